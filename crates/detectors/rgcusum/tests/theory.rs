//! The theory against simulation. The paper's own settings are tested in `xtask`, beside its data.

use meterwatch_detector::{Recipe, check_conformance};
use meterwatch_rgcusum::{Bounds, PLUGIN, theory};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The paper's three cases of `ζ`, as printed.
fn zeta(residual: f64, lower: f64, upper: f64, sigma: f64) -> f64 {
    let size = residual.abs();
    let twice = match size {
        _ if size < lower => 2.0 * size * lower - lower * lower,
        _ if size > upper => 2.0 * size * upper - upper * upper,
        _ => size * size,
    };
    twice / (2.0 * sigma * sigma)
}

#[test]
fn exact_means_and_lemma_1_hold_against_simulation() {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    for _ in 0..60 {
        let (sigma, k): (f64, f64) = (
            random.random_range(0.3..2.0),
            random.random_range(0.05..1.0),
        );
        let lower = random.random_range(0.01..1.0);
        let upper = lower + random.random_range(0.0..2.0);
        let bounds = Bounds::new(lower, upper).unwrap();
        for shift in [0.0, random.random_range(lower..=upper), -upper] {
            let draws: Vec<f64> = (0..20_000)
                .map(|_| {
                    zeta(
                        shift + sigma * k.sqrt() * random.sample::<f64, _>(StandardNormal),
                        lower,
                        upper,
                        sigma,
                    )
                    .max(0.0)
                })
                .collect();
            let mean = draws.iter().sum::<f64>() / 20_000.0;
            let error = 1e-4
                + 4.5 * draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / 20_000.0;
            assert!(
                (theory::mean_step_under_attack(bounds, &[sigma], &[k], &[shift / sigma]) - mean)
                    .abs()
                    < error
            );
            if shift == 0.0 {
                assert!((theory::mean_step(bounds, &[sigma], &[k]) - mean).abs() < error);
                assert!(mean <= theory::lemma1_upper_bound(bounds, sigma, k));
            } else {
                assert!(mean >= theory::lemma1_lower_bound(bounds, sigma, k));
            }
        }
    }
}

#[test]
fn critical_meters_add_nothing_and_saturation_keeps_its_digits() {
    let bounds = Bounds::new(1.0, 9.0).unwrap();
    assert_eq!(theory::mean_step(bounds, &[1.0, 0.0], &[0.0, 0.0]), 0.0);
    assert_eq!(
        theory::theorem2_delay_bound(1.0, bounds, &[1.0], &[0.0]),
        None
    );
    // The normal tail beyond 10, where `erf` is 1 to the last bit.
    assert!(
        (theory::lemma1_lower_bound(bounds, 1.0, 1.0) / 7.619_853_024_16e-24 - 1.0).abs() < 1e-9
    );
}

#[test]
fn it_conforms_with_either_threshold() {
    for rule in ["exact", "theorem1"] {
        check_conformance(&Recipe::of(&PLUGIN).unwrap().with("rule", rule).unwrap()).unwrap();
    }
}
