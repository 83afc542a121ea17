//! The smallest steady bias that one meter's own components catch.
//!
//! The other components only add to the statistic, so the whole detector does at least this well. Leaving them out
//! makes the cost independent of the model's size.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::single::{Discounts, EMPTY_GROUP, LANES, Lanes};

const GROUPS: usize = 128;

/// The shift at which one meter's weighted sum reaches `exp(threshold)` within `frames` in a share `power` of seeded
/// runs.
pub(crate) fn detectable_shift(
    threshold: f64,
    tolerance: f64,
    frames: usize,
    power: f64,
) -> Option<f64> {
    let enough =
        |shift| share_caught(shift, threshold.exp(), Discounts::new(tolerance), frames) >= power;
    let (mut low, mut high) = (0.01_f64, 128.0_f64);
    if !enough(high) {
        return None;
    }
    while high / low > 1.002 {
        let middle = (low * high).sqrt();
        *if enough(middle) { &mut high } else { &mut low } = middle;
    }
    Some(high)
}

fn share_caught(shift: f64, level: f64, discounts: Discounts, frames: usize) -> f64 {
    let mut caught = 0;
    for group_number in 0..GROUPS {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(group_number as u64);
        let (mut group, mut rang) = (EMPTY_GROUP, [false; LANES]);
        for _ in 0..frames {
            let residuals: Lanes =
                std::array::from_fn(|_| shift + random.sample::<f64, _>(StandardNormal));
            let [sums, ..] = discounts.advance(&mut group, &residuals, &[1.0; LANES]);
            rang.iter_mut()
                .zip(sums)
                .for_each(|(rang, sum)| *rang |= sum >= level);
            if rang == [true; LANES] {
                break;
            }
        }
        caught += rang.iter().filter(|&&rang| rang).count();
    }
    caught as f64 / (GROUPS * LANES) as f64
}
