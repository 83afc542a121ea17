//! `meterwatch evaluate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use meterwatch_eval::{Estimate, Results};
use meterwatch_io::{csv_text, printable};
use meterwatch_report::{Page, Table, figure, grouped, with_margin};

use crate::document::Document;
use crate::figures::delay_chart;
use crate::scenario::load_study;
use crate::terminal::{self, Progress};
use crate::{args, output};

#[derive(clap::Args)]
#[command(
    after_help = r#"It writes results.csv, results.json, report.html, and one delay-N.svg per attack.

Example of a scenario:
  periods = [100, 1000]
  model = { case = "ieee14", sigma = 1 }
  attack = [{ kind = "bias", meters = ["P4-5"], size = 2 }]
  detector = [{ name = "mixture" }, { name = "chi2" }]"#
)]
pub(crate) struct Options {
    /// A TOML file that names a model, a trajectory, attacks and detectors
    scenario: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Another seed than the scenario's
    #[arg(long)]
    seed: Option<u64>,
    /// The number of threads, which changes no result [default: one per core]
    #[arg(long, value_name = "N", value_parser = args::size::<1024>)]
    threads: Option<usize>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let study = load_study(&options.scenario, |scenario| {
        scenario.seed = options.seed.unwrap_or(scenario.seed)
    })?;
    std::fs::create_dir_all(&options.out)
        .with_context(|| format!("cannot make the folder {}", options.out.display()))?;
    // To rayon, 0 means one per core.
    let threads = rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.unwrap_or(0))
        .build()?;
    let bar = Progress::new("simulating");
    let results = threads.install(|| study.run(&|share| bar.set(share)));
    drop(bar);
    let results = results.with_context(|| options.scenario.display().to_string())?;

    let text = write_files(&results, &options.out)?;
    if options.json {
        terminal::print_json(&results)
    } else {
        terminal::print(&text)
    }
}

/// Also gives the page's words and tables, for the terminal.
fn write_files(results: &Results, folder: &Path) -> Result<String> {
    let mut page = Page::new(&results.title);
    let mut text = String::new();
    text.say(&results.title);
    describe(&mut page, results);
    describe(&mut text, results);
    for (attack, number) in results.attacks().into_iter().zip(1..) {
        let heading = match attack {
            "" => "No attack".into(),
            _ => format!("Attack: {attack}"),
        };
        page.heading(&heading);
        if !attack.is_empty() {
            let curve = |detector: &str| (detector.to_string(), results.curve(detector, attack));
            let chart = delay_chart(&heading, results.detectors().into_iter().map(curve)).svg();
            output::save(&folder.join(format!("delay-{number}.svg")), chart.as_str())?;
            page.figure(&chart, "Lower is better. Bars are 95% intervals.");
        }
        let table = table(results, attack);
        page.table(&table);
        text.say(&heading);
        text.show(&table);
    }
    let json = serde_json::to_string_pretty(results)? + "\n";
    output::save(&folder.join("results.csv"), csv(results))?;
    output::save(&folder.join("results.json"), json)?;
    output::save(&folder.join("report.html"), page.html())?;
    text.say(&format!(
        "Wrote report.html, results.csv, results.json and the figures to {}.",
        folder.display()
    ));
    Ok(text)
}

fn describe(document: &mut impl Document, results: &Results) {
    document.say(&format!(
        "Periods and delays are means in frames, with 95% intervals (seed {}). A delay starts \
         from a fresh detector, and a later delay from frame {}. Censored runs hit a frame cap \
         ({} under attack), so a mean that has any is only a lower bound.",
        results.seed,
        results.later_onset,
        grouped(results.cap)
    ));
}

fn table(results: &Results, attack: &str) -> Table {
    let mut table = Table::new([
        "detector",
        "threshold",
        "false-alarm period",
        "delay",
        "later delay",
        "overshoot",
        "right meter",
    ]);
    for point in results.points.iter().filter(|point| point.attack == attack) {
        table.push([
            printable(&point.detector).into_owned(),
            figure(point.threshold),
            mean(point.period),
            point.delay.map_or("-".into(), mean),
            point.later_delay.map_or("-".into(), mean),
            point.overshoot.map_or("-".into(), mean),
            point.named.map_or("-".into(), share),
        ]);
    }
    table
}

fn mean(estimate: Estimate) -> String {
    if estimate.censored == 0 {
        return with_margin(estimate.value, estimate.high - estimate.value);
    }
    format!(
        "≥ {} ({} of {} censored)",
        figure(estimate.value),
        estimate.censored,
        estimate.runs
    )
}

fn share(estimate: Estimate) -> String {
    format!(
        "{:.0}% ({:.0}–{:.0})",
        100.0 * estimate.value,
        100.0 * estimate.low,
        100.0 * estimate.high
    )
}

fn csv(results: &Results) -> String {
    let mut text = String::from("detector,attack,target_period,threshold");
    for name in ["period", "delay", "later_delay", "overshoot", "named"] {
        text += &format!(",{name},{name}_low,{name}_high,{name}_runs,{name}_censored");
    }
    text.push('\n');
    for point in &results.points {
        text += &format!(
            "{},{},{},{:?}",
            csv_text(&printable(&point.detector)),
            csv_text(&printable(&point.attack)),
            point.target_period,
            point.threshold
        );
        let estimates = [
            Some(point.period),
            point.delay,
            point.later_delay,
            point.overshoot,
            point.named,
        ];
        for estimate in estimates {
            text += &estimate.map_or(",,,,,".into(), csv_cells);
        }
        text.push('\n');
    }
    text
}

/// Five cells, each after its comma.
fn csv_cells(estimate: Estimate) -> String {
    format!(
        ",{},{},{},{},{}",
        estimate.value, estimate.low, estimate.high, estimate.runs, estimate.censored
    )
}
