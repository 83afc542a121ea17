//! The likeliest errors behind one frame's residual, given how far each may be out: ridge regression,
//! by conjugate gradients.

use meterwatch_model::Residual;
use meterwatch_model::simd::{add_scaled, dot};

/// A meter that is this many deviations beyond what the errors may explain has a fault of its own, and teaches
/// nothing.
const FAULTY: f64 = 4.5;
/// With more such meters than this, the frame teaches nothing at all.
const MOST_FAULTY: usize = 8;
/// Each test costs a solve, so only this many of the meters that are left furthest out get one.
const TESTED: usize = 3;
/// A meter with less than this share of every error's residual has next to no say.
const LEAST_SAY: f64 = 0.01;
/// Autocorrelated noise fills no less than this share of its working variance in one frame.
const LEAST_NOISE: f64 = 0.05;
/// The variance that frees a meter altogether, in sigmas squared.
const FREE: f64 = 1e12;
/// Conjugate gradients stop when a step explains less than this sum of squares, or after this many.
const SMALLEST_GAIN: f64 = 1e-3;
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
    let mut errors = solve(residual, unknowns);
    let left = left_of(residual, unknowns, &errors);
    let noise = (dot(&left, &left) / residual.dof() as f64).clamp(LEAST_NOISE, 1.0);
    let faulty = find_faulty(residual, unknowns, noise)?;
    if !faulty.is_empty() {
        let freed = faulty
            .iter()
            .map(|&meter| Unknown::of_meter(residual, meter, 1.0, FREE));
        errors = solve(
            residual,
            &unknowns.iter().cloned().chain(freed).collect::<Vec<_>>(),
        );
        errors.truncate(unknowns.len());
    }
    Some(Found { errors, faulty })
}

/// The largest normalised residual test, where the errors add to the noise. A sigma allows for noise that lasts,
/// and the variance of this one frame's is only `noise` times its square.
fn find_faulty(residual: Residual<'_>, unknowns: &[Unknown], noise: f64) -> Option<Vec<usize>> {
    let has_say = |unknown: &Unknown, entry: f64| entry * entry > LEAST_SAY * unknown.information;
    let mut meters: Vec<usize> = unknowns
        .iter()
        .flat_map(|it| it.entries.iter().filter(|entry| has_say(it, entry.1)))
        .map(|entry| entry.0)
        .collect();
    meters.sort_unstable();
    meters.dedup();
    let mut all: Vec<Unknown> = unknowns
        .iter()
        .map(|it| Unknown {
            variance: it.variance / noise,
            ..it.clone()
        })
        .collect();
    let mut faulty = Vec::new();
    while let Some((meter, _)) =
        worst(residual, &all, &meters).filter(|&(_, size)| size > FAULTY * noise.sqrt())
    {
        if faulty.len() == MOST_FAULTY {
            return None;
        }
        faulty.push(meter);
        meters.retain(|&other| other != meter);
        all.push(Unknown::of_meter(residual, meter, 1.0, FREE));
    }
    Some(faulty)
}

/// The one of some meters that is furthest beyond what the errors may explain, with its deviations. A gross
/// fault counts wherever it is.
fn worst(residual: Residual<'_>, unknowns: &[Unknown], meters: &[usize]) -> Option<(usize, f64)> {
    let errors = solve(residual, unknowns);
    let left = left_of(residual, unknowns, &errors);
    let normalisers = residual.redundancy_bound().normalisers();
    let size = |meter: usize| (left[meter] * normalisers[meter]).abs();
    let mut furthest = meters.to_vec();
    furthest.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    furthest.retain(|&meter| size(meter) > 0.0);
    // The errors take up much of a fault on some meters, so what is left there counts for that much more.
    let tested = furthest.into_iter().take(TESTED).map(|meter| {
        let column = residual.column(meter);
        let unit = residual.with_values(&column);
        let kept = left_of(unit, unknowns, &solve(unit, unknowns))[meter];
        (meter, left[meter].abs() / kept.max(f64::EPSILON).sqrt())
    });
    // One whose own error is in great doubt has next to nothing left, however far out it is.
    let own = unknowns.iter().zip(&errors).filter_map(|(unknown, error)| {
        Some((unknown.lone_meter()?, error.abs() / unknown.variance.sqrt()))
    });
    let gross = (0..left.len())
        .map(|meter| (meter, size(meter)))
        .filter(|&(_, size)| size > 2.0 * FAULTY);
    tested
        .chain(own)
        .chain(gross)
        .max_by(|a, b| a.1.total_cmp(&b.1))
}

/// The residual without what these errors explain.
fn left_of(residual: Residual<'_>, unknowns: &[Unknown], errors: &[f64]) -> Vec<f64> {
    let explained = effect(residual, unknowns, errors);
    residual
        .values()
        .iter()
        .zip(explained)
        .map(|(value, explained)| value - explained)
        .collect()
}

/// The residual that these errors leave.
fn effect(residual: Residual<'_>, unknowns: &[Unknown], errors: &[f64]) -> Vec<f64> {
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
        let mut readings = [5.0, 6.0, 4.0, 6.0, 4.0, 6.5, 3.5, 6.0, 4.0, 5.0];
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
