//! What a detector, a baseline, an incident or a second thread change, against ourselves.

use std::fs;

use anyhow::Result;
use meterwatch_plot::figure;

use super::figures::{Figures, Target};
use super::rig::{AC_GRID, AC_METERS, GRIDS, LIVE, Rig, time};
use super::turns::{PerFrame, WholeCommand, in_turns};

/// Targets, each a ratio of two times.
const MOST_FOR_MIXTURE: f64 = 2.0;
const MOST_FOR_INCIDENT: f64 = 3.0;
const MOST_FOR_BASELINE: f64 = 1.5;
const LEAST_FROM_TWO_THREADS: f64 = 1.6;

pub(super) const HEADER: [&str; 5] = ["work", "time", "against", "time", "ratio"];

/// Flaws that cost a baseline little, and then those that cost it solves.
const FLAWS: [(&str, &str); 2] = [
    (
        "autocorrelation and fixed errors",
        "carry=0.7 gain=0.003 lines=0.02",
    ),
    (
        "spikes and wander too",
        "carry=0.7 gain=0.003 lines=0.02 tails=6 spikes=1e-4 wander=1",
    ),
];

const STUDY: &str = "\
periods = [2000]
model = { case = 'ieee14', sigma = 1 }
detector = [{ name = 'mixture' }]
attack = [{ kind = 'bias', meters = 'P4-5', size = 1 }]
";

pub(super) fn own(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    detectors(rig, &mut figures)?;
    baseline(rig, &mut figures)?;
    incidents(rig, &mut figures)?;
    threads(rig, &mut figures)?;
    Ok(figures)
}

pub(super) fn cells(work: &str, first: f64, against: &str, second: f64) -> [String; 5] {
    [
        work.into(),
        time(first),
        against.into(),
        time(second),
        figure(first / second),
    ]
}

fn detectors(rig: &Rig, figures: &mut Figures) -> Result<()> {
    for grid in [GRIDS[1].short(), GRIDS[2].short()] {
        let stream = rig.stream(grid, "dc.npy", "")?;
        let live = |detector: &str| {
            let options = format!("--detector {detector} {LIVE}");
            PerFrame::quiet(rig, grid, &options, &stream)
        };
        let (mixture, rgcusum) = in_turns(&mut live("mixture"), &mut live("rgcusum"))?;
        let work = format!("mixture frame by frame, {} buses", grid.buses);
        let target = Target::at_most(MOST_FOR_MIXTURE, mixture / rgcusum);
        figures.push(cells(&work, mixture, "rgcusum", rgcusum), Some(target));
    }
    Ok(())
}

fn baseline(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let clean = format!("{AC_METERS} --state daily");
    let live = |option: &str, stream: &str| {
        let options = format!("{AC_METERS} {option} {LIVE}");
        PerFrame::quiet(rig, AC_GRID, &options, stream)
    };
    for (at, (label, flaws)) in FLAWS.into_iter().enumerate() {
        let options = format!("{clean} --flaws '{flaws}'");
        let flawed = rig.stream(AC_GRID, &format!("flawed-{at}.npy"), &options)?;
        let words = format!("fit {AC_METERS} {flawed} --out flawed.baseline");
        rig.run(&words, Some(AC_GRID))?;
        let mut with_baseline = live("--baseline flawed.baseline --frozen-baseline", &flawed);
        // With no baseline, the flaws would send some frames to the search.
        let mut with_none = live("", &rig.stream(AC_GRID, "clean.npy", &clean)?);
        let (fitted, plain) = in_turns(&mut with_baseline, &mut with_none)?;
        let work = format!("AC with a baseline, {} buses: {label}", AC_GRID.buses);
        let target = Target::at_most(MOST_FOR_BASELINE, fitted / plain);
        figures.push(cells(&work, fitted, "clean data", plain), Some(target));
    }
    Ok(())
}

fn incidents(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let grid = GRIDS[1];
    let wide = rig.stream(
        grid,
        "wide.npy",
        "--attack 'constant residual_size=300 onset=3'",
    )?;
    let clean = rig.stream(grid, "dc.npy", "")?;
    let per_frame = |stream: &str| PerFrame::watched(rig, grid, "--threads 1", stream);
    let (attacked, quiet) = in_turns(&mut per_frame(&wide), &mut per_frame(&clean))?;
    let work = format!("mixture during a steady wide attack, {} buses", grid.buses);
    let target = Target::at_most(MOST_FOR_INCIDENT, attacked / quiet);
    figures.push(cells(&work, attacked, "no attack", quiet), Some(target));
    Ok(())
}

fn threads(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let mut compare = |work: &str, (one, two): (f64, f64)| {
        let work = format!("{work}, one thread");
        let target = Target::at_least(LEAST_FROM_TWO_THREADS, one / two);
        figures.push(cells(&work, one, "two threads", two), Some(target));
    };

    let files = [
        ("CSV", GRIDS[0].short(), "dc.csv"),
        (".npy", GRIDS[1], "dc.npy"),
    ];
    for (kind, grid, name) in files {
        let stream = rig.stream(grid, name, "")?;
        let monitor = |threads: usize| {
            let options = format!("--detector rgcusum --threads {threads}");
            PerFrame::quiet(rig, grid, &options, &stream)
        };
        let work = format!("rgcusum on a {kind} file, {} buses", grid.buses);
        compare(&work, in_turns(&mut monitor(1), &mut monitor(2))?);
    }

    fs::write(rig.scratch.join("study.toml"), STUDY)?;
    let evaluate = |threads: usize| {
        let words = format!("evaluate study.toml --out study --threads {threads}");
        WholeCommand::new(rig, words, None)
    };
    compare("evaluate", in_turns(&mut evaluate(1), &mut evaluate(2))?);
    Ok(())
}
