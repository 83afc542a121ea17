//! Finding the state of a frame that the last one is little help with.

mod descent;
mod guides;
mod prior;
mod problem;
mod slack;

use std::collections::BTreeMap;

use meterwatch_grid::{Kind, Quantity};
use meterwatch_model::simd::dot;
use meterwatch_model::{LeastSquares, ModelError, Residual, median};

use crate::topology::Topology;
use descent::{LEAST_SCALE, Landing};
use problem::{Problem, Weighing};

/// A reading is an outlier beyond this many times the scale of the weights.
const OUTLIER: f64 = 1.2;
/// It is wild beyond this many times that scale.
const WILD: f64 = 10.0;
/// A state that leaves the median reading out by more than this many sigmas,
const USUAL_MISMATCH: f64 = 10.0;
/// and by this share of the median reading, has not followed the readings at all.
const UNFOLLOWED_SHARE: f64 = 0.25;
/// An exact meter is held this much more tightly than the usual one of its kind,
const EXACT_SHARE: f64 = 0.1;
/// or to this, in its unit, if there is none.
const EXACT_SIGMA: f64 = 1e-4;

/// The energy that noise alone all but never passes: five deviations of χ², and some for its tail.
pub(crate) fn quiet_energy(dof: usize) -> f64 {
    let dof = dof as f64;
    dof + 5.0 * (2.0 * dof).sqrt() + 10.0
}

/// How well a state accounts for a frame, from worst to best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Grade {
    /// The mismatch may be the estimate's own doing, so it is no evidence.
    Lost,
    /// Many readings are off, at a state that is plausible and is the best nearby.
    Settled,
    /// It fits but for a few readings.
    Explained,
    /// It fits.
    Quiet,
}

pub(crate) struct Found {
    landing: Landing,
    pub(crate) grade: Grade,
    /// The sum of the squared mismatches, in sigmas.
    pub(crate) energy: f64,
    cost: f64,
}

impl Found {
    pub(crate) fn state(&self) -> &[f64] {
        &self.landing.point.state
    }

    fn or_better(self, other: Self) -> Self {
        if (other.grade, -other.cost) > (self.grade, -self.cost) {
            other
        } else {
            self
        }
    }
}

/// What is kept between searches. It changes no result, so a clone starts without it.
#[derive(Debug, Default)]
pub(crate) struct Scratch(Option<LeastSquares>);

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// The search for one frame's state.
pub(crate) struct Search<'a> {
    problem: Problem<'a>,
    dof: usize,
}

impl<'a> Search<'a> {
    /// `selection` tells what this frame leaves out, and `idle` are further meters to pass over.
    pub(crate) fn new(
        topology: &'a mut Topology,
        readings: &'a [f64],
        selection: Residual<'a>,
        idle: &[usize],
        scratch: &'a mut Scratch,
    ) -> Self {
        let mut sigma = without_zeros(selection.model().sigma(), &topology.network.meters);
        for unused in [selection.missing(), selection.set_aside(), idle] {
            for &meter in unused {
                sigma[meter] = f64::INFINITY;
            }
        }
        let directions = selection.directions();
        Self {
            problem: Problem::new(topology, readings, sigma, directions, &mut scratch.0),
            dof: selection.dof(),
        }
    }

    /// The best state near the last estimate. `nominal` has the case's own voltages.
    pub(crate) fn near(&mut self, last: &[f64], nominal: &[f64]) -> Result<Found, ModelError> {
        let mut found = self.start_at(last.to_vec())?;
        if found.grade < Grade::Quiet && !self.problem.topology.network.phasors.is_empty() {
            // A current that has turned round cannot get to its angle by small steps.
            let start = self.problem.guided(found.state().to_vec())?;
            found = found.or_better(self.start_at(start)?);
        }
        if !self.has_lone_ammeter() {
            return Ok(found);
        }
        // Noise can turn an estimated current round, and its ammeter would never turn it back.
        let nominal = self.problem.topology.completed(nominal.to_vec());
        let start = self.problem.guided(nominal)?;
        Ok(found.or_better(self.start_at(start)?))
    }

    fn has_lone_ammeter(&self) -> bool {
        let has_reading = |meter: usize| self.problem.readings[meter].is_finite();
        self.problem.topology.network.has_lone_ammeter(has_reading)
    }

    fn has_only_phasors(&self) -> bool {
        let network = &self.problem.topology.network;
        let has_powers = network.meters.iter().any(|meter| meter.power().is_some());
        network.has_angles() && !has_powers && !self.has_lone_ammeter()
    }

    fn start_at(&mut self, start: Vec<f64>) -> Result<Found, ModelError> {
        let landing = self.problem.descend(start, Weighing::Robust)?;
        Ok(self.judge(landing))
    }

    /// The best of what was `found` and of what fresh starts lead to.
    pub(crate) fn afresh(
        &mut self,
        mut found: Found,
        nominal: &[f64],
    ) -> Result<Found, ModelError> {
        // Phasors are linear in the voltages, so no other start could explain them better.
        if found.grade >= Grade::Explained && self.has_only_phasors() {
            return Ok(found);
        }
        let topology = &mut *self.problem.topology;
        let unloaded = topology.loaded_like(found.state(), 0.0)?;
        let attempts = [
            (unloaded.clone(), Weighing::Robust),
            (topology.completed(nominal.to_vec()), Weighing::Robust),
            // Ammeters and losses read the same for a flow and its reverse.
            (topology.loaded_like(found.state(), -1.0)?, Weighing::Robust),
            // This one follows readings that agree, however unlike a working grid's they are.
            (unloaded, Weighing::Plain),
        ];
        for (start, weighing) in attempts {
            if found.grade == Grade::Quiet {
                break;
            }
            let mut start = self.problem.guided(start)?;
            if weighing == Weighing::Plain {
                start = self.problem.descend(start, weighing)?.point.state;
            }
            found = found.or_better(self.start_at(start)?);
        }
        Ok(found)
    }

    /// What the losses that are in doubt may add to each reading, unless there are none.
    pub(crate) fn slack(&mut self, found: &Found) -> Result<Option<Vec<f64>>, ModelError> {
        self.problem.slack(&found.landing)
    }

    /// The meters whose readings were all but passed over.
    pub(crate) fn wild(&self, found: &Found) -> Vec<usize> {
        let Landing { point, scale, .. } = &found.landing;
        let limit = |meter: usize| WILD * scale * self.problem.sigma[meter];
        let meters = 0..self.problem.meters();
        meters
            .filter(|&meter| point.mismatch[meter].abs() > limit(meter))
            .collect()
    }

    fn judge(&self, landing: Landing) -> Found {
        let deviations = self.problem.deviations(&landing.point);
        let mut outliers = 0;
        let mut left = 0.0;
        for &deviation in &deviations {
            if deviation > OUTLIER * LEAST_SCALE {
                outliers += 1;
            } else {
                left += deviation * deviation;
            }
        }
        let is_rest_quiet = left < quiet_energy(self.dof.saturating_sub(outliers));
        let grade = if is_rest_quiet && outliers == 0 {
            Grade::Quiet
        } else if is_rest_quiet && self.are_few(outliers) {
            Grade::Explained
        } else if self.is_settled(&landing, &deviations) {
            Grade::Settled
        } else {
            Grade::Lost
        };
        Found {
            grade,
            energy: dot(&deviations, &deviations),
            cost: self.problem.cost(&landing.point, LEAST_SCALE),
            landing,
        }
    }

    /// Enough outliers would excuse any state, so most of the checks must stay.
    fn are_few(&self, outliers: usize) -> bool {
        outliers <= self.dof.div_ceil(2)
    }

    fn is_settled(&self, landing: &Landing, deviations: &[f64]) -> bool {
        let outliers = deviations.iter().filter(|&&z| z > OUTLIER * landing.scale);
        let usual = median(deviations.iter().copied()).unwrap_or(0.0);
        let in_use = (0..self.problem.meters()).filter(|&at| self.problem.sigma[at].is_finite());
        let size = median(in_use.map(|meter| self.size_in_sigmas(meter))).unwrap_or(0.0);
        landing.has_converged
            && self.problem.topology.is_plausible(&landing.point.state)
            && self.are_few(outliers.count())
            && usual < USUAL_MISMATCH.max(UNFOLLOWED_SHARE * size)
    }

    fn size_in_sigmas(&self, meter: usize) -> f64 {
        let size = match self.problem.topology.network.meters[meter].kind() {
            // An error of a radian moves a phasor by about its own size.
            Kind::Angle => 1.0_f64.to_degrees(),
            _ => self.problem.readings[meter].abs(),
        };
        size / self.problem.sigma[meter]
    }
}

/// The sigmas, with a small one for each exact meter. The residual still holds those exactly.
fn without_zeros(sigma: &[f64], meters: &[Quantity]) -> Vec<f64> {
    let stand_in = |kind: Kind| {
        let alike = (0..sigma.len()).filter(|&meter| meters[meter].kind() == kind);
        let noisy = alike.map(|meter| sigma[meter]).filter(|&sigma| sigma > 0.0);
        median(noisy).map_or(EXACT_SIGMA, |usual| EXACT_SHARE * usual)
    };
    let mut by_kind = BTreeMap::new();
    let mut positive = sigma.to_vec();
    for (sigma, meter) in positive.iter_mut().zip(meters) {
        if *sigma == 0.0 {
            let kind = meter.kind();
            *sigma = *by_kind.entry(kind).or_insert_with(|| stand_in(kind));
        }
    }
    positive
}
