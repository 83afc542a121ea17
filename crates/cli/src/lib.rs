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
mod evaluate;
pub mod figures;
mod fit;
mod incidents;
mod logging;
mod meters;
mod model;
mod monitor;
mod output;
mod record;
mod simulate;
mod terminal;

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use meterwatch_eval::{Scenario, Study};
use meterwatch_jobs::{Experiment, ModelChoice};

/// Reads a scenario and the files that it names, and checks all of it. `adjust` may first change its settings.
pub fn load_study(path: &Path, adjust: impl FnOnce(&mut Scenario)) -> Result<Study> {
    let mut experiment = Experiment::read(path)?;
    adjust(&mut experiment.scenario);
    experiment.study(&ModelChoice::default(), &mut terminal::warn)
}

/// Runs the command line of this process, with every detector that is registered in it.
pub fn run() -> ExitCode {
    ExitCode::from(terminal::exit_code(commands::run()))
}
