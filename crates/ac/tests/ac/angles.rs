//! The angles of voltages and of currents.

use meterwatch_ac::{AcEstimator, Network, full_metering};
use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_model::{Direction, Estimator};
use rand::RngExt;

use crate::{Stream, assert_near, case, line, named, solved};

/// A ring of four buses with a line across, and a spur to a bus that has this load.
fn ring(spur_load: f64) -> Case {
    let loads = [0.0, 3.0, 5.0, 2.0, spur_load].map(|load| [load, load / 3.0, 0.0, 0.0]);
    let ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (4, 5)];
    case(
        &loads,
        &ends.map(|(from, to)| line(from, to, 0.02, 0.08, 0.0)),
    )
}

/// A unit at every bus, which reads every branch there.
fn units(case: &Case) -> Vec<Quantity> {
    let mut meters = Vec::new();
    for (bus, branches) in case.branches_at_buses().iter().enumerate() {
        meters.extend([Quantity::Voltage { bus }, Quantity::Angle { bus }]);
        for &branch in branches {
            meters.push(Quantity::Current { branch, bus });
            meters.push(Quantity::CurrentAngle { branch, bus });
        }
    }
    meters
}

/// Turns the angles at the buses that are chosen, and wraps them from 0 to 360.
fn turn(stream: &Stream, readings: &mut [f64], degrees: f64, is_chosen: impl Fn(usize) -> bool) {
    for (reading, meter) in readings.iter_mut().zip(&stream.meters) {
        if meter.kind() == Kind::Angle && is_chosen(meter.bus()) {
            *reading = (*reading + degrees).rem_euclid(360.0);
        }
    }
}

/// The next frame, turned anywhere.
fn next_turned(stream: &mut Stream) -> Vec<f64> {
    let mut readings = stream.next();
    let degrees = stream.random.random_range(0.0..360.0);
    turn(stream, &mut readings, degrees, |_| true);
    readings
}

/// Checks that the frames' energy is that of χ², and gives the last one's degrees of freedom.
#[track_caller]
fn assert_quiet(estimator: &mut AcEstimator, frames: impl Iterator<Item = Vec<f64>>) -> usize {
    let mut energy = 0.0;
    let mut all_dof = 0.0;
    let mut dof = 0;
    for readings in frames {
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!(residual.converged());
        dof = residual.redundancy().dof();
        energy += residual.energy();
        all_dof += dof as f64;
    }
    let deviations = (energy - all_dof) / (2.0 * all_dof).sqrt();
    assert!(deviations.abs() < 4.0, "{energy} against {all_dof}");
    dof
}

#[test]
fn a_current_through_a_reactance_lags_the_drop_across_it_by_a_right_angle() {
    let case = case(&[[0.0; 4]; 2], &[line(1, 2, 0.0, 0.1, 0.0)]);
    let meters = named(&case, "A1 A2 IA1-2 IA2-1");
    // With equal magnitudes the drop leads their mean by a right angle.
    let state = [185.0_f64.to_radians(), 165.0_f64.to_radians(), 1.0, 1.0];
    let mut readings = [0.0; 4];
    Network::new(&case, &meters)
        .unwrap()
        .read(&state, &mut readings);
    assert_near(&readings, &[-175.0, 165.0, 175.0, -5.0], 1e-9);
}

#[test]
fn angles_that_turn_and_wrap_leave_only_noise_alone_or_among_other_meters() {
    let case = ring(1.0);
    let of_kinds = |kinds: &[Kind]| {
        let all = units(&case).into_iter();
        Vec::from_iter(all.filter(|meter| kinds.contains(&meter.kind())))
    };
    let mixed = [full_metering(&case), named(&case, "A2 A5 IA3-1 IA4-5")].concat();
    // There are ten states, but angles alone leave the level of the voltages open.
    for (meters, rank) in [
        (units(&case), 10),
        (of_kinds(&[Kind::Angle, Kind::Voltage]), 10),
        (of_kinds(&[Kind::Angle]), 9),
        (mixed, 10),
    ] {
        let count = meters.len();
        let mut stream = Stream::new(case.clone(), meters, 0.02);
        // With no ammeters, every current must stand clear of what the voltages leave in doubt.
        for sigma in &mut stream.sigma {
            *sigma /= 10.0;
        }
        let mut estimator = stream.estimator();
        let dof = assert_quiet(&mut estimator, (0..400).map(|_| next_turned(&mut stream)));
        assert_eq!(dof, count - rank);
    }
}

#[test]
fn each_island_turns_by_itself() {
    let case = ring(0.0);
    let mut stream = Stream::new(case.clone(), units(&case), 0.02);
    let mut estimator = stream
        .estimator()
        .with_controls(meterwatch_grid::Controls::of_branches(&[5]))
        .unwrap();
    estimator.set_controls(&[false], &[]).unwrap();
    let frames = (0..300).map(|frame| {
        let mut readings = next_turned(&mut stream);
        turn(&stream, &mut readings, 47.0 * f64::from(frame), |bus| {
            bus == 4
        });
        readings
    });
    // The ring has 28 meters for its 8 states. Nothing checks bus 5, and the open spur is idle.
    let mut energy = 0.0;
    for readings in frames {
        energy += estimator
            .estimate(readings.as_slice().into(), &[])
            .unwrap()
            .energy();
    }
    assert!((energy / 300.0 - 20.0).abs() < 1.5, "{energy}");
}

#[test]
fn frames_with_no_angle_at_all_are_checked_by_their_other_meters() {
    let case = ring(1.0);
    let others = full_metering(&case);
    let meters = [others.clone(), named(&case, "A1 A3 IA1-2")].concat();
    let mut stream = Stream::new(case, meters, 0.02);
    let mut estimator = stream.estimator();
    let frames = (0..300).map(|frame| {
        let mut readings = next_turned(&mut stream);
        if frame % 100 >= 50 {
            readings[others.len()..].fill(f64::NAN);
        }
        readings
    });
    assert_eq!(assert_quiet(&mut estimator, frames), others.len() - 9);
}

#[test]
fn a_current_that_turns_round_between_two_frames_is_followed() {
    let cases = [ring(2.0), ring(-2.0)];
    let mut stream = Stream::new(cases[0].clone(), units(&cases[0]), 0.02);
    let mut estimator = stream.estimator();
    let frames = (1..200).map(|frame| {
        stream.case = cases[frame / 3 % 2].clone();
        next_turned(&mut stream)
    });
    assert_quiet(&mut estimator, frames);
}

#[test]
fn a_clocks_error_of_any_size_is_measured_whole_though_one_of_its_currents_has_no_angle() {
    let case = ring(0.0);
    let mut stream = Stream::new(case.clone(), units(&case), 0.02);
    let angles = ["A4", "IA4-1", "IA4-3", "IA4-5"].map(|name| (stream.place(name), 1.0));
    let mut estimator = stream.estimator();
    estimator.set_directions(&[Direction::new(angles)]).unwrap();
    for error in [3.0, 120.0, 180.0, -164.9, -165.1, 0.0] {
        for _ in 0..10 {
            let mut readings = next_turned(&mut stream);
            turn(&stream, &mut readings, error, |bus| bus == 3);
            for name in ["IA4-5", "IA5-4"] {
                readings[stream.place(name)] = stream.random.random_range(-180.0..180.0);
            }
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            assert!(residual.energy() < 60.0, "{error}: {}", residual.energy());
            let found = residual.size(0).unwrap().value;
            let miss = (found - error + 180.0).rem_euclid(360.0) - 180.0;
            assert!(miss.abs() < 0.5, "{found}, not {error}");
            assert!(error != 180.0 || found > 0.0, "its sign is not steady");
        }
    }
}

#[test]
fn a_phasor_that_reads_nothing_is_disputed_when_its_current_is_large() {
    let case = ring(1.0);
    let mut stream = Stream::new(case.clone(), units(&case), 0.02);
    let mut estimator = stream.estimator();
    let mut readings = stream.noisy(solved(&case, &stream.meters, 1.0));
    estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    let ammeter = stream.place("I1-2");
    let truth = std::mem::take(&mut readings[ammeter]);
    let aside = [ammeter];
    let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
    assert!(residual.energy() > 1e4, "{}", residual.energy());
    let residual = estimator
        .estimate(readings.as_slice().into(), &aside)
        .unwrap();
    let found = residual.deviation(ammeter).unwrap().value * stream.sigma[ammeter];
    assert!((found + truth).abs() < 2e-3, "{found}, not minus {truth}");
}
