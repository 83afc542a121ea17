//! Frames from a table: a CSV file or a pipe, wide or long; a `.npy` array; or [`Rows`] in memory.
//!
//! ```
//! use meterwatch_files::Input;
//! use meterwatch_frame::{Batch, Binding, Wanted};
//! use meterwatch_table::{Logging, open};
//!
//! let text = "Export of 2 March\ntime;A;B\n08:00;1,5;#N/A\n";
//! let wanted = Wanted { is_meter: Some(&|name| name == "A" || name == "B"), expected: &[] };
//! let mut table = open(Input::from_reader("example", text.as_bytes())?, wanted, Logging::default())?;
//! assert_eq!(table.header().columns, ["A", "B"]);
//!
//! let mut batch = Batch::new(Binding::plain(2).into());
//! table.read(&mut batch, 100)?;
//! batch.parse();
//! let frame = batch.frame(0);
//! assert_eq!((frame.stamp(), frame.readings[0], frame.readings[1].is_nan()), (Some("08:00"), 1.5, true));
//! # Ok::<(), meterwatch_words::InputError>(())
//! ```

mod cell;
mod headings;
mod logging;
mod memory;
mod npy;
mod plan;
mod quality;
mod records;
mod text;
mod timed;
mod units;
mod values;
mod wide;

use meterwatch_files::Input;
use meterwatch_frame::{Reader, Wanted};
use meterwatch_words::InputError;

pub use logging::Logging;
pub use memory::Rows;
pub use npy::npy_header;
pub use quality::QualityCoding;

/// Reads as far as the header.
///
/// # Errors
///
/// If there is no header with what is `wanted`, or the start of the table is unreadable or ambiguous.
pub fn open(
    input: Input,
    wanted: Wanted<'_>,
    logging: Logging,
) -> Result<Box<dyn Reader>, InputError> {
    if npy::is_array(&input) {
        logging.refuse_hold(input.name())?;
        return Ok(Box::new(npy::Array::open(input)?));
    }
    text::open(input, wanted, logging)
}
