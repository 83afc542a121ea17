//! Frames in, events out: alarms with suspects, incidents that open and clear, and the state that a checkpoint holds.
//!
//! This crate does no input or output.
//!
//! ```
//! use meterwatch_detector::{Recipe, Setup};
//! use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};
//! use meterwatch_monitor::{Event, Input, Monitor};
//!
//! let estimator = LinearEstimator::new(LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 5])?, vec![1.0; 5])?)?;
//! let detector = Recipe::of(&meterwatch_mixture::PLUGIN)?.build(&Setup::new(&estimator))?;
//! let threshold = detector.threshold(1e6).expect("the mixture has a formula");
//! let mut monitor = Monitor::new(Box::new(estimator), detector, threshold);
//!
//! let mut events = Vec::new();
//! monitor.step(Input::new([20.0, 20.0, 30.0, 20.0, 20.0].as_slice().into()), &mut events)?;
//! let [Event::Alarm(alarm)] = events.as_slice() else { panic!("ten sigmas are caught at once") };
//! let suspect = &alarm.incident.suspects[0];
//! assert_eq!((suspect.meter.as_str(), suspect.bias.round()), ("meter3", 10.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod change;
mod coverage;
mod diagnosis;
mod event;
mod evidence;
mod glr;
mod health;
mod holds;
mod incident;
mod incidents;
mod input;
mod memory;
mod monitor;
mod nameplate;
mod part;
mod recall;
mod repeats;
mod replays;
mod ruling;
mod stalls;
mod state;
mod stations;
mod stealth;
#[cfg(test)]
mod testing;

pub use change::{Edit, Ending, ModelChange};
pub use coverage::{Coverage, Unchecked, Verdict};
pub use event::{Alarm, Event, Remark, Severity, SpikeCount, Summary};
pub use evidence::Evidence;
pub use incident::{Action, Basis, Cause, Incident, Nametag, Suspect, Symptom, TurnedBus};
pub use input::{Input, Step};
pub use monitor::{Estimates, Monitor};
pub use nameplate::Nameplate;
pub use part::Part;
pub use recall::{Mark, Told};
pub use replays::Replays;
pub use ruling::OnAlarm;
pub use state::State;
pub use stations::Station;
