//! What a set of meters can see: observability, critical meters and critical sets, the attacks that no
//! test of residuals can catch, what each station takes with it, and where another meter would help.
//!
//! ```
//! use meterwatch_audit::Audit;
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
mod placement;
mod stations;
mod steps;

pub use audit::{Audit, MeterAudit, Shift, StealthAttack, stealth_attack};
pub use placement::{NewMeter, new_meters};
pub use stations::{StationLoss, station_losses};
pub use steps::{StealthStep, stealth_steps};
