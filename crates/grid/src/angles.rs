//! Angles in degrees, as meters read them.

/// The degrees after which an angle is the same again.
pub const TURN: f64 = 360.0;

/// The same angle, within half a turn of another.
///
/// ```
/// assert_eq!(meterwatch_grid::nearest_angle(-170.0, 175.0), 190.0);
/// ```
#[inline]
pub fn nearest_angle(degrees: f64, to: f64) -> f64 {
    degrees - TURN * ((degrees - to) / TURN).round()
}
