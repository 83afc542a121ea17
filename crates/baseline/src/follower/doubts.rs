//! Parameters of the grid that are not known yet: those of a new branch, one that an edit has changed, and
//! under DC those that a switch has put in doubt.

use meterwatch_model::Residual;
use meterwatch_model::simd::dot;
use serde::{Deserialize, Serialize};

use super::ridge::Unknown;
use super::{Columns, MOST_DEVIATIONS, narrowed};

/// Each is learned in every one of this many frames in which its branch is live, and from then on only as the
/// seasons are.
const FRAMES: u32 = 256;
/// One whose doubt moves the readings by less than this sum of squares is not worth a solve.
const HARMLESS: f64 = 0.003;
/// Each costs a solve in each frame, so only the worst are taken: this many over the number of meters,
const BUDGET: usize = 1 << 22;
/// and this many at least.
const LEAST_TAKEN: usize = 16;
/// A residual's entries below this share of its length are dropped.
const FAINT: f64 = 1e-4;

/// One of them. Users' checkpoints hold these fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Doubt {
    /// Its place among the case's parameters.
    pub(super) parameter: usize,
    /// Its logarithm when the doubt arose, and the deviation of that.
    centre: f64,
    prior: f64,
    information: f64,
    frames: u32,
}

impl Doubt {
    pub(super) fn new(parameter: usize, centre: f64, prior: f64) -> Self {
        Self {
            parameter,
            centre,
            prior,
            information: 0.0,
            frames: 0,
        }
    }

    pub(super) fn is_learning(&self) -> bool {
        self.frames < FRAMES
    }

    /// The least and the most that its logarithm may become.
    pub(super) fn bounds(&self) -> [f64; 2] {
        [-1.0, 1.0].map(|side| self.centre + side * MOST_DEVIATIONS * self.prior)
    }

    pub(super) fn variance(&self) -> f64 {
        narrowed(self.prior, self.information)
    }

    pub(super) fn note(&mut self, unknown: &Unknown) {
        self.information += unknown.information;
    }

    pub(super) fn is_sound(&self, parameters: usize) -> bool {
        self.parameter < parameters
            && self.centre.is_finite()
            && (0.0..1e3).contains(&self.prior)
            && self.information >= 0.0
    }
}

/// Counts a frame for the doubts whose branches are live, and gives the places of those that are worth
/// learning from it, each with its unknown. Gives `None` if none is live.
pub(super) fn unknowns(
    doubts: &mut [Doubt],
    columns: &Columns,
    residual: Residual<'_>,
) -> Option<Vec<(usize, Unknown)>> {
    let mut ranked = Vec::new();
    for (at, doubt) in doubts.iter_mut().enumerate() {
        if doubt.is_learning() && columns.is_live(doubt.parameter) {
            doubt.frames += 1;
            ranked.push((at, doubt.variance() * columns.rough_square(doubt.parameter)));
        }
    }
    if ranked.is_empty() {
        return None;
    }
    ranked.retain(|&(_, squares)| squares > HARMLESS);
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(LEAST_TAKEN.max(BUDGET / residual.values().len()));
    let unknown = |(at, _): (usize, f64)| {
        // Its residual stands for it, since an exact meter's entry has no size in sigmas.
        let effect = residual.effect(&columns.direction(&[doubts[at].parameter]));
        let information = dot(&effect, &effect);
        let entries = effect
            .into_iter()
            .enumerate()
            .filter(|(_, entry)| entry.abs() > FAINT * information.sqrt());
        (
            at,
            Unknown {
                entries: entries.collect(),
                variance: doubts[at].variance(),
                information,
            },
        )
    };
    Some(ranked.into_iter().map(unknown).collect())
}
