//! The verdict, against shares that are counted by hand.

use serde_json::{Value, json};

use crate::{Desk, GRID};

type Spoil<'a> = &'a dyn Fn(&mut String);

/// The header, and then 200 rows of 34 meters, a minute apart.
fn rows(desk: &Desk) -> Vec<String> {
    let line = format!("simulate {GRID} --frames 200 --state daily --interval 1min");
    desk.run(&line).0.lines().map(String::from).collect()
}

/// The summary, the last words and the exit code, which must agree with the page.
fn judge(desk: &Desk, rows: &[String], options: &str) -> (Value, String, i32) {
    desk.write("s.csv", rows.join("\n") + "\n");
    let line = format!("monitor {GRID} s.csv {options}");
    let summary = desk.json(&line).pop().unwrap();
    let (words, _) = desk.run(&format!("{line} --report page.html"));
    let is_clear = summary["verdict"] == "clear";
    for text in [&words, &desk.read("page.html")] {
        assert_eq!(text.contains("Clear."), is_clear, "{words}");
    }
    (summary, words, desk.exit_code(&line))
}

/// Empties the last cells of a row.
fn silence(row: &mut String, meters: usize) {
    let kept: Vec<&str> = row.split(',').take(35 - meters).collect();
    *row = kept.join(",") + &",".repeat(meters);
}

fn with_readings_of(row: &str, other: &str) -> String {
    format!(
        "{},{}",
        row.split_once(',').unwrap().0,
        other.split_once(',').unwrap().1
    )
}

#[test]
fn a_tenth_and_a_half_of_the_readings_part_the_verdicts() {
    let desk = Desk::new();
    let whole = rows(&desk);
    for (lost, verdict, code) in [
        (0, "clear", 0),
        (20, "clear", 0),
        (21, "partial", 3),
        (100, "partial", 3),
        (101, "unchecked", 3),
    ] {
        let mut rows = whole.clone();
        rows.drain(50..50 + lost);
        let (summary, _, found) = judge(&desk, &rows, "");
        assert_eq!((&summary["verdict"], found), (&json!(verdict), code));
        assert_eq!(summary["checked_share"], (200 - lost) as f64 / 200.0);
        let strict = desk.exit_code(&format!("monitor {GRID} s.csv --strict"));
        assert_eq!(strict, if code == 0 { 0 } else { 2 });
    }
}

#[test]
fn every_way_of_losing_a_quarter_is_counted_and_named() {
    let desk = Desk::new();
    let whole = rows(&desk);
    let frozen = |row: &mut String| *row = with_readings_of(row, &whole[49]);
    let ways: [(Spoil, &str, &str); 4] = [
        (&|row| silence(row, 34), "missing", "25% were missing"),
        (&frozen, "stale", "25% were in frozen"),
        (&|row| row.truncate(60), "skipped", "25% were in rows"),
        (&|row| row.clear(), "holes", "25% fell in holes"),
    ];
    for (spoil, cause, sentence) in ways {
        let mut rows = whole.clone();
        rows[50..100].iter_mut().for_each(spoil);
        let (summary, words, code) = judge(&desk, &rows, "");
        assert_eq!(
            (&summary["verdict"], code),
            (&json!("partial"), 3),
            "{cause}"
        );
        assert_eq!(summary["unchecked_shares"][cause], 0.25, "{summary}");
        assert_eq!(summary["checked_share"], 0.75, "{summary}");
        assert!(words.contains(sentence), "{words}");
    }
}

#[test]
fn meters_that_are_left_with_nothing_to_check_them_are_unchecked_too() {
    let desk = Desk::new();
    let mut rows = rows(&desk);
    rows[11..].iter_mut().for_each(|row| silence(row, 32));
    let (summary, ..) = judge(&desk, &rows, "");
    assert_eq!(summary["verdict"], "unchecked");
    assert_eq!(summary["checked_share"], 0.05);
    assert_eq!(summary["unchecked_meters"].as_array().unwrap().len(), 34);
}

#[test]
fn a_run_that_ends_in_thirty_unchecked_frames_is_partial() {
    let desk = Desk::new();
    let text = desk.run(&format!("simulate {GRID} --frames 1000")).0;
    for (frozen, verdict) in [(29, "clear"), (30, "partial")] {
        let mut rows: Vec<String> = text.lines().map(String::from).collect();
        let last = rows[1000 - frozen].clone();
        for row in &mut rows[1001 - frozen..] {
            *row = with_readings_of(row, &last);
        }
        assert_eq!(judge(&desk, &rows, "").0["verdict"], verdict);
    }
}

#[test]
fn a_good_past_does_not_hide_a_dead_day() {
    let desk = Desk::new();
    let mut rows = rows(&desk);
    desk.write("past.csv", rows[..191].join("\n") + "\n");
    desk.run(&format!("monitor {GRID} past.csv --checkpoint state"));
    rows.drain(1..191);
    rows[1..].iter_mut().for_each(|row| silence(row, 30));
    desk.write("today.csv", rows.join("\n") + "\n");
    let events = desk.json(&format!("monitor {GRID} today.csv --checkpoint state"));
    let summary = events.last().unwrap();
    assert_eq!(
        (&summary["frames"], &summary["verdict"]),
        (&json!(200), &json!("unchecked"))
    );
}

#[test]
fn a_critical_meter_is_named_and_leaves_a_run_clear() {
    let desk = Desk::new();
    // The three at bus 1 check each other, and nothing checks the line to bus 8.
    desk.write("list.csv", "meter\nP1\nP1-2\nP1-5\nP7-8\n");
    let text = desk
        .run(&format!("simulate {GRID} --meters list.csv --frames 50"))
        .0;
    let rows: Vec<String> = text.lines().map(String::from).collect();
    let (summary, words, code) = judge(&desk, &rows, "");
    assert_eq!((&summary["checked_share"], code), (&json!(0.75), 0));
    assert_eq!(summary["unchecked_meters"], json!(["P7-8"]));
    assert!(words.contains("Nothing checks P7-8."), "{words}");
}

#[test]
fn a_column_that_looks_like_a_meter_and_is_not_watched_makes_a_run_partial() {
    let desk = Desk::new();
    for (heading, verdict) in [("Flow P 4 to 5", "partial"), ("wind speed", "clear")] {
        let mut rows = rows(&desk);
        rows[0] = rows[0].replace("P4-5", heading);
        let (summary, words, _) = judge(&desk, &rows, "");
        assert_eq!(summary["verdict"], verdict);
        assert_eq!(words.contains(heading), verdict == "partial", "{words}");
    }
}

#[test]
fn rows_that_a_hold_discards_are_unchecked() {
    let desk = Desk::new();
    let (summary, words, _) = judge(&desk, &rows(&desk), "--hold 1h --interval 10min");
    assert_eq!(summary["verdict"], "unchecked");
    assert!(words.contains("were discarded"), "{words}");
}

#[test]
fn a_header_that_broke_off_costs_no_later_row() {
    let desk = Desk::new();
    let mut rows = rows(&desk);
    rows.insert(100, rows[0][..40].into());
    let (summary, _, code) = judge(&desk, &rows, "");
    assert_eq!((&summary["frames"], code), (&json!(200), 0));
}

#[test]
fn the_promise_is_proved_only_for_noise_that_is_as_the_proof_assumes() {
    let desk = Desk::new();
    for (flaws, promise) in [
        ("", "proved"),
        ("--attack 'bias meters=P4-5 size=40'", "proved"),
        ("--flaws carry=0.6", "none"),
        ("--flaws tails=3", "none"),
    ] {
        desk.run(&format!(
            "simulate {GRID} --frames 600 {flaws} --out s.csv --force"
        ));
        let summary = desk.json(&format!("monitor {GRID} s.csv")).pop().unwrap();
        assert_eq!(summary["promise"], promise, "{flaws}");
    }
    desk.run(&format!("simulate {GRID} --frames 600 --out s.csv --force"));
    let summary = desk
        .json("monitor --case ieee14 --sigma 0.6 s.csv")
        .pop()
        .unwrap();
    assert_eq!(summary["promise"], "none");
}

#[test]
fn the_default_period_is_a_year_or_a_million_frames() {
    let desk = Desk::new();
    for (interval, frames) in [("20ms", 365.25 * 86_400.0 * 50.0), ("15min", 1e6_f64)] {
        desk.run(&format!(
            "simulate {GRID} --frames 20 --interval {interval} --out s.csv --force"
        ));
        let summary = desk.json(&format!("monitor {GRID} s.csv")).pop().unwrap();
        assert!((summary["threshold"].as_f64().unwrap() - frames.ln()).abs() < 1e-3);
    }
}

#[test]
fn a_row_of_totals_is_no_lost_scan() {
    let desk = Desk::new();
    let mut rows = rows(&desk)[..6].to_vec();
    rows.push(with_readings_of("Total,", &rows[1]));
    let (summary, _, code) = judge(&desk, &rows, "");
    assert_eq!((&summary["checked_share"], code), (&json!(1.0), 0));
}
