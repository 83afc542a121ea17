//! What the console costs a live frame.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use meterwatch_plot::figure;

use super::browser::Browser;
use super::figures::{Figures, Target};
use super::live::{LiveFeed, announced_url, header_and_frames, median_and_tail, peak_megabytes};
use super::rig::{GRIDS, Grid, Rig, time};

const MOST_FOR_CONSOLE: f64 = 1.1;
/// Each has the least time for a frame, and the frames in a turn. The two monitors take turns of a
/// second or two, so that the machine's drift falls on both.
const PACES: [(&str, Duration, usize); 2] = [
    ("60 a second", Duration::from_micros(16_667), 120),
    ("back to back", Duration::ZERO, 640),
];
/// An open incident gives the overview all that it can show.
const ATTACK: &str = "--attack 'bias meters=P10002 size=50 onset=5'";

/// These have the start, the alarm, and the recorder's first use of its memory.
const FIRST_FRAMES: usize = 200;
const REFRESHES: &str =
    "performance.getEntriesByType('resource').filter((it) => it.name.endsWith('overview')).length";

/// What one monitor has shown.
struct Side {
    /// For each frame, in seconds.
    latencies: Vec<f64>,
    megabytes: f64,
}

pub(super) fn serve(rig: &Rig) -> Result<Figures> {
    let grid = GRIDS[1];
    let stream = rig.stream(grid, "fault.npy", ATTACK)?;
    let bytes = fs::read(rig.scratch.join(stream))?;
    let mut figures = Figures::new(&["frames", "figure", "no server", "with a browser", "ratio"]);
    for (pace, frame_time, turn) in PACES {
        let [without, with] = race(rig, grid, &bytes, frame_time, turn)?;
        let (median_with, tail_with) = median_and_tail(&with.latencies);
        let (median_without, tail_without) = median_and_tail(&without.latencies);
        for (name, without, with) in [
            ("median", median_without, median_with),
            ("99th percentile", tail_without, tail_with),
        ] {
            let cells = [
                pace.into(),
                name.into(),
                time(without),
                time(with),
                figure(with / without),
            ];
            figures.push(
                cells,
                Some(Target::at_most(MOST_FOR_CONSOLE, with / without)),
            );
        }
        let [without, with] = [without, with].map(|side| format!("{:.0} MB", side.megabytes));
        figures.push(
            [
                pace.into(),
                "peak memory".into(),
                without,
                with,
                String::new(),
            ],
            None,
        );
    }
    Ok(figures)
}

/// A monitor with no server, and one whose overview is open in a browser.
fn race(
    rig: &Rig,
    grid: Grid,
    stream: &[u8],
    frame_time: Duration,
    turn: usize,
) -> Result<[Side; 2]> {
    let (header, frames) = header_and_frames(stream, grid);
    let mut plain = start(rig, grid, "", header)?;
    let mut served = start(rig, grid, "--serve 0", header)?;
    let url = announced_url(&mut served.child)?;
    let (first, rest) = frames.split_at(FIRST_FRAMES);
    for feed in [&mut plain, &mut served] {
        take_turn(feed, first, frame_time)?;
    }
    let mut browser = Browser::open(rig)?;
    browser.load(&url, "main:has(.card) canvas")?;

    let (mut without, mut with) = (Vec::new(), Vec::new());
    for turn in rest.chunks(turn) {
        without.extend(browser.without(|| take_turn(&mut plain, turn, frame_time))?);
        with.extend(take_turn(&mut served, turn, frame_time)?);
    }
    let refreshes = browser.evaluate(REFRESHES)?.as_u64().unwrap_or(0) as usize;
    ensure!(
        refreshes >= rest.len() / turn,
        "the page has not kept itself current"
    );
    let finish = |feed: LiveFeed, latencies| {
        let megabytes = peak_megabytes(&feed.child)?;
        feed.finish(1).map(|()| Side {
            latencies,
            megabytes,
        })
    };
    Ok([finish(plain, without)?, finish(served, with)?])
}

fn start(rig: &Rig, grid: Grid, options: &str, header: &[u8]) -> Result<LiveFeed> {
    // Each waits through the other's turn, which is no news.
    let words = format!("monitor --json --trace --feed-timeout 1h {options}");
    let mut command = rig.product(&words, Some(grid));
    LiveFeed::start(command.stderr(Stdio::piped()), header)
}

fn take_turn(feed: &mut LiveFeed, frames: &[&[u8]], frame_time: Duration) -> Result<Vec<f64>> {
    let mut latencies = Vec::new();
    for frame in frames {
        let next = Instant::now() + frame_time;
        latencies.push(feed.send(frame)?);
        std::thread::sleep(next.saturating_duration_since(Instant::now()));
    }
    Ok(latencies)
}
