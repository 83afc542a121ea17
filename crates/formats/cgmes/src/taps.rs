//! What each position of a tap changer does, after ENTSO-E's "Phase Shift Transformers Modelling".

use std::ops::RangeInclusive;

use meterwatch_grid::Tap;

use crate::attributes::Attribute;
use crate::objects::{Faults, Object};

/// No tap changer or bank of capacitors has more positions.
pub(crate) const MOST_POSITIONS: f64 = 1000.0;
/// A figure that a table takes to nothing keeps this share, so that another position can bring it back.
const LEAST_FACTOR: f64 = 1e-9;

/// All the positions of one changer.
pub(crate) struct Range {
    pub(crate) lowest: i32,
    pub(crate) position: i32,
    pub(crate) taps: Vec<Tap>,
}

impl Range {
    pub(crate) fn present(&self) -> Tap {
        self.taps[self.position.abs_diff(self.lowest) as usize]
    }
}

/// `reactance` is that of the whole transformer, in the ohms of xMin and xMax.
pub(crate) fn read(changer: Object<'_>, reactance: f64, faults: &mut Faults) -> Option<Range> {
    let [lowest, highest] =
        [Attribute::LowStep, Attribute::HighStep].map(|it| faults.needed(changer, it));
    let stated = [
        Attribute::Step,
        Attribute::NormalStep,
        Attribute::NeutralStep,
    ]
    .map(|it| faults.optional(changer, it));
    let (lowest, highest) = (lowest?, highest?);
    // Some programs count down.
    let (lowest, highest) = (lowest.min(highest), lowest.max(highest));
    let position = stated
        .into_iter()
        .flatten()
        .next()
        .unwrap_or(lowest)
        .round();
    if highest - lowest > MOST_POSITIONS
        || lowest.abs() > MOST_POSITIONS
        || !(lowest..=highest).contains(&position)
    {
        faults.of(
            changer,
            format_args!("stands at step {position}, and has steps from {lowest} to {highest}"),
        );
        return None;
    }
    let positions = lowest.ceil() as i32..=highest as i32;
    let points = faults.link(changer, Attribute::Table).map(|table| {
        let referrers = table
            .referrers_by(Attribute::Table, Attribute::Step)
            .into_iter();
        referrers
            .filter(|it| it.class().ends_with("Point"))
            .collect::<Vec<_>>()
    });
    let taps = match points.filter(|points| !points.is_empty()) {
        Some(points) => positions
            .clone()
            .map(|it| from_table(&points, it, faults))
            .collect(),
        None => by_formula(changer, positions.clone(), reactance, faults)?,
    };
    if !taps.iter().all(Tap::is_sound) || !positions.contains(&(position as i32)) {
        faults.of(
            changer,
            "has a step whose figures no transformer could have",
        );
        return None;
    }
    Some(Range {
        lowest: *positions.start(),
        position: position as i32,
        taps,
    })
}

/// A table may leave steps out. Those lie on the line between their neighbours, and none goes past its ends.
fn from_table(points: &[Object<'_>], position: i32, faults: &mut Faults) -> Tap {
    let step = |point: &Object<'_>| point.number(Attribute::Step).unwrap_or(f64::INFINITY);
    let above = points.partition_point(|point| step(point) < position.into());
    let [low, high] = [above.saturating_sub(1), above.min(points.len() - 1)].map(|at| points[at]);
    let share = (f64::from(position) - step(&low)) / (step(&high) - step(&low));
    let share = if share.is_finite() { share } else { 1.0 };
    let mut figure = |attribute, default| {
        let [low, high] =
            [low, high].map(|point| faults.optional(point, attribute).unwrap_or(default));
        low * (1.0 - share) + high * share
    };
    let (ratio, degrees) = (figure(Attribute::Ratio, 1.0), figure(Attribute::Angle, 0.0));
    let mut factor = |attribute| nonzero(1.0 + figure(attribute, 0.0) / 100.0);
    Tap {
        ratio,
        shift: degrees.to_radians(),
        impedance: [Attribute::R, Attribute::X].map(&mut factor),
        admittance: [Attribute::G, Attribute::B].map(&mut factor),
    }
}

fn nonzero(factor: f64) -> f64 {
    factor.abs().max(LEAST_FACTOR).copysign(factor)
}

fn by_formula(
    changer: Object<'_>,
    positions: RangeInclusive<i32>,
    reactance: f64,
    faults: &mut Faults,
) -> Option<Vec<Tap>> {
    let neutral = faults.needed(changer, Attribute::NeutralStep)?;
    let voltage = faults.number(changer, Attribute::StepVoltageIncrement) / 100.0;
    let turn = faults
        .number(changer, Attribute::StepPhaseShiftIncrement)
        .to_radians();
    let winding = faults
        .number(changer, Attribute::WindingConnectionAngle)
        .to_radians();
    // The ratio and the shift, so many steps from neutral.
    let formula: &dyn Fn(f64) -> (f64, f64) = match changer.class() {
        "RatioTapChanger" => &|steps| (1.0 + steps * voltage, 0.0),
        "PhaseTapChangerLinear" => &|steps| (1.0, steps * turn),
        "PhaseTapChangerSymmetrical" => &|steps| (1.0, 2.0 * (steps * voltage / 2.0).atan()),
        "PhaseTapChangerAsymmetrical" => &|steps| {
            let (across, along) = (
                steps * voltage * winding.sin(),
                1.0 + steps * voltage * winding.cos(),
            );
            (across.hypot(along), across.atan2(along))
        },
        _ => {
            faults.of(changer, "has no table, and its class has no formula");
            return None;
        }
    };
    let tap = |position: i32| {
        let (ratio, shift) = formula(f64::from(position) - neutral);
        Tap {
            ratio,
            shift,
            ..Tap::NEUTRAL
        }
    };
    let mut taps: Vec<Tap> = positions.map(tap).collect();
    vary_reactance(&mut taps, changer, reactance, winding);
    Some(taps)
}

/// A phase shifter's reactance goes from xMin with no shift to xMax at its widest.
fn vary_reactance(taps: &mut [Tap], changer: Object<'_>, reactance: f64, winding: f64) {
    let least = changer
        .number(Attribute::XMin)
        .filter(|&least| least > 0.0)
        .unwrap_or(reactance);
    let most = changer.number(Attribute::XMax).unwrap_or(0.0);
    let shifts = taps.iter().map(|tap| tap.shift);
    let (backward, forward) = (
        shifts.clone().fold(0.0, f64::min),
        shifts.fold(0.0, f64::max),
    );
    let widest = if forward > 0.0 { forward } else { backward };
    if reactance <= 0.0 || most < least || widest == 0.0 {
        return;
    }
    let reach = |shift: f64| match changer.class() {
        "PhaseTapChangerAsymmetrical" => {
            shift.tan() / (winding.sin() - shift.tan() * winding.cos())
        }
        _ => (shift / 2.0).sin(),
    };
    for tap in taps {
        let share = (reach(tap.shift) / reach(widest)).powi(2);
        tap.impedance[1] = (least + (most - least) * share) / reactance;
    }
}
