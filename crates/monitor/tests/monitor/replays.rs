//! Earlier frames that come again, and the repeats that are no replay.

use meterwatch_model::{Places, Update};
use meterwatch_monitor::{Cause, Event, Input, Monitor, Replays};
use rand::{RngExt, SeedableRng};

use crate::{METERS, alarms, alike, cleared, feed, monitor, monitor_of, stream, stream_of};

/// The frame and the lag of each alarm, which must all be of replays.
#[track_caller]
fn replays(events: &[Event]) -> Vec<(u64, u64)> {
    let alarms = alarms(events).into_iter();
    alarms
        .map(|alarm| (alarm.frame, alarm.incident.lag.unwrap()))
        .collect()
}

fn feed_stamped(
    monitor: &mut Monitor,
    frames: &[Vec<f64>],
    stamp: impl Fn(usize) -> String,
) -> Vec<Event> {
    let mut events = Vec::new();
    for (frame, number) in frames.iter().zip(1..) {
        let time = stamp(number);
        let input = Input::new(frame.as_slice().into()).with_time(Some(&time));
        monitor.step(input, &mut events).unwrap();
    }
    events
}

fn resumed(old: &Monitor, mut new: Monitor, update: &Update) -> Monitor {
    let mut bytes = Vec::new();
    ciborium::into_writer(&old.save(), &mut bytes).unwrap();
    let state = ciborium::from_reader(bytes.as_slice()).unwrap();
    new.restore(state, update, &mut Vec::new()).unwrap();
    new
}

fn with_noise(frames: &[Vec<f64>], size: f64) -> Vec<Vec<f64>> {
    stream_of(frames[0].len(), 99, frames.len(), |frame, x| {
        for (reading, old) in x.iter_mut().zip(&frames[frame - 1]) {
            *reading = old + size * *reading;
        }
    })
}

#[test]
fn an_exact_replay_is_told_in_its_third_frame_with_its_times_and_is_not_checked() {
    let mut frames = stream(1, 400, |frame, x| x[frame % METERS] = f64::NAN);
    for at in 200..300 {
        frames[at] = frames[at - 150].clone();
    }
    let mut monitor = monitor();
    let events = feed_stamped(&mut monitor, &frames, |number| format!("t{number}"));
    assert_eq!(replays(&events), [(203, 150)]);
    let incident = &alarms(&events)[0].incident;
    assert_eq!((incident.cause, incident.onset), (Cause::Replay, 201));
    assert_eq!(incident.onset_time.as_deref(), Some("t201"));
    assert_eq!(incident.replayed_time.as_deref(), Some("t53"));
    assert_eq!(cleared(&events), [332]);
    let summary = monitor.summary();
    assert_eq!(
        (summary.replayed_frames, summary.unchecked_frames),
        (98, 98)
    );
    assert_eq!(summary.coverage.unchecked_shares.replayed, 98.0 / 400.0);
}

#[test]
fn a_loop_or_a_shuffle_is_one_incident_and_a_second_showing_is_laid_to_the_first() {
    let frames = stream(2, 500, |_, _| {});
    let orders: [fn(usize) -> usize; 4] = [
        |at| 50 + at % 40,
        |at| 95 + at % 5,
        |at| 99 - at % 99,
        |at| at * 37 % 80,
    ];
    for order in orders {
        let played: Vec<Vec<f64>> = (0..200).map(|at| frames[order(at)].clone()).collect();
        let all = [
            &frames[..100],
            &played[1..],
            &frames[100..200],
            &frames[20..30],
        ]
        .concat();
        let found = replays(&feed(&mut monitor(), &all));
        assert!(
            matches!(found[..], [(103..=118, _), (402, 379)]),
            "{found:?}"
        );
    }
}

#[test]
fn frames_from_65_536_back_are_known_after_a_restart_exactly_or_by_their_noise() {
    const SENSORS: usize = 200;
    let watch = || monitor_of(alike(SENSORS), 1e9).with_replays(Replays::Noisy);
    let frames = stream_of(SENSORS, 3, 70_000, |_, _| {});
    let mut monitor = watch();
    assert_eq!(feed(&mut monitor, &frames), []);
    let oldest = &frames[70_000 - 65_536..][..100];
    for (played, within) in [(oldest.to_vec(), 3), (with_noise(oldest, 0.5), 60)] {
        let mut resumed = resumed(&monitor, watch(), &Update::none(SENSORS));
        resumed.set_threshold(f64::MAX);
        let found = replays(&feed(&mut resumed, &played));
        assert!(
            matches!(found[..], [(frame, 65_536)] if frame <= 70_000 + within),
            "{found:?}"
        );
    }
}

#[test]
fn a_new_meter_leaves_the_earlier_frames_known_and_a_lost_one_the_later_frames() {
    let frames = stream_of(21, 4, 200, |_, _| {});
    let first = |meters: usize, frames: &[Vec<f64>]| -> Vec<Vec<f64>> {
        frames
            .iter()
            .map(|frame| frame[..meters].to_vec())
            .collect()
    };
    let mut old = monitor_of(alike(20), 1e7);
    feed(&mut old, &first(20, &frames[..100]));
    for (meters, played, lag) in [(21, 0..10, 200), (19, 100..110, 100)] {
        let places = (0..meters).map(|at| (at < 20).then_some(at)).collect();
        let update = Places::new(places, 20).unwrap().into();
        let mut new = resumed(&old, monitor_of(alike(meters), 1e7), &update);
        let later = first(meters, &[&frames[100..], &frames[played]].concat());
        assert_eq!(replays(&feed(&mut new, &later)), [(203, lag)]);
    }
}

#[test]
fn a_noisy_replay_is_one_incident_that_ends_with_it_even_in_a_loop() {
    for (sensors, within) in [(300, 6), (40, 25), (10, 100)] {
        let frames = stream_of(sensors, 5, 1000, |_, _| {});
        let played = [&frames[100..300], &frames[100..300]].concat();
        let all = [&frames[..600], &with_noise(&played, 0.5), &frames[600..]].concat();
        let mut monitor = monitor_of(alike(sensors), 1e6).with_replays(Replays::Noisy);
        // New noise on top is more noise, which a baseline's sigmas would allow for.
        monitor.set_threshold(f64::MAX);
        let events = feed(&mut monitor, &all);
        let found = replays(&events);
        assert!(
            matches!(found[..], [(frame, 500)] if frame <= 600 + within),
            "{sensors}: {found:?}"
        );
        assert!(
            matches!(cleared(&events)[..], [1030..1200]),
            "{:?}",
            cleared(&events)
        );
    }
}

#[test]
fn a_frozen_resampled_or_redelivered_feed_is_no_replay() {
    let frames = stream(6, 200, |_, _| {});
    let frozen = [
        &frames[..100],
        &vec![frames[99].clone(); 50],
        &frames[100..],
    ]
    .concat();
    let resampled: Vec<Vec<f64>> = (0..1000).map(|at| frames[at / 5].clone()).collect();
    let resent = [&frames[..100], &frames[84..]].concat();
    for all in [frozen, resampled, resent] {
        let events = feed(&mut monitor().with_replays(Replays::Noisy), &all);
        assert_eq!(replays(&events), []);
    }
    let twice = [frames.clone(), frames].concat();
    let events = feed_stamped(&mut monitor(), &twice, |number| (number % 200).to_string());
    assert_eq!(replays(&events), []);
    assert_eq!(
        feed(&mut monitor().with_replays(Replays::Ignored), &twice),
        []
    );
}

#[test]
fn coarse_sensors_repeat_by_chance_and_are_still_caught_in_a_long_replay() {
    let mut frames = stream_of(3, 7, 30_000, |_, x| {
        x.iter_mut()
            .for_each(|it| *it = (it.round() + 50.0).max(0.0))
    });
    let mut monitor = monitor_of(alike(3), 1e6);
    monitor.set_threshold(f64::MAX);
    assert_eq!(replays(&feed(&mut monitor, &frames)), []);

    // One last digit flickers, and all else stands.
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let flickers: Vec<Vec<f64>> = (0..5000)
        .map(|_| {
            vec![
                50.0,
                50.0,
                50.1 + f64::from(random.random_range(0..2)) / 10.0,
            ]
        })
        .collect();
    assert_eq!(replays(&feed(&mut monitor, &flickers)), []);

    frames = stream_of(6, 8, 2000, |_, x| {
        x.iter_mut().for_each(|it| *it = it.round())
    });
    let all = [&frames[..], &frames[500..600]].concat();
    let mut monitor = monitor_of(alike(6), 1e6);
    monitor.set_threshold(f64::MAX);
    assert!(matches!(
        replays(&feed(&mut monitor, &all))[..],
        [(2003..2030, 1500)]
    ));
}

#[test]
fn errors_that_come_round_like_the_loads_are_no_noisy_replay() {
    let pattern = |meter: usize| ((meter * meter) as f64).sin();
    let rhythms: [fn(usize) -> f64; 3] = [
        |frame| 200.0 * (frame as f64 / 96.0 * std::f64::consts::TAU).sin(),
        |frame| 5.0 * (frame % 6) as f64,
        |frame| 30.0 * f64::from(frame % 96 < 30),
    ];
    for rhythm in rhythms {
        let frames = stream_of(150, 9, 3000, |frame, x| {
            for (meter, reading) in x.iter_mut().enumerate() {
                *reading += rhythm(frame) * pattern(meter);
            }
        });
        let mut monitor = monitor_of(alike(150), 1e6).with_replays(Replays::Noisy);
        monitor.set_threshold(f64::MAX);
        assert_eq!(replays(&feed(&mut monitor, &frames)), []);
    }
}
