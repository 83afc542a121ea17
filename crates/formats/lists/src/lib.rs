//! Meter lists and matrices, as people type them. All the faults of a file are reported together.
//!
//! ```
//! use meterwatch_files::Input;
//!
//! let text = "meter;north;south\nA;1;0\nB;0,5;0,5\n";
//! let matrix = meterwatch_lists::read_matrix(Input::from_reader("rooms", text.as_bytes())?, None)?;
//! assert_eq!(matrix.rows[1], [(0, 0.5), (1, 0.5)]);
//! # Ok::<(), meterwatch_words::InputError>(())
//! ```

mod matrix;
mod meter_list;
mod sheet;

pub use matrix::read_matrix;
pub use meter_list::read_meter_list;
