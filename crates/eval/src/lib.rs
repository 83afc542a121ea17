//! Simulated streams, and the Monte Carlo harness that measures detectors on them.
//!
//! A [`Scenario`] is read from TOML. With a system it becomes a [`Simulation`], which makes frames, or a [`Study`],
//! which measures delay against false-alarm period. Results depend on the seed alone, however many threads there are.
//!
//! ```
//! use meterwatch_reference as _;
//! use meterwatch_eval::{NoFiles, Scenario, Study};
//! use meterwatch_model::{LinearModel, SparseMatrix};
//! use meterwatch_metering::System;
//!
//! let scenario = Scenario::parse(
//!     r#"periods = [100]
//!        attack = [{ kind = "bias", meters = "meter1", size = 20 }]
//!        detector = [{ name = "chi2" }]"#,
//! )?;
//! let system = System::matrix(LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 4])?, vec![1.0; 4])?);
//! let results = Study::new(&scenario, &system, &NoFiles)?.run(&|_| {})?;
//! assert_eq!(results.points[0].delay.unwrap().value, 1.0); // twenty sigmas are caught at once
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod angles;
mod attacks;
mod files;
mod flaws;
mod harness;
mod results;
mod scenario;

mod seasons;
mod simulation;
mod study;
mod table;
mod trajectory;
mod values;

pub use files::{Files, NoFiles, Sheet};
pub use results::{Estimate, Point, Results};
pub use scenario::{ModelSpec, Scenario};
pub use simulation::{Simulation, Simulator};
pub use study::Study;

/// Why a scenario cannot be read or run.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum EvalError {
    /// A key or value of the scenario. The text gives its line and the cause.
    #[error("{0}")]
    Scenario(String),
    /// A power flow failed.
    #[error(transparent)]
    Grid(#[from] meterwatch_grid::GridError),
    /// The model failed.
    #[error(transparent)]
    Model(#[from] meterwatch_model::ModelError),
    /// A detector failed.
    #[error(transparent)]
    Detector(#[from] meterwatch_detector::DetectorError),
}
