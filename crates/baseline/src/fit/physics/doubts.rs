//! The branches and meters whose fixed errors are unusual, and how well those are known.

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::System;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::equations::Equations;
use super::priors::lone_meter_of_shunt;
use super::{GAINS, GaussNewton};
use crate::calibration::{Calibration, ac_metering};
use crate::fit::findings::{DoubtfulBranch, DoubtfulMeter, DoubtfulShunt, Doubts, worst_first};

/// A case is seldom further out than this, in a parameter's logarithm.
pub(in crate::fit) fn usual_error(parameter: Parameter) -> f64 {
    match parameter {
        Parameter::Resistance(_) | Parameter::Charging(_) => 0.25,
        Parameter::Reactance(_) => 0.05,
        Parameter::Ratio(_) => 0.005,
        // Its error may be its bus's Q meter's, so even a small one must be listed.
        Parameter::Shunt(_) => 0.02,
    }
}

/// Nor is a meter further out than this share of its reading, beside one sigma.
const USUAL_GAIN_ERROR: f64 = 0.005;
/// An error is doubtful only if it is this many times its uncertainty, as chance seldom makes any
/// of hundreds.
pub(in crate::fit) const SIGNIFICANT: f64 = 4.0;
/// The uncertainties come from this many draws from the posterior, and so are good to a fifth.
const DRAWS: u64 = 12;

/// The mean of a meter's true value over the history, and its deviation.
#[derive(Clone, Copy)]
struct Level {
    mean: f64,
    deviation: f64,
}

impl Level {
    fn of(equations: &Equations, meter: usize) -> Self {
        let mut frames = 0.0;
        let mut sum = 0.0;
        let mut squares = 0.0;
        for block in equations.blocks() {
            frames += block.frames;
            sum += block.frames * block.levels[meter];
            squares += block.frames * block.levels[meter].powi(2);
        }
        let mean = sum / frames;
        let deviation = (squares / frames - mean * mean).max(0.0).sqrt();
        Self { mean, deviation }
    }

    /// The root mean square of the error, where a gain is out by `slope`.
    fn error(self, slope: f64, offset: f64) -> f64 {
        (slope * self.mean + offset).hypot(slope * self.deviation)
    }
}

/// Errors that the parameters might have, given the history.
struct Draws(Vec<Vec<f64>>);

impl Draws {
    fn new(equations: &Equations) -> Self {
        let draw = |seed| {
            let mut random = Pcg64Mcg::seed_from_u64(seed);
            let mut normal = || random.sample::<f64, _>(StandardNormal);
            let precisions = equations.precisions.iter();
            let mut pull: Vec<f64> = precisions.map(|x| x.sqrt() * normal()).collect();
            for block in equations.blocks() {
                let noise: Vec<f64> = (0..equations.meters()).map(|_| normal()).collect();
                let residual = block.projector.projected(&noise);
                equations.add_pull(block, residual, 0.5, &mut pull);
            }
            let mut errors = vec![0.0; pull.len()];
            equations.solve(&pull, None, &mut errors);
            errors
        };
        Self((0..DRAWS).into_par_iter().map(draw).collect())
    }

    fn deviation(&self, of: impl Fn(&[f64]) -> f64) -> f64 {
        let squares = self.0.iter().map(|errors| of(errors).powi(2));
        (squares.sum::<f64>() / self.0.len() as f64).sqrt()
    }
}

impl GaussNewton {
    /// `sigma` is what each meter's noise is said to be.
    pub(in crate::fit) fn doubts(
        mut self,
        system: &System,
        calibration: &Calibration,
        sigma: &[f64],
    ) -> Doubts {
        // What a previous baseline holds still is no better known for that.
        self.equations.precisions = self.priors.first_precisions(&self.from, &self.change);
        let draws = Draws::new(&self.equations);
        let mut meters = Vec::new();
        for (meter, &sigma) in sigma.iter().enumerate().filter(|(_, sigma)| **sigma > 0.0) {
            let level = Level::of(&self.equations, meter);
            meters.extend(doubt_meter(
                system,
                calibration,
                &draws,
                meter,
                sigma,
                level,
            ));
        }
        let grid = ac_metering(system).map(|metering| Grid {
            case: &metering.case,
            system,
            calibration,
            draws: &draws,
        });
        let branches = grid.iter().flat_map(|grid| {
            (0..grid.case.branches().len()).filter_map(|branch| grid.doubt_branch(branch))
        });
        let shunts = grid
            .iter()
            .flat_map(|grid| (0..grid.case.buses().len()).filter_map(|bus| grid.doubt_shunt(bus)));
        Doubts {
            branches: worst_first(branches.collect()),
            shunts: worst_first(shunts.collect()),
            meters: worst_first(meters),
            gains: (0..sigma.len())
                .map(|meter| draws.deviation(|errors| errors[meter]))
                .collect(),
            parameters: (2 * sigma.len()..self.equations.parameters)
                .map(|at| draws.deviation(|errors| errors[at]))
                .collect(),
        }
    }
}

/// A meter with its error over the usual one, if that is doubtful.
fn doubt_meter(
    system: &System,
    calibration: &Calibration,
    draws: &Draws,
    meter: usize,
    sigma: f64,
    level: Level,
) -> Option<(f64, DoubtfulMeter)> {
    let offset_at = calibration.gain.len() + meter;
    let slope = calibration.gain[meter] - 1.0;
    let offset = calibration.offset[meter];
    let error = level.error(slope, offset);
    let usual = sigma.hypot(level.error(USUAL_GAIN_ERROR, 0.0));
    let uncertainty = draws.deviation(|errors| level.error(errors[meter], errors[offset_at]));
    let doubtful = DoubtfulMeter {
        meter: system.model().meter_name(meter),
        index: meter,
        gain: calibration.gain[meter],
        gain_sd: draws.deviation(|errors| errors[meter]),
        is_beyond_fit: [GAINS.start(), GAINS.end()].contains(&&calibration.gain[meter]),
        left_out: None,
        offset,
        offset_sd: draws.deviation(|errors| errors[offset_at]),
        error: slope * level.mean + offset,
        error_sd: draws.deviation(|errors| errors[meter] * level.mean + errors[offset_at]),
    };
    (error > usual.max(SIGNIFICANT * uncertainty)).then_some((error / usual, doubtful))
}

/// What was learned of a grid under AC physics. Under DC its parameters stand for the voltages too.
struct Grid<'a> {
    case: &'a Case,

    system: &'a System,
    calibration: &'a Calibration,
    draws: &'a Draws,
}

impl Grid<'_> {
    /// A parameter's factor, the deviation of that, and its error over the usual one if that is significant.
    fn judge(&self, parameter: Parameter) -> (f64, f64, f64) {
        let place = self.case.place_of(parameter);
        let factor = self.calibration.factors[place];
        let deviation = self
            .draws
            .deviation(|errors| errors[2 * self.calibration.gain.len() + place]);
        let error = factor.ln().abs();
        (
            factor,
            factor * deviation,
            if error > SIGNIFICANT * deviation {
                error / usual_error(parameter)
            } else {
                0.0
            },
        )
    }

    /// A branch with its worst error over the usual one, if that is doubtful.
    fn doubt_branch(&self, branch: usize) -> Option<(f64, DoubtfulBranch)> {
        let parts = Parameter::OF_BRANCH.map(|kind| self.judge(kind(branch)));
        let [resistance, reactance, charging, ratio] = parts;
        let worst = parts.iter().map(|part| part.2).fold(0.0, f64::max);
        let wrong = Parameter::OF_BRANCH
            .into_iter()
            .zip(parts)
            .filter(|(_, part)| part.2 > 1.0);
        let doubtful = DoubtfulBranch {
            branch: self.case.branch_name(branch),
            index: branch,
            resistance: resistance.0,
            resistance_sd: resistance.1,
            reactance: reactance.0,
            reactance_sd: reactance.1,
            charging: charging.0,
            charging_sd: charging.1,
            ratio: ratio.0,
            ratio_sd: ratio.1,
            wrong: wrong.map(|(kind, _)| kind(branch).noun()).collect(),
        };
        (worst > 1.0).then_some((worst, doubtful))
    }

    fn doubt_shunt(&self, bus: usize) -> Option<(f64, DoubtfulShunt)> {
        let (shunt, shunt_sd, error) = self.judge(Parameter::Shunt(bus));
        if error <= 1.0 {
            return None;
        }
        let or_meter = lone_meter_of_shunt(self.system, bus)
            .map(|meter| self.system.model().meter_name(meter));
        Some((
            error,
            DoubtfulShunt {
                bus: self.case.buses()[bus].number,
                index: bus,
                shunt,
                shunt_sd,
                or_meter,
            },
        ))
    }
}
