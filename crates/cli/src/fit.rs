//! `meterwatch fit`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use meterwatch_analysis::{FitReport, fit};
use meterwatch_detector::Recipe;
use meterwatch_report::{figure, grouped};
use meterwatch_system::{Physics, System};

use crate::feed::Feed;
use crate::model::{Blueprint, ModelOptions};
use crate::monitor::Flaws;
use crate::terminal::{self, counted, listed, signed_amount};

/// A fit holds its history in memory, a few times over.
const MOST_READINGS: usize = 100_000_000;

#[derive(clap::Args)]
#[command(after_help = "\
Meters with no sigma get one from the history.

Example:
  meterwatch fit --case grid.m --sigma 1 last-fortnight.csv --out grid.baseline
  meterwatch monitor --case grid.m --baseline grid.baseline today.csv")]
pub(crate) struct Options {
    /// Frames with no attack in them, covering several whole cycles of load
    history: PathBuf,
    /// Where to write the baseline
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write the report as JSON
    #[arg(long)]
    json: bool,
    /// Stop at a garbled cell or a ragged row
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    model: ModelOptions,
}

/// Checks that a system can be fitted to this many readings.
pub(crate) fn check_size(system: &System, readings: usize) -> Result<()> {
    let is_ac = system
        .metering()
        .is_some_and(|metering| metering.physics == Physics::Ac);
    ensure!(
        !is_ac,
        "a baseline serves DC and matrix models; the AC model needs none"
    );
    ensure!(
        readings <= MOST_READINGS,
        "the history has more than {} readings; thin it",
        grouped(MOST_READINGS as u64)
    );
    Ok(())
}

pub(crate) fn run(options: &Options) -> Result<()> {
    terminal::check_output(
        &options.out,
        options.model.files().chain([options.history.as_path()]),
    )?;
    let (blueprint, stream, columns) =
        Blueprint::read(&options.model)?.open_stream(&options.history)?;
    let (name, system) = (stream.name().to_string(), blueprint.system(Some(1.0))?);
    ensure!(
        columns.absent.is_empty(),
        "{name}: there is no column for {}",
        listed(&columns.absent, 8)
    );
    let as_in_case: Vec<bool> = system
        .metering()
        .iter()
        .flat_map(|m| {
            columns
                .switches
                .iter()
                .map(|&b| m.case.branches()[b].closed)
        })
        .collect();
    let (mut feed, mut flaws) = (
        Feed::new(stream, &columns, &blueprint.meters),
        Flaws::new(&name, options.strict),
    );
    let (mut history, mut switched) = (Vec::new(), 0_u64);
    let mut closed = as_in_case.clone();
    while let Some(frames) = feed.next(64)? {
        frames
            .batch
            .problems()
            .iter()
            .try_for_each(|problem| flaws.note(problem))?;
        for at in 0..frames.batch.frames() {
            closed
                .iter_mut()
                .zip(frames.batch.flags(at))
                .for_each(|(closed, flag)| *closed = flag.unwrap_or(*closed));
            history.extend(if closed == as_in_case {
                frames.block.frame(at).values()
            } else {
                &[]
            });
            switched += u64::from(closed != as_in_case);
        }
        check_size(&system, history.len()).context(name.clone())?;
    }
    if switched > 0 {
        terminal::warn(format!(
            "{name}: leaving out {} in which a branch is not as the case has it",
            counted(switched, "frame")
        ));
    }
    let unknown: Vec<usize> = blueprint
        .sigma()
        .iter()
        .enumerate()
        .filter(|entry| entry.1.is_none())
        .map(|entry| entry.0)
        .collect();
    let detector = Recipe::new(crate::DEFAULT_DETECTOR)?;
    let (baseline, report) = fit(
        system.model(),
        &unknown,
        history,
        &detector,
        &blueprint.fingerprint(),
    )
    .context(name)?;
    terminal::save(&options.out, baseline.to_json())?;
    report.warnings.iter().for_each(|warning| {
        terminal::warn(format!("{warning}. This voids the false-alarm guarantee"))
    });
    if !report.held_out_quiet {
        terminal::warn(
            "the held-out history raises alarms, so expect more: it may hold false data, or the model may be wrong",
        );
    }
    match options.json {
        true => terminal::print_json(&report),
        false => terminal::print(&format!(
            "{}\nWrote {1}. Pass --baseline {1} to `monitor`.\n",
            text(&report, &system),
            options.out.display()
        )),
    }
}

fn text(report: &FitReport, system: &System) -> String {
    let unit = if system.metering().is_some() {
        "MW"
    } else {
        ""
    };
    let FitReport {
        largest_offset: (furthest, offset),
        worst_cost: (costliest, cost),
        tolerance,
        ..
    } = report;
    let mut lines = vec![format!(
        "Learned from {}, with {} and {} left out.",
        counted(report.frames, "frame"),
        counted(report.missing_readings, "missing reading"),
        counted(report.outliers, "outlier")
    )];
    lines.extend(report.estimated_sigma.map(|sigma| sigma.map(figure)).map(
        |[least, middle, most]| {
            format!("  sigmas      from {least} to {most}, with a median of {middle}")
        },
    ));
    lines.push(format!(
        "  offset      largest on {furthest}: {}",
        signed_amount(*offset, unit)
    ));
    lines.push(match report.directions.len() {
        0 => "  directions  none has more variance than noise".into(),
        count => format!(
            "  directions  {count} that the model misses, with {} times the variance of noise",
            listed(report.directions.iter().map(|&v| figure(v)), 12)
        ),
    });
    lines.push(format!(
        "  tolerance   {tolerance}, with which the held-out history {}",
        if report.held_out_quiet {
            "stays quiet"
        } else {
            "is NOT quiet"
        }
    ));
    lines.push(format!(
        "The cost in sensitivity, with {} of freedom left:",
        counted(report.dof, "degree")
    ));
    lines.push(format!(
        "  the tolerance ignores a steady bias under {} sigmas on the median meter",
        figure(report.ignored_bias)
    ));
    if !report.directions.is_empty() {
        let worst = cost.map_or(format!("{costliest} is no longer checked"), |cost| {
            format!("{} times on {costliest}", figure(cost))
        });
        lines.push(format!(
            "  the directions raise the bias needed {} times on the median meter, and {worst}",
            figure(report.median_cost)
        ));
    }
    lines.join("\n")
}
