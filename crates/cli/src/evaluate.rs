//! `meterwatch evaluate`.

use std::path::PathBuf;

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

    let (mut page, mut text) = (Page::new(&results.title), String::new());
    text.say(&results.title);
    describe(&mut page, &results);
    describe(&mut text, &results);
    for (attack, number) in results.attacks().into_iter().zip(1..) {
        let (heading, table) = (
            if attack.is_empty() {
                "No attack".into()
            } else {
                format!("Attack: {attack}")
            },
            table(&results, attack),
        );
        page.heading(&heading);
        if !attack.is_empty() {
            let curves = results
                .detectors()
                .into_iter()
                .map(|detector| (detector.to_string(), results.curve(detector, attack)));
            let chart = delay_chart(&heading, curves).svg();
            output::save(
                &options.out.join(format!("delay-{number}.svg")),
                chart.as_str(),
            )?;
            page.figure(&chart, "Lower is better. Bars are 95% intervals.");
        }
        page.table(&table);
        text.say(&heading);
        text.show(&table);
    }
    output::save(&options.out.join("results.csv"), csv(&results))?;
    output::save(
        &options.out.join("results.json"),
        serde_json::to_string_pretty(&results)? + "\n",
    )?;
    output::save(&options.out.join("report.html"), page.html())?;
    text.say(&format!(
        "Wrote report.html, results.csv, results.json and the figures to {}.",
        options.out.display()
    ));
    if options.json {
        terminal::print_json(&results)
    } else {
        terminal::print(&text)
    }
}

fn describe(document: &mut impl Document, results: &Results) {
    document.say(&format!(
        "Periods and delays are means in frames, with 95% intervals (seed {}). A delay starts from a fresh detector, \
         and a later delay from frame {}. Censored runs hit a frame cap ({} under attack), so a mean that has any is \
         only a lower bound.",
        results.seed,
        results.later_onset,
        grouped(results.cap)
    ));
}

fn table(results: &Results, attack: &str) -> Table {
    let mean = |estimate: Option<Estimate>| match estimate {
        None => "-".into(),
        Some(Estimate {
            value,
            high,
            censored: 0,
            ..
        }) => with_margin(value, high - value),
        Some(Estimate {
            value,
            censored,
            runs,
            ..
        }) => format!("≥ {} ({censored} of {runs} censored)", figure(value)),
    };
    let share = |e: Estimate| {
        format!(
            "{:.0}% ({:.0}–{:.0})",
            100.0 * e.value,
            100.0 * e.low,
            100.0 * e.high
        )
    };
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
        let means = [
            Some(point.period),
            point.delay,
            point.later_delay,
            point.overshoot,
        ]
        .map(mean);
        let start = [
            printable(&point.detector).into_owned(),
            figure(point.threshold),
        ];
        table.push(
            start
                .into_iter()
                .chain(means)
                .chain([point.named.map_or("-".into(), share)]),
        );
    }
    table
}

fn csv(results: &Results) -> String {
    let headings = |name| format!("{name},{name}_low,{name}_high,{name}_runs,{name}_censored");
    let cells = |estimate: Option<Estimate>| {
        estimate.map_or(",,,,".into(), |e| {
            format!("{},{},{},{},{}", e.value, e.low, e.high, e.runs, e.censored)
        })
    };
    let mut text = format!(
        "detector,attack,target_period,threshold,{}\n",
        ["period", "delay", "later_delay", "overshoot", "named"]
            .map(headings)
            .join(",")
    );
    for point in &results.points {
        let estimates = [
            Some(point.period),
            point.delay,
            point.later_delay,
            point.overshoot,
            point.named,
        ]
        .map(cells)
        .join(",");
        let [detector, attack] =
            [&point.detector, &point.attack].map(|label| csv_text(&printable(label)).into_owned());
        text += &format!(
            "{detector},{attack},{},{:?},{estimates}\n",
            point.target_period, point.threshold
        );
    }
    text
}
