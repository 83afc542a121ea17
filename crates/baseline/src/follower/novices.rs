//! Meters that the history did not have. Their gains and offsets are learned in their first frames, and are
//! then as fixed as any other's.

use meterwatch_model::Residual;
use serde::{Deserialize, Serialize};

use super::MOST_DEVIATIONS;
use super::belief::{self, Belief, Combination};
use super::ridge::Unknown;
use crate::extrapolation::{GAIN_DEVIATIONS, Reach};

/// They are learned in this many frames that check them. A bias that creeps in any later is an incident.
const FRAMES: u32 = 500;

/// A meter whose errors are not known yet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct NewMeter {
    pub(crate) meter: usize,
    /// The deviations of its gain, and of its offset in its unit.
    pub(crate) priors: [f64; 2],
}

/// What its frames have shown. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Learned {
    frames: u32,
    /// The share of each reading that is error, and the error beside that.
    errors: [f64; 2],
    belief: Belief,
    /// Its least and greatest readings.
    range: [f64; 2],
}

#[derive(Debug, Clone)]
pub(super) struct Novice {
    pub(super) meter: usize,
    priors: [f64; 2],
    pub(super) learned: Learned,
}

impl Learned {
    pub(super) fn is_sound(&self) -> bool {
        let mut numbers = self.errors.iter().chain(&self.range);
        numbers.all(|number| number.abs() < 1e100)
            && self.errors[0].abs() < 1.0
            && self.belief.fits(2)
    }
}

impl Novice {
    pub(super) fn new(new: NewMeter) -> Self {
        let learned = Learned {
            frames: 0,
            errors: [0.0; 2],
            belief: Belief::new(2),
            range: [0.0; 2],
        };
        Self {
            meter: new.meter,
            priors: new.priors,
            learned,
        }
    }

    pub(super) fn is_learning(&self) -> bool {
        self.learned.frames < FRAMES
    }

    /// What a frame may teach of it, which is nothing unless it is still learning and something checks it.
    pub(super) fn unknowns(
        &self,
        reading: f64,
        residual: Residual<'_>,
    ) -> Vec<(Combination, Unknown)> {
        if !self.is_learning() || residual.redundancy_bound().values()[self.meter] == 0.0 {
            return Vec::new();
        }
        let sigma = residual.model().sigma()[self.meter];
        let with_unknown = |it: Combination| {
            let unknown = Unknown::of_meter(
                residual,
                self.meter,
                (it.moves[0] * reading + it.moves[1]) / sigma,
                it.variance,
            );
            (it, unknown)
        };
        self.learned
            .belief
            .combinations(&self.priors)
            .into_iter()
            .map(with_unknown)
            .collect()
    }

    /// Takes what a frame has found of those, and gives the sigmas by which that mends the frame's reading.
    pub(super) fn learn(
        &mut self,
        reading: f64,
        residual: Residual<'_>,
        combinations: &[Combination],
        found: &[f64],
    ) -> f64 {
        let sigma = residual.model().sigma()[self.meter];
        let entries = [reading / sigma, 1.0 / sigma];
        let learned = &mut self.learned;
        let mut mended = 0.0;
        for (at, step) in belief::steps(combinations, found, 2)
            .into_iter()
            .enumerate()
        {
            let most = MOST_DEVIATIONS * self.priors[at];
            let error = (learned.errors[at] + step).clamp(-most, most);
            mended += entries[at] * (error - std::mem::replace(&mut learned.errors[at], error));
        }
        let redundancy = residual.redundancy_bound().values()[self.meter];
        learned
            .belief
            .add(|one, other| redundancy * entries[one] * entries[other]);
        let [least, most] = if learned.frames == 0 {
            [reading; 2]
        } else {
            learned.range
        };
        learned.range = [least.min(reading), most.max(reading)];
        learned.frames += 1;
        mended
    }

    /// The gain and the offset that make it right, where it was first given these.
    pub(super) fn calibration(&self, gain: f64, offset: f64) -> (f64, f64) {
        let [share, error] = self.learned.errors;
        (gain / (1.0 - share), (offset + error) / (1.0 - share))
    }

    /// What its first frames have shown, as a history would have. While it learns, it needs no other room.
    pub(super) fn reach(&self) -> Reach {
        let deviation = if self.is_learning() {
            0.0
        } else {
            self.learned.belief.deviation(&self.priors, 0)
        };
        Reach {
            range: self.learned.range,
            doubt: GAIN_DEVIATIONS * deviation,
        }
    }
}
