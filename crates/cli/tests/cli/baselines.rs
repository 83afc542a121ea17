//! From flawed history to a quiet monitor.

use serde_json::Value;

use crate::{Desk, GRID, scaled};

const AC: &str = "--case ieee14 --meters all --sigma 1 --sigma-v 0.004";
const WATCH: &str = "monitor --case ieee14 --baseline base";
const FLAWS: &str = "--flaws 'carry=0.7 tails=6 spikes=2e-4 band=0.5 gain=0.003 lines=0.02'";

/// Writes `past.csv` with 1,000 frames, and `live.csv` with the 600 that follow.
fn simulate(desk: &Desk, options: &str) {
    let (text, _) = desk.run(&format!("simulate {options} --state daily --frames 1600"));
    let lines: Vec<&str> = text.lines().collect();
    desk.write("past.csv", lines[..1001].join("\n"));
    desk.write(
        "live.csv",
        [&lines[..1], &lines[1001..]].concat().join("\n"),
    );
}

fn fitted_control_room() -> Desk {
    let desk = Desk::new();
    simulate(&desk, &format!("{AC} {FLAWS}"));
    desk.run(&format!("fit {AC} past.csv --out base"));
    desk
}

/// Writes `attacked.csv`, with a bias on one column that depends on the frame.
fn attack(desk: &Desk, column: &str, bias: impl Fn(usize) -> f64) {
    desk.edit("live.csv", "attacked.csv", |row, name, cell| {
        match cell.parse::<f64>() {
            Ok(value) if name == column => (value + bias(row)).to_string(),
            _ => cell.into(),
        }
    });
}

fn story(events: &[Value]) -> Vec<(&str, u64)> {
    let told = events.iter().filter(|event| event["event"] != "summary");
    told.map(|event| {
        (
            event["event"].as_str().unwrap(),
            event["frame"].as_u64().unwrap(),
        )
    })
    .collect()
}

#[test]
fn a_control_room_is_quiet_for_every_detector_and_says_on_what_grounds() {
    let desk = fitted_control_room();
    let (text, said) = desk.run(&format!("monitor {AC} live.csv"));
    assert!(
        text.contains("ALARM") && text.contains("period is proved"),
        "{text}"
    );
    assert!(
        said.contains("hint: ") && said.contains("meterwatch fit"),
        "{said}"
    );

    for detector in ["mixture", "chi2", "rao", "rgcusum"] {
        let events = desk.json(&format!("{WATCH} live.csv --detector {detector}"));
        let [summary] = &events[..] else {
            panic!("{detector}: {events:?}")
        };
        assert_eq!(summary["promise"], "measured");
        assert_eq!(summary["held_out_frames"], 1000);
        // 600 frames of 82 meters should have about 10.
        assert!(
            (3..20).contains(&summary["spikes"].as_u64().unwrap()),
            "{summary}"
        );
    }
    let (text, said) = desk.run(&format!("{WATCH} live.csv"));
    let promise = "measured, not proved: the baseline gave no alarm in 1,000 frames";
    assert_eq!((text.matches(promise).count(), said.as_str()), (2, ""));
    for option in ["--threshold 99", "--tolerance 0.01"] {
        let events = desk.json(&format!("{WATCH} live.csv {option}"));
        assert_eq!(events.last().unwrap()["promise"], "none");
    }
}

#[test]
fn a_gross_fault_has_its_onset_and_size_and_a_spike_on_it_is_no_news() {
    let desk = fitted_control_room();
    attack(&desk, "P9-14", |frame| match frame {
        201 => 500.0,
        101..301 => 40.0,
        301..401 => 200.0,
        _ => 0.0,
    });
    let events = desk.json(&format!("{WATCH} attacked.csv"));
    let [
        ("alarm", 103..=104),
        ("worsened", 303..=304),
        ("cleared", 401..430),
    ] = story(&events)[..]
    else {
        panic!("{events:?}")
    };
    let suspect = &events[0]["suspects"][0];
    assert_eq!(
        (&suspect["meter"], &events[0]["onset"]),
        (&"P9-14".into(), &101.into())
    );
    assert!(
        (suspect["bias"].as_f64().unwrap() - 40.0).abs() < 4.0,
        "{suspect}"
    );
}

#[test]
fn a_meter_with_many_spikes_is_named_in_the_summary() {
    let desk = fitted_control_room();
    attack(
        &desk,
        "Q4-5",
        |frame| if frame % 40 == 7 { 50.0 } else { 0.0 },
    );
    let events = desk.json(&format!("{WATCH} attacked.csv"));
    assert_eq!(events[0]["spiky_meters"][0]["meter"], "Q4-5");
    assert!(
        desk.run(&format!("{WATCH} attacked.csv"))
            .0
            .contains("Far more spikes than the rest: Q4-5")
    );
}

#[test]
fn a_run_that_is_cut_anywhere_in_a_fault_equals_an_unbroken_one() {
    let desk = fitted_control_room();
    attack(&desk, "P9-14", |frame| match frame {
        20..30 | 31..40 => 40.0,
        30 => 500.0,
        _ => 0.0,
    });
    let text = desk.read("attacked.csv");
    let lines: Vec<&str> = text.lines().take(61).collect();
    for detector in ["mixture", "rao"] {
        let run = |rows: &[&str], options: &str| {
            desk.write("part.csv", [&lines[..1], rows].concat().join("\n"));
            desk.json(&format!(
                "{WATCH} part.csv --trace --detector {detector} {options}"
            ))
        };
        let mut parts = Vec::new();
        for cut in [1, 20, 21, 22, 23, 31, 32, 61].windows(2) {
            parts.pop();
            parts.extend(run(
                &lines[cut[0]..cut[1]],
                &format!("--checkpoint {detector}"),
            ));
        }
        assert_eq!(parts, run(&lines[1..], ""));
    }
}

#[test]
fn the_findings_are_told_in_words_and_in_json() {
    let desk = Desk::new();
    simulate(
        &desk,
        "--case ieee14 --meters all --sigma 0.2 --sigma-v 0.001",
    );
    desk.edit("past.csv", "past.csv", |_, name, cell| {
        scaled(cell, if name == "P2-3" { 1.05 } else { 1.0 })
    });
    let line = "fit --case ieee14 past.csv --out base";
    let worst = &desk.json(line)[0]["doubtful_meters"][0];
    assert_eq!(worst["meter"], "P2-3");
    let [gain, margin] = ["gain", "gain_sd"].map(|key| worst[key].as_f64().unwrap());
    assert!(
        (gain - 1.05).abs() < 4.0 * margin && margin < 0.01,
        "{worst}"
    );
    let (text, said) = desk.run(line);
    assert!(
        text.contains("No branch is doubtful") && text.contains("P2-3 "),
        "{text}"
    );
    assert_eq!(said, "");
    desk.assert_refused(&format!("{line} --report past.csv"), &["would be lost"]);
    let audit = desk.json("audit --case ieee14 --baseline base");
    assert_eq!(audit[0]["meters"].as_array().unwrap().len(), 82);
}

#[test]
fn a_baseline_follows_a_tap_whether_or_not_its_history_had_it() {
    let desk = Desk::new();
    simulate(&desk, AC);
    for file in ["past.csv", "live.csv"] {
        desk.edit(file, &format!("tap-{file}"), |row, name, cell| {
            match (row, name) {
                (0, "time") => "time,TAP5-6".into(),
                (101.., "time") if file == "live.csv" => format!("{cell},1.05"),
                (_, "time") => format!("{cell},0.932"),
                _ => cell.into(),
            }
        });
    }
    for history in ["past.csv", "tap-past.csv"] {
        desk.run(&format!("fit {AC} {history} --out base"));
        let (text, said) = desk.run(&format!("{WATCH} tap-live.csv"));
        // The readings do not bear the move out.
        assert!(said.is_empty() && text.contains("TAP5-6 is now 1.05") && text.contains("ALARM"));
    }
}

#[test]
fn a_table_is_its_own_model() {
    let desk = Desk::new();
    simulate(&desk, &format!("{GRID} --flaws carry=0.5"));
    for file in ["past.csv", "live.csv"] {
        desk.edit(file, file, |row, name, cell| match (row, name) {
            (0, "time") => "time,site,spare,hours".into(),
            (_, "time") => format!("{cell},north,4,{row}"),
            _ => cell.into(),
        });
    }
    let (text, said) = desk.run("fit past.csv --out base");
    assert!(said.contains("ignoring 1 column: site"), "{said}");
    let text = text.replace('\n', " ");
    assert!(text.contains("relations among 36 columns") && text.contains("never moved: spare"));
    assert!(text.contains("checked against it: P6-11"), "{text}");
    assert!(text.contains("Nothing checks hours."), "{text}");

    assert_eq!(desk.alarms("monitor --baseline base live.csv"), []);
    attack(&desk, "P2-3", |frame| if frame > 300 { 8.0 } else { 0.0 });
    desk.assert_caught("monitor --baseline base attacked.csv", "P2-3", 301..320);

    desk.assert_refused("monitor live.csv", &["there is no model", "--baseline"]);
    desk.assert_refused(&format!("{WATCH} live.csv"), &["base", "its own model"]);
    desk.run(&format!("fit {GRID} past.csv --out base"));
    desk.assert_refused(
        "monitor --baseline base live.csv",
        &["base", "give that --case"],
    );
}

#[test]
fn each_kind_of_noise_gets_its_hint_and_an_attack_gets_none() {
    for (options, hint) in [
        ("--flaws carry=0.8", "not white"),
        ("--flaws spikes=1e-3", "for only one frame"),
        ("--flaws tails=4", "Gaussian"),
        ("--flaws gain=0.05", "gains or the model's parameters"),
        ("--attack 'bias meters=P4-5 size=30 onset=101 end=200'", ""),
        (
            "--attack 'ramp meters=P4-5 size=30 frames=200 onset=11'",
            "",
        ),
    ] {
        let desk = Desk::new();
        desk.run(&format!(
            "simulate {GRID} --frames 400 {options} --out s.csv"
        ));
        let (text, said) = desk.run(&format!("monitor {GRID} s.csv"));
        assert!(
            text.contains("ALARM") && said.contains(hint),
            "{options}: {said}"
        );
        assert_eq!(
            said.contains("meterwatch fit"),
            !hint.is_empty(),
            "{options}: {said}"
        );
    }
}
