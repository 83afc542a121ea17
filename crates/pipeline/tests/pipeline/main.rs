//! The pipeline, as a program uses it.

mod ac;
mod branches;
mod checkpoints;
mod exports;
mod fitting;
mod identities;
mod lists;
mod logs;
mod models;
mod options;
mod psse;
mod replays;
mod rows;
mod sequels;
mod sources;
mod statuses;
mod timing;

use std::io::Cursor;

use meterwatch_pipeline::{
    Alarm, Builder, Event, Model, Origin, Output, Period, PipelineError, Readings, Recipe, Status,
    WarningKind,
};
use {meterwatch_mixture as _, meterwatch_reference as _};

const THERMOMETERS: [&str; 5] = ["A", "B", "C", "D", "E"];

/// Five thermometers in one room. A frame's `‖r‖²` is its sum of squares about the mean.
fn room() -> Model {
    let matrix = "meter,temperature\nA,1\nB,1\nC,1\nD,1\nE,1\n";
    Model::matrix(Origin::contents("room.csv", matrix)).sigma(1.0)
}

/// Its threshold does not follow the stamps.
fn counting_frames(model: Model) -> Builder {
    Builder::new(model).false_alarm_period(Period::Frames(1e6))
}

/// A watch whose records are each frame's `‖r‖²`.
fn energy_tracer(model: Model) -> Builder {
    Builder::new(model)
        .detector(Recipe::new("chi2").unwrap())
        .threshold(1e9)
        .trace(true)
}

fn table(text: impl Into<String>) -> Readings {
    Readings::reader("table.csv", Cursor::new(text.into()))
}

/// A frame of the room with small errors that look like noise, and `bias` on C.
fn room_frame(frame: usize, bias: f64) -> [f64; 5] {
    let mut readings = std::array::from_fn(|meter| {
        let phase = (frame * frame * 7 + meter * meter * 13 + frame * meter * 29) as f64;
        20.0 + phase.sin()
    });
    readings[2] += bias;
    readings
}

/// Such frames as CSV, a second apart.
fn room_table(frames: std::ops::Range<usize>, bias: impl Fn(usize) -> f64) -> String {
    room_rows(frames.map(|frame| (stamp(frame), room_frame(frame, bias(frame)))))
}

/// Honest ones, at these seconds after a certain day began.
fn dated_table(seconds: impl IntoIterator<Item = f64>) -> String {
    let row = |(frame, second): (usize, f64)| {
        (
            date(second),
            room_frame(frame + second as usize % 1000, 0.0),
        )
    };
    room_rows(seconds.into_iter().enumerate().map(row))
}

fn room_rows(rows: impl Iterator<Item = (String, [f64; 5])>) -> String {
    let mut text = format!("time,{}\n", THERMOMETERS.join(","));
    for (time, readings) in rows {
        let cells = readings.map(|value| value.to_string());
        text += &format!("{time},{}\n", cells.join(","));
    }
    text
}

fn date(second: f64) -> String {
    meterwatch_frame::timestamp(1_772_323_200.0 + second).unwrap()
}

fn stamp(frame: usize) -> String {
    format!(
        "{:02}:{:02}:{:02}",
        frame / 3600,
        frame / 60 % 60,
        frame % 60
    )
}

fn run(builder: Builder, readings: impl Into<Readings>) -> Vec<Output> {
    let outputs = builder.open(readings).unwrap();
    outputs.collect::<Result<_, _>>().unwrap()
}

fn events(outputs: &[Output]) -> impl Iterator<Item = &Event> {
    outputs.iter().filter_map(|output| match output {
        Output::Record(record) => Some(&record.event),
        _ => None,
    })
}

fn statistics(outputs: &[Output]) -> Vec<f64> {
    let statistic = |event: &Event| match event {
        Event::Frame { statistic, .. } => Some(*statistic),
        _ => None,
    };
    events(outputs).filter_map(statistic).collect()
}

fn alarms(outputs: &[Output]) -> Vec<&Alarm> {
    let alarms = events(outputs).filter_map(|event| match event {
        Event::Alarm(alarm) => Some(alarm),
        _ => None,
    });
    alarms.collect()
}

fn warnings(outputs: &[Output]) -> Vec<(WarningKind, &str)> {
    let warnings = outputs.iter().filter_map(|output| match output {
        Output::Warning(warning) => Some((warning.kind, warning.message.as_str())),
        _ => None,
    });
    warnings.collect()
}

#[track_caller]
fn summary(outputs: &[Output]) -> &Status {
    match outputs.last() {
        Some(Output::Summary(status)) => status,
        other => panic!("the run ended with {other:?}"),
    }
}

#[track_caller]
fn refusal<T>(outcome: Result<T, PipelineError>) -> PipelineError {
    outcome.err().expect("it should be refused")
}

#[track_caller]
fn assert_says(error: &PipelineError, causes: &[&str]) {
    let message = error.to_string();
    for cause in causes {
        assert!(message.contains(cause), "no '{cause}' in: {message}");
    }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() < 1e-8, "{found}, not {expected}");
    }
}
