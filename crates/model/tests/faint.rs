//! Models whose rank rounding hides, against a closed form.

use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError, SparseMatrix};

/// Two meters on each of `x + y`, `y + z` and `x − z`. Those sum to nothing around their loop, but for
/// a flaw in the last, which fixes the third state only faintly.
fn loop_of_sums(flaw: f64) -> LinearModel {
    let rows = [[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1.0, 0.0, flaw - 1.0]];
    let matrix = SparseMatrix::from_dense(&[rows, rows].concat()).unwrap();
    LinearModel::new(matrix, vec![1.0; 6]).unwrap()
}

#[test]
fn a_faint_state_counts_as_fixed_or_as_open_and_is_never_refused() {
    let mut refusals = 0;
    for half_digits in 4..30 {
        let flaw = 10.0_f64.powf(-f64::from(half_digits) / 2.0);
        let plain = LinearEstimator::new(loop_of_sums(flaw));
        refusals += usize::from(matches!(plain, Err(ModelError::IllConditioned(_))));

        let mut estimator = LinearEstimator::new(loop_of_sums(flaw).with_faint_states()).unwrap();
        // Each pair is 2 apart, which leaves an energy of 2, and their means close the loop.
        let readings = [6.0, 4.0, 3.0, 4.0, 2.0, 1.0];
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!((residual.energy() - 6.0).abs() < 1e-6, "{flaw}");
        // Each meter's redundancy is 1/2 if the state is fixed, and 2/3 if it is open.
        let (least, most) = match flaw {
            1e-4.. => (0.5, 0.5),
            1e-7.. => (0.5, 2.0 / 3.0),
            _ => (2.0 / 3.0, 2.0 / 3.0),
        };
        let redundancy = residual.redundancy();
        for found in redundancy.values() {
            assert!(
                (least - 0.005..most + 0.005).contains(found),
                "{found} at {flaw}"
            );
        }
        let sum: f64 = redundancy.values().iter().sum();
        assert_eq!(redundancy.dof() as f64, sum.round(), "{flaw}");
    }
    assert!(refusals > 0, "no model here was in doubt");
}
