//! What runs, fits, audits and studies say to a person: text for a terminal, and pages of HTML. A run's pages are in
//! `meterwatch-console`.
//!
//! ```
//! use meterwatch_jobs::{ModelChoice, Questions};
//!
//! let mut model = ModelChoice::default();
//! model.case = Some("ieee14".into());
//! let audited = meterwatch_jobs::audit(&model, &Questions::default(), &mut |_| {})?;
//! assert!(meterwatch_pages::audit::text(&audited).starts_with("34 meters"));
//! assert!(meterwatch_pages::audit::page(&audited).html().contains("<svg"));
//! # Ok::<(), anyhow::Error>(())
//! ```
//!
//! The wording and the layout are for people, and may change in any release.

#![deny(clippy::print_stdout, clippy::print_stderr)]

pub mod audit;
mod diagram;
mod document;
pub mod figures;
pub mod fit;
pub mod run;
pub mod study;
mod words;

pub use document::add_paragraph;
pub use meterwatch_plot::Page;
pub use words::flaws;
