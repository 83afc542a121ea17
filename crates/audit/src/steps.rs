//! The stealth attacks that a baseline's habits leave unseen.

use std::sync::Arc;

use meterwatch_grid::Case;
use meterwatch_stealth::{Habits, Reach};
use serde::Serialize;

/// How far one bus can be turned unseen.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct StealthStep {
    /// Its number.
    pub bus: u64,
    /// The fewest MW at it that are caught nine times in ten, as one step. There are none if no step is.
    pub smallest_step: Option<f64>,
}

/// That of each bus but the centres of three-winding transformers, at a false-alarm period in frames.
///
/// # Panics
///
/// If the habits are not of this case's buses.
pub fn stealth_steps(habits: &Habits, case: &Arc<Case>, period: f64) -> Vec<StealthStep> {
    let mut reach = Reach::new(habits, case.clone(), period);
    let buses = case
        .buses()
        .iter()
        .enumerate()
        .filter(|(_, bus)| !bus.is_centre);
    let of_bus = |(at, bus): (usize, &meterwatch_grid::Bus)| StealthStep {
        bus: bus.number,
        smallest_step: reach.smallest_step(at),
    };
    buses.map(of_bus).collect()
}
