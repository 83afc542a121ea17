//! Each trouble is told once, with the right culprit and size, and clears when it ends.

use meterwatch_monitor::{Action, Cause, Event, OnAlarm};

use crate::{
    METERS, add_wide, alarms, alike, cleared, feed, monitor, monitor_of, news, ring, stream,
    stream_of,
};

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
fn at_most_half_of_the_degrees_of_freedom_is_set_aside() {
    let events = feed(
        &mut monitor(),
        // Each is smaller than the last, so that none takes another's room.
        &stream(1, 399, |frame, x| {
            (0..frame / 25).for_each(|n| x[2 * n] += 500.0 - n as f64)
        }),
    );
    let actions: Vec<_> = alarms(&events)
        .iter()
        .map(|alarm| (alarm.incident.suspects[0].index / 2, alarm.incident.action))
        .collect();
    assert_eq!(
        actions,
        (0..15)
            .map(|n| (
                n,
                if n < 25 / 2 {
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

#[test]
fn a_fault_that_grows_is_told_once_more_and_has_its_present_size() {
    for seed in 0..10 {
        let frames = stream(seed, 600, |frame, x| match frame {
            101..=400 => x[7] += 4.0,
            401.. => x[7] += 200.0,
            _ => {}
        });
        let mut monitor = monitor();
        let told = news(&feed(&mut monitor, &frames));
        let is_right = matches!(
            told[..],
            [(101..115, "alarm", Some(7)), (401, "worsened", Some(7))]
        );
        assert!(is_right, "seed {seed}: {told:?}");
        let bias = monitor.summary().open_incidents[0].bias_now.unwrap();
        assert!((bias - 200.0).abs() < 1.5, "{bias}");
    }
}

#[test]
fn a_huge_fault_has_its_onset_and_size_even_amid_gaps_and_tolerance() {
    for (size, tolerance) in [(1e4, 0.0), (1e8, 0.0), (1e8, 0.5), (5e11, 0.0)] {
        let frames = stream(1, 120, |frame, x| {
            if frame > 100 {
                x[7] += size;
            }
            x[8 + frame % 20] = f64::NAN;
        });
        let events = feed(&mut monitor().with_tolerance(tolerance), &frames);
        let [alarm] = alarms(&events)[..] else {
            panic!("{size}: {events:?}")
        };
        assert_eq!(alarm.incident.onset, 101);
        assert!((alarm.incident.suspects[0].bias / size - 1.0).abs() < 1e-3);
    }
}

#[test]
fn a_reading_that_stops_moving_is_frozen_and_one_that_is_off_is_not() {
    for (is_stuck, cause) in [(true, Cause::Frozen), (false, Cause::Meter)] {
        let frames = stream_of(5, 1, 200, |frame, x| {
            for reading in x.iter_mut() {
                *reading += frame as f64;
            }
            if frame >= 100 {
                x[2] = if is_stuck { 100.0 } else { x[2] + 8.0 };
            }
        });
        let mut monitor = monitor_of(alike(5), 1e7);
        let events = feed(&mut monitor, &frames);
        assert_eq!(news(&events).len(), 1, "{events:?}");
        assert_eq!(alarms(&events)[0].incident.cause, cause);
        assert_eq!(monitor.summary().open_incidents[0].cause, cause);
    }
}

#[test]
fn a_frozen_meter_stays_one_incident_though_the_truth_passes_its_reading() {
    let frames = stream_of(5, 1, 1300, |frame, x| {
        for reading in x.iter_mut() {
            *reading += 20.0 * (frame as f64 / 50.0).cos();
        }
        if (314..=1200).contains(&frame) {
            x[2] = 20.0;
        }
    });
    let events = feed(&mut monitor_of(alike(5), 1e7), &frames);
    assert_eq!(news(&events).len(), 1, "{events:?}");
    assert!(matches!(cleared(&events)[..], [1201..1250]), "{events:?}");
}

/// Meters 0 and 1 are nearly a critical pair, which only one other meter tells apart.
#[test]
fn a_revision_replaces_the_culprit_and_a_new_fault_on_a_rival_is_an_alarm() {
    let rows = [
        [1.0, 0.0],
        [1.0, 0.4],
        [0.0, 1.0],
        [0.0, 1.0],
        [0.2, 0.0],
        [0.0, 1.0],
    ];
    let near_pair = || meterwatch_model::SparseMatrix::from_dense(&rows).unwrap();
    let mut revised = 0;
    for seed in 0..60 {
        let frames = stream_of(6, seed, 1100, |frame, x| {
            x[0] += 3.0;
            if (1001..=1020).contains(&frame) {
                x[1] += 300.0;
            }
        });
        let mut monitor = monitor_of(near_pair(), 1e7);
        let events = feed(&mut monitor, &frames);
        let told = news(&events);
        revised += told.iter().filter(|entry| entry.1 == "revised").count();
        let is_told = |entry: &(u64, &str, _)| entry.0 == 1001 && entry.1 != "revised";
        assert!(told.iter().any(is_told), "seed {seed}: {told:?}");
        let open = monitor.summary().open_incidents.len();
        assert_eq!(open, alarms(&events).len() - cleared(&events).len());
    }
    assert!(revised > 0, "the first blame should sometimes be wrong");
}

/// Meter 3 is false. At first a gap puts it in a critical set with meter 0; without that, with meters 1 and 2.
#[test]
fn a_meter_that_explains_two_alarms_takes_the_place_of_both() {
    let mut rows = vec![
        [1.0, 0.0, 0.0],
        [1.0, 1.0, 0.0],
        [0.0, 1.0, 0.0],
        [1.0, 0.0, 0.0],
    ];
    rows.extend([[0.0, 0.0, 1.0]; 8]);
    for seed in 0..20 {
        let frames = stream_of(rows.len(), seed, 200, |frame, x| {
            if frame > 100 {
                x[3] += 30.0;
            }
            if (101..=103).contains(&frame) {
                x[1] = f64::NAN;
            }
        });
        let matrix = meterwatch_model::SparseMatrix::from_dense(&rows).unwrap();
        let events = feed(&mut monitor_of(matrix, 1e7), &frames);
        let expected = [(101, "alarm", Some(0)), (104, "revised", Some(3))];
        assert_eq!(news(&events), expected, "seed {seed}");
    }
}

/// With no new trouble, the mean wait for news must be no shorter than the period.
#[test]
fn open_incidents_keep_the_false_alarm_period() {
    const PERIOD: usize = 300;
    const FRAMES: usize = 15_000;
    let troubles: [fn(usize, &mut [f64]); 3] = [
        |_, x| x[7] += 20.0,
        |_, x| add_wide(x, 10.0, 1),
        |frame, x| (0..(frame / 20).min(15)).for_each(|fault| x[2 * fault] += 50.0),
    ];
    for trouble in troubles {
        let events = feed(
            &mut monitor_of(ring(), PERIOD as f64),
            &stream(1, FRAMES, trouble),
        );
        let false_news = news(&events).iter().filter(|entry| entry.0 > 400).count();
        assert!((1..FRAMES / PERIOD).contains(&false_news), "{false_news}");
    }
}
