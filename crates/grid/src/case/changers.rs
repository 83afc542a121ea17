//! Tap changers, and shunts that are switched in sections.

use std::ops::RangeInclusive;

use crate::{Branch, Label};

/// What one position of a tap changer does to its branch. Only how two positions differ counts, so a branch may have
/// several changers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tap {
    /// A factor on the ratio.
    pub ratio: f64,
    /// Radians that are added to the phase shift.
    pub shift: f64,
    /// Factors on the resistance and the reactance.
    pub impedance: [f64; 2],
    /// Factors on the conductance and the susceptance of the branch's shunts, as seen from its to end.
    pub admittance: [f64; 2],
}

impl Tap {
    /// The position that changes nothing.
    pub const NEUTRAL: Self = Self {
        ratio: 1.0,
        shift: 0.0,
        impedance: [1.0; 2],
        admittance: [1.0; 2],
    };

    /// Whether a branch can be brought to it, and back again.
    pub fn is_sound(&self) -> bool {
        let mut factors = self.impedance.iter().chain(&self.admittance);
        factors.all(|factor| factor.is_normal())
            && self.ratio.is_normal()
            && self.ratio > 0.0
            && self.shift.is_finite()
    }
}

impl Branch {
    /// Moves one of its tap changers from one position to another.
    pub fn move_tap(&mut self, from: Tap, to: Tap) {
        let ratio = to.ratio / from.ratio;
        let [conductance, susceptance] = [0, 1].map(|at| to.admittance[at] / from.admittance[at]);
        self.ratio *= ratio;
        self.shift += to.shift - from.shift;
        self.resistance *= to.impedance[0] / from.impedance[0];
        self.reactance *= to.impedance[1] / from.impedance[1];
        self.charging *= susceptance;
        // The first shunt is in front of the ratio.
        for (shunt, seen) in self.end_shunts.iter_mut().zip([ratio * ratio, 1.0]) {
            *shunt = (shunt.0 * conductance / seen, shunt.1 * susceptance / seen);
        }
    }
}

/// What each position of a changer gives, from the lowest up.
#[derive(Debug, Clone, PartialEq)]
pub enum Steps {
    /// For the branch with this index.
    Taps(usize, Vec<Tap>),
    /// For the shunt with this index among the devices: the MW that it takes and the MVAr that it gives.
    Sections(usize, Vec<(f64, f64)>),
}

/// Something whose position a stream may report, as in `STEP:ID`.
#[derive(Debug, Clone, PartialEq)]
pub struct Changer {
    /// What it is called.
    pub label: Label,
    /// Its lowest position.
    pub lowest: i32,
    /// The position at which the case has its figures.
    pub position: i32,
    /// What each position gives.
    pub steps: Steps,
}

impl Changer {
    /// All that it has.
    pub fn positions(&self) -> RangeInclusive<i64> {
        let count = match &self.steps {
            Steps::Taps(_, taps) => taps.len(),
            Steps::Sections(_, sections) => sections.len(),
        };
        i64::from(self.lowest)..=i64::from(self.lowest) + count as i64 - 1
    }

    /// A position's place among its steps.
    pub(crate) fn place_of(&self, position: i32) -> Option<usize> {
        let is_own = self.positions().contains(&position.into());
        is_own.then(|| position.abs_diff(self.lowest) as usize)
    }
}
