//! Stories of attacks on a ring of twelve states, each metered directly, to its neighbour and across.

use std::collections::BTreeMap;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};
use meterwatch_monitor::{
    Action, Alarm, Checkpoint, CheckpointError, Event, Input, Monitor, OnAlarm,
};
use proptest::prelude::{ProptestConfig, prop, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Meters 36 and 37 read a thirteenth state and nothing else does, so they are a critical set.
const METERS: usize = 38;

fn monitor() -> Monitor {
    let mut matrix = SparseMatrix::new(13);
    for state in 0..12 {
        matrix.push_row(&mut [(state, 1.0)]).unwrap();
        matrix
            .push_row(&mut [(state, 1.0), ((state + 1) % 12, -1.0)])
            .unwrap();
        matrix
            .push_row(&mut [(state, 1.0), ((state + 5) % 12, -1.0)])
            .unwrap();
    }
    (0..2).for_each(|_| matrix.push_row(&mut [(12, 1.0)]).unwrap());
    let estimator =
        LinearEstimator::new(LinearModel::new(matrix, vec![1.0; METERS]).unwrap()).unwrap();
    let detector = Recipe::of(&meterwatch_mixture::PLUGIN)
        .unwrap()
        .build(&Setup::new(&estimator))
        .unwrap();
    Monitor::new(Box::new(estimator), detector, 1e7_f64.ln())
}

fn stream(seed: u64, frames: usize, attack: impl Fn(usize, &mut [f64])) -> Vec<Vec<f64>> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let frame = |number| {
        let mut readings: Vec<f64> = (0..METERS).map(|_| random.sample(StandardNormal)).collect();
        attack(number, &mut readings);
        readings
    };
    (1..=frames).map(frame).collect()
}

fn feed(monitor: &mut Monitor, frames: &[Vec<f64>]) -> Vec<Event> {
    let mut events = Vec::new();
    frames.iter().for_each(|frame| {
        _ = monitor
            .step(Input::new(frame.as_slice().into()), &mut events)
            .unwrap()
    });
    events
}

fn alarms(events: &[Event]) -> Vec<&Alarm> {
    events
        .iter()
        .filter_map(|event| {
            if let Event::Alarm(alarm) = event {
                Some(alarm)
            } else {
                None
            }
        })
        .collect()
}

fn cleared(events: &[Event]) -> Vec<u64> {
    events
        .iter()
        .filter_map(|event| {
            if let Event::Cleared { frame, .. } = event {
                Some(*frame)
            } else {
                None
            }
        })
        .collect()
}

#[test]
fn one_fault_of_any_size_is_one_incident_that_clears_after_it_ends() {
    for seed in 0..20 {
        for (size, flips) in [(1.0, false), (4.0, false), (1e9, false), (4.0, true)] {
            let bias = |frame: usize| {
                if flips && frame.is_multiple_of(2) {
                    -size
                } else {
                    size
                }
            };
            let frames = stream(seed, 3000, |frame, x| {
                x[7] += if (101..=2000).contains(&frame) {
                    bias(frame)
                } else {
                    0.0
                }
            });
            let events = feed(&mut monitor(), &frames);
            let [alarm] = alarms(&events)[..] else {
                panic!("seed {seed}, size {size}: {events:?}")
            };
            assert_eq!(
                (alarm.incident.suspects[0].index, alarm.incident.action),
                (7, Action::SetAside),
                "seed {seed}, size {size}"
            );
            assert!(
                alarm.incident.onset.abs_diff(101) as f64 <= 2.0 + 100.0 / size.powi(2),
                "{alarm:?}"
            );
            assert!(
                matches!(cleared(&events)[..], [2001..2500]),
                "seed {seed}, size {size}: {:?}",
                cleared(&events)
            );
        }
    }
}

#[test]
fn two_faults_at_once_get_an_alarm_each_with_joint_biases() {
    let events = feed(
        &mut monitor(),
        &stream(1, 100, |_, x| (x[0], x[1]) = (x[0] + 200.0, x[1] - 100.0)),
    );
    let found: Vec<_> = alarms(&events)
        .iter()
        .map(|alarm| {
            (
                alarm.incident.suspects[0].index,
                (alarm.incident.suspects[0].bias / 10.0).round(),
            )
        })
        .collect();
    assert_eq!(found, [(0, 20.0), (1, -10.0)]);
}

#[test]
fn a_critical_set_is_named_whole() {
    let events = feed(&mut monitor(), &stream(1, 300, |_, x| x[37] += 5.0));
    let [alarm] = alarms(&events)[..] else {
        panic!("{events:?}")
    };
    assert_eq!(
        (&alarm.incident.indistinguishable, &alarm.incident.unchecked),
        (
            &vec!["meter37".into(), "meter38".into()],
            &vec!["meter38".into()]
        )
    );
}

#[test]
fn a_wide_attack_is_one_incident_and_does_not_hide_a_later_fault() {
    for (seed, size) in (0..10).flat_map(|seed| [(seed, 0.5), (seed, 3.0)]) {
        let attack = |frame: usize, x: &mut [f64]| {
            (0..METERS).for_each(|m| {
                x[m] += if frame <= 600 {
                    size * ((m * m) as f64).sin()
                } else {
                    0.0
                }
            });
            x[20] += if frame > 300 { 60.0 } else { 0.0 };
        };
        let mut monitor = monitor();
        let events = feed(&mut monitor, &stream(seed, 1000, attack));
        let [wide, single] = alarms(&events)[..] else {
            panic!("seed {seed}, size {size}: {events:?}")
        };
        assert!(
            !wide.incident.explained
                && single.incident.suspects[0].index == 20
                && (301..=304).contains(&single.frame)
        );
        assert!(matches!(cleared(&events)[..], [601..900]), "{events:?}");
        assert_eq!(monitor.summary().open_incidents.len(), 1);
    }
}

#[test]
fn moving_and_intermittent_attacks_do_not_flood() {
    let hopping = feed(
        &mut monitor(),
        &stream(1, 5000, |frame, x| x[frame * 7 % 36] += 30.0),
    );
    let intermittent = feed(
        &mut monitor(),
        &stream(1, 5000, |frame, x| {
            x[3] += if frame % 100 < 10 { 8.0 } else { 0.0 }
        }),
    );
    assert!(
        (1..=5).contains(&alarms(&hopping).len()) && (1..=5).contains(&alarms(&intermittent).len())
    );
}

#[test]
fn at_most_a_quarter_of_the_degrees_of_freedom_is_set_aside() {
    let events = feed(
        &mut monitor(),
        &stream(1, 900, |frame, x| {
            (0..frame / 100).for_each(|n| x[4 * n] += 500.0)
        }),
    );
    let actions: Vec<_> = alarms(&events)
        .iter()
        .map(|alarm| (alarm.incident.suspects[0].index / 4, alarm.incident.action))
        .collect();
    assert_eq!(
        actions,
        (0..8)
            .map(|n| (
                n,
                if n < 25 / 4 {
                    Action::SetAside
                } else {
                    Action::Watch
                }
            ))
            .collect::<Vec<_>>()
    );
}

#[test]
fn silence_and_blindness_are_reported_once() {
    let gaps = |frame, x: &mut [f64]| match frame {
        11..=60 => x[2] = f64::NAN,
        71..=73 => x.fill(f64::INFINITY),
        _ => {}
    };
    let events = feed(
        &mut monitor().with_on_alarm(OnAlarm::Restart),
        &stream(1, 100, gaps),
    );
    assert!(matches!(
        events[..],
        [
            Event::Silent {
                frame: 40,
                since: 11,
                ..
            },
            Event::Returned { frame: 61, .. },
            Event::NoRedundancy { frame: 71, .. },
            Event::Recovered {
                frame: 74,
                since: 71,
                ..
            }
        ]
    ));
}

fn eventful(frame: usize, x: &mut [f64]) {
    x[7] += if (20..150).contains(&frame) { 5.0 } else { 0.0 };
    x[30] += if frame > 200 { 0.7 } else { 0.0 };
    (0..METERS).for_each(|m| {
        x[m] += if (500..550).contains(&frame) {
            2.0 * ((m * m) as f64).sin()
        } else {
            0.0
        }
    });
    x[frame % 31] = if frame.is_multiple_of(3) {
        f64::NAN
    } else {
        x[frame % 31]
    };
    x[11] = if (100..300).contains(&frame) {
        f64::NAN
    } else {
        x[11]
    };
}

fn reopen(bytes: &[u8]) -> Result<Monitor, CheckpointError> {
    monitor()
        .with_trace(true)
        .resume(Checkpoint::from_bytes(bytes)?, &BTreeMap::new())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_stream_cut_anywhere_and_resumed_gives_the_same_events(seed in 0..1000_u64, cut in 0..700_usize) {
        let frames = stream(seed, 700, eventful);
        let (mut whole, mut first) = (monitor().with_trace(true), monitor().with_trace(true));
        let mut events = feed(&mut first, &frames[..cut]);
        let mut second = reopen(&first.checkpoint(BTreeMap::new()).to_bytes()).unwrap();
        events.extend(feed(&mut second, &frames[cut..]));
        prop_assert_eq!(events, feed(&mut whole, &frames));
        prop_assert_eq!(second.summary(), whole.summary());
    }

    #[test]
    fn a_damaged_checkpoint_is_refused_and_a_forged_one_is_harmless(edits in prop::collection::vec((1..1500_usize, 1..=255_u8), 1..3)) {
        let (frames, mut first) = (stream(1, 60, eventful), monitor());
        feed(&mut first, &frames[..25]);
        let mut bytes = first.checkpoint(BTreeMap::new()).to_bytes();
        let (start, end) = ("meterwatch checkpoint 1\n".len(), bytes.len() - 4);
        edits.iter().for_each(|&(back, flip)| bytes[end - back] ^= flip);
        prop_assert_eq!(reopen(&bytes).err(), Some(CheckpointError::Damaged("its checksum is wrong".into())));
        let sum = crc32fast::hash(&bytes[start..end]);
        bytes[end..].copy_from_slice(&sum.to_le_bytes());
        if let Ok(mut forged) = reopen(&bytes) {
            prop_assert_eq!(feed(&mut forged, &frames[25..]).iter().filter(|event| matches!(event, Event::Frame { .. })).count(), 35);
        }
    }
}
