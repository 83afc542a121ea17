//! Stories of attacks on a ring of twelve states, each metered directly, to its neighbour and across.

mod checkpoints;
mod incidents;
mod listening;
mod misuse;
mod replays;
mod stale;
mod stations;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};
use meterwatch_monitor::{Alarm, Event, Input, Monitor};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Meters 36 and 37 read a thirteenth state and nothing else does, so they are a critical set.
const METERS: usize = 38;

fn ring() -> SparseMatrix {
    let mut matrix = SparseMatrix::new(13);
    for state in 0..12 {
        matrix.push_row(&mut [(state, 1.0)]).unwrap();
        for step in [1, 5] {
            let far = (state + step) % 12;
            matrix.push_row(&mut [(state, 1.0), (far, -1.0)]).unwrap();
        }
    }
    for _ in 0..2 {
        matrix.push_row(&mut [(12, 1.0)]).unwrap();
    }
    matrix
}

/// Like sensors of one quantity.
fn alike(sensors: usize) -> SparseMatrix {
    SparseMatrix::from_dense(&vec![[1.0]; sensors]).unwrap()
}

fn monitor_of(matrix: SparseMatrix, period: f64) -> Monitor {
    tolerant_monitor_of(matrix, period, 0.0)
}

fn tolerant_monitor_of(matrix: SparseMatrix, period: f64, tolerance: f64) -> Monitor {
    let sigma = vec![1.0; matrix.rows()];
    let estimator = LinearEstimator::new(LinearModel::new(matrix, sigma).unwrap()).unwrap();
    let recipe = Recipe::of(&meterwatch_mixture::PLUGIN).unwrap();
    let setup = Setup::new(&estimator).with_tolerance(tolerance).unwrap();
    let detector = recipe.build(&setup).unwrap();
    Monitor::new(Box::new(estimator), detector, period.ln()).with_tolerance(tolerance)
}

fn monitor() -> Monitor {
    monitor_of(ring(), 1e7)
}

/// A fixed pattern over all meters, with a root mean square of about 0.7.
fn add_wide(readings: &mut [f64], size: f64, pattern: usize) {
    for (meter, reading) in readings.iter_mut().enumerate() {
        *reading += size * ((pattern * meter * meter) as f64).sin();
    }
}

/// Each alarm, worsening and revision, with its frame and the meter that it blames, if any.
fn news(events: &[Event]) -> Vec<(u64, &'static str, Option<usize>)> {
    let index = |name: &str| name["meter".len()..].parse::<usize>().unwrap() - 1;
    let told = |event: &Event| match event {
        Event::Alarm(Alarm {
            frame, incident, ..
        }) => {
            let meter = incident.explained.then(|| incident.suspects[0].index);
            Some((*frame, "alarm", meter))
        }
        Event::Worsened { frame, meter, .. } => {
            Some((*frame, "worsened", meter.as_deref().map(index)))
        }
        Event::Revised { frame, meter, .. } => Some((*frame, "revised", Some(index(meter)))),
        _ => None,
    };
    events.iter().filter_map(told).collect()
}

fn stream(seed: u64, frames: usize, attack: impl Fn(usize, &mut [f64])) -> Vec<Vec<f64>> {
    stream_of(METERS, seed, frames, attack)
}

fn stream_of(
    meters: usize,
    seed: u64,
    frames: usize,
    attack: impl Fn(usize, &mut [f64]),
) -> Vec<Vec<f64>> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let frame = |number| {
        let mut readings: Vec<f64> = (0..meters).map(|_| random.sample(StandardNormal)).collect();
        attack(number, &mut readings);
        readings
    };
    (1..=frames).map(frame).collect()
}

fn feed(monitor: &mut Monitor, frames: &[Vec<f64>]) -> Vec<Event> {
    let mut events = Vec::new();
    frames.iter().for_each(|frame| {
        _ = monitor
            .step(Input::new(frame.as_slice().into()), &mut events)
            .unwrap()
    });
    events
}

fn alarms(events: &[Event]) -> Vec<&Alarm> {
    events
        .iter()
        .filter_map(|event| {
            if let Event::Alarm(alarm) = event {
                Some(alarm)
            } else {
                None
            }
        })
        .collect()
}

fn cleared(events: &[Event]) -> Vec<u64> {
    events
        .iter()
        .filter_map(|event| {
            if let Event::Cleared { frame, .. } = event {
                Some(*frame)
            } else {
                None
            }
        })
        .collect()
}
