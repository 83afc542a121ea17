//! Ordinary networks and frames.

use meterwatch_ac::{AcEstimator, AcFlow, Network, full_metering};
use meterwatch_grid::{Case, Power, Quantity};
use meterwatch_model::Estimator;
use proptest::prelude::{ProptestConfig, prop, prop_assert, proptest};
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::{Stream, assert_near, feeder, named, solved};

/// PYPOWER's `runpf` on its `case14`: degrees and per unit.
const ANGLES: [f64; 14] = [
    0.0,
    -4.9825891,
    -12.7250999,
    -10.3129011,
    -8.7738539,
    -14.2209465,
    -13.3596274,
    -13.3596274,
    -14.9385213,
    -15.0972885,
    -14.790622,
    -15.0755845,
    -15.1562763,
    -16.0336445,
];
const MAGNITUDES: [f64; 14] = [
    1.06, 1.045, 1.01, 1.0176709, 1.0195139, 1.07, 1.0615195, 1.09, 1.0559317, 1.0509846,
    1.0569065, 1.0551886, 1.0503817, 1.0355299,
];

#[test]
fn ieee14_flows_as_in_pypower() {
    let case = Case::ieee14();
    let (active, reactive) = case.injections();
    let mut flow = AcFlow::new(&case).unwrap();
    let state = flow.solve(&active, &reactive).unwrap();
    for bus in 0..14 {
        assert!(
            (state[bus].to_degrees() - ANGLES[bus]).abs() < 1e-6
                && (state[14 + bus] - MAGNITUDES[bus]).abs() < 1e-6
        );
    }
    let overload: Vec<f64> = active.iter().map(|power| 20.0 * power).collect();
    assert!(
        flow.solve(&overload, &reactive)
            .unwrap_err()
            .to_string()
            .contains("diverges")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_jacobian_matches_finite_differences(v in prop::collection::vec(0.05..0.5_f64, 18)) {
        let text = format!(
            "mpc.baseMVA = 100; mpc.gen = []; mpc.bus = [1 3 0 0 {} {} 1 1 0; 2 1 0 0 0 0 1 1 0; 3 1 0 0 0 -9 1 1 0];
             mpc.branch = [1 2 {} {} {} 0 0 0 {} {} 1; 3 2 {} {} {} 0 0 0 0 0 1; 2 1 0 -{} 0 0 0 0 0 0 1; 1 3 0 1 0 0 0 0 0 0 0];",
            20.0 * v[0], 20.0 * v[1], v[2], v[3], v[4], 0.8 + v[5], 40.0 * v[6], v[7], v[8], v[9], v[10],
        );
        let case = meterwatch_matpower::read(&text).unwrap();
        let mut meters = full_metering(&case);
        meters.extend(["P2-1", "Q2-1", "Q2-3", "P3-1"].map(|name| case.quantity(name).unwrap()));
        let mut network = Network::new(&case, &meters).unwrap();
        let state = [v[11], v[12], -v[13], 0.7 + v[14], 0.7 + v[15], 0.7 + v[16]];
        let jacobian = network.jacobian(&state).unwrap();
        for column in 0..6 {
            let [above, below] = [1e-6, -1e-6].map(|nudge| {
                let (mut moved, mut readings) = (state, vec![0.0; meters.len()]);
                moved[column] += nudge;
                network.read(&moved, &mut readings);
                readings
            });
            for meter in 0..meters.len() {
                let exact = jacobian.row(meter).find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1);
                prop_assert!(((above[meter] - below[meter]) / 2e-6 - exact).abs() < 1e-5);
            }
        }
    }
}

/// IEEE 14 under a swinging load, with bus 7's zero injection exact.
struct Bench {
    case: Case,
    meters: Vec<Quantity>,
    sigma: Vec<f64>,
    random: rand_pcg::Pcg64Mcg,
}

impl Bench {
    fn new() -> (Self, AcEstimator) {
        let case = Case::ieee14();
        let meters = full_metering(&case);
        let sigma = |meter: &Quantity| match case.name(*meter).as_str() {
            "P7" | "Q7" => 0.0,
            name if name.starts_with('V') => 0.004,
            _ => 1.0,
        };
        let sigma: Vec<f64> = meters.iter().map(sigma).collect();
        let estimator = AcEstimator::new(&case, &meters, sigma.clone())
            .unwrap()
            .with_controls(meterwatch_grid::Controls::of_branches(&[3]))
            .unwrap();
        (
            Self {
                case,
                meters,
                sigma,
                random: rand_pcg::Pcg64Mcg::seed_from_u64(1),
            },
            estimator,
        )
    }

    fn frame(&mut self, number: usize) -> Vec<f64> {
        let scaled = |powers: Vec<f64>| {
            powers
                .iter()
                .map(|p| p * (1.0 + 0.5 * (number as f64 / 15.0).sin()))
                .collect::<Vec<_>>()
        };
        let (active, reactive) = self.case.injections();
        let (mut flow, mut readings) = (
            AcFlow::new(&self.case).unwrap(),
            vec![0.0; self.meters.len()],
        );
        Network::new(&self.case, &self.meters).unwrap().read(
            flow.solve(&scaled(active), &scaled(reactive)).unwrap(),
            &mut readings,
        );
        readings
            .iter()
            .zip(&self.sigma)
            .map(|(x, sigma)| x + sigma * self.random.sample::<f64, _>(StandardNormal))
            .collect()
    }
}

#[test]
fn the_mean_energy_is_the_degrees_of_freedom_through_gaps_and_switching() {
    let (mut bench, mut estimator) = Bench::new();
    let (mut energy, mut dof) = (0.0, 0.0);
    for number in 0..3000 {
        if number == 1500 {
            bench.case = bench.case.with_open(&[3]);
            estimator.set_controls(&[false], &[]).unwrap();
        }
        let mut readings = bench.frame(number);
        readings[number % 20] = f64::NAN;
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!(residual.converged());
        assert_eq!(residual.redundancy().dof(), 81 - 27);
        (energy, dof) = (energy + residual.energy(), dof + 54.0);
    }
    assert!(
        (energy - dof).abs() < 3.0 * (2.0 * dof).sqrt(),
        "{energy} against {dof}"
    );
}

#[test]
fn gross_data_is_flagged_and_named_and_the_next_frame_recovers() {
    let (mut bench, mut estimator) = Bench::new();
    for (number, error, aside) in [
        (0, 0.0, None),
        (1, 1e6, None),
        (2, 1e6, Some(4)),
        (3, 0.0, None),
    ] {
        let mut readings = bench.frame(number);
        readings[4] += error;
        let residual = estimator
            .estimate(readings.as_slice().into(), aside.as_slice())
            .unwrap();
        assert!(residual.converged());
        let size = |meter: &usize| {
            (residual.values()[*meter] * residual.redundancy().normalisers()[*meter]).abs() as u64
        };
        match number {
            1 => assert_eq!((0..82).max_by_key(size), Some(4)),
            _ => assert!(residual.energy() < 110.0),
        }
        assert_eq!(
            residual
                .deviation(4)
                .map(|deviation| (deviation.value / 10.0).round()),
            aside.map(|_| 1e5)
        );
    }
}

#[test]
fn indices_and_lengths_that_the_grid_lacks_are_refused() {
    let case = Case::ieee14();
    assert!(Network::new(&case, &[Quantity::Voltage { bus: 14 }]).is_err());

    let error = AcFlow::new(&case)
        .unwrap()
        .solve(&[0.0; 15], &[0.0; 13])
        .unwrap_err();
    assert_eq!(error.to_string(), "expected 14 active injections, found 15");

    let meters = full_metering(&case);
    let ones = vec![1.0; meters.len()];
    let estimator = AcEstimator::new(&case, &meters, ones.clone()).unwrap();
    let error = estimator
        .with_controls(meterwatch_grid::Controls::of_branches(&[999]))
        .unwrap_err();
    assert!(error.to_string().contains("index 999"), "{error}");
}

#[test]
fn with_loads_positive_only_the_buses_powers_change_their_sign() {
    let case = feeder(4);
    let meters = named(&case, "P4 Q4 P1 P3-4 Q4-3 V4");
    let plain = solved(&case, &meters, 1.0);
    let turned = solved(&case.with_loads_positive(), &meters, 1.0);
    assert!((turned[0] - 0.3).abs() < 1e-7 && (turned[1] - 0.12).abs() < 1e-7);
    for (at, sign) in [-1.0, -1.0, -1.0, 1.0, 1.0, 1.0].into_iter().enumerate() {
        assert!((turned[at] - sign * plain[at]).abs() < 1e-7, "meter {at}");
    }
}

#[test]
fn the_estimate_has_the_power_flows_state_and_mends_a_false_reading() {
    let case = meterwatch_grid::Case::ieee14();
    let meters = meterwatch_ac::full_metering(&case);
    let truth = crate::solved(&case, &meters, 1.1);
    let mut readings = truth.clone();
    readings[3] += 40.0;
    readings[7] = f64::NAN;
    let mut estimator = crate::Stream::new(case.clone(), meters, 0.1).estimator();
    let estimate = estimator
        .estimate(readings.as_slice().into(), &[3])
        .unwrap();
    crate::assert_near(&estimate.fitted(), &truth, 0.01);

    let (active, reactive) = case.injections();
    let scaled =
        |powers: Vec<f64>| -> Vec<f64> { powers.iter().map(|power| 1.1 * power).collect() };
    let mut flow = meterwatch_ac::AcFlow::new(&case).unwrap();
    crate::assert_near(
        &estimate.state(),
        flow.solve(&scaled(active), &scaled(reactive)).unwrap(),
        1e-4,
    );
}

#[test]
fn the_injections_and_their_slopes_are_those_of_injection_meters() {
    let case = Case::ieee14();
    let meters = [Power::Active, Power::Reactive]
        .map(|power| case.full_metering(power))
        .concat();
    let mut stream = Stream::new(case, meters, 1.0);
    let places: Vec<usize> = (1..=14)
        .map(|bus| stream.place(&format!("P{bus}")))
        .collect();
    let mut estimator = stream.estimator();
    let mut injections = Vec::new();
    for frame in 0..20 {
        let mut readings = stream.next();
        // That calls for a search.
        readings[3] += if frame == 10 { 1e4 } else { 0.0 };
        let estimate = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let fitted = estimate.fitted();
        estimate.injections(&mut injections);
        assert_near(
            &injections,
            &places.iter().map(|&at| fitted[at]).collect::<Vec<_>>(),
            0.01,
        );

        let mut network = Network::new(&stream.case, &stream.meters).unwrap();
        let (jacobian, slopes) = (
            network.jacobian(&estimate.state()).unwrap(),
            estimate.injection_slopes().unwrap(),
        );
        assert!(
            places
                .iter()
                .enumerate()
                .all(|(bus, &meter)| slopes.row(bus).eq(jacobian.row(meter)))
        );
    }
}
