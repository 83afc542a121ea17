//! The DC model of a real grid, which has losses and unequal voltages.
//!
//! Those are [terms](terms) of each branch, and not errors of its meters, so they hold in any topology.
//! They depend on the flows, which are found by iteration from those of the last frame.

mod switching;
mod terms;

use std::sync::Arc;

use meterwatch_grid::{Branch, Case, Controls, Parameter, dc_model};
use meterwatch_metering::Metering;
use meterwatch_model::{
    Direction, Estimate, Estimator, LinearEstimator, LinearModel, ModelError, Projector, Readings,
    Saved, Solution, SparseMatrix, Update,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

use crate::calibration::Calibration;
use terms::{Sizes, Terms};

/// The iteration ends when it moves no reading by this many sigmas, or after this many solves.
const SETTLED: f64 = 0.05;
const MOST_SOLVES: usize = 5;
/// A frame is gross if its energy is this much, and this many times the last one's.
const GROSS_ENERGY: f64 = 1000.0;
const GROSS_GROWTH: f64 = 10.0;
/// Any fault has its incident within this many frames, so a misfit that lasts longer is the model's.
const LONGEST_GROSS: u32 = 16;
/// No flow comes near this many times the base power, and its square is still harmless.
const LARGEST_FLOW: f64 = 1e3;
/// The name of its part in a checkpoint.
const PART: &str = "flows";

/// What one frame leaves to the next. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Memory {
    /// Each branch's flow in MW, and whether it was closed.
    flows: Vec<f64>,
    closed: Vec<bool>,
    /// Whether a branch that carried some of those flows has left the case, or its section of a bus.
    has_lost_branch: bool,
    /// That of the last frame which was not gross, and how many have been since.
    energy: Option<f64>,
    gross_frames: u32,
}

/// What no switch changes.
#[derive(Debug)]
struct Grid {
    /// Its case has the resistances and the reactances that were learned.
    metering: Metering,
    controls: Controls,
    calibration: Calibration,
    /// As they were learned.
    sizes: Vec<Sizes>,
}

#[derive(Debug, Clone)]
pub(crate) struct DcEstimator {
    grid: Arc<Grid>,
    terms: Arc<Terms>,
    linear: LinearEstimator,
    weights: Vec<f64>,
    sizes: Vec<Sizes>,
    memory: Memory,
    /// Whether the meters in use tell each branch's flow, and the revision of their redundancy.
    is_observed: Vec<bool>,
    observed_for: Option<u64>,
    /// The rest is about the frame in hand.
    state: Vec<f64>,
    errors: Vec<f64>,
    corrected: Vec<f64>,
    doubts: Vec<(usize, f64)>,
}

impl Grid {
    /// Its model and its terms, with the controls as this case has them.
    fn physics(&self, case: Arc<Case>) -> Result<(LinearModel, Terms), ModelError> {
        let Metering { meters, names, .. } = &self.metering;
        let names = names
            .clone()
            .unwrap_or_else(|| meters.iter().map(|&meter| case.name(meter)).collect());
        let metering = Metering::new(case, meters.clone(), self.metering.physics);
        let wired = metering.wired();
        let model = dc_model(&wired.case, &wired.meters, self.calibration.sigma.clone())
            .map_err(|error| ModelError::Invalid(error.to_string()))?;
        let model = self.calibration.apply(model.with_meter_names(names)?)?;
        Ok((model, Terms::new(&wired)?))
    }
}

impl DcEstimator {
    pub(crate) fn new(
        metering: &Metering,
        calibration: Calibration,
        controls: Controls,
    ) -> Result<Self, ModelError> {
        let case = &metering.case;
        let mut factors = calibration.factors.clone();
        let mut sizes = Vec::new();
        for branch in 0..case.branches().len() {
            let ratio =
                std::mem::replace(&mut factors[case.place_of(Parameter::Ratio(branch))], 1.0);
            sizes.push(Sizes {
                losses: calibration.has_losses.into(),
                reactance: 0.0,
                ratio: ratio.ln(),
            });
        }
        let case = Arc::new(case.scaled(&factors));
        let memory = Memory {
            flows: calibration
                .flows
                .iter()
                .map(|flow| flow.unwrap_or(0.0))
                .collect(),
            closed: calibration.flows.iter().map(Option::is_some).collect(),
            has_lost_branch: calibration.has_lost_branch,
            energy: None,
            gross_frames: 0,
        };
        let metering = Metering {
            case: case.clone(),
            ..metering.clone()
        };
        let grid = Grid {
            metering,
            controls,
            calibration,
            sizes,
        };
        let (model, terms) = grid.physics(case)?;
        Ok(Self {
            terms: terms.into(),
            weights: model.weights(),
            errors: vec![0.0; model.meters()],
            linear: LinearEstimator::new(model)?,
            sizes: grid.sizes.clone(),
            grid: grid.into(),
            memory,
            is_observed: Vec::new(),
            observed_for: None,
            state: Vec::new(),
            corrected: Vec::new(),
            doubts: Vec::new(),
        })
    }

    /// A flow that the meters in use do not tell is whatever the solver makes it, and so would its losses
    /// be. Those that they tell are the ones which a random state's readings give back.
    fn find_observed(&mut self) {
        let revision = self.linear.last_residual().redundancy_bound().revision();
        if self.observed_for.replace(revision) == Some(revision) {
            return;
        }
        let model = self.linear.whole().model();
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let sent: Vec<f64> = (0..model.states())
            .map(|_| random.random_range(1.0..2.0))
            .collect();
        self.corrected.resize(model.meters(), 0.0);
        model.read(&sent, &mut self.corrected);
        self.state.resize(sent.len(), 0.0);
        self.linear.solve(&self.corrected, &mut self.state);
        let flows = self.terms.flow_model.matrix();
        let is_observed = |branch: usize| {
            let reach: f64 = flows.row(branch).map(|(_, entry)| entry.abs()).sum();
            (flows.row_times(branch, &self.state) - flows.row_times(branch, &sent)).abs()
                <= 1e-6 * reach
        };
        self.is_observed = (0..flows.rows()).map(is_observed).collect();
    }

    /// Works the errors out from the flows, and gives the most sigmas by which one has moved.
    fn find_errors(&mut self) -> f64 {
        let mut moved = 0.0_f64;
        for (meter, (error, gain)) in self
            .errors
            .iter_mut()
            .zip(&self.grid.calibration.gain)
            .enumerate()
        {
            let now = gain * self.terms.error(meter, &self.memory.flows, &self.sizes);
            moved = moved.max((now - *error).abs() * self.weights[meter]);
            *error = now;
        }
        moved
    }

    fn solve(&mut self, readings: &[f64]) {
        self.corrected.clear();
        self.corrected.extend(
            readings
                .iter()
                .zip(&self.errors)
                .map(|(reading, error)| reading - error),
        );
        self.linear.solve(&self.corrected, &mut self.state);
    }

    fn find_flows(&mut self) {
        let model = &self.terms.flow_model;
        let most = LARGEST_FLOW * self.terms.case.base_mva();
        for (branch, flow) in self
            .memory
            .flows
            .iter_mut()
            .enumerate()
            .filter(|(branch, _)| self.is_observed[*branch])
        {
            let own = model.matrix().row_times(branch, &self.state) + model.offset()[branch];
            *flow = (own + self.terms.further_flow(branch, *flow, self.sizes[branch]))
                .clamp(-most, most);
        }
    }

    fn iterate(&mut self, readings: &[f64]) {
        self.find_errors();
        for solves in 1..=MOST_SOLVES {
            self.solve(readings);
            self.find_flows();
            if solves == MOST_SOLVES || self.find_errors() < SETTLED {
                return;
            }
        }
    }

    /// A gross fault drags the flows along, and the losses of those would spread it to healthy meters.
    fn is_newly_gross(&mut self) -> bool {
        let residual = self.linear.last_residual();
        let Memory {
            energy,
            gross_frames,
            ..
        } = &mut self.memory;
        let is_gross =
            energy.is_some_and(|last| residual.energy() > GROSS_ENERGY + GROSS_GROWTH * last);
        if is_gross && *gross_frames < LONGEST_GROSS {
            *gross_frames += 1;
            return true;
        }
        (*energy, *gross_frames) = (Some(residual.energy().max(residual.dof() as f64)), 0);
        false
    }

    /// Says whether the topology is another than in the last frame.
    fn note_topology(&mut self) -> bool {
        let mut has_switched = std::mem::take(&mut self.memory.has_lost_branch);
        for (closed, branch) in self
            .memory
            .closed
            .iter_mut()
            .zip(self.terms.case.branches())
        {
            has_switched |= std::mem::replace(closed, branch.closed) != branch.closed;
        }
        has_switched
    }
}

/// Each branch's flow in the latest frame of a [`DcEstimator`], unless it was open.
pub(crate) fn latest_flows(estimator: &dyn Estimator) -> Result<Vec<Option<f64>>, ModelError> {
    let memory: Memory = estimator.save().get(PART)?;
    Ok(memory
        .flows
        .into_iter()
        .zip(memory.closed)
        .map(|(flow, closed)| closed.then_some(flow))
        .collect())
}

impl Solution for DcEstimator {
    fn state(&self) -> Vec<f64> {
        self.state.clone()
    }

    fn fitted(&self) -> Vec<f64> {
        let mut fitted = vec![0.0; self.errors.len()];
        self.linear.whole().model().read(&self.state, &mut fitted);
        fitted
            .iter()
            .zip(&self.errors)
            .map(|(linear, error)| linear + error)
            .collect()
    }

    fn parameter_slopes(&self) -> Option<SparseMatrix> {
        self.terms.slopes(&self.memory.flows).ok()
    }

    fn new_doubts(&self) -> &[(usize, f64)] {
        &self.doubts
    }

    fn beyond_model(&self) -> &[f64] {
        &self.errors
    }

    /// Without the losses and the shunts, which hardly move.
    fn injections(&self, megawatts: &mut Vec<f64>) {
        megawatts.resize(self.terms.case.source().buses().len(), 0.0);
        for &(branch, from, to) in &self.terms.closed {
            megawatts[from] += self.memory.flows[branch];
            megawatts[to] -= self.memory.flows[branch];
        }
    }

    fn injection_slopes(&self) -> Option<SparseMatrix> {
        let flows = self.terms.flow_model.matrix();
        let mut rows = vec![Vec::new(); self.terms.case.source().buses().len()];
        for &(branch, from, to) in &self.terms.closed {
            rows[from].extend(flows.row(branch));
            rows[to].extend(flows.row(branch).map(|(state, slope)| (state, -slope)));
        }
        let mut slopes = SparseMatrix::new(flows.columns());
        for mut row in rows {
            slopes.push_row(&mut row).ok()?;
        }
        Some(slopes)
    }
}

impl Estimator for DcEstimator {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError> {
        let readings = readings.values();
        self.linear.select(readings, set_aside)?;
        self.find_observed();
        let before = self.memory.flows.clone();
        let has_switched = self.note_topology();
        self.iterate(readings);
        self.doubts.clear();
        if has_switched {
            self.memory.energy = None;
            self.doubts = switching::doubts(&self.terms.case, &before, &self.memory.flows);
        }
        if self.is_newly_gross() {
            self.memory.flows = before;
            self.find_errors();
            self.solve(readings);
        }
        Ok(Estimate::nonlinear(self.linear.last_residual(), self))
    }

    fn whole(&self) -> &Arc<Projector> {
        self.linear.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }

    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        let Grid {
            metering, controls, ..
        } = &*self.grid;
        let case = metering.case.controlled(controls, closed, settings)?;
        let (model, terms) = self.grid.physics(case.into())?;
        self.linear.set_model(model)?;
        let [before, now] =
            [&self.terms.case, &terms.case].map(|it| it.branches().iter().map(Branch::ends));
        self.memory.has_lost_branch |= !before.eq(now);
        self.terms = terms.into();
        Ok(())
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        self.linear.set_directions(directions)
    }

    fn set_parameters(&mut self, logarithms: &[f64]) -> Result<(), ModelError> {
        self.sizes.clone_from(&self.grid.sizes);
        for (sizes, [losses, reactance, _, ratio]) in
            self.sizes.iter_mut().zip(logarithms.as_chunks().0)
        {
            // Added and not multiplied, so that a baseline with no losses can gain them.
            sizes.losses += losses;
            sizes.reactance += reactance;
            sizes.ratio += ratio;
        }
        Ok(())
    }

    fn save(&self) -> Saved {
        let mut saved = self.linear.save();
        saved.put(PART, &self.memory);
        saved
    }

    fn restore(&mut self, saved: &Saved, update: &Update) -> Result<(), ModelError> {
        if let Some(mut memory) = saved
            .find::<Memory>(PART)?
            .filter(|_| !update.has_new_baseline)
        {
            if let Some(grid) = &update.grid {
                memory.has_lost_branch |= grid.branches.pairs().count() < grid.branches.saved();
                grid.branches.arrange(&mut memory.flows, 0.0)?;
                grid.branches.arrange(&mut memory.closed, false)?;
            }
            let is_sound = [memory.flows.len(), memory.closed.len()] == [self.sizes.len(); 2]
                && memory
                    .flows
                    .iter()
                    .all(|flow| flow.abs() <= LARGEST_FLOW * self.terms.case.base_mva());
            if !is_sound {
                return Err(ModelError::Invalid(
                    "the saved flows do not fit the grid".into(),
                ));
            }
            self.memory = memory;
        } else if !update.has_new_baseline {
            // An earlier release kept no flows, and its last frame had the topology that stands.
            self.note_topology();
        }
        self.linear.restore(saved, update)
    }
}
