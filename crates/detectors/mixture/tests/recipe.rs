//! The tuned detector against its recipe, written out plainly.

use meterwatch_detector::{Frame, Recipe, Setup, check_conformance};
use meterwatch_mixture::PLUGIN;
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, Residual, SparseMatrix};
use rand::{RngExt, SeedableRng};

/// Every component's weight and log-likelihood ratio in this frame; `None` leaves the component as it is.
fn components(
    residual: Residual<'_>,
    tolerance: f64,
    averages: &mut [Vec<f64>],
) -> Vec<(f64, Option<f64>)> {
    let (r, k, d) = (
        residual.values(),
        residual.redundancy().values(),
        residual.redundancy().dof() as f64,
    );
    let z: Vec<Option<f64>> = r
        .iter()
        .zip(k)
        .map(|(r, k)| (*k > 0.0).then(|| r / k.sqrt()))
        .collect();
    let either = |delta: f64, z: f64| {
        (delta * z).cosh().ln() - (delta * tolerance).cosh().ln() - delta * delta / 2.0
    };
    let (meters, slack) = (r.len() as f64, tolerance * d.sqrt());
    let mut all = Vec::new();
    for z in &z {
        for delta in [0.25, 0.5, 1.0, 2.0, 4.0, -0.25, -0.5, -1.0, -2.0, -4.0_f64] {
            all.push((
                0.045 / meters,
                z.map(|z| delta * z - delta.abs() * tolerance - delta * delta / 2.0),
            ));
        }
        all.extend([1.0, 2.0, 4.0].map(|delta| (0.1 / 3.0 / meters, z.map(|z| either(delta, z)))));
    }
    for delta in [2.0, 4.0] {
        let sum: f64 = z.iter().flatten().map(|&z| either(delta, z).exp()).sum();
        all.push((0.075, Some((sum / z.iter().flatten().count() as f64).ln())));
    }
    for s in [0.35, 1.0, 3.0, 12.0].map(|s| s * (10.0 / d).sqrt()) {
        all.push((
            0.0375,
            Some(
                residual.energy() * s / (2.0 + 2.0 * s)
                    - d / 2.0 * (1.0 + s).ln()
                    - s * slack * slack / 2.0,
            ),
        ));
    }
    for (rate, e) in [0.25, 0.0625, 0.015625].into_iter().zip(averages) {
        let shrink =
            (1.0 - d * rate / ((2.0 - rate) * e.iter().map(|e| e * e).sum::<f64>())).max(0.0);
        let length = e.iter().map(|e| (shrink * e).powi(2)).sum::<f64>().sqrt();
        let overlap: f64 = e.iter().zip(r).map(|(e, r)| shrink * e * r).sum();
        all.push((0.05, Some(overlap - length * slack - length * length / 2.0)));
        e.iter_mut()
            .zip(r)
            .for_each(|(e, r)| *e = (1.0 - rate) * *e + rate * r);
    }
    all
}

#[test]
fn the_statistic_follows_the_recipe_through_gaps_and_an_attack() {
    for tolerance in [0.0, 0.3] {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let rows: Vec<[f64; 4]> = (0..19)
            .map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0)))
            .collect();
        let model =
            LinearModel::new(SparseMatrix::from_dense(&rows).unwrap(), vec![1.0; 19]).unwrap();
        let mut estimator = LinearEstimator::new(model).unwrap();
        let setup = Setup::new(&estimator).with_tolerance(tolerance).unwrap();
        let mut detector = Recipe::of(&PLUGIN).unwrap().build(&setup).unwrap();
        let (mut statistics, mut averages) = (vec![0.0; 19 * 13 + 9], vec![vec![0.0; 19]; 3]);
        for frame in 0..150 {
            let mut readings: Vec<f64> = (0..19).map(|_| random.random_range(-1.7..1.7)).collect();
            readings[5] += if frame > 100 { 2.0 } else { 0.0 };
            readings[frame % 19] = if frame % 3 == 0 {
                f64::NAN
            } else {
                readings[frame % 19]
            };
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            let mut total = 0.0;
            for (statistic, (weight, ratio)) in
                statistics
                    .iter_mut()
                    .zip(components(residual.residual, tolerance, &mut averages))
            {
                *statistic = ratio.map_or(*statistic, |ratio| (1.0 + *statistic) * ratio.exp());
                total += weight * *statistic;
            }
            assert!(
                (detector.step(&Frame::new(&readings, residual)).unwrap() - total.ln()).abs()
                    < 1e-9,
                "frame {frame}"
            );
        }
    }
}

#[test]
fn it_conforms() {
    check_conformance(&Recipe::of(&PLUGIN).unwrap()).unwrap();
}
