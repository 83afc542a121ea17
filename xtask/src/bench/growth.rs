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
use super::turns::{PerFrame, WholeCommand, in_turns};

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
        let per_frame = |name: &str, missing: f64| -> Result<PerFrame> {
            let options = format!("{meters} --state daily --missing {missing}");
            let stream = rig.stream(grid, &format!("{physics}-{name}"), &options)?;
            let options = format!("{meters} {LIVE}");
            Ok(PerFrame::quiet(rig, grid, &options, &stream))
        };
        let (with_gaps, whole) = in_turns(
            &mut per_frame("gaps.npy", 0.01)?,
            &mut per_frame("whole.npy", 0.0)?,
        )?;
        let work = format!("{physics}, {} buses, 1% missing", grid.buses);
        let target = has_target.then(|| Target::at_most(MOST_FOR_GAPS, with_gaps / whole));
        figures.push(cells(&work, with_gaps, "none missing", whole), target);
    }
    Ok(figures)
}

pub(super) fn sizes(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let mut compare = |work: &str, against: &str, (large, small): (f64, f64), most: f64| {
        let target = Target::at_most(most, large / small);
        figures.push(cells(work, large, against, small), Some(target));
    };
    compare(
        "an AC frame, 70,000 buses",
        "10,000 buses",
        in_turns(
            &mut ac_frame(rig, GRIDS[2], 30)?,
            &mut ac_frame(rig, GRIDS[1], 200)?,
        )?,
        MOST_FOR_LARGE_AC,
    );
    compare(
        "fit on 300 DC frames with 1% missing, 3,000 buses",
        "300 buses",
        in_turns(&mut fit(rig, 3000)?, &mut fit(rig, 300)?)?,
        MOST_FOR_TENFOLD,
    );
    compare(
        "5,000 frames of one main meter over 2,000 customers",
        "200 customers",
        in_turns(&mut main_meter(rig, 2000)?, &mut main_meter(rig, 200)?)?,
        MOST_FOR_TENFOLD,
    );
    Ok(figures)
}

fn ac_frame(rig: &Rig, grid: Grid, frames: usize) -> Result<PerFrame<'_>> {
    let grid = Grid { frames, ..grid };
    let stream = rig.stream(grid, "ac.npy", AC_METERS)?;
    let options = format!("{AC_METERS} {LIVE}");
    let checked = rig.checked_frames(grid, &format!("{options} {stream}"))?;
    ensure!(checked == frames, "only {checked} frames converged");
    Ok(PerFrame::quiet(rig, grid, &options, &stream))
}

fn fit(rig: &Rig, buses: usize) -> Result<WholeCommand<'_>> {
    let model = format!("--case synthetic{buses} --sigma 1");
    let history = format!("history-{buses}.npy");
    let options = "--frames 300 --state daily --missing 0.01";
    rig.run(&format!("simulate {model} {options} --out {history}"), None)?;
    let words = format!("fit {model} {history} --out history.baseline");
    Ok(WholeCommand::new(rig, words, None))
}

fn main_meter(rig: &Rig, customers: usize) -> Result<WholeCommand<'_>> {
    let mut matrix = String::from("meter,state,value\n");
    for customer in 0..customers {
        writeln!(matrix, "c{customer},c{customer},1\nmain,c{customer},1")?;
    }
    let name = format!("main-{customers}");
    fs::write(rig.scratch.join(format!("{name}.csv")), matrix)?;
    let model = format!("--matrix {name}.csv --sigma 1");
    rig.run(
        &format!("simulate {model} --frames 5000 --out {name}.npy"),
        None,
    )?;
    let words = format!("monitor {model} --threshold 1e300 --threads 1 {name}.npy");
    Ok(WholeCommand::new(rig, words, None))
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
