//! The normal equations of the fixed errors, which are applied and never formed.
//!
//! The parameters are each meter's gain, then each meter's offset, then the logarithms of the
//! grid's own. `G` is the readings' derivatives by them, in sigmas.

use meterwatch_model::simd::{add_scaled, dot};
use rayon::prelude::*;

use super::blocks::Block;
use super::scatter::Scatter;
use crate::calibration::Calibration;

/// Conjugate gradients stop when this many steps together
const LATEST_STEPS: usize = 10;
/// have moved the mean parameter by less than this share of its posterior variance.
const SMALLEST_GAIN: f64 = 1e-4;
const MOST_STEPS: usize = 600;

pub(super) struct Equations {
    pub(super) folds: Vec<Vec<Block>>,
    /// What turns a reading into sigmas, and a true value.
    of_reading: Vec<f64>,
    of_truth: Vec<f64>,
    pub(super) parameters: usize,
    pub(super) scatter: Scatter,
    /// One over each parameter's prior variance.
    pub(super) precisions: Vec<f64>,
}

impl Equations {
    pub(super) fn new(folds: Vec<Vec<Block>>, calibration: &Calibration) -> Self {
        let weight = |&sigma: &f64| if sigma > 0.0 { 1.0 / sigma } else { 0.0 };
        let of_reading: Vec<f64> = calibration.sigma.iter().map(weight).collect();
        let of_truth = of_reading
            .iter()
            .zip(&calibration.gain)
            .map(|(w, gain)| w * gain);
        Self {
            folds,
            of_truth: of_truth.collect(),
            parameters: 2 * of_reading.len() + calibration.factors.len(),
            of_reading,
            scatter: Scatter::even(1.0),
            precisions: Vec::new(),
        }
    }

    pub(super) fn meters(&self) -> usize {
        self.of_reading.len()
    }

    pub(super) fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.folds.iter().flatten()
    }

    fn weight(&self, block: &Block) -> f64 {
        block.frames / self.scatter.dilution
    }

    /// `PG·change`: the residual that a change of the parameters explains in a block.
    pub(super) fn effect(&self, block: &Block, change: &[f64]) -> Vec<f64> {
        let (gains, rest) = change.split_at(self.meters());
        let (offsets, of_grid) = rest.split_at(self.meters());
        let mut moves = Vec::with_capacity(self.meters());
        for (meter, weight) in self.of_reading.iter().enumerate() {
            moves.push(weight * (block.levels[meter] * gains[meter] + offsets[meter]));
        }
        if let Some(slopes) = &block.slopes {
            for (meter, moved) in moves.iter_mut().enumerate() {
                *moved += self.of_truth[meter] * slopes.row_times(meter, of_grid);
            }
        }
        block.projector.projected(&moves)
    }

    /// Adds `factor·Gᵀ·residual` to a sum, with each entry of `G` passed through `entry`.
    fn add_back(
        &self,
        block: &Block,
        factor: f64,
        residual: &[f64],
        entry: impl Fn(f64) -> f64,
        sum: &mut [f64],
    ) {
        let (gains, rest) = sum.split_at_mut(self.meters());
        let (offsets, of_grid) = rest.split_at_mut(self.meters());
        for (meter, &weight) in self.of_reading.iter().enumerate() {
            let value = factor * residual[meter];
            gains[meter] += value * entry(weight * block.levels[meter]);
            offsets[meter] += value * entry(weight);
            if let Some(slopes) = &block.slopes {
                for (column, slope) in slopes.row(meter) {
                    of_grid[column] += value * entry(self.of_truth[meter] * slope);
                }
            }
        }
    }

    /// Sums what `add` gives for each block outside the fold that is held out. The order is fixed,
    /// so the threads change no result.
    fn sum(&self, held_out: Option<usize>, add: impl Fn(&Block, &mut [f64]) + Sync) -> Vec<f64> {
        let of_fold = |(fold, blocks): (usize, &Vec<Block>)| {
            let mut sum = vec![0.0; self.parameters];
            for block in blocks.iter().filter(|_| held_out != Some(fold)) {
                add(block, &mut sum);
            }
            sum
        };
        let sums: Vec<Vec<f64>> = self.folds.par_iter().enumerate().map(of_fold).collect();
        let mut total = vec![0.0; self.parameters];
        for sum in sums {
            add_scaled(&mut total, 1.0, &sum);
        }
        total
    }

    /// Adds `Gᵀ·weights·residual` to a sum, with the block's weights raised to a power.
    pub(super) fn add_pull(
        &self,
        block: &Block,
        mut residual: Vec<f64>,
        power: f64,
        sum: &mut [f64],
    ) {
        if !self.scatter.is_even() {
            self.scatter.discount(&mut residual, power);
            residual = block.projector.projected(&residual);
        }
        self.add_back(
            block,
            self.weight(block).powf(power),
            &residual,
            |entry| entry,
            sum,
        );
    }

    /// The right-hand side for a step from parameters that are this far from their priors' centres.
    pub(super) fn pull(&self, from: &[f64], held_out: Option<usize>) -> Vec<f64> {
        let mut pull = self.sum(held_out, |block, sum| {
            self.add_pull(block, block.residual.clone(), 1.0, sum);
        });
        for ((pull, value), precision) in pull.iter_mut().zip(from).zip(&self.precisions) {
            *pull -= precision * value;
        }
        pull
    }

    /// `(Σ GᵀPG + precisions)·change`.
    fn times(&self, change: &[f64], held_out: Option<usize>) -> Vec<f64> {
        let mut product = self.sum(held_out, |block, sum| {
            self.add_pull(block, self.effect(block, change), 1.0, sum);
        });
        for ((entry, value), precision) in product.iter_mut().zip(change).zip(&self.precisions) {
            *entry += precision * value;
        }
        product
    }

    /// The matrix's diagonal, as it would be if `P` had nothing off its own.
    fn diagonal(&self, held_out: Option<usize>) -> Vec<f64> {
        let mut diagonal = self.sum(held_out, |block, sum| {
            let redundancy = block.projector.redundancy().values();
            self.add_back(block, self.weight(block), redundancy, |x| x * x, sum);
        });
        add_scaled(&mut diagonal, 1.0, &self.precisions);
        diagonal
    }

    /// Moves `change` to the solution for a right-hand side, by conjugate gradients.
    pub(super) fn solve(&self, pull: &[f64], held_out: Option<usize>, change: &mut [f64]) {
        let diagonal = self.diagonal(held_out);
        let mut left = pull.to_vec();
        add_scaled(&mut left, -1.0, &self.times(change, held_out));
        let mut heading = vec![0.0; self.parameters];
        let mut squares_before = f64::INFINITY;
        let mut gains = [f64::INFINITY; LATEST_STEPS];
        for step in 0..MOST_STEPS {
            let descent: Vec<f64> = left.iter().zip(&diagonal).map(|(x, d)| x / d).collect();
            let squares = dot(&descent, &left);
            for (heading, descent) in heading.iter_mut().zip(descent) {
                *heading = descent + squares / squares_before * *heading;
            }
            squares_before = squares;
            let image = self.times(&heading, held_out);
            let length = squares / dot(&heading, &image);
            if !length.is_finite() {
                return;
            }
            add_scaled(change, length, &heading);
            add_scaled(&mut left, -length, &image);
            gains[step % LATEST_STEPS] = length * squares;
            if gains.iter().sum::<f64>() < SMALLEST_GAIN * self.parameters as f64 {
                return;
            }
        }
    }
}
