//! The promises that every detector makes, as one check for its author's tests.

use meterwatch_model::{LinearEstimator, LinearModel, SparseMatrix};

use crate::calibrate::CleanRun;
use crate::passage::{FalseAlarms, stream_generator};
use crate::{Detector, DetectorError, Recipe, Setup, calibrate};

const FRAMES: usize = 120;
const PERIOD: f64 = 50.0;

/// Checks a detector on a small model with unequal sigmas near 1 and a critical meter:
///
/// - the same frames give the same statistics;
/// - after a reset, and after a save and a restore at any frame, they are the same again;
/// - statistics stay finite through attacks, gaps, empty frames and enormous readings;
/// - false alarms are as rare as its threshold promises, within sampling error.
///
/// The error says which promise is broken. It takes under a second for a cheap detector.
pub fn check_conformance(recipe: &Recipe) -> Result<(), DetectorError> {
    let setup = Setup::new(&LinearEstimator::new(small_model()?)?);
    let broken = |what: String| {
        Err(DetectorError::Nonconforming(format!(
            "{}: {what}",
            recipe.plugin().name()
        )))
    };
    let (reference, mut used) = eventful_run(recipe, &setup, |_, _| Ok(()))?;
    for (&statistic, frame) in reference.iter().zip(1..) {
        if let Err(error) = DetectorError::check_statistic(statistic, frame) {
            return broken(error.to_string());
        }
    }
    if eventful_run(recipe, &setup, |_, _| Ok(()))?.0 != reference {
        return broken("the same frames gave different statistics".into());
    }
    used.reset();
    let reuse = |frame, detector: &mut Box<dyn Detector>| {
        if frame == 0 {
            std::mem::swap(detector, &mut used);
        }
        Ok(())
    };
    if eventful_run(recipe, &setup, reuse)?.0 != reference {
        return broken("after `reset` it differs from a new detector".into());
    }
    let resume = |_, detector: &mut Box<dyn Detector>| {
        let saved = detector.save();
        *detector = recipe.build(&setup)?;
        detector.restore(&saved)
    };
    if eventful_run(recipe, &setup, resume)?.0 != reference {
        return broken("after `save` and `restore` it differs from an unbroken run".into());
    }
    let threshold = match recipe.build(&setup)?.threshold(PERIOD) {
        Some(threshold) => threshold,
        None => calibrate(recipe, &setup, PERIOD, 1, &|_| {})?.threshold,
    };
    let runs = (0..400)
        .map(|run| clean_run(recipe, &setup, run))
        .collect::<Result<_, _>>()?;
    let measured = FalseAlarms::measure(runs, 1.5 * PERIOD, 1000, &|_| {})?.period(threshold);
    if threshold.is_nan() || measured.value + 1.5 * measured.margin < PERIOD {
        return broken(format!(
            "it promises a false-alarm period of {PERIOD}, but has one of {:.1}",
            measured.value
        ));
    }
    Ok(())
}

fn small_model() -> Result<LinearModel, DetectorError> {
    let rows = [
        [1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0],
        [1.0, -1.0, 0.0, 0.0],
        [0.0, 1.0, -1.0, 0.0],
        [-1.0, 0.0, 1.0, 0.0],
        [2.0, -1.0, -1.0, 0.0],
        [-1.0, 3.0, -1.0, 0.0],
        [0.0, 0.0, 1.0, -1.0],
    ];
    Ok(LinearModel::new(
        SparseMatrix::from_dense(&rows)?,
        vec![1.0, 0.8, 1.2, 1.0, 0.5, 1.0, 2.0, 1.0, 1.0],
    )?)
}

fn clean_run(recipe: &Recipe, setup: &Setup, number: u64) -> Result<CleanRun, DetectorError> {
    let mut run = CleanRun::new(recipe, setup, stream_generator(2, &[number]))?;
    let truth = (0..run.readings.len()).map(|meter| f64::from(meter == 3));
    run.truth = recipe.plugin().needs_truth().then(|| truth.collect());
    Ok(run)
}

/// Runs through a fixed story of mishaps, calling `meddle` before each frame.
fn eventful_run(
    recipe: &Recipe,
    setup: &Setup,
    mut meddle: impl FnMut(usize, &mut Box<dyn Detector>) -> Result<(), DetectorError>,
) -> Result<(Vec<f64>, Box<dyn Detector>), DetectorError> {
    let mut run = clean_run(recipe, setup, 0)?;
    let mut statistics = Vec::new();
    for frame in 0..FRAMES {
        meddle(frame, &mut run.detector)?;
        run.draw();
        match frame {
            20..40 => run.readings[3] += 4.0,
            50..60 => run.readings[frame % 9] = f64::NAN,
            60..80 => run.readings[1] = f64::NAN,
            85 => run.readings.fill(f64::NAN),
            90 => run.readings[2] = 1e308,
            100..103 => run.readings[0] = -1e9,
            _ => {}
        }
        statistics.push(run.step()?);
    }
    Ok((statistics, run.detector))
}
