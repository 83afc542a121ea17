//! `meterwatch meters`: from a stream with its own tags to a meter list.

use crate::{Desk, GRID, scaled};

/// Four named buses at 220 kV. North and East have two circuits between them.
const CASE: &str = "0, 100.0, 33


1, 'NORTH', 220.0, 3
2, 'EAST', 220.0, 1
3, 'SOUTH BAY', 220.0, 1
4, 'SOUTH', 220.0, 1
0 / end of the buses
0 / of the loads
0 / of the fixed shunts
1, '1', 50.0
0 / of the generators
1, 2, '1', 0.01, 0.1
1, 2, '2', 0.01, 0.1
2, 3, '1', 0.01, 0.1
3, 4, '1', 0.01, 0.1
4, 1, '1', 0.01, 0.1
Q";

/// What the skeleton says of each tag: its `measures`, `scale` and `note`.
fn skeleton_of(tags: &[&str]) -> Vec<(String, Option<f64>, String)> {
    let desk = Desk::new();
    desk.write("grid.raw", CASE);
    let row = vec!["1.5"; tags.len()].join(",");
    desk.write(
        "export.csv",
        format!("time,{}\n08:00,{row}\n08:01,{row}\n", tags.join(",")),
    );
    let (list, _) = desk.run("meters --case grid.raw export.csv");
    let rows: Vec<Vec<&str>> = list
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    assert_eq!(rows.iter().map(|cells| cells[0]).collect::<Vec<_>>(), tags);
    rows.iter()
        .map(|cells| (cells[1].into(), cells[3].parse().ok(), cells[4].into()))
        .collect()
}

#[test]
fn a_tag_is_guessed_from_its_buses_and_its_unit() {
    for (tag, measures, scale) in [
        ("NORTH.SOUTH.MW", "P1-4", 1.0),
        ("SOUTH_BAY_EAST_KVAR", "Q3-2", 0.001),
        ("SUB03.LN_03_04.P", "P3-4", 1.0),
        ("220KV_SouthBay_MW", "P3", 1.0),
        ("BUS2_KV", "V2", 1.0 / 220.0),
    ] {
        let (found, found_scale, note) = &skeleton_of(&[tag, "weather"])[0];
        assert_eq!(
            (found.as_str(), note.as_str()),
            (measures, "guessed"),
            "{tag}"
        );
        assert!(
            (found_scale.unwrap_or(1.0) / scale - 1.0).abs() < 1e-6,
            "{tag}"
        );
    }
}

#[test]
fn a_tag_that_could_mean_two_things_is_left_to_fill_in() {
    let tags = [
        "NORTH.EAST.MW",  // either circuit
        "EAST.SOUTH.MW",  // no such line
        "LINE_17_MW",     // no such bus
        "SOUTH.GEN.MVAR", // parts of a sum
        "SOUTH.LOAD.MVAR",
        "EAST.P.KVAR",
    ];
    for (tag, row) in tags.iter().zip(skeleton_of(&tags)) {
        assert_eq!(
            row,
            (String::new(), None, "fill in or delete".into()),
            "{tag}"
        );
    }
}

#[test]
fn a_meters_own_name_is_no_guess_and_keeps_its_unit() {
    let rows = skeleton_of(&["p2_3 kW", "S3-4"]);
    assert_eq!(rows[0], ("P2-3".into(), Some(0.001), String::new()));
    assert_eq!(rows[1], ("S3-4".into(), None, String::new()));
}

#[test]
fn the_error_leads_to_a_list_with_which_tags_give_what_names_do() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 60 --attack 'bias meters=P4-5 size=9 onset=31' --out names.csv"
    ));
    desk.edit("names.csv", "tags.csv", |row, name, cell| {
        match (row, name.strip_prefix('P')) {
            (_, None) => cell.into(),
            (0, Some(place)) => format!("SUB{}.KW", place.replace('-', ".TO.")),
            _ => scaled(cell, 1000.0),
        }
    });
    desk.assert_refused(
        &format!("monitor {GRID} tags.csv"),
        &["--meters", "meterwatch meters"],
    );

    let (list, hint) = desk.run("meters --case ieee14 tags.csv");
    assert!(hint.contains("check 34 rows"), "{hint}");
    desk.write("list.csv", list);
    let line = format!("monitor {GRID} --meters list.csv tags.csv");
    let frame = desk.alarms(&format!("monitor {GRID} names.csv"))[0].1;
    desk.assert_caught(&line, "SUB4.TO.5.KW", frame..frame + 1);
    assert!(!desk.run(&line).1.contains("warning"));
}

#[test]
fn a_row_that_was_not_filled_in_is_refused_with_what_to_do() {
    let desk = Desk::new();
    desk.write(
        "long.csv",
        "time,tag,value\n08:00,=A,1\n08:00,B\u{1b},2\n08:01,=A,2\n08:01,B\u{1b},3\n",
    );
    let (list, hint) = desk.run("meters --case ieee14 long.csv");
    assert!(
        list.contains("\n'=A,") && !list.contains('\u{1b}'),
        "{list}"
    );
    assert!(hint.contains("fill in or delete 2 rows"), "{hint}");
    desk.write("list.csv", &list);
    let line = format!("monitor {GRID} --meters list.csv long.csv");
    desk.assert_refused(&line, &["list.csv", "line 2", "under `measures`"]);

    desk.write("list.csv", list.replacen(",,,,", ",P1-2,,,", 2));
    assert!(!desk.run(&line).1.contains("warning"));
}
