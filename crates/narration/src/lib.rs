//! What a monitor's events and verdicts say to a person, and how grave each is. The terminal, the pages, the JSON and
//! the webhook all take their words from here, so that they agree.
//!
//! ```
//! use meterwatch_metering::System;
//! use meterwatch_model::{LinearModel, SparseMatrix};
//! use meterwatch_monitor::{Event, Severity};
//!
//! let system = System::matrix(LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 3])?, vec![1.0; 3])?);
//! let event = Event::FeedResumed { frame: 7, seconds: 180.0 };
//! assert_eq!(meterwatch_narration::sentence(&event, &system), "The feed is back, after 3 minutes.");
//! assert_eq!(meterwatch_narration::severity::of_event(&event, &system), Severity::Info);
//! # Ok::<(), meterwatch_model::ModelError>(())
//! ```
//!
//! The wording is for people, and may change in any release.

pub mod blame;
mod change;
mod events;
mod phrases;
pub mod places;
pub mod severity;
pub mod verdict;

pub use events::{lines, sentence};
pub use phrases::{amount, lapse, moment, onset, signed_amount};
