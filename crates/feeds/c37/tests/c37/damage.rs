//! Streams with flaws.

use meterwatch_c37::{Decoder, Event, FlawKind};
use proptest::prelude::{ProptestConfig, any, prop, prop_assert_eq, proptest};
use proptest::test_runner::RngSeed;

use crate::*;

/// Frames 0 to 9, with something in place of the fifth.
fn around(middle: &[u8]) -> Vec<u8> {
    [
        &configuration(&["VA"]),
        &run_of(0..4),
        middle,
        &run_of(5..10),
    ]
    .concat()
}

const ALL_BUT_THE_FIFTH: [u32; 9] = [0, 1, 2, 3, 5, 6, 7, 8, 9];

#[test]
fn any_flipped_bit_costs_its_own_frame_and_is_told() {
    let sound = run_of(4..5);
    for bit in 0..8 * sound.len() {
        let mut damaged = sound.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        let events = decode(&around(&damaged));
        assert_eq!(numbers(&events), ALL_BUT_THE_FIFTH, "bit {bit}");
        let flaws = flaws(&events);
        assert!(!flaws.is_empty(), "bit {bit}");
        // A frame is known for one by its first six bytes.
        assert!(
            bit < 48 || flaws == [FlawKind::Damaged],
            "bit {bit}: {flaws:?}"
        );
    }
}

#[test]
fn a_frame_that_is_cut_short_costs_only_itself() {
    let sound = run_of(4..5);
    for length in 6..sound.len() {
        let events = decode(&around(&sound[..length]));
        assert_eq!(numbers(&events), ALL_BUT_THE_FIFTH);
        assert_eq!(flaws(&events), [FlawKind::Damaged]);
    }
    let events = decode(&[&configuration(&["VA"]), &sound[..20]].concat());
    assert_eq!(flaws(&events), [FlawKind::Damaged]);
}

#[test]
fn a_false_size_holds_up_no_later_frame() {
    let mut decoder = Decoder::new();
    decoder.push(&configuration(&["VA"]));
    decoder.push(&[0xaa, 0x01, 0xff, 0xff, 0, ID as u8]);
    decoder.push(&run_of(1..2));
    let events = Vec::from_iter(std::iter::from_fn(|| decoder.next_event()));
    assert_eq!(numbers(&events), [1]);
}

#[test]
fn a_flaw_has_its_place() {
    let events = decode(&around(b"noise"));
    let offset = configuration(&["VA"]).len() + run_of(0..4).len();
    let Event::Flaw(flaw) = &events[5] else {
        panic!("{events:?}")
    };
    assert_eq!(
        flaw.to_string(),
        format!("byte {offset}: 5 bytes belong to no frame")
    );
}

#[test]
fn no_count_in_a_configuration_is_trusted() {
    let sound = configuration_body(&[station("NORTH", 0b1111, &["VA"], 0, 0)]);
    // The time base, and the counts of stations, phasors, analogs and digital words.
    for (place, values) in [
        (2, [0, 0]),
        (4, [0, 0xffff]),
        (26, [0, 0xffff]),
        (28, [1, 0xffff]),
        (30, [1, 0xffff]),
    ] {
        for value in values {
            let mut body = sound.clone();
            body.splice(place..place + 2, words(&[value]));
            let events = decode(&around(&frame(CONFIGURATION_2, 0, &body)));
            let flaws = flaws(&events);
            assert!(
                matches!(flaws[0], FlawKind::BadConfiguration(_)),
                "{place}: {flaws:?}"
            );
            // The last one may no longer be true.
            assert_eq!(flaws[1..], vec![FlawKind::NoConfiguration; 5]);
        }
    }
}

#[test]
fn a_frame_of_another_size_or_stream_is_not_misread() {
    let events = decode(&around(&data(4, 0, &[1.0, 2.0])));
    assert_eq!(numbers(&events), ALL_BUT_THE_FIFTH);
    let wrong_size = FlawKind::WrongSize {
        found: 42,
        expected: 34,
    };
    assert_eq!(flaws(&events), [wrong_size]);

    let events = decode(&around(&frame_of(8, DATA, 4, &[0; 18])));
    assert_eq!(numbers(&events), ALL_BUT_THE_FIFTH);
    assert_eq!(flaws(&events), [FlawKind::OtherStream(8)]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 256, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn stray_bytes_cost_no_frame_in_any_pieces_and_are_all_counted(
        strays in prop::collection::vec(prop::sample::select(vec![0xaa, 0x01, 0x31, 0x00, 0x20, 0xff]), 1..60),
        piece in 1..200_usize,
    ) {
        let events = decode_in_pieces(&around(&[&strays[..], &run_of(4..5)].concat()), piece);
        prop_assert_eq!(numbers(&events), Vec::from_iter(0..10));
        prop_assert_eq!(flaws(&events), [FlawKind::StrayBytes(strays.len() as u64)]);
    }

    #[test]
    fn a_frame_with_any_body_spoils_nothing_after_the_next_configuration(
        kind in 0..6_u8,
        body in prop::collection::vec(any::<u8>(), 0..120),
    ) {
        let stream = [frame(kind, 99, &body), configuration(&["VA"]), run_of(0..3)];
        let mut numbers = numbers(&decode(&stream.concat()));
        numbers.retain(|&number| number != 99);
        prop_assert_eq!(numbers, [0, 1, 2]);
    }
}
