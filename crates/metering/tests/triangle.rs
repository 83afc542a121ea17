//! A system on three buses in a triangle of equal, lossless lines, whose flows can be worked out by hand.

use meterwatch_grid::{Controls, Power, Quantity, Setting};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{Estimator, LinearModel, SparseMatrix};

const TRIANGLE: &str = "mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100; 2 1 30 0 0 0 1 1 0 100; 3 1 0 0 0 0 1 1 0 100];
mpc.gen = [1 30 0 99 -99 1 100 1];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 1; 3 2 0 0.1 0 0 0 0 0 0 1];";
const DIRECT_LINE: usize = 0;
const FLOWS: [&str; 3] = ["P1-2", "P1-3", "P3-2"];
/// Two thirds of the 30 MW take the direct line, which has half the reactance of the way round.
const CLOSED: [f64; 3] = [20.0, 10.0, 10.0];
const OPEN: [f64; 3] = [0.0, 30.0, 30.0];

fn metering(names: &[&str], physics: Physics) -> Metering {
    let case = meterwatch_matpower::read(TRIANGLE).unwrap();
    let meters = names
        .iter()
        .map(|name| case.quantity(name).unwrap())
        .collect();
    Metering::new(case.into(), meters, physics)
}

fn dc() -> System {
    System::grid(metering(&FLOWS, Physics::Dc), vec![1.0; 3]).unwrap()
}

/// The flows, and then each voltage.
fn ac() -> System {
    let names = [FLOWS, ["V1", "V2", "V3"]].concat();
    let sigma = [[1.0; 3], [0.001; 3]].concat();
    System::grid(metering(&names, Physics::Ac), sigma).unwrap()
}

fn pair() -> System {
    let matrix = SparseMatrix::from_dense(&[[1.0], [1.0]]).unwrap();
    System::matrix(LinearModel::new(matrix, vec![1.0; 2]).unwrap())
}

fn energy(estimator: &mut dyn Estimator, readings: &[f64]) -> f64 {
    estimator.estimate(readings.into(), &[]).unwrap().energy()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found}, not {expected}");
}

#[test]
fn the_dc_residual_is_the_sum_around_the_loop() {
    let mut estimator = dc().estimator().unwrap();
    assert_near(energy(&mut *estimator, &CLOSED), 0.0);
    // The loop is 60 MW out, and its sum of three readings has a variance of 3.
    assert_near(energy(&mut *estimator, &OPEN), 60.0 * 60.0 / 3.0);
}

#[test]
fn the_ac_flows_follow_the_sines_of_the_angles() {
    let flow = |angle: f64| 1000.0 * angle.sin();
    let readings = [flow(0.6), flow(0.3), flow(0.3), 1.0, 1.0, 1.0];
    assert!(energy(&mut *ac().estimator().unwrap(), &readings) < 1e-3);
    assert!(energy(&mut *dc().estimator().unwrap(), &readings[..3]) > 200.0);
}

#[test]
fn each_estimator_follows_its_own_switches() {
    for system in [dc(), ac()] {
        let meters = system.model().meters();
        let frame = |flows: [f64; 3]| [flows, [1.0; 3]].concat()[..meters].to_vec();
        let mut switched = system
            .controlled_estimator(meterwatch_grid::Controls::of_branches(&[DIRECT_LINE]))
            .unwrap();
        let mut untouched = system
            .controlled_estimator(meterwatch_grid::Controls::of_branches(&[DIRECT_LINE]))
            .unwrap();
        switched.set_controls(&[false], &[]).unwrap();
        assert!(energy(&mut *switched, &frame(OPEN)) < 1e-3);
        assert!(energy(&mut *untouched, &frame(OPEN)) > 1000.0);
        // An open line carries nothing, so its whole reading is an error.
        assert!((energy(&mut *switched, &frame(CLOSED)) - 400.0).abs() < 1e-3);
        switched.set_controls(&[true], &[]).unwrap();
        assert!(energy(&mut *switched, &frame(CLOSED)) < 1e-3);
    }
}

#[test]
fn names_and_units_stay_with_their_meters() {
    let mut tagged = metering(&FLOWS, Physics::Dc);
    tagged.names = Some(["north", "south", "east"].map(String::from).into());
    let system = System::grid(tagged, vec![1.0; 3]).unwrap();
    let mut estimator = system
        .controlled_estimator(meterwatch_grid::Controls::of_branches(&[DIRECT_LINE]))
        .unwrap();
    estimator.set_controls(&[false], &[]).unwrap();
    assert_eq!(estimator.whole().model().meter_name(1), "south");
    assert_eq!(ac().model().meter_name(4), "V2");
    assert_eq!(
        [ac().unit(0), ac().unit(4), pair().unit(0)],
        ["MW", "pu", ""]
    );
}

#[test]
fn a_switch_must_be_a_branch_of_its_own() {
    let refusal = |system: &System, switches: &[usize]| {
        system
            .controlled_estimator(meterwatch_grid::Controls::of_branches(switches))
            .err()
            .unwrap()
            .to_string()
    };
    for system in [dc(), ac()] {
        assert!(refusal(&system, &[999]).contains("3 branches has the index 999"));
        assert!(refusal(&system, &[1, 1]).contains("S1-3 is given twice"));
    }
    assert!(refusal(&pair(), &[0]).contains("no branches"));
}

#[test]
fn a_meter_must_be_on_the_grid() {
    let flow = |branch, bus| Quantity::Flow {
        power: Power::Active,
        branch,
        bus,
    };
    for physics in [Physics::Dc, Physics::Ac] {
        for (meter, cause) in [
            (flow(3, 0), "3 branches has the index 3"),
            (flow(0, 7), "3 buses has the index 7"),
            (flow(0, 2), "bus 3 is no end of branch 1-2"),
        ] {
            let mut metering = metering(&FLOWS, physics);
            metering.meters.push(meter);
            let error = System::grid(metering, vec![1.0; 4]).err().unwrap();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}

#[test]
fn a_tap_weakens_its_branch_under_dc() {
    let mut controls = Controls::default();
    controls.settings.push(Setting::Tap(DIRECT_LINE));
    let mut estimator = dc().controlled_estimator(controls).unwrap();
    // With 1.2 times its reactance against the other way's 2, it takes 2/3.2 of the 30 MW.
    let tapped = [18.75, 11.25, 11.25];
    assert!(energy(&mut *estimator, &tapped) > 4.0);
    estimator.set_controls(&[], &[1.2]).unwrap();
    assert_near(energy(&mut *estimator, &tapped), 0.0);
}
