//! A baseline and a checkpoint go on through edits of the case and the list.

use std::ops::Range;

use serde_json::{Value, json};

use crate::plant::{FLAWS, RING};
use crate::{Desk, scaled};

const SIGMAS: &str = "--sigma 0.5 --sigma-v 0.002";
const LINE_ACROSS: &str = "    1 3 0.009 0.070 0.12 0 0 0 0 0 1;\n";

/// The ring with a baseline, and a checkpoint at frame 100 in which P2-3 has incident 1.
struct Ring(Desk);

impl Ring {
    fn new() -> Self {
        let ring = Self(Desk::new());
        ring.simulate(RING, "past.csv", 0..800, "");
        ring.0.write("ring.m", RING);
        ring.0
            .run(&format!("fit --case ring.m {SIGMAS} past.csv --out base"));
        ring.simulate(
            RING,
            "live.csv",
            800..900,
            "--attack 'bias meters=P2-3 size=15'",
        );
        ring.0.assert_caught(&Self::monitor(""), "P2-3", 1..10);
        ring.0.write("first-state", ring.bytes("state"));
        ring
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path(name)).unwrap()
    }

    fn monitor(options: &str) -> String {
        format!(
            "monitor --case ring.m {SIGMAS} --baseline base --checkpoint state live.csv {options}"
        )
    }

    /// Writes some frames of a grid as it is built.
    fn simulate(&self, built: &str, name: &str, frames: Range<usize>, attack: &str) {
        self.0.write("built.m", built);
        let state = "--state 'daily swing=0.5 noise=0.1'";
        let flaws = FLAWS.replace("gain=0.003", "");
        let (text, _) = self.0.run(&format!(
            "simulate --case built.m --meters all {SIGMAS} {flaws} {state} --frames {} {attack}",
            frames.end
        ));
        let lines: Vec<&str> = text.split_inclusive('\n').collect();
        self.0.write(
            name,
            [&lines[..1], &lines[1 + frames.start..]].concat().concat(),
        );
    }

    /// The next 600 frames, with P2-3 still false, where the grid and its case are both this one.
    fn go_on(&self, case: &str, options: &str) -> Vec<Value> {
        self.simulate(
            case,
            "live.csv",
            900..1500,
            "--attack 'bias meters=P2-3 size=15'",
        );
        self.resume(case, options)
    }

    fn resume(&self, case: &str, options: &str) -> Vec<Value> {
        self.0.write("ring.m", case);
        self.0.write("state", self.bytes("first-state"));
        self.0.json(&Self::monitor(options))
    }

    /// A list with a row for each of the history's meters, or for none where `row` gives nothing.
    fn list(&self, header: &str, row: impl Fn(&str) -> Option<String>) {
        let past = self.0.read("past.csv");
        let rows = past
            .lines()
            .next()
            .unwrap()
            .split(',')
            .skip(1)
            .filter_map(row);
        self.0.write(
            "list.csv",
            format!("{header}\n{}\n", rows.collect::<Vec<_>>().join("\n")),
        );
    }
}

/// The one change of a run in which nothing else happens, and incident 1 stays open on this meter.
#[track_caller]
fn only_change<'a>(events: &'a [Value], meter: &str) -> &'a Value {
    let [change, summary] = events else {
        panic!("{events:?}")
    };
    assert_eq!(
        [&change["event"], &change["frame"]],
        [&json!("model_changed"), &json!(101)]
    );
    let [incident] = &summary["open_incidents"].as_array().unwrap()[..] else {
        panic!("{summary}")
    };
    assert_eq!(
        [&incident["incident"], &incident["suspects"][0]["meter"]],
        [&json!(1), &json!(meter)]
    );
    change
}

#[test]
fn each_edit_of_the_grid_is_told_and_raises_no_alarm() {
    let ring = Ring::new();
    let spur = RING
        .replace(
            "    4 1  90",
            "    5 1  30  5 0 0 1 1.00 0 220;\n    4 1  90",
        )
        .replace(
            LINE_ACROSS,
            &format!("{LINE_ACROSS}    4 5 0.004 0.030 0.02 0 0 0 0 0 1;\n"),
        );
    let edits = [
        (
            RING.replace("0.009 0.070", "0.006 0.055"),
            "changed_branches",
            "1-3",
        ),
        (
            RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 1.03 0 1"),
            "changed_branches",
            "1-3",
        ),
        (
            RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 0 0 0"),
            "changed_branches",
            "1-3",
        ),
        (
            RING.replace("210 60 0 0", "210 60 0 40"),
            "changed_buses",
            "3",
        ),
        (RING.replace(LINE_ACROSS, ""), "removed_branches", "1-3"),
        (
            RING.replace(
                LINE_ACROSS,
                &format!("{LINE_ACROSS}    2 4 0.01 0.08 0.1 0 0 0 0 0 1;\n"),
            ),
            "added_branches",
            "2-4",
        ),
        (spur, "added_buses", "5"),
    ];
    for (case, field, name) in edits {
        let events = ring.go_on(&case, "--meters all");
        assert_eq!(
            only_change(&events, "P2-3")[field],
            json!([name]),
            "{field}"
        );
    }
}

#[test]
fn an_edit_gives_both_values_and_another_order_is_no_edit() {
    let ring = Ring::new();
    let events = ring.go_on(&RING.replace("0.009 0.070", "0.009 0.0701"), "");
    let edit = json!({"of": "branch", "name": "1-3", "field": "reactance", "before": "0.07", "after": "0.0701"});
    assert_eq!(only_change(&events, "P2-3")["edits"], json!([edit]));

    let unchanged = ring.resume(RING, "");
    let reordered = RING.replace(LINE_ACROSS, "").replace(
        "mpc.branch = [\n",
        &format!("mpc.branch = [\n{LINE_ACROSS}"),
    );
    let events = ring.resume(&reordered, "");
    assert_eq!(events.len(), 1);
    let bias = |events: &[Value]| {
        events[0]["open_incidents"][0]["suspects"][0]["bias"]
            .as_f64()
            .unwrap()
    };
    assert!((bias(&events) - bias(&unchanged)).abs() < 1e-3);
}

#[test]
fn tags_sigmas_and_scales_may_change() {
    let ring = Ring::new();
    ring.go_on(RING, "");
    ring.list("meter,sigma", |name| {
        Some(format!("{name},{}", if name == "P4" { "3" } else { "" }))
    });
    assert_eq!(
        only_change(&ring.resume(RING, "--meters list.csv"), "P2-3")["changed_meters"],
        json!(["P4"])
    );

    ring.0.edit("live.csv", "live.csv", |row, name, cell| {
        match (row, name) {
            (0, "P2-3") => "EAST.MW".into(),
            (1.., "P4") => scaled(cell, 1000.0),
            _ => cell.into(),
        }
    });
    ring.list("meter,measures,scale", |name| {
        Some(match name {
            "P2-3" => "EAST.MW,P2-3,".into(),
            "P4" => "P4,P4,0.001".into(),
            _ => format!("{name},{name},"),
        })
    });
    let events = ring.resume(RING, "--meters list.csv");
    assert_eq!(
        only_change(&events, "EAST.MW")["changed_meters"],
        json!(["EAST.MW", "P4"])
    );
}

#[test]
fn an_incident_whose_meter_is_gone_ends_and_says_why() {
    let ring = Ring::new();
    ring.list("meter", |name| (name != "P2-3").then(|| name.into()));
    let events = ring.go_on(RING, "--meters list.csv");
    let [change, ending, summary] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(change["removed_meters"], json!(["P2-3"]));
    assert_eq!(
        [&ending["event"], &ending["meter"], &ending["reason"]],
        ["cleared", "P2-3", "meter_removed"]
    );
    assert_eq!(summary["open_incidents"], json!([]));
}

#[test]
fn a_new_meter_is_watched_at_once_and_learned_as_it_runs() {
    let ring = Ring::new();
    ring.list("meter", |name| (name != "P1-2").then(|| name.into()));
    ring.0.run(&format!(
        "fit --case ring.m {SIGMAS} --meters list.csv past.csv --out base"
    ));
    let watch = format!("monitor --case ring.m {SIGMAS} --meters all --baseline base live.csv");

    // A gain that is 1% out is over 1 MW there, and usual in a meter that nobody has calibrated.
    ring.simulate(
        RING,
        "live.csv",
        800..2000,
        "--attack 'scaled meters=P1-2 factor=1.01'",
    );
    assert_eq!(ring.0.alarms(&watch), []);
    ring.simulate(
        RING,
        "live.csv",
        800..900,
        "--attack 'bias meters=P1-2 size=30'",
    );
    ring.0.assert_caught(&watch, "P1-2", 1..10);
    ring.simulate(
        RING,
        "live.csv",
        800..2000,
        "--attack 'bias meters=P1-2 size=3 onset=1701'",
    );
    ring.0.assert_caught(&watch, "P1-2", 901..960);
}

#[test]
fn a_new_baseline_is_told_and_the_incident_goes_on() {
    let ring = Ring::new();
    ring.0.run(&format!(
        "fit --case ring.m {SIGMAS} past.csv --frames 700 --out base"
    ));
    let events = ring.go_on(RING, "");
    assert_eq!(
        only_change(&events, "P2-3")["edits"][0]["field"],
        "baseline"
    );
}

#[test]
fn another_grid_is_refused_with_what_differs_and_its_files_are_left_whole() {
    let ring = Ring::new();
    let files = || ["base", "state"].map(|name| ring.bytes(name));
    let before = files();
    ring.0.run("simulate --case synthetic40 --meters all --sigma 1 --sigma-v 0.01 --frames 5 --out other.csv");
    let other = "monitor --case synthetic40 --sigma 1 other.csv --checkpoint state";
    ring.0.assert_refused(other, &["state", "branches"]);
    ring.0
        .assert_refused(&format!("{other} --baseline base"), &["base", "branches"]);
    assert_eq!(files(), before);
}

#[test]
fn a_meter_and_a_tap_that_come_late_in_a_feed_are_taken_up() {
    let ring = Ring::new();
    ring.simulate(RING, "a.csv", 800..900, "");
    ring.simulate(
        &RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 1.05 0 1"),
        "b.csv",
        900..1000,
        "--attack 'bias meters=P4 size=40 onset=951'",
    );
    ring.list("meter", |name| (name != "P4").then(|| name.into()));
    ring.0.run(&format!(
        "fit --case ring.m {SIGMAS} --meters list.csv past.csv --out base"
    ));
    let mut feed = String::from("time,meter,value\n");
    for (file, is_late) in [("a.csv", false), ("b.csv", true)] {
        let text = ring.0.read(file);
        let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
        for row in &rows[1..] {
            let cells = rows[0]
                .iter()
                .zip(row)
                .skip(1)
                .filter(|(name, _)| is_late || **name != "P4");
            feed.extend(cells.map(|(name, cell)| format!("{},{name},{cell}\n", row[0])));
            feed.extend(is_late.then(|| format!("{},TAP1-3,1.05\n", row[0])));
        }
    }
    let line = format!("monitor --case ring.m {SIGMAS} --baseline base --json");
    let (text, _) = ring.0.pipe(&line, &feed);
    let events = crate::json_lines(&text);
    let of = |kind: &str| {
        events
            .iter()
            .filter(|event| event["event"] == kind)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        of("model_changed")[0]["added_meters"],
        json!(["P4"]),
        "{text}"
    );
    let [alarm] = of("alarm")[..] else {
        panic!("{text}")
    };
    assert_eq!(alarm["suspects"][0]["meter"], "P4");
    assert!(
        (151..160).contains(&alarm["frame"].as_u64().unwrap()),
        "{alarm}"
    );
}

#[test]
fn a_dc_baseline_holds_when_a_line_opens_for_the_first_time() {
    let desk = Desk::new();
    let open = RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 0 0 0");
    let simulate = |case: &str, options: &str| {
        desk.write("built.m", case);
        desk.run(&format!("simulate --case built.m --sigma 0.5 --state 'daily physics=ac swing=0.4 noise=0.05' --frames 800 {options}")).0
    };
    desk.write("ring.m", RING);
    desk.write("past.csv", simulate(RING, ""));
    desk.run("fit --case ring.m --sigma 0.5 past.csv --out base");
    for (attack, frames) in [
        ("", None),
        (
            "--attack 'bias meters=P2-3 size=6 onset=401'",
            Some(401..420),
        ),
    ] {
        let stream = simulate(&open, &format!("--seed 2 {attack}"));
        let rows = stream
            .lines()
            .enumerate()
            .map(|(at, row)| format!("{row},{}\n", if at == 0 { "S1-3" } else { "0" }));
        desk.write("live.csv", rows.collect::<String>());
        let watch = "monitor --case ring.m --baseline base live.csv";
        match frames {
            Some(frames) => desk.assert_caught(watch, "P2-3", frames),
            None => assert_eq!(desk.alarms(watch), []),
        }
    }
}

#[test]
fn an_incident_on_a_branch_ends_when_the_case_is_put_right() {
    let ring = Ring::new();
    std::fs::remove_file(ring.0.path("state")).unwrap();
    let without = RING.replace(LINE_ACROSS, "");
    ring.simulate(
        &RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 0 0 0"),
        "live.csv",
        800..900,
        "",
    );
    let events = ring.0.json(&Ring::monitor(""));
    assert_eq!(
        events.last().unwrap()["open_incidents"][0]["branch"],
        "1-3",
        "{events:?}"
    );

    ring.0.write("first-state", ring.bytes("state"));
    ring.simulate(&without, "live.csv", 900..1000, "");
    let events = ring.resume(&without, "");
    assert_eq!(
        [&events[1]["branch"], &events[1]["reason"]],
        ["1-3", "branch_removed"]
    );
    assert_eq!(
        events.last().unwrap()["open_incidents"],
        json!([]),
        "{events:?}"
    );
}
