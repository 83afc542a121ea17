//! How cost grows with the job: with gaps, and with the model's size.

use std::fmt::Write;
use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::figures::{Figures, Target};
use super::live::peak_megabytes;
use super::own::{HEADER, cells};
use super::rig::{AC_GRID, AC_METERS, GRIDS, Grid, LIVE, Rig, time};

/// Targets, each a ratio of two times.
const MOST_FOR_GAPS: f64 = 4.0;
const MOST_FOR_LARGE_AC: f64 = 50.0;
const MOST_FOR_TENFOLD: f64 = 25.0;
const MOST_STUDY_MEGABYTES: f64 = 4000.0;

/// How often a running study's memory is read.
const GLANCE: Duration = Duration::from_millis(20);
const STUDY: &str = "\
periods = [2]
model = { case = 'synthetic70000', sigma = 1 }
detector = [{ name = 'mixture' }]
attack = [{ kind = 'bias', meters = 'P1-2', size = 30 }]
";

pub(super) fn gaps(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let largest = Grid {
        frames: 100,
        ..GRIDS[2]
    };
    let models = [
        ("DC", "", GRIDS[0].short(), false),
        ("DC", "", GRIDS[1].short(), true),
        ("DC", "", largest, false),
        ("AC", AC_METERS, AC_GRID, true),
    ];
    for (physics, meters, grid, has_target) in models {
        let per_frame = |name: &str, missing: f64| {
            let options = format!("{meters} --state daily --missing {missing}");
            let stream = rig.stream(grid, &format!("{physics}-{name}"), &options)?;
            rig.seconds_per_frame(grid, &format!("{meters} {LIVE}"), &stream)
        };
        let with_gaps = per_frame("gaps.npy", 0.01)?;
        let whole = per_frame("whole.npy", 0.0)?;
        let work = format!("{physics}, {} buses, 1% missing", grid.buses);
        let target = has_target.then(|| Target::at_most(MOST_FOR_GAPS, with_gaps / whole));
        figures.push(cells(&work, with_gaps, "none missing", whole), target);
    }
    Ok(figures)
}

pub(super) fn sizes(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let mut compare = |work: &str, large: f64, against: &str, small: f64, most: f64| {
        let target = Target::at_most(most, large / small);
        figures.push(cells(work, large, against, small), Some(target));
    };
    compare(
        "an AC frame, 70,000 buses",
        ac_frame(rig, GRIDS[2], 30)?,
        "10,000 buses",
        ac_frame(rig, GRIDS[1], 200)?,
        MOST_FOR_LARGE_AC,
    );
    compare(
        "fit on 300 DC frames with 1% missing, 3,000 buses",
        fit(rig, 3000)?,
        "300 buses",
        fit(rig, 300)?,
        MOST_FOR_TENFOLD,
    );
    compare(
        "5,000 frames of one main meter over 2,000 customers",
        main_meter(rig, 2000)?,
        "200 customers",
        main_meter(rig, 200)?,
        MOST_FOR_TENFOLD,
    );
    Ok(figures)
}

fn ac_frame(rig: &Rig, grid: Grid, frames: usize) -> Result<f64> {
    let grid = Grid { frames, ..grid };
    let stream = rig.stream(grid, "ac.npy", AC_METERS)?;
    let options = format!("{AC_METERS} {LIVE}");
    let checked = rig.checked_frames(grid, &format!("{options} {stream}"))?;
    ensure!(checked == frames, "only {checked} frames converged");
    rig.seconds_per_frame(grid, &options, &stream)
}

fn fit(rig: &Rig, buses: usize) -> Result<f64> {
    let model = format!("--case synthetic{buses} --sigma 1");
    let options = "--frames 300 --state daily --missing 0.01";
    rig.run(
        &format!("simulate {model} {options} --out history.npy"),
        None,
    )?;
    let words = format!("fit {model} history.npy --out history.baseline");
    rig.seconds(&words, None)
}

fn main_meter(rig: &Rig, customers: usize) -> Result<f64> {
    let mut matrix = String::from("meter,state,value\n");
    for customer in 0..customers {
        writeln!(matrix, "c{customer},c{customer},1\nmain,c{customer},1")?;
    }
    fs::write(rig.scratch.join("main.csv"), matrix)?;
    let model = "--matrix main.csv --sigma 1";
    rig.run(
        &format!("simulate {model} --frames 5000 --out main.npy"),
        None,
    )?;
    let words = format!("monitor {model} --threshold 1e300 --threads 1 main.npy");
    rig.seconds(&words, None)
}

pub(super) fn study(rig: &Rig) -> Result<Figures> {
    fs::write(rig.scratch.join("large.toml"), STUDY)?;
    let started = Instant::now();
    let mut command = rig.product("evaluate large.toml --out large --threads 2", None);
    let mut child = command.stdout(Stdio::null()).spawn()?;
    let mut megabytes = 0.0;
    while child.try_wait()?.is_none() {
        // One that has just ended shows none.
        megabytes = peak_megabytes(&child).unwrap_or(megabytes);
        std::thread::sleep(GLANCE);
    }
    ensure!(child.wait()?.success(), "the study failed");

    let mut figures = Figures::new(&["buses", "time", "peak memory"]);
    let cells = [
        "70,000".to_string(),
        time(started.elapsed().as_secs_f64()),
        format!("{megabytes:.0} MB"),
    ];
    let target = Target::at_most(MOST_STUDY_MEGABYTES, megabytes);
    figures.push(cells, Some(target));
    Ok(figures)
}
