//! What a detector, gaps or a second thread change, against ourselves.

use std::fs;

use anyhow::Result;
use meterwatch_report::figure;

use super::figures::{Figures, Target};
use super::rig::{GRIDS, Rig, time};

/// Targets, each a ratio of two times.
const MOST_FOR_MIXTURE: f64 = 2.0;
const MOST_FOR_INCIDENT: f64 = 3.0;
const MOST_FOR_GAPS: f64 = 20.0;
const LEAST_FROM_TWO_THREADS: f64 = 1.6;

const STUDY: &str = "\
periods = [2000]
model = { case = 'ieee14', sigma = 1 }
detector = [{ name = 'mixture' }]
attack = [{ kind = 'bias', meters = 'P4-5', size = 1 }]
";

pub(super) fn own(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&["work", "time", "against", "time", "ratio"]);
    detectors(rig, &mut figures)?;
    gaps(rig, &mut figures)?;
    incidents(rig, &mut figures)?;
    threads(rig, &mut figures)?;
    Ok(figures)
}

fn cells(work: &str, first: f64, against: &str, second: f64) -> [String; 5] {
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
            let options = format!("--detector {detector} --threads 1 --batch 1");
            rig.seconds_per_frame(grid, &options, &stream)
        };
        let mixture = live("mixture")?;
        let rgcusum = live("rgcusum")?;
        let work = format!("mixture frame by frame, {} buses", grid.buses);
        let target = Target::at_most(MOST_FOR_MIXTURE, mixture / rgcusum);
        figures.push(cells(&work, mixture, "rgcusum", rgcusum), Some(target));
    }
    Ok(())
}

fn gaps(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let grid = GRIDS[0].short();
    let per_frame = |name: &str, simulation: &str| {
        let stream = rig.stream(grid, name, simulation)?;
        rig.seconds_per_frame(grid, "--threads 1", &stream)
    };
    let with_gaps = per_frame("gaps.npy", "--missing 0.01")?;
    let whole = per_frame("dc.npy", "")?;
    let work = "mixture with 1% missing, 118 buses";
    let target = Target::at_most(MOST_FOR_GAPS, with_gaps / whole);
    figures.push(cells(work, with_gaps, "none missing", whole), Some(target));
    Ok(())
}

fn incidents(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let grid = GRIDS[1];
    let per_frame = |name: &str, simulation: &str| {
        let stream = rig.stream(grid, name, simulation)?;
        rig.seconds_per_watched_frame(grid, "--threads 1", &stream)
    };
    let attacked = per_frame("wide.npy", "--attack 'constant residual_size=300 onset=3'")?;
    let quiet = per_frame("dc.npy", "")?;
    let work = format!("mixture during a steady wide attack, {} buses", grid.buses);
    let target = Target::at_most(MOST_FOR_INCIDENT, attacked / quiet);
    figures.push(cells(&work, attacked, "no attack", quiet), Some(target));
    Ok(())
}

fn threads(rig: &Rig, figures: &mut Figures) -> Result<()> {
    let mut compare = |work: &str, seconds_on: &dyn Fn(usize) -> Result<f64>| -> Result<()> {
        let one = seconds_on(1)?;
        let two = seconds_on(2)?;
        let work = format!("{work}, one thread");
        let target = Target::at_least(LEAST_FROM_TWO_THREADS, one / two);
        figures.push(cells(&work, one, "two threads", two), Some(target));
        Ok(())
    };

    let files = [
        ("CSV", GRIDS[0].short(), "dc.csv"),
        (".npy", GRIDS[1], "dc.npy"),
    ];
    for (kind, grid, name) in files {
        let stream = rig.stream(grid, name, "")?;
        let work = format!("rgcusum on a {kind} file, {} buses", grid.buses);
        compare(&work, &|threads| {
            let options = format!("--detector rgcusum --threads {threads}");
            rig.seconds_per_frame(grid, &options, &stream)
        })?;
    }

    fs::write(rig.scratch.join("study.toml"), STUDY)?;
    compare("evaluate", &|threads| {
        let words = format!("evaluate study.toml --out study --threads {threads}");
        rig.seconds(&words, None)
    })
}
