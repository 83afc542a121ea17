//! Magnitudes that are too near zero to be tested, and their angles.
//!
//! Noise can only lift a magnitude from zero. There it has no derivative, and its angle no meaning. So
//! such a meter has no say in the estimate and leaves no residual, until it or the others show
//! something there.

use meterwatch_grid::{Kind, Quantity};
use meterwatch_model::{Estimator, Projector};

use super::tracker::Tracker;
use crate::islands::DEAD_VOLTAGE;
use crate::network::Phasor;

/// A current is idle below this many deviations of the gap between its meter and the others.
const IDLE_SPREADS: f64 = 4.0;
/// An idle meter's reading is tested from this many times that limit. Noise must not reach it, or
/// only high readings would be tested.
const WAKING_FACTOR: f64 = 2.0;
/// A meter that others hardly check is in no danger from them, so its spread is at most this many
/// sigmas.
const WIDEST_SPREAD: f64 = 10.0;
/// A current's angle falls idle when the current is below this many of its ammeter's sigmas,
const ANGLE_IDLE: f64 = 5.0;
/// and wakes above this many. Each change costs a new Jacobian, so noise must not bridge the two.
const ANGLE_AWAKE: f64 = 12.0;
/// With no ammeter, the same two in errors of the current's estimate. They are lower, since that
/// error grows by itself when the angle has no say.
const LONE_ANGLE_IDLE: f64 = 3.0;
const LONE_ANGLE_AWAKE: f64 = 5.0;
/// The other meters dispute a small current if they have it above that by this many of their errors.
const DISPUTE: f64 = 5.0;

/// Each ammeter, with the current below which it is idle.
#[derive(Debug, Clone)]
pub(super) struct Limits(Vec<(usize, f64)>);

impl Limits {
    pub(super) fn new(meters: &[Quantity], whole: &Projector) -> Self {
        let mut limits = Vec::new();
        for (meter, quantity) in meters.iter().enumerate() {
            if quantity.kind() != Kind::Current {
                continue;
            }
            let spread = whole.redundancy().normalisers()[meter].clamp(1.0, WIDEST_SPREAD);
            limits.push((meter, IDLE_SPREADS * spread * whole.model().sigma()[meter]));
        }
        Self(limits)
    }

    /// The idle meters of a frame, in rising order. `expected` should come from an earlier frame,
    /// since choosing by this one's noise would bias the meters that are chosen. The tracker's
    /// network must have read that frame's state last.
    pub(super) fn idle(&self, tracker: &Tracker, readings: &[f64], expected: &[f64]) -> Vec<usize> {
        let mut idle = Vec::new();
        let phasors = tracker.topology.network.phasors.iter();
        let frame = Frame {
            tracker,
            readings,
            expected,
        };
        let mut paired = Vec::new();
        for (phasor, error) in phasors.zip(tracker.current_errors()) {
            paired.extend(frame.review_phasor(phasor, error, &mut idle));
        }
        paired.sort_unstable();
        for &(meter, limit) in &self.0 {
            let is_woken = readings[meter].abs() > WAKING_FACTOR * limit;
            if expected[meter] < limit && !is_woken && paired.binary_search(&meter).is_err() {
                idle.push(meter);
            }
        }
        let islands = tracker.topology.islands.iter();
        for island in islands.filter(|island| island.is_dead) {
            idle.extend(&island.angle_meters);
            for &meter in &island.voltmeters {
                let is_woken = readings[meter].abs() >= DEAD_VOLTAGE;
                if !is_woken {
                    idle.push(meter);
                }
            }
        }
        idle.sort_unstable();
        idle.dedup();
        idle
    }
}

struct Frame<'a> {
    tracker: &'a Tracker,
    readings: &'a [f64],
    expected: &'a [f64],
}

impl Frame<'_> {
    /// Adds those of a phasor's meters that are idle. Gives its ammeter, if that has been judged too.
    /// `error` is how far noise moves its estimate, in MVA.
    fn review_phasor(&self, phasor: &Phasor, error: f64, idle: &mut Vec<usize>) -> Option<usize> {
        let tracker = self.tracker;
        let network = &tracker.topology.network;
        if !network.can_carry(phasor.end) {
            idle.push(phasor.meter);
            return None;
        }
        let was_idle = tracker.idle.binary_search(&phasor.meter).is_ok();
        let limit = |to_wake, to_idle| if was_idle { to_wake } else { to_idle };
        let ammeter = phasor
            .ammeter
            .filter(|&(meter, _)| tracker.is_chosen(meter));
        let Some((ammeter, per_mva)) = ammeter else {
            let least = limit(LONE_ANGLE_AWAKE, LONE_ANGLE_IDLE) * error;
            if network.current(phasor.end).norm() <= least {
                idle.push(phasor.meter);
            }
            return None;
        };

        // An ammeter knows at once when its current stops, and its noise is not the angle's.
        let sigma = tracker.linear.whole().model().sigma()[ammeter];
        if self.readings[ammeter].abs() > limit(ANGLE_AWAKE, ANGLE_IDLE) * sigma {
            return tracker.is_chosen(phasor.meter).then_some(ammeter);
        }
        // Without its angle, so small a magnitude bends within the estimate's error.
        idle.push(phasor.meter);
        if self.expected[ammeter] <= ANGLE_AWAKE * sigma + DISPUTE * error * per_mva {
            idle.push(ammeter);
        }
        Some(ammeter)
    }
}
