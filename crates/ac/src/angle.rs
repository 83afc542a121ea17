//! Angles, which are the same after a whole turn.

use std::f64::consts::TAU;

/// The same angle, within half a turn of zero.
pub(crate) fn wrapped(angle: f64) -> f64 {
    if angle.abs() < TAU / 2.0 {
        return angle;
    }
    angle - TAU * (angle / TAU).round()
}
