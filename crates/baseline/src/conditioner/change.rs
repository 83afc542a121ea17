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
    let normalisers = now.redundancy().normalisers();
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
