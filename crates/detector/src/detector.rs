//! The trait, and what a detector is given.

use meterwatch_model::{Estimate, Estimator, LinearModel, Places, Projector, Redundancy, Residual};
use std::sync::Arc;

use crate::DetectorError;

/// A sequential test for false data.
pub trait Detector: Send {
    /// Takes one frame and returns the statistic, which must be finite.
    ///
    /// Redundancies and degrees of freedom may differ in every frame, and may all be 0.
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError>;

    /// Returns to the first state.
    fn reset(&mut self);

    /// A threshold at which false alarms are at least `period` frames apart on average. With `None`, the default, one
    /// is found by simulation.
    fn threshold(&self, period: f64) -> Option<f64> {
        let _ = period;
        None
    }

    /// Everything that earlier frames have left in the detector. The default suits a detector with no memory.
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes back what [`Detector::save`] gave, perhaps in another process. See [`restore_into`].
    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [])
    }

    /// The same for a new detector, if the meters have moved to other places since it was saved, or some have
    /// come or gone. The default stays as new, which is always safe, and loses the evidence that was building up.
    fn carry_over(&mut self, saved: &[f64], places: &Places) -> Result<(), DetectorError> {
        let _ = (saved, places);
        Ok(())
    }

    /// Moves the true state on by one frame, as the detector assumes that it moves, for finding a threshold by
    /// simulation. `noise` draws standard normal numbers. A detector that reads only the residual needs none of this.
    fn simulate_state(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        let _ = (state, noise);
    }

    /// The steady bias in one meter's normalised residual that, from a fresh start, takes the statistic to `threshold`
    /// within `frames` with probability `power`. The audit reports this where a detector can tell.
    fn detectable_shift(&self, threshold: f64, frames: usize, power: f64) -> Option<f64> {
        let _ = (threshold, frames, power);
        None
    }
}

/// Copies saved numbers into consecutive `fields`, or changes nothing if they are not finite or do not fill them
/// exactly.
pub fn restore_into(saved: &[f64], fields: &mut [&mut [f64]]) -> Result<(), DetectorError> {
    if fields.iter().map(|field| field.len()).sum::<usize>() != saved.len()
        || !saved.iter().all(|x| x.is_finite())
    {
        return Err(DetectorError::State);
    }
    fields
        .iter_mut()
        .flat_map(|field| field.iter_mut())
        .zip(saved)
        .for_each(|(slot, &value)| *slot = value);
    Ok(())
}

/// What a detector is built for.
#[derive(Debug, Clone)]
pub struct Setup {
    whole: Arc<Projector>,
    linear: bool,
    tolerance: f64,
    first_state: Option<Vec<f64>>,
}

impl Setup {
    /// For the frames that this estimator will give.
    pub fn new(estimator: &dyn Estimator) -> Self {
        Self {
            whole: estimator.whole().clone(),
            linear: estimator.is_linear(),
            tolerance: 0.0,
            first_state: None,
        }
    }

    /// Sets the bias to put up with in each normalised residual.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, DetectorError> {
        if !(0.0..=50.0).contains(&tolerance) {
            return Err(DetectorError::Parameter(format!(
                "the tolerance is {tolerance}; it must be from 0 to 50"
            )));
        }
        Ok(Self { tolerance, ..self })
    }

    /// Reveals the true state at the start, as only a simulation can. A model with other states than the simulation's,
    /// such as one with a baseline, cannot use it, and [`Setup::first_state`] then stays `None`.
    pub fn with_first_state(self, state: Vec<f64>) -> Self {
        Self {
            first_state: Some(state).filter(|state| state.len() == self.model().states()),
            ..self
        }
    }

    /// Checks that there is anything for a detector to test.
    ///
    /// # Errors
    ///
    /// If the meters do not check each other at all.
    pub fn require_redundancy(&self) -> Result<(), DetectorError> {
        if self.redundancy().dof() > 0 {
            return Ok(());
        }
        Err(DetectorError::Unsupported(format!(
            "the {} meters have no redundancy: some state explains any readings, so no false data \
             could be seen; add meters that check these",
            self.model().meters()
        )))
    }

    /// The model at the start.
    pub fn model(&self) -> &LinearModel {
        self.whole.model()
    }

    /// The redundancies at the start, with every meter present.
    pub fn redundancy(&self) -> &Redundancy {
        self.whole.redundancy()
    }

    /// False when the model is only a linearisation, so that raw readings do not follow it.
    pub fn is_linear(&self) -> bool {
        self.linear
    }

    /// The bias to put up with in each normalised residual.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The true state at the start, if it is known.
    pub fn first_state(&self) -> Option<&[f64]> {
        self.first_state.as_deref()
    }

    pub(crate) fn whole(&self) -> &Arc<Projector> {
        &self.whole
    }
}

/// One frame, as a detector sees it.
#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    readings: &'a [f64],
    estimate: Estimate<'a>,
    truth: Option<&'a [f64]>,
}

impl<'a> Frame<'a> {
    /// The readings and their estimate.
    pub fn new(readings: &'a [f64], estimate: Estimate<'a>) -> Self {
        Self {
            readings,
            estimate,
            truth: None,
        }
    }

    /// Adds the true attack, in the meters' units.
    pub fn with_truth(self, truth: Option<&'a [f64]>) -> Self {
        Self { truth, ..self }
    }

    /// The residual, which also leads to this frame's redundancies and model.
    pub fn residual(&self) -> Residual<'a> {
        self.estimate.residual
    }

    /// The estimate, which also has the state and the fitted readings.
    pub fn estimate(&self) -> Estimate<'a> {
        self.estimate
    }

    /// The raw readings. Ignore those that the residual lists as missing or set aside.
    pub fn readings(&self) -> &'a [f64] {
        self.readings
    }

    /// The true attack, for a plugin that declared [`needing_truth`](crate::Plugin::needing_truth).
    pub fn truth(&self) -> Option<&'a [f64]> {
        self.truth
    }
}
