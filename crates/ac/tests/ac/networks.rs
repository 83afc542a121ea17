//! Each unusual part of a network, against a closed form or an ordinary network that is its equal.

use meterwatch_ac::{AcEstimator, AcFlow, full_metering};
use meterwatch_grid::{Case, Controls, Setting, Switch};
use meterwatch_model::Estimator;
use num_complex::Complex64;

use crate::{assert_near, case, line, named, solved};

const BUSES: [[f64; 4]; 3] = [[0.0; 4], [3.0, 1.0, 0.0, 0.0], [2.0, 0.5, 0.0, 0.0]];

fn triangle() -> Vec<[f64; 7]> {
    vec![
        line(1, 2, 0.01, 0.05, 0.02),
        [2.0, 3.0, 0.02, 0.06, 0.12, 1.04, 3.0],
        line(1, 3, 0.02, 0.1, 0.02),
    ]
}

fn read(case: &Case, names: &str) -> Vec<f64> {
    solved(case, &named(case, names), 1.0)
}

/// Checks that `case` gives the readings of its `equal`, and that its estimator finds no fault in them.
#[track_caller]
fn assert_equal(case: &Case, names: &str, equal: &[f64]) {
    assert_near(&read(case, names), equal, 1e-5);
    let sigma = vec![1e-3; equal.len()];
    let mut estimator = AcEstimator::new(case, &named(case, names), sigma).unwrap();
    let residual = estimator.estimate(equal.into(), &[]).unwrap();
    assert!(residual.converged() && residual.redundancy().dof() >= 4);
    assert!(residual.energy() < 1e-2, "{}", residual.energy());
}

const COMMON: &str = "P1 Q1 P2 Q2 P3 Q3 V1 V2 V3 P1-2 Q1-2 P3-1 Q3-1";

#[test]
fn a_line_open_at_one_end_is_a_line_to_a_bus_of_its_own() {
    for (open_bus, live_end, to_spare) in [(2, "2-3", "2-4"), (1, "3-2", "3-4")] {
        let mut controls = Controls::default();
        controls.switches.push(Switch::End {
            branch: 1,
            bus: open_bus,
        });
        let whole = case(&BUSES, &triangle());
        let opened = whole.controlled(&controls, &[false], &[]).unwrap();

        let mut branches = triangle();
        branches[1][open_bus - 1] = 4.0;
        let equal = case(&[&BUSES[..], &[[0.0; 4]]].concat(), &branches);
        let with = |end| format!("{COMMON} P{end} Q{end} I{end}");
        let readings = read(&equal, &with(to_spare));
        assert!(readings[14] < -1.0, "it draws its charging");
        assert_equal(&opened, &with(live_end), &readings);
    }
}

#[test]
fn a_branch_with_both_ends_at_one_bus_is_a_shunt() {
    let mut branches = triangle();
    branches.push([3.0, 3.0, 0.01, 0.05, 0.04, 1.02, 0.0]);
    // Its tap drives a current round it, and the charging at the tap's end sees a lower voltage.
    let shunt = (1.0 - 1.0 / 1.02_f64).powi(2) / Complex64::new(0.01, 0.05)
        + Complex64::new(0.0, 0.02 * (1.0 + 1.0 / (1.02 * 1.02)));
    let mut buses = BUSES;
    buses[2][2..].copy_from_slice(&[10.0 * shunt.re, 10.0 * shunt.im]);
    let equal = read(&case(&buses, &triangle()), COMMON);
    assert_equal(&case(&BUSES, &branches), COMMON, &equal);
}

#[test]
fn end_shunts_are_bus_shunts_that_the_flow_meters_see() {
    let whole = case(&BUSES, &triangle());
    let shunts = [(0.003, -0.02), (0.001, 0.05)];
    let lossy = whole.with_end_shunts(1, shunts).unwrap();
    let mut buses = BUSES;
    buses[1][2..].copy_from_slice(&[0.03, -0.2]);
    buses[2][2..].copy_from_slice(&[0.01, 0.5]);

    let names = format!("{COMMON} P2-3 Q2-3 P3-2 Q3-2");
    let mut equal = read(&case(&buses, &triangle()), &names);
    let [at_2, at_3] = [equal[7].powi(2), equal[8].powi(2)];
    let taken = [0.03 * at_2, 0.2 * at_2, 0.01 * at_3, -0.5 * at_3];
    for (flow, taken) in equal[13..].iter_mut().zip(taken) {
        *flow += taken;
    }
    assert_equal(&lossy, &names, &equal);
}

#[test]
fn tied_buses_are_one_bus() {
    let merged = read(&case(&BUSES, &triangle()), COMMON);
    for reactance in [0.0, 1e-12, 1e-7] {
        // Bus 4 takes over the load of bus 3, through two couplers side by side.
        let buses = [BUSES[0], BUSES[1], [0.0; 4], BUSES[2]];
        let mut branches = triangle();
        branches.extend([line(3, 4, 0.0, reactance, 0.0); 2]);
        let tied = case(&buses, &branches);
        let names = COMMON.replace("P3 Q3", "P4 Q4") + " P3 Q3 P3-4 P3-4#2 V4";
        let mut equal = [&merged[..], &[0.0, 0.0, 1.0, 1.0, merged[8]]].concat();
        assert_equal(&tied, &names, &equal);

        // Nothing settles how they share it, but their sum is checked.
        let sigma = vec![1e-3; equal.len()];
        let mut estimator = AcEstimator::new(&tied, &named(&tied, &names), sigma).unwrap();
        let mut energy =
            |readings: &[f64]| estimator.estimate(readings.into(), &[]).unwrap().energy();
        equal[15] += 0.3;
        assert!(energy(&equal) > 1e3);
        equal[16] -= 0.3;
        assert!(energy(&equal) < 1e-2);
    }
}

#[test]
fn a_phase_shift_on_a_feeder_only_turns_the_voltages_beyond_it() {
    let shifted = |shift| {
        let transformer = [1.0, 2.0, 0.02, 0.1, 0.0, 1.0, shift];
        case(&BUSES, &[transformer, line(2, 3, 0.13, 0.05, 0.0)])
    };
    let names = "P1 Q1 P2 Q2 P3 Q3 V1 V2 V3 P1-2 Q1-2";
    for shift in [150.0, -90.0, 330.0] {
        assert_equal(&shifted(shift), names, &read(&shifted(0.0), names));
    }
}

#[test]
fn a_current_is_the_drop_over_the_impedance() {
    let radial = case(&BUSES[..2], &[line(1, 2, 0.03, 0.04, 0.0)]);
    let (active, reactive) = radial.injections();
    let mut flow = AcFlow::new(&radial).unwrap();
    let state = flow.solve(&active, &reactive).unwrap();
    let voltage = |bus: usize| Complex64::from_polar(state[2 + bus], state[bus]);
    let base_ohms = 20.0 * 20.0 / 10.0;
    let phase_kv = (voltage(0) - voltage(1)).norm() * 20.0 / 3.0_f64.sqrt();
    let kiloamperes = phase_kv / (0.05 * base_ohms);
    assert_near(&read(&radial, "I1-2 I2-1"), &[kiloamperes; 2], 1e-9);
}

#[test]
fn settings_make_the_estimator_that_of_a_case_with_those_values() {
    let mut buses = BUSES;
    buses[2][3] = 1.5;
    let mut branches = triangle();
    branches[1][5] = 0.98;
    let whole = case(&BUSES, &triangle());
    let meters = full_metering(&whole);
    let readings = solved(&case(&buses, &branches), &meters, 1.0);

    let controls = Controls {
        switches: Vec::new(),
        settings: vec![Setting::Tap(1), Setting::Shunt(2)],
    };
    let estimator = AcEstimator::new(&whole, &meters, vec![0.01; meters.len()]).unwrap();
    let mut estimator = estimator.with_controls(controls).unwrap();
    for (values, fits) in [
        ([0.98, 0.0], false),
        ([0.98, 1.5], true),
        ([1.04, 1.5], false),
    ] {
        estimator.set_controls(&[], &values).unwrap();
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert_eq!(residual.energy() < 1e-2, fits, "{values:?}");
    }
    assert!(estimator.set_controls(&[], &[17.0, 0.0]).is_err());
}
