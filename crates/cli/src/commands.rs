//! The commands, and the way from each to its module.

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use meterwatch_pipeline::Verdict;

use crate::{
    audit, demo, detectors, evaluate, fit, incidents, meters, monitor, record, simulate, terminal,
};

/// Catches false data in redundant sensor streams, at a proven false-alarm rate, and names the meter.
#[derive(Parser)]
#[command(
    name = "meterwatch",
    version,
    after_help = "\
Examples:
  meterwatch demo
  meterwatch demo --serve 8080
  meterwatch simulate --case ieee14 --sigma 1 --frames 200 --attack 'bias meters=P4-5 size=3 onset=101' > stream.csv
  meterwatch monitor --case ieee14 --sigma 1 stream.csv
  meterwatch audit --case grid.m --meters meters.csv

Exit status: 0 if all is well, 2 on an error; from `monitor`, 1 with any alarm, and 3 with none but too much unchecked."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Watch an attack being caught on the built-in 14-bus grid, or with --serve a whole control room; no files needed
    Demo(demo::Options),
    /// Watch a file, a pipe or a phasor unit for false data
    Monitor(Box<monitor::Options>),
    /// List a monitor's incidents, even while it runs
    Incidents(incidents::Listing),
    #[command(flatten)]
    Change(incidents::Change),
    /// Write the skeleton of a meter list, for a stream with its own SCADA tags
    Meters(meters::Options),
    /// Show what a set of meters can and cannot see
    Audit(audit::Options),
    /// Write a stream of readings, with or without attacks
    Simulate(simulate::Options),
    /// Learn a baseline from clean history
    Fit(fit::Options),
    /// Write a phasor unit's stream, or a .c37 file, as CSV
    Record(record::Options),
    /// Measure delay against false-alarm period, by Monte Carlo
    Evaluate(evaluate::Options),
    /// List the detectors and their parameters
    Detectors {
        /// Write JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs this process's command line. Gives the verdict, if it has one.
pub(crate) fn run() -> Result<Option<Verdict>> {
    match Arguments::parse().command {
        Command::Monitor(options) => return monitor::run(&options),
        Command::Demo(options) => demo::run(&options)?,
        Command::Incidents(options) => incidents::list(&options)?,
        Command::Change(change) => incidents::change(&change)?,
        Command::Meters(options) => meters::run(&options)?,
        Command::Audit(options) => audit::run(&options)?,
        Command::Simulate(options) => simulate::run(&options)?,
        Command::Fit(options) => fit::run(&options)?,
        Command::Record(options) => record::run(&options)?,
        Command::Evaluate(options) => evaluate::run(&options)?,
        Command::Detectors { json } => detectors::run(json)?,
        Command::Completions { shell } => print_completions(shell)?,
    }
    Ok(None)
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "meterwatch", &mut script);
    terminal::write(&script)
}
