//! A tolerance for a detector that has none of its own.

use meterwatch_model::Places;

use crate::{Detector, DetectorError, Frame, Setup, restore_into};

/// However small the tolerance, the level is learned at this rate or more.
const LEAST_RATE: f64 = 1.0 / 64.0;

/// Takes each normalised residual's running level off it, as far as that is within a tolerance,
/// before a detector sees it. That never adds to the variance of noise.
pub(crate) struct Tolerant {
    detector: Box<dyn Detector>,
    tolerance: f64,
    /// The share of the way that a level moves towards each frame.
    rate: f64,
    levels: Vec<f64>,
    values: Vec<f64>,
}

impl Tolerant {
    /// For the tolerance and the meters of `setup`. The detector must have been built with none.
    pub(crate) fn new(detector: Box<dyn Detector>, setup: &Setup) -> Self {
        let tolerance = setup.tolerance();
        // This is the wander's share of the variance, if it fills the tolerance.
        let share = tolerance.powi(2) / (1.0 + tolerance.powi(2));
        let meters = setup.model().meters();
        Self {
            detector,
            tolerance,
            rate: share.max(LEAST_RATE),
            levels: vec![0.0; meters],
            values: vec![0.0; meters],
        }
    }
}

impl Detector for Tolerant {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let residual = frame.residual();
        residual.values().clone_into(&mut self.values);
        let normalisers = residual.redundancy_bound().normalisers();
        let meters = self.values.iter_mut().zip(normalisers);
        for ((value, &normaliser), level) in meters.zip(&mut self.levels) {
            if normaliser > 0.0 {
                *level += self.rate * (*value * normaliser - *level);
                *level = level.clamp(-self.tolerance, self.tolerance);
                *value -= *level / normaliser;
            }
        }
        let eased = frame
            .estimate()
            .with_residual(residual.with_values(&self.values));
        let eased = Frame::new(frame.readings(), eased);
        self.detector.step(&eased.with_truth(frame.truth()))
    }

    fn reset(&mut self) {
        self.levels.fill(0.0);
        self.detector.reset();
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        self.detector.threshold(period)
    }

    fn save(&self) -> Vec<f64> {
        [self.levels.clone(), self.detector.save()].concat()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        let Some((own, inner)) = saved.split_at_checked(self.levels.len()) else {
            return Err(DetectorError::State);
        };
        restore_into(own, &mut [&mut self.levels])?;
        self.detector.restore(inner)
    }

    fn carry_over(&mut self, saved: &[f64], places: &Places) -> Result<(), DetectorError> {
        let (own, inner) = saved
            .split_at_checked(places.saved())
            .ok_or(DetectorError::State)?;
        let mut levels = own.to_vec();
        places.arrange(&mut levels, 0.0)?;
        restore_into(&levels, &mut [&mut self.levels])?;
        self.detector.carry_over(inner, places)
    }

    fn simulate_state(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        self.detector.simulate_state(state, noise);
    }
}
