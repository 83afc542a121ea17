//! `meterwatch audit`.

mod words;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use meterwatch_analysis::{Audit, NewMeter, StealthAttack, new_meters, stealth_attack};
use meterwatch_detector::{Recipe, Setup, did_you_mean};
use meterwatch_io::{name_key, read_meter_list};
use meterwatch_model::structure::completing_meters;
use meterwatch_report::{Axis, Chart, Page, Series};
use meterwatch_system::System;
use serde::Serialize;

use crate::args::{self, Period};
use crate::document::Document;
use crate::model::{Blueprint, ModelOptions};
use crate::terminal;

/// The share of attacks of the stated size that are caught in time.
const POWER: f64 = 0.9;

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
    /// ... at this false-alarm period: a number of frames, or with --interval a time such as 1y
    #[arg(long, value_name = "N", default_value = "1e6", value_parser = args::period)]
    false_alarm_period: Period,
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
    #[command(flatten)]
    model: ModelOptions,
}

/// Serialised, this is the output of `--json`.
#[derive(Serialize)]
struct Findings {
    #[serde(flatten)]
    audit: Audit,
    within: u64,
    false_alarm_period: f64,
    power: f64,
    tolerance: f64,
    /// If not, all sigmas were taken to be equal, and sizes are in sigmas.
    sigma_given: bool,
    new_meters: Vec<NewMeter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    compromised: Option<Compromised>,
    #[serde(skip_serializing_if = "Option::is_none")]
    protect: Option<Protection>,
}

#[derive(Serialize)]
struct Compromised {
    meters: Vec<String>,
    can_hide: bool,
    attack: Option<StealthAttack>,
}

#[derive(Serialize)]
struct Protection {
    secured: Vec<String>,
    meters: Vec<String>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    options.report.iter().try_for_each(|path| {
        terminal::check_output(
            path,
            options.model.files().chain(options.baseline.as_deref()),
        )
    })?;
    let blueprint = Blueprint::read(&options.model)?.fully_metered();
    // Which meters are critical does not depend on the sigmas, so that much can be said with none.
    let sigma_given =
        options.baseline.is_some() || blueprint.sigma().iter().flatten().any(|&sigma| sigma > 0.0);
    let (system, tolerance) = match sigma_given {
        true => blueprint.system_with_baseline(options.baseline.as_deref())?,
        false => (blueprint.system(Some(1.0))?, 0.0),
    };
    let findings = examine(
        options,
        &system,
        options.tolerance.unwrap_or(tolerance),
        sigma_given,
    )?;
    if let Some(path) = &options.report {
        terminal::save(path, page(&blueprint.name, &findings, &system).html())?;
    }
    if options.json {
        return terminal::print_json(&findings);
    }
    let mut text = String::new();
    words::describe(&mut text, &findings, &system);
    text.say("--json gives every meter and every list in full.");
    terminal::print(&text)
}

fn examine(
    options: &Options,
    system: &System,
    tolerance: f64,
    sigma_given: bool,
) -> Result<Findings> {
    let (estimator, false_alarm_period) = (
        system.estimator(&[])?,
        options.false_alarm_period.frames(options.interval)?,
    );
    let (projector, setup) = (
        estimator.whole(),
        Setup::new(&*estimator).with_tolerance(tolerance)?,
    );
    let detector = (setup.redundancy().dof() > 0)
        .then(|| Recipe::new(crate::DEFAULT_DETECTOR)?.build(&setup))
        .transpose()?;
    let shift = detector.and_then(|found| {
        found.detectable_shift(
            found.threshold(false_alarm_period)?,
            options.within as usize,
            POWER,
        )
    });
    let names = |meters: &[usize]| {
        meters
            .iter()
            .map(|&meter| system.model().meter_name(meter))
            .collect()
    };
    let find = |list: &Option<String>, option: &'static str| {
        list.as_deref()
            .map(|list| find_meters(list, options, system).context(option))
            .transpose()
    };
    let compromise = |held: Vec<usize>| {
        stealth_attack(projector, &held).map(|attack| Compromised {
            meters: names(&held),
            can_hide: attack.is_some(),
            attack,
        })
    };
    let secured = find(&options.secured, "--secured")?.unwrap_or_default();
    let audit = Audit::new(projector, shift);
    let has_weak_meters = !audit.critical_meters.is_empty() || !audit.critical_sets.is_empty();
    Ok(Findings {
        compromised: find(&options.compromised, "--compromised")?
            .map(compromise)
            .transpose()?,
        protect: options.protect.then(|| Protection {
            secured: names(&secured),
            meters: names(&completing_meters(projector, &secured)),
        }),
        new_meters: if has_weak_meters && options.new_meters > 0 {
            new_meters(system, options.new_meters)?
        } else {
            Vec::new()
        },
        within: options.within,
        power: POWER,
        audit,
        false_alarm_period,
        tolerance,
        sigma_given,
    })
}

fn find_meters(list: &str, options: &Options, system: &System) -> Result<Vec<usize>> {
    let names: Vec<String> = (0..system.model().meters())
        .map(|meter| system.model().meter_name(meter))
        .collect();
    let places: HashMap<String, usize> = names.iter().map(|name| name_key(name)).zip(0..).collect();
    let wanted: Vec<String> = match Path::new(list).is_file() {
        true => read_meter_list(options.model.open(Path::new(list))?, &mut |_| Ok(()))?
            .0
            .into_iter()
            .map(|entry| entry.meter)
            .collect(),
        false => list
            .split(',')
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .map(str::to_string)
            .collect(),
    };
    let place = |name: &String| {
        let unknown = || {
            format!(
                "there is no meter or file '{name}'{}",
                did_you_mean(name, names.iter().map(String::as_str))
            )
        };
        places.get(&name_key(name)).copied().with_context(unknown)
    };
    let mut meters = wanted.iter().map(place).collect::<Result<Vec<_>>>()?;
    meters.sort_unstable();
    meters.dedup();
    Ok(meters)
}

fn page(name: &str, findings: &Findings, system: &System) -> Page {
    const MOST_POINTS: usize = 1000;
    let mut page = Page::new(&format!("meterwatch audit: {name}"));
    words::describe(&mut page, findings, system);
    let meters = &findings.audit.meters;
    let mut ranked: Vec<usize> = (0..meters.len())
        .filter(|&meter| meters[meter].sigma > 0.0)
        .collect();
    ranked.sort_by(|&a, &b| meters[a].redundancy.total_cmp(&meters[b].redundancy));
    let points = ranked
        .iter()
        .zip(1..)
        .step_by(ranked.len() / MOST_POINTS + 1)
        .map(|(&m, rank)| (f64::from(rank), meters[m].redundancy));
    let chart = Chart::new(
        "Redundancy of every meter",
        Axis::linear("meters, least checked first"),
        Axis::linear("redundancy"),
    );
    page.heading("Redundancy");
    page.figure(
        &chart
            .with(Series::line("redundancy", points))
            .with_size(1000, 280)
            .svg(),
        "The share of a meter's error that shows in its own residual.",
    );
    let weak = findings
        .audit
        .critical_meters
        .iter()
        .chain(findings.audit.critical_sets.iter().flatten())
        .take(Page::ROOM);
    let weak: Vec<usize> = weak
        .filter_map(|name| meters.iter().position(|meter| meter.meter == *name))
        .collect();
    if let Some(diagram) =
        crate::figures::grid_diagram(system, &weak, "critical, or in a critical set")
    {
        page.heading("The grid");
        page.figure(
            &diagram,
            "Up to twelve weak meters are marked, and a large grid is drawn only around them.",
        );
    }
    page
}
