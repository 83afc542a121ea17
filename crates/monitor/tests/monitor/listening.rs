//! Whatever is open, a gross new fault is told, and everything clears once its cause has gone.

use std::sync::Arc;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError, Projector, Readings};
use meterwatch_monitor::{Action, Monitor};

use crate::{
    METERS, add_wide, alarms, alike, cleared, feed, monitor, monitor_of, news, ring, stream,
    stream_of, tolerant_monitor_of,
};

#[test]
fn the_odd_one_of_three_is_set_aside_and_a_second_fault_is_named() {
    for seed in 0..20 {
        let frames = stream_of(3, seed, 700, |frame, x| {
            if (101..=500).contains(&frame) {
                x[1] += 15.0;
            }
            if (301..=400).contains(&frame) {
                x[2] -= 100.0;
            }
        });
        let events = feed(&mut monitor_of(alike(3), 1e7), &frames);
        assert_eq!(
            news(&events),
            [(101, "alarm", Some(1)), (301, "alarm", Some(2))],
            "seed {seed}"
        );
        assert_eq!(alarms(&events)[0].incident.action, Action::SetAside);
        assert!(
            matches!(cleared(&events)[..], [401..450, 501..550]),
            "{events:?}"
        );
    }
}

/// State 0 has five meters. With four of them aside, the fifth has no redundancy left.
#[test]
fn a_fault_that_the_open_incidents_hide_is_still_named() {
    let around = [0, 1, 2, 23, 34];
    for seed in 0..10 {
        let frames = stream(seed, 400, |frame, x| {
            for (at, &meter) in around.iter().enumerate() {
                if (50 * at + 1..=300).contains(&frame) {
                    x[meter] += 100.0 + 70.0 * at as f64;
                }
            }
        });
        let mut monitor = monitor();
        let told = news(&feed(&mut monitor, &frames));
        let expected = around
            .iter()
            .zip(0..)
            .map(|(&meter, at)| (50 * at + 1, "alarm", Some(meter)));
        assert_eq!(told, expected.collect::<Vec<_>>(), "seed {seed}");
        assert_eq!(monitor.summary().open_incidents, []);
    }
}

#[test]
fn a_second_wide_attack_is_told_and_clears_by_itself() {
    for (first, second) in [(3.0, 50.0), (200.0, 30.0)] {
        let frames = stream(1, 700, |frame, x| {
            if frame <= 600 {
                add_wide(x, first, 1);
            }
            if (201..=400).contains(&frame) {
                add_wide(x, second, 2);
            }
        });
        let events = feed(&mut monitor(), &frames);
        assert!(
            matches!(
                news(&events)[..],
                [(1..4, "alarm", None), (201, "alarm", None)]
            ),
            "{events:?}"
        );
        assert!(
            matches!(cleared(&events)[..], [401..450, 601..650]),
            "{events:?}"
        );
    }
}

#[test]
fn trouble_that_does_not_hold_still_hides_no_gross_fault() {
    let troubles: [fn(usize, &mut [f64]); 4] = [
        |_, x| x.iter_mut().for_each(|reading| *reading *= 8.0),
        |frame, x| x[frame * 7 % 36] += 30.0,
        |frame, x| add_wide(x, 20.0 * (frame as f64 / 20.0).sin(), 1),
        |frame, x| add_wide(x, 10.0, frame),
    ];
    for (which, trouble) in troubles.into_iter().enumerate() {
        let frames = stream(1, 900, |frame, x| {
            if frame <= 600 {
                trouble(frame, x);
            }
            if (501..=550).contains(&frame) {
                x[20] += 300.0;
            }
        });
        let mut monitor = monitor();
        let told = news(&feed(&mut monitor, &frames));
        let is_named = |entry: &(u64, _, _)| (501..506).contains(&entry.0) && entry.2 == Some(20);
        assert!(
            told.iter().any(is_named) && told.len() <= 6,
            "{which}: {told:?}"
        );
        assert_eq!(monitor.summary().open_incidents, [], "{which}");
    }
}

/// An estimator written before there were directions.
#[derive(Clone)]
struct MetersOnly(LinearEstimator);

impl Estimator for MetersOnly {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        aside: &[usize],
    ) -> Result<meterwatch_model::Estimate<'a>, ModelError> {
        self.0.estimate(readings, aside)
    }

    fn whole(&self) -> &Arc<Projector> {
        self.0.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(self.clone())
    }
}

#[test]
fn an_estimator_that_takes_no_directions_still_serves_a_wide_attack() {
    let model = LinearModel::new(ring(), vec![1.0; METERS]).unwrap();
    let estimator = MetersOnly(LinearEstimator::new(model).unwrap());
    let recipe = Recipe::of(&meterwatch_mixture::PLUGIN).unwrap();
    let detector = recipe.build(&Setup::new(&estimator)).unwrap();
    let mut monitor = Monitor::new(Box::new(estimator), detector, 1e7_f64.ln());
    let meter = 20;
    let frames = stream(1, 700, |frame, x| {
        if frame <= 400 {
            add_wide(x, 10.0, 1);
        }
        if (201..=300).contains(&frame) {
            x[meter] += 300.0;
        }
    });
    let told = news(&feed(&mut monitor, &frames));
    assert_eq!(told, [(1, "alarm", None), (201, "alarm", Some(meter))]);
    assert_eq!(monitor.summary().open_incidents, []);
}

#[test]
fn a_huge_fault_is_named_beside_a_young_faint_wide_incident() {
    for seed in 0..20 {
        let frames = stream(seed, 60, |frame, x| {
            for reading in x.iter_mut() {
                *reading *= 2.0;
            }
            if frame > 40 {
                x[20] += 1e9;
            }
        });
        let told = news(&feed(&mut monitor(), &frames));
        assert!(
            told.contains(&(41, "alarm", Some(20))),
            "seed {seed}: {told:?}"
        );
    }
}

#[test]
fn a_lasting_bias_is_not_taken_for_the_drift_of_a_faint_wide_incident() {
    for seed in 0..5 {
        let frames = stream_of(300, seed, 600, |frame, x| {
            if (51..150).contains(&frame) {
                add_wide(x, 0.25, 1);
            }
            if frame > 100 {
                x[20] += 3.0;
            }
        });
        let told = news(&feed(&mut monitor_of(alike(300), 1e7), &frames));
        assert!(
            matches!(
                told[..],
                [(51..100, "alarm", None), (101..300, "alarm", Some(20))]
            ),
            "seed {seed}: {told:?}"
        );
    }
}

#[test]
fn tolerated_biases_do_not_keep_a_wide_incident_open() {
    for seed in 0..5 {
        let frames = stream_of(300, seed, 1200, |frame, x| {
            add_wide(x, 0.13, 1);
            if (51..150).contains(&frame) {
                add_wide(x, 0.6, 1);
            }
        });
        let events = feed(&mut tolerant_monitor_of(alike(300), 1e7, 0.15), &frames);
        assert!(
            matches!(news(&events)[..], [(51..150, "alarm", None)])
                && matches!(cleared(&events)[..], [150..400]),
            "seed {seed}: {events:?}"
        );
    }
}

#[test]
fn wide_attacks_beyond_the_room_for_them_are_still_told() {
    let frames = stream(1, 800, |frame, x| {
        for attack in 1..=frame.min(799) / 100 {
            add_wide(x, 50.0, attack);
        }
    });
    let told = news(&feed(&mut monitor(), &frames));
    for onset in (100..800).step_by(100) {
        assert!(
            told.iter().any(|entry| entry.0 == onset),
            "{onset}: {told:?}"
        );
    }
}

#[test]
fn two_sensors_have_no_room_and_still_tell_of_growth_and_clear() {
    let frames = stream_of(2, 1, 500, |frame, x| match frame {
        101..=200 => x[0] += 15.0,
        201..=300 => x[1] -= 300.0,
        _ => {}
    });
    let mut monitor = monitor_of(alike(2), 1e7);
    let events = feed(&mut monitor, &frames);
    assert_eq!(
        news(&events),
        [(101, "alarm", Some(0)), (201, "worsened", Some(0))]
    );
    assert!(matches!(cleared(&events)[..], [301..350]));
    assert_eq!(monitor.summary().unchecked_frames, 0);
}
