//! Lone readings that are absurd by themselves, such as a historian's 32767.
//!
//! One of them lifts every residual of its frame, so that no cut-off could tame it afterwards.

use meterwatch_model::median;
use rayon::prelude::*;

use super::history::History;
use super::spread::Spread;

/// A reading is absurd if it is this many deviations of its meter's readings from their centre,
const BEYOND_RANGE: f64 = 6.0;
/// and this many deviations of their steps from the readings around it,
const BEYOND_STEPS: f64 = 12.0;
/// which are this many on either side.
const NEIGHBOURS: usize = 3;

/// The frame and the meter of each.
pub(super) fn find(history: &History) -> Vec<(usize, usize)> {
    let of_meter = |meter| {
        let readings: Vec<f64> = history.column(meter).collect();
        absurd(&readings)
            .into_iter()
            .map(move |frame| (frame, meter))
    };
    (0..history.meters())
        .into_par_iter()
        .flat_map_iter(of_meter)
        .collect()
}

fn absurd(readings: &[f64]) -> Vec<usize> {
    let spread = Spread::of(readings);
    let step = Spread::of_steps(readings).deviation;
    // A status or a constant has no usual range to be beyond.
    if spread.deviation == 0.0 || step == 0.0 {
        return Vec::new();
    }
    let is_absurd = |&frame: &usize| {
        let reading = readings[frame];
        let is_far = (reading - spread.centre).abs() > BEYOND_RANGE * spread.deviation;
        let around = readings.iter().take(frame + NEIGHBOURS + 1);
        let around = around.skip(frame.saturating_sub(NEIGHBOURS)).copied();
        is_far && median(around).is_some_and(|near| (reading - near).abs() > BEYOND_STEPS * step)
    };
    (0..readings.len()).filter(is_absurd).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    #[test]
    fn a_lone_reading_is_absurd_and_a_level_that_lasts_is_not() {
        let mut readings = noise(2, 1000, 0.0);
        readings[100] = 500.0;
        readings[600..620]
            .iter_mut()
            .for_each(|reading| *reading += 500.0);
        assert_eq!(absurd(&readings), [100]);
    }
}
