//! `meterwatch meters`.

use std::path::PathBuf;

use anyhow::Result;
use meterwatch_csv::csv_text;
use meterwatch_jobs::ModelChoice;
use meterwatch_pipeline::{
    DecimalMark, Draft, Origin, QualityCoding, draft_meter_list, draft_meter_list_of_case,
};
use meterwatch_words::counted;

use crate::model::decimal_parser;
use crate::terminal;

#[derive(clap::Args)]
#[command(after_help = "\
Each of the stream's tags gets a row. Under `measures` goes the name of what it reads: P4-5 for the MW into the line \
from bus 4 to bus 5, P4 for generation less load at bus 4, Q4-5, Q4 and V4 likewise, and S4-5 for a breaker. Where a \
tag's words show that, it is guessed. Check those rows, fill in the others or delete them, and pass the list as --meters. \
In a CGMES set, the names are P:ID, Q:ID, I:ID and V:ID with a terminal's mRID, and S:ID with a switch's.

Examples:
  meterwatch meters --case grid.raw export.csv > meters.csv
  meterwatch meters --case cgmes.zip > meters.csv")]
pub(crate) struct Options {
    /// A table of readings with its own tags, or a PMU's stream; `-` is standard input. With none, the rows are the
    /// case's own measurements, or else all that could be read on it
    stream: Option<PathBuf>,
    /// A MATPOWER case, a PSS/E RAW or RAWX file, or a CGMES zip or folder; or the built-in `ieee14`
    #[arg(long, value_name = "FILE")]
    case: PathBuf,
    /// Which quality codes are good, as for `monitor`
    #[arg(long, value_name = "CODING")]
    quality: Option<QualityCoding>,
    /// The decimal mark, for tables that do not show it
    #[arg(long, value_name = "MARK", value_parser = decimal_parser())]
    decimal: Option<DecimalMark>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let Some(stream) = &options.stream else {
        print(&draft_meter_list_of_case(
            &options.case,
            &mut terminal::warn,
        )?)?;
        let steps = "put your own tags under `meter`, and delete the rows that you have no readings for; then pass the list as --meters";
        terminal::tell("hint", steps);
        return Ok(());
    };
    terminal::refuse_typed(stream)?;
    let model = ModelChoice {
        case: Some(Origin::from(&options.case)),
        decimal: options.decimal,
        ..ModelChoice::default()
    };
    let drafts = draft_meter_list(
        model.to_model(),
        stream,
        options.quality.clone(),
        &mut terminal::warn,
    )?;
    print(&drafts)?;

    let guessed = drafts.iter().filter(|draft| draft.is_guess).count();
    let blank = drafts
        .iter()
        .filter(|draft| draft.measures.is_none())
        .count();
    let mut steps = Vec::new();
    if guessed > 0 {
        steps.push(format!(
            "check {} marked as guessed",
            counted(guessed, "row")
        ));
    }
    if blank > 0 {
        steps.push(format!(
            "fill in or delete {} with nothing under `measures`",
            counted(blank, "row")
        ));
    }
    steps.push("pass the list as --meters".into());
    terminal::tell("hint", steps.join("; then "));
    Ok(())
}

fn print(drafts: &[Draft]) -> Result<()> {
    let rows: String = drafts.iter().map(row).collect();
    terminal::print(&format!("meter,measures,sigma,scale,note\n{rows}"))
}

fn row(draft: &Draft) -> String {
    let note = match (&draft.measures, draft.is_guess) {
        (None, _) => "fill in or delete",
        (Some(_), true) => "guessed",
        (Some(_), false) => draft.place.as_deref().unwrap_or_default(),
    };
    let note = csv_text(note);
    let measures = csv_text(draft.measures.as_deref().unwrap_or_default());
    // An exponent and a point can be read in only one way, in any locale.
    let scale = draft
        .scale
        .map(|scale| format!("{scale:.6e}"))
        .unwrap_or_default();
    format!("{},{measures},,{scale},{note}\n", csv_text(&draft.tag))
}
