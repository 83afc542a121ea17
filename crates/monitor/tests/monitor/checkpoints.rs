//! A resumed monitor equals an unbroken one, and a damaged checkpoint does no harm.

use meterwatch_model::Update;
use meterwatch_monitor::{Event, Monitor};
use proptest::prelude::{ProptestConfig, prop, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;

use crate::{METERS, add_wide, feed, monitor, stream};

/// Faults that come and go, a wide attack, more faults than there is room for, gaps and a frozen feed.
fn eventful(frame: usize, x: &mut [f64]) {
    if (20..150).contains(&frame) {
        x[7] += 5.0;
    }
    if frame > 200 {
        x[30] += 0.7;
    }
    if (10..40).contains(&frame) || (500..550).contains(&frame) {
        add_wide(x, 4.0, 1);
    }
    for fault in 0..14 {
        if (320 + 5 * fault..450).contains(&frame) {
            x[2 * fault] += 40.0;
        }
    }
    if (600..620).contains(&frame) {
        x.copy_from_slice(&[0.0; METERS]);
    }
    if frame.is_multiple_of(3) {
        x[frame % 31] = f64::NAN;
    }
    if (100..300).contains(&frame) {
        x[11] = f64::NAN;
    }
}

fn saved(monitor: &Monitor) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(&monitor.save(), &mut bytes).unwrap();
    bytes
}

fn reopen(bytes: &[u8]) -> Option<Monitor> {
    let mut monitor = monitor().with_trace(true);
    monitor
        .restore(
            ciborium::from_reader(bytes).ok()?,
            &Update::none(METERS),
            &mut Vec::new(),
        )
        .ok()?;
    Some(monitor)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_stream_cut_anywhere_and_resumed_gives_the_same_events(seed in 0..1000_u64, cut in 0..700_usize) {
        let frames = stream(seed, 700, eventful);
        let (mut whole, mut first) = (monitor().with_trace(true), monitor().with_trace(true));
        let mut events = feed(&mut first, &frames[..cut]);
        let mut second = reopen(&saved(&first)).unwrap();
        events.extend(feed(&mut second, &frames[cut..]));
        prop_assert_eq!(events, feed(&mut whole, &frames));
        // Coverage alone is of the resumed part.
        let mut expected = whole.summary();
        expected.coverage = second.summary().coverage;
        prop_assert_eq!(second.summary(), expected);
    }

    #[test]
    fn a_forged_state_is_harmless(edits in prop::collection::vec((1..3000_usize, 1..=255_u8), 1..3)) {
        let (frames, mut first) = (stream(1, 60, eventful), monitor());
        feed(&mut first, &frames[..25]);
        let mut bytes = saved(&first);
        let end = bytes.len();
        edits.iter().for_each(|&(back, flip)| bytes[end - back] ^= flip);
        if let Some(mut forged) = reopen(&bytes) {
            prop_assert_eq!(feed(&mut forged, &frames[25..]).iter().filter(|event| matches!(event, Event::Frame { .. })).count(), 35);
        }
    }
}
