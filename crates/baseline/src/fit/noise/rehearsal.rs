//! Watching each fold of the history with what the other folds taught.

use meterwatch_detector::{Frame, Setup};
use rayon::prelude::*;

use crate::FitError;
use crate::calibration::Calibration;
use crate::conditioner::NoiseModel;
use crate::fit::Work;
use crate::fit::residuals::Residuals;

/// The folds are watched at this many times the history's length, so noise alone spoils one fit in a hundred.
const PERIOD_IN_HISTORIES: f64 = 100.0;
/// The detector is shown residuals this much larger than they are. A statistic that would creep up
/// over weeks then does so within a fold.
const STRAIN: f64 = 1.025;
/// Alarms that are closer than this many frames are one.
const SAME_TROUBLE: usize = 50;

pub(super) struct Rehearsal {
    pub(super) residuals: Residuals,
    pub(super) alarms: u64,
    pub(super) spikes: u64,
    /// The largest counts of a [`Tally`](crate::conditioner::Tally).
    pub(super) thickest: [f64; 2],
}

impl Rehearsal {
    pub(super) fn new(
        work: &Work<'_>,
        folds: &[Calibration],
        sigma: &[f64],
        noise: &NoiseModel,
    ) -> Result<Self, FitError> {
        let of_fold = |(fold, calibration): (usize, &Calibration)| {
            let mut calibration = calibration.clone();
            calibration.sigma = sigma.to_vec();
            Self::of_fold(work, fold, &calibration, noise)
        };
        let parts: Vec<_> = folds.par_iter().enumerate().map(of_fold).collect();
        let mut all = Self::empty(sigma.len());
        for part in parts {
            let part = part?;
            all.residuals.append(part.residuals);
            all.alarms += part.alarms;
            all.spikes += part.spikes;
            all.note_thickness(part.thickest);
        }
        work.progress.advance();
        Ok(all)
    }

    fn empty(meters: usize) -> Self {
        Self {
            residuals: Residuals::new(meters),
            alarms: 0,
            spikes: 0,
            thickest: [0.0; 2],
        }
    }

    fn note_thickness(&mut self, counts: [f64; 2]) {
        for (thickest, count) in self.thickest.iter_mut().zip(counts) {
            *thickest = thickest.max(count);
        }
    }

    fn of_fold(
        work: &Work<'_>,
        fold: usize,
        calibration: &Calibration,
        noise: &NoiseModel,
    ) -> Result<Self, FitError> {
        let history = work.history;
        let mut rehearsal = Self::empty(history.meters());
        let system = calibration.attach(work.system.clone(), Some(noise.clone()))?;
        let mut player = history.player(&system)?;
        let setup = Setup::new(&*player.estimator).with_tolerance(noise.tolerance)?;
        // With no model, some folds may show no relation at all.
        if setup.require_redundancy().is_err() {
            return Ok(rehearsal);
        }
        let mut detector = work.detector.build(&setup)?;
        let period = PERIOD_IN_HISTORIES * history.frames() as f64;
        let Some(threshold) = detector.threshold(period) else {
            let name = work.detector.plugin().name();
            let cause = format!("{name} has no formula for its threshold");
            return Err(FitError::History(cause));
        };
        let mut latest_alarm = None;
        let mut strained = Vec::new();
        for frame in history.fold(fold) {
            work.progress.pulse(frame, history.meters());
            let estimate = player.estimate(frame)?;
            let residual = estimate.residual;
            rehearsal.residuals.push(residual);
            if !residual.converged() {
                continue;
            }
            strained.clear();
            strained.extend(residual.values().iter().map(|value| STRAIN * value));
            let shown = estimate.with_residual(residual.with_values(&strained));
            let shown = Frame::new(history.frame(frame), shown);
            if detector.step(&shown)? >= threshold {
                detector.reset();
                if latest_alarm.is_none_or(|latest| frame - latest > SAME_TROUBLE) {
                    rehearsal.alarms += 1;
                }
                latest_alarm = Some(frame);
            }
            if let Some(spikes) = player.estimator.spikes() {
                let on_one = spikes.recent_on_each.iter().copied().fold(0.0, f64::max);
                rehearsal.note_thickness([spikes.recent, on_one]);
                rehearsal.spikes = spikes.counts.iter().sum();
            }
        }
        Ok(rehearsal)
    }
}
