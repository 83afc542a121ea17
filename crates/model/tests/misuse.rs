//! Lists of the wrong length, and readings that cannot be used.

use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix, SquareSolver};

fn estimator() -> LinearEstimator {
    let matrix = SparseMatrix::from_dense(&[[1.0]; 5]).unwrap();
    let sigma = vec![1.0, 1.0, 1.0, 10.0, 0.0];
    LinearEstimator::new(LinearModel::new(matrix, sigma).unwrap()).unwrap()
}

#[test]
fn the_unusable_readings_are_those_that_an_estimate_finds_missing() {
    let mut estimator = estimator();
    // The limit is in sigmas, and holds for an exact meter too.
    let readings = [1.0, f64::NAN, -2e12, 2e12, 1e300];
    let unusable: Vec<usize> = estimator.whole().unusable(&readings).collect();
    assert_eq!(unusable, [1, 2, 4]);
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    assert_eq!(residual.missing(), unusable);
}

#[test]
#[should_panic(expected = "one reading per meter")]
fn a_short_frame_has_no_state() {
    estimator().whole().state(&[1.0; 4]);
}

#[test]
fn a_right_hand_side_must_fit_the_equations() {
    let identity = SparseMatrix::from_dense(&[[1.0, 0.0], [0.0, 1.0]]).unwrap();
    let error = SquareSolver::new(&identity)
        .unwrap()
        .solve(&mut [1.0; 3])
        .unwrap_err();
    assert_eq!(error.to_string(), "expected 2 right-hand sides, found 3");
}
