//! Branch and bound against trying everything.

use faer::Mat;
use meterwatch_detector::{Frame, Plugin, Recipe, Setup, check_conformance};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// At the optimum each entry is 0, at one of four bounds, or free between two. So try every way to pin entries, take
/// the nearest point of the residual space with those pins, and keep the best that is allowed. That covers every sign
/// pattern.
fn brute_force(projector: &Mat<f64>, residual: &[f64], sizes: &[(f64, f64)]) -> f64 {
    let meters = residual.len();
    let mut best = 0.0_f64;
    for pinned in 0..1_usize << meters {
        let held: Vec<usize> = (0..meters).filter(|m| pinned >> m & 1 == 1).collect();
        let block = Mat::from_fn(held.len(), held.len(), |a, b| projector[(held[a], held[b])]);
        if !held.is_empty()
            && block
                .singular_values()
                .unwrap()
                .iter()
                .any(|&value| value < 1e-9)
        {
            continue;
        }
        let inverse = if held.is_empty() {
            block
        } else {
            block.svd().unwrap().pseudoinverse()
        };
        for choice in 0..5_usize.pow(held.len() as u32) {
            let mut attack = residual.to_vec();
            for (b, &pin) in held.iter().enumerate() {
                let (lower, upper) = sizes[pin];
                let change = [0.0, lower, -lower, upper, -upper]
                    [choice / 5_usize.pow(b as u32) % 5]
                    - residual[pin];
                for (m, value) in attack.iter_mut().enumerate() {
                    *value += change
                        * (0..held.len())
                            .map(|a| projector[(m, held[a])] * inverse[(a, b)])
                            .sum::<f64>();
                }
            }
            let allowed = |(a, size): (&f64, &(f64, f64))| {
                a.abs() < 1e-9 || (size.0 - 1e-9..size.1 + 1e-9).contains(&a.abs())
            };
            if attack.iter().zip(sizes).all(allowed) {
                best = best.max(
                    attack
                        .iter()
                        .zip(residual)
                        .map(|(a, r)| a * r - a * a / 2.0)
                        .sum(),
                );
            }
        }
    }
    best
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn it_equals_brute_force_and_never_exceeds_rgcusum(
        meters in prop::collection::vec((prop::array::uniform3(-2..3_i32), 0.5..2.0, -4.0..4.0), 4..8),
        lower in 0.05..2.5_f64,
        width in prop_oneof![Just(0.0), 0.0..1.0, Just(50.0)],
    ) {
        let rows: Vec<_> = meters.iter().map(|meter| meter.0.map(f64::from)).collect();
        let (sigma, readings): (Vec<f64>, Vec<f64>) = meters.iter().map(|meter| (meter.1, meter.2)).unzip();
        let sizes: Vec<_> = sigma.iter().map(|sigma| (lower / sigma, (lower + width) / sigma)).collect();
        let mut estimator = LinearEstimator::new(LinearModel::new(SparseMatrix::from_dense(&rows).unwrap(), sigma).unwrap()).unwrap();
        let setup = Setup::new(&estimator);
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let step = |plugin: &'static Plugin| {
            let recipe = Recipe::of(plugin)?.with("rho_l", &lower.to_string())?.with("rho_u", &(lower + width).to_string())?;
            recipe.build(&setup)?.step(&Frame::new(&readings, residual))
        };
        let projector = Mat::from_fn(rows.len(), rows.len(), |a, b| residual.column(b)[a]);
        let exact = step(&meterwatch_gcusum::PLUGIN).unwrap();
        prop_assert!((exact - brute_force(&projector, residual.values(), &sizes)).abs() < 1e-7);
        prop_assert!(exact <= step(&meterwatch_rgcusum::PLUGIN).unwrap() + 1e-9);
    }
}

#[test]
fn it_conforms() {
    check_conformance(&Recipe::new("gcusum").unwrap().with("rho_l", "0.5").unwrap()).unwrap();
}

#[test]
fn past_either_limit_it_points_to_rgcusum() {
    let recipe = Recipe::new("gcusum").unwrap().with("rho_l", "1").unwrap();
    let error = check_conformance(&recipe.clone().with("max_nodes", "2").unwrap())
        .unwrap_err()
        .to_string();
    assert!(error.contains("within 2 nodes") && error.contains("use rgcusum"));
    let model = LinearModel::new(
        SparseMatrix::from_dense(&[[1.0]; 101]).unwrap(),
        vec![1.0; 101],
    )
    .unwrap();
    let error = recipe
        .build(&Setup::new(&LinearEstimator::new(model).unwrap()))
        .err()
        .unwrap()
        .to_string();
    assert!(error.contains("at most 100 meters") && error.contains("use rgcusum"));
}
