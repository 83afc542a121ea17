//! The likeliest errors behind one frame's residual, given how far each may be out: ridge regression,
//! by conjugate gradients.

use meterwatch_model::Residual;
use meterwatch_model::simd::{add_scaled, dot};

/// A meter that is left this many deviations out has a fault of its own, and teaches nothing.
const FAULTY: f64 = 4.5;
/// With more such meters than this, the frame teaches nothing at all.
const MOST_FAULTY: usize = 4;
/// The variance that frees a meter altogether, in sigmas squared.
const FREE: f64 = 1e12;
/// Conjugate gradients stop when a step explains less than this sum of squares, or after this many.
const SMALLEST_GAIN: f64 = 1e-4;
const MOST_STEPS: usize = 60;

/// One error that is in doubt.
#[derive(Debug, Clone)]
pub(super) struct Unknown {
    /// How one unit of it moves the meters, in sigmas.
    pub(super) entries: Vec<(usize, f64)>,
    pub(super) variance: f64,
    /// The sum of squares that one unit leaves in the residual.
    pub(super) information: f64,
}

impl Unknown {
    /// One that moves a single meter.
    pub(super) fn of_meter(
        residual: Residual<'_>,
        meter: usize,
        entry: f64,
        variance: f64,
    ) -> Self {
        let information = residual.redundancy_bound().values()[meter] * entry * entry;
        Self {
            entries: vec![(meter, entry)],
            variance,
            information,
        }
    }

    fn times(&self, values: &[f64]) -> f64 {
        self.entries
            .iter()
            .map(|&(meter, entry)| entry * values[meter])
            .sum()
    }

    fn lone_meter(&self) -> Option<usize> {
        matches!(self.entries[..], [_]).then(|| self.entries[0].0)
    }
}

/// The errors that were found, and the meters that had no say in that.
pub(super) struct Found {
    pub(super) errors: Vec<f64>,
    pub(super) faulty: Vec<usize>,
}

/// Gives `None` if the frame is too far out to learn from.
pub(super) fn find(residual: Residual<'_>, unknowns: &[Unknown]) -> Option<Found> {
    let mut all = unknowns.to_vec();
    let mut faulty = Vec::new();
    loop {
        let mut errors = solve(residual, &all);
        let Some(meter) = worst(residual, &all, &errors) else {
            errors.truncate(unknowns.len());
            return Some(Found { errors, faulty });
        };
        if faulty.len() == MOST_FAULTY {
            return None;
        }
        faulty.push(meter);
        all.push(Unknown::of_meter(residual, meter, 1.0, FREE));
    }
}

/// The meter that is furthest beyond what the errors may explain, if any is beyond it.
fn worst(residual: Residual<'_>, unknowns: &[Unknown], errors: &[f64]) -> Option<usize> {
    let explained = effect(residual, unknowns, errors);
    let left = residual
        .values()
        .iter()
        .zip(explained)
        .zip(residual.redundancy_bound().normalisers());
    let left = left
        .map(|((value, explained), normaliser)| (value - explained) * normaliser)
        .enumerate();
    // A meter whose own error is in great doubt has little left, however far out it is.
    let own = unknowns.iter().zip(errors).filter_map(|(unknown, error)| {
        Some((unknown.lone_meter()?, error / unknown.variance.sqrt()))
    });
    let far = left
        .chain(own)
        .filter(|(_, deviations)| deviations.abs() > FAULTY);
    far.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        .map(|(meter, _)| meter)
}

/// The residual that these errors leave.
pub(super) fn effect(residual: Residual<'_>, unknowns: &[Unknown], errors: &[f64]) -> Vec<f64> {
    let mut moves = vec![0.0; residual.values().len()];
    for (unknown, error) in unknowns.iter().zip(errors) {
        for &(meter, entry) in &unknown.entries {
            moves[meter] += error * entry;
        }
    }
    let mut effect = vec![0.0; moves.len()];
    residual.project(&moves, &mut effect);
    effect
}

fn solve(residual: Residual<'_>, unknowns: &[Unknown]) -> Vec<f64> {
    let mut errors = vec![0.0; unknowns.len()];
    let mut heading = errors.clone();
    let mut left: Vec<f64> = unknowns
        .iter()
        .map(|unknown| unknown.times(residual.values()))
        .collect();
    let mut squares_before = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let pairs = left.iter().zip(unknowns);
        let descent: Vec<f64> = pairs
            .map(|(left, unknown)| left / (unknown.information + 1.0 / unknown.variance))
            .collect();
        let squares = dot(&descent, &left);
        for (heading, descent) in heading.iter_mut().zip(descent) {
            *heading = descent + squares / squares_before * *heading;
        }
        squares_before = squares;
        let moved = effect(residual, unknowns, &heading);
        let image: Vec<f64> = unknowns
            .iter()
            .zip(&heading)
            .map(|(unknown, heading)| unknown.times(&moved) + heading / unknown.variance)
            .collect();
        let length = squares / dot(&heading, &image);
        if !length.is_finite() {
            break;
        }
        add_scaled(&mut errors, length, &heading);
        add_scaled(&mut left, -length, &image);
        if length * squares < SMALLEST_GAIN {
            break;
        }
    }
    errors
}

#[cfg(test)]
mod tests {
    use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};

    use super::*;

    /// Ten meters read one state, and the first has this error and this doubt.
    fn found(error: f64, variance: f64) -> Found {
        let model = LinearModel::new(
            SparseMatrix::from_dense(&[[1.0]; 10]).unwrap(),
            vec![1.0; 10],
        )
        .unwrap();
        let mut estimator = LinearEstimator::new(model).unwrap();
        let mut readings = [5.0; 10];
        readings[0] += error;
        let residual = estimator
            .estimate(readings.as_slice().into(), &[])
            .unwrap()
            .residual;
        find(residual, &[Unknown::of_meter(residual, 0, 1.0, variance)]).unwrap()
    }

    #[test]
    fn an_error_within_its_doubt_gets_its_posterior_mean() {
        let found = found(3.0, 4.0);
        assert!((found.errors[0] - 3.0 * 0.9 / (0.9 + 0.25)).abs() < 1e-9);
        assert!(found.faulty.is_empty());
    }

    #[test]
    fn one_far_beyond_its_doubt_is_not_learned() {
        for variance in [0.01, 1.0, 100.0] {
            let found = found(60.0, variance);
            assert_eq!(found.faulty, [0]);
            assert!(found.errors[0].abs() < 1e-3);
        }
    }
}
