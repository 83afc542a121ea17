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
mod demo;
mod detectors;
mod document;
mod evaluate;
mod feed;
pub mod figures;
mod fit;
mod model;
mod monitor;
mod scenario;
mod simulate;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
// A plugin that the program never names would be left out of it.
use {
    meterwatch_baselines as _, meterwatch_gcusum as _, meterwatch_mixture as _,
    meterwatch_rgcusum as _,
};

use args::{Arguments, Command};
pub use scenario::load_study;

/// The detector that is used unless another is named.
const DEFAULT_DETECTOR: &str = "mixture";

/// Runs the command line of this process, with every detector that is registered in it.
pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Monitor(options) => monitor::run(*options),
        Command::Demo => demo::run().map(|()| false),
        Command::Audit(options) => audit::run(&options).map(|()| false),
        Command::Simulate(options) => simulate::run(&options).map(|()| false),
        Command::Fit(options) => fit::run(&options).map(|()| false),
        Command::Evaluate(options) => evaluate::run(&options).map(|()| false),
        Command::Detectors { json } => detectors::run(json).map(|()| false),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "meterwatch", &mut script);
            terminal::print(&String::from_utf8_lossy(&script)).map(|()| false)
        }
    };
    ExitCode::from(terminal::exit_code(outcome))
}
