//! Whether noise is white, Gaussian and within its sigmas, judged by its changes from frame to frame.
//! A steady bias cancels in those, so an ordinary attack does not count.

use meterwatch_model::Residual;
use serde::Serialize;

/// About this many meters stand for a larger model.
const MOST_METERS: usize = 64;
/// The judgement rests on the latest one or two blocks of this many frames,
const BLOCK: usize = 1024;
/// and on no fewer frames than this.
const LEAST_FRAMES: usize = 8;
/// A change of a normalised residual has this variance,
const CHANGE_VARIANCE: f64 = 2.0;
/// and is far out beyond this many deviations,
const FAR: f64 = 4.0;
/// which one Gaussian change in this many is.
const GAUSSIAN_PERIOD: f64 = 15_787.0;
/// Tails are heavy if the frames with a far change are this many times too many, and this many more.
const TAIL_FACTOR: f64 = 3.0;
const TAIL_EXCESS: f64 = 6.0;
/// A carry-over, or an excess of variance, must be this large, and this many times `1/√samples` more.
const LEAST_EXCESS: f64 = 0.15;
const DOUBT: f64 = 8.0;
/// Changes with less than this share of their variance are a simulation's rounding, and no noise.
const NOISELESS: f64 = 1e-4;

/// A way in which noise voids a detector's guarantee.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum NoiseFault {
    /// About this share of it carries over from one frame to the next.
    CarryOver(f64),
    /// It is at least this many times the sigmas.
    TooLarge(f64),
    /// Far too many readings are far out.
    HeavyTails,
}

/// Sums over some frames.
#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    frames: usize,
    /// Of the changes over one frame and over two, each cut off where it is far out.
    squares: [f64; 2],
    changes: f64,
    /// The degrees of freedom that those changes have.
    dof: f64,
    /// One step or spike moves many residuals, so it is frames that are counted.
    far_frames: f64,
}

/// What the latest frames' normalised residuals show of their noise, in constant time and memory.
#[derive(Debug, Clone, Default)]
pub struct NoiseSample {
    /// Each sampled meter's last two, with NaN where nothing checked it.
    earlier: Vec<[f64; 2]>,
    latest: Sums,
    before: Sums,
    frames: usize,
}

impl NoiseSample {
    /// Adds the next frame.
    pub fn add(&mut self, residual: Residual<'_>) {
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
        let sums = &mut self.latest;
        let mut is_far = false;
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
            is_far |= squares[0] > far;
            sums.squares[0] += squares[0].min(far);
            sums.squares[1] += squares[1].min(far);
            sums.changes += 1.0;
            sums.dof += redundancy.values()[meter];
        }
        sums.far_frames += f64::from(is_far);
        sums.frames += 1;
        self.frames += 1;
    }

    /// The number of frames added.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// What is plainly wrong with the noise, if anything is.
    pub fn fault(&self) -> Option<NoiseFault> {
        let sum = |part: fn(&Sums) -> f64| part(&self.latest) + part(&self.before);
        let changes = sum(|sums| sums.changes);
        let squares = sum(|sums| sums.squares[0]);
        if self.frames < LEAST_FRAMES || squares <= NOISELESS * changes {
            return None;
        }
        let bar = LEAST_EXCESS + DOUBT / sum(|sums| sums.dof).sqrt();
        // Noise that carries over by ρ changes 1 + ρ times as much, squared, in two frames as in one.
        let carry_over = sum(|sums| sums.squares[1]) / squares - 1.0;
        if carry_over > bar {
            return Some(NoiseFault::CarryOver(carry_over.min(1.0)));
        }
        let variance = squares / changes / CHANGE_VARIANCE;
        // One frame's changes share their noise with the next's, which widens this doubt.
        if variance > 1.0 + 2.0 * bar - LEAST_EXCESS {
            return Some(NoiseFault::TooLarge(variance.sqrt()));
        }
        let most_far = TAIL_FACTOR * changes / GAUSSIAN_PERIOD + TAIL_EXCESS;
        (sum(|sums| sums.far_frames) > most_far).then_some(NoiseFault::HeavyTails)
    }
}
