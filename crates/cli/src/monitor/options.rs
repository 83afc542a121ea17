//! The options of `monitor`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use meterwatch_detector::Recipe;
use meterwatch_monitor::OnAlarm;

use crate::args::{self, Period};
use crate::model::ModelOptions;
use crate::terminal::check_output;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  meterwatch monitor --case grid.m --sigma 1 readings.csv
  meterwatch monitor --case grid.m --meters meters.csv --report run.html readings.csv
  feed | meterwatch monitor --matrix model.csv --sigma 0.1 --json --checkpoint state --false-alarm-period 1y

Exit status: 0 with no alarm, 1 with any, 2 on an error.")]
pub(crate) struct Options {
    /// A table or .npy file with one row per frame, or `-` for standard input
    #[arg(default_value = "-")]
    pub(super) stream: PathBuf,
    /// A name from `meterwatch detectors`
    #[arg(long, value_name = "NAME", default_value = crate::DEFAULT_DETECTOR)]
    pub(super) detector: String,
    /// A parameter of the detector, such as rho_l=0.025; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub(super) set: Vec<String>,
    /// The least mean wait between false alarms: a number of frames, or a time such as 30d or 1y
    #[arg(long, value_name = "N", default_value = "1e6", value_parser = args::period, allow_negative_numbers = true)]
    pub(super) false_alarm_period: Period,
    /// The time between frames, such as 4s [default: from the time column]
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    pub(super) interval: Option<f64>,
    /// The threshold itself, in place of the period
    #[arg(long, value_name = "H", value_parser = args::finite, allow_negative_numbers = true)]
    pub(super) threshold: Option<f64>,
    /// The bias to put up with in each normalised residual [default: 0, or the baseline's]
    #[arg(long, value_name = "E", value_parser = args::finite, allow_negative_numbers = true)]
    pub(super) tolerance: Option<f64>,
    /// The output of `meterwatch fit`
    #[arg(long, value_name = "FILE")]
    pub(super) baseline: Option<PathBuf>,
    /// What to do on an alarm
    #[arg(long, value_name = "WHAT", default_value = "set-aside",
        value_parser = PossibleValuesParser::new(["set-aside", "restart", "stop"])
        .map(|word| match word.as_str() {
            "restart" => OnAlarm::Restart,
            "stop" => OnAlarm::Stop,
            _ => OnAlarm::SetAside,
        }))]
    pub(super) on_alarm: OnAlarm,
    /// The false data in each frame, for the oracle; `simulate --truth` writes it
    #[arg(long, value_name = "FILE")]
    pub(super) truth: Option<PathBuf>,
    /// The seed for a threshold that is found by simulation
    #[arg(long, default_value_t = 1)]
    pub(super) seed: u64,
    /// Write one JSON object per line
    #[arg(long)]
    pub(super) json: bool,
    /// Give every frame's statistic
    #[arg(long)]
    pub(super) trace: bool,
    /// Stop at a garbled cell, a ragged row or a meter with no column
    #[arg(long)]
    pub(super) strict: bool,
    /// Resume from this file if it exists, and keep it current
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
    /// How often to write the checkpoint while frames arrive
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = args::duration)]
    pub(super) checkpoint_every: f64,
    /// Write a page about the run when it ends
    #[arg(long, value_name = "FILE.html")]
    pub(super) report: Option<PathBuf>,
    /// Threads for a file, and for finding a threshold [default: automatic]
    #[arg(long, value_name = "N", value_parser = args::count::<256>)]
    pub(super) threads: Option<u64>,
    /// The most frames to take at a time; 1 takes a file as a live feed is taken [default: automatic]
    #[arg(long, value_name = "N", value_parser = args::count::<1_000_000_000>)]
    pub(super) batch: Option<u64>,
    #[command(flatten)]
    pub(super) model: ModelOptions,
}

impl Options {
    /// Checks what needs no file, and gives the detector's recipe.
    pub(super) fn check(&self) -> Result<Recipe> {
        let mut recipe = Recipe::new(&self.detector)?;
        for setting in &self.set {
            let (key, value) = setting
                .split_once('=')
                .with_context(|| format!("--set takes KEY=VALUE, not '{setting}'"))?;
            recipe = recipe.with(key.trim(), value).context("--set")?;
        }
        ensure!(
            self.truth.is_some() || !recipe.plugin().needs_truth(),
            "{} needs --truth FILE: the false data in each frame",
            recipe.plugin().name()
        );
        let mut files: Vec<&Path> = self.model.files().chain([self.stream.as_path()]).collect();
        files.extend(
            [&self.baseline, &self.truth]
                .into_iter()
                .flatten()
                .map(PathBuf::as_path),
        );
        for output in [&self.checkpoint, &self.report].into_iter().flatten() {
            check_output(output, files.iter().copied())?;
            files.push(output);
        }
        Ok(recipe)
    }
}
