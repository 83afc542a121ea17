//! What a detector is, how it is found by name, and how its promises are checked.
//!
//! A detector turns each frame's residual into a statistic. The caller raises an alarm when that reaches a threshold.
//!
//! ```
//! use meterwatch_detector::{Detector, DetectorError, Frame, Plugin, Recipe, register};
//!
//! /// The energy of the latest residual. With no formula for a threshold, it gets one by simulation.
//! struct Energy;
//!
//! impl Detector for Energy {
//!     fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
//!         Ok(frame.residual().energy())
//!     }
//!     fn reset(&mut self) {}
//! }
//!
//! register!(Plugin::new("energy", "The energy of each frame alone", |_, _| Ok(Box::new(Energy))));
//!
//! meterwatch_detector::check_conformance(&Recipe::new("energy")?)?;
//! # Ok::<(), DetectorError>(())
//! ```

mod calibrate;
mod conformance;
mod detector;
mod error;
mod guard;
mod parameters;
pub mod passage;
mod registry;
mod tolerant;

pub use calibrate::{Calibration, calibrate};
pub use conformance::check_conformance;
pub use detector::{Detector, Frame, Setup, restore_into};
pub use error::DetectorError;
#[doc(hidden)]
pub use inventory as __inventory;
pub use meterwatch_model as model;
pub use parameters::{Parameter, Parameters};
pub use registry::{Plugin, Recipe, plugins};
