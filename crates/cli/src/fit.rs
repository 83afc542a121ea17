//! `meterwatch fit`.

use std::path::PathBuf;

use anyhow::Result;
use meterwatch_pipeline::{Fit, FitReport, Fitted};
use meterwatch_words::{counted, figure, listed};

use crate::model::ModelOptions;
use crate::{output, terminal, words};

/// A fit learns no more directions than this, so all are shown.
const MOST_DIRECTIONS: usize = 12;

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

pub(crate) fn run(options: &Options) -> Result<()> {
    let inputs = options.model.files().chain([options.history.as_path()]);
    output::check_outputs(&[Some(&options.out)], inputs)?;
    let fitted = Fit::new(options.model.to_model(None)?)
        .strict(options.strict)
        .run(&options.history, &mut terminal::warn)?;
    output::save(&options.out, fitted.baseline.to_json())?;
    if options.json {
        return terminal::print_json(&fitted);
    }
    let out = options.out.display();
    let mut lines = learned(&fitted);
    lines.extend(costs(&fitted.report));
    lines.push(format!(
        "Wrote {out}. Pass --baseline {out} to `monitor`.\n"
    ));
    terminal::print(&lines.join("\n"))
}

fn learned(fitted: &Fitted) -> Vec<String> {
    let report = &fitted.report;
    let mut lines = vec![format!(
        "Learned from {}, with {} and {} left out.",
        counted(report.frames, "frame"),
        counted(report.missing_readings, "missing reading"),
        counted(report.outliers, "outlier")
    )];
    let flaws = words::flaws(&fitted.flaws);
    if !flaws.is_empty() {
        lines.push(format!("  flaws       {}", flaws.join(", ")));
    }
    if let Some(sigma) = report.estimated_sigma {
        let [least, middle, most] = sigma.map(figure);
        lines.push(format!(
            "  sigmas      from {least} to {most}, with a median of {middle}"
        ));
    }
    let (furthest, offset) = &report.largest_offset;
    // Only the DC model is fitted, so all of a grid's meters have one unit.
    let offset = words::signed_amount(*offset, fitted.system.unit(0));
    lines.push(format!("  offset      largest on {furthest}: {offset}"));
    if report.directions.is_empty() {
        lines.push("  directions  none has more variance than noise".into());
    } else {
        let variances = report.directions.iter().copied().map(figure);
        lines.push(format!(
            "  directions  {} that the model misses, with {} times the variance of noise",
            report.directions.len(),
            listed(variances, MOST_DIRECTIONS)
        ));
    }
    let outcome = if report.held_out_quiet {
        "stays quiet"
    } else {
        "is NOT quiet"
    };
    lines.push(format!(
        "  tolerance   {}, with which the held-out history {outcome}",
        report.tolerance
    ));
    lines
}

fn costs(report: &FitReport) -> Vec<String> {
    let mut lines = vec![
        format!(
            "The cost in sensitivity, with {} of freedom left:",
            counted(report.dof, "degree")
        ),
        format!(
            "  the tolerance ignores a steady bias under {} sigmas on the median meter",
            figure(report.ignored_bias)
        ),
    ];
    if !report.directions.is_empty() {
        let worst = match &report.worst_cost {
            (meter, Some(cost)) => format!("{} times on {meter}", figure(*cost)),
            (meter, None) => format!("{meter} is no longer checked"),
        };
        lines.push(format!(
            "  the directions raise the bias needed {} times on the median meter, and {worst}",
            figure(report.median_cost)
        ));
    }
    lines
}
