//! What the stages of a fit share.

use meterwatch_detector::Recipe;
use meterwatch_metering::System;
use meterwatch_model::median;
use meterwatch_words::counted;

use super::LEAST_HISTORY;
use super::history::History;

use super::previous::Previous;
use super::progress::Progress;

use crate::FitError;
use crate::calibration::Calibration;

#[derive(Clone, Copy)]
pub(super) struct Work<'a> {
    /// With no baseline.
    pub(super) system: &'a System,
    pub(super) history: &'a History,
    pub(super) detector: &'a Recipe,
    pub(super) unknown_sigma: &'a [usize],
    pub(super) missing_readings: usize,
    /// Under DC, whether the history has losses.
    pub(super) has_losses: bool,
    pub(super) previous: Option<&'a Previous>,
    pub(super) progress: &'a Progress<'a>,
}

impl Work<'_> {
    /// The previous baseline, if it has learned the same kinds of error as this fit will. One that has not has laid them
    /// to the meters.
    pub(super) fn start(&self) -> Option<&Previous> {
        let is_alike = |previous: &&Previous| {
            previous.corrections.trial.is_some()
                && previous.calibration.has_losses == self.has_losses
        };
        self.previous
            .filter(is_alike)
            .filter(|_| !self.has_no_model())
    }

    /// The calibration that a fit starts from.
    pub(super) fn blank(&self) -> Calibration {
        let mut blank = Calibration {
            has_losses: self.has_losses,
            ..Calibration::blank(self.system)
        };
        if let Some(Previous { calibration, .. }) = self.start() {
            blank.gain.clone_from(&calibration.gain);
            blank.offset.clone_from(&calibration.offset);
            blank.factors.clone_from(&calibration.factors);
        }
        blank
    }

    /// Whether the user has said that a meter is right as it now reads.
    pub(super) fn accepts(&self, meter: usize) -> bool {
        self.previous
            .is_some_and(|previous| previous.accepts[meter])
    }

    pub(super) fn has_no_model(&self) -> bool {
        self.system.model().states() == 0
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

    /// Each meter's median reading.
    pub(super) fn typical_frame(&self) -> Vec<f64> {
        let of_meter = |meter| median(self.history.column(meter)).unwrap_or(f64::NAN);
        (0..self.history.meters()).map(of_meter).collect()
    }
}
