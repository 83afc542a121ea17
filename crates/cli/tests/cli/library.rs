//! The command beside a program that uses the pipeline.

use meterwatch_mixture as _;
use meterwatch_pipeline::{Builder, Model, Output};

use crate::{Desk, GRID};

/// What `monitor --json --trace` would print.
fn program(desk: &Desk, stream: &str, checkpoint: &str) -> String {
    let builder = Builder::new(Model::case("ieee14").sigma(1.0))
        .trace(true)
        .checkpoint(desk.path(checkpoint));
    let mut lines = String::new();
    for output in builder.open(desk.path(stream)).unwrap() {
        match output.unwrap() {
            Output::Record(record) => lines += &record.to_json(),
            Output::Summary(status) => lines += &status.to_json(),
            _ => continue,
        }
        lines.push('\n');
    }
    lines
}

fn command(desk: &Desk, stream: &str, checkpoint: &str) -> String {
    let line = format!("monitor {GRID} {stream} --json --trace --checkpoint {checkpoint}");
    desk.run(&line).0
}

#[test]
fn both_print_the_same_lines_and_each_resumes_the_others_checkpoint() {
    let desk = Desk::new();
    let attack = "--attack 'bias meters=P4-5 size=6 onset=20'";
    desk.run(&format!(
        "simulate {GRID} --frames 50 --missing 0.02 {attack} --out first.csv"
    ));
    desk.run(&format!(
        "simulate {GRID} --frames 50 --seed 2 --out second.csv"
    ));

    let first = command(&desk, "first.csv", "one");
    assert!(first.contains(r#""event":"alarm""#));
    assert_eq!(program(&desk, "first.csv", "other"), first);
    let second = command(&desk, "second.csv", "other");
    assert!(second.contains(r#""event":"cleared""#));
    assert_eq!(program(&desk, "second.csv", "one"), second);
    let [one, other] = ["one", "other"].map(|name| std::fs::read(desk.path(name)).unwrap());
    assert!(one == other);
}
