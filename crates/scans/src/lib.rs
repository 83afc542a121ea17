//! From timed readings to frames. Historians and brokers give readings one at a time, each with a stamp
//! of its own, late, twice or out of order. Nothing here knows of cells, files or protocols.
//!
//! ```text
//! reports ─sort, if held whole─▶ in time order ─late and duplicate filter─▶ cutter ─▶ scans ─hold─▶ frames
//! ```
//!
//! A feed has the trait [`Reports`], and a [`Gatherer`] fills batches from it.
//!
//! ```
//! use meterwatch_frame::{Batch, Binding, Header, Role, Scale, Shape};
//! use meterwatch_scans::{Gatherer, Outcome, Overview, Report, Reports, Scanning, Tally};
//! use meterwatch_words::InputError;
//!
//! struct Log(Header, std::vec::IntoIter<(f64, usize, f64)>);
//!
//! impl Reports for Log {
//!     fn header(&self) -> &Header { &self.0 }
//!     fn columns(&self) -> &[String] { &self.0.columns }
//!     fn roles(&self) -> &[Role] { &[Role::Reading(0), Role::Reading(1)] }
//!     fn next(&mut self, _wait: bool) -> Result<Option<Outcome>, InputError> {
//!         Ok(self.1.next().map(|(seconds, column, value)| {
//!             let stamp = seconds.to_string().into();
//!             Report { line: 1, column, is_control: false, seconds, stamp, value }.into()
//!         }))
//!     }
//! }
//!
//! let header = Header::new("log", Shape::Long, vec!["A".into(), "B".into()]);
//! let mut log = Log(header, vec![(0.0, 0, 1.0), (0.1, 1, 2.0), (4.0, 1, 4.0), (4.1, 0, 3.0)].into_iter());
//! let overview = Overview {
//!     arrangement: Tally::default().arrangement(),
//!     scale: Some(Scale::Calendar),
//!     fits_in_memory: true,
//!     at_hand: 0,
//! };
//! let mut gatherer = Gatherer::start(&mut log, overview, Scanning::default())?;
//! let mut batch = Batch::new(Binding::plain(2).into());
//! gatherer.read(&mut log, &mut batch, 10)?;
//! assert_eq!([0, 1].map(|at| batch.frame(at).readings), [[1.0, 2.0], [3.0, 4.0]]);
//! # Ok::<(), InputError>(())
//! ```

mod cutter;
mod eras;
mod feed;
mod filter;
mod folds;
mod gatherer;
mod hold;
mod intake;
mod memory;
mod pauses;
mod report;
mod rhythm;
mod sort;
mod thinness;
mod timeline;

pub use feed::{Outcome, Overview, Reports, Scanning};
pub use gatherer::Gatherer;
pub use intake::NEWEST_FIRST;
pub use report::{Report, entry};
pub use sort::{Arrangement, Tally};
pub use timeline::{Stamps, Timeline};
