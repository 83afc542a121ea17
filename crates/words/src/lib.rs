//! What people read and type: numbers, lists, names and units, and messages about their files. Errors,
//! warnings and pages all use it, so that they agree.
//!
//! ```
//! use meterwatch_words::{counted, figure, listed, name_key};
//!
//! assert_eq!(figure(0.012345), "0.0123");
//! assert_eq!(counted(1200, "meter"), "1,200 meters");
//! assert_eq!(listed(["P1", "P2", "P3"], 2), "P1, P2 and 1 more");
//! assert_eq!(name_key("P4 – 5"), name_key("p4-5"));
//! ```

mod error;
mod figures;
mod message;
mod names;
mod units;
mod warning;

pub use error::InputError;
pub use figures::{MOST_NAMES, counted, figure, grouped, listed, number_between};
pub use message::{Message, Remedy};
pub use names::{Names, did_you_mean, is_invisible, name_key, printable, printable_lines};
pub use units::{Unit, split_unit, unit_factor};
pub use warning::{Warn, Warning, WarningKind};
