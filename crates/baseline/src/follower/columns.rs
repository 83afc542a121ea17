//! How each parameter of the grid moves the readings, in one frame.

use meterwatch_model::{Direction, Estimate, SparseMatrix};

pub(super) struct Columns {
    /// A row for each parameter, in the meters' units.
    slopes: SparseMatrix,
    /// What turns those into sigmas.
    weights: Vec<f64>,
}

impl Columns {
    /// There are none if the physics has no parameters.
    pub(super) fn of(estimate: Estimate<'_>) -> Option<Self> {
        Some(Self {
            slopes: estimate.parameter_slopes()?.transposed(),
            weights: estimate.model().weights(),
        })
    }

    /// Whether it moves any reading, as one of an open branch does not.
    pub(super) fn is_live(&self, parameter: usize) -> bool {
        self.slopes.row(parameter).any(|(_, slope)| slope != 0.0)
    }

    /// Its product with a vector that is in sigmas.
    pub(super) fn times(&self, parameter: usize, vector: &[f64]) -> f64 {
        self.slopes
            .row(parameter)
            .map(|(meter, slope)| slope * self.weights[meter] * vector[meter])
            .sum()
    }

    /// Its sum of squares in sigmas, much of which a state may explain.
    pub(super) fn rough_square(&self, parameter: usize) -> f64 {
        self.slopes
            .row(parameter)
            .map(|(meter, slope)| (slope * self.weights[meter]).powi(2))
            .sum()
    }

    /// That of some parameters which all move alike.
    pub(super) fn direction(&self, parameters: &[usize]) -> Direction {
        if let &[parameter] = parameters {
            return Direction::new(self.slopes.row(parameter));
        }
        let mut sums = vec![0.0; self.weights.len()];
        for (meter, slope) in parameters
            .iter()
            .flat_map(|&parameter| self.slopes.row(parameter))
        {
            sums[meter] += slope;
        }
        Direction::new(sums.into_iter().enumerate().filter(|&(_, sum)| sum != 0.0))
    }
}
