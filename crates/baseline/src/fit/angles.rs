//! Holding a history's angles still.
//!
//! Off the nominal frequency all angles turn, and wrap. No residual depends on that, but a meter's
//! mean, range and steps do. So the turn is taken out of each frame before anything is learned.

use std::collections::BTreeMap;

use meterwatch_grid::nearest_angle;
use meterwatch_metering::System;
use meterwatch_model::median;

use super::history::History;

pub(super) fn hold_still(history: &mut History, system: &System) {
    for meters in by_island(system) {
        take_out_turns(history, &meters);
        for &meter in &meters {
            // The cut then lies as far from its readings as it can.
            let centre = mean(history.column(meter));
            for frame in 0..history.frames() {
                let reading = &mut history.frame_mut(frame)[meter];
                *reading = nearest_angle(*reading, centre);
            }
        }
    }
}

/// The angle meters of each island, which has a frequency of its own.
fn by_island(system: &System) -> Vec<Vec<usize>> {
    let Some(metering) = system.metering() else {
        return Vec::new();
    };
    let metering = metering.wired();
    let islands = metering.case.islands_of_buses();
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (meter, quantity) in metering.meters.iter().enumerate() {
        if system.is_angle(meter) {
            let island = islands[quantity.bus()];
            groups.entry(island).or_default().push(meter);
        }
    }
    groups.into_values().collect()
}

/// Turns each frame back to where most of these meters first read.
fn take_out_turns(history: &mut History, meters: &[usize]) {
    let mut firsts = vec![f64::NAN; meters.len()];
    let mut moves = Vec::new();
    for frame in 0..history.frames() {
        let readings = history.frame_mut(frame);
        moves.clear();
        for (&meter, first) in meters.iter().zip(&firsts) {
            moves.push(readings[meter] - first);
        }
        let rough = mean(moves.iter().copied());
        let turn = median(moves.iter().map(|&moved| nearest_angle(moved, rough))).unwrap_or(0.0);
        for (&meter, first) in meters.iter().zip(&mut firsts) {
            readings[meter] -= turn;
            if first.is_nan() {
                *first = readings[meter];
            }
        }
    }
}

/// The mean on a circle, of those that are numbers.
fn mean(degrees: impl Iterator<Item = f64>) -> f64 {
    let mut sines = 0.0;
    let mut cosines = 0.0;
    for angle in degrees.filter(|angle| !angle.is_nan()) {
        let (sine, cosine) = angle.to_radians().sin_cos();
        sines += sine;
        cosines += cosine;
    }
    f64::atan2(sines, cosines).to_degrees()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_that_turn_and_wrap_together_come_to_rest() {
        let offsets = [170.0, -175.0, 20.0];
        let mut history = History::new(3);
        for frame in 0..50 {
            history
                .push(&offsets.map(|offset| nearest_angle(offset + 37.0 * f64::from(frame), 0.0)))
                .unwrap();
        }
        take_out_turns(&mut history, &[0, 1, 2]);
        for (meter, offset) in offsets.into_iter().enumerate() {
            assert!(
                history
                    .column(meter)
                    .all(|angle| (nearest_angle(angle, offset) - offset).abs() < 1e-9)
            );
        }
    }
}
