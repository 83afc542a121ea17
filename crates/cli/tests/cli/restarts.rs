//! Checkpoints, and the files that earlier releases stored.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use rand::RngExt;

use crate::{Desk, GRID, without_coverage};

#[test]
fn a_resumed_run_equals_an_unbroken_one_under_either_physics() {
    for model in [
        GRID.to_string(),
        format!("{GRID} --meters all --sigma-v 0.004"),
    ] {
        let desk = Desk::new();
        let attack = "--attack 'bias meters=P4-5 size=6 onset=20 end=70'";
        let text = desk
            .run(&format!(
                "simulate {model} --frames 120 --state daily --missing 0.02 {attack}"
            ))
            .0;
        let lines: Vec<&str> = text.lines().collect();
        let run = |rows: &[&str], options: &str| {
            desk.write("part.csv", [&lines[..1], rows].concat().join("\n"));
            desk.json(&format!(
                "monitor {model} part.csv --trace --false-alarm-period 10y {options}"
            ))
        };
        let (whole, mut parts) = (run(&lines[1..], ""), Vec::new());
        for rows in [&lines[1..45], &lines[45..46], &lines[46..]] {
            parts.pop();
            parts.extend(run(rows, "--checkpoint state"));
        }
        assert!(whole.iter().any(|event| event["event"] == "cleared"));
        assert_eq!(without_coverage(parts), without_coverage(whole));
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_and_left_alone() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 20 --out s.csv"));
    desk.run(&format!("monitor {GRID} s.csv --checkpoint state"));
    let good = std::fs::read(desk.path("state")).unwrap();
    let newer = [b"meterwatch checkpoint 7", &good[23..]].concat();
    for (contents, options, cause) in [
        (&good[..good.len() - 9], GRID, "damaged"),
        (&newer, GRID, "version 7"),
        (b"notes", GRID, "not a meterwatch checkpoint"),
        (&good, "--case ieee14 --sigma 2", "sigma of P1-2"),
        (
            &good,
            "--case ieee14 --sigma 1 --detector rao",
            "another detector",
        ),
    ] {
        desk.write("state", contents);
        desk.assert_refused(
            &format!("monitor {options} s.csv --checkpoint state"),
            &["state", cause],
        );
        assert_eq!(std::fs::read(desk.path("state")).unwrap(), contents);
    }
}

#[test]
fn the_checkpoint_opens_whenever_the_process_is_killed() {
    let (desk, mut random, mut before) = (
        Desk::new(),
        meterwatch_detector::passage::stream_generator(1, &[]),
        0,
    );
    desk.run(&format!("simulate {GRID} --frames 20000 --out s.npy"));
    for _ in 0..15 {
        let line = format!(
            "monitor {GRID} s.npy --json --trace --batch 1 --checkpoint state --checkpoint-every 0.001ms"
        );
        let mut child = desk.command(&line).stdout(Stdio::piped()).spawn().unwrap();
        // By its second frame it has resumed, and written the checkpoint once more. The first may
        // have other events too, since the same noise comes again and again.
        let lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        let is_frame = |line: &String| line.starts_with(r#"{"event":"frame""#);
        lines.map(Result::unwrap).filter(is_frame).nth(1).unwrap();
        std::thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
        child.kill().and_then(|()| child.wait()).unwrap();
        let now = desk.saved_frames();
        assert!(now > before);
        before = now;
    }
}

/// These files must never be made again: they stand for what users have stored.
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
    for name in ["v1-wide.checkpoint", "v2.checkpoint"] {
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

/// Both baselines were fitted to the first 1,000 frames of this stream, and the checkpoint holds the
/// next 40. None of them must ever be made again.
#[test]
fn baselines_of_version_2_and_a_checkpoint_with_conditioned_noise_still_serve() {
    let desk = Desk::new();
    for name in ["v2-ac.baseline", "v2-table.baseline", "v4-ac.checkpoint"] {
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
