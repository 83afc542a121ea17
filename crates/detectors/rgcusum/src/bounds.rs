//! The paper's attack model, which GCUSUM and the fixed-support baseline share.

use meterwatch_detector::{DetectorError, Parameter, Parameters, Setup};
use meterwatch_model::Redundancy;

use crate::theory;

/// The parameter `rho_l`, with the paper's value as its default.
pub const RHO_L: Parameter = Parameter::number(
    "rho_l",
    "The least size of a nonzero entry of the attack's residual, in the meters' unit",
    1e-50,
    1e50,
)
.defaulting_to("0.025");
/// The parameter `rho_u`, with the paper's value as its default.
pub const RHO_U: Parameter = Parameter::number(
    "rho_u",
    "The greatest size of an entry of the attack's residual, in the meters' unit",
    1e-50,
    1e50,
)
.defaulting_to("100");

/// `ρL` and `ρU`: the sizes between which the nonzero entries of `Pa` lie, in the meters' unit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    lower: f64,
    upper: f64,
}

impl Bounds {
    /// Checks that `0 < lower ≤ upper < ∞`.
    pub fn new(lower: f64, upper: f64) -> Result<Self, DetectorError> {
        if lower > 0.0 && lower <= upper && upper.is_finite() {
            Ok(Self { lower, upper })
        } else {
            Err(DetectorError::Parameter(format!(
                "rho_l is {lower} and rho_u is {upper}; they need 0 < rho_l <= rho_u"
            )))
        }
    }

    /// `ρL`.
    #[inline(always)]
    pub fn lower(self) -> f64 {
        self.lower
    }

    /// `ρU`.
    #[inline(always)]
    pub fn upper(self) -> f64 {
        self.upper
    }
}

/// The paper's `ζ`: one meter's best log-likelihood ratio over attacks between two sizes, all in sigmas.
#[inline(always)]
pub fn log_likelihood_ratio(residual: f64, lower: f64, upper: f64) -> f64 {
    let size = residual.abs();
    let at_least = if size > lower { size } else { lower };
    let attack = if at_least < upper { at_least } else { upper };
    size * attack - 0.5 * attack * attack
}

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
    /// For a plugin that declared [`RHO_L`] and [`RHO_U`].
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
