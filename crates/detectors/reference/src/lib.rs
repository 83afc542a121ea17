//! Detectors to compare against: `chi2`, `oracle`, `adaptive`, `rao`, `fixed-support` and `kalman`.
//!
//! The last four are reconstructions from the short account of earlier work in Zhang and Wang's paper, not their
//! authors' code.
//!
//! ```
//! use meterwatch_detector::{Recipe, Setup};
//! use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};
//!
//! let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0], [1.0], [1.0]])?, vec![1.0; 3])?;
//! let detector = Recipe::of(&meterwatch_reference::CHI2)?.build(&Setup::new(&LinearEstimator::new(model)?))?;
//! // With two degrees of freedom, the quantile has a closed form.
//! assert!((detector.threshold(1e6).unwrap() - 2.0 * 1e6_f64.ln()).abs() < 1e-8);
//! # Ok::<(), meterwatch_detector::DetectorError>(())
//! ```

mod adaptive;
mod chi_squared;
mod energy;
mod fixed_support;
mod kalman;
mod oracle;
mod raw;

pub use adaptive::ADAPTIVE;
pub use energy::{CHI2, RAO};
pub use fixed_support::FIXED_SUPPORT;
pub use kalman::KALMAN;
pub use oracle::ORACLE;
