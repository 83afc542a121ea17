//! Magnitudes that are too near zero to be tested.
//!
//! Noise can only lift a magnitude from zero, and there it has no derivative. So such a meter has no
//! say in the estimate and leaves no residual, until it or the others show something there.

use meterwatch_grid::{Kind, Quantity};
use meterwatch_model::Projector;

use crate::islands::DEAD_VOLTAGE;
use crate::topology::Topology;

/// A current is idle below this many deviations of the gap between its meter and the others.
const IDLE_SPREADS: f64 = 4.0;
/// An idle meter's reading is tested from this many times that limit. Noise must not reach it, or
/// only high readings would be tested.
const WAKING_FACTOR: f64 = 2.0;
/// A meter that others hardly check is in no danger from them, so its spread is at most this many
/// sigmas.
const WIDEST_SPREAD: f64 = 10.0;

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
    /// since choosing by this one's noise would bias the meters that are chosen.
    pub(super) fn idle(
        &self,
        topology: &Topology,
        readings: &[f64],
        expected: &[f64],
    ) -> Vec<usize> {
        let mut idle = Vec::new();
        for &(meter, limit) in &self.0 {
            let is_woken = readings[meter].abs() > WAKING_FACTOR * limit;
            if expected[meter] < limit && !is_woken {
                idle.push(meter);
            }
        }
        for island in topology.islands.iter().filter(|island| island.is_dead) {
            for &meter in &island.voltmeters {
                let is_woken = readings[meter].abs() >= DEAD_VOLTAGE;
                if !is_woken {
                    idle.push(meter);
                }
            }
        }
        idle.sort_unstable();
        idle
    }
}
