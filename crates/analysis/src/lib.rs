//! Questions to ask before monitoring: what can these meters see ([`Audit`]), and is the set-up right
//! ([`setup_hints`])? What the model misses is for `meterwatch-baseline`, part of which is re-exported here.
//!
//! ```
//! use meterwatch_analysis::Audit;
//! use meterwatch_model::{LinearModel, Projector, SparseMatrix};
//!
//! // Two meters on one pipe, and one on another.
//! let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])?, vec![1.0; 3])?;
//! let audit = Audit::new(&Projector::new(model)?, None);
//! assert_eq!(audit.critical_meters, ["meter3"]);
//! assert_eq!(audit.critical_sets, [["meter1", "meter2"]]);
//! # Ok::<(), meterwatch_model::ModelError>(())
//! ```

mod audit;
mod hints;
mod noise;
mod placement;
mod units;

pub use audit::{Audit, MeterAudit, Shift, StealthAttack, stealth_attack};
pub use hints::{Hint, setup_hints};
/// Why a question has no answer.
pub use meterwatch_baseline::BaselineError as AnalysisError;
pub use meterwatch_baseline::{BASELINE_VERSION, Baseline, FitReport, LEAST_HISTORY, fit};
pub use noise::{NoiseFault, NoiseSample};
pub use placement::{NewMeter, new_meters};
pub use units::unit_hints;
