//! The history as it looks under a calibration, and all that is learned from such passes.

use meterwatch_metering::System;

use super::findings::Doubts;
use super::residuals::Residuals;
use super::sigmas::Sigmas;
use super::spread::Spread;
use super::work::Work;
use crate::FitError;
use crate::calibration::Calibration;

/// Sigmas are matched when their logarithms would change by less than this, in root mean square.
const MATCHED_SIGMAS: f64 = 0.015;
const MOST_SIGMA_PASSES: usize = 16;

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
}
