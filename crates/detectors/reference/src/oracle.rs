//! The CUSUM that is told the attack: what no residual detector can beat.

use meterwatch_detector::{Detector, DetectorError, Frame, Plugin, register, restore_into};
use meterwatch_model::{LARGEST_READING, Places};

/// The plugin `oracle`.
pub const ORACLE: Plugin = Plugin::new(
    "oracle",
    "The CUSUM that is told the true attack: a bound, not a method",
    |setup, _| {
        let zeros = vec![0.0; setup.model().meters()];
        Ok(Box::new(Oracle {
            weights: setup.model().weights(),
            attack: zeros.clone(),
            shift: zeros,
            sum: 0.0,
        }))
    },
)
.needing_truth();

register!(ORACLE);

struct Oracle {
    weights: Vec<f64>,
    attack: Vec<f64>,
    shift: Vec<f64>,
    sum: f64,
}

impl Detector for Oracle {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let truth = frame
            .truth()
            .filter(|truth| truth.len() == self.weights.len());
        let truth = truth.ok_or_else(|| {
            DetectorError::Unsupported("oracle needs the true attack in each frame".into())
        })?;
        for ((scaled, attack), weight) in self.attack.iter_mut().zip(truth).zip(&self.weights) {
            *scaled = (attack * weight).clamp(-LARGEST_READING, LARGEST_READING);
        }
        frame.residual().project(&self.attack, &mut self.shift);
        let ratio: f64 = self
            .shift
            .iter()
            .zip(frame.residual().values())
            .map(|(mu, r)| mu * (r - mu / 2.0))
            .sum();
        // A stealth attack projects to rounding error, which must not pass for evidence.
        let visible = self.shift.iter().any(|mu| mu.abs() > 1e-7);
        self.sum = self.sum.max(0.0) + if visible { ratio } else { 0.0 };
        Ok(self.sum)
    }

    fn reset(&mut self) {
        self.sum = 0.0;
    }

    fn threshold(&self, period: f64) -> Option<f64> {
        Some(period.ln())
    }

    fn save(&self) -> Vec<f64> {
        vec![self.sum]
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [std::slice::from_mut(&mut self.sum)])
    }

    fn carry_over(&mut self, saved: &[f64], _: &Places) -> Result<(), DetectorError> {
        self.restore(saved)
    }
}
