//! The residuals of a system with a baseline, against what plain noise would give.

use std::sync::LazyLock;

use ciborium::Value;
use meterwatch_baseline::Corrections;
use meterwatch_metering::System;
use meterwatch_model::{Estimator, Update};

use crate::{
    Dice, Frames, METERS, assert_near, edited, first_alarm, learn, model, noise, with_gaps,
};

const RHO: f64 = 0.7;
/// A well-checked meter.
const TARGET: usize = 4;

/// Autocorrelated noise, with one spike in a thousand readings.
fn flawed(seed: u64, frames: usize) -> Frames {
    let mut dice = Dice::new(seed + 100);
    edited(noise(seed, frames, METERS, RHO), |_, _, x| {
        if dice.chance(1e-3) { x + 30.0 } else { x }
    })
}

fn system() -> System {
    System::matrix(model())
}

static BASELINE: LazyLock<Corrections> = LazyLock::new(|| learn(&system(), &flawed(1, 2000)).0);

fn estimator() -> Box<dyn Estimator> {
    BASELINE
        .attach(system(), Default::default())
        .unwrap()
        .estimator()
        .unwrap()
}

/// The target's normalised residuals.
fn normalised(frames: &Frames) -> Vec<f64> {
    let mut estimator = estimator();
    let of_frame = |readings: &Vec<f64>| {
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        residual.values()[TARGET] * residual.redundancy().normalisers()[TARGET]
    };
    frames.iter().map(of_frame).collect()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn attacked(frames: Frames, is_on: impl Fn(usize) -> bool, size: f64) -> Frames {
    edited(frames, |frame, meter, x| {
        if meter == TARGET && is_on(frame) {
            x + size
        } else {
            x
        }
    })
}

#[test]
fn autocorrelated_noise_comes_out_white_with_the_long_run_sigma() {
    let series = normalised(&noise(2, 10_000, METERS, RHO));
    let variance = mean(series.iter().map(|z| z * z));
    assert_near(variance, 0.95, 0.12);
    assert_near(
        mean(series.windows(2).map(|pair| pair[0] * pair[1])),
        0.0,
        0.06,
    );
    let long_run = ((1.0 + RHO) / (1.0 - RHO)).sqrt();
    assert_near(
        estimator().whole().model().sigma()[TARGET] / long_run,
        1.0,
        0.12,
    );
}

#[test]
fn gaps_never_make_the_noise_larger() {
    let frames = noise(2, 4000, METERS, RHO);
    let variance = |frames: &Frames| {
        let checked: Vec<f64> = normalised(frames)
            .into_iter()
            .filter(|&z| z != 0.0)
            .collect();
        mean(checked.iter().map(|z| z * z))
    };
    assert!(variance(&with_gaps(frames.clone(), 0.15)) < variance(&frames));
    assert_eq!(
        first_alarm(&BASELINE, &system(), &with_gaps(flawed(3, 4000), 0.15)),
        None
    );
}

#[test]
fn a_history_with_gaps_shows_the_same_autocorrelation_and_serves_a_stream_with_none() {
    let (baseline, report) = learn(&system(), &with_gaps(flawed(1, 2000), 0.2));
    assert_near(report.noise.carry_over, RHO, 0.03);
    assert_eq!(first_alarm(&baseline, &system(), &flawed(4, 5000)), None);
}

#[test]
fn a_steady_bias_keeps_its_size() {
    let mut estimator = estimator();
    let mut biases = Vec::new();
    for readings in attacked(noise(2, 2000, METERS, RHO), |_| true, 5.0) {
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let in_sigmas = residual.values()[TARGET] / residual.redundancy().values()[TARGET];
        biases.push(in_sigmas * residual.model().sigma()[TARGET]);
    }
    assert_near(mean(biases.into_iter()), 5.0, 0.3);
}

#[test]
fn spikes_of_any_size_are_counted_and_raise_no_alarm() {
    for size in [20.0, 1e4, 1e10] {
        let frames = attacked(noise(2, 3000, METERS, RHO), |frame| frame % 300 == 50, size);
        assert_eq!(first_alarm(&BASELINE, &system(), &frames), None);
        let mut estimator = estimator();
        for readings in &frames {
            estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        }
        let counts = estimator.spikes().unwrap().counts;
        assert_eq!((counts[TARGET], counts.iter().sum()), (10, 10));
    }
}

#[test]
fn a_frame_that_is_wrong_throughout_or_a_repeated_spike_raises_no_alarm() {
    let mut frames = noise(2, 300, METERS, RHO);
    frames[100] = noise(5, 1, METERS, 0.0)[0]
        .iter()
        .map(|x| 500.0 * x)
        .collect();
    frames[200][TARGET] += 100.0;
    let stuck = frames[200].clone();
    frames[201..210].fill(stuck);
    assert_eq!(first_alarm(&BASELINE, &system(), &frames), None);
}

#[test]
fn a_lasting_fault_comes_through_whole_with_its_delayed() {
    let frames = attacked(noise(2, 120, METERS, RHO), |frame| frame >= 100, 1000.0);
    let mut estimator = estimator();
    let longest = estimator.spikes().unwrap().longest;
    let mut totals = Vec::new();
    for readings in &frames[..=100 + longest] {
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        let to_unit = residual.model().sigma()[TARGET] / residual.redundancy().values()[TARGET];
        for (total, owed) in totals
            .iter_mut()
            .rev()
            .zip(residual.delayed().chunks(METERS))
        {
            *total += owed[TARGET] * to_unit;
        }
        totals.push(residual.values()[TARGET] * to_unit);
    }
    assert_near(totals[99], 0.0, 12.0);
    for &total in &totals[100..] {
        assert_near(total, 1000.0, 12.0);
    }
    assert_eq!(
        first_alarm(&BASELINE, &system(), &frames),
        Some(100 + longest)
    );
}

#[test]
fn attacks_that_never_last_are_heard_by_their_numbers() {
    let flickering = attacked(flawed(2, 400), |frame| frame >= 100 && frame % 4 == 0, 30.0);
    let hopping = edited(flawed(2, 400), |frame, meter, x| {
        if frame >= 100 && meter == frame * 7 % METERS {
            x + 30.0
        } else {
            x
        }
    });
    for frames in [flickering, hopping] {
        let alarm = first_alarm(&BASELINE, &system(), &frames);
        assert!(matches!(alarm, Some(100..200)), "{alarm:?}");
    }
}

#[test]
fn a_restored_estimator_goes_on_alike_and_refuses_damage() {
    let frames = with_gaps(attacked(flawed(2, 60), |frame| frame >= 30, 500.0), 0.05);
    let mut unbroken = estimator();
    let places = Update::none(METERS);
    for readings in &frames {
        let mut restored = estimator();
        restored.restore(&unbroken.save(), &places).unwrap();
        let [a, b] = [&mut unbroken, &mut restored].map(|estimator| {
            let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
            [residual.values(), residual.delayed()].concat()
        });
        assert_eq!(a, b);
    }
    let saved = unbroken.save();
    assert!(
        estimator()
            .restore(&saved, &Update::none(METERS - 1))
            .is_err()
    );

    let noise: Value = saved.get("noise").unwrap();
    for at in 0..numbers_in(&mut noise.clone()).len() {
        for wrong in [
            f64::NAN.into(),
            1e9.into(),
            1_000_000.into(),
            Value::from(-1.0),
        ] {
            let mut part = noise.clone();
            *numbers_in(&mut part)[at] = wrong.clone();
            let mut damaged = saved.clone();
            damaged.put("noise", &part);
            let mut restored = unbroken.fork();
            if restored.restore(&damaged, &places).is_ok() {
                let residual = restored.estimate(frames[0].as_slice().into(), &[]).unwrap();
                assert!(residual.energy().is_finite(), "{wrong:?} at {at}");
            }
        }
    }
}

fn numbers_in(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Array(items) => items.iter_mut().flat_map(numbers_in).collect(),
        Value::Map(fields) => fields
            .iter_mut()
            .flat_map(|(_, field)| numbers_in(field))
            .collect(),
        number => vec![number],
    }
}
