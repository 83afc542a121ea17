//! Tables with no model, whose hidden causes are known.

use meterwatch_baseline::{Corrections, FitError, FitReport, MOST_COLUMNS};
use meterwatch_metering::System;
use meterwatch_model::{LinearModel, SparseMatrix};

use crate::{Frames, edited, first_alarm, noise, try_learn, with_gaps};

const SENSORS: usize = 12;
const CAUSES: usize = 3;
/// The columns after the sensors.
const STATUS: usize = SENSORS;
const FLOW: usize = SENSORS + 1;
const CONSTANT: usize = SENSORS + 2;
const LONE: usize = SENSORS + 3;
const STEADY: usize = SENSORS + 4;
const COLUMNS: usize = SENSORS + 5;

fn no_model(columns: usize) -> System {
    let mut matrix = SparseMatrix::new(0);
    for _ in 0..columns {
        matrix.push_row(&mut []).unwrap();
    }
    System::matrix(LinearModel::new(matrix, vec![1.0; columns]).unwrap())
}

fn learn(frames: &Frames) -> Result<(Corrections, FitReport), FitError> {
    let columns: Vec<usize> = (0..frames[0].len()).collect();
    try_learn(&no_model(columns.len()), frames, &columns)
}

/// From a thousandth to a thousand.
fn unit(sensor: usize) -> f64 {
    10_f64.powi(sensor as i32 % 7 - 3)
}

/// Each sensor's noise is 0.05 of its unit. A pump's flow follows its status.
fn plant(seed: u64, frames: usize) -> Frames {
    let mixing = noise(0, SENSORS, CAUSES, 0.0);
    let causes = noise(seed + 50, frames, CAUSES, 0.9);
    let roaming = noise(seed + 100, frames, 1, 0.995);
    edited(noise(seed, frames, COLUMNS, 0.0), |frame, column, x| {
        let is_on = f64::from(frame / 17 % 3 == 0);
        match column {
            STATUS => is_on,
            FLOW => is_on * (40.0 + x),
            CONSTANT => 4.0,
            LONE => 100.0 * roaming[frame][0],
            STEADY => 50.0 + x,
            _ => {
                let terms = mixing[column].iter().zip(&causes[frame]);
                unit(column) * (7.0 + terms.map(|(a, b)| a * b).sum::<f64>() + 0.05 * x)
            }
        }
    })
}

#[test]
fn the_causes_and_the_relations_are_counted_through_gaps_and_sentinels() {
    let mut history = with_gaps(plant(1, 2000), 0.05);
    history[500][3] = -9999.0;
    let (baseline, report) = learn(&history).unwrap();

    // The pump is a fourth cause. It, the constant and the steady column each add a check.
    assert_eq!(
        (report.directions.len(), report.dof),
        (CAUSES + 1, SENSORS - CAUSES + 3)
    );
    assert_eq!(report.constant_meters, ["meter15"]);
    assert_eq!(report.unchecked_meters, ["meter16"]);
    assert_eq!(report.steady_meters, ["meter17"]);
    for (sensor, sigma) in baseline.sigma.iter().copied().take(SENSORS).enumerate() {
        let ratio = sigma / (0.05 * unit(sensor));
        assert!((0.8..1.25).contains(&ratio), "{sensor}: {ratio}");
    }

    let system = no_model(COLUMNS);
    let with_fault = |column, size| {
        let fault = |frame, at, x| {
            if at == column && frame >= 100 {
                x + size
            } else {
                x
            }
        };
        first_alarm(&baseline, &system, &edited(plant(2, 3000), fault))
    };
    assert_eq!(with_fault(LONE, 1e4), None);
    for (column, size) in [
        (7, 0.15 * unit(7)),
        (CONSTANT, 0.1),
        (STEADY, 3.0),
        (STATUS, 1.0),
    ] {
        let alarm = with_fault(column, size);
        assert!(matches!(alarm, Some(100..130)), "{column}: {alarm:?}");
    }
}

#[test]
fn columns_that_agree_exactly_are_a_relation() {
    let mut frames = noise(1, 1200, 4, 0.8);
    for frame in &mut frames {
        frame[2] = frame[0] + frame[1];
        frame[3] = frame[0];
    }
    let mut live = frames.split_off(600);
    let (baseline, report) = learn(&frames).unwrap();
    assert_eq!(report.dof, 2);
    assert_eq!(first_alarm(&baseline, &no_model(4), &live), None);
    for frame in &mut live[300..] {
        frame[2] += 0.01;
    }
    assert!(matches!(
        first_alarm(&baseline, &no_model(4), &live),
        Some(300..310)
    ));
}

#[test]
fn a_table_that_cannot_serve_is_refused() {
    for (frames, cause) in [
        (noise(1, 500, 6, 0.0), "no column follows from the others"),
        (noise(1, 150, 40, 0.0), "40 columns need 200"),
        (noise(1, 100, MOST_COLUMNS + 1, 0.0), "the limit is 500"),
    ] {
        let message = learn(&frames).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
