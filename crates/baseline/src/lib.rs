//! What a model misses, learned from history: wrong gains, offsets and impedances, wander that meters share, and noise
//! that is autocorrelated or has spikes.
//!
//! A [`Learner`] finds the [`Corrections`]. A system with those [attached](Corrections::attach) gives residuals that any detector
//! can take for plain noise, and in which false data keeps its size.
//!
//! ```
//! use meterwatch_baseline::{Following, History, Learner};
//! use meterwatch_detector::Recipe;
//! use meterwatch_model::{LinearModel, SparseMatrix};
//! use meterwatch_metering::System;
//! use rand::{RngExt, SeedableRng};
//!
//! // Four thermometers in one room, of which the last reads three degrees high.
//! let room = System::matrix(LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 4])?, vec![0.3; 4])?);
//! let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
//! let mut history = History::new(4);
//! for frame in 0..1000 {
//!     let truth = 10.0 + 10.0 * (f64::from(frame) / 50.0).sin();
//!     history.push(&[0.0, 0.0, 0.0, 3.0].map(|error| truth + error + random.random_range(-0.5..0.5)))?;
//! }
//! let detector = Recipe::of(&meterwatch_mixture::PLUGIN)?;
//! let (corrections, report) = Learner::new(&room, &detector).run(history)?;
//! assert_eq!(report.doubtful_meters[0].meter, "meter4");
//!
//! let mut estimator = corrections.attach(room, Following::default())?.estimator()?;
//! assert!(estimator.estimate([20.0, 20.0, 20.0, 23.0].as_slice().into(), &[])?.energy() < 1.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assembly;
mod calibration;
mod conditioner;
mod corrections;
mod dc;
mod estimator;
mod extrapolation;
mod fit;
mod follower;
mod heritage;
mod priors;
mod readout;

pub use corrections::{Corrections, GridCorrections, MeterCorrection, Trial};
pub use extrapolation::Reach;
pub use fit::{
    DoubtfulBranch, DoubtfulMeter, DoubtfulShunt, FitReport, History, HistoryFault, Learner,
    LeftOut, MOST_COLUMNS, MovedMeter, MovedParameter, Moves, NoiseReport, Previous, Sensitivity,
    check_columns,
};
pub use follower::Following;
pub use heritage::Heritage;
pub use meterwatch_stealth::Habits;

/// Why a baseline cannot be learned.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum FitError {
    /// The history cannot support a fit.
    #[error("{0}")]
    History(String),
    /// The model failed.
    #[error(transparent)]
    Model(#[from] meterwatch_model::ModelError),
    /// The detector failed.
    #[error(transparent)]
    Detector(#[from] meterwatch_detector::DetectorError),
}
