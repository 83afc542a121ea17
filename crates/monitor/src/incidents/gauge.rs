//! Following the size of a fault from frame to frame.
//!
//! This is a scalar Kalman filter with fading memory. An innovation of a few deviations raises the gain, and
//! one that noise never gives is a jump, which restarts the filter. The innovations' variance beyond the noise
//! is the *jitter*, which tells a steady fault from one that keeps changing.

use std::f64::consts::FRAC_1_SQRT_2;

use meterwatch_model::Deviation;
use serde::{Deserialize, Serialize};

/// The size is an average over about this many frames, unless it moves faster.
const MEMORY: f64 = 16.0;
/// A reading this many deviations from the size says that the size is moving,
const MOVING: f64 = 3.0;
/// and then the doubt about it grows by this factor.
const HASTE: f64 = 4.0;
/// A reading this many deviations from the size is a jump, which noise never makes.
const JUMP: f64 = 8.0;
/// A jump counts for this much less with each frame,
const JUMP_FADING: f64 = 0.7;
/// and a fault whose jumps add up to more than this keeps changing. A spike makes only two.
const ERRATIC_JUMPS: f64 = 2.0;
/// After this many readings running that miss by far less than the jitter, that is forgotten.
const CALM_FRAMES: u32 = 3;
/// A size within this many deviations of 0 may be no fault at all.
pub(crate) const NOTHING: f64 = 4.0;
/// Noise alone seldom gives a jitter of this many times its own variance.
const SEEMING_JITTER: f64 = 1.5;
/// A size whose steps from frame to frame exceed this many deviations cannot be foretold.
const RESTLESS: f64 = 4.0;

/// One frame's measure of a fault, in its direction's units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) value: f64,
    pub(crate) spread: f64,
    /// Whether the value holds other incidents' faults too.
    pub(crate) is_shared: bool,
}

impl From<Deviation> for Reading {
    fn from(deviation: Deviation) -> Self {
        Self {
            value: deviation.value,
            spread: deviation.spread,
            is_shared: deviation.is_shared,
        }
    }
}

impl Reading {
    pub(crate) fn is_nothing(self) -> bool {
        self.value.abs() < NOTHING * self.spread
    }

    /// The same, amid disturbance that is this many times the noise.
    pub(crate) fn blurred(self, blur: f64) -> Self {
        let spread = self.spread * blur;
        Self { spread, ..self }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Gauge {
    pub(crate) size: f64,
    /// The variance of that estimate.
    pub(crate) doubt: f64,
    /// The mean square by which readings miss it, beyond their noise.
    pub(crate) jitter: f64,
    /// The latest reading's.
    pub(crate) spread: f64,
    /// The recent jumps, each faded by its age.
    pub(crate) jumps: f64,
    pub(crate) calm_frames: u32,
}

impl Gauge {
    /// For a fault that was estimated from some frames, each with this spread.
    pub(crate) fn new(size: f64, spread: f64, frames: u64, is_steady: bool) -> Self {
        let variance = spread * spread;
        Self {
            size,
            doubt: variance / (frames as f64).clamp(1.0, MEMORY),
            jitter: if is_steady { 0.0 } else { 2.0 * size * size },
            spread,
            jumps: 1.0,
            calm_frames: 0,
        }
    }

    /// How large the fault is. If it keeps changing, this is about its root mean square.
    pub(crate) fn magnitude(&self) -> f64 {
        self.size.abs().max(self.wander() * FRAC_1_SQRT_2)
    }

    pub(crate) fn is_restless(&self) -> bool {
        self.jitter > (RESTLESS * self.spread).powi(2)
    }

    /// How far it moves from frame to frame, beyond anything that noise would seem to.
    pub(crate) fn wander(&self) -> f64 {
        let variance = self.jitter - SEEMING_JITTER * self.spread * self.spread;
        variance.max(0.0).sqrt()
    }

    pub(crate) fn is_nothing(&self) -> bool {
        self.magnitude() < NOTHING * self.spread
    }

    pub(crate) fn is_jump(&self, reading: Reading) -> bool {
        let variance = reading.spread.powi(2) + self.doubt + self.jitter.max(0.0);
        (reading.value - self.size).powi(2) > JUMP * JUMP * variance
    }

    /// The size in the frame of this reading, before the gauge has followed it.
    pub(crate) fn present(&self, reading: Option<Reading>) -> f64 {
        match reading {
            Some(reading) if self.is_restless() || self.is_jump(reading) => reading.value,
            _ => self.size,
        }
    }

    pub(crate) fn jump_to(&mut self, size: f64) {
        self.jumps = self.jumps * JUMP_FADING + 1.0;
        if self.jumps > ERRATIC_JUMPS {
            self.jitter = (size - self.size).powi(2);
        }
        self.size = size;
        self.doubt = self.spread * self.spread;
    }

    /// Takes the fault to have gone.
    pub(crate) fn end(&mut self) {
        self.size = 0.0;
        self.jitter = 0.0;
    }

    /// Takes a reading that is no jump, and moves at most `most_gain` of the way to it.
    pub(crate) fn follow(&mut self, reading: Reading, most_gain: f64) {
        let miss = reading.value - self.size;
        let noise = reading.spread.powi(2);
        self.doubt *= 1.0 + 1.0 / MEMORY;
        if miss * miss > MOVING * MOVING * (noise + self.doubt) {
            self.doubt = (self.doubt * HASTE).min(noise * MEMORY);
        }
        // A fault that has been erratic is followed at once, or it could never be seen to calm.
        let doubt = if self.is_restless() {
            self.jitter
        } else {
            self.doubt
        };
        let gain = (doubt / (doubt + noise)).min(most_gain);
        self.size += gain * miss;
        self.doubt = gain * noise;
        self.spread = reading.spread;
        // Fading for ever would end in denormal numbers, which are very slow.
        self.jumps = (self.jumps * JUMP_FADING).max(f64::EPSILON);

        // A burst must be forgotten within a few frames, however wild it was.
        let is_calm = self.jitter > JUMP * JUMP * miss.powi(2).max(noise);
        self.calm_frames = if is_calm {
            self.calm_frames.saturating_add(1)
        } else {
            0
        };
        let memory = if self.calm_frames >= CALM_FRAMES {
            1.0
        } else {
            MEMORY
        };
        self.jitter += (miss * miss - noise - self.jitter) / memory;
    }

    /// Whether a gauge read from a file is safe to use.
    pub(crate) fn is_valid(&self) -> bool {
        let numbers = [self.size, self.doubt, self.jitter, self.spread, self.jumps];
        numbers.iter().all(|number| number.abs() < 1e200) && self.doubt > 0.0 && self.spread > 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(value: f64) -> Reading {
        Reading {
            value,
            spread: 1.0,
            is_shared: false,
        }
    }

    /// One that began at 20, after these readings.
    fn after(values: impl IntoIterator<Item = f64>) -> Gauge {
        let mut gauge = Gauge::new(20.0, 1.0, 1, true);
        for value in values {
            if gauge.is_jump(reading(value)) {
                gauge.jump_to(value);
            } else {
                gauge.follow(reading(value), 1.0);
            }
        }
        gauge
    }

    fn swings(about: f64, by: f64, frames: usize) -> impl Iterator<Item = f64> {
        [about - by, about + by].into_iter().cycle().take(frames)
    }

    #[test]
    fn noise_is_averaged_away_with_the_variance_of_a_fading_mean() {
        let gauge = after(swings(20.0, 1.0, 300));
        assert!((gauge.size - 20.0).abs() < 0.05 && gauge.wander() == 0.0);
        assert!((gauge.doubt - 1.0 / (MEMORY + 1.0)).abs() < 1e-6);
    }

    #[test]
    fn a_jump_is_followed_at_once_and_a_move_within_a_few_frames() {
        assert_eq!(after(swings(20.0, 1.0, 100).chain([50.0])).size, 50.0);
        assert!(after(swings(20.0, 1.0, 100).chain([26.0; 4])).size > 23.5);
    }

    #[test]
    fn a_spike_is_not_restless_and_a_fault_that_keeps_jumping_is_until_it_calms() {
        assert!(!after([20.0; 20].into_iter().chain([90.0, 20.0])).is_restless());
        let erratic = after(swings(0.0, 30.0, 50));
        assert!(erratic.is_restless() && erratic.magnitude() >= 30.0);
        assert!(!after(swings(0.0, 30.0, 50).chain([0.0; 5])).is_restless());
    }
}
