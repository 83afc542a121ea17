//! Telling the frames that an earlier run has seen from new ones.

use meterwatch_frame::Moment;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::past::Past;
use super::walk::Walk;

/// 27 February 2026.
const START: i64 = 1_772_150_400;
const YEAR: i64 = 365 * 86_400;
const ISO: &str = "%Y-%m-%dT%H:%M:%S";

fn spelt(seconds: impl IntoIterator<Item = i64>, format: &str) -> Vec<String> {
    let spell = |second| {
        jiff::Timestamp::from_second(START + second)
            .unwrap()
            .strftime(format)
    };
    seconds
        .into_iter()
        .map(|second| spell(second).to_string())
        .collect()
}

fn minutes(minutes: impl IntoIterator<Item = i64>) -> Vec<String> {
    spelt(minutes.into_iter().map(|minute| 60 * minute), ISO)
}

fn past_of(times: &[String]) -> Past {
    let mut past = Past::default();
    times
        .iter()
        .for_each(|time| past.add(Moment::parse(time).unwrap()));
    past
}

/// Those of a stream's times that are new after `seen`.
fn new_times(seen: &[String], stream: &[String]) -> Vec<String> {
    let mut walk = Walk::of(past_of(seen));
    let is_new = |time: &&String| !walk.is_seen(Moment::parse(time)).unwrap();
    stream.iter().filter(is_new).cloned().collect()
}

/// The clock's step, and the error of that one stamp.
fn step(flaw: impl Strategy<Value = (i64, i64)> + 'static) -> impl Strategy<Value = (i64, i64)> {
    prop_oneof![
        20 => Just((900, 0)),
        2 => Just((0, 0)),
        1 => (1..500_i64).prop_map(|outage| (900 * outage, 0)),
        2 => flaw,
    ]
}

/// A wrong clock within a repeated hour looks just like a replay, so no stream has both.
fn steps() -> impl Strategy<Value = Vec<(i64, i64)>> {
    let hour_back = Just((900 - 3600, 0));
    // No three of these and the right year are evenly spaced, as a slow stream's stamps would be.
    let years = prop::sample::select(&[-56, -3, 1, 20, 73]);
    let wrong_year = years.prop_map(|years| (900, years * YEAR));
    prop_oneof![
        prop::collection::vec(step(hour_back), 1..60),
        prop::collection::vec(step(wrong_year), 1..60),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_file_that_has_grown_gives_just_its_new_rows_wherever_it_was_cut(
        steps in steps(),
    ) {
        let mut clock = 0;
        let seconds = steps.iter().map(|(step, error)| {
            clock += step;
            clock + error
        });
        let times = spelt(seconds, ISO);
        for cut in 0..=times.len() {
            prop_assert_eq!(&new_times(&times[..cut], &times)[..], &times[cut..]);
        }
    }
}

#[test]
fn dates_in_any_order_and_bare_numbers_have_their_places() {
    // Six hours apart, over two months with days that could be months.
    let seconds = || (0..260).map(|step| step * 6 * 3600);
    let mut streams = Vec::from(
        ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%y %H:%M", "%s"]
            .map(|format| spelt(seconds(), format)),
    );
    streams.push((0..260).map(|count| count.to_string()).collect());
    for times in streams {
        for cut in 0..times.len() {
            for start in [0, cut / 2, cut] {
                assert_eq!(new_times(&times[..cut], &times[start..]), times[cut..]);
            }
        }
    }
}

#[test]
fn a_wrong_clock_does_not_hide_what_follows_it() {
    let future = 70 * YEAR / 60;
    for wrong in [
        future..future + 1,
        future..future + 30,
        -future..-future + 30,
    ] {
        let seen = minutes((0..50).chain(wrong));
        for start in [0, 49, 50, 500] {
            let stream = minutes(start..600);
            assert_eq!(new_times(&seen, &stream), minutes(start.max(50)..600));
        }
    }
}

#[test]
fn a_feed_that_goes_on_in_the_repeated_hour_is_heard() {
    for last in 120..179 {
        let seen = minutes((0..180).chain(120..=last));
        // With and without its last message again.
        for start in [last, last + 1] {
            let stream = minutes(start..240);
            assert_eq!(new_times(&seen, &stream), minutes(last + 1..240));
        }
    }
}

#[test]
fn a_feed_may_go_back_into_the_past_later_on_but_a_clock_that_is_reset_is_heard() {
    let seen = minutes(0..200);
    for back_to in [0, 1, 100, 199] {
        let stream = minutes((200..300).chain(back_to..200).chain(300..310));
        assert_eq!(new_times(&seen, &stream), minutes(200..310));
    }
    let reset = minutes((200..300).chain(-900..-800));
    assert_eq!(new_times(&seen, &reset), reset);
}

#[test]
fn what_is_older_than_the_past_is_not_new_but_what_fills_an_outage_is() {
    let seen = minutes((100..150).chain(200..250));
    let new = minutes((150..200).chain(250..300));
    assert_eq!(new_times(&seen, &minutes(0..300)), new);
}

#[test]
fn a_past_of_many_outages_stays_small_and_still_knows_its_oldest_frames() {
    let times = minutes((0..20_000).map(|count| count + count / 10 * 100));
    assert_eq!(new_times(&times[..15_005], &times), times[15_005..]);
    assert_eq!(past_of(&times).spans.len(), 256);
}

#[test]
fn stamps_with_no_date_have_no_place() {
    for time in ["08:00:00", "Mar 1 08:00:00", "scan one"] {
        assert_eq!(
            Walk::of(Past::default()).is_seen(Moment::parse(time)),
            None,
            "{time}"
        );
    }
}
