//! A history with faults blinds no baseline.

use serde_json::Value;

use crate::{Desk, GRID, scaled};

const WATCH: &str = "monitor --case ieee14 --baseline base";

fn simulate(desk: &Desk, name: &str, options: &str) {
    desk.run(&format!(
        "simulate {GRID} --state daily {options} --out {name} --force"
    ));
}

/// Fits the history with P4-5's cells changed, and gives the doubtful meters.
fn fit_with(desk: &Desk, change: impl Fn(usize, &str) -> String) -> Vec<Value> {
    desk.edit("history.csv", "spoilt.csv", |row, name, cell| match name {
        "P4-5" if row > 0 => change(row, cell),
        _ => cell.into(),
    });
    let report = desk
        .json(&format!("fit {GRID} spoilt.csv --out base"))
        .remove(0);
    report["doubtful_meters"].as_array().unwrap().clone()
}

#[test]
fn a_broken_meter_is_listed_with_its_true_gain_and_is_watched_as_sharply_as_ever() {
    let desk = Desk::new();
    simulate(&desk, "history.csv", "--frames 300");
    let attack = "--attack 'bias meters=P4-5 size=8 onset=31'";
    simulate(
        &desk,
        "today.csv",
        &format!("--frames 60 --seed 2 {attack}"),
    );
    for (gain, fault) in [(0.0, "dead"), (-1.0, "flipped"), (1000.0, "scaled")] {
        let doubtful = fit_with(&desk, |_, cell| scaled(cell, gain));
        let [meter] = &doubtful[..] else {
            panic!("{doubtful:?}")
        };
        assert_eq!(
            (&meter["meter"], &meter["left_out"]["fault"]),
            (&"P4-5".into(), &fault.into())
        );
        let found = meter["gain"].as_f64().unwrap();
        assert!((found - gain).abs() <= 0.01 * gain.abs(), "{meter}");
        desk.assert_caught(&format!("{WATCH} today.csv"), "P4-5", 31..38);
    }

    let stuck = fit_with(&desk, |row, cell| {
        if row > 150 {
            "-55.5".into()
        } else {
            cell.into()
        }
    });
    assert_eq!(stuck[0]["left_out"]["fault"], "stuck");
    assert_eq!(stuck[0]["left_out"]["first_frame"], 151);
    desk.assert_caught(&format!("{WATCH} today.csv"), "P4-5", 31..38);

    fit_with(&desk, |row, cell| {
        if row % 30 == 0 {
            "32767".into()
        } else {
            cell.into()
        }
    });
    desk.assert_caught(&format!("{WATCH} today.csv"), "P4-5", 31..38);
}

#[test]
fn gross_spikes_that_keep_coming_are_an_incident_and_a_lone_one_is_not() {
    let desk = Desk::new();
    simulate(&desk, "history.csv", "--frames 400");
    fit_with(&desk, |_, cell| cell.into());
    simulate(&desk, "today.csv", "--frames 400 --seed 2");
    for (every, alarms) in [(300, 0), (50, 1), (25, 1), (10, 1)] {
        desk.edit("today.csv", "spiky.csv", |row, name, cell| match name {
            "P4-5" if row > 0 && row % every == 0 => scaled(cell, -5.0),
            _ => cell.into(),
        });
        let found = desk.alarms(&format!("{WATCH} spiky.csv"));
        assert_eq!(found.len().min(1), alarms, "every {every}: {found:?}");
        assert!(found.iter().all(|alarm| alarm.0 == "P4-5"));
    }
}

#[test]
fn a_column_that_never_moved_is_an_incident_while_it_is_away_and_no_longer() {
    let desk = Desk::new();
    simulate(&desk, "all.csv", "--frames 900");
    let text = desk.read("all.csv");
    let with_pump = text.lines().enumerate().map(|(row, line)| match row {
        0 => format!("{line},pump\n"),
        601..=700 => format!("{line},1\n"),
        _ => format!("{line},0\n"),
    });
    let rows: Vec<String> = with_pump.collect();
    desk.write("history.csv", rows[..501].concat());
    desk.write("today.csv", [&rows[..1], &rows[501..]].concat().concat());
    desk.run("fit history.csv --out base");
    let events = desk.json("monitor --baseline base today.csv");
    let [alarm, cleared, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(alarm["suspects"][0]["meter"], "pump");
    assert!((101..110).contains(&alarm["frame"].as_u64().unwrap()));
    assert!((201..260).contains(&cleared["frame"].as_u64().unwrap()));
    assert_eq!(summary["open_incidents"], serde_json::json!([]));
}
