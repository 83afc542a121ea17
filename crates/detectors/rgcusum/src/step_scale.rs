//! Keeping one threshold true while the meters change.

use meterwatch_detector::{DetectorError, Parameters, Setup};
use meterwatch_model::Redundancy;

use crate::{Bounds, theory};

/// Keeps the mean step with no attack at or below its starting value, so that one threshold holds as the meters change.
#[derive(Debug, Clone)]
pub struct StepScale {
    bounds: Bounds,
    sigma: Vec<f64>,
    weights: Vec<f64>,
    starting_redundancy: Vec<f64>,
    starting_mean: f64,
    latest: (u64, f64),
}

impl StepScale {
    /// For a plugin that declared [`RHO_L`](crate::RHO_L) and [`RHO_U`](crate::RHO_U).
    pub fn new(setup: &Setup, parameters: &Parameters) -> Result<Self, DetectorError> {
        let bounds = Bounds::new(parameters.number("rho_l")?, parameters.number("rho_u")?)?;
        let (model, redundancy) = (setup.model(), setup.redundancy());
        Ok(Self {
            bounds,
            sigma: model.sigma().to_vec(),
            weights: model.weights(),
            starting_redundancy: redundancy.values().to_vec(),
            // Where noise never reaches `ρL/2` the mean underflows, and a threshold of 0 would ring at once.
            starting_mean: theory::mean_step(bounds, model.sigma(), redundancy.values())
                .max(1e-300),
            latest: (redundancy.revision(), 1.0),
        })
    }

    /// The bounds.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// What turns a bound into each meter's sigmas.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The threshold that, by Wald's identity, guarantees a false-alarm period.
    pub fn threshold(&self, period: f64) -> f64 {
        period * self.starting_mean
    }

    /// What to multiply this frame's step by.
    pub fn factor(&mut self, redundancy: &Redundancy) -> f64 {
        if self.latest.0 != redundancy.revision() {
            // The mean step rises with each redundancy, so mere gaps never need the integrals.
            let rose = redundancy
                .values()
                .iter()
                .zip(&self.starting_redundancy)
                .any(|(now, start)| *now > start + 1e-9);
            let mean = if rose {
                theory::mean_step(self.bounds, &self.sigma, redundancy.values())
            } else {
                0.0
            };
            self.latest = (
                redundancy.revision(),
                self.starting_mean / mean.max(self.starting_mean),
            );
        }
        self.latest.1
    }
}
