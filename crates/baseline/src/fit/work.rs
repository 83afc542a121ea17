//! What the stages of a fit share.

use std::sync::atomic::{AtomicU32, Ordering};

use meterwatch_detector::Recipe;
use meterwatch_metering::System;
use meterwatch_model::median;
use meterwatch_words::counted;

use super::LEAST_HISTORY;
use super::history::History;
use super::physics::Doubts;
use super::residuals::Residuals;
use super::sigmas::Sigmas;
use super::spread::Spread;
use crate::FitError;
use crate::calibration::Calibration;

/// A large fit takes about this many passes and solves.
const USUAL_TASKS: f64 = 12.0;
/// That many fill this share of the bar, and any more take ever less of the rest.
const USUAL_SHARE: f64 = 0.9;
/// A pass over the history gives a sign of life after this many readings.
const READINGS_PER_PULSE: usize = 1 << 16;
/// Sigmas are matched when their logarithms would change by less than this, in root mean square.
const MATCHED_SIGMAS: f64 = 0.015;
const MOST_SIGMA_PASSES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Work<'a> {
    /// With no baseline.
    pub(super) system: &'a System,
    pub(super) history: &'a History,
    pub(super) detector: &'a Recipe,
    pub(super) unknown_sigma: &'a [usize],
    pub(super) missing_readings: usize,
    pub(super) progress: &'a Progress<'a>,
}

/// All that is known before the noise is conditioned.
pub(super) struct Learned {
    pub(super) calibration: Calibration,
    /// For each fold, what the others teach.
    pub(super) folds: Vec<Calibration>,
    pub(super) sigmas: Sigmas,
    pub(super) spreads: Vec<Spread>,
    /// The share of its redundancy that the median meter keeps from frame to frame.
    pub(super) overlap: f64,
    /// Along the calibration's directions.
    pub(super) variances: Vec<f64>,
    pub(super) doubts: Doubts,
    /// With no model, the meters that never moved.
    pub(super) constant: Vec<usize>,
    /// With no model, the meters that are checked mainly against their usual level.
    pub(super) steady: Vec<usize>,
}

/// The history as it looks under a calibration.
pub(super) struct Survey {
    pub(super) system: System,
    pub(super) residuals: Residuals,
    pub(super) spreads: Vec<Spread>,
}

impl Work<'_> {
    pub(super) fn has_no_model(&self) -> bool {
        self.system.model().states() == 0
    }

    pub(super) fn survey(&self, calibration: &Calibration) -> Result<Survey, FitError> {
        let system = calibration.attach(self.system.clone(), None)?;
        let residuals = Residuals::of(&system, self.history, self.progress)?;
        self.check_length(residuals.checked_frames)?;
        self.progress.advance();
        let mut spreads = residuals.study(Spread::of);
        for (spread, overlap) in spreads.iter_mut().zip(&residuals.overlaps) {
            spread.autocorrelation /= overlap.share_in_pairs();
        }
        Ok(Survey {
            spreads,
            system,
            residuals,
        })
    }

    pub(super) fn check_length(&self, frames: usize) -> Result<(), FitError> {
        if frames >= LEAST_HISTORY {
            return Ok(());
        }
        let mut cause = format!(
            "too little history: {frames} frames can be checked, and a fit needs {LEAST_HISTORY}; \
             give it several whole cycles of load"
        );
        if self.history.stale_frames() > 0 {
            let stale = counted(self.history.stale_frames(), "frame");
            cause += &format!(" ({stale} only repeated the last, or read all zeros)");
        }
        Err(FitError::History(cause))
    }

    /// Scales the sigmas until the calibration's normalised residuals have deviations of 1.
    pub(super) fn match_sigmas(
        &self,
        calibration: &mut Calibration,
        sigmas: &mut Sigmas,
    ) -> Result<Survey, FitError> {
        let mut survey = self.survey(calibration)?;
        for _ in 1..MOST_SIGMA_PASSES {
            let mut matched = sigmas.clone();
            if matched.match_spreads(&survey.spreads, &survey.residuals) < MATCHED_SIGMAS {
                break;
            }
            *sigmas = matched;
            calibration.sigma.clone_from(&sigmas.values);
            survey = self.survey(calibration)?;
        }
        Ok(survey)
    }

    /// Each meter's sigma as it was given, or else as it has been estimated.
    pub(super) fn stated(&self, sigmas: &Sigmas) -> Vec<f64> {
        let mut stated = self.system.model().sigma().to_vec();
        for &meter in self.unknown_sigma {
            stated[meter] = sigmas.values[meter];
        }
        stated
    }

    /// Each meter's median reading.
    pub(super) fn typical_frame(&self) -> Vec<f64> {
        let of_meter = |meter| median(self.history.column(meter)).unwrap_or(f64::NAN);
        (0..self.history.meters()).map(of_meter).collect()
    }
}

/// Counts the tasks that are done. How many there will be depends on the history.
pub(super) struct Progress<'a> {
    tasks: AtomicU32,
    tell: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Progress<'a> {
    pub(super) fn new(tell: &'a (dyn Fn(f64) + Sync)) -> Self {
        let tasks = AtomicU32::new(0);
        Self { tasks, tell }
    }

    pub(super) fn advance(&self) {
        self.tell_of(self.tasks.fetch_add(1, Ordering::Relaxed) + 1);
    }

    /// Every so many frames of a pass, tells the same share again.
    pub(super) fn pulse(&self, frame: usize, meters: usize) {
        if (frame + 1).is_multiple_of(READINGS_PER_PULSE.div_ceil(meters)) {
            self.tell_of(self.tasks.load(Ordering::Relaxed));
        }
    }

    fn tell_of(&self, tasks: u32) {
        let ratio = f64::from(tasks) / USUAL_TASKS;
        if ratio <= 1.0 {
            (self.tell)(USUAL_SHARE * ratio);
        } else {
            (self.tell)(1.0 - (1.0 - USUAL_SHARE) / ratio);
        }
    }
}
