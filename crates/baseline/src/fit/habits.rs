//! How the injections move in the history, and how far their honest steps look like a stealth attack's.

use meterwatch_metering::System;
use meterwatch_stealth::{Habits, Lookout, Peaks};
use rayon::prelude::*;

use super::history::FOLDS;
use super::work::Work;
use crate::FitError;
use crate::calibration::Calibration;

/// Runs of consecutive frames, each with every bus's injection.
type Runs = Vec<Vec<Vec<f64>>>;

/// There are none without a grid.
pub(super) fn learn(
    work: &Work<'_>,
    calibration: &Calibration,
    longest_spike: usize,
) -> Result<Option<Habits>, FitError> {
    let Some(metering) = work.system.metering() else {
        return Ok(None);
    };
    let system = calibration.attach(work.system.clone(), None)?;
    let folds = || (0..FOLDS).into_par_iter();
    let parts: Result<Vec<Runs>, FitError> =
        folds().map(|it| injections(work, &system, it)).collect();
    let mut runs: Runs = Vec::new();
    for mut part in parts? {
        // A fold's first run goes on from the last one's.
        if let Some(last) = runs.last_mut() {
            last.extend(part.remove(0));
        }
        runs.extend(part);
    }
    let Some(mut habits) = Habits::learn(&metering.case, &runs) else {
        return Ok(None);
    };
    drop(runs);

    let case = metering.case.clone();
    let lookout = Lookout::new(habits.clone(), case, &metering.meters, longest_spike)?
        .with_controls(work.history.controls().clone())
        .rehearsing();
    let peaks: Result<Vec<Peaks>, FitError> = folds()
        .map(|fold| peaks(work, &system, fold, lookout.clone()))
        .collect();
    habits.calibrate(&peaks?);
    Ok(Some(habits))
}

fn injections(work: &Work<'_>, system: &System, fold: usize) -> Result<Runs, FitError> {
    let mut player = work.history.player(system)?;
    let mut runs = Vec::new();
    let mut run = Vec::new();
    for frame in work.history.fold(fold) {
        work.progress.pulse(frame, work.history.meters());
        if work.history.follows_break(frame) {
            runs.push(std::mem::take(&mut run));
        }
        let estimate = player.estimate(frame)?;
        if estimate.converged() {
            let mut megawatts = Vec::new();
            estimate.injections(&mut megawatts);
            run.push(megawatts);
        }
    }
    runs.push(run);
    Ok(runs)
}

fn peaks(
    work: &Work<'_>,
    system: &System,
    fold: usize,
    mut lookout: Lookout,
) -> Result<Peaks, FitError> {
    let mut player = work.history.player(system)?;
    let frames = work.history.fold(fold);
    for frame in frames.clone() {
        work.progress.pulse(frame, work.history.meters());
        if work.history.follows_break(frame) {
            lookout.forget();
        }
        if let Some(closed) = work.history.switching(frame, frame == frames.start) {
            lookout.set_switches(closed)?;
        }
        let estimate = player.estimate(frame)?;
        if estimate.converged() {
            lookout.take(frame as u64, None, estimate, &[]);
        }
    }
    Ok(lookout.peaks().cloned().unwrap_or_default())
}
