//! `cargo xtask bench`: the product and its peers on the same data, in one run.

mod browser;
mod cgmes;
mod checks;
mod figures;
mod growth;
mod history;
mod lifetime;
mod live;
mod own;
mod pages;
mod peer;
mod phasors;
mod python;
mod races;
mod rig;
mod serve;
mod turns;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;

use figures::Figures;
use rig::Rig;

type Part = (&'static str, fn(&Rig) -> Result<Figures>);

/// Each fills the place in the performance page that has its name.
const PARTS: [Part; 20] = [
    ("dc", races::dc),
    ("csv", races::csv),
    ("ac", races::ac),
    ("gaps", growth::gaps),
    ("sizes", growth::sizes),
    ("study", growth::study),
    ("startup", live::startup),
    ("cgmes", cgmes::loading),
    ("breakers", cgmes::breakers),
    ("own", own::own),
    ("seasons", lifetime::seasons),
    ("checks", checks::checks),
    ("reload", lifetime::reload),
    ("latency", live::latency),
    ("phasors", phasors::latency),
    ("serve", serve::serve),
    ("history", history::history),
    ("soak", live::soak),
    ("python", python::against_command),
    ("pandapower", python::against_pandapower),
];

/// The task's options.
#[derive(clap::Args)]
pub struct Options {
    /// Run only these parts
    #[arg(value_parser = PossibleValuesParser::new(PARTS.map(|part| part.0)))]
    parts: Vec<String>,
    /// Where to keep the peers' environment and 7 GB of data [default: in the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

/// Runs the task.
pub fn run(options: &Options) -> Result<()> {
    let scratch = match &options.scratch {
        Some(folder) => folder.clone(),
        None => std::env::temp_dir().join("meterwatch-bench"),
    };
    let rig = Rig::new(scratch)?;
    pages::publish("machine", &(rig.machine()? + "\n"))?;
    for (name, measure) in PARTS {
        let is_named = options.parts.iter().any(|part| part == name);
        if is_named || options.parts.is_empty() {
            let figures = measure(&rig).with_context(|| format!("the part '{name}'"))?;
            println!("{}", figures.for_terminal());
            pages::publish(name, &figures.for_manual())?;
        }
    }
    Ok(())
}
