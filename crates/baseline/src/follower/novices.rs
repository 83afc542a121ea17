//! Meters that the history did not have. Their gains and offsets are learned in their first frames, and are
//! then as fixed as any other's.

use meterwatch_model::Residual;
use serde::{Deserialize, Serialize};

use super::ridge::Unknown;
use super::{MOST_DEVIATIONS, narrowed};
use crate::extrapolation::{GAIN_DEVIATIONS, Reach};

/// They are learned in this many frames that check them. A bias that creeps in any later is an incident.
const FRAMES: u32 = 1000;

/// A meter whose errors are not known yet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct NewMeter {
    pub(crate) meter: usize,
    /// The deviations of its gain, and of its offset in its unit.
    pub(crate) priors: [f64; 2],
}

/// What its frames have shown. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Learned {
    frames: u32,
    /// Its first reading. The errors about it are nearly independent, as a gain and an offset are not.
    level: f64,
    /// The error of its gain, and its error at that level.
    errors: [f64; 2],
    information: [f64; 2],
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
        let mut numbers = [self.errors, self.information, self.range]
            .into_iter()
            .flatten()
            .chain([self.level]);
        numbers.all(|number| number.abs() < 1e100)
            && self.errors[0].abs() < 1.0
            && self.information.iter().all(|&it| it >= 0.0)
    }
}

impl Novice {
    pub(super) fn new(new: NewMeter) -> Self {
        Self {
            meter: new.meter,
            priors: new.priors,
            learned: Learned::default(),
        }
    }

    pub(super) fn is_learning(&self) -> bool {
        self.learned.frames < FRAMES
    }

    /// Of its two errors, before any frame.
    fn deviations(&self) -> [f64; 2] {
        let [gain, offset] = self.priors;
        [gain, offset.hypot(gain * self.learned.level)]
    }

    /// Its two errors in a frame, if it is still learning and anything checks it.
    pub(super) fn unknowns(
        &mut self,
        reading: f64,
        residual: Residual<'_>,
    ) -> Option<[Unknown; 2]> {
        if !self.is_learning() || residual.redundancy_bound().values()[self.meter] == 0.0 {
            return None;
        }
        if self.learned.frames == 0 {
            self.learned.level = reading;
            self.learned.range = [reading; 2];
        }
        let sigma = residual.model().sigma()[self.meter];
        let entries = [(reading - self.learned.level) / sigma, 1.0 / sigma];
        let deviations = self.deviations();
        Some([0, 1].map(|at| {
            let variance = narrowed(deviations[at], self.learned.information[at]);
            Unknown::of_meter(residual, self.meter, entries[at], variance)
        }))
    }

    /// Takes the steps that a frame asks for, and cuts them to what was taken.
    pub(super) fn learn(&mut self, reading: f64, unknowns: &[Unknown], steps: &mut [f64]) {
        let deviations = self.deviations();
        let learned = &mut self.learned;
        for at in 0..2 {
            let most = MOST_DEVIATIONS * deviations[at];
            let error = (learned.errors[at] + steps[at]).clamp(-most, most);
            steps[at] = error - std::mem::replace(&mut learned.errors[at], error);
            learned.information[at] += unknowns[at].information;
        }
        learned.frames += 1;
        learned.range = [learned.range[0].min(reading), learned.range[1].max(reading)];
    }

    /// The gain and the offset that make it right, where it was first given these.
    pub(super) fn calibration(&self, gain: f64, offset: f64) -> (f64, f64) {
        let [slope, at_level] = self.learned.errors;
        let kept = 1.0 - slope;
        (
            gain / kept,
            (offset + at_level - slope * self.learned.level) / kept,
        )
    }

    /// What its first frames have shown, as a history would have. While it learns, it needs no other room.
    pub(super) fn reach(&self) -> Reach {
        let deviation = narrowed(self.priors[0], self.learned.information[0]).sqrt();
        let doubt = if self.is_learning() {
            0.0
        } else {
            GAIN_DEVIATIONS * deviation
        };
        Reach {
            range: self.learned.range,
            doubt,
        }
    }
}
