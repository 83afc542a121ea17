//! `cargo xtask bench`: the product and its peers on the same data, in one run.

mod live;
mod races;
mod rig;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;
use meterwatch_report::Table;

use rig::Rig;

const PAGE: &str = "docs/performance.md";

type Part = (&'static str, fn(&Rig) -> Result<Table>);

/// Each fills the place in the page that has its name.
const PARTS: [Part; 7] = [
    ("dc", races::dc),
    ("csv", races::csv),
    ("ac", races::ac),
    ("startup", live::startup),
    ("own", races::own),
    ("latency", live::latency),
    ("soak", live::soak),
];

/// The task's options.
#[derive(clap::Args)]
pub struct Options {
    /// Run only these parts
    #[arg(value_parser = PossibleValuesParser::new(PARTS.map(|part| part.0)))]
    parts: Vec<String>,
    /// Where to keep the peers' environment and 4 GB of data [default: in the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

/// Runs the task.
pub fn run(options: &Options) -> Result<()> {
    let rig = Rig::new(
        options
            .scratch
            .clone()
            .unwrap_or_else(|| std::env::temp_dir().join("meterwatch-bench")),
    )?;
    fill("machine", &(rig.machine()? + "\n"))?;
    for (name, measure) in PARTS
        .iter()
        .filter(|part| options.parts.is_empty() || options.parts.iter().any(|name| name == part.0))
    {
        let table = measure(&rig).with_context(|| format!("the part '{name}'"))?;
        println!("{}", table.plain());
        fill(name, &table.markdown())?;
    }
    Ok(())
}

fn fill(place: &str, contents: &str) -> Result<()> {
    let (path, start, end) = (
        crate::in_repository(PAGE),
        format!("<!-- {place} -->\n"),
        "<!-- end -->",
    );
    let page = fs::read_to_string(&path).context(PAGE)?;
    let parts = page
        .split_once(&start)
        .and_then(|(before, rest)| Some((before, rest.split_once(end)?.1)));
    let (before, after) = parts.with_context(|| format!("{PAGE} has no place for '{place}'"))?;
    fs::write(&path, format!("{before}{start}{contents}{end}{after}")).context(PAGE)
}
