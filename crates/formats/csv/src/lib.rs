//! Tables as people really save them. One reader serves streams, meter lists and matrices. It finds the
//! header, the separator and the decimal mark by itself, and where a file is ambiguous it says so and
//! does not guess.
//!
//! ```
//! use meterwatch_csv::Table;
//! use meterwatch_files::Input;
//!
//! let text = "Export of 2 March\ntime;A\n08:00;1,5\n";
//! let score = |names: &[String]| names.iter().filter(|name| *name == "A").count();
//! let mut table = Table::open(Input::from_reader("example", text.as_bytes())?, None, &score, "A".into())?;
//! assert_eq!(table.headings(), ["time", "A"]);
//!
//! table.settle(&[false, true])?; // which columns hold numbers
//! let (line, row) = table.read_row(true)?.unwrap();
//! let cell = table.dialect().cells(&row).nth(1).unwrap();
//! assert_eq!((line, table.dialect().number(&cell)), (3, Ok(Some(1.5))));
//! # Ok::<(), meterwatch_words::InputError>(())
//! ```

mod cells;
mod dialect;
mod header;
mod lines;
mod number;
mod quotes;
mod suffix;
mod table;
mod text;
mod torn;

pub use cells::Cells;
pub use dialect::Dialect;
pub use header::MOST_COLUMNS;
pub use lines::{LONGEST_LINE, Line};
pub use number::{DecimalMark, Parsed, is_missing, parse_cell, parse_flag, starts_like_number};
pub use suffix::{split_cell, without_unit};
pub use table::Table;
pub use text::{cell_place, cell_text, csv_text, excerpt};
