//! Fixed errors under AC physics, against the grid that made the readings.

use meterwatch_ac::{AcFlow, Network, full_metering};
use meterwatch_baseline::{History, Learner};
use meterwatch_grid::{Case, Controls, Kind, Parameter};
use meterwatch_metering::{Metering, Physics, System};

use crate::{Frames, assert_near, edited, first_alarm, learn, mixture, noise};

/// IEEE 14's 1-5 and 2-4.
const WRONG_BRANCH: usize = 1;
const SWITCHED_BRANCH: usize = 3;

fn system_of(case: Case, sigma: impl Fn(&str) -> Option<f64>) -> System {
    let meters = full_metering(&Case::ieee14());
    let usual = |kind| if kind == Kind::Voltage { 0.002 } else { 0.3 };
    let sigmas = meters
        .iter()
        .map(|&m| sigma(&case.name(m)).unwrap_or(usual(m.kind())));
    let sigmas = sigmas.collect();
    System::grid(Metering::new(case.into(), meters, Physics::Ac), sigmas).unwrap()
}

fn stated() -> System {
    system_of(Case::ieee14(), |_| None)
}

fn meter(name: &str) -> usize {
    let system = stated();
    (0..)
        .find(|&meter| system.model().meter_name(meter) == name)
        .unwrap()
}

fn as_built() -> Case {
    let factors = |branch| {
        if branch == WRONG_BRANCH {
            [1.0, 1.2]
        } else {
            [1.0; 2]
        }
    };
    Case::ieee14().with_scaled_impedances(factors)
}

/// A grid's readings as `system` has its meters, while each load swings by itself about a level.
fn stream(system: &System, truth: &Case, seed: u64, frames: usize, level: f64) -> Frames {
    let mut flow = AcFlow::new(truth).unwrap();
    let mut network = Network::new(truth, &system.metering().unwrap().meters).unwrap();
    let sigma = system.model().sigma();
    let mut all = noise(seed, frames, sigma.len(), 0.0);
    let mut values = vec![0.0; sigma.len()];
    for (frame, readings) in all.iter_mut().enumerate() {
        let (mut active, mut reactive) = truth.injections();
        for (bus, (p, q)) in active.iter_mut().zip(&mut reactive).enumerate() {
            let factor = level + 0.2 * (frame as f64 / (20.0 + bus as f64)).sin();
            *p *= factor;
            *q *= factor;
        }
        network.read(flow.solve(&active, &reactive).unwrap(), &mut values);
        for ((reading, value), sigma) in readings.iter_mut().zip(&values).zip(sigma) {
            *reading = value + sigma * *reading;
        }
    }
    all
}

/// P2-3 reads 4% high, and Q10 reads 2 MVAr low.
fn misread(frames: Frames) -> Frames {
    let high = meter("P2-3");
    let low = meter("Q10");
    edited(frames, |_, meter, x| match meter {
        _ if meter == high => 1.04 * x,
        _ if meter == low => x - 2.0,
        _ => x,
    })
}

#[test]
fn wrong_parts_are_listed_within_their_uncertainty_and_hold_beyond_the_history() {
    let system = stated();
    let (baseline, report) = learn(&system, &misread(stream(&system, &as_built(), 1, 900, 0.8)));
    let [branch] = &report.doubtful_branches[..] else {
        panic!("{report:?}")
    };
    assert_eq!(branch.branch, "1-5");

    assert!(branch.reactance_sd < 0.02);
    assert_near(branch.reactance, 1.2, 4.0 * branch.reactance_sd);
    assert_near(branch.resistance, 1.0, 4.0 * branch.resistance_sd);

    let mut meters = report.doubtful_meters.clone();
    meters.sort_by_key(|doubtful| doubtful.index);
    let [high, low] = &meters[..] else {
        panic!("{meters:?}")
    };
    assert_eq!([&high.meter, &low.meter], ["P2-3", "Q10"]);
    assert!(high.gain_sd < 0.01 && low.error_sd < 0.3);
    assert_near(high.gain, 1.04, 4.0 * high.gain_sd);
    assert_near(low.error, -2.0, 4.0 * low.error_sd);

    let heavier = misread(stream(&system, &as_built(), 2, 600, 1.2));
    assert_eq!(first_alarm(&baseline, &system, &heavier), None);
    let open = |case: Case| case.with_open(&[SWITCHED_BRANCH]);
    let outage = misread(stream(&system, &open(as_built()), 3, 600, 0.8));
    let switched = system_of(open(Case::ieee14()), |_| None);
    assert_eq!(first_alarm(&baseline, &switched, &outage), None);

    let target = meter("P9-14");
    let attacked = edited(
        heavier,
        |_, meter, x| if meter == target { x + 1.0 } else { x },
    );
    assert!(matches!(
        first_alarm(&baseline, &system, &attacked),
        Some(0..20)
    ));
}

#[test]
fn a_wrong_tap_charging_and_shunt_are_each_named_with_their_true_values() {
    let (system, case) = (
        system_of(Case::ieee14(), |name| {
            name.starts_with('V').then_some(0.001)
        }),
        Case::ieee14(),
    );
    let wrong = [
        (Parameter::Charging(0), 1.8),
        (Parameter::Ratio(9), 1.025),
        (Parameter::Shunt(8), 0.7),
    ];
    let mut factors = vec![1.0; case.parameters().count()];
    for (parameter, factor) in wrong {
        factors[case.place_of(parameter)] = factor;
    }
    let truth = case.scaled(&factors);
    let (baseline, report) = learn(&system, &stream(&system, &truth, 1, 900, 0.8));
    assert_eq!(report.doubtful_meters, []);
    let mut branches = report.doubtful_branches.clone();
    branches.sort_by_key(|branch| branch.index);
    let ([line, transformer], [shunt]) = (&branches[..], &report.doubtful_shunts[..]) else {
        panic!("{branches:?} {:?}", report.doubtful_shunts)
    };
    assert_eq!(
        (&line.wrong[..], &transformer.wrong[..]),
        (&["charging"][..], &["ratio"][..])
    );
    assert_near(line.charging, 1.8, 4.0 * line.charging_sd);
    assert_near(transformer.ratio, 1.025, 4.0 * transformer.ratio_sd);
    assert_near(shunt.shunt, 0.7, 4.0 * shunt.shunt_sd);
    assert_eq!((shunt.bus, shunt.or_meter.as_deref()), (9, Some("Q9")));

    // A meter's offset would not have left with the line.
    let switched = system_of(case.with_open(&[0]), |name| {
        name.starts_with('V').then_some(0.001)
    });
    assert_eq!(
        first_alarm(
            &baseline,
            &switched,
            &stream(&system, &truth.with_open(&[0]), 2, 600, 0.5)
        ),
        None
    );
}

#[test]
fn a_bias_that_passes_for_a_wrong_shunt_is_still_listed() {
    let system = stated();
    let biased = meter("Q9");
    let frames = edited(
        stream(&system, &Case::ieee14(), 1, 900, 0.8),
        |_, meter, x| if meter == biased { x - 2.0 } else { x },
    );
    let (_, report) = learn(&system, &frames);
    let of_shunts = report
        .doubtful_shunts
        .iter()
        .filter_map(|shunt| shunt.or_meter.as_ref());
    assert!(
        of_shunts
            .chain(report.doubtful_meters.iter().map(|it| &it.meter))
            .eq(["Q9"])
    );
}

#[test]
fn exact_meters_stay_exact_and_help() {
    let system = system_of(Case::ieee14(), |name| {
        ["P7", "Q7"].contains(&name).then_some(0.0)
    });
    let factors = |branch| if branch == 7 { [1.0, 1.2] } else { [1.0; 2] };
    let truth = Case::ieee14().with_scaled_impedances(factors);
    let (baseline, report) = learn(&system, &stream(&system, &truth, 1, 900, 0.8));
    assert_eq!(report.doubtful_branches[0].branch, "4-7");
    assert_eq!(baseline.sigma[meter("P7")], 0.0);
    assert_eq!(
        first_alarm(&baseline, &system, &stream(&system, &truth, 2, 600, 1.0)),
        None
    );
}

#[test]
fn shared_wander_is_no_fault_of_gains_or_lines() {
    let system = stated();
    let wandering = |seed| {
        let sigma = system.model().sigma();
        let wander = noise(seed + 50, 1200, 1, 0.99);
        let frames = stream(&system, &Case::ieee14(), seed, 1200, 0.8);
        edited(frames, |f, m, x| {
            x + 2.0 * sigma[m] * wander[f][0] * ((m * m) as f64).cos()
        })
    };
    let (baseline, report) = learn(&system, &wandering(1));
    assert!(report.doubtful_branches.is_empty() && report.doubtful_meters.is_empty());
    assert_eq!(report.directions.len(), 1);
    assert!(report.sensitivity.cost < 1.4, "{report:?}");
    assert_eq!(first_alarm(&baseline, &system, &wandering(2)), None);
}

#[test]
fn a_history_may_switch() {
    let system = stated();
    let mut history = History::controlled(82, Controls::of_branches(&[SWITCHED_BRANCH]));
    for (seed, closed) in [(1, true), (2, false), (3, true)] {
        history.set_controls(&[closed], &[]);
        let truth = as_built().with_open(if closed { &[] } else { &[SWITCHED_BRANCH] });
        for frame in stream(&system, &truth, seed, 250, 0.8) {
            history.push(&frame).unwrap();
        }
    }
    let (_, report) = Learner::new(&system, &mixture()).run(history).unwrap();
    assert_near(report.doubtful_branches[0].reactance, 1.2, 0.03);
    assert_eq!((report.held_out_frames, report.dull_meters.len()), (750, 0));
}

#[test]
fn a_gain_that_a_steady_reading_left_in_doubt_has_room_beyond_the_range() {
    // With no load to speak of in the history, nothing can show this meter's gain.
    let system = stated();
    let target = meter("P9-14");
    let stream = |seed, load: f64| {
        let mut truth = AcFlow::new(&Case::ieee14()).unwrap();
        let (mut active, reactive) = Case::ieee14().injections();
        active[13] = -load;
        let mut values = vec![0.0; 82];
        let mut network =
            Network::new(&Case::ieee14(), &system.metering().unwrap().meters).unwrap();
        network.read(truth.solve(&active, &reactive).unwrap(), &mut values);
        values[target] *= 1.015;
        edited(noise(seed, 600, 82, 0.0), |_, m, x| {
            values[m] + system.model().sigma()[m] * x
        })
    };
    let (baseline, _) = learn(&system, &stream(1, 0.0));
    let loaded = stream(2, 60.0)[..150].to_vec();
    assert_eq!(first_alarm(&baseline, &system, &loaded), None);

    let mut without_room = baseline;
    for meter in &mut without_room.meters {
        meter.reach.as_mut().unwrap().doubt = 0.0;
    }
    assert!(first_alarm(&without_room, &system, &loaded).is_some());
}
