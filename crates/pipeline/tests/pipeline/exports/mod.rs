//! One stream, written in random combinations of the forms that historians export.

mod form;
mod writer;

use std::io::{Cursor, Write};

use meterwatch_grid::{Case, Controls, DcFlow, Power, dc_model};
use meterwatch_pipeline::{Builder, Model, Origin, Output, Period, Readings};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use serde_json::Value;

use crate::{alarms, run, summary, table};
use form::Form;

const FRAMES: usize = 48;
/// The line is open in these frames, and the meter is biased from that one on.
const OUTAGE: std::ops::Range<usize> = 12..22;
const ONSET: usize = 30;
const STATUS: &str = "S4-5";

/// Readings in steps of a half, so that many repeat, and sums and units round none.
struct Truth {
    meters: Vec<String>,
    frames: Vec<Vec<f64>>,
}

impl Truth {
    fn new(rng: &mut Pcg64) -> Self {
        let case = Case::ieee14();
        let meters = case.full_metering(Power::Active);
        let names: Vec<String> = meters.iter().map(|&meter| case.name(meter)).collect();
        let place = |name: &str| names.iter().position(|other| other == name).unwrap();
        let controls = Controls::of_branches(&[place("P4-5")]);
        let mut frames = Vec::new();
        for frame in 0..FRAMES {
            let now = case
                .controlled(&controls, &[is_closed(frame)], &[])
                .unwrap();
            let mut injections = now.injections().0;
            for injection in &mut injections {
                *injection *= 1.0 + frame as f64 / 500.0;
            }
            let state = DcFlow::new(&now).unwrap().state(&injections).unwrap();
            let mut readings = vec![0.0; meters.len()];
            let model = dc_model(&now, &meters, vec![1.0; meters.len()]).unwrap();
            model.read(&state, &mut readings);
            readings[place("P3")] += if frame >= ONSET { 6.0 } else { 0.0 };
            for reading in &mut readings {
                let noise: f64 = rng.sample(StandardNormal);
                *reading = (2.0 * (*reading + 0.9 * noise)).round() / 2.0 + 0.0;
                // With no list, a pipe's first scan must have every meter.
                if frame > 0 && rng.random_bool(0.02) {
                    *reading = f64::NAN;
                }
            }
            frames.push(readings);
        }
        Self {
            meters: names,
            frames,
        }
    }

    fn clean(&self) -> String {
        let mut text = format!("time,{},{STATUS}\n", self.meters.join(","));
        for (frame, readings) in self.frames.iter().enumerate() {
            text += &format!("{},", crate::date(900.0 * frame as f64));
            for reading in readings {
                text += &format!("{reading},");
            }
            text += &format!("{}\n", u8::from(is_closed(frame)));
        }
        text
    }
}

fn is_closed(frame: usize) -> bool {
    !OUTAGE.contains(&frame)
}

/// Every record, with each frame's statistic, and the summary. Times are left out.
fn story(outputs: &[Output]) -> Vec<Value> {
    let mut lines = Vec::new();
    for output in outputs {
        match output {
            Output::Record(record) => lines.push(record.to_json()),
            Output::Summary(status) => lines.push(status.to_json()),
            _ => {}
        }
    }
    let parse = |line: &String| without_times(serde_json::from_str(line).unwrap());
    lines.iter().map(parse).collect()
}

fn without_times(mut value: Value) -> Value {
    match &mut value {
        Value::Object(fields) => {
            fields.retain(|key, _| !key.contains("time"));
            for field in fields.values_mut() {
                *field = without_times(field.take());
            }
        }
        Value::Array(items) => {
            for item in items {
                *item = without_times(item.take());
            }
        }
        _ => {}
    }
    value
}

fn builder(truth: &Truth, form: &Form) -> Builder {
    let mut model = Model::case("ieee14").sigma(1.0);
    if form.has_list {
        model = model.meters(Origin::contents("list.csv", writer::list(truth, form)));
    }
    crate::counting_frames(model).trace(true)
}

fn readings(text: String, form: &Form, folder: &std::path::Path) -> Readings {
    let mut bytes = text.into_bytes();
    if form.is_packed {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&bytes).unwrap();
        bytes = encoder.finish().unwrap();
    }
    if form.is_piped {
        return Readings::reader("pipe", Cursor::new(bytes));
    }
    let path = folder.join("export.csv");
    std::fs::write(&path, bytes).unwrap();
    path.into()
}

#[test]
fn every_combination_of_forms_gives_the_events_of_the_clean_table() {
    for seed in 0..200 {
        check_form(seed);
    }
}

fn check_form(seed: u64) {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = Pcg64::seed_from_u64(seed);
    let truth = Truth::new(&mut rng);
    let form = Form::random(&mut rng);
    let plain = Form {
        has_sums: false,
        ..form
    };
    // Whether a repeat is a new reading is for the user to say, in any form.
    let hold = form.is_held.then_some(100.0 * form.interval);
    // A hold too short to fill the clean table's gaps says the same of its repeats.
    let plain = builder(&truth, &plain).hold(hold.map(|_| 1.0));
    let expected = run(plain, table(truth.clean()));
    assert_eq!(alarms(&expected)[0].incident.suspects[0].meter, "P3");

    let text = writer::write(&truth, &form, &mut rng);
    let start: String = text.chars().take(1500).collect();
    let context = format!("seed {seed}: {form:?}\n{start}");
    let logged = || {
        builder(&truth, &form)
            .interval(form.is_interval_given.then_some(form.interval))
            .hold(hold)
            .missing([writer::MARKER])
            .strict(true)
    };
    let open = |builder: Builder| {
        let opened = builder.open(readings(text.clone(), &form, folder.path()));
        opened.unwrap_or_else(|error| panic!("{error}\n{context}"))
    };
    let found: Result<Vec<Output>, _> = open(logged()).collect();
    let found = found.unwrap_or_else(|error| panic!("{error}\n{context}"));
    assert_eq!(summary(&found).summary.frames, FRAMES as u64, "{context}");
    for (found, expected) in story(&found).iter().zip(&story(&expected)) {
        assert_eq!(found, expected, "{context}");
    }

    let timed = open(logged().false_alarm_period(Period::Seconds(1e9)));
    let interval = timed.watch().outline().threshold.interval.unwrap();
    assert!(
        (interval / form.interval - 1.0).abs() < 0.05,
        "{interval}\n{context}"
    );
}
