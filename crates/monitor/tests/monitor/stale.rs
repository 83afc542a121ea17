//! Frames that repeat or are all zeros are no evidence.

use meterwatch_monitor::{Event, Verdict};

use crate::{alike, feed, monitor, monitor_of, stream, stream_of};

fn statistics(events: &[Event]) -> Vec<f64> {
    let statistic = |event: &Event| match event {
        Event::Frame { statistic, .. } => Some(*statistic),
        _ => None,
    };
    events.iter().filter_map(statistic).collect()
}

#[test]
fn a_feed_that_logs_each_frame_thrice_has_the_statistics_of_one_that_does_not() {
    let frames = stream(1, 100, |_, _| {});
    let thrice: Vec<_> = frames
        .iter()
        .flat_map(|frame| vec![frame.clone(); 3])
        .collect();
    let once = statistics(&feed(&mut monitor().with_trace(true), &frames));
    let mut monitor = monitor().with_trace(true);
    let events = feed(&mut monitor, &thrice);
    let expected: Vec<f64> = once.iter().flat_map(|&statistic| [statistic; 3]).collect();
    assert_eq!((statistics(&events), events.len()), (expected, 300));
    let summary = monitor.summary();
    assert_eq!(
        (summary.unchecked_frames, summary.verdict),
        (200, Verdict::Unchecked)
    );
}

/// The larger model keeps only a sample of its readings while all is well.
#[test]
fn a_feed_that_sticks_or_reads_zero_is_frozen_until_it_moves() {
    for (meters, is_zero) in [(20, false), (20, true), (5000, false), (5000, true)] {
        let mut frames = stream_of(meters, 1, 120, |_, _| {});
        for at in 60..100 {
            frames[at] = if is_zero {
                vec![0.0; meters]
            } else {
                frames[59].clone()
            };
            frames[at][at % 20] = f64::NAN;
        }
        let mut monitor = monitor_of(alike(meters), 1e7);
        let events = feed(&mut monitor, &frames);
        let is_right = matches!(
            events[..],
            [
                Event::Frozen {
                    frame: 65,
                    since: 61,
                    ..
                },
                Event::Recovered {
                    frame: 101,
                    since: 61,
                    ..
                }
            ]
        );
        assert!(is_right, "{meters}, {is_zero}: {events:?}");
        let summary = monitor.summary();
        assert_eq!(
            (summary.stale_frames, summary.verdict),
            (40, Verdict::Partial)
        );
    }
}

#[test]
fn a_few_coarse_sensors_may_hold_still_for_a_while() {
    let mut frames = stream_of(3, 1, 300, |_, _| {});
    for at in (50..100).chain(150..300) {
        frames[at] = frames[at - 1].clone();
    }
    let events = feed(&mut monitor_of(alike(3), 1e7), &frames);
    assert!(
        matches!(events[..], [Event::Frozen { since: 151, .. }]),
        "{events:?}"
    );
}
