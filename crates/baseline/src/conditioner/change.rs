//! How a residual has changed since the last frame, in the directions that both frames saw.
//!
//! A meter that was absent last time foretells nothing, and one that is absent now has no say. Both
//! must be left out, or their share of the residual would pass for a sudden change.

use meterwatch_model::Residual;
use meterwatch_model::simd::add_scaled;

/// The change is found when no absent meter has more than this many deviations left in it.
const CLOSE_ENOUGH: f64 = 0.01;
/// With a third of the meters absent, about this many steps get there.
const MOST_STEPS: usize = 40;

#[derive(Clone, Copy)]
pub(super) struct Last<'a> {
    pub(super) values: &'a [f64],
    /// The meters that had no part in it.
    pub(super) absent: &'a [usize],
    /// Whether it had this frame's `P`, but for what is left out.
    pub(super) has_same_model: bool,
}

/// Kept between frames, so that a steady stream allocates nothing.
#[derive(Debug, Clone, Default)]
pub(super) struct Scratch {
    vector: Vec<f64>,
    image: Vec<f64>,
}

pub(super) fn find(now: Residual<'_>, last: Last<'_>, change: &mut [f64], scratch: &mut Scratch) {
    for (change, (now, last)) in change.iter_mut().zip(now.values().iter().zip(last.values)) {
        *change = now - last;
    }
    let is_whole =
        now.missing().is_empty() && now.set_aside().is_empty() && now.directions().is_empty();
    if !is_whole || !last.has_same_model {
        change.clone_into(&mut scratch.vector);
        now.project(&scratch.vector, change);
    }
    if !last.absent.is_empty() {
        leave_out(now, last.absent, change, scratch);
    }
}

/// Takes some meters' columns of `P` out of a residual, by conjugate gradients.
fn leave_out(now: Residual<'_>, meters: &[usize], values: &mut [f64], scratch: &mut Scratch) {
    let normalisers = now.redundancy_bound().normalisers();
    let Scratch {
        vector: heading,
        image,
    } = scratch;
    heading.clear();
    heading.resize(values.len(), 0.0);
    image.resize(values.len(), 0.0);
    let mut squares_before = f64::INFINITY;
    for _ in 0..MOST_STEPS {
        let left = meters.iter().map(|&m| values[m] * normalisers[m]);
        if left
            .clone()
            .all(|deviations| deviations.abs() < CLOSE_ENOUGH)
        {
            return;
        }
        let squares: f64 = left.map(|deviations| deviations * deviations).sum();
        for &meter in meters {
            let descent = values[meter] * normalisers[meter].powi(2);
            heading[meter] = descent + squares / squares_before * heading[meter];
        }
        squares_before = squares;
        now.project(heading, image);
        let curvature: f64 = meters.iter().map(|&m| heading[m] * image[m]).sum();
        if curvature <= 0.0 {
            return;
        }
        add_scaled(values, -squares / curvature, image);
    }
}

#[cfg(test)]
mod tests {
    use meterwatch_grid::{Case, Power, dc_model};
    use meterwatch_model::{Estimator, LinearEstimator};

    use super::*;

    #[test]
    fn it_is_the_residual_of_the_change_without_either_frames_gaps() {
        let case = Case::ieee14();
        let model = dc_model(&case, &case.full_metering(Power::Active), vec![1.0; 34]).unwrap();
        let frame = |seed: usize, gaps: &[usize]| -> Vec<f64> {
            let reading = |meter: usize| 3.0 * ((seed * meter * meter + seed) as f64).sin();
            let readings = (0..34).map(|m| {
                if gaps.contains(&m) {
                    f64::NAN
                } else {
                    reading(m)
                }
            });
            readings.collect()
        };
        let absent = [0, 1, 7, 20, 21, 30];
        let before = frame(1, &absent);
        let now = frame(2, &[1, 4, 22]);
        let mut estimator = LinearEstimator::new(model).unwrap();
        let mut residual_of = |readings: &[f64]| {
            let residual = estimator.estimate(readings.into(), &[]).unwrap();
            residual.values().to_vec()
        };
        let steps: Vec<f64> = now.iter().zip(&before).map(|(a, b)| a - b).collect();
        let expected = residual_of(&steps);
        let last = Last {
            values: &residual_of(&before),
            absent: &absent,
            has_same_model: true,
        };

        let mut change = vec![0.0; 34];
        let residual = estimator.estimate(now.as_slice().into(), &[]).unwrap();
        find(
            residual.residual,
            last,
            &mut change,
            &mut Scratch::default(),
        );
        for (found, expected) in change.iter().zip(expected) {
            assert!((found - expected).abs() < 0.02, "{found}, not {expected}");
        }
    }
}
