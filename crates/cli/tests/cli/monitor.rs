//! Catching attacks, on files and pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::{Desk, GRID, scaled};

const ATTACK: &str = "--attack 'bias meters=P4-5 size=4 onset=101'";

#[test]
fn the_readme_shows_what_the_demo_prints() {
    let (demo, readme) = (
        Desk::new().run("demo").0,
        std::fs::read_to_string("../../README.md").unwrap(),
    );
    assert!(
        demo.contains("ALARM") && demo.lines().count() <= 24 && readme.contains(&demo),
        "{demo}"
    );
}

#[test]
fn the_exit_status_tells_clean_from_attacked() {
    let desk = Desk::new();
    for (attack, status) in [("", 0), (ATTACK, 1)] {
        desk.run(&format!(
            "simulate {GRID} --frames 200 --state daily --out s.csv --force {attack}"
        ));
        assert_eq!(
            desk.command(&format!("monitor s.csv {GRID}"))
                .output()
                .unwrap()
                .status
                .code(),
            Some(status)
        );
    }
    let alarm = &desk.json(&format!("monitor {GRID} s.csv"))[0];
    let row = desk
        .read("s.csv")
        .lines()
        .nth(alarm["frame"].as_u64().unwrap() as usize)
        .unwrap()
        .to_string();
    assert!(row.starts_with(alarm["time"].as_str().unwrap()) && alarm["detector"] == "mixture");
    assert!(
        alarm["onset"].as_u64().unwrap().abs_diff(101) <= 2
            && (alarm["suspects"][0]["bias"].as_f64().unwrap() - 4.0).abs() < 2.0
    );
}

#[test]
fn every_detector_runs_and_names_the_meter() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 130 --out s.csv --truth t.csv --attack 'bias meters=P4-5 size=40 onset=101'"
    ));
    for detector in desk.json("detectors")[0].as_array().unwrap() {
        let name = detector["name"].as_str().unwrap();
        let line = format!(
            "monitor {GRID} s.csv --detector {name} --truth t.csv --false-alarm-period 1000 --on-alarm restart"
        );
        let line = match name {
            "adaptive" => line + " --threshold 200",
            _ => line,
        };
        let first = desk.alarms(&line).into_iter().find(|alarm| alarm.1 > 100);
        assert_eq!(
            first.map(|alarm| alarm.0).as_deref(),
            Some("P4-5"),
            "{name}"
        );
    }
    desk.assert_refused(
        &format!("monitor {GRID} s.csv --detector oracle"),
        &["--truth"],
    );
    let note = desk
        .run(&format!(
            "monitor {GRID} s.csv --detector adaptive --false-alarm-period 20"
        ))
        .1;
    assert!(note.contains("simulated runs (95% interval"), "{note}");
}

#[test]
fn a_pipe_gets_its_alarm_before_it_closes() {
    let desk = Desk::new();
    let frame = desk
        .run(&format!(
            "simulate {GRID} --frames 1 --attack 'bias meters=P3 size=50'"
        ))
        .0;
    let mut child = desk
        .command(&format!("monitor {GRID} --json"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(frame.as_bytes())
        .unwrap();
    let first = BufReader::new(child.stdout.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    assert!(first.contains(r#""event":"alarm""#), "{first}");
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_closed_output_ends_it_quietly() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 5000 --out s.npy"));
    // A file that was not read to its end is not clear.
    for (line, code) in [
        (format!("monitor {GRID} s.npy --trace --json"), 3),
        (format!("simulate {GRID} --frames 1e9"), 0),
    ] {
        let mut child = desk
            .command(&line)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let done = child.wait_with_output().unwrap();
        assert_eq!((done.status.code(), done.stderr), (Some(code), Vec::new()));
    }
}

/// Forty frames each with line 4-5 closed, open, and then line 7-8 open too, which cuts off bus 8.
fn switching_stream(desk: &Desk) {
    let case = |status: [u8; 2]| {
        let buses: String = (1..=8)
            .map(|n| {
                format!(
                    "{n} {} {} 0 0 0 1 1 0 0 1 1 1\n",
                    if n == 1 { 3 } else { 1 },
                    20 * (n % 8)
                )
            })
            .collect();
        let ends = [
            (1, 2),
            (2, 3),
            (3, 4),
            (4, 5),
            (5, 6),
            (6, 7),
            (7, 1),
            (2, 6),
            (7, 8),
        ];
        let closed = |ends| {
            if ends == (4, 5) {
                status[0]
            } else if ends == (7, 8) {
                status[1]
            } else {
                1
            }
        };
        let branches: String = ends
            .map(|(a, b)| format!("{a} {b} 0 0.0{b} 0 0 0 0 0 0 {} 0 0\n", closed((a, b))))
            .concat();
        format!(
            "mpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [{buses}];\n\
             mpc.gen = [1 0 0 0 0 1 100 1 0 0];\nmpc.branch = [{branches}];"
        )
    };
    desk.write("grid.m", case([1, 1]));
    let header = desk
        .run("simulate --case grid.m --noise-free --frames 1")
        .0
        .lines()
        .next()
        .unwrap()
        .to_string();
    desk.write(
        "meters.csv",
        header.replace("time", "meter").replace(',', "\n"),
    );
    let mut text = header + ",S4-5,S8-7\n";
    for (seed, status) in [[1, 1], [0, 1], [0, 0]].into_iter().enumerate() {
        desk.write("now.m", case(status));
        let part = desk
            .run(&format!(
                "simulate --case now.m --meters meters.csv --sigma 1 --frames 40 --seed {seed} --missing 0.02"
            ))
            .0;
        text.extend(
            part.lines()
                .skip(1)
                .map(|line| format!("{line},{},{}\n", status[0], status[1])),
        );
    }
    desk.write("s.csv", text);
}

#[test]
fn switching_raises_no_alarm_and_batches_and_threads_change_nothing() {
    let desk = Desk::new();
    switching_stream(&desk);
    let events: Vec<_> = desk
        .json("monitor --case grid.m --sigma 1 s.csv")
        .iter()
        .map(|e| (e["event"].clone(), e["frame"].as_u64()))
        .collect();
    assert_eq!(
        events,
        [
            ("switch".into(), Some(41)),
            ("switch".into(), Some(81)),
            ("summary".into(), None)
        ]
    );

    desk.edit("s.csv", "a.csv", |row, name, cell| {
        if name == "P2" && (21..60).contains(&row) {
            scaled(cell, 2.0)
        } else {
            cell.into()
        }
    });
    let line = "monitor --case grid.m --sigma 1 a.csv --trace";
    let plain = desk.json(&format!("{line} --batch 1"));
    assert!(plain.iter().any(|event| event["event"] == "cleared"));
    for options in [
        "",
        "--batch 7",
        "--batch 16 --threads 3",
        "--batch 1 --threads 2",
    ] {
        assert_eq!(desk.json(&format!("{line} {options}")), plain, "{options}");
    }
}

#[test]
fn a_period_may_be_a_time() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 30 --interval 4s --out s.csv"
    ));
    for (options, frames) in [("1d", 21_600.0_f64), ("1h --interval 20ms", 180_000.0)] {
        let summary = desk
            .json(&format!(
                "monitor {GRID} s.csv --false-alarm-period {options}"
            ))
            .pop()
            .unwrap();
        assert_eq!(
            (summary["threshold"].as_f64(), summary["frames"].as_u64()),
            (Some(frames.ln()), Some(30))
        );
    }
    desk.run(&format!("simulate {GRID} --frames 30 --out s.npy"));
    desk.assert_refused(
        &format!("monitor {GRID} s.npy --false-alarm-period 1y"),
        &["--interval"],
    );
}

#[test]
fn a_first_run_that_is_far_off_gets_the_right_hint_and_an_attack_gets_none() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 40 --out s.csv"));
    desk.edit("s.csv", "flipped.csv", |_, name, cell| {
        scaled(cell, if name == "P2-4" { -1.0 } else { 1.0 })
    });
    desk.edit("s.csv", "kw.csv", |_, name, cell| {
        scaled(cell, if name == "P14" { 1000.0 } else { 1.0 })
    });
    desk.edit("s.csv", "loads.csv", |_, name, cell| {
        scaled(cell, if name.contains('-') { 1.0 } else { -1.0 })
    });
    desk.run("simulate --case ieee14 --sigma 4 --frames 40 --out noisy.csv");
    desk.run(&format!(
        "simulate {GRID} --physics ac --frames 40 --out ac.csv"
    ));
    for (file, expected) in [
        ("flipped", "P2-4 seems to have a flipped sign"),
        ("kw", "scale of 0.001"),
        ("loads", "injections"),
        ("noisy", "too small"),
        ("ac", "AC data"),
    ] {
        let given = desk.hints(&format!("monitor {GRID} {file}.csv"));
        assert!(
            given.len() == 1 && given[0].contains(expected),
            "{file}: {given:?}"
        );
    }
    desk.run(&format!(
        "simulate {GRID} --frames 40 --out attack.csv --attack 'bias meters=P6-11 size=9'"
    ));
    assert!(desk.hints(&format!("monitor {GRID} attack.csv")).is_empty());
}

#[test]
fn ac_readings_are_quiet_under_the_ac_model_or_a_baseline() {
    let (desk, ac) = (Desk::new(), format!("{GRID} --meters all --sigma-v 0.004"));
    let attack = "--state daily --frames 300 --attack 'bias meters=P9-14 size=4 onset=251'";
    desk.run(&format!(
        "simulate {ac} {attack} --missing 0.02 --out all.csv"
    ));
    desk.assert_caught(
        &format!("monitor {GRID} --sigma-v 0.004 all.csv"),
        "P9-14",
        251..265,
    );

    desk.run(&format!(
        "simulate {GRID} --physics ac {attack} --out live.csv"
    ));
    desk.run(&format!(
        "simulate {GRID} --physics ac --state daily --frames 600 --seed 2 --missing 0.02 --out past.csv"
    ));
    desk.run("fit --case ieee14 past.csv --out base");
    assert!(desk.alarms(&format!("monitor {GRID} live.csv"))[0].1 < 30);
    desk.assert_caught(
        "monitor --case ieee14 --baseline base live.csv",
        "P9-14",
        251..275,
    );
    desk.assert_refused(
        "monitor --case ieee14 --meters all --baseline base all.csv",
        &["base", "another model", "dc physics"],
    );
    desk.assert_refused(
        "fit --case ieee14 past.csv --out past.csv",
        &["would be lost"],
    );
}
