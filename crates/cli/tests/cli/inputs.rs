//! Meter lists, columns, bad rows and refusals.

use crate::{Desk, GRID, scaled};

fn desk_with_stream() -> Desk {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 60 --out s.csv --attack 'bias meters=P3 size=6 onset=41'"
    ));
    desk
}

fn statistics(desk: &Desk, options: &str) -> Vec<f64> {
    let events = desk.json(&format!(
        "monitor {options} --detector chi2 --threshold 1e9 --trace"
    ));
    events
        .iter()
        .filter_map(|event| event["statistic"].as_f64())
        .collect()
}

#[test]
fn tags_scales_and_constants_give_the_same_result_as_plain_columns() {
    let desk = desk_with_stream();
    let names: Vec<String> = desk
        .read("s.csv")
        .lines()
        .next()
        .unwrap()
        .split(',')
        .skip(1)
        .map(str::to_string)
        .collect();
    let entry = |name: &String| {
        if name == "P7" {
            "zero,P7,1,,0\n".into()
        } else {
            format!("=tag {name},{name},1,-0.001,\n")
        }
    };
    desk.write(
        "tags.csv",
        "meter,measures,sigma,scale,value\n".to_string()
            + &names.iter().map(entry).collect::<String>(),
    );
    desk.edit("s.csv", "plain.csv", |_, name, cell| {
        scaled(cell, f64::from(name != "P7"))
    });
    desk.edit("s.csv", "tagged.csv", |row, name, cell| {
        if row == 0 && name != "time" {
            format!("=TAG {name} (kW)")
        } else {
            scaled(cell, -1000.0)
        }
    });
    let (plain, tagged) = (
        statistics(&desk, &format!("{GRID} plain.csv")),
        statistics(&desk, "--case ieee14 --meters tags.csv tagged.csv"),
    );
    assert!(plain.len() == 60 && plain.iter().zip(&tagged).all(|(a, b)| (a - b).abs() < 1e-8));

    desk.run("simulate --case ieee14 --meters tags.csv --frames 30 --out own.csv");
    assert!(desk.read("own.csv").starts_with("time,'=tag P1-2,"));
    assert!(
        desk.alarms("monitor --case ieee14 --meters tags.csv own.csv --strict")
            .is_empty()
    );
}

#[test]
fn an_array_equals_its_table() {
    let desk = desk_with_stream();
    desk.run(&format!(
        "simulate {GRID} --frames 60 --out s.npy --attack 'bias meters=P3 size=6 onset=41'"
    ));
    assert_eq!(
        statistics(&desk, &format!("{GRID} s.npy")),
        statistics(&desk, &format!("{GRID} s.csv"))
    );
}

#[test]
fn bad_cells_and_rows_are_survived_counted_and_warned_of_sparingly() {
    let desk = desk_with_stream();
    desk.edit("s.csv", "bad.csv", |row, name, cell| match (row, name) {
        (1..=30, "P5") => "x\u{1b}[2J".into(),
        (31, "P6") => "1e308".into(),
        (32, "P6") => "1,2".into(),
        (33, "time") => "2020-01-01T00:00:00Z".into(),
        _ => cell.into(),
    });
    let warnings = desk.run(&format!("monitor {GRID} bad.csv")).1;
    assert!(
        warnings.lines().count() < 10
            && warnings.contains("line 2, column 26 (P5)")
            && !warnings.contains('\u{1b}'),
        "{warnings}"
    );
    let summary = desk.json(&format!("monitor {GRID} bad.csv")).pop().unwrap();
    assert_eq!(
        ["frames", "bad_cells", "skipped_rows", "disordered_times"]
            .map(|key| summary[key].as_u64().unwrap()),
        [59, 31, 1, 1]
    );
    desk.assert_caught(&format!("monitor {GRID} bad.csv"), "P3", 40..50);
    desk.assert_refused(
        &format!("monitor {GRID} bad.csv --strict"),
        &["bad.csv", "line 2"],
    );
}

#[test]
fn refusals_name_the_place_and_the_cause() {
    let desk = desk_with_stream();
    desk.write("list.csv", "meter,sigma\nP1-9,1\nP2,-1\nP3,x\n");
    desk.write("twice.csv", "P1-2,P1,p1-2#1\n1,2,3\n");
    desk.write("thin.csv", "P1-2,P2-3\n1,2\n");
    desk.write("blank.csv", "P1-2,P2-1\nNA,NA\n");
    desk.write("empty.csv", "P1-2,P2-1\n");
    for (options, causes) in [
        ("--case ieee14 s.csv", &["no sigma", "P1-2"][..]),
        ("--case none.m --sigma 1 s.csv", &["none.m"]),
        ("--case s.csv --sigma 1 s.csv", &["s.csv", "line 1"]),
        ("--case ieee14 --sigma 0 s.csv", &["--sigma"]),
        (
            "--case ieee14 --meters list.csv s.csv",
            &["list.csv", "line 2", "line 3", "line 4"],
        ),
        (
            "--case ieee14 --sigma 1 twice.csv",
            &["P1-2 heads two columns"],
        ),
        ("--case ieee14 --sigma 1 thin.csv", &["no redundancy"]),
        (
            "--case ieee14 --sigma 1 blank.csv",
            &["nothing was checked"],
        ),
        ("--case ieee14 --sigma 1 empty.csv", &["no frames"]),
        (
            "--case ieee14 --sigma 1 s.csv --detector mixtur",
            &["did you mean 'mixture'"],
        ),
        (
            "--case ieee14 --sigma 1 s.csv --detector rgcusum --set rho_k=1",
            &["did you mean"],
        ),
        (
            "--case ieee14 --sigma 1 s.csv --detector rgcusum --set rho_l=nan",
            &["rho_l"],
        ),
        (
            "--case ieee14 --sigma 1 s.csv --tolerance -1",
            &["tolerance"],
        ),
        (
            "--case ieee14 --sigma 1 s.csv --report s.csv",
            &["would be lost"],
        ),
    ] {
        desk.assert_refused(&format!("monitor {options}"), causes);
    }
}

#[test]
fn the_pipe_network_in_the_docs_works() {
    let desk = Desk::new();
    desk.copy("../../docs/examples/pipes.csv");
    desk.run(
        "simulate --matrix pipes.csv --sigma 0.2 --frames 300 --attack 'bias meters=main size=-0.5 onset=201' \
        --out s.csv",
    );
    desk.assert_caught(
        "monitor --matrix pipes.csv --sigma 0.2 s.csv",
        "main",
        201..230,
    );
}

#[test]
fn fit_tells_of_a_huge_cell_as_monitor_does() {
    let desk = Desk::new();
    desk.run(&format!("simulate {GRID} --frames 150 --out s.csv"));
    desk.edit("s.csv", "huge.csv", |row, name, cell| match (row, name) {
        (7, "P6") => "1e300".into(),
        _ => cell.into(),
    });
    let fit = format!("fit {GRID} huge.csv --out b");
    let (report, warnings) = desk.run(&fit);
    assert!(
        warnings.contains("huge.csv: line 8 (P6): 1e300"),
        "{warnings}"
    );
    assert_eq!(warnings, desk.run(&format!("monitor {GRID} huge.csv")).1);
    assert!(
        report.contains("1 missing reading") && report.contains("1 bad cell"),
        "{report}"
    );
    assert_eq!(desk.json(&fit)[0]["bad_cells"], 1);
    desk.assert_refused(&format!("{fit} --strict"), &["huge.csv", "line 8"]);
}
