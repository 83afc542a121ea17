//! The paper's Lemma 1 and Theorems 1 and 2, and the exact mean steps that they bound.
//!
//! `sigma` and `redundancy` (the paper's `‖p_m‖²`) are per meter. A critical or exact meter adds 0 to every sum.

use std::f64::consts::{PI, SQRT_2};

use crate::Bounds;

/// Lemma 1, first part: an upper bound on one meter's mean step with no attack.
pub fn lemma1_upper_bound(bounds: Bounds, sigma: f64, redundancy: f64) -> f64 {
    if !is_checked(sigma, redundancy) {
        return 0.0;
    }
    redundancy / 2.0 + (bounds.lower() + bounds.upper()) / sigma * (2.0 * redundancy / PI).sqrt()
}

/// Lemma 1, second part: a lower bound on one meter's mean step under an attack within the bounds.
pub fn lemma1_lower_bound(bounds: Bounds, sigma: f64, redundancy: f64) -> f64 {
    if !is_checked(sigma, redundancy) {
        return 0.0;
    }
    let spread = sigma * redundancy.sqrt();
    // Upper tails keep their digits long after the paper's two `erf`s have both rounded to 1.
    let between = upper_tail((bounds.lower() + bounds.upper()) / spread)
        - upper_tail(2.0 * bounds.upper() / spread);
    (bounds.lower() / sigma).powi(2) * between
}

/// Theorem 1: a threshold that guarantees the false-alarm period.
pub fn theorem1_threshold(period: f64, bounds: Bounds, sigma: &[f64], redundancy: &[f64]) -> f64 {
    period
        * sigma
            .iter()
            .zip(redundancy)
            .map(|(&sigma, &k)| lemma1_upper_bound(bounds, sigma, k))
            .sum::<f64>()
}

/// Theorem 2: a bound on the worst mean delay at a threshold, ignoring overshoot. `None` means that it is beyond the
/// range of `f64`, and so says nothing, as at the paper's own settings.
pub fn theorem2_delay_bound(
    threshold: f64,
    bounds: Bounds,
    sigma: &[f64],
    redundancy: &[f64],
) -> Option<f64> {
    let least_step: f64 = sigma
        .iter()
        .zip(redundancy)
        .map(|(&sigma, &k)| lemma1_lower_bound(bounds, sigma, k))
        .sum();
    Some(threshold / least_step).filter(|bound| bound.is_finite())
}

/// `E0`: the exact mean step with no attack.
pub fn mean_step(bounds: Bounds, sigma: &[f64], redundancy: &[f64]) -> f64 {
    sigma
        .iter()
        .zip(redundancy)
        .map(|(&sigma, &k)| 2.0 * positive_half(bounds, sigma, k, 0.0))
        .sum()
}

/// The exact mean step under an attack whose residual has the mean `shift`: that is `P(a/σ)`, in sigmas.
pub fn mean_step_under_attack(
    bounds: Bounds,
    sigma: &[f64],
    redundancy: &[f64],
    shift: &[f64],
) -> f64 {
    let both_halves = |sigma, k, shift: f64| {
        positive_half(bounds, sigma, k, shift) + positive_half(bounds, sigma, k, -shift)
    };
    sigma
        .iter()
        .zip(redundancy)
        .zip(shift)
        .map(|((&sigma, &k), &shift)| both_halves(sigma, k, shift))
        .sum()
}

fn is_checked(sigma: f64, redundancy: f64) -> bool {
    sigma > 0.0 && redundancy > 0.0
}

fn upper_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

/// What positive residuals add to one meter's mean step.
fn positive_half(bounds: Bounds, sigma: f64, redundancy: f64, mean: f64) -> f64 {
    if !is_checked(sigma, redundancy) {
        return 0.0;
    }
    let (lower, upper, spread) = (
        bounds.lower() / sigma,
        bounds.upper() / sigma,
        redundancy.sqrt(),
    );
    // The probability, first moment and second moment of the residual beyond a point.
    let beyond = |point: f64| {
        let z = (point - mean) / spread;
        if z > 40.0 {
            return [0.0; 3];
        }
        let (tail, edge) = (
            upper_tail(z),
            spread * libm::exp(-0.5 * z * z) / (2.0 * PI).sqrt(),
        );
        [
            tail,
            mean * tail + edge,
            (mean * mean + redundancy) * tail + (mean + point) * edge,
        ]
    };
    let [from_half, from_lower, from_upper] = [lower / 2.0, lower, upper].map(beyond);
    let below = lower * (from_half[1] - from_lower[1])
        - 0.5 * lower * lower * (from_half[0] - from_lower[0]);
    let between = 0.5 * (from_lower[2] - from_upper[2]);
    let above = upper * from_upper[1] - 0.5 * upper * upper * from_upper[0];
    (below + between + above).max(0.0)
}
