//! What has happened to a monitor, in SQLite: its incidents, its other events, what operators have done, and what a
//! webhook has yet to hear.
//!
//! A monitor writes through its [`Journal`]. Anyone else reads and acts through a [`History`], in any thread or
//! process, and the monitor finds those actions within moments.
//!
//! ```
//! use meterwatch_history::{Filter, History, Journal, Remark};
//!
//! let history = History::in_memory();
//! let mut journal = Journal::new(history.clone());
//! let remark = Remark { note: "under repair".into(), by: "the day shift".into() };
//! history.mute("P4-5", 8.0 * 3600.0, &remark)?;
//!
//! let news = journal.news().expect("something has been done");
//! assert_eq!(news.mutings[0].meter, "P4-5");
//! assert!(history.incidents(&Filter::default())?.is_empty());
//! # Ok::<(), meterwatch_history::HistoryError>(())
//! ```

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod actions;
mod database;
mod error;
mod filter;
mod incidents;
mod journal;
mod outbox;
mod past;
mod schema;
mod story;
mod table;
mod timeline;

pub use actions::{Action, Deed, Muting, News};
pub use database::{History, now};
pub use error::HistoryError;
pub use filter::Filter;
pub use journal::Journal;
pub use meterwatch_monitor::Remark;
pub use outbox::{Letter, Outbox};
pub use past::Past;
pub use story::{Entry, Note, Story, utc};
pub use timeline::{Happening, Moves, Span};
