//! What the first frames show of a set-up. A [`UnitCheck`] refuses readings that are plainly in another
//! unit, and an [`Advisor`] says why a first run alarms: a sign, a scale, the sigmas or the noise.
//!
//! ```
//! use meterwatch_grid::{Case, DcFlow, Power};
//! use meterwatch_hints::{Subject, UnitCheck};
//! use meterwatch_metering::{Meter, Metering, Physics, System};
//!
//! let case = Case::ieee14();
//! let quantities = case.full_metering(Power::Active);
//! let meters: Vec<Meter> = quantities.iter().map(|&it| Meter::on_grid(&case, it)).collect();
//! let state = DcFlow::new(&case)?.state(&case.injections().0)?;
//! let system = System::grid(Metering::new(case.into(), quantities, Physics::Dc), vec![1.0; 34])?;
//! let mut megawatts = [0.0; 34];
//! system.model().read(&state, &mut megawatts);
//!
//! let mut check = UnitCheck::new(false);
//! while !check.take(&megawatts.map(|power| 1000.0 * power)) {}
//! let error = check.judge("export", Subject { system: &system, meters: &meters }).unwrap_err();
//! assert!(error.to_string().contains("in kW"));
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod advisor;
mod circuits;
mod noise_hint;
mod noise_sample;
mod opening;
mod setup;
mod subject;
mod unit_check;
mod units;

pub use advisor::Advisor;
pub use noise_sample::NoiseFault;
pub use subject::{Due, OPENING_FRAMES, Subject};
pub use unit_check::UnitCheck;
