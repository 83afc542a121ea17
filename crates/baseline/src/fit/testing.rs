//! What the unit tests of a fit share.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// AR(1) noise with a variance of 1.
pub(super) fn noise(seed: u64, count: usize, rho: f64) -> Vec<f64> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut value: f64 = random.sample(StandardNormal);
    let next = |_| {
        value = rho * value + (1.0 - rho * rho).sqrt() * random.sample::<f64, _>(StandardNormal);
        value
    };
    (0..count).map(next).collect()
}
