//! The paper's attack model, which GCUSUM and the fixed-support detector share.

use meterwatch_detector::{DetectorError, Parameter};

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
