//! A monitor that could not do its job says why, at the latest in its first step.

use meterwatch_detector::{Recipe, Setup};
use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};
use meterwatch_monitor::{Event, Input, Monitor};

const METERS: usize = 5;
const THRESHOLD: f64 = 10.0;
const AGREEING: [f64; METERS] = [20.0; METERS];

fn model(meters: usize) -> LinearModel {
    let matrix = SparseMatrix::from_dense(&vec![[1.0]; meters]).unwrap();
    LinearModel::new(matrix, vec![1.0; meters]).unwrap()
}

fn estimator(meters: usize) -> LinearEstimator {
    LinearEstimator::new(model(meters)).unwrap()
}

/// Its one switch, when open, makes the first meter read 50 more.
fn switchable() -> LinearEstimator {
    estimator(METERS).with_controls(|closed, _| {
        let mut offset = vec![0.0; METERS];
        offset[0] = if closed[0] { 0.0 } else { 50.0 };
        model(METERS).with_offset(offset)
    })
}

/// With a detector that was built for [`METERS`].
fn monitor(watched: LinearEstimator, threshold: f64) -> Monitor {
    let recipe = Recipe::of(&meterwatch_mixture::PLUGIN).unwrap();
    let detector = recipe.build(&Setup::new(&estimator(METERS))).unwrap();
    Monitor::new(Box::new(watched), detector, threshold)
}

fn step(monitor: &mut Monitor, readings: &[f64]) -> Result<Vec<Event>, String> {
    let mut events = Vec::new();
    let input = Input::new(readings.into());
    match monitor.step(input, &mut events) {
        Ok(_) => Ok(events),
        Err(error) => Err(error.to_string()),
    }
}

#[test]
fn a_setting_that_cannot_work_fails_the_check_and_the_first_step() {
    let plain = || monitor(estimator(METERS), THRESHOLD);
    for (mut monitor, cause) in [
        (monitor(estimator(METERS), f64::NAN), "threshold is NaN"),
        (plain().with_tolerance(f64::NAN), "tolerance is NaN"),
        (plain().with_tolerance(-1.0), "tolerance is -1"),
    ] {
        assert!(monitor.check().unwrap_err().to_string().contains(cause));
        assert!(step(&mut monitor, &AGREEING).unwrap_err().contains(cause));
        assert_eq!(monitor.summary().frames, 0);
    }
}

#[test]
fn an_infinite_threshold_still_serves_to_trace_with_no_alarms() {
    let mut monitor = monitor(estimator(METERS), f64::INFINITY).with_trace(true);
    let events = step(&mut monitor, &[0.0, 0.0, 0.0, 0.0, 1e6]).unwrap();
    assert!(matches!(events[..], [Event::Frame { .. }]));
}

#[test]
fn controls_must_be_the_estimators() {
    let error = monitor(estimator(METERS), THRESHOLD)
        .set_controls(&[true], &[])
        .unwrap_err();
    assert_eq!(error.to_string(), "expected 0 switches, found 1");
}

#[test]
fn an_open_switch_holds_from_the_next_frame() {
    let mut monitor = monitor(switchable(), THRESHOLD);
    assert_eq!(monitor.set_controls(&[false], &[]), Ok(METERS - 1));
    assert_eq!(
        step(&mut monitor, &[70.0, 20.0, 20.0, 20.0, 20.0]),
        Ok(Vec::new())
    );
}

#[test]
fn a_detector_for_another_model_is_refused() {
    for meters in [METERS - 1, METERS + 1] {
        let mut monitor = monitor(estimator(meters), THRESHOLD);
        let error = step(&mut monitor, &vec![20.0; meters]).unwrap_err();
        assert!(error.contains("built for 5 meters"), "{error}");
    }
}
