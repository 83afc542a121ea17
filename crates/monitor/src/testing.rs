//! What the unit tests share.

use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::Evidence;

/// They all read one state, with a sigma of 1.
pub(crate) const METERS: usize = 30;

pub(crate) fn noise(seed: u64) -> impl Iterator<Item = f64> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    std::iter::repeat_with(move || random.sample(StandardNormal))
}

/// Of frames with noise of this size, each changed by `attack`, and the estimator that has taken them.
pub(crate) fn evidence_of(
    frames: usize,
    noise_size: f64,
    attack: impl Fn(usize, &mut [f64]),
) -> (Evidence, LinearEstimator) {
    let matrix = SparseMatrix::from_dense(&[[1.0]; METERS]).unwrap();
    let mut estimator =
        LinearEstimator::new(LinearModel::new(matrix, vec![1.0; METERS]).unwrap()).unwrap();
    let mut evidence = Evidence::new(METERS, 0.0);
    let mut noise = noise(0).map(|z| noise_size * z);
    for frame in 0..frames {
        let mut readings: Vec<f64> = noise.by_ref().take(METERS).collect();
        attack(frame, &mut readings);
        evidence.record(
            estimator
                .estimate(readings.as_slice().into(), &[])
                .unwrap()
                .residual,
            None,
        );
    }
    (evidence, estimator)
}
