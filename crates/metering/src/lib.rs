//! The meter table, and its physics.
//!
//! A [`MeterTable`] says of each meter what it measures, its tag, unit, sigma, scale and station. It is
//! built once, and does not change. It gives a [`System`], whose estimators take frames.
//!
//! ```
//! use meterwatch_grid::Case;
//! use meterwatch_metering::{MeterEntry, MeterList, MeterTable, Network, Options};
//!
//! let network = Network::Grid(Case::ieee14().into());
//! let mut list = MeterList::new(&network, "row");
//! for (tag, measures) in [("GEN1_MW", "P1"), ("LINE_12_MW", "P1-2"), ("LINE_15_MW", "P1-5")] {
//!     list.add(MeterEntry { measures: measures.into(), ..MeterEntry::new(tag) })?;
//! }
//! let listed = list.finish();
//! let options = Options { sigma: Some(1.0), ..Options::default() };
//! let table = MeterTable::new("IEEE 14", network, listed, options, &|_, _| false)?;
//! assert_eq!(table.identity(1).to_string(), "P:1-2#1@1");
//!
//! let mut estimator = table.system(table.complete_sigma()?)?.estimator()?;
//! let estimate = estimator.estimate([219.0, 148.0, f64::NAN].as_slice().into(), &[])?;
//! assert!((estimate.fitted()[2] - 71.0).abs() < 1e-9); // what the silent meter would read
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod clocks;
mod controls;
mod directory;
mod entry;
mod list;
mod measurements;
mod meter;
mod network;
mod physics;
mod system;
mod table;
mod topology;

pub use clocks::Clock;
pub use controls::ControlTable;
pub use entry::{MeterEntry, Term};
pub use list::{Listed, ListedControl, MeterList};
pub use meter::{Measures, Meter};
pub use network::{Matrix, Network};
pub use physics::{Metering, Physics};
pub use system::System;
pub use table::{IsFitted, MeterTable, Options, TableError};
pub use topology::{Bay, Branches, FalseFlow, FalseSwitch};
