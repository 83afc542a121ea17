//! The estimator's network, which the public one cannot stand for where it has ties.

use meterwatch_grid::{Case, Controls, Parameter, Quantity, Switch};
use proptest::prelude::{ProptestConfig, prop, prop_assert, proptest};
use proptest::test_runner::RngSeed;

use super::Network;
use super::ties::Ties;

const BUSES: usize = 5;

/// Its first three branches are a chain with taps, laid both ways, and the fourth lies beside one of
/// them. Then come two lines, one with both ends at bus 3, and one that is open at bus 2.
fn grid(v: &[f64], beside: f64) -> Case {
    let text = format!(
        "mpc.baseMVA = 100; mpc.gen = [];
         mpc.bus = [1 3 0 0 3 4 1 1 0 110; 2 1 0 0 0 0 1 1 0 110; 3 1 0 0 0 -9 1 1 0 20;
                    4 1 0 0 0 0 1 1 0 20; 5 1 0 0 0 0 1 1 0 20];
         mpc.branch = [1 2 {} {} 0.1 0 0 0 1.05 20 1; 3 2 {} {} 0.2 0 0 0 0.9 -30 1;
                       3 4 0 {beside} 0 0 0 0 0 0 1;  3 4 0 {beside} 0 0 0 0 0 0 1;
                       4 5 0.3 0.9 0.1 0 0 0 0 0 1;   5 1 0.2 1.1 0 0 0 0 1.1 5 1;
                       3 3 0.4 0.8 0.3 0 0 0 1.1 7 1; 5 2 0.5 0.7 0.4 0 0 0 0.95 9 1];",
        v[0] / 10.0,
        v[1] / 10.0,
        v[2] / 10.0,
        v[3] / 10.0,
    );
    let mut case = meterwatch_matpower::read(&text).unwrap();
    for branch in [0, 4, 7] {
        let shunts = [(0.02, -0.05), (0.01, 0.07)];
        case = case.with_end_shunts(branch, shunts).unwrap();
    }
    let mut controls = Controls::default();
    controls.switches.push(Switch::End { branch: 7, bus: 1 });
    case.controlled(&controls, &[false], &[]).unwrap()
}

/// About half of the cases count loads as positive.
fn signed(case: Case, v: &[f64]) -> Case {
    if v[0] < v[1] {
        case.with_loads_positive()
    } else {
        case
    }
}

fn every_meter(case: &Case) -> Vec<Quantity> {
    let mut meters = crate::full_metering(case);
    meters.extend((0..BUSES).map(|bus| Quantity::Angle { bus }));
    for (index, branch) in case.branches().iter().enumerate() {
        let ends = [branch.from, branch.to];
        for (bus, _) in ends.into_iter().zip(branch.closed_ends).filter(|end| end.1) {
            let current = Quantity::Current { branch: index, bus };
            let place = case.name(current)[1..].to_string();
            meters.push(current);
            meters.extend(
                ["P", "Q", "IA"].map(|kind| case.quantity(&format!("{kind}{place}")).unwrap()),
            );
        }
    }
    meters
}

/// The first four branches are ties, though some are long enough for their drops to show.
fn tied(case: &Case, meters: &[Quantity], v: &[f64]) -> (Network, Vec<f64>) {
    let is_dead = vec![false; BUSES];
    let ties = Ties::new(case, 0.1, &is_dead);
    let network = Network::build(case, meters, ties, is_dead);
    let mut state = v[4..][..network.states()].to_vec();
    for magnitude in &mut state[BUSES..2 * BUSES] {
        *magnitude += 0.7;
    }
    network.ties.settle(&mut state);
    (network, state)
}

fn read(network: &mut Network, state: &[f64]) -> Vec<f64> {
    let mut readings = vec![0.0; network.meters.len()];
    network.read(state, &mut readings);
    readings
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn ties_read_as_the_branches_that_they_are(v in prop::collection::vec(0.05..0.5_f64, 22)) {
        let case = grid(&v, 0.01);
        let meters = every_meter(&case);
        let (mut network, state) = tied(&case, &meters, &v);
        prop_assert!(network.ties.list.len() == 3);
        let plain = read(&mut Network::new(&case, &meters).unwrap(), &state[..2 * BUSES]);
        for (tied, plain) in read(&mut network, &state).iter().zip(plain) {
            prop_assert!((tied - plain).abs() < 1e-8, "{tied}, not {plain}");
        }
    }

    #[test]
    fn the_slopes_by_parameters_match_finite_differences(v in prop::collection::vec(0.05..0.5_f64, 22)) {
        const NUDGE: f64 = 1e-6;
        let case = signed(grid(&v, 0.1), &v);
        let meters = every_meter(&case);
        let state = &tied(&case, &meters, &v).1[..2 * BUSES];
        let slopes = Network::new(&case, &meters).unwrap().parameter_slopes(&case, state).unwrap();
        // The last branch is open at one end.
        let is_half_open = |parameter: &Parameter| parameter.branch() == Some(case.branches().len() - 1);
        for column in case.parameters().filter(|it| !is_half_open(it)).map(|it| case.place_of(it)) {
            let [above, below] = [NUDGE, -NUDGE].map(|nudge| {
                let mut logarithms = vec![0.0; slopes.columns()];
                logarithms[column] = nudge;
                let factors: Vec<f64> = logarithms.iter().map(|it| it.exp()).collect();
                let readings = read(&mut Network::new(&case.scaled(&factors), &meters).unwrap(), state);
                let mut moved = Network::new(&case, &meters).unwrap();
                moved.set_parameters(&case, logarithms.into());
                assert_eq!(read(&mut moved, state), readings);
                readings
            });
            let mut unit = vec![0.0; slopes.columns()];
            unit[column] = 1.0;
            for (meter, exact) in slopes.times(&unit).into_iter().enumerate() {
                let measured = (above[meter] - below[meter]) / (2.0 * NUDGE);
                let name = case.name(meters[meter]);
                prop_assert!((measured - exact).abs() < 1e-3 + 1e-5 * exact.abs(), "{name} by {column}: {exact}, not {measured}");
            }
        }
    }

    #[test]
    fn every_derivative_matches_finite_differences(v in prop::collection::vec(0.05..0.5_f64, 22)) {
        const NUDGE: f64 = 1e-6;
        for beside in [0.01, 0.0] {
            let case = signed(grid(&v, beside), &v);
            let meters = every_meter(&case);
            let (mut network, state) = tied(&case, &meters, &v);
            // Such noise makes both lines to bus 5 weakly observable.
            let powers = crate::full_metering(&case);
            network.weak_ends = super::weak::find(&case, &powers, &vec![10.0; powers.len()]);
            prop_assert!(network.weak_ends.len() == 4);
            let jacobian = network.jacobian(&state).unwrap();
            for column in 0..state.len() {
                let [above, below] = [NUDGE, -NUDGE].map(|nudge| {
                    let mut moved = state.clone();
                    moved[column] += nudge;
                    network.ties.settle(&mut moved);
                    read(&mut network, &moved)
                });
                let mut unit = vec![0.0; state.len()];
                unit[column] = 1.0;
                for (meter, exact) in jacobian.times(&unit).into_iter().enumerate() {
                    let measured = (above[meter] - below[meter]) / (2.0 * NUDGE);
                    let name = case.name(meters[meter]);
                    prop_assert!((measured - exact).abs() < 1e-4, "{name} by {column}: {exact}, not {measured}");
                }
            }
        }
    }
}
