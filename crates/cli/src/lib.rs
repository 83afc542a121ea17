//! The `meterwatch` command as a library, so that a program with its own detectors gets the whole tool.
//!
//! Such a program's `main` is just [`run`]. Scenarios can also be measured from code:
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("scenario.toml");
//! let scenario = r#"periods = [50]
//!     model = { case = "ieee14", sigma = 1 }
//!     attack = [{ kind = "bias", meters = "P4-5", size = 30 }]
//!     detector = [{ name = "mixture" }]"#;
//! std::fs::write(&path, scenario)?;
//! let results = meterwatch::load_study(&path, |scenario| scenario.runs = 20)?.run(&|_| {})?;
//! assert_eq!(results.points[0].named.unwrap().value, 1.0);
//! # Ok::<(), anyhow::Error>(())
//! ```

mod args;
mod audit;
mod commands;
mod demo;
mod detectors;
mod diagram;
mod document;
mod evaluate;
pub mod figures;
mod fit;
mod logging;
mod model;
mod monitor;
mod output;
mod scenario;
mod simulate;
mod terminal;
mod words;

use std::process::ExitCode;

// A plugin that the program never names would be left out of it.
use {
    meterwatch_baselines as _, meterwatch_gcusum as _, meterwatch_mixture as _,
    meterwatch_rgcusum as _,
};

pub use scenario::load_study;

/// Runs the command line of this process, with every detector that is registered in it.
pub fn run() -> ExitCode {
    ExitCode::from(terminal::exit_code(commands::run()))
}
