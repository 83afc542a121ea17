//! `meterwatch evaluate`.

use std::path::PathBuf;

use anyhow::Result;
use meterwatch_jobs::{Experiment, ModelChoice, make_study_folder, save};
use meterwatch_pages::{add_paragraph, study};

use crate::args;
use crate::terminal::{self, Progress};

#[derive(clap::Args)]
#[command(
    after_help = r#"It writes results.csv, results.json, report.html, and one delay-N.svg per attack.

Example of a scenario:
  periods = [100, 1000]
  model = { case = "ieee14", sigma = 1 }
  attack = [{ kind = "bias", meters = ["P4-5"], size = 2 }]
  detector = [{ name = "mixture" }, { name = "chi2" }]"#
)]
pub(crate) struct Options {
    /// A TOML file that names a model, a trajectory, attacks and detectors
    scenario: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Another seed than the scenario's
    #[arg(long)]
    seed: Option<u64>,
    /// The number of threads, which changes no result [default: one per core]
    #[arg(long, value_name = "N", value_parser = args::size::<1024>)]
    threads: Option<usize>,
    /// Let the results replace files of other kinds
    #[arg(long)]
    force: bool,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let mut experiment = Experiment::read(&options.scenario)?;
    experiment.scenario.seed = options.seed.unwrap_or(experiment.scenario.seed);
    let checked = experiment.study(&ModelChoice::default(), &mut terminal::warn)?;
    make_study_folder(&options.out, options.force)?;
    // To rayon, 0 means one per core.
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.unwrap_or(0))
        .build()?;
    let bar = Progress::new("simulating");
    let results = threads.install(|| experiment.measure(&checked, &|share| bar.set(share)));
    drop(bar);
    let results = results?;

    for (name, contents) in study::files(&results) {
        save(&options.out.join(name), contents)?;
    }
    if options.json {
        return terminal::print_json(&results);
    }
    let mut text = study::text(&results);
    let written = format!(
        "Wrote report.html, results.csv, results.json and the figures to {}.",
        options.out.display()
    );
    add_paragraph(&mut text, &written);
    terminal::print(&text)
}
