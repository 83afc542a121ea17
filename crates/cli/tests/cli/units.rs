//! Every meter is watched in its own unit, however its column is headed.

use crate::{Desk, GRID, scaled};

const FALSE_FLOW: &str = "--attack 'bias meters=P4-5 size=30 onset=21'";

fn desk_with(options: &str) -> Desk {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 60 --state daily {options} --out s.csv"
    ));
    desk
}

#[test]
fn a_false_voltage_is_named_with_no_sigma_of_its_own() {
    let desk =
        desk_with("--meters all --sigma-v 0.004 --attack 'bias meters=V4 size=0.1 onset=21'");
    desk.assert_caught(&format!("monitor {GRID} s.csv"), "V4", 21..22);
    let (_, notes) = desk.run(&format!("monitor {GRID} s.csv"));
    assert!(
        notes.contains("0.005") && notes.contains("--sigma-v"),
        "{notes}"
    );
}

#[test]
fn a_heading_may_have_underscores_and_any_unit_of_its_kind() {
    let desk = desk_with(FALSE_FLOW);
    let clean = desk.json(&format!("monitor {GRID} s.csv"));
    for (ending, dash, factor) in [
        ("", "_", 1.0),
        (" MW", "-", 1.0),
        ("_MW", "_", 1.0),
        (" (kW)", "-", 1e3),
        (" [W]", "-", 1e6),
        (" （k W）", "-", 1e3),
        (" (pu)", "-", 0.01),
    ] {
        desk.edit("s.csv", "other.csv", |row, name, cell| match (row, name) {
            (_, "time") => cell.into(),
            (0, _) => name.replace('-', dash) + ending,
            _ => scaled(cell, factor),
        });
        let found = desk.json(&format!("monitor {GRID} other.csv"));
        assert_eq!(found.len(), clean.len(), "{ending}");
        assert_eq!(found[0]["suspects"][0]["meter"], "P4-5");
        let statistic = |events: &[serde_json::Value]| events[0]["statistic"].as_f64().unwrap();
        assert!(
            (statistic(&found) - statistic(&clean)).abs() < 1e-6,
            "{ending}"
        );
    }
}

#[test]
fn readings_that_are_plainly_in_another_unit_are_refused_by_its_name() {
    let desk = desk_with(FALSE_FLOW);
    for (factor, unit) in [(0.01, "per unit"), (1e3, "kW"), (1e-3, "GW")] {
        desk.edit("s.csv", "other.csv", |_, _, cell| scaled(cell, factor));
        for command in ["monitor", "fit --out base"] {
            desk.assert_refused(&format!("{command} {GRID} other.csv"), &["other.csv", unit]);
        }
    }
    desk.edit("s.csv", "other.csv", |_, _, cell| {
        cell.replace("P4-5", "P4-5 (MWh)")
    });
    desk.assert_refused(&format!("monitor {GRID} other.csv"), &["P4-5", "energy"]);

    desk.edit("s.csv", "other.csv", |row, name, cell| match name {
        "P1" if row > 0 => (2e3 + 55.0 * row as f64 + (row as f64).sin()).to_string(),
        _ => cell.into(),
    });
    desk.assert_refused(&format!("monitor {GRID} other.csv"), &["P1", "counter"]);
}

#[test]
fn a_sentinel_is_a_gap_that_blames_nobody_and_hides_nothing() {
    let desk = desk_with(FALSE_FLOW);
    let with = |sentinel: &str| {
        desk.edit("s.csv", "other.csv", |row, name, cell| match (row, name) {
            (11..=14, "P4" | "P4-5" | "P5") => sentinel.into(),
            _ => cell.into(),
        });
        desk.json(&format!("monitor {GRID} other.csv"))
    };
    let with_gaps = with("");
    assert_eq!(with_gaps[0]["suspects"][0]["meter"], "P4-5");
    for sentinel in ["32767", "-32768", "65535", "-9999", "9999.0"] {
        assert_eq!(with(sentinel), with_gaps, "{sentinel}");
    }
}

#[test]
fn a_note_that_is_not_ok_blanks_no_reading() {
    let desk = desk_with(FALSE_FLOW);
    let text = desk.read("s.csv");
    let noted = text.lines().enumerate().map(|(row, line)| match row {
        0 => format!("{line},Notes\n"),
        21 => format!("{line},crew on site\n"),
        _ => format!("{line},ok\n"),
    });
    desk.write("other.csv", noted.collect::<String>());
    desk.assert_caught(&format!("monitor {GRID} other.csv"), "P4-5", 21..22);
}

#[test]
fn a_baseline_that_is_fitted_with_one_sigma_names_a_false_voltage() {
    let desk = Desk::new();
    let simulate = format!("simulate {GRID} --meters all --sigma-v 0.004 --state daily");
    desk.run(&format!("{simulate} --frames 300 --out history.csv"));
    let attack = "--attack 'bias meters=V4 size=0.03 onset=21'";
    desk.run(&format!(
        "{simulate} --frames 60 --seed 2 {attack} --out s.csv"
    ));
    desk.run(&format!("fit {GRID} history.csv --out grid.baseline"));
    desk.assert_caught(
        "monitor --case ieee14 --baseline grid.baseline s.csv",
        "V4",
        21..30,
    );
}
