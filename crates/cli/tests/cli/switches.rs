//! A CGMES set in every command, and its switches as they move. The readings are PowSyBl's.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{Desk, json_lines, scaled, without_coverage};

const FLOWS: &str = include_str!("../../../formats/cgmes/tests/cgmes/coast.csv");
const MODEL: &str = "--case coast.zip --sigma 0.5 --sigma-v 0.002";
const SPLIT: &str = "S:harbour-coupler-cb=0";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.copy("../../docs/examples/coast.zip");
    desk
}

/// Writes so many noisy frames of each state in turn. `statuses` get columns, which are 1 unless the state has them.
fn write_stream(desk: &Desk, name: &str, states: &[(&str, usize)], statuses: &[&str]) {
    let rows: Vec<Vec<&str>> = FLOWS
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    let columns = (1..rows[0].len()).filter(|&at| !rows[0][at].starts_with('I'));
    let names = columns
        .clone()
        .map(|at| rows[0][at])
        .chain(statuses.iter().copied());
    let mut text = names.collect::<Vec<_>>().join(",") + "\n";
    let mut random = Pcg64Mcg::seed_from_u64(name.len() as u64);
    for &(changes, frames) in states {
        let row = rows.iter().find(|row| row[0] == changes).unwrap();
        let status = |name: &&str| u8::from(!changes.contains(&format!("{name}=0"))).to_string();
        for _ in 0..frames {
            let cell = |at: usize| {
                // What PowSyBl gives no voltage for is dead.
                let value: f64 = row[at].parse().unwrap_or(0.0);
                let sigma = if rows[0][at].starts_with('V') {
                    0.0015 * value.max(10.0)
                } else {
                    0.5
                };
                (value + sigma * random.sample::<f64, _>(StandardNormal)).to_string()
            };
            let cells = columns.clone().map(cell).chain(statuses.iter().map(status));
            text += &(cells.collect::<Vec<_>>().join(",") + "\n");
        }
    }
    desk.write(name, text);
}

fn events_of(events: &[Value], kinds: &[&str]) -> Vec<Value> {
    let is_wanted = |event: &&Value| kinds.iter().any(|kind| event["event"] == *kind);
    events.iter().filter(is_wanted).cloned().collect()
}

/// That of one of the set's measurements.
fn mrid_of(name: &str) -> String {
    format!("_m-{}", name.to_lowercase().replace('_', "-"))
}

fn add_bias(desk: &Desk, name: &str, meter: &str, bias: f64, onset: usize) {
    desk.edit(name, name, |row, column, cell| {
        match column == meter && row >= onset {
            true => (cell.parse::<f64>().unwrap() + bias).to_string(),
            false => cell.into(),
        }
    });
}

#[test]
fn a_switch_that_has_moved_unreported_is_named_once_and_clears_when_it_moves_back() {
    let desk = desk();
    for (changes, switch, branch) in [
        (SPLIT, "harbour-coupler-cb", Value::Null),
        (
            "S:harbour-moor-1-cb=0",
            "harbour-moor-1-cb",
            json!("moor-line-1"),
        ),
        ("S:town-bank-cb=0", "town-bank-cb", Value::Null),
        ("S:moor-g2-cb=0", "moor-g2-cb", Value::Null),
        ("S:moor-bypass-cb=1", "moor-bypass-cb", Value::Null),
        ("S:harbour-t1-cb=0", "harbour-t1-cb", Value::Null),
    ] {
        write_stream(&desk, "s.csv", &[("", 10), (changes, 20), ("", 60)], &[]);
        let events = desk.json(&format!("monitor {MODEL} s.csv"));
        let [alarm, cleared] = &events_of(&events, &["alarm", "revised", "cleared"])[..] else {
            panic!("{changes}: {events:#?}");
        };
        assert_eq!(
            (&alarm["frame"], &alarm["cause"]),
            (&json!(11), &json!("switch")),
            "{alarm}"
        );
        let others = alarm["other_switches"].as_array().into_iter().flatten();
        let named: Vec<&Value> = [&alarm["switch"]]
            .into_iter()
            .chain(others.map(|it| &it["id"]))
            .collect();
        assert!(
            named.contains(&&json!(switch)) && named.len() <= 4,
            "{alarm}"
        );
        assert!(branch.is_null() || alarm["branch"] == branch, "{alarm}");
        assert_eq!(
            (&cleared["event"], &cleared["name"]),
            (&json!("cleared"), &alarm["name"])
        );
    }
}

#[test]
fn one_frame_with_a_switch_out_of_place_casts_no_doubt_on_the_sigmas() {
    let desk = desk();
    write_stream(&desk, "s.csv", &[("S:harbour-moor-1-cb=0", 1)], &[]);
    let (text, notes) = desk.run(&format!("monitor {MODEL} s.csv"));
    assert!(text.contains("Harbour Moor 1 CB"), "{text}");
    assert!(!(text + &notes).contains("too small"), "{notes}");
}

#[test]
fn the_first_frames_get_their_hints_with_the_switches_as_they_are_reported() {
    let desk = desk();
    let line_off = "S:harbour-moor-1-cb=0";
    let statuses = ["S:harbour-coupler-cb", "S:harbour-moor-1-cb"];
    let hints = |readings: &str| desk.hints(&format!("monitor {MODEL} {readings}"));
    for states in [
        &[(SPLIT, 20)][..],
        &[(line_off, 20)],
        &[("", 3), (line_off, 17)],
    ] {
        write_stream(&desk, "s.csv", states, &statuses);
        desk.edit("s.csv", "flipped.csv", |_, name, cell| {
            scaled(cell, if name == "P:works-t1" { -1.0 } else { 1.0 })
        });
        let found = hints("flipped.csv");
        assert!(
            matches!(&found[..], [hint] if hint.contains("P:works-t1 seems to have a flipped sign")),
            "{states:?}: {found:?}"
        );
        add_bias(&desk, "s.csv", "P:works-t1", 15.0, 11);
        assert_eq!(hints("s.csv"), [""; 0], "{states:?}");
    }
}

#[test]
fn an_open_coupler_is_told_by_its_name_and_clears_when_its_status_comes() {
    let desk = desk();
    let status = "S:harbour-coupler-cb";
    write_stream(&desk, "s.csv", &[("", 10), (SPLIT, 80)], &[status]);
    desk.edit("s.csv", "s.csv", |row, name, cell| {
        if name == status && (1..30).contains(&row) {
            "1"
        } else {
            cell
        }
        .into()
    });
    let (text, _) = desk.run(&format!("monitor {MODEL} s.csv"));
    for part in [
        "ALARM 1 at frame 11: switch Harbour coupler A CB (at Harbour 220 kV), or Harbour coupler CB",
        "frame 30: Harbour coupler CB is now open",
        "cleared switch Harbour coupler A CB of incident 1",
        "1 alarm in 90 frames",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn a_false_meter_on_one_load_of_two_is_named_with_its_equipment_and_its_substation() {
    let desk = desk();
    write_stream(&desk, "s.csv", &[("", 30)], &[]);
    add_bias(&desk, "s.csv", "V:town-c-t1", 5.5, 11);
    let suspect = &desk.json(&format!("monitor {MODEL} s.csv"))[0]["suspects"][0];
    assert!(
        (suspect["bias"].as_f64().unwrap() - 0.05).abs() < 0.01,
        "{suspect}"
    );

    write_stream(&desk, "s.csv", &[("", 30)], &[]);
    add_bias(&desk, "s.csv", "P:docks-t1", 20.0, 11);
    let alarm = &desk.json(&format!("monitor {MODEL} s.csv"))[0];
    // Only their sum is known to the rest.
    let mut pair: Vec<&str> = alarm["indistinguishable"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it.as_str().unwrap())
        .collect();
    pair.sort_unstable();
    assert_eq!(pair, ["P:docks-t1", "P:old-town-t1"]);
    let mut suspects = alarm["suspects"].as_array().unwrap().iter();
    let docks = suspects.find(|it| it["meter"] == "P:docks-t1").unwrap();
    assert_eq!(docks["equipment"], json!({"id": "docks", "name": "Docks"}));
    assert_eq!(
        docks["substation"],
        json!({"id": "harbour", "name": "Harbour"})
    );
}

#[test]
fn a_baseline_an_incident_and_a_checkpoint_go_on_while_a_bus_splits_and_merges() {
    let desk = desk();
    let statuses = [
        "S:harbour-coupler-cb",
        "S:cliff-ring-cb1",
        "S:cliff-ring-cb3",
    ];
    let ring = "S:cliff-ring-cb1=0 S:cliff-ring-cb3=0";
    write_stream(&desk, "history.csv", &[("", 400)], &statuses);
    write_stream(
        &desk,
        "s.csv",
        &[("", 30), (SPLIT, 30), (ring, 30), ("", 30)],
        &statuses,
    );
    add_bias(&desk, "s.csv", "P:moor-line-2-t2", 15.0, 11);
    desk.run("fit --case coast.zip history.csv --out base");
    let monitor = "monitor --case coast.zip --baseline base";
    let whole = desk.json(&format!("{monitor} s.csv"));
    let [alarm] = &events_of(&whole, &["alarm", "revised", "cleared", "diverged"])[..] else {
        panic!("{whole:#?}");
    };
    assert_eq!(alarm["suspects"][0]["meter"], "P:moor-line-2-t2");
    assert_eq!(events_of(&whole, &["switch"]).len(), 6);
    let bias = whole[whole.len() - 1]["open_incidents"][0]["bias_now"]
        .as_f64()
        .unwrap();
    assert!((bias - 15.0).abs() < 1.0, "{bias}");

    let text = desk.read("s.csv");
    let rows: Vec<&str> = text.lines().collect();
    desk.write("first.csv", rows[..46].join("\n") + "\n");
    desk.write(
        "second.csv",
        [&rows[..1], &rows[46..]].concat().join("\n") + "\n",
    );
    let mut resumed = desk.json(&format!("{monitor} first.csv --checkpoint state"));
    resumed.pop();
    resumed.extend(desk.json(&format!("{monitor} second.csv --checkpoint state")));
    assert_eq!(without_coverage(resumed), without_coverage(whole));
}

#[test]
fn the_states_of_a_split_bus_are_its_first_busbars_in_kilovolts() {
    let desk = desk();
    write_stream(
        &desk,
        "s.csv",
        &[("", 2), (SPLIT, 2)],
        &["S:harbour-coupler-cb"],
    );
    desk.run(&format!("monitor {MODEL} s.csv --states states.csv"));
    let cell = |text: &str, name: &str, row: usize| -> f64 {
        let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
        rows[row][rows[0].iter().position(|it| *it == name).unwrap()]
            .parse()
            .unwrap()
    };
    for (row, flow) in [(2, 1), (4, 2)] {
        let miss = cell(&desk.read("states.csv"), "V:harbour-a", row)
            - cell(FLOWS, "V:harbour-a-t1", flow);
        assert!(miss.abs() < 0.3, "{miss}");
    }
}

#[test]
fn the_sets_measurements_are_its_meter_list_by_their_names_or_their_mrids() {
    let desk = desk();
    let (list, _) = desk.run("meters --case coast.zip");
    assert!(
        list.contains("\nWORKS_MW,P:works-t1,,,Works at Harbour 220 kV\n"),
        "{list}"
    );
    desk.write("meters.csv", list);
    let attack = "--attack 'bias meters=SHORE_LINE_1_MW size=10 onset=51'";
    desk.run(&format!(
        "simulate {MODEL} --state daily --frames 80 {attack} --out named.csv"
    ));
    desk.edit("named.csv", "by-mrid.csv", |row, name, cell| {
        match row == 0 && name != "time" {
            true => mrid_of(name),
            false => cell.into(),
        }
    });
    for readings in ["named.csv", "by-mrid.csv", "named.csv --meters meters.csv"] {
        desk.assert_caught(
            &format!("monitor {MODEL} {readings}"),
            "SHORE_LINE_1_MW",
            51..53,
        );
    }
}

#[test]
fn a_live_feed_may_go_by_tags_mrids_or_terminals_and_bring_a_meter_and_a_status_late() {
    let desk = desk();
    let (false_meter, breaker) = ("SHORE_LINE_1_MW", "HARBOUR_MOOR_1_CB");
    let attack = format!("--attack 'bias meters={false_meter} size=10 onset=41'");
    let (table, _) = desk.run(&format!("simulate {MODEL} --frames 60 {attack}"));
    let rows: Vec<Vec<&str>> = table.lines().map(|it| it.split(',').collect()).collect();
    let (list, _) = desk.run("meters --case coast.zip");
    let terminal_of = |name: &str| {
        let row = list.lines().find(|it| it.starts_with(&format!("{name},")));
        row.unwrap().split(',').nth(1).unwrap().to_string()
    };
    let spellings: [&dyn Fn(&str) -> String; 3] = [&str::to_string, &mrid_of, &terminal_of];
    let suspects = [false_meter, false_meter, "P:shore-line-t1"];
    for (spell, suspect) in spellings.into_iter().zip(suspects) {
        let mut feed = String::from("time,tag,value\n");
        for (frame, row) in rows.iter().enumerate().skip(1) {
            let cells = rows[0].iter().zip(row).skip(1);
            for (name, cell) in cells.filter(|(name, _)| frame > 20 || **name != false_meter) {
                feed += &format!("{},{},{cell}\n", row[0], spell(name));
            }
            if frame == 60 {
                feed += &format!("{},{},0\n", row[0], spell(breaker));
            }
        }
        let (output, errors) = desk.pipe(&format!("monitor {MODEL} --json"), &feed);
        let events = json_lines(&output);
        let alarm = &events_of(&events, &["alarm"])[0];
        assert_eq!(alarm["suspects"][0]["meter"], suspect);
        assert_eq!(alarm["frame"], 41);
        assert_eq!(events_of(&events, &["switch"])[0]["frame"], 60);
        assert!(!errors.contains("warning"), "{errors}");
    }
}

#[test]
fn an_attack_takes_a_bus_by_its_name_or_by_what_stands_there() {
    let desk = desk();
    let stream = |bus: &str| {
        let attack = format!("--attack 'stealth buses={bus} size=10 onset=2'");
        format!("simulate {MODEL} --meters all --frames 2 --noise-free {attack}")
    };
    let by_name = desk.run(&stream("harbour220kV"));
    assert_eq!(by_name, desk.run(&stream("harbour-moor-1-cb")));
    assert_ne!(by_name, desk.run(&stream("moor-g2")));
    desk.assert_refused(&stream("Harbor"), &["--attack", "no bus Harbor"]);
}

#[test]
fn every_command_takes_a_set_and_its_pages_have_the_operators_names() {
    let desk = desk();
    for (meters, name) in [("--meters all", "all"), ("", "own")] {
        let model = format!("{MODEL} {meters}");
        desk.run(&format!(
            "simulate {model} --state daily --frames 400 --out {name}.csv"
        ));
        assert_eq!(desk.exit_code(&format!("monitor {model} {name}.csv")), 0);
        desk.run(&format!("fit {model} {name}.csv --out base"));
        for command in [
            format!("monitor {name}.csv --baseline base"),
            "audit".into(),
        ] {
            desk.run(&format!("{command} {model} --report page.html"));
            assert!(
                desk.read("page.html").contains("Harbour 220 kV"),
                "{command}"
            );
        }
    }
    desk.assert_refused(
        &format!("fit own.csv {MODEL} --out base --mended new.zip"),
        &["--changes"],
    );
    desk.assert_refused(&format!("monitor {MODEL} coast.zip"), &["no SV profile"]);
    desk.write("failed.zip", "");
    desk.assert_refused(
        "audit --case failed.zip --sigma 1",
        &["failed.zip", "is empty"],
    );
}
