//! What `meterwatch audit`, `simulate` and `evaluate` do between their options and their output. The
//! command and the Python package both call this, and it links the built-in detectors for them.
//!
//! ```
//! use meterwatch_jobs::{Experiment, ModelChoice, Questions, StreamOptions, audit};
//!
//! let warn = &mut |warning| eprintln!("{warning}");
//! let mut model = ModelChoice::default();
//! model.case = Some("ieee14".into());
//! model.sigma = Some(1.0);
//! let audited = audit(&model, &Questions::default(), warn)?;
//! assert_eq!(audited.findings.audit.dof, 34 - 13);
//!
//! let mut options = StreamOptions::default();
//! options.frames = Some(10);
//! let mut stream = Experiment::blank().stream(&model, &options, warn)?;
//! assert_eq!(stream.next_frame()?.unwrap().readings().count(), 34);
//! # Ok::<(), anyhow::Error>(())
//! ```
//!
//! Errors are for people: with `{:#}`, each names the file, the place and the cause.

#![deny(clippy::print_stdout, clippy::print_stderr)]

mod audit;
mod detector;
mod fit;
mod model;
mod outputs;
mod scenario;

// A plugin that the program never names would be left out of it.
use {
    meterwatch_gcusum as _, meterwatch_mixture as _, meterwatch_reference as _,
    meterwatch_rgcusum as _,
};

pub use audit::{Audited, Compromised, Findings, Protection, Questions, Selection, audit};
pub use detector::recipe;
pub use fit::FitFiles;
pub use model::ModelChoice;
pub use outputs::{OutputKind, check_outputs, is_same_file, make_study_folder, save};
pub use scenario::{Experiment, SimulatedFrame, SimulatedStream, StreamOptions};
