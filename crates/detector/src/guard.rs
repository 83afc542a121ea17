//! The check that every plugin would otherwise have to make for itself.

use meterwatch_model::Places;

use crate::{Detector, DetectorError, Frame};

/// A detector that refuses the frames of a model of another size. Left to itself, it would panic or pass over meters.
///
/// It must pass on every method of the trait, those with defaults too.
pub(crate) struct Guarded {
    pub(crate) detector: Box<dyn Detector>,
    pub(crate) meters: usize,
}

#[deny(clippy::missing_trait_methods)]
impl Detector for Guarded {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        for meters in [frame.residual().values().len(), frame.readings().len()] {
            if meters != self.meters {
                return Err(DetectorError::Unsupported(format!(
                    "the detector was built for {} meters, but the frame has {meters}",
                    self.meters
                )));
            }
        }
        self.detector.step(frame)
    }

    fn reset(&mut self) {
        self.detector.reset();
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        self.detector.threshold(period)
    }

    fn save(&self) -> Vec<f64> {
        self.detector.save()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        self.detector.restore(saved)
    }

    fn carry_over(&mut self, saved: &[f64], places: &Places) -> Result<(), DetectorError> {
        self.detector.carry_over(saved, places)
    }

    fn simulate_state(&self, state: &mut [f64], noise: &mut dyn FnMut() -> f64) {
        self.detector.simulate_state(state, noise);
    }

    fn detectable_shift(&self, threshold: f64, frames: usize, power: f64) -> Option<f64> {
        self.detector.detectable_shift(threshold, frames, power)
    }
}
