//! `--estimates` and `--states`, against the truth that a simulation with no noise gives.

use std::collections::HashMap;

use serde_json::json;

use crate::{Desk, GRID};

/// Each column but the time, with NaN for an empty cell.
fn columns(text: &str) -> HashMap<String, Vec<f64>> {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let column = |at: usize| {
        rows[1..]
            .iter()
            .map(|row| row[at].parse().unwrap_or(f64::NAN))
            .collect()
    };
    (1..rows[0].len())
        .map(|at| (rows[0][at].into(), column(at)))
        .collect()
}

/// NaN counts as infinitely far off.
fn worst_error(found: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(found.len(), truth.len());
    found
        .iter()
        .zip(truth)
        .map(|(a, b)| (a - b).abs().min(f64::INFINITY))
        .fold(0.0, f64::max)
}

#[test]
fn a_gross_reading_spoils_no_estimate_even_in_the_frame_of_its_alarm() {
    for (meters, on_alarm) in [
        ("", "set-aside"),
        ("", "restart"),
        ("--meters all", "set-aside"),
    ] {
        let desk = Desk::new();
        let simulate = format!("simulate {GRID} {meters} --state daily --frames 100");
        let truth = columns(&desk.run(&format!("{simulate} --noise-free")).0);
        desk.run(&format!("{simulate} --missing 0.01 --attack 'bias meters=P4-5 size=400 onset=41 end=60' --out s.csv"));
        desk.run(&format!(
            "monitor {GRID} {meters} s.csv --on-alarm {on_alarm} --estimates e.csv --states x.csv"
        ));
        let (found, states) = (columns(&desk.read("e.csv")), columns(&desk.read("x.csv")));
        assert_eq!(found.len(), truth.len());
        for (meter, truth) in &truth {
            assert!(
                worst_error(&found[meter], truth) < 4.5,
                "{meters} {on_alarm} {meter}"
            );
        }
        if meters.is_empty() {
            // The line from bus 1 to bus 2 has a reactance of 0.05917 per unit, on 100 MVA.
            let flow = |(one, two): (&f64, &f64)| (one - two).to_radians() * 100.0 / 0.05917;
            let flows: Vec<f64> = states["A1"].iter().zip(&states["A2"]).map(flow).collect();
            assert!(worst_error(&flows, &found["P1-2"]) < 1e-6 && states.len() == 14);
        } else {
            assert!(worst_error(&states["V9"], &found["V9"]) < 1e-9 && states.len() == 28);
        }
    }
}

#[test]
fn what_the_sound_meters_do_not_determine_is_empty() {
    let desk = Desk::new();
    desk.write(
        "m.csv",
        "meter,x,y,z\nA,1,0,0\nB,1,0,0\nC,1,0,0\nD,0,1,0\nE,0,1,0\nF,0,0,1\n",
    );
    // F fails, then A does, then D and E disagree, and then the feed repeats itself.
    desk.write(
        "s.csv",
        "A,B,C,D,E,F\n1,2,3,5,6,7\n2,3,4,5,7,\n,3,5,6,7,8\n3,4,5,6,90,9\n3,4,5,6,90,9\n",
    );
    desk.run("monitor --matrix m.csv --sigma 1 s.csv --estimates e.csv --states x.csv");
    let rounded = |name: &str, file: &str| {
        json!(
            columns(&desk.read(file))[name]
                .iter()
                .map(|it| (it * 1e6).round() / 1e6)
                .collect::<Vec<_>>()
        )
    };
    for (meter, state, expected) in [
        ("A", "x", json!([2.0, 3.0, 4.0, 4.0, null])),
        ("D", "y", json!([5.5, 6.0, 6.5, null, null])),
        ("F", "z", json!([7.0, null, 8.0, 9.0, null])),
    ] {
        assert_eq!(
            (rounded(meter, "e.csv"), rounded(state, "x.csv")),
            (expected.clone(), expected)
        );
    }
    assert!(desk.read("e.csv").starts_with("time,A,B,C,D,E,F\n1,"));
}

#[test]
fn a_bus_that_no_reading_reaches_has_no_angle_and_a_scaled_meter_has_its_own_unit() {
    let desk = Desk::new();
    desk.write(
        "meters.csv",
        "meter,measures,scale\nkilo,P1-2,0.001\nP1-5,,\nP2-5,,\nP3-4,,\n",
    );
    desk.run(&format!(
        "simulate {GRID} --meters meters.csv --state daily --frames 5 --out s.csv"
    ));
    desk.run(&format!(
        "monitor {GRID} --meters meters.csv s.csv --estimates e.csv --states x.csv"
    ));
    let mut known: Vec<String> = columns(&desk.read("x.csv"))
        .into_iter()
        .filter(|it| !it.1[0].is_nan())
        .map(|it| it.0)
        .collect();
    known.sort();
    assert_eq!(known, ["A1", "A2", "A5"]);
    assert!(
        worst_error(
            &columns(&desk.read("e.csv"))["kilo"],
            &columns(&desk.read("s.csv"))["kilo"]
        ) < 4000.0
    );
}

#[test]
fn where_a_line_is_out_the_meters_are_believed_and_not_the_model() {
    let desk = Desk::new();
    let lines = |closed: u8| {
        format!(
            "1 2 0 0.1 0 0 0 0 0 0 1;2 3 0 0.1 0 0 0 0 0 0 1;3 4 0 0.1 0 0 0 0 0 0 1;1 4 0 0.1 0 0 0 0 0 0 1;1 3 0 0.1 0 0 0 0 0 0 {closed}"
        )
    };
    let buses = "1 3 0 0 0 0 1 1 0 100;2 1 50 0 0 0 1 1 0 100;3 1 200 0 0 0 1 1 0 100;4 1 50 0 0 0 1 1 0 100";
    let case = |closed| {
        format!(
            "mpc.baseMVA = 100;\nmpc.bus = [{buses}];\nmpc.gen = [1 300 0 0 0 1 100 1];\nmpc.branch = [{}];\n",
            lines(closed)
        )
    };
    desk.write("model.m", case(1));
    desk.write("real.m", case(0));
    desk.write(
        "meters.csv",
        "meter\nP1\nP2\nP3\nP4\nP1-2\nP2-3\nP3-4\nP1-4\nP1-3\nP3-1\n",
    );
    let simulate = "simulate --case real.m --sigma 1 --meters meters.csv --state daily --frames 50";
    let truth = columns(&desk.run(&format!("{simulate} --noise-free")).0);
    desk.run(&format!("{simulate} --out s.csv"));
    let events =
        desk.json("monitor --case model.m --sigma 1 --meters meters.csv s.csv --estimates e.csv");
    assert_eq!(events[0]["branch"], "1-3");
    for (meter, found) in columns(&desk.read("e.csv")) {
        assert!(worst_error(&found, &truth[&meter]) < 4.0, "{meter}");
    }
}

#[test]
fn a_table_replaces_nothing_and_a_resumed_run_adds_each_frame_to_its_own_once() {
    let desk = Desk::new();
    let rows = desk.rows("--frames 90");
    let run = |frames: usize, options: &str| {
        desk.write("s.csv", rows[..=frames].join("\n") + "\n");
        desk.run(&format!("monitor {GRID} s.csv {options}"))
    };
    run(90, "--estimates whole.csv");
    let own = "--checkpoint state --estimates e.csv";
    run(30, own);
    let early = std::fs::read(desk.path("state")).unwrap();
    run(60, own);
    // As a kill leaves them.
    desk.write("state", early);
    desk.write("e.csv", desk.read("e.csv") + "2026-01-01T00:04:00Z,14");
    run(90, own);
    assert_eq!(desk.read("e.csv"), desk.read("whole.csv"));

    for options in [
        "--estimates e.csv",
        "--checkpoint state --estimates whole.csv",
        "--states s.csv --force",
    ] {
        desk.assert_refused(&format!("monitor {GRID} s.csv {options}"), &[".csv"]);
    }
    // Other meters need another header, and the rows so far are kept.
    let mut rows = desk.rows("--frames 100");
    desk.retag(&mut rows, "TIE");
    desk.write("s.csv", rows.join("\n") + "\n");
    let (_, notes) = desk.run(&format!("monitor {GRID} --meters meters.csv s.csv {own}"));
    assert!(
        notes.contains("e.1.csv") && desk.read("e.1.csv") == desk.read("whole.csv"),
        "{notes}"
    );
    assert_eq!(columns(&desk.read("e.csv"))["TIE"].len(), 10);
}

#[test]
fn a_size_that_a_meter_could_not_have_is_not_stated() {
    let desk = Desk::new();
    // The one loop is closed by a line so long that it hardly checks the two short ones.
    let buses = "1 3 0 0 0 0 1 1 0 100;2 1 10 0 0 0 1 1 0 100;3 1 10 0 0 0 1 1 0 100";
    let lines = "1 2 0 0.001 0 0 0 0 0 0 1;2 3 0 0.001 0 0 0 0 0 0 1;1 3 0 1 0 0 0 0 0 0 1";
    desk.write("grid.m", format!("mpc.baseMVA = 100;\nmpc.bus = [{buses}];\nmpc.gen = [1 20 0 0 0 1 100 1];\nmpc.branch = [{lines}];\n"));
    desk.write("s.csv", "P1-2,P2-3,P1-3\n20,10,0\n21,10,12\n");
    let line = "monitor --case grid.m --sigma 1 s.csv";
    let alarm = desk.json(line).remove(0);
    for suspect in alarm["suspects"].as_array().unwrap() {
        let is_absurd = suspect["bias"].as_f64().unwrap().abs() > 10_000.0;
        assert_eq!(
            suspect["doubtful_size"].as_bool().unwrap_or(false),
            is_absurd,
            "{alarm}"
        );
    }
    assert_eq!(alarm["suspects"][0]["doubtful_size"], true, "{alarm}");
    let (text, _) = desk.run(line);
    assert!(
        text.contains("cannot tell") && !text.contains(",9") && !text.contains("12,0"),
        "{text}"
    );
}
