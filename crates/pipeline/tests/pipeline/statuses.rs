//! Status columns as they are really coded, ties, and names that fall on a spare.

use meterwatch_pipeline::{Builder, Event, Model, Origin, Output, WarningKind};

use crate::{alarms, assert_says, events, refusal, run, summary, table, warnings};

/// Three buses in a triangle, with 30 MW of load at bus 2. `direct` is the rows between 1 and 2.
fn triangle(direct: &str) -> Model {
    let case = format!(
        "mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100; 2 1 30 0 0 0 1 1 0 100; 3 1 0 0 0 0 1 1 0 100];
mpc.gen = [1 30 0 99 -99 1 100 1];
mpc.branch = [{direct}; 1 3 0 0.1 0 0 0 0 0 0 1; 3 2 0 0.1 0 0 0 0 0 0 1];"
    );
    Model::case(Origin::contents("triangle.m", case)).sigma(0.1)
}

const LINE: &str = "1 2 0 0.1 0 0 0 0 0 0 1";

/// Each row has the share of the load that takes the direct way, and the status. The load grows.
fn stream(rows: &[(f64, &str)]) -> String {
    let mut text = String::from("P1-2,P1-3,P3-2,P1,P2,P3,S1-2\n");
    for (at, (share, status)) in rows.iter().enumerate() {
        let load = 30.0 + at as f64;
        let round = load * (1.0 - share);
        text += &format!(
            "{},{round},{round},{load},{},0,{status}\n",
            load * share,
            -load
        );
    }
    text
}

const CLOSED: f64 = 2.0 / 3.0;
const OPEN: f64 = 0.0;

fn positions(outputs: &[Output]) -> Vec<(u64, bool)> {
    let position = |event: &Event| match *event {
        Event::Switch { frame, closed, .. } => Some((frame, closed)),
        _ => None,
    };
    events(outputs).filter_map(position).collect()
}

#[test]
fn a_column_that_begins_with_2_is_a_double_point_across_a_restart() {
    let rows = [
        (CLOSED, ""),
        (CLOSED, "2"),
        (CLOSED, "0"),
        (OPEN, "1"),
        (CLOSED, "2"),
    ];
    let outputs = run(
        Builder::new(triangle(LINE)).strict(true),
        table(stream(&rows)),
    );
    assert_eq!(positions(&outputs), [(4, false), (5, true)]);
    assert_eq!(summary(&outputs).summary.alarms, 0);
    assert!(matches!(
        warnings(&outputs)[..],
        [(WarningKind::DoublePoint, _)]
    ));

    let mut first = Builder::new(triangle(LINE))
        .open(table(stream(&rows[..2])))
        .unwrap();
    assert!(first.by_ref().all(|output| output.is_ok()));
    let resumed = Builder::new(triangle(LINE)).resume(first.watch().checkpoint());
    assert_eq!(
        positions(&run(resumed, table(stream(&rows[3..4])))),
        [(3, false)]
    );
}

#[test]
fn a_later_2_is_refused_if_the_readings_belie_the_1_and_is_a_bad_cell_if_not() {
    let misread = stream(&[(OPEN, "1"), (OPEN, "1"), (CLOSED, "2")]);
    let outcome = Builder::new(triangle(LINE))
        .open(table(misread))
        .unwrap()
        .last();
    assert_says(
        &refusal(outcome.unwrap()),
        &["line 4", "S1-2", "write 1 and 0"],
    );

    let stray = stream(&[(CLOSED, "1"), (CLOSED, "2"), (CLOSED, "1")]);
    let outputs = run(Builder::new(triangle(LINE)), table(stray));
    let status = summary(&outputs);
    assert_eq!((status.summary.alarms, status.flaws.bad_cells), (0, 1));
}

#[test]
fn a_status_may_close_a_tie_which_then_takes_all_the_flow() {
    let rows = [
        (OPEN, "0"),
        (1.0, "1"),
        (OPEN, "0"),
        (1.0, "1"),
        (CLOSED, "1"),
    ];
    let outputs = run(
        Builder::new(triangle("1 2 0 0 0 0 0 0 0 0 0")),
        table(stream(&rows)),
    );
    assert_eq!(alarms(&outputs)[0].frame, 5);
}

#[test]
fn a_name_that_falls_on_an_idle_parallel_circuit_gets_the_other_name() {
    let model = triangle(&format!("1 2 0 0.1 0 0 0 0 0 0 0; {LINE}"));
    let outputs = run(Builder::new(model), table(stream(&[(CLOSED, "1"); 3])));
    let hints = warnings(&outputs);
    for name in ["P1-2#2", "S1-2#2"] {
        let gives =
            |hint: &(WarningKind, &str)| hint.0 == WarningKind::Hint && hint.1.ends_with(name);
        assert!(hints.iter().any(gives), "{hints:?}");
    }
}
