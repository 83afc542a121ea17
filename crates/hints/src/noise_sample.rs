//! Whether noise is white, Gaussian and within its sigmas, judged by its changes from frame to frame.
//! A steady bias cancels in those, so an ordinary attack does not count.

use meterwatch_model::Residual;
use serde::Serialize;

/// About this many meters stand for a larger model.
const MOST_METERS: usize = 40;
/// The judgement rests on the latest one or two blocks of this many frames,
const BLOCK: usize = 1024;
/// and on no fewer frames than this.
const LEAST_FRAMES: usize = 12;
/// A change of a normalised residual has this variance,
const CHANGE_VARIANCE: f64 = 2.0;
/// and is far out beyond this many deviations,
const FAR: f64 = 4.0;
/// which one Gaussian change in this many is.
const GAUSSIAN_PERIOD: f64 = 15_787.0;
/// Tails are heavy if the frames with a far change are this many times too many, and this many more.
const TAIL_FACTOR: f64 = 3.0;
const TAIL_EXCESS: f64 = 6.0;
/// An autocorrelation, or an excess of variance, must be this large, and this many times `1/√samples` more.
const LEAST_EXCESS: f64 = 0.15;
const DOUBT: f64 = 8.0;
/// Changes with less than this share of their variance are a simulation's rounding, and no noise.
const NOISELESS: f64 = 1e-4;

/// A way in which noise voids a detector's guarantee.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NoiseFault {
    /// Its autocorrelation from one frame to the next is about this.
    #[serde(rename = "carry_over")]
    Autocorrelation(f64),
    /// It is at least this many times the sigmas.
    TooLarge(f64),
    /// Far too many readings are far out.
    HeavyTails,
}

/// Sums over the changes of some frames.
#[derive(Debug, Clone, Copy, Default)]
struct Changes {
    /// Of the changes over one frame and over two, each cut off where it is far out.
    squares: [f64; 2],
    count: f64,
    /// The degrees of freedom that those changes have.
    dof: f64,
}

impl Changes {
    fn plus(self, other: Self) -> Self {
        Self {
            squares: [0, 1].map(|lag| self.squares[lag] + other.squares[lag]),
            count: self.count + other.count,
            dof: self.dof + other.dof,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Block {
    frames: usize,
    all: Changes,
    /// Of the frames in which no change is far out, as they are where a fault begins or ends.
    calm: Changes,
    /// One step or spike moves many residuals, so it is frames that are counted.
    far_frames: f64,
}

/// What the latest frames' normalised residuals show of their noise, in constant time and memory.
#[derive(Debug, Clone, Default)]
pub(crate) struct NoiseSample {
    /// Each sampled meter's last two, with NaN where nothing checked it.
    earlier: Vec<[f64; 2]>,
    latest: Block,
    before: Block,
    frames: usize,
}

impl NoiseSample {
    /// Adds the next frame.
    pub(crate) fn add(&mut self, residual: Residual<'_>) {
        if !residual.converged() {
            return;
        }
        if self.latest.frames == BLOCK {
            self.before = std::mem::take(&mut self.latest);
        }
        let values = residual.values();
        let redundancy = residual.redundancy_bound();
        let stride = values.len().div_ceil(MOST_METERS).max(1);
        self.earlier
            .resize(values.len().div_ceil(stride), [f64::NAN; 2]);
        let far = FAR * FAR * CHANGE_VARIANCE;
        let mut changes = Changes::default();
        let mut are_far = [false; 2];
        for (earlier, meter) in self.earlier.iter_mut().zip((0..).step_by(stride)) {
            let normaliser = redundancy.normalisers()[meter];
            let now = if normaliser > 0.0 {
                values[meter] * normaliser
            } else {
                f64::NAN
            };
            let squares = earlier.map(|then| (now - then).powi(2));
            *earlier = [now, earlier[0]];
            if (squares[0] + squares[1]).is_nan() {
                continue;
            }
            are_far = [0, 1].map(|lag| are_far[lag] || squares[lag] > far);
            changes = changes.plus(Changes {
                squares: squares.map(|square| square.min(far)),
                count: 1.0,
                dof: redundancy.values()[meter],
            });
        }
        let block = &mut self.latest;
        block.all = block.all.plus(changes);
        if are_far == [false; 2] {
            block.calm = block.calm.plus(changes);
        }
        block.far_frames += f64::from(are_far[0]);
        block.frames += 1;
        self.frames += 1;
    }

    /// The number of frames added.
    pub(crate) fn frames(&self) -> usize {
        self.frames
    }

    /// What is plainly wrong with the noise, if anything is.
    pub(crate) fn fault(&self) -> Option<NoiseFault> {
        let all = self.latest.all.plus(self.before.all);
        let calm = self.latest.calm.plus(self.before.calm);
        let usual = if calm.count > all.count / 2.0 {
            calm
        } else {
            all
        };
        let [squares, later_squares] = usual.squares;
        if self.frames < LEAST_FRAMES || squares <= NOISELESS * usual.count {
            return None;
        }
        let bar = LEAST_EXCESS + DOUBT / usual.dof.sqrt();
        // AR(1) noise with the coefficient ρ changes 1 + ρ times as much, squared, in two frames as in one.
        let autocorrelation = later_squares / squares - 1.0;
        if autocorrelation > bar {
            return Some(NoiseFault::Autocorrelation(autocorrelation.min(1.0)));
        }
        let variance = squares / usual.count / CHANGE_VARIANCE;
        // One frame's changes share their noise with the next's, which widens this doubt.
        if variance > 1.0 + 2.0 * bar - LEAST_EXCESS {
            return Some(NoiseFault::TooLarge(variance.sqrt()));
        }
        let most_far = TAIL_FACTOR * all.count / GAUSSIAN_PERIOD + TAIL_EXCESS;
        (self.latest.far_frames + self.before.far_frames > most_far)
            .then_some(NoiseFault::HeavyTails)
    }
}
