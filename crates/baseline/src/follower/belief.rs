//! What is known of a few errors that belong together, such as one meter's gain and offset.
//!
//! One frame cannot tell them apart, and only frames at other loads do. So their information is kept as a
//! matrix, and a frame learns the combinations of them that are independent.

use serde::{Deserialize, Serialize};

/// Errors of different groups hide each other, so a frame counts for only this share of its information.
const CAUTION: f64 = 0.5;

/// The frames' information, row by row. Users' checkpoints hold it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Belief(Vec<Vec<f64>>);

/// A combination of the errors that is independent of the others.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Combination {
    /// How far one unit of it moves each error.
    pub(super) moves: Vec<f64>,
    pub(super) variance: f64,
}

impl Belief {
    /// Before any frame.
    pub(super) fn new(errors: usize) -> Self {
        Self(vec![vec![0.0; errors]; errors])
    }

    /// Adds a frame, given the product of any two errors' residuals in it.
    pub(super) fn add(&mut self, product: impl Fn(usize, usize) -> f64) {
        for (one, row) in self.0.iter_mut().enumerate() {
            for (other, entry) in row.iter_mut().enumerate() {
                *entry += CAUTION * product(one, other);
            }
        }
    }

    /// Gram and Schmidt's method, under the precision that these prior deviations and the frames give. An
    /// error with a prior of 0 is in none.
    pub(super) fn combinations(&self, priors: &[f64]) -> Vec<Combination> {
        let free = || (0..priors.len()).filter(|&error| priors[error] > 0.0);
        let product = |one: &[f64], other: &[f64]| -> f64 {
            let of_frames = free().flat_map(|row| {
                free().map(move |column| one[row] * self.0[row][column] * other[column])
            });
            of_frames.sum::<f64>()
                + free()
                    .map(|error| one[error] * other[error] / priors[error].powi(2))
                    .sum::<f64>()
        };
        let mut found: Vec<Combination> = Vec::new();
        for error in free() {
            let mut moves = vec![0.0; priors.len()];
            moves[error] = 1.0;
            for earlier in &found {
                let along = product(&moves, &earlier.moves) * earlier.variance;
                moves
                    .iter_mut()
                    .zip(&earlier.moves)
                    .for_each(|(own, earlier)| *own -= along * earlier);
            }
            // Rounding must not leave it less certain than its prior.
            let variance = 1.0 / product(&moves, &moves).max(priors[error].powi(-2));
            found.push(Combination { moves, variance });
        }
        found
    }

    /// The standard deviation of one error.
    pub(super) fn deviation(&self, priors: &[f64], error: usize) -> f64 {
        let shares = self
            .combinations(priors)
            .into_iter()
            .map(|it| it.variance * it.moves[error].powi(2));
        shares.sum::<f64>().sqrt()
    }

    /// Whether one read from a file is safe to use for this many errors.
    pub(super) fn fits(&self, errors: usize) -> bool {
        self.0.len() == errors
            && self
                .0
                .iter()
                .all(|row| row.len() == errors && row.iter().all(|entry| entry.abs() < 1e200))
    }
}

/// The step of each of some errors, given that of each combination.
pub(super) fn steps(combinations: &[Combination], found: &[f64], errors: usize) -> Vec<f64> {
    let step = |error: usize| {
        combinations
            .iter()
            .zip(found)
            .map(|(it, found)| found * it.moves[error])
            .sum()
    };
    (0..errors).map(step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deviations_are_those_of_the_inverse_precision() {
        let mut belief = Belief::new(3);
        for level in [10.0, 11.0, 14.0] {
            belief.add(|one, other| [level, 1.0, 5.0][one] * [level, 1.0, 5.0][other]);
        }
        let priors = [0.1, 2.0, 0.0];
        let [gain, both, offset] = [
            CAUTION * 417.0 + 100.0,
            CAUTION * 35.0,
            CAUTION * 3.0 + 0.25,
        ];
        let determinant = gain * offset - both * both;
        for (error, variance) in [offset / determinant, gain / determinant, 0.0]
            .into_iter()
            .enumerate()
        {
            assert!((belief.deviation(&priors, error).powi(2) - variance).abs() < 1e-12);
        }
    }
}
