//! The residual where the model bends within the estimate's own error.
//!
//! A detector adds up a lean of a tenth of a sigma into an alarm, and curvature causes more than that.
//! So whatever it could have caused is taken off, up to a limit that leaves real faults standing.

use super::tracker::Tracker;

/// No normalised residual is eased by more than this.
const MOST_EASED: f64 = 5.0;
/// A meter with less redundancy is checked only through curvature, so the sign of its normalised
/// residual comes from the very noise that it measures.
const FAINT_REDUNDANCY: f64 = 1e-4;

/// `slack` is what the losses that are in doubt add to the readings. The tracker must be linearised
/// at `state`, and is left with the plain residual.
pub(super) fn eased_residual(
    tracker: &mut Tracker,
    readings: &[f64],
    state: &[f64],
    slack: Option<Vec<f64>>,
) -> Vec<f64> {
    let mut without_slack = None;
    if let Some(slack) = slack {
        let mended: Vec<f64> = readings.iter().zip(slack).map(|(x, by)| x - by).collect();
        tracker.project(&mended, state);
        without_slack = Some(tracker.linear.last_residual().values().to_vec());
    }
    tracker.project(readings, state);
    let plain = tracker.linear.last_residual();

    let mut eased = without_slack.unwrap_or_else(|| plain.values().to_vec());
    let meters = plain.values().iter().zip(plain.redundancy().values());
    for (eased, (&value, &redundancy)) in eased.iter_mut().zip(meters) {
        let most = MOST_EASED * redundancy.sqrt();
        // So faint a residual may be swamped by the rounding of a large slack.
        if redundancy < FAINT_REDUNDANCY && eased.abs().min(value.abs()) < most {
            *eased = 0.0;
        }
        *eased = eased.clamp(value - most, value + most);
    }
    eased
}
