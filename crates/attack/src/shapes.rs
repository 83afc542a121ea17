//! Attack vectors of a given size or kind.

use std::sync::Arc;

use meterwatch_model::simd::dot;
use meterwatch_model::{Estimator, LinearEstimator, Projector};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::{AttackError, require};

/// How large an added vector is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Size {
    /// Its largest entry, in that meter's unit.
    Reading(f64),
    /// `‖Pa‖/σ`: the length of the residual that it leaves, which is what a residual detector can see.
    Residual(f64),
}

impl Size {
    /// Scales a vector to this size. A negative size turns it round.
    pub fn apply(
        self,
        projector: &Projector,
        mut vector: Vec<f64>,
    ) -> Result<Vec<f64>, AttackError> {
        require(
            vector.len() == projector.model().meters(),
            "its vector needs one entry per meter",
        )?;
        require(
            vector.iter().all(|value| value.is_finite()),
            "an attack's entries must be finite",
        )?;
        let factor = match self {
            Self::Reading(size) => size / largest(&vector),
            Self::Residual(size) => {
                let weighted: Vec<f64> = vector
                    .iter()
                    .zip(projector.model().weights())
                    .map(|(a, w)| a * w)
                    .collect();
                let residual = projector.projected(&weighted);
                let length = dot(&residual, &residual).sqrt();
                require(
                    length > 1e-7 * largest(&weighted),
                    "it leaves no residual, so give its size in the meters' unit",
                )?;
                size / length
            }
        };
        require(
            factor.is_finite(),
            "its size must be finite, and its vector not all zero",
        )?;
        vector.iter_mut().for_each(|value| *value *= factor);
        Ok(vector)
    }
}

fn largest(vector: &[f64]) -> f64 {
    vector
        .iter()
        .fold(0.0, |largest, value| largest.max(value.abs()))
}

/// A random attack within the paper's model: it is its own residual, and each entry is 0 or between `lower` and `upper`
/// in size. With no `size`, its largest entry is drawn from between the bounds.
pub fn bounded_vector(
    projector: &Arc<Projector>,
    (lower, upper): (f64, f64),
    size: Option<Size>,
    random: &mut Pcg64Mcg,
) -> Result<Vec<f64>, AttackError> {
    require(
        lower > 0.0 && lower <= upper && upper.is_finite(),
        "the bounds need 0 < rho_l <= rho_u",
    )?;
    let (mut estimator, model) = (LinearEstimator::from(projector.clone()), projector.model());
    for _ in 0..200 {
        let size = size.unwrap_or_else(|| Size::Reading(random.random_range(lower..=upper)));
        let noisy = model.offset().iter().zip(model.sigma());
        let mut frame: Vec<f64> = noisy
            .map(|(offset, sigma)| offset + sigma * random.sample::<f64, _>(StandardNormal))
            .collect();
        // A residual is zero at a missing meter, so leaving meters out pins their entries to zero.
        loop {
            let residual = estimator
                .estimate(frame.as_slice().into(), &[])
                .map_err(|error| AttackError(error.to_string()))?;
            let in_units = residual
                .values()
                .iter()
                .zip(model.sigma())
                .map(|(value, sigma)| value * sigma)
                .collect();
            let Ok(vector) = size.apply(projector, in_units) else {
                break;
            };
            let mut small: Vec<usize> = (0..vector.len())
                .filter(|&m| vector[m] != 0.0 && vector[m].abs() < lower)
                .collect();
            if small.is_empty() {
                if largest(&vector) <= upper {
                    return Ok(vector);
                }
                break;
            }
            small.sort_by(|&a, &b| vector[a].abs().total_cmp(&vector[b].abs()));
            small[..small.len().div_ceil(4)]
                .iter()
                .for_each(|&meter| frame[meter] = f64::NAN);
        }
    }
    Err(AttackError(
        "no random attack of that size fits between rho_l and rho_u on this model; widen them"
            .into(),
    ))
}
