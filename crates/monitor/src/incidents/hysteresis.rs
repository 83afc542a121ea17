//! Re-alarm hysteresis: an incident is news again when it is a multiple of the size that was last reported.
//!
//! That size is forgotten after a lull. Each time that the fault comes back, the lull must be longer.

use serde::{Deserialize, Serialize};

use super::RELAPSE_FRAMES;

/// A fault that jumps must grow by this factor,
const SUDDEN_GROWTH: f64 = 2.0;
/// and one that creeps by this, so that a long ramp is told only a few times.
const GRADUAL_GROWTH: f64 = 4.0;
/// Either must also grow by this many deviations.
const LEAST_GROWTH: f64 = 10.0;
/// A size that was told is forgotten after the fault has been far smaller for this many frames.
const FIRST_PATIENCE: u64 = 5;
/// When the fault comes back, the next wait is this many times the lull.
const BACK_OFF: u64 = 4;

/// The size that the operator knows of.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Hysteresis {
    pub(crate) size: f64,
    /// A larger size that was told, and then forgotten.
    pub(crate) former: f64,
    /// For how many frames the fault has been far below both.
    pub(crate) lull: u64,
    pub(crate) patience: u64,
}

impl Hysteresis {
    pub(crate) fn new(size: f64) -> Self {
        Self {
            size,
            former: 0.0,
            lull: 0,
            patience: FIRST_PATIENCE,
        }
    }

    /// Takes one frame's size, and says whether it is news.
    pub(crate) fn is_outgrown(&mut self, size: f64, spread: f64, is_sudden: bool) -> bool {
        let growth = if is_sudden {
            SUDDEN_GROWTH
        } else {
            GRADUAL_GROWTH
        };
        if size > growth * self.size && size > self.size + LEAST_GROWTH * spread {
            // A fault that comes and goes is told again only a few times.
            if size <= SUDDEN_GROWTH * self.former {
                let longer = self.patience.max(self.lull).saturating_mul(BACK_OFF);
                self.patience = longer.min(RELAPSE_FRAMES);
            }
            self.size = size;
            self.lull = 0;
            return true;
        }
        if SUDDEN_GROWTH * size > self.size.max(self.former) {
            self.lull = 0;
            return false;
        }
        self.lull = self.lull.saturating_add(1);
        if self.lull > self.patience && SUDDEN_GROWTH * size < self.size {
            self.former = self.former.max(self.size);
            self.size = size;
        }

        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sizes that are news, after a first report of 20 deviations.
    fn news(sizes: impl IntoIterator<Item = f64>, is_sudden: bool) -> Vec<f64> {
        let mut hysteresis = Hysteresis::new(20.0);
        sizes
            .into_iter()
            .filter(|&size| hysteresis.is_outgrown(size, 1.0, is_sudden))
            .collect()
    }

    #[test]
    fn a_ramp_is_news_at_each_fourfold_and_jumps_at_each_twofold() {
        assert_eq!(news((20..1000).map(f64::from), false), [81.0, 325.0]);
        assert_eq!(news([39.0, 41.0, 81.0, 83.0], true), [41.0, 83.0]);
    }

    #[test]
    fn a_small_fault_must_also_grow_by_more_than_noise_could_seem_to() {
        assert!(!Hysteresis::new(1.0).is_outgrown(9.0, 1.0, true));
    }

    #[test]
    fn a_fault_that_comes_and_goes_is_news_only_once() {
        let bout = [vec![0.0; 30], vec![20.0; 5]].concat();
        assert_eq!(news(bout.repeat(50), true), [20.0]);
    }
}
