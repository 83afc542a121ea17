//! `meterwatch fit`.

use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::OnceLock;

use anyhow::Result;
use meterwatch_jobs::{OutputKind, check_outputs, save};
use meterwatch_pages::{add_paragraph, fit};
use meterwatch_pipeline::Fit;

use crate::logging::LoggingOptions;
use crate::model::ModelOptions;
use crate::terminal::{self, Progress};
use crate::{args, output};

#[derive(clap::Args)]
#[command(after_help = "\
Meters with no sigma get one from the history. With no --case or --matrix, the relations between
the columns are learned too, and the baseline is its own model.

Examples:
  meterwatch fit --case grid.m --sigma 1 --sigma-v 0.004 last-week.csv --out grid.baseline --report fit.html
  meterwatch monitor --case grid.m --baseline grid.baseline today.csv

  meterwatch fit last-year.csv --out plant.baseline
  meterwatch monitor --baseline plant.baseline today.csv")]
pub(crate) struct Options {
    /// Frames with no attack in them, covering several whole cycles of load: a file, or c37://HOST:PORT/IDCODE
    history: PathBuf,
    /// Where to write the baseline
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Write what was found as JSON
    #[arg(long)]
    json: bool,
    /// Write a page about what was found
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Read no more frames than this [default: all of a file; from a device, 18000]
    #[arg(long, value_name = "N", value_parser = args::count::<1_000_000_000_000>)]
    frames: Option<u64>,
    /// Let the baseline and the page replace files of other kinds
    #[arg(long)]
    force: bool,
    /// Stop at a garbled cell or a ragged row
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    logging: LoggingOptions,
    #[command(flatten)]
    model: ModelOptions,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let model = options.model.choice(None);
    let inputs = model.files().chain([options.history.as_path()]);
    let outputs = [Some(options.out.as_path()), options.report.as_deref()];
    let kinds = [
        (outputs[0], OutputKind::Baseline),
        (outputs[1], OutputKind::Page),
    ];
    check_outputs(&kinds, inputs, options.force)?;
    let bar = AssertUnwindSafe(OnceLock::new());
    let fitted = Fit::new(model.to_model())
        .strict(options.strict)
        .frames(options.frames)
        .interval(options.logging.interval)
        .hold(options.logging.hold)
        .missing(&options.logging.missing)
        .quality(options.logging.quality.clone())
        .on_progress(move |share| bar.get_or_init(|| Progress::new("fitting")).set(share))
        .run(&options.history, &mut terminal::warn)?;
    save(&options.out, fitted.baseline.to_json())?;
    if let Some(path) = &options.report {
        let history = options.history.display().to_string();
        save(path, fit::page(&history, &fitted).html())?;
    }
    if options.json {
        return terminal::print_json(&fitted);
    }
    let mut text = fit::text(&fitted);
    let out = options.out.display();
    add_paragraph(
        &mut text,
        &format!("Wrote {out}. Pass --baseline {out} to `monitor`."),
    );
    output::print_beside(&outputs, &text)
}
