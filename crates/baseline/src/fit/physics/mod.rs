//! Learning the fixed errors: each meter's gain and offset, and the parameters of the grid.
//!
//! Each pass over the history gives one step of Gauss and Newton's method. The priors have heavy
//! tails, so that one large error is not smeared over its neighbours.

mod blocks;
mod doubts;
mod equations;
mod scatter;

use std::ops::RangeInclusive;

use meterwatch_grid::{Parameter, Setting};
use meterwatch_metering::{Metering, Physics};
use meterwatch_model::ModelError;
use rayon::prelude::*;

use super::history::FOLDS;
use super::spread::usual_autocorrelation;
use crate::calibration::Calibration;
use crate::conditioner::long_run_factor;
use crate::priors;
use blocks::Grouping;
pub(super) use blocks::Pass;

use equations::Equations;
use scatter::Scatter;

/// The priors are Student's, with this many degrees of freedom.
const PRIOR_DOF: f64 = 3.0;
/// Each step reweighs them this many times.
const REWEIGHINGS: usize = 3;
/// The first step begins with this many solves that keep them Gaussian: one to show the scatter,
/// and one that allows for it.
const GAUSSIAN_SOLVES: usize = 2;
/// The prior deviation of what must not move, such as an exact meter's offset.
const HELD: f64 = 1e-20;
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
    from: Vec<f64>,
    change: Vec<f64>,
}

impl GaussNewton {
    /// Takes the first step, or the one after `earlier`. `is_exact` tells the meters whose gains and
    /// offsets are known to be right.
    pub(super) fn step(
        earlier: Option<Self>,
        pass: Pass<'_>,
        is_exact: &[bool],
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
        let priors = priors(pass, is_exact);
        let from = parameters(pass.calibration);
        let mut change = vec![0.0; from.len()];
        if is_first {
            // Until the scatter is known, only Gaussian priors keep the parameters within reason.
            equations.scatter = Scatter::even(least_dilution);
            equations.precisions = precisions(&priors, &from, &change);
            for _ in 0..GAUSSIAN_SOLVES {
                equations.solve(&equations.pull(&from, None), None, &mut change);
                equations.scatter = scatter(&equations, &change, least_dilution);
            }
        }
        for _ in 0..REWEIGHINGS {
            equations.scatter = scatter(&equations, &change, least_dilution);
            equations.precisions = precisions(&priors, &from, &change);
            equations.solve(&equations.pull(&from, None), None, &mut change);
        }
        Ok(Self {
            grouping,
            equations,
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
            let pull = self.equations.pull(&self.from, Some(fold));
            self.equations.solve(&pull, Some(fold), &mut change);
            moved(calibration, &self.from, &change)
        };
        (0..FOLDS).into_par_iter().map(without).collect()
    }
}

fn priors(pass: Pass<'_>, is_exact: &[bool]) -> Vec<f64> {
    let of_meter = |meter: usize| {
        let sigma = if is_exact[meter] {
            0.0
        } else {
            pass.calibration.sigma[meter]
        };
        priors::of_meter(sigma, pass.system.is_angle(meter))
    };
    let meters = 0..is_exact.len();
    let mut all: Vec<f64> = [0, 1]
        .into_iter()
        .flat_map(|part| meters.clone().map(move |meter| of_meter(meter)[part]))
        .collect();
    if let Some(Metering { case, physics, .. }) = pass.system.metering() {
        all.extend(
            case.parameters()
                .map(|parameter| match (physics, parameter) {
                    // Its column takes the place of the case's value.
                    (Physics::Ac, Parameter::Ratio(branch))
                        if pass.history.follows(Setting::Tap(branch)) =>
                    {
                        0.0
                    }
                    (_, Parameter::Shunt(bus)) if pass.history.follows(Setting::Shunt(bus)) => 0.0,
                    _ => {
                        priors::of_parameter(case, parameter, *physics, pass.calibration.has_losses)
                    }
                }),
        );
    }
    all.into_iter().map(|prior| prior.max(HELD)).collect()
}

fn parameters(calibration: &Calibration) -> Vec<f64> {
    let mut values: Vec<f64> = calibration.gain.iter().map(|gain| gain - 1.0).collect();
    values.extend(&calibration.offset);
    values.extend(calibration.factors.iter().map(|x| x.ln()));
    values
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

/// The Gaussian priors that stand for Student's, near the parameters after a change.
fn precisions(priors: &[f64], from: &[f64], change: &[f64]) -> Vec<f64> {
    let mut precisions = Vec::with_capacity(priors.len());
    for ((prior, from), change) in priors.iter().zip(from).zip(change) {
        let squares = PRIOR_DOF * prior * prior + (from + change).powi(2);
        precisions.push((PRIOR_DOF + 1.0) / squares);
    }
    precisions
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
