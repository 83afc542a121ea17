//! The covariance side of the Kalman filter, which both filters share. Everything is in the meters' sigmas.

use std::cell::RefCell;
use std::sync::Arc;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};
use meterwatch_detector::{DetectorError, Frame};
use meterwatch_model::LinearModel;
use meterwatch_model::simd::dot;

use crate::raw;

/// `θ ← Fθ + w`, where a reference state takes no noise.
#[derive(Clone, PartialEq)]
pub(super) struct Motion {
    /// `F` row by row, or `None` for the identity.
    transition: Option<Vec<f64>>,
    variances: Vec<f64>,
}

impl Motion {
    pub(super) fn new(
        model: &LinearModel,
        given: &[f64],
        variance: f64,
    ) -> Result<Self, DetectorError> {
        let states = model.states();
        let diagonal = |at: usize| {
            if at / states == at % states {
                given[at % states % given.len()]
            } else {
                0.0
            }
        };
        let transition = match given.len() {
            _ if given == [1.0] => None,
            length if length == 1 || length == states => {
                Some((0..states * states).map(diagonal).collect())
            }
            length if length == states * states => Some(given.to_vec()),
            length => {
                let square = states * states;
                return Err(DetectorError::Parameter(format!(
                    "f has {length} numbers; give 1, {states} or {square}"
                )));
            }
        };
        let mut variances = vec![variance; states];
        model
            .references()
            .iter()
            .for_each(|&state| variances[state] = 0.0);
        Ok(Self {
            transition,
            variances,
        })
    }

    pub(super) fn predict(&self, state: &mut [f64], scratch: &mut [f64]) {
        if let Some(transition) = &self.transition {
            scratch.copy_from_slice(state);
            state
                .iter_mut()
                .zip(transition.chunks(scratch.len()))
                .for_each(|(state, row)| *state = dot(row, scratch));
        }
    }

    pub(super) fn simulate(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        self.predict(state, &mut vec![0.0; state.len()]);
        state
            .iter_mut()
            .zip(&self.variances)
            .for_each(|(state, variance)| *state += variance.sqrt() * noise());
    }
}

/// One frame's step of the covariance.
#[derive(Default)]
struct Update {
    /// Whether the filters had started, and the covariance.
    before: (bool, Vec<f64>),
    /// `None` once the covariance has settled.
    after: Option<Vec<f64>>,
    predicted: Vec<f64>,
    /// `S⁻¹`.
    precision: Vec<f64>,
    spreads: Vec<f64>,
}

/// The updates found so far for one revision of the meters and one motion.
type Known = (Option<(u64, Motion)>, Vec<Arc<Update>>);

const MOST_UPDATES: usize = 256;
const MOST_NUMBERS: usize = 1 << 23;

thread_local! {
    /// The covariance does not depend on the readings, so each simulated run and each restart repeats the same cubic
    /// work.
    static KNOWN_UPDATES: RefCell<Known> = RefCell::default();
}

pub(super) struct Gain {
    pub(super) motion: Motion,
    model: LinearModel,
    /// `1/σ`, or 0 for a meter not in use.
    weights: Vec<f64>,
    /// The revision that `weights` belong to.
    revision: Option<u64>,
    /// The state's covariance after the latest frame.
    covariance: Vec<f64>,
    /// Whether one more frame like the last would leave the covariance, and so all that follows, as it is.
    settled: bool,
    update: Arc<Update>,
    pull: Vec<f64>,
}

impl Gain {
    pub(super) fn new(model: &LinearModel, motion: Motion) -> Self {
        let (meters, states) = (model.meters(), model.states());
        Self {
            motion,
            model: model.clone(),
            weights: model.weights(),
            revision: None,
            covariance: vec![0.0; states * states],
            settled: false,
            update: Arc::new(Update {
                spreads: vec![1.0; meters],
                ..Update::default()
            }),
            pull: vec![0.0; states],
        }
    }

    pub(super) fn model(&self) -> &LinearModel {
        &self.model
    }

    pub(super) fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    pub(super) fn covariance_mut(&mut self) -> &mut [f64] {
        (self.settled, self.revision) = (false, None);
        &mut self.covariance
    }

    pub(super) fn restart(&mut self) {
        self.settled = false;
        self.covariance.fill(0.0);
    }

    /// Takes up this frame's model and meters, and says whether the model changed in mid-stream.
    pub(super) fn follow(&mut self, frame: &Frame<'_>) -> bool {
        let (model, revision) = (
            frame.residual().model(),
            Some(frame.residual().redundancy().revision()),
        );
        let switched = self.revision.is_some() && !model.is_clone_of(&self.model);
        let unused = raw::unused(frame).count();
        let same_unused = raw::unused(frame).all(|meter| self.weights[meter] == 0.0)
            && self.weights.iter().filter(|&&weight| weight == 0.0).count() == unused;
        if self.revision != revision || !same_unused {
            (self.model, self.weights, self.revision, self.settled) =
                (model.clone(), model.weights(), revision, false);
            raw::unused(frame).for_each(|meter| self.weights[meter] = 0.0);
        }
        switched
    }

    /// Moves the covariance on by a frame. Before the filters have `started`, the state is all but unknown.
    pub(super) fn advance(&mut self, started: bool) -> Result<(), DetectorError> {
        if self.settled {
            return Ok(());
        }
        self.update = KNOWN_UPDATES.with_borrow_mut(|(filter, known)| {
            if filter
                .as_ref()
                .is_none_or(|filter| Some(filter.0) != self.revision || filter.1 != self.motion)
            {
                (*filter, *known) = (
                    self.revision
                        .map(|revision| (revision, self.motion.clone())),
                    Vec::new(),
                );
            }
            if let Some(update) = known
                .iter()
                .find(|update| update.before.0 == started && update.before.1 == self.covariance)
            {
                return Ok(update.clone());
            }
            let update = Arc::new(self.find_update(started)?);
            let size = update.precision.len() + 3 * update.predicted.len();
            known.extend(
                (known.len() < MOST_UPDATES.min(MOST_NUMBERS / size)).then(|| update.clone()),
            );
            Ok::<_, DetectorError>(update)
        })?;
        self.settled = self.update.after.is_none();
        self.update
            .after
            .iter()
            .for_each(|after| self.covariance.clone_from(after));
        Ok(())
    }

    fn find_update(&self, started: bool) -> Result<Update, DetectorError> {
        let (meters, states) = (self.model.meters(), self.model.states());
        let mut predicted =
            MatRef::from_column_major_slice(&self.covariance, states, states).to_owned();
        if let Some(transition) = &self.motion.transition {
            let transition = MatRef::from_row_major_slice(transition, states, states);
            predicted = transition * predicted * transition.transpose();
        }
        let frames_of_drift = if started { 1.0 } else { 1e4 };
        (0..states).for_each(|state| {
            predicted[(state, state)] += frames_of_drift * self.motion.variances[state]
        });
        let mut rows = Mat::<f64>::zeros(meters, states);
        for (meter, weight) in self.weights.iter().enumerate() {
            self.model
                .matrix()
                .row(meter)
                .for_each(|(state, value)| rows[(meter, state)] = value * weight);
        }
        let cross = &rows * &predicted;
        let innovation = &cross * rows.transpose() + Mat::<f64>::identity(meters, meters);
        let failed = |_| {
            DetectorError::Unsupported("kalman's covariance has lost its precision; lower q".into())
        };
        let factor = innovation.llt(Side::Lower).map_err(failed)?;
        let mut whitened = cross;
        factor.L().solve_lower_triangular_in_place(&mut whitened);
        let (updated, precision) = (
            &predicted - whitened.transpose() * &whitened,
            factor.inverse(),
        );
        let flat = |matrix: &Mat<f64>| -> Vec<f64> {
            matrix
                .col_iter()
                .flat_map(|column| column.iter().copied())
                .collect()
        };
        let updated = flat(&updated);
        let change = updated
            .iter()
            .zip(&self.covariance)
            .fold(0.0_f64, |most, (new, old)| most.max((new - old).abs()));
        Ok(Update {
            before: (started, self.covariance.clone()),
            after: (!started || change > 1e-7 * predicted.norm_max()).then_some(updated),
            predicted: flat(&predicted),
            precision: flat(&precision),
            spreads: (0..meters)
                .map(|meter| innovation[(meter, meter)].sqrt())
                .collect(),
        })
    }

    /// Writes the prediction error, and `S⁻¹` times it.
    pub(super) fn innovate(
        &self,
        state: &[f64],
        readings: &[f64],
        innovation: &mut [f64],
        score: &mut [f64],
    ) {
        self.model.read(state, innovation);
        for ((expected, reading), &weight) in innovation.iter_mut().zip(readings).zip(&self.weights)
        {
            *expected = if weight > 0.0 {
                (reading - *expected) * weight
            } else {
                0.0
            };
        }
        score
            .iter_mut()
            .enumerate()
            .for_each(|(meter, score)| *score = dot(self.precision_row(meter), innovation));
    }

    pub(super) fn correct(&mut self, state: &mut [f64], score: &[f64]) {
        self.pull.fill(0.0);
        for (meter, (score, weight)) in score.iter().zip(&self.weights).enumerate() {
            self.model
                .matrix()
                .row(meter)
                .for_each(|(state, value)| self.pull[state] += value * weight * score);
        }
        let rows = self.update.predicted.chunks(self.pull.len());
        state
            .iter_mut()
            .zip(rows)
            .for_each(|(state, row)| *state += dot(row, &self.pull));
    }

    pub(super) fn precision_row(&self, meter: usize) -> &[f64] {
        &self.update.precision[meter * self.weights.len()..][..self.weights.len()]
    }

    pub(super) fn innovation_spread(&self, meter: usize) -> f64 {
        self.update.spreads[meter]
    }
}
