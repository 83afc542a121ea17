//! What it costs to keep one set-up for years: following the seasons, and taking a new model.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};

use super::figures::{Figures, Target};
use super::live::{LiveFeed, header_and_frames, median_and_tail};
use super::own::{HEADER, cells};
use super::rig::{AC_GRID, AC_METERS, GRIDS, Grid, LIVE, Rig, time};
use super::turns::{PerFrame, in_turns};

const MOST_FOR_SEASONS: f64 = 1.2;
const MOST_SECONDS_FOR_RELOAD: f64 = 1.0;

/// Each has its name, and its meters.
const DC: (&str, &str) = ("DC", "");
const AC: (&str, &str) = ("AC", AC_METERS);
const FLAWS: &str = "carry=0.7 gain=0.003 lines=0.02";
const HISTORY_FRAMES: usize = 300;

const RELOADS: usize = 3;
const FRAMES_PER_RELOAD: usize = 200;
const FRAME_TIME: Duration = Duration::from_millis(33);

/// Gives a stream that has half a year of seasons, and fits `year.baseline` to its start.
fn fitted_stream(rig: &Rig, grid: Grid, (physics, meters): (&str, &str)) -> Result<String> {
    let flaws = format!("{FLAWS} seasons=14 year={}", 2 * grid.frames);
    let options = format!("{meters} --state 'daily physics=ac' --flaws '{flaws}'");
    let stream = rig.stream(grid, &format!("seasons-{physics}.npy"), &options)?;
    rig.run(
        &format!("fit {meters} {stream} --frames {HISTORY_FRAMES} --out year.baseline"),
        Some(grid),
    )?;
    Ok(stream)
}

pub(super) fn seasons(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&HEADER);
    let small = Grid {
        frames: 10_000,
        ..GRIDS[0]
    };
    let large = Grid {
        frames: 1200,
        ..AC_GRID
    };
    for (physics, grid) in [(DC, small), (AC, small), (DC, large), (AC, large)] {
        let stream = fitted_stream(rig, grid, physics)?;
        let live = |option: &str| {
            let options = format!("{} --baseline year.baseline {option} {LIVE}", physics.1);
            PerFrame::quiet(rig, grid, &options, &stream)
        };
        let (following, frozen) = in_turns(&mut live(""), &mut live("--frozen-baseline"))?;
        let work = format!("{}, {} buses", physics.0, grid.buses);
        let target = Target::at_most(MOST_FOR_SEASONS, following / frozen);
        figures.push(
            cells(&work, following, "a frozen baseline", frozen),
            Some(target),
        );
    }
    Ok(figures)
}

pub(super) fn reload(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&["physics", "buses", "median frame", "longest wait"]);
    let grid = Grid {
        frames: RELOADS * FRAMES_PER_RELOAD,
        ..GRIDS[1]
    };
    for physics in [DC, AC] {
        let stream = fitted_stream(rig, grid, physics)?;
        let latencies = reloaded(rig, grid, physics.1, &fs::read(rig.scratch.join(stream))?)?;
        // The first frame includes the start.
        let longest = latencies[1..].iter().copied().fold(0.0, f64::max);
        let cells = [
            physics.0.into(),
            grid.buses.into(),
            time(median_and_tail(&latencies).0),
            time(longest),
        ];
        figures.push(
            cells,
            Some(Target::at_most(MOST_SECONDS_FOR_RELOAD, longest)),
        );
    }
    Ok(figures)
}

/// Each frame's latency, while the case is edited and read again several times.
fn reloaded(rig: &Rig, grid: Grid, meters: &str, stream: &[u8]) -> Result<Vec<f64>> {
    let (header, frames) = header_and_frames(stream, grid);
    let case = rig.scratch.join("edited.m");
    let mut text = fs::read_to_string(rig.case(grid))?;
    fs::write(&case, &text)?;
    let words = format!(
        "monitor --case edited.m --sigma 1 {meters} --baseline year.baseline --threshold 1e300 --json --trace \
         --feed-timeout 1h --serve 0"
    );
    let mut feed = LiveFeed::start(rig.product(&words, None).stderr(Stdio::null()), header)?;
    let mut latencies = Vec::new();
    for (at, frame) in frames.iter().enumerate() {
        latencies.push(feed.send(frame)?);
        if at.is_multiple_of(FRAMES_PER_RELOAD) {
            text += &format!(
                "\nmpc.branch({0}, 4) = 1.02 * mpc.branch({0}, 4);\n",
                at + 1
            );
            fs::write(&case, &text)?;
            Command::new("kill")
                .args(["-HUP", &feed.child.id().to_string()])
                .status()?;
        }
        std::thread::sleep(FRAME_TIME);
    }
    ensure!(
        feed.model_changes == RELOADS,
        "only {} of the reloads were told",
        feed.model_changes
    );
    feed.finish(0)?;
    Ok(latencies)
}
