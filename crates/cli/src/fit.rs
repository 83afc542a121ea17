//! `meterwatch fit`.

use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::OnceLock;

use anyhow::Result;
use meterwatch_jobs::FitFiles;
use meterwatch_pages::{add_paragraph, fit};
use meterwatch_pipeline::Fit;
use meterwatch_words::{MOST_NAMES, counted, listed};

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
  meterwatch fit --case grid.m 2026-*.csv --previous grid.baseline --out grid.baseline --mended mended.m

  meterwatch fit last-year.csv --out plant.baseline
  meterwatch monitor --baseline plant.baseline today.csv")]
pub(crate) struct Options {
    /// Frames with no attack in them, covering several whole cycles of load: files in the order of their times, or c37://HOST:PORT/IDCODE
    #[arg(required = true)]
    history: Vec<PathBuf>,
    /// Where to write the baseline
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Start from this baseline, tell what has moved since, and take no meter's new bias as normal
    #[arg(long, value_name = "FILE")]
    previous: Option<PathBuf>,
    /// Take this meter's new bias as normal after all, or every meter's with `all` [may be repeated]
    #[arg(long, value_name = "TAG", requires = "previous")]
    accept: Vec<String>,
    /// Write a copy of the case's file, with what is plainly wrong in it put right
    #[arg(long, value_name = "FILE")]
    mended: Option<PathBuf>,
    /// Write those changes as a table
    #[arg(long, value_name = "FILE.csv")]
    changes: Option<PathBuf>,
    /// Write what was found as JSON
    #[arg(long)]
    json: bool,
    /// Write a page about what was found
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Read no more frames than this [default: all of a file; from a device, 18000]
    #[arg(long, value_name = "N", value_parser = args::count::<1_000_000_000_000>)]
    frames: Option<u64>,
    /// Let the outputs replace files of other kinds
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
    let files = FitFiles {
        out: Some(&options.out),
        report: options.report.as_deref(),
        mended: options.mended.as_deref(),
        changes: options.changes.as_deref(),
    };
    let inputs = model
        .files()
        .chain(options.history.iter().map(PathBuf::as_path));
    files.check(inputs, options.previous.as_deref(), options.force)?;
    let mut fit = Fit::new(model.to_model());
    if let Some(previous) = &options.previous {
        fit = fit.previous(previous);
    }
    let bar = AssertUnwindSafe(OnceLock::new());
    let fitted = fit
        .accept(&options.accept)
        .mending(options.mended.is_some())
        .strict(options.strict)
        .frames(options.frames)
        .interval(options.logging.interval)
        .hold(options.logging.hold)
        .missing(&options.logging.missing)
        .quality(options.logging.quality.clone())
        .on_progress(move |share| bar.get_or_init(|| Progress::new("fitting")).set(share))
        .run_on_all(&options.history, &mut terminal::warn)?;
    let names = options
        .history
        .iter()
        .map(|path| path.display().to_string());
    files.save(&fitted, || {
        fit::page(&listed(names.clone(), MOST_NAMES), &fitted).html()
    })?;
    if options.json {
        return terminal::print_json(&fitted);
    }
    let mut text = fit::text(&fitted);
    let out = options.out.display();
    add_paragraph(
        &mut text,
        &format!("Wrote {out}. Pass --baseline {out} to `monitor`."),
    );
    if let Some(path) = &options.mended {
        let sure = fitted
            .mends()
            .into_iter()
            .filter(|mend| mend.or_meter.is_none());
        let changes = counted(sure.count(), "change");
        add_paragraph(
            &mut text,
            &format!(
                "Wrote {}: the case with {changes}. The baseline serves it too.",
                path.display()
            ),
        );
    }
    output::print_beside(&files.paths(), &text)
}
