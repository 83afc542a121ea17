//! χ² tail probabilities as log-odds, which keep their digits at both ends.

use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

/// `ln P(X > x) − ln P(X ≤ x)`, and its slope against `ln x`.
fn log_odds(x: f64, dof: f64) -> (f64, f64) {
    let (shape, half) = (dof / 2.0, x / 2.0);
    let log_density = shape * half.ln() - half - ln_gamma(shape);
    // Where a tail underflows, the first term of its continued fraction or series is exact enough.
    let (upper, lower) = if log_density > -600.0 && half > 1e-10 {
        (gamma_ur(shape, half).ln(), gamma_lr(shape, half).ln())
    } else if half > shape {
        (log_density - (half + 1.0 - shape).ln(), 0.0)
    } else {
        (
            0.0,
            log_density - (shape * (1.0 - half / (shape + 1.0))).ln(),
        )
    };
    let slope = if half > 1e9 {
        shape - half
    } else {
        -(log_density - upper - lower).exp()
    };
    (upper - lower, slope)
}

/// Newton's method on `ln x`, in which the log-odds are concave.
fn with_log_odds(target: f64, dof: f64, guess: f64) -> f64 {
    let mut x = guess;
    for _ in 0..200 {
        let (value, slope) = log_odds(x, dof);
        let step = ((target - value) / slope).clamp(-2.0, 2.0);
        x *= step.exp();
        if step.abs() < 1e-9 || x < 1e-200 {
            break;
        }
    }
    x
}

/// The value exceeded once in `period` draws.
pub(crate) fn exceeded_once_in(period: f64, dof: usize) -> f64 {
    if period <= 1.0 {
        0.0
    } else {
        with_log_odds(-(period - 1.0).ln(), dof as f64, dof as f64)
    }
}

/// The value that is as rare with `to` degrees of freedom as `x` is with `from`.
pub(crate) fn equally_rare(x: f64, from: usize, to: usize) -> f64 {
    if from == to || x < 1e-100 {
        return x;
    }
    with_log_odds(
        log_odds(x, from as f64).0,
        to as f64,
        x * to as f64 / from as f64,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With 2 degrees of freedom the tail is `exp(−x/2)`, and with 4 it is `(1 + x/2)·exp(−x/2)`.
    #[test]
    fn mapping_matches_closed_forms_far_into_the_tail() {
        for x in [0.01, 1.0, 7.0, 100.0, 1300.0, 1e5, 1e12, 1e24_f64] {
            let expected = x - 2.0 * (x / 2.0).ln_1p();
            assert!((equally_rare(x, 4, 2) / expected - 1.0).abs() < 1e-7, "{x}");
            assert!((equally_rare(expected, 2, 4) / x - 1.0).abs() < 1e-7, "{x}");
        }
    }

    /// The figures are SciPy's `chi2.isf`.
    #[test]
    fn quantiles_match_scipy() {
        for (period, dof, expected) in [
            (1e6, 1, 23.92812698),
            (1e6, 187, 293.7079119),
            (1e9, 88_208, 90750.55472),
        ] {
            assert!(
                (exceeded_once_in(period, dof) / expected - 1.0_f64).abs() < 1e-8,
                "{dof}"
            );
        }
    }
}
