//! Whether noise is white and Gaussian, judged by its changes from frame to frame. A steady bias
//! cancels in those, so an ordinary attack does not count.

use meterwatch_model::{Residual, robust_spread};

/// About this many meters stand for a larger model.
const MOST_METERS: usize = 512;
/// A change is far out beyond this many deviations,
const FAR: f64 = 4.0;
/// which one Gaussian change in this many is.
const GAUSSIAN_PERIOD: f64 = 15_787.0;
/// Tails are heavy if the frames with a far change are this many times too many, and this many more.
const TAIL_FACTOR: f64 = 3.0;
const TAIL_EXCESS: f64 = 6.0;
/// A carry-over must be this large, and this many times `1/√samples` more.
const LEAST_CARRY_OVER: f64 = 0.15;
const CARRY_OVER_DOUBT: f64 = 8.0;

/// A way in which noise voids a detector's guarantee.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum NoiseFault {
    /// About this share of it carries over from one frame to the next.
    CarryOver(f64),
    /// Far too many readings are far out.
    HeavyTails,
}

/// The normalised residuals of consecutive frames.
#[derive(Debug, Clone, Default)]
pub struct NoiseSample {
    /// With NaN for a meter that nothing checks.
    frames: Vec<Vec<f64>>,
    /// The degrees of freedom that those meters have, in all those frames.
    dof: f64,
}

impl NoiseSample {
    /// Adds the next frame.
    pub fn add(&mut self, residual: Residual<'_>) {
        let redundancy = residual.redundancy_bound();
        let stride = residual.values().len().div_ceil(MOST_METERS).max(1);
        let mut frame = Vec::new();
        for (meter, value) in residual.values().iter().enumerate().step_by(stride) {
            let normaliser = redundancy.normalisers()[meter];
            if normaliser > 0.0 && residual.converged() {
                frame.push(value * normaliser);
                self.dof += redundancy.values()[meter];
            } else {
                frame.push(f64::NAN);
            }
        }
        self.frames.push(frame);
    }

    /// The number of frames added.
    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    /// What is plainly wrong with the noise, if anything is.
    pub fn fault(&self) -> Option<NoiseFault> {
        let spread = robust_spread(self.changes(1).flatten())?;
        if spread == 0.0 {
            return None;
        }
        // Noise that carries over by ρ changes 1 + ρ times as much, squared, in two frames as in one.
        let mean_square = |lag| {
            let changes = self.changes(lag).flatten();
            let squares = changes.map(|change| change.abs().min(FAR * spread).powi(2));
            let (sum, count) = squares.fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
            sum / count
        };
        let carry_over = mean_square(2) / mean_square(1) - 1.0;
        if carry_over > LEAST_CARRY_OVER + CARRY_OVER_DOUBT / self.dof.sqrt() {
            return Some(NoiseFault::CarryOver(carry_over.min(1.0)));
        }
        // One step or spike moves many residuals, so it is frames that are counted.
        let mut far_frames = 0.0;
        let mut expected = 0.0;
        for mut changes in self.changes(1) {
            expected += changes.clone().count() as f64 / GAUSSIAN_PERIOD;
            far_frames += f64::from(changes.any(|change| change.abs() > FAR * spread));
        }
        (far_frames > TAIL_FACTOR * expected + TAIL_EXCESS).then_some(NoiseFault::HeavyTails)
    }

    /// For each frame, how the meters that it shares with an earlier one have changed since then.
    fn changes(&self, lag: usize) -> impl Iterator<Item = impl Iterator<Item = f64> + Clone> {
        let pairs = self.frames.iter().zip(self.frames.iter().skip(lag));
        pairs.map(|(earlier, later)| {
            let changes = later.iter().zip(earlier).map(|(now, then)| now - then);
            changes.filter(|change| !change.is_nan())
        })
    }
}
