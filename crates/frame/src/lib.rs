//! The one frame that every feed yields: a typed time, readings with gaps, and controls.
//!
//! A feed is a [`Reader`]. Its [`Header`] names its columns, a [`Binding`] says what each is for, and
//! it then fills one [`Batch`] after another.
//!
//! ```
//! use meterwatch_frame::{Batch, Binding, Control, Role, Time};
//!
//! let binding = Binding::new(vec![Role::Reading(1), Role::Status(0)], 2);
//! let mut batch = Batch::new(binding.into());
//! batch.push_row(1, Time::parse("2026-03-02 08:00"), &[61.5, 0.0]);
//! batch.push_row(2, Time::parse("02/03/2026 08:15"), &[62.0, f64::NAN]);
//!
//! let [first, second] = [0, 1].map(|at| batch.frame(at));
//! assert!(first.readings[0].is_nan() && first.readings[1] == 61.5);
//! assert_eq!(first.controls, [Control::Status { switch: 0, code: 0 }]);
//! assert_eq!(second.moment().unwrap().step_from(first.moment().unwrap()), 900.0);
//! ```

mod batch;
mod binding;
mod frame;
mod missing;
mod problem;
mod reader;
mod time;

pub use batch::{Batch, Unparsed};
pub use binding::{Binding, Role};
pub use frame::{Control, Frame, HeldReading, HeldReadings};
pub use missing::{Missing, SMALLEST_SENTINEL, is_sentinel};
pub use problem::{Loss, Problem, ProblemKind};
pub use reader::{Header, Reader, Shape, Wanted};
pub use time::{
    Calendar, DAY, HOUR, Moment, ORDERS, Scale, Time, is_calendar_time, is_date_heading,
    is_time_heading, may_head_time, parse_duration, timestamp, without_number,
};
