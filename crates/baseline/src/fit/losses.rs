//! Whether a history under DC has losses. A real grid's has, and a simulation's may not.

use meterwatch_metering::Physics;

use super::sigmas::Sigmas;
use super::work::Work;
use crate::FitError;
use crate::calibration::Calibration;
use crate::dc::latest_flows;

/// This many frames, spread over the history, stand for it.
const SAMPLED_FRAMES: usize = 48;
/// The flows at its end are those after this many frames, so that one gross frame does not decide them.
const LAST_FRAMES: usize = 4;

fn is_dc(work: &Work<'_>) -> bool {
    work.system
        .metering()
        .is_some_and(|metering| metering.physics == Physics::Dc)
}

pub(super) fn are_shown(work: &Work<'_>) -> Result<bool, FitError> {
    if !is_dc(work) {
        return Ok(false);
    }
    let sigma = Sigmas::first(work).values;
    let misfit = |has_losses| -> Result<f64, FitError> {
        let calibration = Calibration {
            has_losses,
            sigma: sigma.clone(),
            ..Calibration::blank(work.system)
        };
        let mut player = work
            .history
            .player(&calibration.attach(work.system.clone(), None)?)?;
        let frames = work.history.frames();
        let mut misfit = 0.0;
        for frame in (0..frames).step_by(frames.div_ceil(SAMPLED_FRAMES)) {
            // Cauchy's loss, so that a broken meter does not decide.
            misfit += player
                .estimate(frame)?
                .values()
                .iter()
                .map(|value| (value * value).ln_1p())
                .sum::<f64>();
        }
        Ok(misfit)
    };
    Ok(misfit(true)? < misfit(false)?)
}

/// Each branch's flow at the end of the history. Only DC physics needs them.
pub(super) fn last_flows(
    work: &Work<'_>,
    calibration: &Calibration,
) -> Result<Vec<Option<f64>>, FitError> {
    if !is_dc(work) {
        return Ok(calibration.flows.clone());
    }
    let mut player = work
        .history
        .player(&calibration.attach(work.system.clone(), None)?)?;
    for frame in work.history.frames() - LAST_FRAMES..work.history.frames() {
        player.estimate(frame)?;
    }
    Ok(latest_flows(&*player.estimator)?)
}
