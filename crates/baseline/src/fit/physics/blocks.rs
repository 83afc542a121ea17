//! The history as a few blocks of like frames, each of which shares one linearisation.
//!
//! Blocks go by likeness and not by time, so they tell high load from low however far apart the
//! frames are.

use std::sync::Arc;

use meterwatch_metering::System;
use meterwatch_model::{ModelError, Projector, SparseMatrix};
use rayon::prelude::*;

use crate::calibration::Calibration;
use crate::fit::history::{FOLDS, History};
use crate::fit::residuals::Residuals;
use crate::fit::spread::Spread;
use crate::priors::ANGLE_LEVEL;

/// Each fold is halved this many times, which makes a block of two hours in a week.
const HALVINGS: usize = 4;
/// With more meters than this it is halved once less, since each block holds a factored model.
const MANY_METERS: usize = 5000;
const LEAST_FRAMES: usize = 4;
/// Likeness is judged on this many of the meters that move furthest.
const LANDMARKS: usize = 32;

/// The frames of each block, fold by fold. The first of a block is the most typical, and gives
/// the block its switches and settings.
pub(super) struct Grouping(Vec<Vec<Vec<usize>>>);

pub(super) struct Block {
    pub(super) frames: f64,
    pub(super) projector: Arc<Projector>,
    /// The mean residual, in sigmas.
    pub(super) residual: Vec<f64>,
    /// What each meter would read if it were right.
    pub(super) levels: Vec<f64>,
    /// The derivatives of those by the logarithms of the grid's parameters.
    pub(super) slopes: Option<SparseMatrix>,
}

impl Grouping {
    pub(super) fn new(history: &History, sigma: &[f64], residuals: &Residuals) -> Self {
        let landmarks = landmarks(history, sigma);
        let halvings = HALVINGS - usize::from(history.meters() > MANY_METERS);
        let is_checked = |&frame: &usize| residuals.frame(frame).iter().any(|z| !z.is_nan());
        let mut folds = Vec::new();
        for fold in 0..FOLDS {
            let mut groups: Vec<Vec<usize>> = vec![history.fold(fold).filter(is_checked).collect()];
            for _ in 0..halvings {
                groups = groups
                    .into_iter()
                    .flat_map(|group| halves(group, &landmarks))
                    .collect();
            }
            groups.retain(|group| !group.is_empty());
            for group in &mut groups {
                put_typical_first(group, &landmarks);
            }
            // An estimator goes through a history in order.
            groups.sort_by_key(|group| group[0]);
            folds.push(groups);
        }
        Self(folds)
    }
}

/// The readings in sigmas of the meters that move furthest, with no gaps and no spikes.
fn landmarks(history: &History, sigma: &[f64]) -> Vec<Vec<f64>> {
    let spread_of = |meter| {
        let readings: Vec<f64> = history.column(meter).collect();
        (meter, Spread::of(&readings))
    };
    let noisy = (0..sigma.len()).into_par_iter().filter(|&m| sigma[m] > 0.0);
    let mut spreads: Vec<(usize, Spread)> = noisy.map(spread_of).collect();
    let reach = |(meter, spread): &(usize, Spread)| spread.deviation / sigma[*meter];
    spreads.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
    let mut landmarks = Vec::new();
    for (meter, spread) in spreads.into_iter().take(LANDMARKS) {
        let mut latest = spread.centre;
        let mut series = Vec::with_capacity(history.frames());
        for reading in history.column(meter) {
            if !reading.is_nan() {
                latest = spread.tamed(reading);
            }
            series.push((latest - spread.centre) / sigma[meter]);
        }
        landmarks.push(series);
    }
    landmarks
}

fn mean(series: &[f64], frames: &[usize]) -> f64 {
    frames.iter().map(|&frame| series[frame]).sum::<f64>() / frames.len() as f64
}

/// Splits frames at the median of the landmark that varies most among them.
fn halves(mut frames: Vec<usize>, landmarks: &[Vec<f64>]) -> Vec<Vec<usize>> {
    if frames.len() < 2 * LEAST_FRAMES {
        return vec![frames];
    }
    let squares = |series: &[f64]| -> f64 {
        let mean = mean(series, &frames);
        frames.iter().map(|&at| (series[at] - mean).powi(2)).sum()
    };
    let scored = landmarks.iter().map(|series| (squares(series), series));
    if let Some((_, widest)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        frames.sort_by(|&a, &b| widest[a].total_cmp(&widest[b]));
    }
    let upper = frames.split_off(frames.len() / 2);
    vec![frames, upper]
}

fn put_typical_first(frames: &mut [usize], landmarks: &[Vec<f64>]) {
    let centre: Vec<f64> = landmarks
        .iter()
        .map(|series| mean(series, frames))
        .collect();
    let distance = |at: usize| -> f64 {
        let pairs = landmarks.iter().zip(&centre);
        pairs
            .map(|(series, mean)| (series[frames[at]] - mean).powi(2))
            .sum()
    };
    let nearest = (0..frames.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    frames.swap(0, nearest.unwrap_or(0));
}

/// One pass over the history, under a calibration.
#[derive(Clone, Copy)]
pub(in crate::fit) struct Pass<'a> {
    pub(in crate::fit) history: &'a History,
    pub(in crate::fit) calibration: &'a Calibration,
    /// With the calibration attached.
    pub(in crate::fit) system: &'a System,
    pub(in crate::fit) residuals: &'a Residuals,
    pub(in crate::fit) spreads: &'a [Spread],
}

impl Pass<'_> {
    /// The blocks of each fold.
    pub(super) fn blocks(&self, grouping: &Grouping) -> Result<Vec<Vec<Block>>, ModelError> {
        let folds = grouping
            .0
            .par_iter()
            .map(|groups| self.blocks_of_fold(groups));
        folds.collect::<Vec<_>>().into_iter().collect()
    }

    fn blocks_of_fold(&self, groups: &[Vec<usize>]) -> Result<Vec<Block>, ModelError> {
        let mut player = self.history.player(self.system)?;
        let mut blocks = Vec::new();
        for frames in groups {
            // Some errors nearly cancel, and do so only if every derivative is taken at one state.
            let readings = self.mean_readings(frames);
            player.seek(frames[0])?;
            let residual = player.estimator.estimate(readings.as_slice().into(), &[])?;
            if !residual.converged() {
                continue;
            }
            let levels = self.levels(&readings, residual.values());
            let slopes = residual.parameter_slopes();
            player.estimator.set_parameters(&[])?;
            let projector = player.estimator.whole().clone();
            blocks.push(Block {
                frames: frames.len() as f64,
                residual: projector.projected(&self.mean_residual(frames)),
                projector,
                levels,
                slopes,
            });
        }
        Ok(blocks)
    }

    /// Without spikes, and with NaN for a meter that has no reading in any of the frames.
    fn mean_readings(&self, frames: &[usize]) -> Vec<f64> {
        let mut means = Vec::with_capacity(self.history.meters());
        let mut readings = Vec::new();
        for meter in 0..self.history.meters() {
            readings.clear();
            readings.extend(frames.iter().map(|&frame| self.history.frame(frame)[meter]));
            let spread = Spread::of(&readings);
            means.push(if spread.count > 0 {
                spread.mean
            } else {
                f64::NAN
            });
        }
        means
    }

    fn mean_residual(&self, frames: &[usize]) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0_f64); self.spreads.len()];
        for &frame in frames {
            let values = self.residuals.frame(frame).iter().zip(self.spreads);
            for ((&z, spread), (sum, count)) in values.zip(&mut sums) {
                if !z.is_nan() {
                    *sum += spread.tamed(z.into());
                    *count += 1.0;
                }
            }
        }
        let mut means = Vec::with_capacity(sums.len());
        for (meter, (sum, count)) in sums.into_iter().enumerate() {
            means.push(sum / count.max(1.0) * self.residuals.redundancy(meter).sqrt());
        }
        means
    }

    /// The true values at the estimate that left this residual.
    fn levels(&self, readings: &[f64], residual: &[f64]) -> Vec<f64> {
        let calibration = self.calibration;
        let mut levels = Vec::with_capacity(readings.len());
        for (meter, reading) in readings.iter().enumerate() {
            let fitted = reading - residual[meter] * calibration.sigma[meter];
            let level = (fitted - calibration.offset[meter]) / calibration.gain[meter];
            levels.push(if self.system.is_angle(meter) {
                ANGLE_LEVEL
            } else if level.is_nan() {
                0.0
            } else {
                level
            });
        }
        levels
    }
}
