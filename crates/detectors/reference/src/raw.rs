//! What the detectors that read raw frames have in common.

use meterwatch_detector::{DetectorError, Frame, Setup};
use meterwatch_model::Projector;

pub(crate) fn require_linear(name: &str, setup: &Setup) -> Result<(), DetectorError> {
    if setup.is_linear() {
        return Ok(());
    }
    Err(DetectorError::Unsupported(format!(
        "{name} reads raw frames through a linear model, so it cannot run on AC physics"
    )))
}

/// Checks that a switch has not changed the number of states, as closing a loop of ties does.
pub(crate) fn require_states(
    name: &str,
    states: usize,
    frame: &Frame<'_>,
) -> Result<(), DetectorError> {
    let now = frame.residual().model().states();
    if now == states {
        return Ok(());
    }
    Err(DetectorError::Unsupported(format!(
        "{name} follows {states} states, and a switch has left the model with {now}"
    )))
}

/// The meters that are missing or set aside.
pub(crate) fn unused<'a>(frame: &Frame<'a>) -> impl Iterator<Item = usize> + 'a {
    frame
        .residual()
        .missing()
        .iter()
        .chain(frame.residual().set_aside())
        .copied()
}

/// The least-squares state of one frame.
pub(crate) fn fitted_state(frame: &Frame<'_>) -> Result<Vec<f64>, DetectorError> {
    let projector = Projector::new(frame.residual().model().clone())?
        .without(&unused(frame).collect::<Vec<_>>())?;
    Ok(projector.state(frame.readings()))
}
