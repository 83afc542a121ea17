//! Learning the fixed errors: each meter's gain and offset, and the parameters of the grid.
//!
//! Each pass over the history gives one step of Gauss and Newton's method. The priors have heavy
//! tails, so that one large error is not smeared over its neighbours.

mod blocks;
mod doubts;
mod equations;
mod priors;
mod scatter;

use std::ops::RangeInclusive;

use meterwatch_model::ModelError;
use rayon::prelude::*;

use super::history::FOLDS;
use super::spread::usual_autocorrelation;
use crate::calibration::Calibration;
use crate::conditioner::long_run_factor;

use blocks::Grouping;
pub(super) use blocks::Pass;

pub(super) use doubts::{SIGNIFICANT, usual_error};
use equations::Equations;
pub(super) use priors::Priors;
use priors::parameters;
use scatter::Scatter;

/// Each step reweighs the priors this many times.
const REWEIGHINGS: usize = 3;
/// The first step begins with this many solves that keep them Gaussian: one to show the scatter,
/// and one that allows for it.
const GAUSSIAN_SOLVES: usize = 2;
/// Anything further out is a wrong unit or a wrong case, and no matter for a fit.
const GAINS: RangeInclusive<f64> = 0.5..=2.0;
const FACTORS: RangeInclusive<f64> = 0.1..=10.0;
/// Readings are far from linear in an impedance, so one step changes it by this factor at most.
const LONGEST_STEP: f64 = 2.0;
/// A linearisation of AC physics is good to about this share of the residual that it explains.
const CURVATURE: f64 = 0.1;

/// The latest step of the search, and the equations that gave it.
pub(super) struct GaussNewton {
    grouping: Grouping,
    equations: Equations,
    priors: Priors,
    from: Vec<f64>,
    change: Vec<f64>,
}

impl GaussNewton {
    /// Takes the first step, or the one after `earlier`.
    pub(super) fn step(
        earlier: Option<Self>,
        pass: Pass<'_>,
        priors: Priors,
    ) -> Result<Self, ModelError> {
        let is_first = earlier.is_none();
        // The earlier blocks are dropped here, since they hold most of a large fit's memory.
        let grouping = earlier.map(|earlier| earlier.grouping).unwrap_or_else(|| {
            Grouping::new(pass.history, &pass.calibration.sigma, pass.residuals)
        });
        let mut equations = Equations::new(pass.blocks(&grouping)?, pass.calibration);
        let autocorrelation = usual_autocorrelation(pass.spreads);
        let least_dilution = long_run_factor(autocorrelation)
            .powi(2)
            .max(curvature(&equations));

        let from = parameters(pass.calibration);
        let away = priors.away(&from);
        let mut change = vec![0.0; from.len()];
        if is_first {
            // Until the scatter is known, only Gaussian priors keep the parameters within reason.
            equations.scatter = Scatter::even(least_dilution);
            equations.precisions = priors.precisions(&from, &change);
            for _ in 0..GAUSSIAN_SOLVES {
                equations.solve(&equations.pull(&away, None), None, &mut change);
                equations.scatter = scatter(&equations, &change, least_dilution);
            }
        }
        for _ in 0..REWEIGHINGS {
            equations.scatter = scatter(&equations, &change, least_dilution);
            equations.precisions = priors.precisions(&from, &change);
            equations.solve(&equations.pull(&away, None), None, &mut change);
        }
        Ok(Self {
            grouping,
            equations,
            priors,
            from,
            change,
        })
    }

    /// A calibration with the fixed errors that the step leads to.
    pub(super) fn applied_to(&self, calibration: &Calibration) -> Calibration {
        moved(calibration, &self.from, &self.change)
    }

    /// The most that the step does to any meter's normalised residuals, as a root mean square.
    pub(super) fn length(&self) -> f64 {
        let equations = &self.equations;
        let mut squares = vec![0.0; equations.meters()];
        for block in equations.blocks() {
            let effect = equations.effect(block, &self.change);
            let normalisers = block.projector.redundancy().normalisers();
            for ((squares, moved), normaliser) in squares.iter_mut().zip(effect).zip(normalisers) {
                *squares += (moved * normaliser).powi(2);
            }
        }
        let blocks = equations.blocks().count().max(1) as f64;
        (squares.into_iter().fold(0.0, f64::max) / blocks).sqrt()
    }

    /// For each fold, a calibration with the fixed errors that the other folds show.
    pub(super) fn held_out_calibrations(&self, calibration: &Calibration) -> Vec<Calibration> {
        let without = |fold| {
            let mut change = self.change.clone();
            let pull = self
                .equations
                .pull(&self.priors.away(&self.from), Some(fold));
            self.equations.solve(&pull, Some(fold), &mut change);
            moved(calibration, &self.from, &change)
        };
        (0..FOLDS).into_par_iter().map(without).collect()
    }
}

/// A calibration whose fixed errors are these parameters after a change.
fn moved(calibration: &Calibration, from: &[f64], change: &[f64]) -> Calibration {
    let mut calibration = calibration.clone();
    let meters = calibration.gain.len();
    for (meter, &sigma) in calibration.sigma.iter().enumerate() {
        if sigma > 0.0 {
            let gain = 1.0 + from[meter] + change[meter];
            calibration.gain[meter] = gain.clamp(*GAINS.start(), *GAINS.end());
            calibration.offset[meter] = from[meters + meter] + change[meters + meter];
        }
    }
    for (factor, at) in calibration.factors.iter_mut().zip(2 * meters..) {
        let step = change[at].exp().clamp(1.0 / LONGEST_STEP, LONGEST_STEP);
        *factor = (from[at].exp() * step).clamp(*FACTORS.start(), *FACTORS.end());
    }
    calibration
}

/// The dilution at which the error of the linearisation passes for noise. With less, a first step
/// would bend many parameters to fit that error, and the priors' tails would keep them there.
fn curvature(equations: &Equations) -> f64 {
    let mut worst = 0.0_f64;
    for block in equations.blocks().filter(|block| block.slopes.is_some()) {
        let normalisers = block.projector.redundancy().normalisers();
        for (value, normaliser) in block.residual.iter().zip(normalisers) {
            worst = worst.max(block.frames * (CURVATURE * value * normaliser).powi(2));
        }
    }
    worst
}

/// How the blocks scatter about the parameters after a change.
fn scatter(equations: &Equations, change: &[f64], least_dilution: f64) -> Scatter {
    let mut left = Vec::new();
    let mut roots = Vec::new();
    let mut dof = 0;
    for block in equations.blocks() {
        let root = block.frames.sqrt();
        let effect = equations.effect(block, change);
        let pairs = block.residual.iter().zip(effect);
        left.push(
            pairs
                .map(|(found, explained)| root * (found - explained))
                .collect(),
        );
        roots.push(root);
        dof = dof.max(block.projector.redundancy().dof());
    }
    Scatter::new(left, &roots, dof, least_dilution)
}
