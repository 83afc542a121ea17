//! The history: what a kill, a redelivery and a full disk leave of it, and the commands that read and change it.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::{Value, json};

use crate::running::{Running, eventually, get_with};
use crate::{Desk, GRID};

/// P4-5 is false in frames 21 to 60, and P9-14 from 151.
pub(crate) const TWO_FAULTS: &str = "--frames 600 --attack 'bias meters=P4-5 size=12 onset=21 end=60' --attack 'bias meters=P9-14 size=6 onset=151'";

pub(crate) fn start(desk: &Desk, options: &str) -> Running {
    let line =
        format!("monitor {GRID} --json --trace --checkpoint state --feed-timeout 1h {options}");
    Running::start(&mut desk.command(&line))
}

/// Each incident's number, subject and state.
fn listed(desk: &Desk) -> Value {
    let gist = |it: &Value| json!([it["incident"], it["subject"], it["open"], it["reason"]]);
    desk.json("incidents state").iter().map(gist).collect()
}

/// Runs a monitor over some rows, and leaves the checkpoint that it began with, as a kill may.
fn run_and_lose(desk: &Desk, rows: &[String], options: &str) {
    let mut monitor = start(desk, options);
    monitor.take(&rows[..11], 10);
    let early = std::fs::read(desk.path("state")).unwrap();
    monitor.take(&rows[11..], rows.len() as u64 - 1);
    drop(monitor);
    desk.write("state", early);
}

fn write_rows(desk: &Desk, header: &str, rows: &[String]) {
    desk.write("s.csv", format!("{header}\n{}\n", rows.join("\n")));
}

#[test]
fn a_redelivered_feed_leaves_the_history_of_a_run_that_was_never_killed() {
    for (options, has_times) in [("", true), ("", false), ("--on-alarm restart", true)] {
        let [killed, whole] = [Desk::new(), Desk::new()];
        let mut rows = whole.rows(TWO_FAULTS);
        if !has_times {
            rows.iter_mut()
                .for_each(|row| *row = row.split_once(',').unwrap().1.into());
        }
        run_and_lose(&killed, &rows[..201], options);
        let [found, expected] = [&killed, &whole].map(|desk| {
            write_rows(desk, &rows[0], &rows[1..301]);
            let events = desk.json(&format!(
                "monitor {GRID} --checkpoint state s.csv {options}"
            ));
            (events, desk.run("incidents state --csv").0)
        });
        assert!(expected.1.lines().count() > 2);
        assert_eq!(found, expected, "{options} {has_times}");
    }
}

#[test]
fn when_the_lost_frames_never_come_trouble_that_goes_on_keeps_its_number_and_new_trouble_gets_the_next()
 {
    let desk = Desk::new();
    let rows = desk.rows(&format!(
        "{TWO_FAULTS} --attack 'bias meters=P4-5 size=12 onset=331'"
    ));
    run_and_lose(&desk, &rows[..201], "");
    desk.run("acknowledge state 2");
    // By its frame's number alone, the second fault of P4-5 would be the first again.
    write_rows(&desk, &rows[0], &rows[301..]);
    desk.run(&format!("monitor {GRID} --checkpoint state s.csv"));
    let expected = json!([
        [1, "P4-5", false, null],
        [2, "P9-14", true, null],
        [3, "P4-5", true, null]
    ]);
    assert_eq!(listed(&desk), expected);
    let entries = desk.json("incidents state");
    assert_eq!(
        (&entries[1]["onset"], &entries[1]["acknowledged"]),
        (&json!(151), &json!(true))
    );
    assert_eq!(
        (&entries[2]["series"], &entries[2]["occurrence"]),
        (&json!(1), &json!(2))
    );
}

#[test]
fn an_incident_that_is_not_found_again_does_not_stay_open() {
    let desk = Desk::new();
    run_and_lose(&desk, &desk.rows(TWO_FAULTS)[..201], "");
    let clean = desk.rows("--frames 600 --seed 2");
    write_rows(&desk, &clean[0], &clean[301..]);
    let events = desk.json(&format!("monitor {GRID} --checkpoint state s.csv"));
    assert_eq!(
        (&events[0]["event"], &events[1]["verdict"]),
        (&json!("cleared"), &json!("clear"))
    );
    assert_eq!(listed(&desk)[1], json!([2, "P9-14", false, "interrupted"]));
}

#[test]
fn without_its_checkpoint_a_monitor_begins_afresh_and_the_history_goes_on() {
    let desk = Desk::new();
    let rows = desk.rows(TWO_FAULTS);
    for frames in [200, 100] {
        write_rows(&desk, &rows[0], &rows[1..=frames]);
        _ = std::fs::remove_file(desk.path("state"));
        let summary = desk
            .json(&format!("monitor {GRID} --checkpoint state s.csv"))
            .pop()
            .unwrap();
        assert_eq!(summary["alarms"], frames / 100);
    }
    let expected = json!([
        [1, "P4-5", false, null],
        [2, "P9-14", false, "interrupted"],
        [3, "P4-5", false, null]
    ]);
    assert_eq!(listed(&desk), expected);
}

#[test]
fn an_incident_has_its_largest_size_and_is_chosen_by_time_meter_station_and_cause() {
    let desk = Desk::new();
    let attacks = "--attack 'bias meters=P4-5 size=5 onset=21 end=200' --attack 'bias meters=P4-5 size=35 onset=101 end=130' \
                   --attack 'station station=9 symptom=frozen onset=401'";
    desk.run(&format!(
        "simulate {GRID} --frames 500 --state daily --interval 1min --out s.csv {attacks}"
    ));
    desk.run(&format!("monitor {GRID} --checkpoint state s.csv"));
    let first = &desk.json("incidents state")[0];
    assert!(
        first["suspects"][0]["bias"].as_f64().unwrap() < 8.0,
        "{first}"
    );
    assert!(
        (first["largest_bias"].as_f64().unwrap() - 40.0).abs() < 3.0,
        "{first}"
    );
    assert_eq!(first["severity"], "critical");
    for (filter, expected) in [
        ("--meter p4-5", json!([1])),
        ("--station 4", json!([1])),
        ("--station 9 --cause station --open", json!([2])),
        (
            "--since 2026-01-01T02:00 --until '2026-01-01 03:00'",
            json!([1]),
        ),
        ("--since 2026-01-01T05:00", json!([2])),
        ("--until 2026-01-01", json!([])),
        ("--severity warning", json!([])),
    ] {
        let found = desk.json(&format!("incidents state {filter}"));
        assert_eq!(
            found
                .iter()
                .map(|it| it["incident"].clone())
                .collect::<Value>(),
            expected,
            "{filter}"
        );
    }
    desk.assert_refused(
        "incidents state --since 03/04/2026",
        &["--since", "2026-03-01"],
    );
    desk.assert_refused(
        "incidents state --cause meters",
        &["--cause", "one of meter, "],
    );
    desk.assert_refused("incidents absent", &["absent.history", "--checkpoint"]);
    assert!(!desk.path("absent.history").exists());
}

#[test]
fn a_running_monitor_follows_the_commands_and_tells_of_each() {
    let desk = Desk::new();
    let rows = desk.rows(TWO_FAULTS);
    let mut monitor = start(&desk, "");
    monitor.take(&rows[..201], 200);
    desk.run("acknowledge state 2 --note 'crew told' --by Night");
    let event = monitor.json("acknowledged");
    assert_eq!(
        event["text"],
        "Incident 2 is acknowledged, by Night: crew told."
    );
    desk.run("note state 1 =1+1");
    assert_eq!(monitor.json("noted")["incident"], 1);
    assert!(
        desk.run("incidents state --csv")
            .0
            .contains(",false,'=1+1\n")
    );

    desk.run("mute state p9-14 --for 8h --note 'under repair'");
    assert_eq!(monitor.json("\"muted\"")["meter"], "P9-14");
    assert_eq!(monitor.json("cleared")["reason"], "muted");
    // It is neither false nor silent meanwhile.
    assert_eq!(monitor.take(&rows[201..301], 300), [""; 0]);
    desk.run("unmute state P9-14");
    let events = monitor.take(&rows[301..351], 350);
    let kinds: Vec<&Value> = events.iter().map(|event| &event["event"]).collect();
    assert_eq!(kinds, ["unmuted", "alarm"]);

    desk.run("mute state P9-14 --for 1s --note again");
    assert_eq!(monitor.json("unmuted")["expired"], true);
    monitor.signal("TERM");
    let summary = monitor.json("summary");
    assert_eq!(summary["unchecked_shares"]["muted"], 100.0 / (34.0 * 350.0));
    assert_eq!(
        (&summary["missing_readings"], &summary["muted_meters"]),
        (&json!(0), &Value::Null)
    );

    desk.assert_refused("acknowledge state 9", &["no incident 9"]);
    desk.assert_refused(
        "mute state P9-41 --for 1h --note x",
        &["no meter 'P9-41'", "did you mean"],
    );
    desk.assert_refused("mute state P9-14 --for 1h --note ' '", &["reason"]);
    desk.assert_refused("mute state P9-14 --for 2y --note x", &["up to a year"]);
    desk.assert_refused("unmute state P9-14", &["not muted"]);
}

#[test]
fn a_muting_that_is_made_between_runs_holds_and_follows_its_meter_to_a_new_tag() {
    let desk = Desk::new();
    let mut rows = desk.rows(TWO_FAULTS);
    write_rows(&desk, &rows[0], &rows[1..11]);
    desk.run(&format!("monitor {GRID} --checkpoint state s.csv"));
    desk.run("mute state P4-5 --for 1h --note 'new transducer'");
    desk.retag(&mut rows, "TIE");
    for (frames, told) in [(11..41, vec!["model_changed", "muted"]), (41..101, vec![])] {
        write_rows(&desk, &rows[0], &rows[frames]);
        let mut events = desk.json(&format!(
            "monitor {GRID} --meters meters.csv --checkpoint state s.csv"
        ));
        assert_eq!(events.pop().unwrap()["muted_meters"], json!(["TIE"]));
        assert_eq!(
            events
                .iter()
                .map(|event| &event["event"])
                .collect::<Vec<_>>(),
            told
        );
    }
}

#[test]
fn a_history_that_cannot_be_written_stops_nothing_and_shows_and_then_catches_up() {
    let desk = Desk::new();
    let rows = desk.rows(TWO_FAULTS);
    // No file may grow, which a monitor meets as it does a full disk.
    let mut command = Command::new("bash");
    let script = format!(
        "trap '' XFSZ; exec \"$0\" monitor {GRID} --json --trace --checkpoint state --serve 0"
    );
    command.args(["-c", &script, env!("CARGO_BIN_EXE_meterwatch")]);
    let mut monitor = Running::start(command.current_dir(desk.path("")));
    let address = monitor.address();
    monitor.take(&rows[..11], 10);
    if !monitor.limit_files("0") {
        return;
    }
    assert_eq!(monitor.take(&rows[11..201], 200).len(), 3);
    monitor.said("cannot write state.history");
    get_with(&address, "/metrics", "history_failing 1\n");
    let overview = get_with(&address, "/api/overview", "\"subject\":\"P9-14\"");
    assert!(overview.contains("The history is not being saved"));
    get_with(&address, "/api/incidents/2", "\"chart\":{");

    monitor.limit_files("unlimited");
    get_with(&address, "/metrics", "history_failing 0\n");
    let both = json!([[1, "P4-5", false, null], [2, "P9-14", true, null]]);
    eventually("both are stored", || (listed(&desk) == both).then_some(()));
}

#[test]
fn a_file_of_another_kind_in_its_place_is_left_alone_and_a_new_one_is_as_private_as_its_checkpoint()
{
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 5 --out s.csv"));
    desk.write("state.history", desk.read("s.csv"));
    let line = format!("monitor {GRID} --checkpoint state s.csv");
    desk.assert_refused(
        &format!("{line} --force"),
        &["state.history", "not a meterwatch history"],
    );
    desk.assert_refused(
        &format!("{line} --force --report state.history"),
        &["in use"],
    );
    assert_eq!(desk.read("state.history"), desk.read("s.csv"));

    std::fs::remove_file(desk.path("state.history")).unwrap();
    desk.write("state", "");
    std::fs::set_permissions(desk.path("state"), PermissionsExt::from_mode(0o600)).unwrap();
    desk.run(&line);
    assert_eq!(
        desk.path("state.history")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );
    assert!(!desk.path("state.history-wal").exists());
}
