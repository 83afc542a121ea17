//! `meterwatch audit`.

use std::path::PathBuf;

use anyhow::Result;
use meterwatch_jobs::{OutputKind, Questions, Selection, check_outputs, save};
use meterwatch_pages::{add_paragraph, audit};
use meterwatch_pipeline::Period;

use crate::model::ModelOptions;
use crate::{args, output, terminal};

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
    within: u64,
    /// ... at this false-alarm period: a number of frames, or with --interval a time such as 1y [default: as for
    /// `monitor`]
    #[arg(long, value_name = "N")]
    false_alarm_period: Option<Period>,
    /// The time between frames, such as 4s
    #[arg(long, value_name = "TIME", value_parser = args::duration)]
    interval: Option<f64>,
    /// The tolerance that the monitor will have [default: 0, or the baseline's]
    #[arg(long, value_name = "E", value_parser = args::finite, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// The output of `meterwatch fit`
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Find out whether an attacker who holds these meters can hide completely
    #[arg(long, value_name = "LIST")]
    compromised: Option<String>,
    /// Find a smallest set of meters which, once secured, rules out every stealth attack
    #[arg(long)]
    protect: bool,
    /// The meters that are secured already
    #[arg(long, value_name = "LIST", requires = "protect")]
    secured: Option<String>,
    /// The most new meters to suggest for a grid
    #[arg(long, value_name = "N", default_value_t = 5)]
    new_meters: usize,
    /// Write everything, as one JSON object
    #[arg(long)]
    json: bool,
    /// Also write a page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Let the page replace a file that is no page
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    model: ModelOptions,
}

impl Options {
    fn questions(&self) -> Questions {
        Questions {
            within: self.within,
            false_alarm_period: self.false_alarm_period.unwrap_or_default(),
            interval: self.interval,
            tolerance: self.tolerance,
            compromised: self.compromised.clone().map(Selection::Text),
            protect: self
                .protect
                .then(|| Selection::Text(self.secured.clone().unwrap_or_default())),
            new_meters: self.new_meters,
        }
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let model = options.model.choice(options.baseline.as_deref());
    let outputs = [options.report.as_deref()];
    check_outputs(
        &[(outputs[0], OutputKind::Page)],
        model.files(),
        options.force,
    )?;
    let audited = meterwatch_jobs::audit(&model, &options.questions(), &mut terminal::warn)?;

    if let Some(path) = &options.report {
        save(path, audit::page(&audited).html())?;
    }
    if options.json {
        return terminal::print_json(&audited.findings);
    }
    let mut text = audit::text(&audited);
    add_paragraph(
        &mut text,
        "--json gives every meter and every list in full.",
    );
    output::print_beside(&outputs, &text)
}
