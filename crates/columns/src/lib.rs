//! From a feed's columns to a table's meters: which heading is which meter, status or tap, and how its
//! readings come to the model's units.
//!
//! ```
//! use meterwatch_columns::{Headings, Layout};
//! use meterwatch_frame::{Batch, Header, Missing, Shape};
//! use meterwatch_grid::Case;
//! use meterwatch_metering::{Listed, MeterTable, Network, Options};
//!
//! // With no list, the header says what the meters are.
//! let grid = Network::Grid(Case::ieee14().into());
//! let empty = MeterTable::new("IEEE 14", grid, Listed::default(), Options::default(), &|_, _| false)?;
//! let header = Header::new("export", Shape::Wide, vec!["P1 (kW)".into(), "p1-2".into(), "weather".into()]);
//! let mut matches = Headings::new(&empty).identify(&header)?;
//! let meters = matches.meters(&empty).into_iter().map(|(meter, _column)| meter);
//! let table = empty.with_meters(meters.collect(), &|_, _| false);
//! matches.settle(&table);
//!
//! let controls = matches.controls(&table, &header, []).into();
//! let layout = Layout::new(&table, header, &matches, controls, Missing::default())?;
//! let mut batch = Batch::new(layout.binding().clone());
//! batch.push_row(1, None, &[219_000.0, 148.0, 21.0]);
//! let mut readings = Vec::new();
//! layout.convert(&mut batch, &mut readings, &mut Vec::new());
//! assert_eq!(readings, [148.0, 219.0]); // flows come before injections
//! # Ok::<(), meterwatch_words::InputError>(())
//! ```

mod ammeters;
mod dots;
mod headings;
mod layout;
mod lookalikes;
mod matches;
mod remarks;
mod skeleton;

pub use headings::{Headings, is_loosely_spelt};
pub use layout::{Layout, Sentinel};
pub use lookalikes::Lookalikes;
pub use matches::Matches;
pub use remarks::warn_of_header;
pub use skeleton::{Draft, skeleton, skeleton_of_case};
