//! A monitor on a concentrator's stream, with a phasor unit at every bus.

use std::fmt::Write as _;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use meterwatch_grid::{Case, Quantity};
use meterwatch_plot::grouped;

use super::figures::{Figures, Target};
use super::live::median_and_tail;
use super::rig::{GRIDS, Rig, time};

const RATE: u32 = 60;
/// A minute of them.
const FRAMES: u32 = 3600;
const MOST_TAIL_SECONDS: f64 = 2e-3;
/// The bytes of a command frame.
const COMMAND: usize = 18;
const METERS: &str = "phasor-meters.csv";
const STREAM: &str = "phasors.c37";
/// A day at that rate, on a grid that runs 0.04 Hz fast.
const STATE: &str = "daily day=5184000 turn=0.24";
/// Each with its words for the table, how far each load jumps from frame to frame, and its attack.
const RUNS: [(&str, f64, &str); 3] = [
    ("0.1%", 0.001, ""),
    (
        "0.1%, and a false clock",
        0.001,
        "clock bus=49 size=2 onset=1801",
    ),
    ("1%", 0.01, ""),
];

pub(super) fn latency(rig: &Rig) -> Result<Figures> {
    let path = rig.case(GRIDS[0]);
    let list = meter_list(&meterwatch_matpower::read(&fs::read_to_string(&path)?)?)?;
    fs::write(rig.scratch.join(METERS), &list)?;
    let model = format!("--case '{}' --meters {METERS}", path.display());

    let header = [
        "load noise",
        "meters",
        "median",
        "99th percentile",
        "slowest",
    ];
    let mut figures = Figures::new(&header);
    for (label, noise, attack) in RUNS {
        let interval = 1.0 / f64::from(RATE);
        let words = format!(
            "simulate {model} --frames {FRAMES} --interval {interval}s --out {STREAM} \
             --state '{STATE} noise={noise}'"
        );
        let mut simulation = rig.product(&words, None);
        if !attack.is_empty() {
            simulation.args(["--attack", attack]);
        }
        ensure!(simulation.status()?.success(), "the simulation failed");

        let (latencies, alarms) = watch(rig, &model)?;
        let expected = usize::from(!attack.is_empty());
        ensure!(alarms == expected, "{alarms} alarms, not {expected}");
        // The first frame has no estimate to start from.
        let latencies = &latencies[1..];
        let (median, tail) = median_and_tail(latencies);
        let cells = [
            label.into(),
            grouped(list.lines().count() as u64 - 1),
            time(median),
            time(tail),
            time(latencies.iter().copied().fold(0.0, f64::max)),
        ];
        figures.push(cells, Some(Target::at_most(MOST_TAIL_SECONDS, tail)));
    }
    Ok(figures)
}

/// Each unit reads its bus's voltage, and the current into every branch there.
fn meter_list(case: &Case) -> Result<String> {
    let mut list = String::from("meter,measures,scale,sigma\n");
    for (bus, branches) in case.branches_at_buses().iter().enumerate() {
        let station = format!("BUS {}", case.buses()[bus].number);
        let base_kv = case.buses()[bus]
            .base_kv
            .context("a bus has no base voltage")?;
        let per_volt = 3.0_f64.sqrt() / (base_kv * 1e3);
        let mut add = |channel: &str, quantity, scale: f64, sigma: f64| {
            let measures = case.name(quantity);
            writeln!(list, "{station}.{channel},{measures},{scale},{sigma}")
        };
        add("V.mag", Quantity::Voltage { bus }, per_volt, 0.001)?;
        add("V.deg", Quantity::Angle { bus }, 1.0, 0.05)?;
        for &branch in branches {
            let magnitude = Quantity::Current { branch, bus };
            add(&format!("I{branch}.mag"), magnitude, 1e-3, 0.002)?;
            let angle = Quantity::CurrentAngle { branch, bus };
            add(&format!("I{branch}.deg"), angle, 1.0, 0.2)?;
        }
    }
    Ok(list)
}

/// Plays the stream to a monitor at its rate. Gives the seconds from each frame's last byte to its
/// event, and the number of alarms.
fn watch(rig: &Rig, model: &str) -> Result<(Vec<f64>, usize)> {
    let bytes = fs::read(rig.scratch.join(STREAM))?;
    let size = usize::from(u16::from_be_bytes([bytes[2], bytes[3]]));
    let (configuration, data) = bytes.split_at(size);
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    let words = format!("monitor {model} --json --trace c37://{address}/1");
    let mut monitor = rig.product(&words, None).stdout(Stdio::piped()).spawn()?;
    let mut events = BufReader::new(monitor.stdout.take().context("no pipe")?).lines();
    let mut socket = greet(&listener, configuration)?;

    let mut latencies = Vec::new();
    let mut alarms = 0;
    let mut due = Instant::now();
    for frame in data.chunks(data.len() / FRAMES as usize) {
        due += Duration::from_secs(1) / RATE;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        // The whole frame goes in one write, so its last byte leaves no sooner than this.
        let sent = Instant::now();
        socket.write_all(frame)?;
        loop {
            let event = events.next().context("the monitor ended early")??;
            alarms += usize::from(event.contains(r#""event":"alarm""#));
            if event.contains(r#""event":"frame""#) {
                break;
            }
        }
        latencies.push(sent.elapsed().as_secs_f64());
    }
    monitor.kill()?;
    monitor.wait()?;
    Ok((latencies, alarms))
}

/// Answers a client's call for the configuration, and waits for it to start the stream.
fn greet(listener: &TcpListener, configuration: &[u8]) -> Result<TcpStream> {
    let (mut socket, _) = listener.accept()?;
    socket.set_nodelay(true)?;
    socket.read_exact(&mut [0; COMMAND])?;
    socket.write_all(configuration)?;
    socket.read_exact(&mut [0; COMMAND])?;
    Ok(socket)
}
