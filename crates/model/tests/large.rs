//! Models too large for a dense decomposition, against what defines a least-squares residual.

use meterwatch_model::simd::dot;
use meterwatch_model::{
    Block, Direction, Estimator, LinearEstimator, LinearModel, Projector, Residual, SparseMatrix,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// The lattice's side. Its largest fronts then have over 128 unknowns.
const SIDE: usize = 48;
const STATES: usize = SIDE * SIDE;

/// A meter on each link of a lattice, and then one on the sum of the links at each node. One in
/// fifty of those is exact. The level is open, as a grid's angle is.
fn lattice() -> LinearModel {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let mut matrix = SparseMatrix::new(STATES);
    let mut sums = vec![Vec::new(); STATES];
    for node in 0..STATES {
        let right = Some(node + 1).filter(|next| next % SIDE != 0);
        let below = Some(node + SIDE).filter(|&next| next < STATES);
        for other in right.into_iter().chain(below) {
            let stiffness = random.random_range(1.0..20.0);
            let mut link = [(node, stiffness), (other, -stiffness)];
            sums[node].extend(link);
            sums[other].extend(link.map(|(state, value)| (state, -value)));
            matrix.push_row(&mut link).unwrap();
        }
    }
    let mut sigma = vec![1.0; matrix.rows()];
    for (node, sum) in sums.iter_mut().enumerate() {
        matrix.push_row(sum).unwrap();
        sigma.push(if node % 50 == 25 { 0.0 } else { 1.5 });
    }
    let model = LinearModel::new(matrix, sigma).unwrap();
    model.with_references(vec![0]).unwrap()
}

/// A frame in which about this share of the noisy meters is missing.
fn frame(model: &LinearModel, missing: f64, seed: u64) -> Vec<f64> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let state: Vec<f64> = (0..model.states())
        .map(|_| random.random_range(-50.0..50.0))
        .collect();
    let mut readings = model.matrix().times(&state);
    for (reading, &sigma) in readings.iter_mut().zip(model.sigma()) {
        *reading += sigma * random.random_range(-1.7..1.7);
        if sigma > 0.0 && random.random_bool(missing) {
            *reading = f64::NAN;
        }
    }
    readings
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    for (meter, (found, expected)) in found.iter().zip(expected).enumerate() {
        let error = (found - expected).abs();
        assert!(error < within, "at {meter}: {found}, not {expected}");
    }
}

/// Checks the redundancies against columns of `P`, which come from solves alone.
#[track_caller]
fn assert_redundancies_are_columns(residual: Residual<'_>) {
    let redundancy = residual.redundancy();
    for (meter, value) in redundancy.values().iter().enumerate().step_by(37) {
        let column = residual.column(meter);
        assert!((dot(&column, &column) - value).abs() < 1e-8, "at {meter}");
    }
    let sum: f64 = redundancy.values().iter().sum();
    assert!((sum - residual.dof() as f64).abs() < 1e-6, "{sum}");
}

/// The residual and the redundancies of a model that never had the missing meters.
fn without_gaps(model: &LinearModel, readings: &[f64]) -> [Vec<f64>; 2] {
    let present: Vec<usize> = (0..readings.len())
        .filter(|&meter| !readings[meter].is_nan())
        .collect();
    let of_present = |all: &[f64]| -> Vec<f64> { present.iter().map(|&at| all[at]).collect() };
    let mut matrix = SparseMatrix::new(model.states());
    for &meter in &present {
        let mut row: Vec<_> = model.matrix().row(meter).collect();
        matrix.push_row(&mut row).unwrap();
    }
    let smaller = LinearModel::new(matrix, of_present(model.sigma())).unwrap();
    let mut estimator = LinearEstimator::new(smaller).unwrap();
    let fewer = of_present(readings);
    let residual = estimator.estimate(fewer.as_slice().into(), &[]).unwrap();
    [residual.values(), residual.redundancy().values()].map(|values| {
        let mut all = vec![0.0; readings.len()];
        for (&meter, &value) in present.iter().zip(values) {
            all[meter] = value;
        }
        all
    })
}

#[test]
fn a_residual_is_the_readings_less_a_states_and_is_blind_to_every_state() {
    let model = lattice();
    let model = model.clone().with_sigma(vec![2.0; model.meters()]).unwrap();
    let readings = frame(&model, 0.0, 1);
    let mut estimator = LinearEstimator::new(model.clone()).unwrap();
    let fitted = model.matrix().times(&estimator.whole().state(&readings));
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();

    let left = readings.iter().zip(fitted).map(|(x, fit)| (x - fit) / 2.0);
    assert_near(residual.values(), &left.collect::<Vec<_>>(), 1e-8);
    let slopes = model.matrix().transposed().times(residual.values());
    assert_near(&slopes, &[0.0; STATES], 1e-7);
    assert_eq!(residual.dof(), model.meters() - (STATES - 1));
    assert_redundancies_are_columns(residual.residual);
}

#[test]
fn a_later_model_with_a_split_state_or_with_other_rows_is_as_if_it_were_the_first() {
    let first = lattice();
    let meters = first.meters();
    // A new first state takes over from one in the middle, in every other row. The second model has no locality left.
    for stride in [1, 1009] {
        let mut matrix = SparseMatrix::new(STATES + 1);
        for meter in 0..meters {
            let is_parted = |state| state == STATES / 2 + SIDE / 2 && meter % 2 == 0;
            let moved = |(state, value)| (if is_parted(state) { 0 } else { state + 1 }, value);
            let row = first.matrix().row(meter * stride % meters);
            matrix
                .push_row(&mut row.map(moved).collect::<Vec<_>>())
                .unwrap();
        }
        let later = LinearModel::new(matrix, first.sigma().to_vec()).unwrap();
        let readings = frame(&later, 0.0, 1);
        let [values, redundancies] = without_gaps(&later, &readings);

        let mut estimator = LinearEstimator::new(first.clone()).unwrap();
        estimator.set_model(later).unwrap();
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_near(residual.values(), &values, 1e-6);
        assert_near(residual.redundancy().values(), &redundancies, 1e-8);
        assert_redundancies_are_columns(*residual);
    }
}

#[test]
fn new_gaps_leave_the_exact_residual_and_a_close_bound_on_its_variances() {
    let model = lattice();
    let mut estimator = LinearEstimator::new(model.clone()).unwrap();
    for (seed, missing) in [0.0003, 0.01, 0.02, 0.2].into_iter().enumerate() {
        let readings = frame(&model, missing, seed as u64);
        let [values, redundancies] = without_gaps(&model, &readings);
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_near(residual.values(), &values, 1e-7);
        assert_near(residual.redundancy().values(), &redundancies, 1e-8);
        assert_redundancies_are_columns(residual.residual);

        let bound = residual.redundancy_bound().values();
        assert!(bound.iter().zip(&redundancies).all(|(b, k)| *b > k - 1e-8));
        assert!(residual.missing().iter().all(|&meter| bound[meter] == 0.0));
        let excess = bound.iter().sum::<f64>() / residual.dof() as f64 - 1.0;
        assert!(excess < 0.04, "{excess}");
        // So many gaps are worth their exact redundancies.
        assert_eq!(excess < 1e-9, missing > 0.1, "{excess} at {missing}");
    }
}

#[test]
fn gaps_that_leave_a_state_open_cost_one_degree_of_freedom_less() {
    let model = lattice();
    let mut readings = frame(&model, 0.005, 7);
    for (meter, reading) in readings.iter_mut().enumerate() {
        let mut row = model.matrix().row(meter);
        if row.any(|(state, _)| state == STATES - 1) {
            *reading = f64::NAN;
        }
    }
    let mut estimator = LinearEstimator::new(model.clone()).unwrap();
    let whole = estimator.whole().redundancy().dof();
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    assert_eq!(residual.dof(), whole - residual.missing().len() + 1);
    assert_near(residual.values(), &without_gaps(&model, &readings)[0], 1e-7);
}

/// Without these meters, a whole block of the lattice floats against the rest.
#[test]
fn gaps_that_cut_the_model_in_two_are_seen_too() {
    let model = lattice();
    let model = model.clone().with_sigma(vec![1.0; model.meters()]).unwrap();
    let mut readings = frame(&model, 0.0, 8);
    let is_inside = |(state, _): (usize, f64)| state / SIDE >= 40 && state % SIDE < 9;
    for (meter, reading) in readings.iter_mut().enumerate() {
        let row = model.matrix().row(meter);
        if row.clone().any(is_inside) && !row.clone().all(is_inside) {
            *reading = f64::NAN;
        }
    }
    let mut estimator = LinearEstimator::new(model.clone()).unwrap();
    let whole = estimator.whole().redundancy().dof();
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    assert!(residual.missing().len() < whole / 50);
    assert_eq!(residual.dof(), whole - residual.missing().len() + 1);
    assert_near(residual.values(), &without_gaps(&model, &readings)[0], 1e-7);
}

#[test]
fn what_is_set_aside_among_gaps_counts_as_missing_and_has_its_size() {
    let model = lattice();
    let mut readings = frame(&model, 0.01, 3);
    assert!(!readings[100].is_nan() && !readings[900].is_nan());
    readings[100] += 500.0;
    readings[900] -= 300.0;
    let mut estimator = LinearEstimator::new(model.clone()).unwrap();
    let directions = [Direction::new([(900, 1.0)])];
    estimator.set_directions(&directions).unwrap();
    let input = readings.clone();
    let residual = estimator.estimate(input.as_slice().into(), &[100]).unwrap();

    readings[100] = f64::NAN;
    readings[900] = f64::NAN;
    let [values, redundancies] = without_gaps(&model, &readings);
    assert_near(residual.values(), &values, 1e-7);
    assert_near(residual.redundancy().values(), &redundancies, 1e-8);
    let bound = residual.redundancy_bound().values();
    assert!(bound.iter().zip(&redundancies).all(|(b, k)| *b > k - 1e-8));
    assert!((residual.deviation(100).unwrap().value - 500.0).abs() < 5.0);
    assert!((residual.size(0).unwrap().value + 300.0).abs() < 5.0);
}

#[test]
fn a_block_and_a_restored_estimator_give_the_same_bits_as_gaps_come_and_stay() {
    let model = lattice();
    let mut block = Block::new(model.meters());
    for seed in 0..24 {
        let missing = if seed % 3 == 0 { 0.0 } else { 0.01 };
        let mut readings = frame(&model, missing, seed);
        if seed > 0 {
            readings[5] = f64::NAN;
        }
        block.readings_mut().extend(readings);
    }
    let fresh = LinearEstimator::new(model).unwrap();
    let mut unbroken = fresh.clone();
    for at in 0..block.frames() {
        let mut restored = fresh.clone();
        restored
            .restore(
                &unbroken.save(),
                &meterwatch_model::Update::none(unbroken.whole().model().meters()),
            )
            .unwrap();
        block.prepare(unbroken.lookahead().unwrap());
        let frame = block.frame(at);
        let first = unbroken.estimate(frame, &[]).unwrap();
        let second = restored.estimate(frame.values().into(), &[]).unwrap();
        assert_eq!(first.values(), second.values());
        let bounds = [first, second].map(|residual| residual.redundancy_bound().values());
        assert_eq!(bounds[0], bounds[1]);
    }
}

/// As one dense row, the main meter's factor would be refused as too large.
#[test]
fn a_main_meter_over_thirty_thousand_customers_shares_one_degree_of_freedom() {
    const CUSTOMERS: usize = 30_000;
    let mut matrix = SparseMatrix::new(CUSTOMERS);
    for customer in 0..CUSTOMERS {
        matrix.push_row(&mut [(customer, 1.0)]).unwrap();
    }
    let mut all: Vec<_> = (0..CUSTOMERS).map(|customer| (customer, 1.0)).collect();
    matrix.push_row(&mut all).unwrap();
    for main_sigma in [100.0, 0.01, 0.0] {
        let mut sigma = vec![1.0; CUSTOMERS];
        sigma.push(main_sigma);
        let model = LinearModel::new(matrix.clone(), sigma).unwrap();
        let projector = std::sync::Arc::new(Projector::new(model).unwrap());
        let variance = CUSTOMERS as f64 + main_sigma * main_sigma;
        let mut expected = vec![1.0 / variance; CUSTOMERS];
        expected.push(main_sigma * main_sigma / variance);
        assert_near(projector.redundancy().values(), &expected, 1e-11);

        let mut readings = vec![3.0; CUSTOMERS];
        readings.push(3.0 * CUSTOMERS as f64 + 700.0);
        let mut estimator = LinearEstimator::from(projector);
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_eq!(residual.dof(), 1);
        assert!((residual.energy() - 700.0 * 700.0 / variance).abs() < 1e-6);
        readings[17] = f64::NAN;
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_eq!(residual.dof(), 0);
    }
}
