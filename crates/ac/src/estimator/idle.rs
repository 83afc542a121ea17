//! Magnitudes that are too near zero to be tested, and their angles.
//!
//! Noise can only lift a magnitude from zero. There it has no derivative, and its angle no meaning. So
//! such a meter has no say in the estimate and leaves no residual, until it or the others show
//! something there.

use meterwatch_grid::Kind;
use meterwatch_model::Estimator;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::tracker::Tracker;
use crate::islands::DEAD_VOLTAGE;

/// A current is idle below this many deviations of the gap between its meter and the others.
const IDLE_SPREADS: f64 = 4.0;
/// An idle meter's reading is tested from this many times that limit. Noise must not reach it, or
/// only high readings would be tested.
const WAKING_FACTOR: f64 = 2.0;
/// A meter that others hardly check is in no danger from them, so its spread is at most this many
/// sigmas.
const WIDEST_SPREAD: f64 = 10.0;
/// A current's angle falls idle when the current is below this many times its own error,
const ANGLE_IDLE: f64 = 6.0;
/// and wakes above this many. Each change costs a new Jacobian, so noise must not bridge the two.
const ANGLE_AWAKE: f64 = 10.0;
/// This many random errors give their size to about a quarter.
const DRAWS: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct Limits {
    /// Each ammeter, with the current below which it is idle.
    ammeters: Vec<(usize, f64)>,
    /// For each of the network's phasors, the usual error of its estimate, in MVA.
    errors: Vec<f64>,
}

impl Limits {
    pub(super) fn new(tracker: &Tracker) -> Self {
        let whole = tracker.linear.whole();
        let mut ammeters = Vec::new();
        for (meter, quantity) in tracker.topology.network.meters.iter().enumerate() {
            if quantity.kind() != Kind::Current {
                continue;
            }
            let spread = whole.redundancy().normalisers()[meter].clamp(1.0, WIDEST_SPREAD);
            ammeters.push((meter, IDLE_SPREADS * spread * whole.model().sigma()[meter]));
        }
        let mut errors = Vec::new();
        if !tracker.topology.network.phasors.is_empty() {
            errors = errors_of_phasors(tracker.clone());
        }
        Self { ammeters, errors }
    }

    /// The idle meters of a frame, in rising order. `expected` should come from an earlier frame,
    /// since choosing by this one's noise would bias the meters that are chosen. The tracker's
    /// network must have read that frame's state last.
    pub(super) fn idle(&self, tracker: &Tracker, readings: &[f64], expected: &[f64]) -> Vec<usize> {
        let mut idle = self.idle_angles(tracker, readings);
        for &(meter, limit) in &self.ammeters {
            let is_woken = readings[meter].abs() > WAKING_FACTOR * limit;
            if expected[meter] < limit && !is_woken {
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

    fn idle_angles(&self, tracker: &Tracker, readings: &[f64]) -> Vec<usize> {
        let network = &tracker.topology.network;
        let sigma = tracker.linear.whole().model().sigma();
        let mut idle = Vec::new();
        for (phasor, &error) in network.phasors.iter().zip(&self.errors) {
            // An ammeter knows at once when its current stops, and its noise is not the angle's.
            let (size, error) = match phasor.ammeter {
                Some((meter, _)) if tracker.is_chosen(meter) => (readings[meter], sigma[meter]),
                _ => (network.current(phasor.end).norm(), error),
            };
            let was_idle = tracker.idle.binary_search(&phasor.meter).is_ok();
            let least = if was_idle { ANGLE_AWAKE } else { ANGLE_IDLE };
            if size <= least * error || !network.can_carry(phasor.end) {
                idle.push(phasor.meter);
            }
        }
        idle
    }
}

/// How far noise moves the estimate of each current whose angle is read, at the tracker's anchor.
fn errors_of_phasors(mut tracker: Tracker) -> Vec<f64> {
    let currents_at = |tracker: &mut Tracker, state: &[f64]| {
        tracker.read(state);
        let network = &tracker.topology.network;
        let phasors = network.phasors.iter();
        Vec::from_iter(phasors.map(|phasor| network.current(phasor.end)))
    };
    let anchor = tracker.anchor.clone();
    let exact = currents_at(&mut tracker, &anchor);
    let sigma = tracker.linear.whole().model().sigma().to_vec();
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let mut squares = vec![0.0; exact.len()];
    let mut error = vec![0.0; anchor.len()];
    for _ in 0..DRAWS {
        let signed = |&sigma: &f64| if random.random() { sigma } else { -sigma };
        let noise: Vec<f64> = sigma.iter().map(signed).collect();
        tracker.linear.solve(&noise, &mut error);
        let mut erring = anchor.clone();
        tracker.topology.advance(&mut erring, 1.0, &error);
        for (at, current) in currents_at(&mut tracker, &erring).into_iter().enumerate() {
            squares[at] += (current - exact[at]).norm_sqr() / DRAWS as f64;
        }
    }
    squares.into_iter().map(f64::sqrt).collect()
}
