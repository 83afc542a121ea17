//! How far meters and cases are usually out, as standard deviations.

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::Physics;

/// Of a meter's gain.
pub(crate) const GAIN: f64 = 0.01;
/// Of its offset, in sigmas.
const OFFSET: f64 = 0.5;
/// An angle has no gain. An instrument transformer that is out by some share of a magnitude is out
/// by about that share of a radian too, so a radian stands for an angle's level.
pub(crate) const ANGLE_LEVEL: f64 = 1.0_f64.to_degrees();

/// Of a meter's gain, and of its offset in its unit. An exact meter's are known.
pub(crate) fn of_meter(sigma: f64, is_angle: bool) -> [f64; 2] {
    match (sigma, is_angle) {
        (0.0, _) => [0.0; 2],
        (_, true) => [0.0, (OFFSET * sigma).hypot(GAIN * ANGLE_LEVEL)],
        (_, false) => [GAIN, OFFSET * sigma],
    }
}

/// Of a parameter's logarithm. It is 0 for one that is not to be learned.
///
/// Under DC, a resistance stands for its branch's losses, and a ratio for that of the voltages at its
/// ends. Only a grid that `has_losses` shows either.
pub(crate) fn of_parameter(
    case: &Case,
    parameter: Parameter,
    physics: Physics,
    has_losses: bool,
) -> f64 {
    match (physics, parameter) {
        (_, Parameter::Reactance(_)) => 0.05,
        // It follows the conductor's temperature, and so is the least known.
        (Physics::Ac, Parameter::Resistance(_)) => 0.15,
        (Physics::Ac, Parameter::Charging(_) | Parameter::Shunt(_)) => 0.1,
        // That is about one step of a tap changer.
        (Physics::Ac, Parameter::Ratio(branch)) if case.is_transformer(branch) => 0.01,
        // The reactive flow, which nothing measures, has losses too.
        (Physics::Dc, Parameter::Resistance(_)) if has_losses => 0.3,
        (Physics::Dc, Parameter::Ratio(_)) if has_losses => 0.02,
        _ => 0.0,
    }
}
