//! What a fault leaves in the mean residual of frames whose gaps differ.
//!
//! Each choice of meters has its own `P`. In one frame a false meter may be all but unchecked, so
//! no single frame can stand for the rest.

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{Direction, Estimator, LinearEstimator, Residual};

use crate::Evidence;
use crate::evidence::Recent;

/// The mean over this many frames is close enough to that of any longer window.
const MOST_FRAMES: usize = 16;
/// Each frame may need a factor of its own, so they have no more than this many meters in all.
const MOST_METERS: usize = 1 << 18;

/// The gaps in a window's frames. The default is for frames that are all like the latest.
#[derive(Default)]
pub(super) struct Gaps {
    /// One for each frame that is unlike the latest, with that frame's meters in use.
    unlike: Vec<LinearEstimator>,
    /// The weight of each in the mean. The latest frame has what is left.
    weight: f64,
}

impl Gaps {
    pub(super) fn new(evidence: &Evidence, frames: u64, latest: Residual<'_>) -> Self {
        let most = (MOST_METERS / evidence.meters).clamp(1, MOST_FRAMES);
        let count = most.min(frames as usize).min(evidence.recent.len());
        let mut unlike = Vec::new();
        for frame in evidence.recent.iter().rev().take(count) {
            let mut pairs = frame
                .redundancy
                .iter()
                .zip(latest.redundancy_bound().values());
            if pairs.any(|(&then, &now)| (then == 0.0) != (now == 0.0)) {
                unlike.extend(estimator_of(frame, latest));
            }
        }
        Self {
            unlike,
            weight: 1.0 / count.max(1) as f64,
        }
    }

    /// The mean residual that a bias of one sigma on a meter leaves.
    pub(super) fn column(&self, latest: Residual<'_>, meter: usize) -> Vec<f64> {
        self.mean(latest, |frame| frame.column(meter))
    }

    /// The mean residual that a fault of size 1 leaves.
    pub(super) fn effect(&self, latest: Residual<'_>, direction: &Direction) -> Vec<f64> {
        self.mean(latest, |frame| frame.effect(direction))
    }

    pub(super) fn redundancy(&self, latest: Residual<'_>) -> Vec<f64> {
        self.mean(latest, |frame| frame.redundancy().values().to_vec())
    }

    fn mean(&self, latest: Residual<'_>, of: impl Fn(Residual<'_>) -> Vec<f64>) -> Vec<f64> {
        let mut mean = of(latest);
        let own_weight = 1.0 - self.weight * self.unlike.len() as f64;
        for value in &mut mean {
            *value *= own_weight;
        }
        for estimator in &self.unlike {
            add_scaled(&mut mean, self.weight, &of(estimator.last_residual()));
        }
        mean
    }
}

/// An estimator with a frame's `P`, unless its gaps cannot be factored out.
fn estimator_of(frame: &Recent, latest: Residual<'_>) -> Option<LinearEstimator> {
    let whole = latest.whole();
    let sigma = whole.model().sigma();
    let mut readings = whole.model().offset().to_vec();
    // To leave out a meter that nothing checked changes no other's residual.
    for (meter, &usual) in whole.redundancy().values().iter().enumerate() {
        if usual > 0.0 && frame.redundancy[meter] == 0.0 {
            readings[meter] = f64::NAN;
        }
    }
    // An exact meter never has redundancy, so its gaps were not recorded.
    for &meter in latest.missing() {
        if sigma[meter] == 0.0 {
            readings[meter] = f64::NAN;
        }
    }
    let mut estimator = LinearEstimator::from(whole.clone());
    estimator.set_directions(latest.directions()).ok()?;
    estimator.estimate(readings.as_slice().into(), &[]).ok()?;
    Some(estimator)
}
