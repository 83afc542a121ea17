//! Tables as people really save them, and `.npy` arrays, from files and pipes.
//!
//! One reader serves streams, meter lists, matrices and load profiles. It finds the encoding, separator, decimal mark
//! and header by itself, and where a file is ambiguous it says so and does not guess.
//!
//! ```
//! use meterwatch_io::{Batch, Role, Source, Stream};
//!
//! let text = "Export of 2 March\ntime;A;B\n08:00;1,5;#N/A\n";
//! let mut stream = Stream::open(Source::from_reader("example", text.as_bytes())?, &|name| name == "A" || name == "B", &[])?;
//! assert_eq!(stream.columns(), ["A", "B"]);
//! let parser = stream.bind(&[Role::Value(0), Role::Value(1)], 2, 0);
//! let (mut batch, mut values) = (Batch::default(), Vec::new());
//! stream.read(&mut batch, &mut values, 100)?;
//! parser.parse(&mut batch, &mut values);
//! assert_eq!((batch.time(0), values[0], values[1].is_nan()), (Some("08:00"), 1.5, true));
//! # Ok::<(), meterwatch_io::InputError>(())
//! ```

mod batch;
mod cells;
mod error;
mod files;
mod header;
mod lines;
mod logging;
mod matrix;
mod meter_list;
mod names;
mod npy;
mod number;
#[cfg(target_os = "linux")]
mod pipe;
mod quality;
mod quotes;
mod scans;
mod sheet;
mod source;
mod stream;
mod table;
mod text;
mod time;
mod torn;
mod units;
mod write;

pub use batch::{Batch, Problem, ProblemKind};
pub use error::InputError;
pub use files::{follow_links, open_in_place, write_atomically};
pub use logging::{HeldReading, HeldReadings, Logging, Missing, SMALLEST_SENTINEL, is_sentinel};
pub use matrix::{Matrix, read_matrix};
pub use meter_list::{
    MeterEntry, Term, convert_meter_entries, convert_meter_list, read_meter_list,
};
pub use number::DecimalMark;
pub use quality::QualityCoding;
pub use source::Source;
pub use stream::{Parser, Role, Stream, is_time_heading};
pub use text::{name_key, printable, printable_lines};
pub use time::{
    Clock, Disorder, Past, Replay, is_calendar_stamp, parse_duration, step_between, timestamp,
};
pub use units::{split_unit, unit_factor};
pub use write::{csv_text, npy_header};

/// The most bytes in one line.
pub const LONGEST_LINE: usize = 64 << 20;
/// The most columns in a table or an array.
pub const MOST_COLUMNS: usize = 2_000_000;
/// The most bytes in anything that must be held whole: a case, a list, a matrix, or a stream that is not in time order.
pub const LARGEST_FILE: usize = 256 << 20;
