//! The sparse machinery against a dense singular value decomposition, on random models of any rank.

use faer::Mat;
use meterwatch_model::{
    Block, Direction, Estimator, LinearEstimator, LinearModel, Projector, SparseMatrix, structure,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Debug, Clone)]
struct Example {
    rows: Vec<Vec<f64>>,
    sigma: Vec<f64>,
    noise: Vec<f64>,
    state: Vec<f64>,
    left_out: Vec<usize>,
}

/// Small whole entries and many zeros make dependent columns, critical meters and critical sets common.
fn examples(exact: bool) -> impl Strategy<Value = Example> {
    (2..40_usize, 1..14_usize, 2..12_u32).prop_flat_map(move |(meters, states, zeros)| {
        let entry = prop_oneof![zeros => Just(0.0), 2 => (-2..3).prop_map(f64::from)];
        let sigma = prop_oneof![6 => 0.2..5.0, 1 => Just(if exact { 0.0 } else { 1.0 })];
        (
            prop::collection::vec(prop::collection::vec(entry, states), meters),
            prop::collection::vec(sigma, meters),
            prop::collection::vec(-2.0..2.0, meters),
            prop::collection::vec(-100.0..100.0, states),
            prop::sample::subsequence((0..meters).collect::<Vec<_>>(), 0..meters),
            any::<bool>(),
        )
            .prop_map(|(mut rows, sigma, noise, state, left_out, dependent)| {
                for row in rows.iter_mut().filter(|row| dependent && row.len() > 2) {
                    row[0] = 0.3 * row[1] - 0.7 * row[2];
                }
                Example {
                    rows,
                    sigma,
                    noise,
                    state,
                    left_out,
                }
            })
    })
}

/// The projector onto the complement of a matrix's columns.
fn complement(matrix: &Mat<f64>) -> Mat<f64> {
    let svd = matrix.thin_svd().unwrap();
    let rank = svd
        .S()
        .column_vector()
        .iter()
        .filter(|&&value| value > 1e-9)
        .count();
    let range = svd.U().subcols(0, rank);
    Mat::<f64>::identity(matrix.nrows(), matrix.nrows()) - range * range.transpose()
}

impl Example {
    fn model(&self) -> LinearModel {
        LinearModel::new(
            SparseMatrix::from_dense(&self.rows).unwrap(),
            self.sigma.clone(),
        )
        .unwrap()
    }

    fn readings(&self) -> Vec<f64> {
        let clean = self.model().matrix().times(&self.state);
        (0..clean.len())
            .map(|m| clean[m] + self.noise[m] * self.sigma[m])
            .collect()
    }

    fn dense_projector(&self, absent: &[usize]) -> Mat<f64> {
        let (meters, states) = (self.rows.len(), self.state.len());
        let is = |exact: bool, m: usize| !absent.contains(&m) && (self.sigma[m] == 0.0) == exact;
        let free = complement(&Mat::from_fn(states, meters, |s, m| {
            if is(true, m) { self.rows[m][s] } else { 0.0 }
        }));
        let scaled = Mat::from_fn(meters, states, |m, s| {
            if is(false, m) {
                self.rows[m][s] / self.sigma[m]
            } else {
                0.0
            }
        });
        let whole = complement(&(scaled * free));
        Mat::from_fn(meters, meters, |a, b| {
            if is(false, a) && is(false, b) {
                whole[(a, b)]
            } else {
                0.0
            }
        })
    }

    fn rank(&self, keep: impl Fn(usize) -> bool) -> usize {
        let rows = Mat::from_fn(self.rows.len(), self.state.len(), |m, s| {
            if keep(m) { self.rows[m][s] } else { 0.0 }
        });
        rows.singular_values()
            .unwrap()
            .iter()
            .filter(|&&value| value > 1e-9)
            .count()
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// The expected residual is made from the noise alone, so this also shows that the state leaves no trace.
    #[test]
    fn residual_and_redundancy_match_with_any_meters_missing(example in examples(true)) {
        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        for (absent, repeats) in [(&[][..], 1), (&example.left_out[..], 18), (&[][..], 1)] {
            let dense = example.dense_projector(absent);
            let mut readings = example.readings();
            absent.iter().for_each(|&meter| readings[meter] = f64::NAN);
            for _ in 0..repeats {
                let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
                for m in 0..readings.len() {
                    let expected: f64 = example.noise.iter().enumerate().map(|(j, noise)| dense[(m, j)] * noise).sum();
                    prop_assert!((residual.values()[m] - expected).abs() < 1e-6);
                    prop_assert!((residual.redundancy().values()[m] - dense[(m, m)]).abs() < 1e-7);
                }
                let trace: f64 = (0..readings.len()).map(|m| dense[(m, m)]).sum();
                prop_assert_eq!(residual.redundancy().dof(), trace.round() as usize);
            }
        }
    }

    /// The earlier models have other rows and fewer states, so their order is as poor a guide as any.
    #[test]
    fn a_later_model_matches_too_and_its_bits_do_not_depend_on_those_between(example in examples(true)) {
        let earlier = |shift: usize| {
            let mut other = example.clone();
            other.rows.rotate_left(shift);
            for row in other.rows.iter_mut().filter(|row| row.len() > 1) {
                let last = row.pop().unwrap();
                row[0] += last;
            }
            other.model()
        };
        let readings = example.readings();
        let found = |models: &[LinearModel]| {
            let mut estimator = LinearEstimator::new(models[0].clone()).unwrap();
            for model in &models[1..] {
                estimator.set_model(model.clone()).unwrap();
            }
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            [residual.values().to_vec(), residual.redundancy().values().to_vec()]
        };
        let model = example.model();
        let direct = found(&[earlier(0), model.clone()]);
        prop_assert_eq!(&direct, &found(&[earlier(0), earlier(1), model.clone()]));
        prop_assert_eq!(found(std::slice::from_ref(&model)), found(&[model.clone(), earlier(1), model.clone()]));

        let dense = example.dense_projector(&[]);
        for [values, redundancies] in [direct, found(&[earlier(1), model])] {
            for m in 0..readings.len() {
                let expected: f64 = example.noise.iter().enumerate().map(|(j, noise)| dense[(m, j)] * noise).sum();
                prop_assert!((values[m] - expected).abs() < 1e-6);
                prop_assert!((redundancies[m] - dense[(m, m)]).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn a_meter_set_aside_is_tested_against_those_in_use(example in examples(false)) {
        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        let readings = example.readings();
        let aside = &example.left_out[..example.left_out.len().min(4)];
        let residual = estimator.estimate(readings.as_slice().into(), aside).unwrap();
        for &meter in aside {
            let others: Vec<usize> = aside.iter().copied().filter(|&other| other != meter).collect();
            let dense = example.dense_projector(&others);
            let k = dense[(meter, meter)];
            let r: f64 = example.noise.iter().enumerate().map(|(j, noise)| dense[(meter, j)] * noise).sum();
            prop_assert_eq!(residual.deviation(meter).is_some(), k > 1e-12);
            if let Some(deviation) = residual.deviation(meter) {
                prop_assert!((deviation.value * k - r).abs() < 1e-6 && (deviation.spread * k.sqrt() - 1.0).abs() < 1e-6);
            }
        }
    }

    /// A direction that is taken out must act as one more state would, even where it moves exact meters.
    #[test]
    fn a_direction_is_one_more_state(example in examples(true), size in prop::sample::select(vec![3.0, 1e7])) {
        let column: Vec<f64> = (0..example.rows.len()).map(|m| (example.noise[m] * 7.0).round() % 2.0).collect();
        let absent = &example.left_out[..example.left_out.len().min(3)];
        let mut wider = example.clone();
        wider.state.push(size);
        for (row, &entry) in wider.rows.iter_mut().zip(&column) {
            row.push(entry);
        }
        let dense = wider.dense_projector(absent);
        let mut readings = wider.readings();
        for &meter in absent {
            readings[meter] = f64::NAN;
        }
        // Exact meters that contradict each other have no residual at all.
        let is_exact = |m: usize| example.sigma[m] == 0.0 && !absent.contains(&m);
        prop_assume!(wider.rank(is_exact) == example.rank(is_exact));

        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        prop_assert!(estimator.set_directions(&[Direction::new(column.into_iter().enumerate())]).unwrap());
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        for m in 0..readings.len() {
            let expected: f64 = example.noise.iter().enumerate().map(|(j, noise)| dense[(m, j)] * noise).sum();
            prop_assert!((residual.values()[m] - expected).abs() < 1e-3);
            prop_assert!((residual.redundancy().values()[m] - dense[(m, m)]).abs() < 1e-7);
        }
        let is_present = |m: usize| !absent.contains(&m);
        prop_assert_eq!(residual.size(0).is_some(), wider.rank(is_present) > example.rank(is_present));
        if let Some(found) = residual.size(0) {
            let noise = example.noise.iter().map(|x| x * x).sum::<f64>().sqrt();
            prop_assert!((found.value - size).abs() <= noise * found.spread + 1e-3);
        }
    }

    #[test]
    fn the_state_accounts_for_all_but_the_residual(example in examples(false), size in prop::sample::select(vec![40.0, 1e7])) {
        let (model, mut readings) = (example.model(), example.readings());
        let (gaps, aside) = example.left_out.split_at(example.left_out.len() / 2);
        let mut estimator = LinearEstimator::new(model.clone()).unwrap();
        estimator.set_directions(&[Direction::new([(0, 2.0)])]).unwrap();
        for &meter in aside.iter().chain(&[0]) {
            readings[meter] += size;
        }
        for &meter in gaps {
            readings[meter] = f64::NAN;
        }
        estimator.select(&readings, aside).unwrap();
        let mut state = vec![0.0; model.states()];
        let residual = estimator.solve(&readings, &mut state);
        let fitted = model.matrix().times(&state);
        for m in (1..readings.len()).filter(|m| !example.left_out.contains(m)) {
            let left = (readings[m] - fitted[m]) / example.sigma[m];
            prop_assert!((residual.values()[m] - left).abs() < 1e-3);
        }
    }

    #[test]
    fn a_prepared_block_gives_the_same_bits(example in examples(true), frames in 1..40_usize) {
        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        let mut block = Block::new(example.rows.len());
        for frame in 0..frames {
            block.readings_mut().extend(example.readings().iter().map(|reading| reading * (frame as f64).sin()));
        }
        block.prepare(estimator.whole());
        for frame in (0..frames).map(|index| block.frame(index)) {
            let plain = estimator.estimate(frame.values().into(), &[]).unwrap().values().to_vec();
            prop_assert_eq!(estimator.estimate(frame, &[]).unwrap().values(), plain);
        }
    }

    #[test]
    fn structure_matches_dense_ranks(example in examples(false)) {
        let (projector, dense) = (Projector::new(example.model()).unwrap(), example.dense_projector(&[]));
        let (meters, full_rank) = (example.rows.len(), example.rank(|_| true));
        let sets = structure::critical_sets(&projector);
        for (a, b) in (0..meters).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let (ka, kb) = (dense[(a, a)], dense[(b, b)]);
            let parallel = ka > 1e-12 && kb > 1e-12 && 1.0 - dense[(a, b)].powi(2) / (ka * kb) < 1e-9;
            prop_assert_eq!(sets.iter().any(|set| set.contains(&a) && set.contains(&b)), parallel);
        }
        let unseen = complement(&Mat::from_fn(example.state.len(), meters, |s, m| example.rows[m][s]));
        let open: Vec<usize> = (0..example.state.len()).filter(|&s| unseen[(s, s)] > 1e-12).collect();
        prop_assert_eq!(structure::unobservable_states(&projector), open);

        let held = &example.left_out;
        let rest = projector.without(held).unwrap();
        let loss = structure::Losses::new(&projector).of(held).unwrap();
        let (mut lost, mut unchecked) = (structure::unobservable_states(&rest), structure::critical_meters(&rest));
        lost.retain(|state| !structure::unobservable_states(&projector).contains(state));
        unchecked.retain(|meter| !structure::critical_meters(&projector).contains(meter));
        prop_assert_eq!((loss.unobservable, loss.unchecked), (lost, unchecked));

        let change = structure::hidden_change(&projector, held).unwrap();
        prop_assert_eq!(change.is_some(), example.rank(|m| !held.contains(&m)) < full_rank);
        if let Some(change) = change {
            let attack = example.model().matrix().times(&change);
            prop_assert!((0..meters).all(|m| held.contains(&m) || attack[m].abs() < 1e-7));
            prop_assert!(attack.iter().any(|entry| entry.abs() > 1e-5));
        }
        let added = structure::completing_meters(&projector, held);
        prop_assert_eq!(added.len(), full_rank - example.rank(|m| held.contains(&m)));
        prop_assert_eq!(example.rank(|m| held.contains(&m) || added.contains(&m)), full_rank);
    }
}

#[test]
fn a_singular_square_system_is_an_error() {
    for rows in [
        [[1.0, 1.0], [1.0, 1.0]],
        [[1.0, 0.0], [1.0, 0.0]],
        [[0.0, 0.0], [0.0, 0.0]],
    ] {
        let solver = meterwatch_model::SquareSolver::new(&SparseMatrix::from_dense(&rows).unwrap());
        assert!(
            solver
                .and_then(|solver| solver.solve(&mut [1.0, 2.0]))
                .is_err()
        );
    }
}

/// Second differences along a chain, as injections are, with each link twice as stiff as the last, and one meter
/// doubled.
#[test]
fn a_chain_whose_null_vectors_grow_exponentially_keeps_its_rank() {
    for (states, growth) in [(40, 2.0), (40, 0.5), (60, 1.7), (25, 5.0)] {
        let entry = |row: usize, state: usize| {
            *[1.0, -1.0 - growth, growth]
                .get(state.wrapping_sub(row))
                .unwrap_or(&0.0)
        };
        let rows = (0..states - 2)
            .chain([3])
            .map(|row| (0..states).map(|state| entry(row, state)).collect())
            .collect();
        let example = Example {
            rows,
            sigma: vec![1.0; states - 1],
            noise: Vec::new(),
            state: vec![0.0; states],
            left_out: Vec::new(),
        };
        let (projector, dense) = (
            Projector::new(example.model()).unwrap(),
            example.dense_projector(&[]),
        );
        assert_eq!(projector.redundancy().dof(), 1);
        assert!(
            projector
                .redundancy()
                .values()
                .iter()
                .enumerate()
                .all(|(m, k)| (k - dense[(m, m)]).abs() < 1e-9)
        );
    }
}

/// Customers in three districts, whose numbers are mixed, with a meter on each district and one on
/// the town. All but the `unmetered` have their own, and some have two.
fn town(unmetered: &[usize], town_sigma: f64) -> Example {
    const CUSTOMERS: usize = 210;
    let row = |has: &dyn Fn(usize) -> bool| -> Vec<f64> {
        let scaled = |customer| f64::from(has(customer)) * (1 + customer % 4) as f64;
        (0..CUSTOMERS).map(scaled).collect()
    };
    let metered = (0..CUSTOMERS).filter(|customer| !unmetered.contains(customer));
    let own = metered.chain([50, 51, 52]);
    let mut rows: Vec<_> = own.map(|own| row(&|customer| customer == own)).collect();
    rows.extend((0..3).map(|district| row(&|customer| customer % 3 == district)));
    rows.push(row(&|_| true));
    let mut sigma: Vec<f64> = (1..rows.len()).map(|m| 1.0 + (m % 5) as f64).collect();
    sigma.push(town_sigma);
    Example {
        noise: (0..rows.len()).map(|m| (m as f64).sin()).collect(),
        state: (0..CUSTOMERS).map(|s| 40.0 * (s as f64).cos()).collect(),
        left_out: Vec::new(),
        rows,
        sigma,
    }
}

#[test]
fn long_rows_give_the_same_residual_and_the_same_open_states() {
    let cases: [(&[usize], f64, &[usize]); 4] = [
        (&[], 4.0, &[]),
        (&[], 0.0, &[]),
        (&[7], 4.0, &[]),
        (&[0, 7, 99, 201], 4.0, &[0, 99, 201]),
    ];
    for (unmetered, town_sigma, open) in cases {
        let example = town(unmetered, town_sigma);
        let meters = example.rows.len();
        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        assert_eq!(structure::unobservable_states(estimator.whole()), open);
        let one_district: Vec<usize> = (0..30).map(|at| 3 * at).collect();
        for absent in [&[][..], &[meters - 1], &one_district] {
            let dense = example.dense_projector(absent);
            let mut readings = example.readings();
            for &meter in absent {
                readings[meter] = f64::NAN;
            }
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            for m in 0..meters {
                let expected: f64 = (0..meters).map(|j| dense[(m, j)] * example.noise[j]).sum();
                assert!((residual.values()[m] - expected).abs() < 1e-7);
                assert!((residual.redundancy().values()[m] - dense[(m, m)]).abs() < 1e-8);
            }
            let trace: f64 = (0..meters).map(|m| dense[(m, m)]).sum();
            assert_eq!(residual.dof(), trace.round() as usize);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_fitted_readings_are_those_of_the_pseudoinverse(example in examples(false), is_set_aside: bool) {
        let is_used = |meter| !example.left_out.contains(&meter);
        let meters = example.rows.len();
        let states = example.state.len();
        let weighted = Mat::from_fn(meters, states, |meter, state| {
            f64::from(is_used(meter)) * example.rows[meter][state] / example.sigma[meter]
        });
        let svd = weighted.thin_svd().unwrap();
        let singular = svd.S().column_vector();
        let rank = singular.iter().filter(|&&value| value > 1e-9).count();
        let mut readings = example.readings();
        let whitened = Mat::from_fn(meters, 1, |meter, _| readings[meter] / example.sigma[meter]);
        let along = svd.U().transpose() * whitened;
        let seen = svd.V().subcols(0, rank);
        let state = seen * Mat::from_fn(rank, 1, |at, _| along[(at, 0)] / singular[at]);

        for &meter in &example.left_out {
            readings[meter] = if is_set_aside { 1e4 } else { f64::NAN };
        }
        let aside = if is_set_aside { &example.left_out[..] } else { &[] };
        let mut estimator = LinearEstimator::new(example.model()).unwrap();
        let fitted = estimator.estimate(readings.as_slice().into(), aside).unwrap().fitted();
        for (meter, row) in example.rows.iter().enumerate() {
            let row = Mat::from_fn(1, states, |_, state| row[state]);
            let is_observable = (&row - &row * seen * seen.transpose()).norm_l2() < 1e-7;
            let expected = (&row * &state)[(0, 0)];
            prop_assert_eq!(fitted[meter].is_nan(), !is_observable, "meter {}", meter);
            prop_assert!(!is_observable || (fitted[meter] - expected).abs() < 1e-5, "{} for {}", fitted[meter], expected);
        }
    }
}
