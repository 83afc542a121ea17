//! Weakly observable branches, which can carry no more than their meters' noise, such as a tiny
//! generator's transformer.
//!
//! Noise alone puts the estimate of the angle across one at tenths of a radian, far beyond what it
//! ever has. The losses at that angle would be a steady bias, and the sine's peak would leave some
//! frames with no state at all. So such a branch keeps only a share of its curvature: the share of
//! the estimated angle's square that is likely to be real.

use meterwatch_grid::{Case, Kind, Quantity};
use num_complex::Complex64;

use super::impedance;
use crate::angle::wrapped;

/// The usual angle across a transformer in use, in radians. At its rating one has up to 0.15.
const USUAL_ANGLE: f64 = 0.1;
/// If noise moves the angle by less than this, its losses stay below a fiftieth of a sigma.
const LEAST_DOUBT: f64 = 0.05;

/// One end of such a branch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WeakEnd {
    pub(super) end: usize,
    /// The phase shift, as this end sees it.
    shift: f64,
    /// The share of the curvature that is left out.
    straightness: f64,
}

impl WeakEnd {
    /// What the power from the far end is multiplied by, where the near end leads by this angle.
    /// Then that factor's derivative.
    pub(super) fn factor(&self, lead: f64) -> [Complex64; 2] {
        let angle = wrapped(lead - self.shift);
        let back = Complex64::cis(-angle);
        // The tangent of `exp(i·angle)` at zero, over the curve itself.
        let tangent = Complex64::new(1.0, angle) * back;
        [
            1.0 + self.straightness * (tangent - 1.0),
            self.straightness * angle * back,
        ]
    }
}

/// The ends of the weakly observable branches, in rising order.
pub(crate) fn find(case: &Case, meters: &[Quantity], sigma: &[f64]) -> Vec<WeakEnd> {
    let noise = least_noise(case, meters, sigma);
    let doubt = |index: usize| {
        let branch = &case.branches()[index];
        noise[branch.from].min(noise[branch.to]) * impedance(branch).norm() / case.base_mva()
    };
    let is_weak = |&index: &usize| {
        case.branches()[index].closed && (LEAST_DOUBT..f64::INFINITY).contains(&doubt(index))
    };
    let weak: Vec<usize> = (0..case.branches().len()).filter(is_weak).collect();
    if weak.is_empty() {
        return Vec::new();
    }
    // Beside a stronger way round, the angle is well known and may be wide.
    let strong = case.with_open(&weak);
    let islands = strong.islands_of_buses();
    let mut ends = Vec::new();
    for index in weak {
        let branch = &case.branches()[index];
        if islands[branch.from] == islands[branch.to] {
            continue;
        }
        let straightness = 1.0 - 1.0 / (1.0 + (doubt(index) / USUAL_ANGLE).powi(2));
        for (end, shift) in [(2 * index, branch.shift), (2 * index + 1, -branch.shift)] {
            ends.push(WeakEnd {
                end,
                shift,
                straightness,
            });
        }
    }
    ends
}

/// The least sigma of the noisy power meters at each bus. It is 0 where a current or an angle is
/// read, since those see a branch in other ways.
fn least_noise(case: &Case, meters: &[Quantity], sigma: &[f64]) -> Vec<f64> {
    let mut least = vec![f64::INFINITY; case.buses().len()];
    for (quantity, &sigma) in meters.iter().zip(sigma) {
        let least = &mut least[quantity.bus()];
        match quantity.kind() {
            Kind::Active | Kind::Reactive if sigma > 0.0 => *least = least.min(sigma),
            Kind::Active | Kind::Reactive | Kind::Voltage => {}
            _ => *least = 0.0,
        }
    }
    least
}
