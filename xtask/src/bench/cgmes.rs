//! A node-breaker CGMES set of 10,000 buses: loading it, and following its breakers.

use std::fs;
use std::process::Stdio;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use meterwatch_plot::figure;
use serde_json::Value;

use super::figures::{Figures, Target};
use super::live::{LiveFeed, median_and_tail, peak_megabytes};
use super::rig::{AC_METERS, GRIDS, Rig, time};

const LEAST_LEAD: f64 = 5.0;
const MOST_MEGABYTES: f64 = 1024.0;
const MOST_FRAMES_FOR_MOVE: f64 = 10.0;

const TURNS: usize = 3;
/// The breaker opens and closes in turn, after each run of frames.
const MOVES: usize = 14;
const FRAMES_PER_MOVE: usize = 10;
/// The mRIDs of a line's breaker and of a coupler, as `country.py` makes them.
const BREAKERS: [(&str, &str); 2] = [
    ("a line's", "bus-10002-branch-1-cb"),
    ("a coupler", "bus-10014-coupler"),
];

/// Writes the set with this breaker open, if any, and gives its name.
fn write_set(rig: &Rig, breaker: &str) -> Result<String> {
    let name = format!("country{breaker}.zip");
    let mut script = rig.script("country", "write");
    script.arg(rig.case(GRIDS[1])).arg(rig.scratch.join(&name));
    Rig::findings(script.arg(breaker))?;
    Ok(name)
}

/// The lines of a simulated CSV stream, with its header first.
fn simulate(rig: &Rig, set: &str, meters: &str) -> Result<Vec<String>> {
    let frames = (MOVES + 1) * FRAMES_PER_MOVE;
    let words =
        format!("simulate --case {set} --sigma 1 {meters} --frames {frames} --out country.csv");
    rig.run(&words, None)?;
    let text = fs::read_to_string(rig.scratch.join("country.csv"))?;
    Ok(text.lines().map(String::from).collect())
}

fn start(rig: &Rig, set: &str, header: &str) -> Result<LiveFeed> {
    let words =
        format!("monitor --case {set} --sigma 1 --sigma-v 0.004 --json --trace --threads 1");
    let mut command = rig.product(&words, None);
    LiveFeed::start(
        command.stderr(Stdio::null()),
        format!("{header}\n").as_bytes(),
    )
}

/// Ours is timed from the start of the process to the verdict on a first DC frame.
pub(super) fn loading(rig: &Rig) -> Result<Figures> {
    let set = write_set(rig, "")?;
    let lines = simulate(rig, &set, "")?;
    let (mut ours, mut theirs) = ([f64::INFINITY; 2], [f64::INFINITY; 2]);
    for _ in 0..TURNS {
        let found: Value =
            Rig::findings(rig.script("country", "load").arg(rig.scratch.join(&set)))?;
        for (best, field) in theirs.iter_mut().zip(["seconds", "megabytes"]) {
            *best = best.min(found[field].as_f64().context("the peer gave no figure")?);
        }
        let started = Instant::now();
        let mut feed = start(rig, &set, &lines[0])?;
        feed.send(format!("{}\n", lines[1]).as_bytes())?;
        ours[0] = ours[0].min(started.elapsed().as_secs_f64());
        ours[1] = ours[1].min(peak_megabytes(&feed.child)?);
        feed.finish(0)?;
    }
    let lead = theirs[0] / ours[0];
    let target = Target {
        goal: format!("at least {LEAST_LEAD}, in {MOST_MEGABYTES} MB"),
        is_met: lead >= LEAST_LEAD && ours[1] < MOST_MEGABYTES,
    };
    let mut figures = Figures::new(&[
        "pypowsybl",
        "its memory",
        "meterwatch",
        "its memory",
        "times faster",
    ]);
    let cells =
        [theirs, ours].map(|[seconds, megabytes]| [time(seconds), format!("{megabytes:.0} MB")]);
    figures.push(
        [cells.as_flattened(), &[figure(lead)]].concat(),
        Some(target),
    );
    Ok(figures)
}

pub(super) fn breakers(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&[
        "physics",
        "breaker",
        "median frame",
        "median move",
        "in frames",
    ]);
    let whole = write_set(rig, "")?;
    for (kind, breaker) in BREAKERS {
        let opened = write_set(rig, breaker)?;
        for (physics, meters) in [("DC", ""), ("AC", AC_METERS)] {
            let closed = simulate(rig, &whole, meters)?;
            // Full metering would leave out a line that is off.
            let list = closed[0].replacen("time", "meter", 1).replace(',', "\n");
            fs::write(rig.scratch.join("country-meters.csv"), list)?;
            let open = simulate(rig, &opened, "--meters country-meters.csv --sigma-v 0.004")?;
            let streams = [open, closed];
            let (frame, moving) = follow(rig, &whole, breaker, &streams)?;
            let cells = [
                physics.into(),
                kind.into(),
                time(frame),
                time(moving),
                figure(moving / frame),
            ];
            figures.push(
                cells,
                Some(Target::at_most(MOST_FRAMES_FOR_MOVE, moving / frame)),
            );
        }
    }
    Ok(figures)
}

/// The median latency of a frame in which nothing moves, and of one in which the breaker opens or closes, whichever is
/// slower: a return to the file's state has a short cut. `streams` are those of the grid with it open and closed. There
/// must be no alarm.
fn follow(rig: &Rig, set: &str, breaker: &str, streams: &[Vec<String>; 2]) -> Result<(f64, f64)> {
    ensure!(
        streams[0][0] == streams[1][0],
        "the streams have other meters"
    );
    let mut feed = start(rig, set, &format!("{},S:{breaker}", streams[0][0]))?;
    let (mut still, mut moving) = (Vec::new(), [Vec::new(), Vec::new()]);
    for frame in 0..(MOVES + 1) * FRAMES_PER_MOVE {
        let status = 1 - frame / FRAMES_PER_MOVE % 2;
        let latency = feed.send(format!("{},{status}\n", streams[status][frame + 1]).as_bytes())?;
        match frame % FRAMES_PER_MOVE {
            0 if frame > 0 => moving[status].push(latency),
            _ => still.push(latency),
        }
    }
    feed.finish(0)?;
    let [opening, closing] = moving.map(|latencies| median_and_tail(&latencies).0);
    Ok((median_and_tail(&still).0, opening.max(closing)))
}
