//! Transformers that carry less than their meters' noise.

use meterwatch_ac::full_metering;
use meterwatch_grid::Case;
use meterwatch_model::Estimator;

use crate::{Stream, case, line, solved};

const FRAMES: usize = 1500;
/// The sigma of the P and Q meters.
const NOISE: f64 = 0.1;

/// A ring of three buses, and four leaves behind transformers that are loaded to 0.12 radians. Noise
/// moves their angles by about 0.1 to 0.6. The third has a phase shift, and the last is laid backwards.
fn grid() -> Case {
    let mut buses = vec![[0.0; 4], [3.0, 1.0, 0.0, 0.0], [2.0, 0.5, 0.0, 0.0]];
    let mut branches = vec![
        line(1, 2, 0.01, 0.05, 0.02),
        line(2, 3, 0.02, 0.06, 0.02),
        line(1, 3, 0.02, 0.1, 0.02),
    ];
    for reactance in [12.0, 25.0, 50.0, 80.0] {
        buses.push([1.2 / reactance, 0.0, 0.0, 0.0]);
        branches.push(line(2, buses.len(), reactance / 30.0, reactance, 0.0));
    }
    branches[5][6] = 30.0;
    branches[6].swap(0, 1);
    case(&buses, &branches)
}

#[test]
fn every_frame_converges_with_one_jacobian_and_no_meter_leans() {
    let mut stream = Stream::new(grid(), full_metering(&grid()), NOISE);
    let clean = solved(&stream.case, &stream.meters, 1.0);
    let mut estimator = stream.estimator();
    let mut sums = vec![[0.0; 2]; clean.len()];
    let mut revisions = Vec::new();
    for _ in 0..FRAMES {
        let readings = stream.noisy(clean.clone());
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!(residual.converged());
        revisions.push(residual.redundancy().revision());
        let normalisers = residual.redundancy().normalisers();
        for (meter, [sum, squares]) in sums.iter_mut().enumerate() {
            let z = residual.values()[meter] * normalisers[meter];
            *sum += z / FRAMES as f64;
            *squares += z * z / FRAMES as f64;
        }
    }
    revisions.dedup();
    assert!(revisions.len() < FRAMES / 50, "{}", revisions.len());
    // A mean of this many frames has a deviation of 0.026, and a mean square of 0.037.
    for (meter, [mean, square]) in sums.into_iter().enumerate() {
        let name = stream.case.name(stream.meters[meter]);
        assert!(mean.abs() < 0.12, "{name} leans by {mean}");
        assert!((square - 1.0).abs() < 0.15, "{name} has {square}");
    }
}

#[test]
fn a_false_meter_on_one_keeps_its_size() {
    let stream = Stream::new(grid(), full_metering(&grid()), NOISE);
    for name in ["P2-6", "Q2-6", "Q7"] {
        let meter = stream.place(name);
        let mut readings = solved(&stream.case, &stream.meters, 1.0);
        readings[meter] += 3.0 * NOISE;
        let mut estimator = stream.estimator();
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let size = residual.values()[meter] / residual.redundancy().values()[meter];
        assert!((size - 3.0).abs() < 0.2, "{name}: {size}");
    }
}

/// Beside a line, it may have any angle across it, and must then keep all its curvature.
#[test]
fn one_in_a_loop_is_exact_at_a_wide_angle() {
    let buses = [[0.0; 4], [9.0, -2.0, 0.0, 0.0]];
    let grid = case(
        &buses,
        &[line(1, 2, 0.0, 0.5, 0.0), line(1, 2, 0.0, 15.0, 0.0)],
    );
    let stream = Stream::new(grid.clone(), full_metering(&grid), NOISE);
    let readings = solved(&grid, &stream.meters, 1.0);
    let mut estimator = stream.estimator();
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    assert!(residual.energy() < 0.01, "{}", residual.energy());
}
