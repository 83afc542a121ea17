//! Variance inflation: the part of wide trouble that does not hold still, and so has no direction to take out.
//!
//! A running median of the frames' χ², if it is significantly above 1, gives the level by which the residuals are
//! divided. A disturbance like the latest ones is no news, and the trouble is over after several times its longest lull.

use serde::{Deserialize, Serialize};

use crate::part::Culprit;

/// The level is the median energy of this many frames. A new fault is told long before it could
/// raise that, and a burst is forgotten within five frames.
pub(crate) const LEVEL_FRAMES: usize = 9;
/// That median of noise alone is seldom more than this many of one frame's deviations above 1.
const LEVEL_MARGIN: f64 = 1.7;
/// A disturbance up to this many times the latest ones is more of the same.
const LIKENESS: f64 = 3.0;
/// For this many frames, a wide incident may still be showing what it is like.
const FIRST_PATIENCE: u64 = 3;
/// Later, the same trouble may come back within this many times its longest lull,
const BACK_OFF: u64 = 4;
/// or this many frames at most.
const MOST_PATIENCE: u64 = 1000;
/// A wide incident clears only after at least this many frames with no disturbance.
const LEAST_CALM: u64 = 30;

/// Shared by the wide incidents that are open.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Inflation {
    /// The latest frames' energies, each over what noise would give. Oldest first.
    pub(crate) energies: [f64; LEVEL_FRAMES],
    /// The factor by which the residuals are wider than noise.
    pub(crate) level: f64,
    /// The amplitude of the latest disturbances, in sigmas.
    pub(crate) usual: f64,
    /// Frames that were checked since the last disturbance, and since the level was last above 1.
    pub(crate) lull: u64,
    pub(crate) level_lull: u64,
    /// For how many frames a like disturbance is expected.
    pub(crate) patience: u64,
    /// For how many frames all must be quiet before the trouble counts as over.
    pub(crate) calm: u64,
    /// The culprits that stood out last time, with how many times running.
    pub(crate) standing_out: Vec<(Culprit, u32)>,
}

impl Inflation {
    /// For trouble of this amplitude, which took this many frames to show.
    pub(crate) fn new(amplitude: f64, frames: u64) -> Self {
        let patience = frames.saturating_sub(1).saturating_mul(BACK_OFF);
        Self {
            energies: [1.0; LEVEL_FRAMES],
            level: 1.0,
            usual: amplitude,
            lull: 0,
            level_lull: 0,
            patience: patience.clamp(FIRST_PATIENCE, MOST_PATIENCE),
            calm: patience.clamp(LEAST_CALM, MOST_PATIENCE),
            standing_out: Vec::new(),
        }
    }

    /// Takes a checked frame's energy over what noise would give, with its degrees of freedom.
    pub(crate) fn note_frame(&mut self, energy: f64, dof: usize) {
        self.energies.rotate_left(1);
        self.energies[LEVEL_FRAMES - 1] = energy;
        let mut sorted = self.energies;
        sorted.sort_unstable_by(f64::total_cmp);
        let typical = sorted[LEVEL_FRAMES / 2];
        let is_raised = typical > 1.0 + LEVEL_MARGIN * (2.0 / dof as f64).sqrt();
        self.level = if is_raised { typical.sqrt() } else { 1.0 };
        self.level_lull = if is_raised {
            0
        } else {
            self.level_lull.saturating_add(1)
        };
        self.lull = self.lull.saturating_add(1);
    }

    /// Whether a disturbance is like those of late, and so is no news.
    pub(crate) fn is_familiar(&self, amplitude: f64) -> bool {
        self.lull < self.patience && amplitude <= LIKENESS * self.usual
    }

    /// Whether the latest disturbances could by themselves give an incident this size.
    pub(crate) fn is_usual(&self, size: f64) -> bool {
        self.lull < self.patience && size <= self.usual
    }

    /// If a disturbance is like the last, expects another after as long a lull.
    pub(crate) fn allow_for_lull(&mut self, amplitude: f64) {
        let is_alike = amplitude <= LIKENESS * self.usual && self.usual <= LIKENESS * amplitude;
        let wait = self.lull.saturating_mul(BACK_OFF);
        if is_alike && wait <= MOST_PATIENCE {
            self.patience = self.patience.max(wait);
            // While the level was raised the trouble was plain, so that was no lull in it.
            self.calm = self.calm.max(self.lull.min(self.level_lull) * BACK_OFF);
        }
    }

    pub(crate) fn note_disturbance(&mut self, amplitude: f64) {
        self.usual = if self.lull < self.patience {
            amplitude.max(self.usual / 2.0)
        } else {
            amplitude
        };
        self.lull = 0;
    }

    /// In how many disturbances running a culprit has stood out, before this one.
    pub(crate) fn times_out(&self, culprit: &Culprit) -> u32 {
        let mut standing = self.standing_out.iter();
        let found = standing.find(|(other, _)| other == culprit);
        found.map_or(0, |&(_, times)| times)
    }

    pub(crate) fn is_calm(&self) -> bool {
        self.lull >= self.calm && self.level_lull >= LEAST_CALM
    }

    /// Whether a record read from a file is safe to use.
    pub(crate) fn is_valid(&self) -> bool {
        let mut energies = self.energies.iter();
        energies.all(|energy| energy.is_finite()) && (1.0..1e100).contains(&self.level)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pass(inflation: &mut Inflation, energy: f64, frames: usize) {
        (0..frames).for_each(|_| inflation.note_frame(energy, 50));
    }

    #[test]
    fn the_level_is_the_root_of_the_energy_that_most_frames_have() {
        let mut inflation = Inflation::new(10.0, 1);
        for (energy, frames, level) in [(1.2, 9, 1.0), (9.0, 4, 1.0), (9.0, 1, 3.0), (1.0, 5, 1.0)]
        {
            pass(&mut inflation, energy, frames);
            assert_eq!(inflation.level, level);
        }
    }

    #[test]
    fn trouble_that_came_back_after_a_lull_is_expected_again() {
        let mut inflation = Inflation::new(10.0, 1);
        pass(&mut inflation, 1.0, 30);
        assert!(inflation.is_calm() && !inflation.is_familiar(10.0));

        inflation.allow_for_lull(10.0);
        inflation.note_disturbance(10.0);
        pass(&mut inflation, 1.0, 119);
        assert!(
            !inflation.is_calm() && inflation.is_familiar(25.0) && !inflation.is_familiar(35.0)
        );
        pass(&mut inflation, 1.0, 1);
        assert!(inflation.is_calm());
    }
}
