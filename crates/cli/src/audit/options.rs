//! The options of `audit`.

use std::path::PathBuf;

use meterwatch_pipeline::Period;

use crate::args;
use crate::model::ModelOptions;

#[derive(clap::Args)]
#[command(after_help = "\
A LIST is meters' names separated by commas, or a file with the column `meter`.

Examples:
  meterwatch audit --case grid.m --meters meters.csv --report audit.html
  meterwatch audit --case ieee14 --sigma 1 --compromised P7-8,P7,P8
  meterwatch audit --case ieee14 --sigma 1 --protect --secured P1-2,P1-5")]
pub(crate) struct Options {
    /// State the smallest bias that is caught within this many frames
    #[arg(long, alias = "frames", value_name = "FRAMES", default_value = "20", value_parser = args::count::<10_000>)]
    pub(super) within: u64,
    /// ... at this false-alarm period: a number of frames, or with --interval a time such as 1y
    #[arg(long, value_name = "N", default_value = "1e6")]
    pub(super) false_alarm_period: Period,
    /// The time between frames, such as 4s
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    pub(super) interval: Option<f64>,
    /// The tolerance that the monitor will have [default: 0, or the baseline's]
    #[arg(long, value_name = "E", value_parser = args::finite, allow_negative_numbers = true)]
    pub(super) tolerance: Option<f64>,
    /// The output of `meterwatch fit`
    #[arg(long, value_name = "FILE")]
    pub(super) baseline: Option<PathBuf>,
    /// Find out whether an attacker who holds these meters can hide completely
    #[arg(long, value_name = "LIST")]
    pub(super) compromised: Option<String>,
    /// Find a smallest set of meters which, once secured, rules out every stealth attack
    #[arg(long)]
    pub(super) protect: bool,
    /// The meters that are secured already
    #[arg(long, value_name = "LIST", requires = "protect")]
    pub(super) secured: Option<String>,
    /// The most new meters to suggest for a grid
    #[arg(long, value_name = "N", default_value_t = 5)]
    pub(super) new_meters: usize,
    /// Write everything, as one JSON object
    #[arg(long)]
    pub(super) json: bool,
    /// Also write a page
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    #[command(flatten)]
    pub(super) model: ModelOptions,
}
