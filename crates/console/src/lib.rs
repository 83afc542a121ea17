//! The operator's console: one application that shows a run, from a server while it runs or from one file afterwards.
//!
//! A [`Recorder`] is shown each frame, and an [`Account`] is the run at one moment. A [`Report`] puts one in a page,
//! and a [`Console`] answers a server's requests from the latest. The application itself is in `app/`.
//!
//! ```
//! use meterwatch_console::{Account, Depth, Recorder, Report};
//! use meterwatch_mixture as _;
//! use meterwatch_pipeline::{Builder, Model};
//!
//! let builder = Builder::new(Model::case("ieee14").sigma(1.0)).history(true);
//! let mut watch = builder.build_for(&["P1", "P1-2", "P1-5"])?;
//! let recorder = Recorder::new(&watch, Depth::Report);
//! watch.push_observing(Some("08:00"), &[219.0, 148.0, 91.0], |seen| recorder.record(&seen))?;
//! let page = Report::new(Account::new(&watch, "the default detector", &recorder)).html();
//! assert!(page.contains("1 alarm in 1 frame"));
//! # Ok::<(), meterwatch_pipeline::PipelineError>(())
//! ```

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod account;
mod api;
mod app;
mod recording;
mod report;
mod views;

pub use account::{Account, Live};
pub use api::Console;
pub use recording::{Depth, Recorder};
pub use report::Report;
