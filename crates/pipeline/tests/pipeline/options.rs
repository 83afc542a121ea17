//! Detectors, thresholds, and options that cannot work.

use std::sync::mpsc;

use meterwatch_detector::{Detector, DetectorError, Frame};
use meterwatch_pipeline::{Builder, Model, Period, PipelineError, Recipe, WarningKind};

use crate::{
    alarms, assert_near, assert_says, refusal, room, room_table, run, statistics, table, warnings,
};

/// The residual's energy times a factor that is known only at run time.
struct Scaled(f64);

impl Detector for Scaled {
    fn step(&mut self, frame: &Frame<'_>) -> Result<f64, DetectorError> {
        Ok(self.0 * frame.residual().energy())
    }

    fn reset(&mut self) {}
}

fn scaled(model: Model, factor: f64) -> Builder {
    Builder::new(model).detector_with("scaled", move |_| Ok(Box::new(Scaled(factor))))
}

#[test]
fn a_detector_need_not_be_a_plugin() {
    let mut watch = scaled(room(), 2.0).threshold(30.0).build().unwrap();
    let outputs = watch.push(None, &[20.0, 20.0, 25.0, 20.0, 20.0]).unwrap();
    assert_near(&[alarms(&outputs)[0].statistic], &[2.0 * 25.0 * 0.8]);
    assert_eq!(&*watch.status().detector, "scaled");

    assert_says(&refusal(scaled(room(), 2.0).build()), &["--threshold"]);
    let unchecked = scaled(Model::case("ieee14").sigma(1.0), 2.0).threshold(30.0);
    assert_says(&refusal(unchecked.build_for(&["P1"])), &["no redundancy"]);

    let mut broken = scaled(room(), f64::NAN).threshold(30.0).build().unwrap();
    let error = refusal(broken.push(None, &[20.0; 5]));
    assert!(matches!(error, PipelineError::Frame { .. }));
    assert_says(&error, &["row 1", "statistic is NaN"]);
}

#[test]
fn a_period_in_time_takes_its_interval_from_the_option_or_the_stream() {
    let daily = || Builder::new(room()).false_alarm_period(Period::Seconds(86_400.0));
    // The mixture's threshold is the logarithm of the period in frames.
    let given = daily().interval(60.0).build().unwrap();
    assert_near(&[given.outline().threshold.value], &[1440_f64.ln()]);
    let learned = daily().open(table(room_table(0..3, |_| 0.0))).unwrap();
    let threshold = learned.watch().outline().threshold;
    assert_eq!(
        (threshold.interval, threshold.period),
        (Some(1.0), Some(86_400.0))
    );
    assert_says(&refusal(daily().build()), &["give --interval"]);
}

#[test]
fn a_simulated_threshold_says_so() {
    let (sender, shares) = mpsc::channel();
    let mut watch = Builder::new(room())
        .detector(Recipe::new("adaptive").unwrap())
        .false_alarm_period(Period::Frames(20.0))
        .threads(2)
        .on_setup_progress(move |share| sender.send(share).unwrap())
        .build()
        .unwrap();
    let outputs = watch.take_outputs();
    assert!(matches!(
        warnings(&outputs)[..],
        [(WarningKind::SimulatedThreshold, _)]
    ));
    assert!(watch.outline().threshold.calibration.is_some());
    assert!(shares.iter().any(|share| share > 0.5));
}

#[test]
fn the_oracle_reads_the_truth_in_step_with_the_stream() {
    let oracle = || {
        Builder::new(room())
            .detector(Recipe::new("oracle").unwrap())
            .trace(true)
    };
    assert_says(&refusal(oracle().build()), &["--truth"]);

    let readings = "A,B,C,D,E\n1,1,1,1,1\n2,2,3,2,2\n3,3,4,3,3\n";
    let outputs = run(
        oracle().truth(table("A,C\n0,\n0,1\n0,1\n")),
        table(readings),
    );
    // With no noise, each attacked frame adds half the energy of its residual.
    assert_near(&statistics(&outputs), &[0.0, 0.4, 0.8]);

    let short = oracle().truth(table("A,C\n0,0\n")).open(table(readings));
    assert_says(&refusal(short.unwrap().last().unwrap()), &["fewer frames"]);
}

#[test]
fn an_impossible_option_is_refused_by_name() {
    let builder = || Builder::new(room());
    let checkpoint = builder().build().unwrap().checkpoint();
    for (builder, name) in [
        (builder().threshold(f64::NAN), "--threshold"),
        (builder().threshold(f64::INFINITY), "--threshold"),
        (
            builder().false_alarm_period(Period::Frames(0.5)),
            "--false-alarm-period",
        ),
        (
            builder().false_alarm_period(Period::Frames(f64::NAN)),
            "--false-alarm-period",
        ),
        (builder().interval(0.0), "--interval"),
        (builder().tolerance(f64::NAN), "tolerance"),
        (builder().threads(0), "--threads"),
        (builder().batch(0), "--batch"),
        (builder().checkpoint_every(f64::NAN), "--checkpoint-every"),
        (builder().checkpoint("state").resume(checkpoint), "not both"),
    ] {
        assert_says(&refusal(builder.build()), &[name]);
    }
}

#[test]
fn a_handler_hears_the_warnings_of_a_set_up_that_fails() {
    let (sender, heard) = mpsc::channel();
    let builder = Builder::new(Model::case("ieee14").sigma(1.0))
        .on_setup_warning(move |warning| sender.send(warning).unwrap());
    let error = refusal(builder.build_for(&["P1", "north", "south"]));
    assert_says(&error, &["no redundancy"]);
    let message = heard.recv().unwrap().message;
    assert!(
        message.ends_with("ignoring 2 columns: north, south"),
        "{message}"
    );
}

#[test]
fn a_threshold_that_is_mere_rounding_comes_with_a_warning() {
    let deaf = Recipe::new("kalman")
        .unwrap()
        .with("rho_l", "1000")
        .unwrap();
    let builder = Builder::new(room())
        .detector(deaf)
        .false_alarm_period(Period::Frames(20.0));
    let outputs = builder.build().unwrap().take_outputs();
    let [(WarningKind::SimulatedThreshold, message)] = warnings(&outputs)[..] else {
        panic!("{outputs:?}")
    };
    assert!(message.contains("hardly ever left 0"), "{message}");
}
