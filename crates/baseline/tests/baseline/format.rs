//! Files that are not this model's baseline.

use meterwatch_baseline::Baseline;
use meterwatch_metering::System;
use serde_json::{Value, json};

use crate::{METERS, learn, model, noise};

fn baseline() -> Baseline {
    learn(&System::matrix(model()), &noise(1, 100, METERS, 0.0)).0
}

#[test]
fn an_impossible_entry_is_refused_with_its_place() {
    let text = baseline().to_json();
    let refusal = |text: &str| Baseline::from_json(text).unwrap_err().to_string();
    assert!(refusal(&text[..200]).contains("damaged"));
    for (place, value, cause) in [
        ("/version", json!(3), "version 3"),
        ("/version", json!(1), "does not suit its version"),
        ("/history", json!(null), "does not suit its version"),
        ("/history/longest_spike", json!(0), "longest_spike"),
        ("/tolerance", json!(-1), "tolerance"),
        ("/meters", json!([]), "no meters"),
        ("/meters/2/gain", json!(0), "meter3"),
        ("/meters/2/gain", json!(null), "meter3"),
        ("/meters/2/carry_over", json!(1), "meter3"),
        ("/meters/2/working_sigma", json!(0), "meter3"),
        ("/meters/2/directions", json!([1]), "meter3"),
        ("/meters/2/reach", json!(null), "meter3"),
    ] {
        let mut file: Value = serde_json::from_str(&text).unwrap();
        *file.pointer_mut(place).unwrap() = value;
        let message = refusal(&file.to_string());
        assert!(message.contains(cause), "{place}: {message}");
    }
}

#[test]
fn meters_are_matched_by_name_in_any_order() {
    let baseline = baseline();
    let names: Vec<String> = (1..=METERS).rev().map(|n| format!("meter{n}")).collect();
    let matched = |fingerprint, names| {
        baseline
            .clone()
            .matched_to(fingerprint, names, str::to_string)
    };
    assert!(matched("test", &names).unwrap().meters().eq(&names));
    assert!(
        matched("other", &names)
            .unwrap_err()
            .to_string()
            .contains("another model")
    );
    assert!(
        matched("test", &names[1..])
            .unwrap_err()
            .to_string()
            .contains("meter34")
    );
}
