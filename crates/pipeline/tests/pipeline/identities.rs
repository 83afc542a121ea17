//! Stored files find their meters by what they measure, and refuse any other model.

use std::sync::LazyLock;

use meterwatch_ac::{AcFlow, Network, full_metering};
use meterwatch_pipeline::{
    Baseline, Builder, Case, Checkpoint, CheckpointError, Event, Fit, MeterEntry, Model, Output,
    Rows, Watch,
};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::events;

fn names() -> Vec<String> {
    let case = Case::ieee14();
    full_metering(&case)
        .into_iter()
        .map(|meter| case.name(meter))
        .collect()
}

fn model(entries: Vec<MeterEntry>) -> Model {
    Model::case("ieee14").meters(entries)
}

fn plain_list() -> Vec<MeterEntry> {
    let sigma = |name: &str| if name.starts_with('V') { 0.004 } else { 1.0 };
    names()
        .iter()
        .map(|name| MeterEntry {
            sigma: Some(sigma(name)),
            ..MeterEntry::new(name)
        })
        .collect()
}

/// In another order, and with other tags.
fn edited_list() -> Vec<MeterEntry> {
    let mut entries = plain_list();
    entries.rotate_left(13);
    entries.reverse();
    entries
        .iter_mut()
        .for_each(|entry| entry.meter = format!("RTU.{}", entry.meter));
    entries
}

/// Autocorrelated noise with an offset on each meter, and a gap in most frames.
fn stream(seed: u64, frames: usize) -> Vec<Vec<f64>> {
    let case = Case::ieee14();
    let (active, reactive) = case.injections();
    let mut flow = AcFlow::new(&case).unwrap();
    let mut truth = vec![0.0; names().len()];
    Network::new(&case, &full_metering(&case))
        .unwrap()
        .read(flow.solve(&active, &reactive).unwrap(), &mut truth);

    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut noise = vec![0.0; truth.len()];
    let list = plain_list();
    let frame = |frame: usize| {
        let reading = |meter: usize| {
            noise[meter] = 0.6 * noise[meter] + 0.8 * random.sample::<f64, _>(StandardNormal);
            let error = (noise[meter] + 0.3 * (meter as f64).sin()) * list[meter].sigma.unwrap();
            if meter == frame * 7 % 100 {
                f64::NAN
            } else {
                truth[meter] + error
            }
        };
        (0..truth.len()).map(reading).collect()
    };
    (0..frames).map(frame).collect()
}

static BASELINE: LazyLock<String> = LazyLock::new(|| {
    let history = stream(1, 300);
    let rows = Rows::new("history", 300, names().len(), move |rows, cells| {
        cells.copy_from_slice(&history[rows].concat())
    });
    Fit::new(model(plain_list()))
        .run(rows, &mut |_| {})
        .unwrap()
        .baseline
        .to_json()
});

/// One fault ends after frame 40, one is faint until after it, a spike is held back across it, and a
/// meter is silent throughout.
fn attacked() -> Vec<Vec<f64>> {
    let mut frames = stream(2, 140);
    for (frame, readings) in frames.iter_mut().enumerate() {
        readings[6] += if (10..70).contains(&frame) { 30.0 } else { 0.0 };
        readings[50] += if frame >= 36 { 4.0 } else { 0.0 };
        readings[25] += if frame >= 39 { 60.0 } else { 0.0 };
        readings[70] = f64::NAN;
    }
    frames
}

fn push_all(watch: &mut Watch, frames: &[Vec<f64>], first: usize) -> Vec<Output> {
    let push = |(frame, row): (usize, &Vec<f64>)| {
        watch.push(Some(&crate::date(frame as f64)), row).unwrap()
    };
    frames
        .iter()
        .enumerate()
        .skip(first)
        .flat_map(push)
        .collect()
}

#[test]
fn a_run_goes_on_alike_when_its_meters_are_sorted_and_renamed() {
    let frames = attacked();
    for baseline in [None, Some(Baseline::from_json(&BASELINE).unwrap())] {
        let builder = |entries| {
            Builder::new(
                baseline
                    .iter()
                    .fold(model(entries), |model, it| model.baseline(it.clone())),
            )
            .trace(true)
            .interval(1.0)
        };
        let mut unbroken = builder(plain_list()).build().unwrap();
        push_all(&mut unbroken, &frames[..40], 0);
        let saved = Checkpoint::from_bytes(&unbroken.checkpoint().to_bytes()).unwrap();
        let expected = push_all(&mut unbroken, &frames, 40);
        assert!(events(&expected).any(|event| matches!(event, Event::Cleared { .. })));

        let tags: Vec<String> = names().iter().map(|name| format!("RTU.{name}")).collect();
        let mut edited = builder(edited_list())
            .resume(saved)
            .build_for(&tags)
            .unwrap();
        // It must also know the last frames again, whose readings are now in other places.
        let mut found = push_all(&mut edited, &frames, 35);
        let is_change = |output: &mut Output| matches!(output, Output::Record(record) if matches!(record.event, Event::ModelChanged(_)));
        let told: Vec<Output> = found.extract_if(.., is_change).collect();
        let [Event::ModelChanged(change)] = events(&told).collect::<Vec<_>>()[..] else {
            panic!("{told:?}")
        };
        assert_eq!(
            (change.frame, change.changed_meters.len()),
            (41, tags.len())
        );
        assert!(
            change
                .edits
                .iter()
                .any(|edit| (edit.field, &*edit.before, &*edit.after) == ("tag", "P1", "RTU.P1"))
        );

        assert_eq!(events(&found).count(), events(&expected).count());
        for (found, expected) in events(&found).zip(events(&expected)) {
            if let (
                Event::Frame { statistic, .. },
                Event::Frame {
                    statistic: expected,
                    ..
                },
            ) = (found, expected)
            {
                assert!(
                    (statistic - expected).abs() < 1e-3 * expected.abs().max(1.0),
                    "{found:?}, not {expected}"
                );
            }
            let [found, expected] =
                [found, expected].map(|event| serde_json::to_value(event).unwrap());
            for field in [
                "/event",
                "/frame",
                "/incident",
                "/onset",
                "/meter",
                "/suspects/0/meter",
            ] {
                let text = |event: &Value| event.pointer(field).map(Value::to_string);
                assert_eq!(
                    text(&found).map(|text| text.replace("RTU.", "")),
                    text(&expected)
                );
            }
        }
        assert_eq!(edited.status().summary.silent_meters, [tags[70].clone()]);
    }
}

#[test]
fn a_baseline_may_gain_fields_and_an_impossible_one_is_refused_with_its_place() {
    let edited = |edit: &dyn Fn(&mut Value)| {
        let mut file: Value = serde_json::from_str(&BASELINE).unwrap();
        edit(&mut file);
        Baseline::from_json(&file.to_string())
    };
    let grown = edited(&|file| {
        file["seasons"] = json!([1, 2]);
        file["meters"][2]["drift"] = json!(0.5);
    });
    assert_eq!(grown.unwrap().to_json(), *BASELINE);

    assert!(
        Baseline::from_json(&BASELINE[..200])
            .unwrap_err()
            .to_string()
            .contains("damaged")
    );
    for (place, value, cause) in [
        ("/version", json!(4), "version 4"),
        ("/version", json!(2), "damaged"),
        ("/history/longest_spike", json!(0), "longest_spike"),
        ("/tolerance", json!(-1), "tolerance"),
        ("/meters", json!([]), "no meters"),
        ("/meters/2/gain", json!(0), "P2-3"),
        ("/meters/2/gain", json!(null), "damaged"),
        ("/meters/2/carry_over", json!(1), "P2-3"),
        ("/meters/2/working_sigma", json!(0), "P2-3"),
        ("/meters/2/directions", json!(vec![1; 20]), "P2-3"),
        ("/meters/2/reach", json!(null), "P2-3"),
    ] {
        let message = edited(&|file| *file.pointer_mut(place).unwrap() = value.clone())
            .unwrap_err()
            .to_string();
        assert!(message.contains(cause), "{place}: {message}");
    }
}

#[test]
fn any_altered_byte_of_a_checkpoint_is_noticed() {
    let bytes = Builder::new(crate::room())
        .build()
        .unwrap()
        .checkpoint()
        .to_bytes();
    for at in "meterwatch checkpoint 6\n".len()..bytes.len() {
        let mut altered = bytes.clone();
        altered[at] ^= 4;
        assert_eq!(
            Checkpoint::from_bytes(&altered).err(),
            Some(CheckpointError::damaged("its checksum is wrong"))
        );
    }
}
