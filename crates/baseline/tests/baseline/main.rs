//! Fits to histories whose faults are known.

mod conditioning;

mod linear;
mod physics;
mod table;

use meterwatch_baseline::{Corrections, FitError, FitReport, History, Learner};
use meterwatch_detector::{Frame, Recipe, Setup};
use meterwatch_grid::{Case, Power, dc_model};
use meterwatch_metering::System;
use meterwatch_model::LinearModel;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

type Frames = Vec<Vec<f64>>;

/// Those of IEEE 14, with P everywhere.
const METERS: usize = 34;

fn model() -> LinearModel {
    let case = Case::ieee14();
    dc_model(&case, &case.full_metering(Power::Active), vec![1.0; METERS]).unwrap()
}

fn mixture() -> Recipe {
    Recipe::of(&meterwatch_mixture::PLUGIN).unwrap()
}

struct Dice(Pcg64Mcg);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(Pcg64Mcg::seed_from_u64(seed))
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.0.random_bool(chance)
    }
}

/// Noise of variance 1 on some meters, with the autocorrelation `rho`.
fn noise(seed: u64, frames: usize, meters: usize, rho: f64) -> Frames {
    let mut dice = Dice::new(seed);
    let mut last: Vec<f64> = (0..meters).map(|_| dice.normal()).collect();
    let mut all = Vec::new();
    for _ in 0..frames {
        for value in &mut last {
            *value = rho * *value + (1.0 - rho * rho).sqrt() * dice.normal();
        }
        all.push(last.clone());
    }
    all
}

/// Changes each reading, given its frame and its meter.
fn edited(mut frames: Frames, mut change: impl FnMut(usize, usize, f64) -> f64) -> Frames {
    for (frame, readings) in frames.iter_mut().enumerate() {
        for (meter, reading) in readings.iter_mut().enumerate() {
            *reading = change(frame, meter, *reading);
        }
    }
    frames
}

fn with_gaps(frames: Frames, share: f64) -> Frames {
    let mut dice = Dice::new(77);
    edited(
        frames,
        |_, _, x| if dice.chance(share) { f64::NAN } else { x },
    )
}

fn try_learn(
    system: &System,
    frames: &Frames,
    unknown_sigma: &[usize],
) -> Result<(Corrections, FitReport), FitError> {
    let mut history = History::new(system.model().meters());
    for frame in frames {
        history.push(frame)?;
    }
    Learner::new(system, &mixture())
        .unknown_sigma(unknown_sigma)
        .run(history)
}

fn learn(system: &System, frames: &Frames) -> (Corrections, FitReport) {
    try_learn(system, frames, &[]).unwrap()
}

/// The first frame, counting from 0, in which the mixture raises an alarm at its usual period.
fn first_alarm(baseline: &Corrections, system: &System, frames: &Frames) -> Option<usize> {
    let system = baseline.attach(system.clone(), Default::default()).unwrap();
    let mut estimator = system.estimator().unwrap();
    let setup = Setup::new(&*estimator).with_tolerance(baseline.tolerance);
    let mut detector = mixture().build(&setup.unwrap()).unwrap();
    let threshold = detector.threshold(1e6).unwrap();
    frames.iter().position(|readings| {
        let residual = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        detector.step(&Frame::new(readings, residual)).unwrap() >= threshold
    })
}

#[track_caller]
fn assert_near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() < within, "{found}, not {expected}");
}
