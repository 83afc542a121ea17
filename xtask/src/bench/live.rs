//! A monitor on a pipe: start-up, latency and memory. Memory is read from `/proc`, so these need
//! Linux.

use std::fs;
use std::io::{BufRead, BufReader, Lines, Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use meterwatch_plot::{figure, grouped};

use super::figures::{Figures, Target};
use super::peer::{DC_AGREEMENT, Peer};
use super::rig::{GRIDS, Grid, Rig, time};
use super::turns::{PerFrame, WholeCommand, alone, in_turns};

const FRAME_AT_60_HZ: f64 = 1.0 / 60.0;
/// Enough for a few frames to lie beyond the 99th percentile.
const LEAST_LIVE_FRAMES: usize = 400;

/// Targets for the start of the largest grid.
const LEAST_STARTUP_LEAD: f64 = 2.0;
const MOST_STARTUP_MEGABYTES: f64 = 400.0;

const SOAK_FRAMES: u64 = 10_000_000;
const SOAK_STAGES: u64 = 5;
/// A fault that comes and goes, and a wide attack that does too.
const SOAK_ATTACKS: [&str; 2] = [
    "intermittent meters=P4-5 size=4 on=500 off=9500",
    "intermittent meters=P1,P3,P6,P9,P12,P2-5,P7-9,P10-11 size=2 on=300 off=36700 onset=2000",
];

pub(super) fn peak_megabytes(child: &Child) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let peak = peak.context("the system does not give a peak of memory")?;
    let kilobytes: f64 = peak.trim_end_matches("kB").trim().parse()?;
    Ok(kilobytes / 1024.0)
}

/// That of a monitor with `--serve`, whose standard error is a pipe.
pub(super) fn announced_url(child: &mut Child) -> Result<String> {
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().context("no pipe")?).read_line(&mut line)?;
    let start = line.find("http://").context(line.clone())?;
    Ok(line[start..].trim_end().into())
}

/// The header and each frame of a grid's `.npy` stream.
pub(super) fn header_and_frames(stream: &[u8], grid: Grid) -> (&[u8], Vec<&[u8]>) {
    let (header, frames) = stream.split_at(meterwatch_table::npy_header(0, 0).len());
    (header, frames.chunks(frames.len() / grid.frames).collect())
}

/// A monitor with `--json --trace`, which gets a `.npy` stream one frame at a time.
pub(super) struct LiveFeed {
    pub(super) child: Child,
    pub(super) model_changes: usize,
    input: ChildStdin,
    events: Lines<BufReader<ChildStdout>>,
}

impl LiveFeed {
    pub(super) fn start(command: &mut Command, header: &[u8]) -> Result<Self> {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = piped.spawn()?;
        let mut input = child.stdin.take().context("no pipe")?;
        let events = BufReader::new(child.stdout.take().context("no pipe")?).lines();
        input.write_all(header)?;
        Ok(Self {
            child,
            model_changes: 0,
            input,
            events,
        })
    }

    /// Gives the seconds from the frame's first byte in to its event out.
    pub(super) fn send(&mut self, frame: &[u8]) -> Result<f64> {
        let started = Instant::now();
        self.input.write_all(frame)?;
        loop {
            let event = self.events.next().context("the monitor ended early")??;
            self.model_changes += usize::from(event.contains(r#""event":"model_changed""#));
            if event.contains(r#""event":"frame""#) {
                return Ok(started.elapsed().as_secs_f64());
            }
        }
    }

    /// `expected` is the exit code: 1 if the stream should have raised an alarm, and else 0.
    pub(super) fn finish(mut self, expected: i32) -> Result<()> {
        drop(self.input);
        let code = self.child.wait()?.code();
        ensure!(code == Some(expected), "the monitor failed");
        Ok(())
    }
}

/// The tail is the 99th percentile.
pub(super) fn median_and_tail(latencies: &[f64]) -> (f64, f64) {
    let mut sorted = latencies.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[sorted.len() / 2], sorted[sorted.len() * 99 / 100])
}

struct LiveRun {
    meters: usize,
    /// For each frame. The first includes start-up.
    latencies: Vec<f64>,
    megabytes: f64,
}

/// Feeds a `.npy` stream through a pipe, waiting for each frame's event before sending the next.
fn feed(rig: &Rig, grid: Grid, stream: &str, detector: &str) -> Result<LiveRun> {
    let bytes = fs::read(rig.scratch.join(stream))?;
    let (header, frames) = header_and_frames(&bytes, grid);

    let words = format!("monitor --json --trace --threshold 1e300 --detector {detector}");
    let mut feed = LiveFeed::start(&mut rig.product(&words, Some(grid)), header)?;
    let mut latencies = Vec::new();
    for frame in &frames {
        latencies.push(feed.send(frame)?);
    }
    let megabytes = peak_megabytes(&feed.child)?;
    feed.finish(0)?;
    Ok(LiveRun {
        meters: frames[0].len() / size_of::<f64>(),
        latencies,
        megabytes,
    })
}

pub(super) fn startup(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&["buses", "peer", "meterwatch", "times faster", "peak memory"]);
    for (grid, has_target) in [(GRIDS[1], false), (GRIDS[2], true)] {
        let grid = Grid { frames: 2, ..grid };
        let stream = rig.stream(grid, "dc.npy", "")?;
        let mut peer = Peer::new(rig, "dc", "startup", grid, &stream);
        let words = format!("monitor --threads 1 {stream}");
        let (theirs, ours) = in_turns(&mut peer, &mut WholeCommand::new(rig, words, Some(grid)))?;
        let statistics = rig.statistics(grid, &format!("--detector rgcusum {stream}"))?;
        peer.best.difference(&statistics, DC_AGREEMENT)?;

        let lead = theirs / ours;
        let megabytes = feed(rig, grid, &stream, "mixture")?.megabytes;
        let target = Target {
            goal: format!("at least {LEAST_STARTUP_LEAD}, in {MOST_STARTUP_MEGABYTES} MB"),
            is_met: lead >= LEAST_STARTUP_LEAD && megabytes < MOST_STARTUP_MEGABYTES,
        };
        let cells = [
            grid.buses.into(),
            time(theirs),
            time(ours),
            figure(lead),
            format!("{megabytes:.0} MB"),
        ];
        figures.push(cells, has_target.then_some(target));
    }
    Ok(figures)
}

pub(super) fn latency(rig: &Rig) -> Result<Figures> {
    let mut figures = Figures::new(&[
        "buses",
        "meters",
        "detector",
        "file, per meter",
        "live, median",
        "live, 99th percentile",
        "of 16.7 ms",
        "peak memory",
    ]);
    for grid in GRIDS {
        let frames = grid.short().frames.max(LEAST_LIVE_FRAMES);
        let grid = Grid { frames, ..grid };
        let stream = rig.stream(grid, "dc.npy", "")?;
        for detector in ["rgcusum", "mixture"] {
            let run = feed(rig, grid, &stream, detector)?;
            let (median, tail) = median_and_tail(&run.latencies[1..]);

            let options = format!("--detector {detector} --threads 1");
            let per_frame = alone(&mut PerFrame::quiet(rig, grid, &options, &stream))?;
            let cells = [
                grid.buses.into(),
                grouped(run.meters as u64),
                detector.into(),
                time(per_frame / run.meters as f64),
                time(median),
                time(tail),
                format!("{}%", figure(100.0 * tail / FRAME_AT_60_HZ)),
                format!("{:.0} MB", run.megabytes),
            ];
            figures.push(cells, None);
        }
    }
    Ok(figures)
}

/// Memory over a long stream of CSV, with gaps and attacks.
pub(super) fn soak(rig: &Rig) -> Result<Figures> {
    let model = "--case ieee14 --sigma 1";
    let words = format!("simulate {model} --frames {SOAK_FRAMES} --missing 0.01 --interval 1s");
    let mut source = rig.product(&words, None);
    for attack in SOAK_ATTACKS {
        source.args(["--attack", attack]);
    }
    let mut source = source.stdout(Stdio::piped()).spawn()?;
    let events = rig.scratch.join("soak.jsonl");
    let mut monitor = rig
        .product(&format!("monitor {model} --json"), None)
        .stdin(Stdio::piped())
        .stdout(fs::File::create(&events)?)
        .spawn()?;

    // The rows pass through here, so that we know how far the monitor has come.
    let mut from = source.stdout.take().context("no pipe")?;
    let mut to = monitor.stdin.take().context("no pipe")?;
    let mut buffer = vec![0; 1 << 16];
    let mut lines = 0;
    let mut figures = Figures::new(&["frames", "alarms", "peak memory"]);
    for stage in 1..=SOAK_STAGES {
        let frames = stage * SOAK_FRAMES / SOAK_STAGES;
        while lines <= frames {
            let length = from.read(&mut buffer)?;
            ensure!(length > 0, "the simulation ended early");
            let piece = &buffer[..length];
            to.write_all(piece)?;
            lines += piece.iter().filter(|&&byte| byte == b'\n').count() as u64;
        }
        let told = fs::read_to_string(&events)?;
        let alarms = told.matches("\"event\":\"alarm\"").count();
        let cells = [
            grouped(frames),
            grouped(alarms as u64),
            format!("{:.1} MB", peak_megabytes(&monitor)?),
        ];
        figures.push(cells, None);
    }
    drop(to);
    ensure!(source.wait()?.success(), "the simulation failed");
    ensure!(monitor.wait()?.code() == Some(1), "the monitor failed");
    Ok(figures)
}
