//! Stations whose meters go wrong together, among sensors that all read one level.

use meterwatch_model::{SparseMatrix, Update};
use meterwatch_monitor::{Action, Cause, Ending, Event, Monitor, OnAlarm, Station, Symptom};

use crate::{alarms, alike, cleared, feed, monitor_of, stream_of};

const SENSORS: usize = 60;

fn stations(sensors: usize, each: usize) -> Vec<Station> {
    let station = |at: usize| Station {
        name: format!("S{at}"),
        meters: (at * each..(at + 1) * each).collect(),
    };
    (0..sensors / each).map(station).collect()
}

/// It has ten stations of six.
fn watch() -> Monitor {
    monitor_of(alike(SENSORS), 1e7).with_stations(stations(SENSORS, 6))
}

fn frames(count: usize, attack: impl Fn(usize, &mut [f64])) -> Vec<Vec<f64>> {
    stream_of(SENSORS, 1, count, |frame, x| {
        x.iter_mut()
            .for_each(|it| *it += 100.0 + 30.0 * (frame as f64 / 20.0).sin());
        attack(frame, x);
    })
}

/// Each alarm and revision, with its frame and whom it blames.
fn told(events: &[Event]) -> Vec<(u64, String)> {
    let blame = |event: &Event| match event {
        Event::Alarm(alarm) => {
            let incident = &alarm.incident;
            let meter = || incident.suspects[0].meter.clone();
            Some((alarm.frame, incident.station.clone().unwrap_or_else(meter)))
        }
        Event::Revised { frame, station, .. } => {
            Some((*frame, format!("now {}", station.as_ref()?)))
        }
        _ => None,
    };
    events.iter().filter_map(blame).collect()
}

fn whom(events: &[Event]) -> Vec<String> {
    told(events).into_iter().map(|it| it.1).collect()
}

#[test]
fn each_symptom_is_one_incident_that_clears_while_the_rest_is_watched_and_outlasts_a_restart() {
    let honest = frames(300, |_, _| {});
    type Reading<'a> = &'a dyn Fn(usize, usize) -> f64;
    let faults: [(Symptom, Reading<'_>); 4] = [
        (Symptom::Frozen, &|_, meter| honest[99][meter]),
        (Symptom::Zero, &|_, _| 0.0),
        (Symptom::False, &|frame, meter| honest[frame - 61][meter]),
        (Symptom::False, &|frame, meter| {
            1.15 * honest[frame - 1][meter]
        }),
    ];
    for (symptom, reading) in faults {
        let frames = frames(300, |frame, x| {
            for meter in (12..18).filter(|_| (101..=200).contains(&frame)) {
                x[meter] = reading(frame, meter);
            }
            x[40] += if frame > 150 { 10.0 } else { 0.0 };
        });
        let events = feed(&mut watch(), &frames);
        assert_eq!(whom(&events), ["S2", "meter41"], "{symptom:?}");
        let alarm = alarms(&events)[0];
        assert!((101..106).contains(&alarm.frame));
        let incident = &alarm.incident;
        assert_eq!(
            (incident.cause, incident.symptom),
            (Cause::Station, Some(symptom))
        );
        assert!(
            incident
                .suspects
                .iter()
                .all(|it| (12..18).contains(&it.index))
        );
        assert!(
            matches!(cleared(&events)[..], [205..230]),
            "{:?}",
            cleared(&events)
        );

        let (mut first, mut second) = (watch(), watch());
        let mut parts = feed(&mut first, &frames[..120]);
        second
            .restore(first.save(), &Update::none(SENSORS), &mut parts)
            .unwrap();
        parts.extend(feed(&mut second, &frames[120..]));
        assert_eq!(parts, events);
    }
}

#[test]
fn a_station_that_nothing_checks_is_told_once_it_freezes_and_clears_when_it_moves() {
    let mut rows = vec![[1.0, 0.0, 0.0]; 10];
    rows.extend([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    let mut frames = stream_of(12, 2, 300, |_, _| {});
    for at in 100..200 {
        let held = frames[99].clone();
        frames[at][10..].copy_from_slice(&held[10..]);
    }
    let watch =
        || monitor_of(SparseMatrix::from_dense(&rows).unwrap(), 1e7).with_stations(stations(12, 2));
    let events = feed(&mut watch(), &frames);
    assert_eq!(told(&events), [(108, "S5".into())]);
    assert_eq!(alarms(&events)[0].incident.onset, 101);
    assert!(matches!(cleared(&events)[..], [201..220]));

    let events = feed(&mut watch().with_on_alarm(OnAlarm::Restart), &frames);
    assert!(
        matches!(&events[..], [Event::Alarm(alarm)] if alarm.incident.action == Action::Restart)
    );
}

#[test]
fn a_station_that_is_polled_slowly_or_is_truly_idle_is_not_blamed() {
    let mut slow = frames(2000, |_, _| {});
    for at in (0..2000).filter(|at| at % 20 != 0) {
        let held = slow[at - 1].clone();
        slow[at][..6].copy_from_slice(&held[..6]);
    }
    assert_eq!(whom(&feed(&mut watch(), &slow)), [""; 0]);

    let mut rows = vec![[1.0, 0.0]; 9];
    rows.extend([[0.0, 1.0]; 3]);
    let idle = stream_of(12, 3, 300, |frame, x| {
        x[9..]
            .iter_mut()
            .for_each(|it| *it = if frame > 100 { 0.0 } else { *it + 40.0 });
    });
    let mut monitor =
        monitor_of(SparseMatrix::from_dense(&rows).unwrap(), 1e7).with_stations(stations(12, 3));
    assert_eq!(feed(&mut monitor, &idle), []);
}

#[test]
fn one_or_two_false_meters_keep_their_own_incidents_and_three_are_the_stations() {
    let false_meters = |meters: &[usize]| {
        let add = |frame: usize, x: &mut [f64]| {
            for (&meter, size) in meters
                .iter()
                .zip([40.0, -30.0, 20.0])
                .filter(|_| frame > 50)
            {
                x[meter] += size;
            }
        };
        whom(&feed(&mut watch(), &frames(100, add)))
    };
    assert_eq!(false_meters(&[7]), ["meter8"]);
    assert_eq!(false_meters(&[7, 9]), ["meter8", "meter10"]);
    assert_eq!(false_meters(&[7, 9, 11]), ["S1"]);
    assert_eq!(false_meters(&[7, 9, 12]), ["meter8", "meter10", "meter13"]);
}

#[test]
fn meters_that_go_wrong_one_after_another_become_one_incident() {
    let frames = frames(400, |frame, x| {
        for (meter, onset) in [(6, 50), (7, 50), (8, 100), (9, 150)] {
            let size = if onset == 50 { 20.0 } else { 2.0 };
            x[meter] += if (onset..300).contains(&frame) {
                size
            } else {
                0.0
            };
        }
    });
    let mut monitor = watch();
    let events = feed(&mut monitor, &frames);
    assert_eq!(whom(&events)[2..], ["now S1"]);
    let is_merged = |event: &Event| {
        matches!(
            event,
            Event::Cleared {
                incident: 2,
                reason: Some(Ending::Merged),
                ..
            }
        )
    };
    assert!(events.iter().any(is_merged));
    let summary = monitor.summary();
    assert_eq!((summary.alarms, summary.open_incidents.len()), (2, 0));
}

#[test]
fn a_leap_in_a_false_station_is_told_and_a_meter_that_stays_false_outlives_its_incident() {
    let frames = frames(600, |frame, x| {
        x[..6]
            .iter_mut()
            .filter(|_| (51..=150).contains(&frame))
            .for_each(|it| *it += 10.0);
        x[3] += if frame > 100 { 200.0 } else { 0.0 };
    });
    let events = feed(&mut watch(), &frames);
    assert!(
        matches!(&events[1], Event::Worsened { frame: 101, station: Some(name), .. } if name == "S0")
    );
    let Event::Worsened {
        suspect: Some(leapt),
        ..
    } = &events[1]
    else {
        panic!("{events:?}");
    };
    assert_eq!(leapt.meter, "meter4");
    assert!((leapt.bias - 210.0).abs() < 5.0, "{leapt:?}");
    assert_eq!(whom(&events), ["S0", "meter4"]);
    assert!(
        matches!(cleared(&events)[..], [300..450]),
        "{:?}",
        cleared(&events)
    );
}

#[test]
fn a_station_of_more_meters_than_can_be_tested_is_one_incident_too() {
    let frames = stream_of(600, 4, 150, |frame, x| {
        x[..100]
            .iter_mut()
            .filter(|_| (51..=100).contains(&frame))
            .for_each(|it| *it += 8.0);
    });
    let mut monitor = monitor_of(alike(600), 1e7).with_stations(stations(600, 100));
    let events = feed(&mut monitor, &frames);
    assert_eq!(told(&events), [(51, "S0".into())]);
    let [end @ 101..130] = cleared(&events)[..] else {
        panic!("{events:?}")
    };
    let summary = monitor.summary();
    let untested = (52 * (end - 51)) as f64 / (600.0 * 150.0);
    assert_eq!(
        (
            summary.missing_readings,
            summary.coverage.unchecked_shares.station
        ),
        (0, untested)
    );
}

#[test]
fn a_station_that_falls_silent_in_turns_is_one_event() {
    let frames = frames(200, |frame, x| {
        for meter in (6..12).filter(|meter| (45 + meter..150).contains(&frame)) {
            x[meter] = f64::NAN;
        }
    });
    let events = feed(&mut watch(), &frames);
    let [
        Event::Silent {
            since: 51,
            meters,
            stations,
            ..
        },
        Event::Returned {
            frame: 150,
            stations: back,
            ..
        },
    ] = &events[..]
    else {
        panic!("{events:?}")
    };
    assert!(meters.len() == 6 && stations == &["S1"] && back == stations);
}

#[test]
fn one_false_meter_is_not_its_station_however_large_its_error() {
    for meter in 0..6 {
        for size in [1e2, 1e4, 1e5, 1e6, 1e8, 1e11] {
            let frames = frames(60, |frame, x| {
                x[meter] += if frame > 30 { size } else { 0.0 };
            });
            let events = feed(&mut watch(), &frames);
            assert_eq!(whom(&events), [format!("meter{}", meter + 1)], "{size}");
        }
    }
}
