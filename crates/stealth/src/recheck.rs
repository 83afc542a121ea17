//! Estimating a step again, from the meters that were sound in both of its frames.
//!
//! An error of the estimate is a turned angle too. So a meter that goes false, is set aside or falls silent moves the
//! injections just as a stealth attack does, and that must be taken off before an alarm.

use std::f64::consts::SQRT_2;

use meterwatch_model::{
    Estimate, Estimator, LinearEstimator, LinearModel, SparseMatrix, robust_spread,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::snapshot::Snapshot;

/// A meter whose residual has stepped by this many deviations is bad data,
const BAD_DATA: f64 = 3.5;
/// if it could have dragged the estimate by this share of the step. Any model is a little wrong about a large one.
const LEAST_DRAG: f64 = 0.2;
/// This many frames of made-up noise measure what the meters that are left out cost.
const PROBES: usize = 4;
/// An injection is observable if a random state's readings give it back to within this share of its slopes.
const OBSERVED: f64 = 1e-6;

/// Both are in MW, at each bus.
pub(crate) struct Recheck {
    /// What to add to the step.
    pub(crate) correction: Vec<f64>,
    /// How much further than usual it may then be out. It is infinite where the meters do not tell it.
    pub(crate) doubt: Vec<f64>,
}

/// The injections that a choice of meters implies, in the linear model.
struct Solver<'a> {
    estimator: LinearEstimator,
    model: &'a LinearModel,
    slopes: &'a SparseMatrix,
    left_out: Vec<usize>,
}

impl Solver<'_> {
    /// For readings that are these many sigmas from those of a state of zeros.
    fn injections(&mut self, sigmas: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
        let changes = sigmas
            .zip(self.model.sigma())
            .map(|(value, sigma)| value * sigma);
        let readings = changes
            .zip(self.model.offset())
            .map(|(change, offset)| change + offset);
        self.solve(readings.collect())
    }

    fn solve(&mut self, mut readings: Vec<f64>) -> Option<Vec<f64>> {
        for &meter in &self.left_out {
            readings[meter] = f64::NAN;
        }
        let mut state = vec![0.0; self.model.states()];
        self.estimator.select(&readings, &[]).ok()?;
        self.estimator.solve(&readings, &mut state);
        Some(self.slopes.times(&state[..self.slopes.columns()]))
    }
}

impl Recheck {
    /// Of the step between two frames, in which something of this `length` in scales was found. The model is that of a
    /// later frame's estimate, and there is none if that has no solution.
    pub(crate) fn new(
        before: &Snapshot,
        now: &Snapshot,
        length: f64,
        estimate: Estimate<'_>,
    ) -> Option<Self> {
        let (whole, slopes) = (estimate.whole(), estimate.injection_slopes()?);
        let solver = |left_out| Solver {
            estimator: whole.clone().into(),
            model: whole.model(),
            slopes: &slopes,
            left_out,
        };
        let mut all = solver(Vec::new());
        let mut common = solver([&before.left_out[..], &now.left_out].concat());
        let mut directions = now.directions.clone();
        directions.extend(
            before
                .directions
                .iter()
                .filter(|it| !now.directions.contains(it))
                .cloned(),
        );
        common.estimator.set_directions(&directions).ok()?;

        let pairs = now.residual.iter().zip(&before.residual);
        let moved = pairs.map(|(&now, &before)| f64::from(now) - f64::from(before));
        common.injections(moved.clone())?;
        common.left_out.extend(bad_data(&common.estimator, length));
        Some(Self {
            correction: common.injections(moved)?,
            doubt: doubt(&mut common, &mut all)?,
        })
    }
}

/// The meters whose residuals are far out in an estimator's latest frame, which is a step.
fn bad_data(estimator: &LinearEstimator, length: f64) -> Vec<usize> {
    let residual = estimator.last_residual();
    let redundancy = residual.redundancy().values();
    let normalised = |meter: usize| residual.values()[meter].abs() / redundancy[meter].sqrt();
    let checked = (0..redundancy.len()).filter(|&meter| redundancy[meter] > 0.0);
    // Autocorrelated noise steps by far less than its sigma.
    let spread = robust_spread(checked.clone().map(normalised)).map_or(SQRT_2, |it| it.min(SQRT_2));
    let is_bad = |&meter: &usize| {
        let deviations = normalised(meter) / spread;
        let drag = deviations * (1.0 / redundancy[meter] - 1.0).sqrt();
        deviations > BAD_DATA && drag > LEAST_DRAG * length
    };
    checked.filter(is_bad).collect()
}

fn doubt(common: &mut Solver<'_>, all: &mut Solver<'_>) -> Option<Vec<f64>> {
    let (model, slopes) = (common.model, common.slopes);
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let mut doubt = vec![0.0_f64; slopes.rows()];
    for _ in 0..PROBES {
        let noise: Vec<f64> = (0..model.meters())
            .map(|_| random.sample(StandardNormal))
            .collect();
        let usual = all.injections(noise.iter().copied())?;
        let found = common.injections(noise.into_iter())?;
        for ((doubt, found), usual) in doubt.iter_mut().zip(found).zip(usual) {
            *doubt = doubt.hypot((found - usual) / (PROBES as f64).sqrt());
        }
    }

    let state: Vec<f64> = (0..model.states())
        .map(|_| random.random_range(1.0..2.0))
        .collect();
    let mut readings = vec![0.0; model.meters()];
    model.read(&state, &mut readings);
    for (bus, found) in common.solve(readings)?.into_iter().enumerate() {
        let reach: f64 = slopes.row(bus).map(|(_, slope)| slope.abs()).sum();
        if (found - slopes.row_times(bus, &state)).abs() > OBSERVED * reach {
            doubt[bus] = f64::INFINITY;
        }
    }
    Some(doubt)
}
