//! One direction of an open incident, and what each frame says of the fault along it.

use meterwatch_model::simd::dot;
use meterwatch_model::{Direction, Residual};
use serde::{Deserialize, Serialize};

use super::gauge::{Gauge, Reading};
use crate::diagnosis::Fault;
use crate::part::Culprit;

/// A fault with no room is measured only while it keeps this share of its reach, squared.
const LEAST_VISIBLE: f64 = 0.02;
/// A direction that leaves a shorter residual than this is one that nothing checks.
const LEAST_REACH: f64 = 1e-6;
/// No valid sigma gives an entry or a reach this large.
const HUGE: f64 = 1e60;
/// A spike counts for this much less with each frame that has none.
const SPIKE_FADING: f64 = 0.9;
/// What is left of it below this is forgotten.
const FADED: f64 = 0.01;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Track {
    pub(crate) direction: Direction,
    /// The length of the residual that one unit leaves, in sigmas, as it was when first seen.
    pub(crate) reach: f64,
    #[serde(flatten)]
    pub(crate) gauge: Gauge,
    /// The recent spikes, each faded by its age.
    #[serde(default)]
    pub(crate) spikes: f64,
    /// This frame's.
    #[serde(skip)]
    pub(crate) reading: Option<Reading>,
}

impl Track {
    pub(crate) fn new(fault: &Fault, frames: u64, is_steady: bool) -> Self {
        let reach = fault.reach.max(LEAST_REACH);
        Self {
            direction: fault.direction.clone(),
            reach,
            gauge: Gauge::new(fault.size, 1.0 / reach, frames, is_steady),
            spikes: 0.0,
            reading: None,
        }
    }

    /// What is taken out of the residual escapes the estimator's hold on spikes. So a reading that
    /// leaps outwards is taken for the size as it was, until too many have done so.
    pub(super) fn hold_spike(&mut self, longest: usize) {
        let Some(reading) = self.reading.as_mut().filter(|_| longest > 0) else {
            return;
        };
        let is_outward = reading.value.abs() > self.gauge.size.abs();
        if !(is_outward && self.gauge.is_jump(*reading)) {
            self.spikes *= SPIKE_FADING;
            if self.spikes < FADED {
                self.spikes = 0.0;
            }
            return;
        }
        if self.spikes.round() < longest as f64 {
            reading.value = self.gauge.size;
        }
        self.spikes += 1.0;
    }

    pub(crate) fn has_jumped(&self, level: f64) -> bool {
        let reading = self.reading.map(|reading| reading.blurred(level));
        reading.is_some_and(|reading| self.gauge.is_jump(reading))
    }

    /// Whether it has just jumped to nothing.
    pub(crate) fn has_ended(&self, level: f64) -> bool {
        self.is_measured()
            && self.has_jumped(level)
            && self.reading.is_some_and(Reading::is_nothing)
    }

    /// Whether this frame says how large this fault is, apart from all others.
    pub(crate) fn is_measured(&self) -> bool {
        self.reading.is_some_and(|reading| !reading.is_shared)
    }

    /// Its size, if it takes whichever of these steps is along its direction.
    pub(super) fn size_after(&self, steps: &[Fault]) -> f64 {
        let own = steps.iter().find(|step| step.direction == self.direction);
        self.gauge.size + own.map_or(0.0, |step| step.size)
    }

    /// The size that the estimator took out of this frame.
    pub(crate) fn value(&self) -> f64 {
        self.reading.map_or(0.0, |reading| reading.value)
    }

    /// Reads a fault whose size was taken off the readings, from what is left in the residual.
    pub(super) fn read_in_use(&mut self, culprit: &Culprit, residual: Residual<'_>) {
        let (along, square) = if let Culprit::Meter(meter) = *culprit {
            let redundancy = residual.redundancy().values()[meter];
            (residual.values()[meter], redundancy)
        } else {
            let effect = residual.effect(&self.direction);
            (dot(&effect, residual.values()), dot(&effect, &effect))
        };
        let is_visible = square > LEAST_VISIBLE * self.reach * self.reach;
        self.reading = is_visible.then(|| Reading {
            value: self.gauge.size + along / square,
            spread: 1.0 / square.sqrt(),
            is_shared: false,
        });
    }

    /// Whether a track read from a file is safe to use with this many meters.
    pub(super) fn fits(&self, meters: usize) -> bool {
        let mut entries = self.direction.entries().iter();
        self.direction.check(meters).is_ok()
            && entries.all(|entry| entry.1.abs() < HUGE)
            && self.gauge.is_valid()
            && self.spikes.is_finite()
            && (LEAST_REACH..HUGE).contains(&self.reach)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leap_outwards_is_held_back_for_as_long_as_a_spike_may_last() {
        let fault = Fault {
            direction: Direction::new([(0, 1.0)]),
            size: 20.0,
            reach: 1.0,
        };
        let shown = |values: [f64; 3]| {
            let mut track = Track::new(&fault, 16, true);
            values.map(|value| {
                track.reading = Some(Reading {
                    value,
                    spread: 1.0,
                    is_shared: false,
                });
                track.hold_spike(2);
                track.value()
            })
        };
        assert_eq!(shown([90.0; 3]), [20.0, 20.0, 90.0]);
        assert_eq!(shown([0.0; 3]), [0.0; 3]);
    }
}
