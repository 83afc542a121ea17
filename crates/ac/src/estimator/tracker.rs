//! The quick way from one frame's state to the next: least squares with an old Jacobian and factor.
//!
//! Its fixed point has a residual in that Jacobian's residual space, so the old redundancies describe
//! it, and staleness adds noise only in the second order. A probe measures that noise, and the
//! Jacobian is renewed when it matters.

use std::sync::Arc;

use meterwatch_grid::Kind;
use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError, SparseMatrix};

use super::probe::{Probe, Scrutiny, Subject};
use crate::topology::{Topology, largest};

/// A frame that needs more steps or new Jacobians than this is one for the search.
const MOST_STEPS: usize = 12;
const MOST_RENEWALS: usize = 3;
/// The iteration ends when a step moves the fitted readings by less than this many sigmas in all. The
/// residual already allows for that last step, to first order.
const SMALLEST_STEP: f64 = 0.05;
/// Exact meters have no sigma, so a step of the state counts too, at this many sigmas per unit.
const SIGMAS_PER_UNIT: f64 = 10.0;
/// The Jacobian is renewed when a step is more than this share of the one before.
const SLOW: f64 = 0.25;
/// No magnitude of a working grid moves this far from one frame to the next.
const LONGEST_STEP: f64 = 0.2;
/// The share by which staleness may raise one residual's variance.
const MOST_LEAK: f64 = 0.02;
/// The share of the probe that is small enough to give a derivative.
const NUDGE: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(super) struct Tracker {
    pub(super) topology: Topology,
    pub(super) linear: LinearEstimator,
    /// The first linearisation, for its names and sigmas.
    first: LinearModel,
    /// Where the Jacobian was taken.
    pub(super) anchor: Vec<f64>,
    /// The noise-free readings there.
    at_anchor: Vec<f64>,
    /// The meters that have no say and no residual, in rising order.
    pub(super) idle: Vec<usize>,
    probe: Probe,
    /// For this frame's choice of meters.
    scrutiny: Scrutiny,
    weights: Vec<f64>,
    /// Buffers that are kept between frames.
    step: Vec<f64>,
    fitted: Vec<f64>,
    mismatch: Vec<f64>,
    leak: Vec<f64>,
    missing_before: Vec<usize>,
}

impl Tracker {
    /// `model` is the linearisation at `anchor`.
    pub(super) fn new(
        mut topology: Topology,
        anchor: Vec<f64>,
        model: LinearModel,
    ) -> Result<Self, ModelError> {
        let zeros = vec![0.0; model.meters()];
        let mut at_anchor = zeros.clone();
        topology.network.read(&anchor, &mut at_anchor);
        Ok(Self {
            topology,
            idle: Vec::new(),
            probe: Probe::default(),
            weights: model.weights(),
            scrutiny: Scrutiny::Full,
            missing_before: Vec::new(),
            at_anchor,
            step: anchor.clone(),
            anchor,
            fitted: zeros.clone(),
            mismatch: zeros.clone(),
            leak: zeros,
            linear: LinearEstimator::new(model.clone())?,
            first: model,
        })
    }

    pub(super) fn rename_meters(&mut self, names: Arc<[String]>) -> Result<(), ModelError> {
        self.first = self.first.clone().with_meter_names(names.clone())?;
        let model = self.linear.whole().model().clone();
        self.linear.set_model(model.with_meter_names(names)?)
    }

    /// A new Jacobian must follow.
    pub(super) fn set_topology(&mut self, topology: Topology) -> Result<(), ModelError> {
        let states = topology.network.states();
        self.topology = topology;
        if states != self.step.len() {
            self.step = vec![0.0; states];
            self.first = self.first.clone().with_states(states)?;
        }
        Ok(())
    }

    /// Begins a frame by choosing the meters in use.
    pub(super) fn select(
        &mut self,
        readings: &[f64],
        set_aside: &[usize],
    ) -> Result<(), ModelError> {
        let missing = self.linear.last_residual().missing();
        missing.clone_into(&mut self.missing_before);
        self.linear.select(readings, set_aside)?;
        self.scrutiny = Scrutiny::Full;
        if self.linear.last_residual().missing() != self.missing_before {
            // A seed from the frame itself differs each time, and is the same in a resumed run.
            let present = readings.iter().filter(|reading| !reading.is_nan());
            let seed = present.fold(0, |seed, reading| seed ^ reading.to_bits());
            self.scrutiny = Scrutiny::Glance(seed);
        }
        Ok(())
    }

    /// Whether a meter has a reading in this frame, and is not set aside.
    pub(super) fn is_chosen(&self, meter: usize) -> bool {
        let selection = self.linear.last_residual();
        selection.missing().binary_search(&meter).is_err()
            && !selection.set_aside().contains(&meter)
    }

    /// Takes a new Jacobian, for the present topology and idle meters.
    pub(super) fn linearise(&mut self, state: &[f64]) -> Result<(), ModelError> {
        let jacobian = self.topology.network.jacobian_without(state, &self.idle)?;
        let jacobian = self.freeing_idle_angles(jacobian)?;
        let model = self.first.clone().with_matrix(jacobian)?;
        self.linear
            .set_model(model.with_references(self.topology.references())?)?;
        state.clone_into(&mut self.anchor);
        self.topology.network.read(state, &mut self.at_anchor);
        Ok(())
    }

    /// Gives each idle angle an unknown of its own, so that nothing checks it. Else its residual of
    /// zero would speak against an error of its station's clock.
    fn freeing_idle_angles(&self, jacobian: SparseMatrix) -> Result<SparseMatrix, ModelError> {
        let meters = &self.topology.network.meters;
        let mut angles = self.idle.clone();
        angles.retain(|&meter| meters[meter].kind() == Kind::Angle);
        if angles.is_empty() {
            return Ok(jacobian);
        }
        let mut matrix = SparseMatrix::new(jacobian.columns() + angles.len());
        let mut row = Vec::new();
        for meter in 0..meters.len() {
            row.clear();
            match angles.binary_search(&meter) {
                Ok(place) => row.push((jacobian.columns() + place, 1.0)),
                Err(_) => row.extend(jacobian.row(meter)),
            }
            matrix.push_row(&mut row)?;
        }
        Ok(matrix)
    }

    /// The noise-free readings at a state.
    pub(super) fn read(&mut self, state: &[f64]) -> &[f64] {
        self.topology.network.read(state, &mut self.fitted);
        &self.fitted
    }

    /// Leaves the residual of the readings' mismatch at a state, and the step from there.
    pub(super) fn project(&mut self, readings: &[f64], state: &[f64]) {
        self.find_mismatch(readings, state);
        self.linear.solve(&self.mismatch, &mut self.step);
    }

    fn find_mismatch(&mut self, readings: &[f64], state: &[f64]) {
        self.read(state);
        let pairs = readings.iter().zip(&self.fitted);
        for (mismatch, (reading, fitted)) in self.mismatch.iter_mut().zip(pairs) {
            *mismatch = reading - fitted;
        }
        self.topology.network.wrap(&mut self.mismatch);
        for &meter in &self.idle {
            self.mismatch[meter] = 0.0;
        }
    }

    /// The readings, with the anchor's own in place of each wild one that nothing checks there. It
    /// could only leak into other meters' residuals.
    pub(super) fn without_unchecked(&self, readings: &[f64], wild: &[usize]) -> Vec<f64> {
        let redundancy = self.linear.last_residual().redundancy().values();
        let mut readings = readings.to_vec();
        for &meter in wild {
            let is_exact = self.weights[meter] == 0.0;
            if redundancy[meter] == 0.0 && !is_exact {
                readings[meter] = self.at_anchor[meter];
            }
        }
        readings
    }

    /// Leaves a residual of zeros.
    pub(super) fn project_nothing(&mut self) {
        self.mismatch.fill(0.0);
        self.linear.solve(&self.mismatch, &mut self.step);
    }

    /// Moves a state to the best for these readings, and leaves its residual. Says false, and leaves
    /// the state anywhere, if that cannot be done safely.
    pub(super) fn follow(
        &mut self,
        readings: &[f64],
        state: &mut [f64],
    ) -> Result<bool, ModelError> {
        let mut before = f64::INFINITY;
        let mut renewals = 0;
        let mut is_checked = false;
        for _ in 0..MOST_STEPS {
            self.renew_probe();
            if !self.probe.is_firm {
                return Ok(false);
            }
            self.find_mismatch(readings, state);
            // The fitted readings hold the bend of the estimate's own error, and the true ones do not.
            if !self.probe.mean_bend.is_empty() {
                add_scaled(&mut self.mismatch, 1.0, &self.probe.mean_bend);
            }
            self.linear.solve(&self.mismatch, &mut self.step);
            let moved = self.length_of_step();
            if moved < SMALLEST_STEP {
                if is_checked || !self.is_stale(state) {
                    return Ok(self.topology.is_plausible(state));
                }
                is_checked = true;
                before = f64::INFINITY;
                self.linearise(state)?;
                continue;
            }
            let is_slow = moved > SLOW * before;
            let is_safe =
                self.topology.largest_magnitude(&self.step) < LONGEST_STEP && moved.is_finite();
            if !is_safe || is_slow && renewals == MOST_RENEWALS {
                return Ok(false);
            }
            self.topology.advance(state, 1.0, &self.step);
            if is_slow {
                renewals += 1;
                self.linearise(state)?;
            }
            before = moved;
        }
        Ok(false)
    }

    /// How many sigmas the latest step moves the readings in use.
    fn length_of_step(&mut self) -> f64 {
        let residual = self.linear.last_residual();
        // What lies along a direction is false data, and no move of the state.
        for (at, direction) in residual.directions().iter().enumerate() {
            if let Some(found) = residual.size(at) {
                direction.add_to(&mut self.mismatch, -found.value);
            }
        }
        let terms = self.weights.iter().zip(residual.values());
        for (moved, (weight, left)) in self.mismatch.iter_mut().zip(terms) {
            *moved = *moved * weight - left;
        }
        for &meter in residual.missing().iter().chain(residual.set_aside()) {
            self.mismatch[meter] = 0.0;
        }
        let of_readings = dot(&self.mismatch, &self.mismatch).sqrt();
        of_readings.max(SIGMAS_PER_UNIT * largest(&self.step))
    }

    /// How far noise moves the estimate of each phasor's current, in MVA, by the latest probe.
    pub(super) fn current_errors(&self) -> impl Iterator<Item = f64> {
        self.probe.current_errors()
    }

    pub(super) fn renew_probe(&mut self) {
        let subject = Subject {
            topology: &mut self.topology,
            linear: &mut self.linear,
            anchor: &self.anchor,
            at_anchor: &self.at_anchor,
            idle: &self.idle,
        };
        self.probe.renew(subject, self.scrutiny);
    }

    /// Whether an error of the state, which the old Jacobian takes to leave no residual, leaves too
    /// much of one here. The fitted readings must be this state's.
    fn is_stale(&mut self, state: &[f64]) -> bool {
        self.step.copy_from_slice(state);
        self.topology
            .advance(&mut self.step, NUDGE, &self.probe.error);
        self.topology.network.read(&self.step, &mut self.mismatch);
        add_scaled(&mut self.mismatch, -1.0, &self.fitted);
        self.topology.network.wrap(&mut self.mismatch);
        for (moved, weight) in self.mismatch.iter_mut().zip(&self.weights) {
            *moved = *moved * weight / NUDGE;
        }
        for &meter in &self.idle {
            self.mismatch[meter] = 0.0;
        }
        let residual = self.linear.last_residual();
        residual.project(&self.mismatch, &mut self.leak);
        let mut leaks = self.leak.iter().zip(residual.redundancy_bound().values());
        leaks.any(|(leak, redundancy)| leak * leak > MOST_LEAK * redundancy)
    }
}
