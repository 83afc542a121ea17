//! The two tests on `‖r‖²`: each frame alone, and cumulated.

use meterwatch_detector::{
    Detector, DetectorError, Frame, Parameter, Plugin, register, restore_into,
};
use meterwatch_model::Places;

use crate::chi_squared::{equally_rare, exceeded_once_in};

/// The plugin `chi2`.
pub const CHI2: Plugin = Plugin::new(
    "chi2",
    "The chi-squared test of each frame alone, as control centres run it",
    |setup, _| {
        Ok(Box::new(ChiSquared {
            dof: setup.redundancy().dof(),
        }))
    },
);

const DRIFT: Parameter = Parameter::number(
    "b",
    "The excess energy ignored in each frame, in standard deviations",
    0.001,
    100.0,
)
.defaulting_to("0.5");

/// The plugin `rao`.
pub const RAO: Plugin = Plugin::new(
    "rao",
    "A CUSUM of the residual's energy (reconstructed from Huang et al. 2016)",
    |setup, parameters| {
        let dof = setup.redundancy().dof();
        let allowance = dof as f64 + parameters.number("b")? * (2.0 * dof as f64).sqrt();
        Ok(Box::new(Rao {
            dof,
            allowance,
            sum: 0.0,
        }))
    },
)
.with_parameters(&[DRIFT]);

register!(CHI2);
register!(RAO);

/// This frame's energy on the scale of the starting degrees of freedom, if it has any itself.
fn comparable_energy(frame: &Frame<'_>, starting_dof: usize) -> Option<f64> {
    let dof = frame.residual().dof();
    (dof > 0).then(|| equally_rare(frame.residual().energy(), dof, starting_dof))
}

struct ChiSquared {
    dof: usize,
}

impl Detector for ChiSquared {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        Ok(comparable_energy(frame, self.dof).unwrap_or(0.0))
    }

    fn reset(&mut self) {}

    fn threshold(&self, period: f64) -> Option<f64> {
        Some(exceeded_once_in(period, self.dof))
    }
}

struct Rao {
    dof: usize,
    allowance: f64,
    sum: f64,
}

impl Detector for Rao {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        if let Some(energy) = comparable_energy(frame, self.dof) {
            self.sum = (self.sum + energy - self.allowance).max(0.0);
        }
        Ok(self.sum)
    }

    fn reset(&mut self) {
        self.sum = 0.0;
    }

    /// `ln(period)/λ`, where `E exp(λ·step) = 1` makes `λ·step` a log-likelihood ratio.
    fn threshold(&self, period: f64) -> Option<f64> {
        let (mut low, mut high) = (0.0_f64, 0.5);
        for _ in 0..100 {
            let rate = (low + high) / 2.0;
            let log_mean = -(self.dof as f64) / 2.0 * (-2.0 * rate).ln_1p() - rate * self.allowance;
            *if log_mean < 0.0 { &mut low } else { &mut high } = rate;
        }
        Some(period.ln() / low)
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
