//! The files that users have stored, in every version. None of them must ever be made again.

use ciborium::Value;
use meterwatch_pipeline::{Baseline, Checkpoint};
use serde_json::json;

use crate::running::{Running, get};
use crate::webhook::Room;
use crate::{Desk, GRID};

#[test]
fn version_1_files_still_open() {
    let desk = Desk::new();
    [
        "v1.checkpoint",
        "v1.baseline",
        "v1-meters.csv",
        "v1-later.csv",
    ]
    .iter()
    .for_each(|name| desk.copy(format!("tests/stored/{name}")));
    let events = desk.json(
        "monitor --case ieee14 --meters v1-meters.csv --baseline v1.baseline --checkpoint v1.checkpoint v1-later.csv",
    );
    // The checkpoint holds 40 frames and an open incident on P1-2, which is honest in the 40 that follow.
    let [cleared, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(
        (&cleared["event"], &cleared["meter"], &cleared["incident"]),
        (&"cleared".into(), &"P1-2".into(), &1.into())
    );
    assert_eq!(
        (&summary["frames"], &summary["alarms"]),
        (&80.into(), &1.into())
    );
}

/// Simulates 300 frames, and keeps in `later.csv` those after the 40 that a stored checkpoint holds.
fn simulate_later(desk: &Desk, options: &str) {
    let (stream, _) = desk.run(&format!(
        "simulate {GRID} --frames 300 --state daily {options}"
    ));
    let lines: Vec<&str> = stream.lines().collect();
    desk.write("later.csv", [&lines[..1], &lines[41..]].concat().join("\n"));
}

const WIDE_AND_METER: &str = "--attack 'bias meters=P2-4 size=80 onset=21 end=200' \
    --attack 'constant meters=P1-2,P2-3,P4-5,P6-11,P9-10,P12-13,P3,P5,P7,P10,P13,P14 \
    values=9,-8,7,9,-7,8,8,-9,7,9,-8,7 onset=11 end=100'";

/// Each holds the first 40 frames of the same two attacks, and must never be made again.
#[test]
fn stored_incidents_go_on_untold_and_clear_when_their_causes_end() {
    for name in ["v1-wide.checkpoint", "v2.checkpoint", "v6-wide.checkpoint"] {
        let desk = Desk::new();
        desk.copy(format!("tests/stored/{name}"));
        simulate_later(&desk, WIDE_AND_METER);
        let events = desk.json(&format!("monitor {GRID} later.csv --checkpoint {name}"));
        let [wide, meter, summary] = &events[..] else {
            panic!("{name}: {events:?}")
        };
        for (event, incident, end) in [(wide, 1, 100), (meter, 2, 200)] {
            assert_eq!(event["event"], "cleared");
            assert_eq!(event["incident"], incident);
            assert!((end..end + 50).contains(&event["frame"].as_u64().unwrap()));
        }
        assert_eq!(summary["alarms"], 2);
    }
}

/// The first release wrote this with `kalman`'s defaults, and it must never be made again.
#[test]
fn a_stored_kalman_with_its_defaults_resumes_and_hears() {
    let desk = Desk::new();
    desk.copy("tests/stored/v1-kalman.checkpoint");
    simulate_later(&desk, "--attack 'bias meters=P3 size=50 onset=201'");
    let options = "--detector kalman --threshold 20 --checkpoint v1-kalman.checkpoint";
    desk.assert_caught(
        &format!("monitor {GRID} later.csv {options}"),
        "P3",
        201..202,
    );
}

const AC_GRID: &str = "--case ieee14 --meters all --sigma 1 --sigma-v 0.004";
const AC_ATTACKS: &str = "--missing 0.02 --attack 'bias meters=Q4-5 size=40 onset=21 end=100' \
    --attack 'bias meters=P9 size=30 onset=201'";

/// Each holds the first 40 frames of one AC stream, and must never be made again. Only the last was
/// made with the tap's column.
#[test]
fn stored_ac_runs_resume_and_hear() {
    for name in ["v1-ac.checkpoint", "v2-ac.checkpoint", "v3-ac.checkpoint"] {
        let desk = Desk::new();
        desk.copy(format!("tests/stored/{name}"));
        simulate_later(&desk, &format!("--meters all --sigma-v 0.004 {AC_ATTACKS}"));
        desk.edit("later.csv", "later.csv", |row, name, cell| {
            match (row, name) {
                (0, "time") => "time,TAP5-6".into(),
                (_, "time") => format!("{cell},0.9321"),
                _ => cell.into(),
            }
        });
        let line = format!("monitor {AC_GRID} later.csv --checkpoint {name} --json");
        let (lines, warnings) = desk.run(&line);
        assert!(!warnings.contains("ignoring"), "{warnings}");

        let events = lines
            .lines()
            .map(|line| serde_json::from_str(line).unwrap());
        let mut events: Vec<serde_json::Value> = events.collect();
        if name != "v3-ac.checkpoint" {
            assert_eq!(events.remove(0)["setting"], "TAP5-6");
        }
        let [cleared, alarm, summary] = &events[..] else {
            panic!("{name}: {events:?}")
        };
        assert_eq!(cleared["meter"], "Q4-5");
        assert!((100..150).contains(&cleared["frame"].as_u64().unwrap()));
        assert_eq!(alarm["suspects"][0]["meter"], "P9");
        assert_eq!(alarm["frame"], 201);
        assert_eq!(summary["alarms"], 2);
        assert_eq!(summary["unchecked_frames"], 0);
    }
}

/// The figures are those of the first release.
#[test]
fn a_baseline_of_version_1_gives_the_alarms_that_it_always_gave() {
    let desk = Desk::new();
    for name in ["v1.baseline", "v1-meters.csv", "v1-later.csv"] {
        desk.copy(format!("tests/stored/{name}"));
    }
    for (size, frame, statistic) in [(3.0, 22, 13.857138), (30.0, 11, 265.163942)] {
        desk.edit(
            "v1-later.csv",
            "attacked.csv",
            |row, name, cell| match cell.parse::<f64>() {
                Ok(value) if name == "P2-4" && row > 10 => (value + size).to_string(),
                _ => cell.into(),
            },
        );
        let events = desk.json(
            "monitor --case ieee14 --meters v1-meters.csv --baseline v1.baseline attacked.csv",
        );
        assert_eq!(events[0]["frame"], frame);
        assert!((events[0]["statistic"].as_f64().unwrap() - statistic).abs() < 1e-5);
    }
}

/// The baselines were fitted to the first 1,000 frames of this stream, and the checkpoints hold the next 40.
#[test]
fn baselines_of_versions_2_and_3_and_checkpoints_with_conditioned_noise_still_serve() {
    let desk = Desk::new();
    for name in [
        "v2-ac.baseline",
        "v2-table.baseline",
        "v4-ac.checkpoint",
        "v3-ac.baseline",
        "v3-table.baseline",
        "v6-ac.checkpoint",
    ] {
        desk.copy(format!("tests/stored/{name}"));
    }
    let (stream, _) = desk.run(&format!(
        "simulate {AC_GRID} --state daily --frames 1300 \
         --flaws 'carry=0.7 spikes=2e-4 gain=0.01 lines=0.05' \
         --attack 'bias meters=Q4-5 size=40 onset=1021 end=1100' \
         --attack 'bias meters=P9 size=30 onset=1201'"
    ));
    let lines: Vec<&str> = stream.lines().collect();
    for (name, first) in [("live.csv", 1001), ("later.csv", 1041)] {
        desk.write(name, [&lines[..1], &lines[first..]].concat().join("\n"));
    }
    for options in [
        "--case ieee14 --baseline v2-ac.baseline --checkpoint v4-ac.checkpoint later.csv",
        "--baseline v2-table.baseline live.csv",
        "--case ieee14 --baseline v3-ac.baseline --checkpoint v6-ac.checkpoint later.csv",
        "--baseline v3-table.baseline live.csv",
    ] {
        let events = desk.json(&format!("monitor {options}"));
        let [.., cleared, alarm, summary] = &events[..] else {
            panic!("{options}: {events:?}")
        };
        assert_eq!(cleared["meter"], "Q4-5");
        assert!((100..150).contains(&cleared["frame"].as_u64().unwrap()));
        assert_eq!(alarm["suspects"][0]["meter"], "P9");
        assert_eq!(alarm["onset"], 201);
        assert_eq!(summary["alarms"], 2);
        assert_eq!(summary["held_out_frames"], 1000);
    }
}

/// Both hold the first 20 frames of the table. The first was made with `--sigma` for the voltages and
/// with no currents or angles, and the second has its frames' fingerprints. Neither must be made again.
#[test]
fn checkpoints_of_version_5_take_a_grown_files_new_frames_and_watch_its_voltages() {
    let desk = Desk::new();
    desk.copy("tests/stored/v5-grown.csv");
    for (name, passed_over) in [("v5-one-sigma.checkpoint", 3), ("v5-seen.checkpoint", 0)] {
        desk.copy(format!("tests/stored/{name}"));
        let events = desk.json(&format!(
            "monitor --case synthetic4 --sigma 1 v5-grown.csv --checkpoint {name}"
        ));
        let [alarm, summary] = &events[..] else {
            panic!("{events:?}")
        };
        assert_eq!(
            (&alarm["frame"], &alarm["suspects"][0]["meter"]),
            (&26.into(), &"V2".into())
        );
        assert_eq!(summary["frames"], 30);
        assert_eq!(
            summary["passed_over_columns"].as_array().unwrap().len(),
            passed_over
        );
    }
}

/// It was made in frame 120 of `v6-attacks.csv`, which has the frames from there on.
#[test]
fn a_stored_station_replay_and_stealth_attack_go_on_and_clear() {
    let desk = Desk::new();
    for name in [
        "v6-attacks.checkpoint",
        "v6-attacks.csv",
        "v3-habits.baseline",
    ] {
        desk.copy(format!("tests/stored/{name}"));
    }
    let options = "--baseline v3-habits.baseline --checkpoint v6-attacks.checkpoint";
    let events = desk.json(&format!(
        "monitor --case ieee14 --sigma 1 {options} v6-attacks.csv"
    ));
    let [ends @ .., summary] = &events[..] else {
        panic!()
    };
    assert!(
        ends.iter().all(|event| event["event"] == "cleared"),
        "{ends:?}"
    );
    assert!(
        ends.iter()
            .map(|event| &event["cause"])
            .eq(["replay", "stealth", "station"].iter())
    );
    // Ten of them come after the checkpoint, so the archive's hashes still serve.
    assert_eq!(summary["replayed_frames"], 18);
}

/// Fails unless `now` has all that is `stored`. It may have gained fields.
fn assert_kept(stored: &Value, now: &Value, path: &str) {
    match (stored, now) {
        (Value::Map(stored), Value::Map(now)) => {
            // Nothing needs this one, since every reading is now kept.
            for (key, value) in stored.iter().filter(|it| it.0.as_text() != Some("vigil")) {
                let path = format!("{path}/{}", key.as_text().unwrap_or("?"));
                let found = now.iter().find(|entry| entry.0 == *key);
                assert_kept(
                    value,
                    &found.unwrap_or_else(|| panic!("{path} is lost")).1,
                    &path,
                );
            }
        }
        (Value::Array(stored), Value::Array(now)) if stored.len() == now.len() => {
            stored
                .iter()
                .zip(now)
                .for_each(|(stored, now)| assert_kept(stored, now, path));
        }
        // As text, NaN is equal to itself.
        _ => assert_eq!(format!("{stored:?}"), format!("{now:?}"), "{path}"),
    }
}

/// A reader passes over what it does not know, so a field that was renamed in the code would be lost in silence.
#[test]
fn every_field_of_the_present_versions_is_read() {
    let desk = Desk::new();
    for name in [
        "v6-ac.checkpoint",
        "v6-wide.checkpoint",
        "v6-attacks.checkpoint",
    ] {
        desk.copy(format!("tests/stored/{name}"));
        let body = |bytes: &[u8]| {
            ciborium::from_reader(&bytes["meterwatch checkpoint 6\n".len()..]).unwrap()
        };
        let stored = std::fs::read(desk.path(name)).unwrap();
        assert_kept(
            &body(&stored),
            &body(&Checkpoint::from_bytes(&stored).unwrap().to_bytes()),
            name,
        );
    }
    for name in ["v3-ac.baseline", "v3-table.baseline", "v3-habits.baseline"] {
        desk.copy(format!("tests/stored/{name}"));
        let body = |text: &str| serde_json::from_str(text).unwrap();
        let stored = desk.read(name);
        assert_kept(
            &body(&stored),
            &body(&Baseline::from_json(&stored).unwrap().to_json()),
            name,
        );
    }
}

/// `v2-ac.baseline` and `v4-ac.checkpoint` know their model only by a fingerprint.
#[test]
fn files_of_earlier_releases_go_through_an_update_once_they_have_met_their_model() {
    let desk = Desk::new();
    for name in ["v2-ac.baseline", "v4-ac.checkpoint"] {
        desk.copy(format!("tests/stored/{name}"));
    }
    let (stream, _) = desk.run(&format!("simulate {AC_GRID} --state daily --frames 1080 --flaws 'carry=0.7 spikes=2e-4 gain=0.01 lines=0.05' --attack 'bias meters=Q4-5 size=40 onset=1021'"));
    let lines: Vec<&str> = stream.split_inclusive('\n').collect();
    for (name, rows) in [("first.csv", 1041..1061), ("second.csv", 1061..1081)] {
        desk.write(name, [&lines[..1], &lines[rows]].concat().concat());
    }
    let kept = lines[0]
        .trim_end()
        .split(',')
        .skip(1)
        .filter(|&name| name != "P9");
    desk.write(
        "list.csv",
        format!("meter\n{}\n", kept.collect::<Vec<_>>().join("\n")),
    );
    let baseline = desk.read("v2-ac.baseline");
    let watch = "monitor --case ieee14 --baseline v2-ac.baseline";
    let updated = format!("{watch} --meters list.csv second.csv");
    desk.assert_refused(&updated, &["v2-ac.baseline", "earlier release"]);

    let (_, said) = desk.run(&format!("{watch} first.csv --checkpoint v4-ac.checkpoint"));
    assert!(said.contains("recorded in v2-ac.baseline.model"), "{said}");
    assert_eq!(desk.read("v2-ac.baseline"), baseline);
    assert_eq!(desk.json(&updated)[0]["removed_meters"][0], "P9");
    // The checkpoint has that record too.
    std::fs::remove_file(desk.path("v2-ac.baseline.model")).unwrap();
    let events = desk.json(&format!("{updated} --checkpoint v4-ac.checkpoint"));
    let [change, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(change["removed_meters"][0], "P9");
    assert_eq!(summary["open_incidents"][0]["incident"], 1);
}

#[test]
fn a_baseline_of_version_2_is_a_previous_one() {
    let desk = Desk::new();
    desk.copy("tests/stored/v2-ac.baseline");
    desk.run(&format!("simulate {AC_GRID} --state daily --frames 600 --flaws 'carry=0.7 spikes=2e-4 gain=0.01 lines=0.05' --attack 'bias meters=Q4-5 size=8' --out later.csv"));
    let report = desk
        .json(&format!(
            "fit {AC_GRID} later.csv --previous v2-ac.baseline --out new"
        ))
        .remove(0);
    let [moved] = &report["moved"]["meters"].as_array().unwrap()[..] else {
        panic!("{}", report["moved"])
    };
    assert_eq!(moved["meter"], "Q4-5");
}

/// The history has version 1. It holds 100 frames of this stream with a tap's column, five events that no webhook took,
/// and three actions that no monitor has heard of. `v1-history.jsonl` is what was listed of it then.
#[test]
fn a_history_of_version_1_opens_whole_and_goes_on() {
    let desk = Desk::new();
    for name in [
        "v6-history.checkpoint",
        "v6-history.checkpoint.history",
        "v1-history.jsonl",
    ] {
        desk.copy(format!("tests/stored/{name}"));
    }
    let parsed = |lines: &str| {
        Value::Array(
            lines
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect(),
        )
    };
    let (listed, _) = desk.run("incidents v6-history.checkpoint --json");
    assert_kept(
        &parsed(&desk.read("v1-history.jsonl")),
        &parsed(&listed),
        "history",
    );

    let (stream, _) = desk.run(&format!(
        "simulate {AC_GRID} --state daily --frames 200 --attack 'bias meters=P4-5 size=60 onset=91 end=150'"
    ));
    let rows: Vec<&str> = stream.lines().collect();
    let room = Room::open(200);
    let mut monitor = Running::start(&mut desk.command(&format!(
        "monitor {AC_GRID} --json --trace --checkpoint v6-history.checkpoint --serve 0 --webhook {}",
        room.url
    )));
    let address = monitor.address();
    monitor.take(&[&rows[..1], &rows[101..]].concat(), 200);
    let calls = json!([
        ["alarm", 1],
        ["cleared", 1],
        ["alarm", 2],
        ["cleared", 2],
        ["alarm", 3],
        ["acknowledged", 3],
        ["muted", null],
        ["unmuted", null],
        ["cleared", 3]
    ]);
    assert_eq!(room.taken(9), calls);
    for (incident, alarm) in [(1, 5), (2, 41), (3, 91)] {
        let page: serde_json::Value =
            serde_json::from_str(&get(&address, &format!("/api/incidents/{incident}"))).unwrap();
        assert_eq!(page["events"][0]["frame"], alarm);
        assert!(
            page["chart"]["frame"]
                .as_array()
                .unwrap()
                .contains(&alarm.into()),
            "{incident}"
        );
    }
    assert!(get(&address, "/api/timeline").contains("TAP5-6"));
}
