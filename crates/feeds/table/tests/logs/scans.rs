//! Gathering a long table's readings.

use std::io::Read;
use std::sync::mpsc::{Receiver, channel};

use crate::*;

const THREE: &str = "1 2 3, 4 5 6, 7 8 9";

#[test]
fn scattered_stamps_make_whole_scans_in_any_order() {
    let by_time = "-0.5:B=2 0.1:A=1 0.8:C=3 3.6:C=6 4.2:A=4 4.9:B=5 7.5:A=7 8:B=8 8.7:C=9";
    assert_reads(&long(by_time), THREE);
    let by_meter = "0.1:A=1 4.2:A=4 7.5:A=7 -0.5:B=2 4.9:B=5 8:B=8 0.8:C=3 3.6:C=6 8.7:C=9";
    let shuffled = "8:B=8 0.1:A=1 8.7:C=9 7.5:A=7 -0.5:B=2 0.8:C=3 4.2:A=4 3.6:C=6 4.9:B=5";
    for words in [by_meter, shuffled] {
        let found = file(long(words));
        assert_eq!(found.clean(), THREE);
        assert_eq!(found.times[1], "2026-03-02T08:00:03.600Z");
        assert!((found.interval.unwrap() - 4.0).abs() < 0.2);
        assert_one_says(&found.remarks, "OtherInterval");
    }
}

#[test]
fn a_gap_shifts_no_reading_into_another_scan() {
    let words = "0:A=1 0.1:B=2 0.2:C=3 4.1:B=5 4.2:C=6 8:A=7 8.1:B=8 12.2:C=9 40:A=1 40.1:B=1";
    assert_reads(&long(words), "1 2 3, _ 5 6, 7 8 _, _ _ 9, 1 1 _");
}

#[test]
fn a_straggler_stays_with_its_scan() {
    let words = "0:A=1 0.1:B=2 0.2:C=3 4:A=4 4.1:B=5 6.9:C=6 8:A=7 8.1:B=8 8.2:C=9";
    let found = pipe_with(long(words), &logging(Some(4.0), None));
    assert_eq!(found.clean(), THREE);
}

#[test]
fn stamps_that_are_whole_scans_stay_apart_however_they_are_spaced() {
    let words = "0:A=1 0:B=2 4:A=3 4:B=4 8:B=5 8.1:A=6 8.1:B=7 12:A=8 12:B=9";
    assert_reads(&long(words), "1 2 _, 3 4 _, _ 5 _, 6 7 _, 8 9 _");
}

#[test]
fn a_pipe_that_begins_within_a_scan_finds_every_meter() {
    let words = "0.2:C=0 4:A=1 4.1:B=2 4.2:C=3 8:A=4 8.1:B=5 8.2:C=6";
    let found = pipe_with(long(words), &logging(Some(4.0), None));
    assert_eq!(found.clean(), "_ _ 0, 1 2 3, 4 5 6");
}

#[test]
fn a_row_that_is_delivered_again_counts_once() {
    let words = "0:A=1 0:A=1 0:B=2 0:C=3 0:A=1 0:B=2 0:C=3 4:A=4 0:C=3 4:B=5 4:C=6 \
                 0:A=1 0:B=2 0:C=3 4:A=4 4:B=5 4:C=6 8:A=7 8:B=8 8:C=9 8:C=9";
    assert_reads(&long(words), THREE);
    // With fresh stamps it is another frame, which a monitor then finds stale.
    assert_reads(&long("0:A=1 0:B=2 0:C=3 4:A=1 4:B=2 4:C=3"), "1 2 3, 1 2 3");
}

#[test]
fn a_second_value_for_one_time_is_told_and_makes_no_frame() {
    let text = long("0:A=1 0:B=2 0:C=3 4:A=4 4:A=40 4:B=5 4:C=6 8:A=7 8:B=8 8:C=9");
    for found in [file(&text), pipe(&text)] {
        assert_eq!(found.frames.join(", "), THREE);
        assert_one_says(&found.flaws, "line 6: A has another reading");
    }
}

#[test]
fn scans_that_share_a_stamp_stay_apart() {
    let frames = "1 2 3, 1 5 3 open, 7 5 9, 1 1 1";
    let by_time =
        "0:A=1 0:B=2 0:C=3 0:A=1 0:B=5 0:S=0 0:C=3 0:A=7 0:B=5 0:C=9 60:A=1 60:B=1 60:C=1";
    assert_reads(&long(by_time), frames);
    let by_meter = "0:A=1 0:A=1 0:A=7 60:A=1 0:B=2 0:B=5 0:B=5 60:B=1 0:C=3 0:C=3 0:C=9 60:C=1";
    assert_eq!(file(long(by_meter)).clean(), "1 2 3, 1 5 3, 7 5 9, 1 1 1");
    let shuffled = "60:A=1 0:A=1 9:A=3 0:A=7 60:B=1 0:B=2 9:B=3 0:B=5";
    assert_one_says(file(long(shuffled)).error, "two readings for a time");
}

#[test]
fn a_held_reading_stands_until_the_next_or_until_the_hold_is_over() {
    let text = long("0:A=1 0:B=2 0:C=3 4:A=4 8:A=5 8:C=NA 16:A=6 60:B=7");
    let frames = "1 2 3, 4 2 3, 5 2 _, 5 _ _, 6 _ _, 6 _ _, 6 _ _, _ 7 _";
    for interval in [None, Some(4.0)] {
        let held = logging(interval, Some(8.0));
        assert_eq!(file_with(&text, &held).clean(), frames);
        assert_eq!(pipe_with(&text, &held).clean(), frames);
    }
    let wide = "time,A,B,C\n08:00,1,2,3\n08:01,4,,\n08:03,,5,\n";
    let found = file_with(wide, &logging(None, Some(600.0)));
    assert_eq!(found.clean(), "1 2 3, 4 2 3, 4 2 3, 4 5 3");
    assert_eq!(found.interval, Some(60.0));
}

#[test]
fn a_hold_with_an_interval_takes_each_meters_latest_reading() {
    let text = long("0:A=1 0:B=2 0:C=3 1:A=4 9:A=5 10:A=6 11:B=7 20:C=8");
    let found = file_with(text, &logging(Some(10.0), Some(60.0)));
    assert_eq!(found.frames, ["4 2 3", "6 7 3", "6 7 8"]);
    assert_one_says(found.flaws, "only its last reading is checked");
}

#[test]
fn a_hold_needs_times() {
    let held = logging(None, Some(8.0));
    assert_one_says(pipe_with("A,B\n1,2\n", &held).error, "NoHold");
    let counted = "t,tag,value\n1,A,1\n1,B,2\n2,A,3\n5,A,4\n";
    assert_one_says(pipe_with(counted, &held).error, "IntervalForHold");
    let found = pipe_with(counted, &logging(Some(4.0), Some(8.0)));
    assert_eq!(found.clean(), "1 2 _, 3 2 _, 3 2 _, 3 _ _, 4 _ _");
}

#[test]
fn a_status_goes_with_its_scan_or_the_next_and_makes_none() {
    let words = "0:A=1 0:B=2 0:C=3 4:A=4 4:B=5 4:C=6 4:S=0 6.3:S=1 8:A=7 8:B=8 8:C=9";
    assert_reads(&long(words), "1 2 3, 4 5 6 open, 7 8 9 closed");
    // Delivered again, an old position does not come back.
    let again = format!("{words} 4:S=0 12:A=1 12:B=1 12:C=1");
    assert_reads(&long(&again), "1 2 3, 4 5 6 open, 7 8 9 closed, 1 1 1");
    // After the last scan it needs a frame, or a resumed run would lack it.
    assert_reads(
        &long("0:A=1 0:B=2 4:A=3 4:B=4 7:S=0"),
        "1 2 _, 3 4 _, _ _ _ open",
    );
}

#[test]
fn a_device_with_an_unset_clock_is_named_and_costs_no_scan() {
    let text = long("0:A=1 -1772438399:B=2 0:C=3 4:A=4 -1772438395:B=5 4:C=6 8:A=7 8:C=9");
    let ahead = long("0:A=1 0:C=3 4:A=4 9000000:B=5 4:C=6 8:A=7 9000004:B=8 8:C=9");
    let found = [file(&text), pipe(&text), file(&ahead)];
    for (found, stamp) in found.iter().zip(["1970", "1970", "2026-06"]) {
        assert_eq!(found.frames.join(", "), "1 _ 3, 4 _ 6, 7 _ 9");
        assert_one_says(&found.flaws, &format!("B is stamped {stamp}"));
    }
}

#[test]
fn a_pipe_follows_most_meters_whichever_clock_comes_first() {
    for wrong in [-9_000_000, 9_000_000] {
        for place in 0..3 {
            let mut words = Vec::new();
            // The feed stops for a while before its last two scans.
            for second in [0, 4, 8, 12, 400, 404] {
                let mut scan = vec![format!("{second}:A={second}"), format!("{second}:C=3")];
                scan.insert(place, format!("{}:B=2", second + wrong));
                words.extend(scan);
            }
            let found = pipe(long(&words.join(" ")));
            let last = &found.frames[found.frames.len() - 4..];
            assert_eq!(last, ["8 _ 3", "12 _ 3", "400 _ 3", "404 _ 3"], "{found:?}");
            assert_one_says(&found.flaws, "B is stamped");
        }
    }
}

#[test]
fn rows_that_come_again_after_an_outage_make_no_frame() {
    let words = "0:A=1 0:B=2 0:C=3 4:A=4 4:B=5 4:C=6 4:C=6 400:A=7 400:B=8 400:C=9";
    assert_reads(&long(words), THREE);
}

#[test]
fn thin_scans_bring_advice() {
    let changes = (1..40).map(|scan| format!("{}:A={scan} ", 4 * scan));
    let text = long(&format!(
        "0:A=0 0:B=0 0:C=0 {}",
        changes.collect::<String>()
    ));
    assert_one_says(file(text).remarks, "HoldOrInterval");
}

/// Gives what it is sent, and fails rather than wait.
struct Feed(Receiver<String>, Cursor<Vec<u8>>);

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.1.position() == self.1.get_ref().len() as u64 {
            let next = self.0.try_recv().map_err(std::io::Error::other)?;
            self.1 = Cursor::new(next.into_bytes());
        }
        self.1.read(buffer)
    }
}

#[test]
fn a_whole_scan_of_a_live_feed_does_not_wait_for_the_next() {
    let rows = |words| long(words).replace("time,tag,value\n", "");
    let (sender, receiver) = channel();
    sender.send(long("0:A=1 0:B=2 0:C=3 4:A=4")).unwrap();
    let mut feed = open(
        source(Feed(receiver, Cursor::default())),
        WANTED,
        Logging::default(),
    )
    .unwrap();
    let mut batch = Batch::new(bind(feed.header()).into());
    let mut found = Found::default();
    for (words, frames) in [
        ("", 1),
        ("4:B=5 4:C=6 4:S=0", 2),
        ("400:A=7 400:B=8 400:C=9", 3),
    ] {
        if !words.is_empty() {
            sender.send(rows(words)).unwrap();
        }
        read_batch(&mut *feed, &mut batch, &mut found).unwrap();
        assert_eq!(found.frames.len(), frames);
    }
    assert_eq!(found.clean(), "1 2 3, 4 5 6 open, 7 8 9");
}

/// A row's tag and its second, from the row's number.
type Habit = fn(u64) -> (&'static str, u64);

/// Rows without end, which it counts.
struct Endless {
    habit: Habit,
    rows: std::sync::Arc<std::sync::atomic::AtomicU64>,
}

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let row = self.rows.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let (tag, second) = (self.habit)(row);
        let line = format!("{},{tag},{row}\n", 1_772_438_400 + second);
        line.as_bytes().read(buffer)
    }
}

#[test]
fn a_pipe_holds_few_rows_whatever_its_stamps_do() {
    const ROWS: u64 = 30_000;
    const MOST_HELD: u64 = 5000;
    let habits: [Habit; 5] = [
        |row| (["A", "B", "C"][row as usize % 3], 0),
        |row| (["A", "B", "C"][row as usize % 3], row * 7919 % 10_007),
        |row| (["A", "B", "C"][row as usize % 3], row * row),
        |row| ("A", ROWS.saturating_sub(row)),
        |row| {
            (
                ["A", "S", "B", "C"][row as usize % 4],
                row % 2 * 1_000_000 + row / 4,
            )
        },
    ];
    for habit in habits {
        let rows = std::sync::Arc::<std::sync::atomic::AtomicU64>::default();
        let count = || rows.load(std::sync::atomic::Ordering::Relaxed);
        // A feed that began as these go on would be refused as one of changes.
        let scan = |time| format!("{time},A,0\n{time},B,0\n{time},C,0\n");
        let scans: String = (1_772_438_000..1_772_438_300).map(scan).collect();
        let start = Cursor::new(format!("t,tag,value\n{scans}"));
        let endless = Endless {
            habit,
            rows: rows.clone(),
        };
        let mut feed = open(source(start.chain(endless)), WANTED, Logging::default()).unwrap();
        let mut batch = Batch::new(bind(feed.header()).into());
        let mut found = Found::default();
        while count() < ROWS {
            let before = count();
            assert!(read_batch(&mut *feed, &mut batch, &mut found).unwrap());
            assert!(count() - before < MOST_HELD);
        }
        // Each row is in a frame, is refused, or is one of the few that wait.
        let readings = found.frames.iter().flat_map(|frame| frame.split(' '));
        let handed_on = readings.filter(|word| *word != "_").count() + found.flaws.len();
        assert!(handed_on as u64 > ROWS * 3 / 4 - MOST_HELD, "{handed_on}");
    }
}
