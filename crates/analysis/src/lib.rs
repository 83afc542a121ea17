//! Questions to ask before monitoring: what can these meters see ([`Audit`]), what does the model miss ([`fit()`]), and
//! is the set-up right ([`setup_hints`])?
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
mod baseline;
mod fit;
mod hints;
mod placement;
mod units;

use meterwatch_model::median;

pub use audit::{Audit, MeterAudit, Shift, StealthAttack, stealth_attack};
pub use baseline::{BASELINE_VERSION, Baseline};
pub use fit::{FitReport, LEAST_HISTORY, fit};
pub use hints::{Hint, setup_hints};
pub use placement::{NewMeter, new_meters};
pub use units::unit_hints;

/// Why a question has no answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum AnalysisError {
    /// The history cannot support a fit.
    #[error("{0}")]
    History(String),
    /// A baseline is unreadable, or belongs to another model.
    #[error("{0}")]
    Baseline(String),
    /// The model failed.
    #[error(transparent)]
    Model(#[from] meterwatch_model::ModelError),
    /// The detector failed.
    #[error(transparent)]
    Detector(#[from] meterwatch_detector::DetectorError),
}

/// The standard deviation of Gaussian values about zero, estimated so that outliers do not count.
fn robust_spread(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    const MEDIAN_SIZE: f64 = 0.674_489_75;
    median(values.into_iter().map(f64::abs)).map(|size| size / MEDIAN_SIZE)
}
