//! A monitor on a pipe: start-up, latency and memory. Memory is read from `/proc`, so these need Linux.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use meterwatch_report::{Table, figure, grouped};

use super::rig::{GRIDS, Grid, Rig, met, time};

const FRAME_AT_60_HZ: f64 = 1.0 / 60.0;
const SOAK_FRAMES: u64 = 10_000_000;
const SOAK_STAGES: u64 = 5;

fn peak_megabytes(child: &Child) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .trim()
            .strip_suffix(" kB")?
            .parse::<f64>()
            .ok()
    });
    Ok(kilobytes.context("the system does not give a peak of memory")? / 1024.0)
}

struct LiveRun {
    meters: usize,
    /// For each frame, from its first byte in to its event out. The first includes start-up.
    latencies: Vec<f64>,
    megabytes: f64,
}

/// Feeds a `.npy` stream through a pipe, waiting for each frame's event before sending the next.
fn feed(rig: &Rig, grid: Grid, stream: &str, detector: &str) -> Result<LiveRun> {
    let bytes = fs::read(rig.scratch.join(stream))?;
    let (header, frames) = bytes.split_at(meterwatch_io::npy_header(0, 0).len());
    let mut command = rig.product(
        &format!("monitor --json --trace --threshold 1e300 --detector {detector}"),
        Some(grid),
    );
    let mut started = Instant::now();
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut input, events) = child
        .stdin
        .take()
        .zip(child.stdout.take())
        .context("no pipes")?;
    let (mut events, mut latencies, width) = (
        BufReader::new(events).lines(),
        Vec::new(),
        frames.len() / grid.frames,
    );
    input.write_all(header)?;
    let mut megabytes = 0.0;
    for (at, frame) in frames.chunks(width).enumerate() {
        if at + 1 == grid.frames {
            megabytes = peak_megabytes(&child)?;
            started = Instant::now();
        }
        input.write_all(frame)?;
        events.next().context("the monitor ended early")??;
        latencies.push(
            std::mem::replace(&mut started, Instant::now())
                .elapsed()
                .as_secs_f64(),
        );
    }
    drop(input);
    ensure!(child.wait()?.success(), "the monitor failed");
    Ok(LiveRun {
        meters: width / 8,
        latencies,
        megabytes,
    })
}

pub(super) fn startup(rig: &Rig) -> Result<Table> {
    let mut table = Table::new([
        "buses",
        "peer",
        "meterwatch",
        "times faster",
        "peak memory",
        "target",
        "",
    ]);
    for (grid, has_target) in [(GRIDS[1], false), (GRIDS[2], true)] {
        let grid = Grid { frames: 2, ..grid };
        let stream = rig.stream(grid, "dc.npy", "")?;
        let (peer, ours) = (
            rig.peer("dc", "startup", grid, &stream)?,
            rig.seconds(&format!("monitor --threads 1 {stream}"), Some(grid))?,
        );
        peer.difference(
            &rig.statistics(grid, &format!("--detector rgcusum {stream}"))?,
            1e-6,
        )?;
        let (ratio, megabytes) = (
            peer.seconds / ours,
            feed(rig, grid, &stream, "mixture")?.megabytes,
        );
        let (goal, outcome) = if has_target {
            (
                "2, in under 400 MB".into(),
                met(ratio >= 2.0 && megabytes < 400.0),
            )
        } else {
            Default::default()
        };
        table.push([
            grid.buses.into(),
            time(peer.seconds),
            time(ours),
            figure(ratio),
            format!("{megabytes:.0} MB"),
            goal,
            outcome,
        ]);
    }
    Ok(table)
}

pub(super) fn latency(rig: &Rig) -> Result<Table> {
    let mut table = Table::new([
        "buses",
        "meters",
        "detector",
        "file, per meter",
        "live, median",
        "live, 99th percentile",
        "of 16.7 ms",
        "peak memory",
    ]);
    for grid in GRIDS.map(|grid| Grid {
        frames: grid.short().frames.max(400),
        ..grid
    }) {
        let stream = rig.stream(grid, "dc.npy", "")?;
        for detector in ["rgcusum", "mixture"] {
            let LiveRun {
                meters,
                mut latencies,
                megabytes,
            } = feed(rig, grid, &stream, detector)?;
            latencies.swap_remove(0);
            latencies.sort_by(f64::total_cmp);
            let [median, tail] = [50, 99].map(|percent| latencies[latencies.len() * percent / 100]);
            let per_meter = rig.seconds_per_frame(
                grid,
                &format!("--detector {detector} --threads 1"),
                &stream,
            )? / meters as f64;
            let (share, memory) = (
                format!("{}%", figure(100.0 * tail / FRAME_AT_60_HZ)),
                format!("{megabytes:.0} MB"),
            );
            table.push([
                grid.buses.into(),
                grouped(meters as u64),
                detector.into(),
                time(per_meter),
                time(median),
                time(tail),
                share,
                memory,
            ]);
        }
    }
    Ok(table)
}

/// Ten million frames of CSV with gaps, a fault that comes and goes, and a wide attack that does too.
pub(super) fn soak(rig: &Rig) -> Result<Table> {
    let mut source = rig.product(
        &format!(
            "simulate --case ieee14 --sigma 1 --frames {SOAK_FRAMES} --missing 0.01 --interval 1s"
        ),
        None,
    );
    source.args([
        "--attack",
        "intermittent meters=P4-5 size=4 on=500 off=9500",
    ]);
    source.args([
        "--attack",
        "intermittent meters=P1,P3,P6,P9,P12,P2-5,P7-9,P10-11 size=2 on=300 off=36700 onset=2000",
    ]);
    let mut source = source.stdout(Stdio::piped()).spawn()?;
    let events = rig.scratch.join("soak.jsonl");
    let mut monitor = rig
        .product("monitor --case ieee14 --sigma 1 --json", None)
        .stdin(Stdio::piped())
        .stdout(fs::File::create(&events)?)
        .spawn()?;
    let (mut from, mut to) = source
        .stdout
        .take()
        .zip(monitor.stdin.take())
        .context("no pipes")?;
    let (mut table, mut buffer) = (
        Table::new(["frames", "alarms", "peak memory"]),
        vec![0; 1 << 16],
    );
    let mut lines = 0;
    for stage in (1..=SOAK_STAGES).map(|stage| stage * SOAK_FRAMES / SOAK_STAGES) {
        while lines <= stage {
            let length = from.read(&mut buffer)?;
            ensure!(length > 0, "the simulation ended early");
            to.write_all(&buffer[..length])?;
            lines += buffer[..length]
                .iter()
                .filter(|&&byte| byte == b'\n')
                .count() as u64;
        }
        let alarms = fs::read_to_string(&events)?
            .matches("\"event\":\"alarm\"")
            .count();
        table.push([
            grouped(stage),
            grouped(alarms as u64),
            format!("{:.1} MB", peak_megabytes(&monitor)?),
        ]);
    }
    drop(to);
    ensure!(
        source.wait()?.success() && monitor.wait()?.code() == Some(1),
        "the run failed"
    );
    Ok(table)
}
