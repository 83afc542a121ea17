//! Each baseline keeps the common promises, and the two that read raw frames do what their definitions say.

use faer::Mat;
use faer::linalg::solvers::Solve;
use meterwatch_detector::{Frame, Recipe, Setup, calibrate, check_conformance};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use {meterwatch_mixture as _, meterwatch_reference as _};

const ROWS: [[f64; 3]; 7] = [
    [1., 0., 0.],
    [0., 1., 0.],
    [0., 0., 1.],
    [1., -1., 0.],
    [0., 1., -1.],
    [-1., 0., 1.],
    [2., -1., -1.],
];

fn estimator() -> LinearEstimator {
    LinearEstimator::new(
        LinearModel::new(SparseMatrix::from_dense(&ROWS).unwrap(), vec![1.0; 7]).unwrap(),
    )
    .unwrap()
}

#[test]
fn all_conform() {
    for name in [
        "chi2",
        "rao",
        "oracle",
        "fixed-support",
        "adaptive",
        "kalman",
    ] {
        check_conformance(&Recipe::new(name).unwrap()).unwrap();
    }
    check_conformance(
        &Recipe::new("adaptive")
            .unwrap()
            .with("prior", "zero")
            .unwrap(),
    )
    .unwrap();
    check_conformance(
        &Recipe::new("kalman")
            .unwrap()
            .with("f", "0.9")
            .unwrap()
            .with("q", "0.1")
            .unwrap(),
    )
    .unwrap();
}

#[test]
fn adaptive_matches_its_dense_definition() {
    let mut estimator = estimator();
    let recipe = Recipe::new("adaptive")
        .unwrap()
        .with("prior", "zero")
        .unwrap()
        .with("v", "0.7")
        .unwrap();
    let mut detector = recipe.build(&Setup::new(&estimator)).unwrap();
    let h = Mat::from_fn(7, 3, |m, s| ROWS[m][s]);
    let covariance = 0.7 * &h * h.transpose() + Mat::<f64>::identity(7, 7);
    let (mut random, mut sums) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), [0.0_f64; 7]);
    for _ in 0..50 {
        let readings: Vec<f64> = (0..7).map(|_| random.random_range(-3.0..3.0)).collect();
        let score = covariance
            .full_piv_lu()
            .solve(Mat::from_fn(7, 1, |m, _| readings[m]));
        (0..7).for_each(|m| sums[m] = (sums[m] + score[(m, 0)]).max(0.0));
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let statistic = detector.step(&Frame::new(&readings, residual)).unwrap();
        assert!((statistic - sums.into_iter().fold(0.0, f64::max)).abs() < 1e-10);
    }
}

#[test]
fn kalman_catches_the_start_of_a_stealth_attack_that_the_mixture_cannot_see() {
    let first_alarm = |recipe: Recipe| {
        let mut estimator = estimator();
        let setup = Setup::new(&estimator);
        let mut detector = recipe.build(&setup).unwrap();
        let threshold = detector.threshold(1e4).unwrap_or_else(|| {
            calibrate(&recipe, &setup, 1e4, 1, &|_| {})
                .unwrap()
                .threshold
        });
        let (mut random, mut state) = (rand_pcg::Pcg64Mcg::seed_from_u64(3), [5.0, -2.0, 1.0]);
        (1..=400).find(|&frame| {
            state
                .iter_mut()
                .for_each(|state| *state += 0.01 * random.sample::<f64, _>(StandardNormal));
            let seeming = [
                state[0] + if frame > 200 { 6.0 } else { 0.0 },
                state[1],
                state[2],
            ];
            let mut readings = setup.model().matrix().times(&seeming);
            readings
                .iter_mut()
                .for_each(|reading| *reading += random.sample::<f64, _>(StandardNormal));
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            detector.step(&Frame::new(&readings, residual)).unwrap() >= threshold
        })
    };
    let alarm = first_alarm(Recipe::new("kalman").unwrap());
    assert!(matches!(alarm, Some(201..=220)), "{alarm:?}");
    assert_eq!(first_alarm(Recipe::new("mixture").unwrap()), None);
}
