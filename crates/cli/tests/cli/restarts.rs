//! Stopping, and going on from a checkpoint.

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
        (
            &good,
            "--case synthetic120 --meters all --sigma 1",
            "of which they share only",
        ),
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
