//! Deciding when a fault has gone.
//!
//! Three CUSUMs weigh "honest" against "still high", "still low" and "still erratic". It has gone when all are
//! convinced.

use serde::{Deserialize, Serialize};

/// The log-likelihood ratio that convinces. A fault that persists passes it about once in `exp` of this many frames.
const CONVINCING: f64 = 11.0;
/// The fault's size is only an estimate, so the test is against a smaller one.
const SIZE_DISCOUNT: f64 = 0.7;
/// The alternatives stay within these, or clearing would take too long or come too easily.
const LEAST_SHIFT: f64 = 0.2;
const MOST_SHIFT: f64 = 1.5;
const LEAST_VARIANCE: f64 = 1.5;
const MOST_VARIANCE: f64 = 12.0;
/// The running mean square of noise alone stays below this.
const NOISY_SQUARE: f64 = 2.0;
/// Any larger fault, in standard deviations, is tested as one of this size.
pub(crate) const LARGEST_SIZE: f64 = 10.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Recovery {
    /// Running averages of the normalised deviation and of its square, which size the alternatives.
    pub(crate) mean: f64,
    pub(crate) square: f64,
    pub(crate) sums: [f64; 3],
    pub(crate) needed: f64,
    pub(crate) tested: u64,
    pub(crate) steady: bool,
}

impl Recovery {
    /// For a fault of `size` standard deviations. Each recent relapse doubles the proof needed, so that an intermittent
    /// fault soon becomes one incident.
    pub(crate) fn new(size: f64, steady: bool, relapses: u32) -> Self {
        let size = size.clamp(-LARGEST_SIZE, LARGEST_SIZE);
        let needed = CONVINCING * f64::from(1 << relapses.min(12));
        Self {
            mean: size,
            square: 1.0 + size * size,
            sums: [0.0; 3],
            needed,
            tested: 0,
            steady,
        }
    }

    /// The same test begun afresh, for a steady fault of another size.
    pub(crate) fn resized(&self, size: f64) -> Self {
        let needed = self.needed;
        Self {
            needed,
            ..Self::new(size, true, 0)
        }
    }

    /// Takes one normalised deviation, and says whether the fault has gone. The fault that is
    /// tested for is kept to `least` deviations or more, and otherwise to `most` or less.
    pub(crate) fn step(&mut self, deviation: f64, least: f64, most: f64, tolerance: f64) -> bool {
        let z = deviation.clamp(-1e3, 1e3);
        // A fault that swings about has no mean, but is no fainter for that.
        let swing = (self.square - NOISY_SQUARE).max(0.0).sqrt();
        let excess = self.mean.abs().max(swing).min(most).max(least) - tolerance;
        let (shift, variance) = if self.steady {
            (
                (SIZE_DISCOUNT * excess).clamp(LEAST_SHIFT, MOST_SHIFT),
                MOST_VARIANCE,
            )
        } else {
            (MOST_SHIFT, self.square.clamp(LEAST_VARIANCE, MOST_VARIANCE))
        };
        let beyond = (z.abs() - tolerance).max(0.0);
        let ratios = [
            shift * (shift / 2.0 + tolerance - z),
            shift * (shift / 2.0 + tolerance + z),
            (variance.ln() - beyond * beyond * (1.0 - 1.0 / variance)) / 2.0,
        ];
        // Only frames that follow faulty ones resize the fault; honest ones would shrink it away while the proof
        // builds.
        // Choosing frames by their own values would inflate it.
        if self.sums.contains(&0.0) {
            let z = z.clamp(-LARGEST_SIZE, LARGEST_SIZE);
            let memory = self.tested.clamp(32, 256) as f64;
            self.mean += (z - self.mean) / memory;
            self.square += (z * z - self.square) / memory;
        }
        for (sum, ratio) in self.sums.iter_mut().zip(ratios) {
            *sum = (*sum + ratio).clamp(0.0, 1.3 * self.needed);
        }
        self.tested = self.tested.saturating_add(1);
        self.sums.iter().all(|&sum| sum >= self.needed)
    }

    /// Whether a test read from a file is safe to use.
    pub(crate) fn is_valid(&self) -> bool {
        self.needed >= CONVINCING && self.mean.is_finite() && self.square.is_finite()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// The frame in which a gross fault is taken to have gone, if its deviations are now these.
    fn cleared(relapses: u32, deviations: impl IntoIterator<Item = f64>) -> Option<usize> {
        let mut recovery = Recovery::new(50.0, true, relapses);
        let at = deviations
            .into_iter()
            .position(|z| recovery.step(z, 0.0, 50.0, 0.0));
        at.map(|at| at + 1)
    }

    #[test]
    fn the_wait_is_walds_and_doubles_with_each_relapse() {
        let gain_per_frame = MOST_SHIFT * MOST_SHIFT / 2.0;
        for relapses in 0..3 {
            let frames = (CONVINCING * f64::from(1 << relapses) / gain_per_frame).ceil();
            assert_eq!(cleared(relapses, [0.0; 100]), Some(frames as usize));
        }
    }

    #[test]
    fn a_fault_that_shrinks_turns_or_swings_has_not_gone() {
        for (bias, scale) in [(2.0, 1.0), (-2.0, 1.0), (0.0, 5.0)] {
            assert_eq!(
                cleared(0, noise(1).map(|z| bias + scale * z).take(5000)),
                None
            );
        }
    }
}
