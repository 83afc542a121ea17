//! One CUSUM per meter, for attacks that stay on the same meters.

use meterwatch_detector::{Detector, DetectorError, Frame, Plugin, register, restore_into};
use meterwatch_model::Places;
use meterwatch_rgcusum::{RHO_L, RHO_U, StepScale, log_likelihood_ratio};

/// The plugin `fixed-support`.
pub const FIXED_SUPPORT: Plugin = Plugin::new(
    "fixed-support",
    "The sum of one CUSUM per meter (reconstructed from Li et al. 2015)",
    |setup, parameters| {
        Ok(Box::new(FixedSupport {
            scale: StepScale::new(setup, parameters)?,
            sums: vec![0.0; setup.model().meters()],
        }))
    },
)
.with_parameters(&[RHO_L, RHO_U]);

register!(FIXED_SUPPORT);

struct FixedSupport {
    scale: StepScale,
    sums: Vec<f64>,
}

impl Detector for FixedSupport {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        let (residual, bounds) = (frame.residual(), self.scale.bounds());
        let factor = self.scale.factor(residual.redundancy());
        let meters = residual
            .values()
            .iter()
            .zip(residual.redundancy().values())
            .zip(self.scale.weights());
        for (sum, ((&value, &redundancy), weight)) in self.sums.iter_mut().zip(meters) {
            if redundancy > 0.0 {
                let ratio =
                    log_likelihood_ratio(value, bounds.lower() * weight, bounds.upper() * weight);
                *sum = (*sum + factor * ratio).max(0.0);
            }
        }
        Ok(self.sums.iter().sum())
    }

    fn reset(&mut self) {
        self.sums.fill(0.0);
    }

    /// RGCUSUM's threshold, which is safe because this statistic never exceeds RGCUSUM's.
    fn threshold(&self, period: f64) -> Option<f64> {
        Some(self.scale.threshold(period))
    }

    fn save(&self) -> Vec<f64> {
        self.sums.clone()
    }

    fn restore(&mut self, saved: &[f64]) -> Result<(), DetectorError> {
        restore_into(saved, &mut [&mut self.sums])
    }

    fn carry_over(&mut self, saved: &[f64], places: &Places) -> Result<(), DetectorError> {
        let mut sums = saved.to_vec();
        places.arrange(&mut sums, 0.0)?;
        self.restore(&sums)
    }
}
