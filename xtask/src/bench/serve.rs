//! What `--serve` costs a live frame.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use meterwatch_plot::figure;

use super::figures::{Figures, Target};
use super::live::{LiveFeed, median_and_tail};
use super::rig::{GRIDS, Grid, Rig, time};

const MOST_FOR_SERVER: f64 = 1.2;
/// Each has the least time for a frame, and the frames in a turn. The two monitors take turns of a
/// second or two, so that the machine's drift falls on both.
const PACES: [(&str, Duration, usize); 2] = [
    ("60 a second", Duration::from_micros(16_667), 120),
    ("back to back", Duration::ZERO, 640),
];
/// As often as an open page asks, and Prometheus at its keenest.
const REQUEST_TIME: Duration = Duration::from_secs(1);
/// An open incident gives the page all of its pictures.
const ATTACK: &str = "--attack 'bias meters=P10002 size=50 onset=5'";

pub(super) fn serve(rig: &Rig) -> Result<Figures> {
    let grid = GRIDS[1];
    let stream = rig.stream(grid, "fault.npy", ATTACK)?;
    let bytes = fs::read(rig.scratch.join(stream))?;
    let mut figures = Figures::new(&["frames", "latency", "no server", "with --serve", "ratio"]);
    for (pace, frame_time, turn) in PACES {
        let [without, with] = race(rig, grid, &bytes, frame_time, turn)?;
        // The first frame of each includes its start.
        let (median_with, tail_with) = median_and_tail(&with[1..]);
        let (median_without, tail_without) = median_and_tail(&without[1..]);
        let cells = |name: &str, with: f64, without: f64| {
            let ratio = figure(with / without);
            [pace.into(), name.into(), time(without), time(with), ratio]
        };
        figures.push(cells("median", median_with, median_without), None);
        figures.push(
            cells("99th percentile", tail_with, tail_without),
            Some(Target::at_most(MOST_FOR_SERVER, tail_with / tail_without)),
        );
    }
    Ok(figures)
}

/// Each frame's latency without a server, and with one.
fn race(
    rig: &Rig,
    grid: Grid,
    stream: &[u8],
    frame_time: Duration,
    turn: usize,
) -> Result<[Vec<f64>; 2]> {
    let (header, frames) = stream.split_at(meterwatch_table::npy_header(0, 0).len());
    let frames: Vec<&[u8]> = frames.chunks(frames.len() / grid.frames).collect();
    let mut plain = start(rig, grid, "", header)?;
    let mut served = start(rig, grid, "--serve 0", header)?;
    let address = announced_address(&mut served.child)?;
    let mut without = Vec::new();
    let mut with = Vec::new();
    for turn in frames.chunks(turn) {
        without.extend(take_turn(&mut plain, turn, frame_time)?);
        let (stop, stopped) = mpsc::channel();
        let address = address.clone();
        let client = std::thread::spawn(move || keep_asking(&address, &stopped));
        with.extend(take_turn(&mut served, turn, frame_time)?);
        drop(stop);
        client.join().ok().context("the client failed")??;
    }
    plain.finish(1)?;
    served.finish(1)?;
    Ok([without, with])
}

fn start(rig: &Rig, grid: Grid, options: &str, header: &[u8]) -> Result<LiveFeed> {
    // Each waits through the other's turn, which is no news.
    let words = format!("monitor --json --trace --feed-timeout 1h {options}");
    let mut command = rig.product(&words, Some(grid));
    LiveFeed::start(command.stderr(Stdio::piped()), header)
}

fn announced_address(child: &mut Child) -> Result<String> {
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().context("no pipe")?).read_line(&mut line)?;
    let (_, address) = line.split_once("http://").context(line.clone())?;
    Ok(address.trim_end().trim_end_matches('/').into())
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

/// Makes the requests of one open page and of one Prometheus, until it is told to stop.
fn keep_asking(address: &str, stopped: &Receiver<()>) -> Result<()> {
    loop {
        let next = Instant::now() + REQUEST_TIME;
        for path in ["/", "/metrics"] {
            let mut client = TcpStream::connect(address)?;
            let request = format!("GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n");
            client.write_all(request.as_bytes())?;
            let mut answer = String::new();
            client.read_to_string(&mut answer)?;
            ensure!(answer.starts_with("HTTP/1.1 200"), "{path} gave {answer}");
        }
        let rest = next.saturating_duration_since(Instant::now());
        if stopped.recv_timeout(rest) != Err(RecvTimeoutError::Timeout) {
            return Ok(());
        }
    }
}
