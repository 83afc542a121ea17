//! Fitting again: what has moved, the mended case, and a history in several files.

use serde_json::Value;

use crate::plant::{FLAWS, Plant, RING};
use crate::{Desk, scaled};

/// Each moved meter with its bias.
fn moved_meters(report: &Value) -> Vec<(&str, f64)> {
    let meters = report["moved"]["meters"].as_array().unwrap().iter();
    meters
        .map(|it| (it["meter"].as_str().unwrap(), it["bias"].as_f64().unwrap()))
        .collect()
}

fn refit(plant: &Plant, history: &str, options: &str) -> Value {
    plant
        .json(&format!(
            "fit {} {history} --previous base --out new {options}",
            plant.model
        ))
        .remove(0)
}

#[test]
fn a_new_bias_is_listed_and_stays_false_until_it_is_accepted() {
    for plant in [Plant::ac(), Plant::dc()] {
        plant.write_frames("later.csv", 1000..2000, &[("P4-5", &|_| 6.0)]);
        plant.write_frames("faulty.csv", 2000..2400, &[("P4-5", &|_| 6.0)]);
        plant.write_frames("repaired.csv", 2000..2400, &[]);
        let watch = |file: &str| format!("monitor {} --baseline new {file}", plant.model);

        let report = refit(&plant, "later.csv", "");
        let [("P4-5", bias)] = moved_meters(&report)[..] else {
            panic!("{}", report["moved"])
        };
        assert!((bias - 6.0).abs() < 1.2, "{bias}");
        plant.assert_caught(&watch("faulty.csv"), "P4-5", 1..40);
        assert_eq!(plant.alarms(&watch("repaired.csv")), []);

        for accepted in ["p4-5", "all"] {
            let report = refit(&plant, "later.csv", &format!("--accept {accepted}"));
            assert_eq!(report["moved"]["meters"][0]["accepted"], true);
            assert_eq!(plant.alarms(&watch("faulty.csv")), []);
        }
    }
}

#[test]
fn a_clean_history_has_no_moves_and_may_replace_its_own_baseline() {
    let plant = Plant::ac();
    plant.write_frames("later.csv", 1000..2000, &[]);
    let line = format!("fit {} later.csv --previous base --out base", plant.model);
    let before = plant.read("base");
    let (text, _) = plant.run(&line);
    assert!(
        text.contains("No meter has moved") && text.contains("No line has moved"),
        "{text}"
    );
    assert_ne!(plant.read("base"), before);
    plant.assert_refused(
        &format!("{line} --accept P4-55"),
        &["no meter 'P4-55'", "P4-5"],
    );
    plant.assert_refused(
        &format!(
            "fit {} later.csv --previous base --out new --report base --force",
            plant.model
        ),
        &["in use"],
    );
}

#[test]
fn a_bias_cannot_creep_in_one_fit_at_a_time() {
    let plant = Plant::ac();
    let mut listed = Vec::new();
    for round in 1..=8 {
        plant.write_frames(
            "later.csv",
            1000..1600,
            &[("P6", &|_| 0.5 * f64::from(round))],
        );
        listed.push(!moved_meters(&refit(&plant, "later.csv", "")).is_empty());
        plant.write("base", plant.read("new"));
    }
    assert!(!listed[0] && listed[7], "{listed:?}");
    plant.write_frames("faulty.csv", 1600..2000, &[("P6", &|_| 4.0)]);
    plant.assert_caught(
        &format!("monitor {} --baseline base faulty.csv", plant.model),
        "P6",
        1..150,
    );
}

#[test]
fn a_bias_that_creeps_in_at_the_end_is_listed_with_its_last_size() {
    let plant = Plant::ac();
    plant.write_frames(
        "later.csv",
        1000..2000,
        &[("P4-5", &|frame| (frame as f64 - 1750.0).max(0.0) / 50.0)],
    );
    let report = refit(&plant, "later.csv", "");
    assert!(
        matches!(moved_meters(&report)[..], [("P4-5", 3.0..5.5)]),
        "{}",
        report["moved"]
    );
}

#[test]
fn a_meter_that_was_replaced_midway_is_learned_as_it_reads_now() {
    let plant = Plant::ac();
    let step = |frame| if frame < 1700 { 0.0 } else { 15.0 };
    plant.write_frames("later.csv", 1000..2000, &[("P4-5", &step)]);
    plant.write_frames("next.csv", 2000..2400, &[("P4-5", &step)]);
    let watch = format!("monitor {} --baseline new next.csv", plant.model);
    refit(&plant, "later.csv", "");
    plant.assert_caught(&watch, "P4-5", 1..10);
    refit(&plant, "later.csv", "--accept P4-5");
    assert_eq!(plant.alarms(&watch), []);
}

#[test]
fn a_bias_beside_a_shunt_is_laid_to_the_meter() {
    let plant = Plant::ac();
    plant.write_frames("later.csv", 1000..2000, &[("Q9", &|_| 6.0)]);
    let report = refit(&plant, "later.csv", "");
    assert!(
        matches!(moved_meters(&report)[..], [("Q9", _)]),
        "{}",
        report["moved"]
    );
    assert_eq!(report["moved"]["parameters"], serde_json::json!([]));
}

#[test]
fn with_no_model_a_new_bias_stays_false_too() {
    let plant = Plant::dc();
    plant.run("fit past.csv --out base");
    plant.write_frames("later.csv", 1000..2000, &[("P4-5", &|_| 12.0)]);
    plant.write_frames("faulty.csv", 2000..2400, &[("P4-5", &|_| 12.0)]);
    plant.write_frames("repaired.csv", 2000..2400, &[]);
    let report = plant
        .json("fit later.csv --previous base --out new")
        .remove(0);
    assert!(
        matches!(moved_meters(&report)[..], [("P4-5", 10.0..14.0)]),
        "{}",
        report["moved"]
    );
    plant.assert_caught("monitor --baseline new faulty.csv", "P4-5", 1..20);
    assert_eq!(plant.alarms("monitor --baseline new repaired.csv"), []);
}

const RING_METERS: &str = "--meters all --sigma 0.3 --sigma-v 0.001";

/// `ring.m`, and `history.csv` from a ring whose line 1-3 has a reactance of 0.084, and not 0.070.
fn ring_with_a_wrong_line() -> Desk {
    let desk = Desk::new();
    desk.write("ring.m", RING);
    desk.write("built.m", RING.replace("0.009 0.070", "0.009 0.084"));
    desk.run(&format!("simulate --case built.m {RING_METERS} --state 'daily swing=0.5 noise=0.1' --frames 600 --out history.csv"));
    desk
}

#[test]
fn a_line_that_has_changed_is_listed_and_no_meter_is() {
    let desk = ring_with_a_wrong_line();
    let model = format!("--case ring.m {RING_METERS}");
    desk.run(&format!("simulate {model} --state 'daily swing=0.5 noise=0.1' --frames 600 --seed 2 --out before.csv"));
    desk.run(&format!("fit {model} before.csv --out base"));
    let report = desk
        .json(&format!(
            "fit {model} history.csv --previous base --out new"
        ))
        .remove(0);
    assert_eq!(moved_meters(&report), []);
    let [line] = &report["moved"]["parameters"].as_array().unwrap()[..] else {
        panic!("{}", report["moved"])
    };
    assert_eq!([&line["name"], &line["field"]], ["1-3", "reactance"]);
    assert!(
        (line["factor"].as_f64().unwrap() - 1.2).abs() < 0.03,
        "{line}"
    );
}

#[test]
fn the_mended_case_differs_in_the_wrong_figure_alone_and_needs_no_new_fit() {
    let desk = ring_with_a_wrong_line();
    let fit = format!(
        "fit --case ring.m {RING_METERS} history.csv --out base --mended mended.m --changes changes.csv"
    );
    desk.run(&fit);
    let mended = desk.read("mended.m");
    let (before, after) = RING.split_once("0.070").unwrap();
    let figure: f64 = mended
        .strip_prefix(before)
        .and_then(|rest| rest.strip_suffix(after))
        .unwrap()
        .parse()
        .unwrap();
    assert!((figure - 0.084).abs() < 0.002, "{figure}");

    let table = desk.read("changes.csv");
    let rows: Vec<Vec<&str>> = table
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows.len(), 2, "{table}");
    assert_eq!(rows[1][..4], ["branch", "1-3", "reactance", "0.07"]);
    assert!((rows[1][4].parse::<f64>().unwrap() - figure).abs() < 1e-6);

    assert_eq!(
        desk.alarms(&format!(
            "monitor --case mended.m {RING_METERS} --baseline base history.csv"
        )),
        []
    );
    desk.assert_refused(&fit, &["mended.m exists", "--force"]);
    desk.assert_refused(
        &fit.replace("mended.m", "ring.m --force"),
        &["ring.m is in use"],
    );
    assert_eq!(desk.read("ring.m"), RING);
}

#[test]
fn a_figure_that_a_statement_sets_is_left_with_a_warning() {
    let desk = ring_with_a_wrong_line();
    desk.write("ring.m", format!("{RING}mpc.branch(5, 4) = 0.07;\n"));
    let (_, said) = desk.run(&format!(
        "fit --case ring.m {RING_METERS} history.csv --out base --mended mended.m"
    ));
    assert!(
        said.contains("the reactance of branch 1-3") && said.contains("by hand"),
        "{said}"
    );
}

#[test]
fn mending_is_refused_before_the_fit_where_it_cannot_be_done() {
    let desk = ring_with_a_wrong_line();
    desk.assert_refused(
        "fit --case ieee14 history.csv --out base --mended m.m",
        &["--mended", "a .m, a RAW or a RAWX file"],
    );
    desk.run("simulate --case ring.m --sigma 1 --frames 200 --out dc.csv");
    desk.assert_refused(
        "fit --case ring.m dc.csv --out base --mended m.m",
        &["--mended", "AC"],
    );
    assert!(!desk.path("base").exists());
}

#[test]
fn several_files_give_the_baseline_of_one() {
    let plant = Plant::ac();
    plant.write_frames("a.csv", 0..300, &[]);
    plant.write_frames("b.csv", 300..1000, &[]);
    let reversed: Vec<String> = plant
        .read("b.csv")
        .lines()
        .map(|line| line.rsplit(',').collect::<Vec<_>>().join(","))
        .collect();
    plant.write("b.csv", reversed.join("\n") + "\n");
    plant.run(&format!("fit {} a.csv b.csv --out both", plant.model));
    assert_eq!(plant.read("both"), plant.read("base"));

    let report = plant.json(&format!(
        "fit {} a.csv b.csv missing.csv --frames 500 --out both",
        plant.model
    ));
    assert_eq!(report[0]["frames"], 500);
    plant.edit("b.csv", "kw.csv", |row, _, cell| {
        if row == 0 {
            cell.into()
        } else {
            scaled(cell, 1000.0)
        }
    });
    plant.assert_refused(
        &format!("fit {} a.csv kw.csv --out both", plant.model),
        &["kw.csv"],
    );
}

#[test]
fn a_later_file_may_bring_a_status_and_lack_a_meter() {
    let desk = Desk::new();
    desk.write("ring.m", RING);
    desk.write(
        "open.m",
        RING.replace("0.12 0 0 0 0 0 1", "0.12 0 0 0 0 0 0"),
    );
    let (closed, _) = desk.run(&format!(
        "simulate --case ring.m {RING_METERS} {FLAWS} --state daily --frames 300"
    ));
    desk.write("a.csv", &closed);
    let (open, _) = desk.run(&format!(
        "simulate --case open.m {RING_METERS} {FLAWS} --state daily --frames 600"
    ));
    let lines: Vec<&str> = open.lines().collect();
    let rows = lines[301..].iter().map(|row| format!("{row},0\n"));
    desk.write(
        "b.csv",
        format!("{},S1-3\n", lines[0].replace("P2,", "unused,")) + &rows.collect::<String>(),
    );
    let (text, said) =
        desk.run("fit --case ring.m --sigma 0.3 --sigma-v 0.001 a.csv b.csv --out base --json");
    let report: Value = serde_json::from_str(&text).unwrap();
    assert!(
        said.contains("b.csv: there is no column for") && said.contains("P2"),
        "{said}"
    );
    assert!(
        report["held_out_alarms"] == 0 && report["sensitivity"]["cost"].as_f64().unwrap() < 8.0,
        "{report}"
    );
}
