//! The commands, and the parsing of values that several share.

use clap::{Parser, Subcommand};

use crate::{audit, evaluate, fit, monitor, simulate};

/// Catches false data in redundant sensor streams, at a proven false-alarm rate, and names the meter.
#[derive(Parser)]
#[command(
    name = "meterwatch",
    version,
    after_help = "\
Examples:
  meterwatch demo
  meterwatch simulate --case ieee14 --sigma 1 --frames 200 --attack 'bias meters=P4-5 size=3 onset=101' > stream.csv
  meterwatch monitor --case ieee14 --sigma 1 stream.csv
  meterwatch audit --case grid.m --meters meters.csv

Exit status: 0 with no alarm, 1 if `monitor` raised any, 2 on an error."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch an attack being caught on the built-in 14-bus grid; no files needed
    Demo,
    /// Watch a file or a pipe of readings for false data
    Monitor(Box<monitor::Options>),
    /// Show what a set of meters can and cannot see
    Audit(audit::Options),
    /// Write a stream of readings, with or without attacks
    Simulate(simulate::Options),
    /// Learn a baseline from clean history
    Fit(fit::Options),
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

/// A false-alarm period.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Period {
    Frames(f64),
    Seconds(f64),
}

impl Period {
    /// In frames, given the seconds between frames if they are known.
    pub(crate) fn frames(self, interval: Option<f64>) -> anyhow::Result<f64> {
        match (self, interval) {
            (Self::Frames(frames), _) => Ok(frames),
            (Self::Seconds(seconds), Some(interval))
                if (1.0..=1e100).contains(&(seconds / interval)) =>
            {
                Ok(seconds / interval)
            }
            (_, Some(interval)) => {
                anyhow::bail!("--false-alarm-period must be 1 to 1e100 frames of {interval} s")
            }
            (_, None) => anyhow::bail!(
                "--false-alarm-period is a length of time, but no times show how far apart the frames are; give \
                 --interval, such as 4s"
            ),
        }
    }
}

pub(crate) fn period(text: &str) -> Result<Period, String> {
    let frames = text
        .parse()
        .ok()
        .filter(|frames| (1.0..=1e100).contains(frames))
        .map(Period::Frames);
    (frames.or_else(|| meterwatch_io::parse_duration(text).map(Period::Seconds))).ok_or_else(|| {
        "give a number of frames from 1 to 1e100, or a time such as 12h, 30d or 1y".into()
    })
}

pub(crate) fn duration(text: &str) -> Result<f64, String> {
    meterwatch_io::parse_duration(text)
        .ok_or_else(|| "give a time with its unit, such as 20ms, 4s, 15min or 1h".into())
}

pub(crate) fn sigma(text: &str) -> Result<f64, String> {
    let is_usable =
        |&sigma: &f64| sigma > 0.0 && meterwatch_model::LinearModel::is_valid_sigma(sigma);
    text.parse()
        .ok()
        .filter(is_usable)
        .ok_or_else(|| "a sigma must be a number from 1e-50 to 1e50".into())
}

pub(crate) fn finite(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| "give a finite number".into())
}

pub(crate) fn share(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value| (0.0..=1.0).contains(value))
        .ok_or_else(|| "give a number from 0 to 1".into())
}

/// A whole number from 1 to `MOST`, which may be spelt like `1e6`.
pub(crate) fn count<const MOST: u64>(text: &str) -> Result<u64, String> {
    let number = text
        .parse::<f64>()
        .ok()
        .filter(|number| number.fract() == 0.0 && (1.0..=MOST as f64).contains(number));
    number
        .map(|number| number as u64)
        .ok_or_else(|| format!("give a whole number from 1 to {MOST}"))
}

/// Runs `work` with this many threads for simulations, or with one per core.
pub(crate) fn with_threads<T: Send>(
    threads: Option<u64>,
    work: impl FnOnce() -> T + Send,
) -> anyhow::Result<T> {
    Ok(rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0) as usize)
        .build()?
        .install(work))
}
