//! Help with a first run whose opening frames are far off, or in the wrong unit.

use meterwatch_analysis::{Hint, setup_hints, unit_hints};
use meterwatch_grid::Kind;
use meterwatch_model::Estimator;
use meterwatch_system::System;
use meterwatch_words::figure;

use super::twins;
use crate::blueprint::Meter;

/// An alarm or a frame with no state, within this many frames, casts doubt on the set-up.
const OPENING: usize = 30;
/// The hints wait for this many frames, and use no more.
const FRAMES_USED: usize = 8;
/// Sigmas that are out by more than this factor are seldom a mere guess gone wrong.
const UNIT_MIX_UP: f64 = 50.0;

/// What the hints are about.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) system: &'a System,
    pub(super) meters: &'a [Meter],
    /// The names of the status columns.
    pub(super) switches: &'a [String],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Due {
    WhenReady,
    /// There will be no more frames.
    Now,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Gathering,
    /// The units seem right.
    AwaitingTrouble,
    Done,
}

/// The opening frames, kept until it is clear whether hints are needed.
pub(super) struct Hints {
    estimator: Box<dyn Estimator>,
    readings: Vec<f64>,
    frames: usize,
    has_trouble: bool,
    stage: Stage,
}

impl Hints {
    pub(super) fn new(estimator: Box<dyn Estimator>) -> Self {
        Self {
            estimator,
            readings: Vec::new(),
            frames: 0,
            has_trouble: false,
            stage: Stage::Gathering,
        }
    }

    pub(super) fn take(&mut self, readings: &[f64], has_trouble: bool) {
        self.frames += 1;
        if self.frames <= FRAMES_USED {
            self.readings.extend(readings);
        }
        self.has_trouble |= has_trouble;
    }

    pub(super) fn is_done(&self) -> bool {
        self.stage == Stage::Done || self.frames >= OPENING
    }

    /// The advice that is due, and has not been given.
    pub(super) fn give(&mut self, subject: Subject<'_>, due: Due) -> Vec<String> {
        if self.frames < FRAMES_USED && due == Due::WhenReady {
            return Vec::new();
        }
        if self.stage == Stage::Gathering {
            self.stage = Stage::AwaitingTrouble;
            let hints = unit_hints(subject.system, &self.readings);
            // With a whole family wrong, whatever else seems amiss may only follow from that.
            if !hints.is_empty() {
                self.stage = Stage::Done;
                return advice_on_all(&hints, subject);
            }
        }
        if !self.has_trouble {
            return Vec::new();
        }
        self.stage = Stage::Done;
        let system = subject.system;
        let mut advice = Vec::new();
        if let Some(metering) = system.metering() {
            advice = twins::advice(metering, &self.readings, system.model(), subject.switches);
        }
        // A hint that cannot be worked out is no loss: the alarm stands either way.
        let hints = setup_hints(system, &*self.estimator, &self.readings).unwrap_or_default();
        advice.extend(advice_on_all(&hints, subject));
        advice
    }
}

fn advice_on_all(hints: &[Hint], subject: Subject<'_>) -> Vec<String> {
    let hints = hints.iter();
    hints.filter_map(|hint| advice(hint, subject)).collect()
}

fn advice(hint: &Hint, subject: Subject<'_>) -> Option<String> {
    let advice = match *hint {
        Hint::Scale { meter, factor, .. } => {
            let fault = match factor {
                -1.0 => "a flipped sign",
                0.0.. => "the wrong unit",
                _ => "a flipped sign and the wrong unit",
            };
            let meter = &subject.meters[meter];
            format!(
                "{} seems to have {fault}: it agrees with the others if you give it a scale of {} \
                 in --meters",
                meter.name,
                factor * meter.scale
            )
        }
        Hint::FlippedInjections if subject.system.metering()?.case.injection_sign() < 0.0 => {
            "the buses' powers seem to have a flipped sign: they must be load less generation"
                .into()
        }
        Hint::FlippedInjections => String::from(
            "the injections seem to have a flipped sign: they must be generation less load; give \
             each a scale of -1 in --meters",
        ),
        Hint::SmallSigmas(factor) => {
            let or_unit = if factor > UNIT_MIX_UP {
                ", check the readings' unit"
            } else {
                ""
            };
            format!(
                "the sigmas seem too small by a factor of about {}; raise --sigma{or_unit}, or let \
                 `meterwatch fit` estimate them",
                figure(factor)
            )
        }
        Hint::Losses => String::from(
            "this looks like AC data in a DC model: the residuals have the pattern of line losses. \
             Learn them from clean history with `meterwatch fit` and pass --baseline, or add Q and \
             V meters and use --physics ac",
        ),
        Hint::PowerUnit(factor) => power_advice(factor),
        Hint::VoltageUnit(factor) => voltage_advice(factor, subject),
        Hint::Amperes => String::from(
            "every current seems to be in amperes, but I meters are read in kA: give each a scale \
             of 0.001 in --meters",
        ),
        Hint::PhaseVoltages(to_kv) => phase_advice(to_kv, subject),
        Hint::Radians => String::from(
            "every angle seems to be in radians, but A and IA meters are read in degrees: give each \
             a scale of 57.29578 in --meters",
        ),
        Hint::ReversedCurrents => String::from(
            "every current seems to count out of its branch, but IA meters are read into it: turn \
             their angles by 180 degrees at the source",
        ),
        _ => return None,
    };
    Some(advice)
}

fn power_advice(factor: f64) -> String {
    let (unit, size, risk) = match factor {
        1.0.. => (
            "per unit",
            "smaller",
            "; until then, false data may go unseen",
        ),
        1e-3.. => ("kW", "larger", ""),
        _ => ("watts", "larger", ""),
    };
    format!(
        "every power seems to be in {unit}, since the readings are far {size} than the case's \
         loads: give each a scale of {factor} in --meters, and its sigma in MW{risk}"
    )
}

fn voltage_advice(to_kv: f64, subject: Subject<'_>) -> String {
    let unit = voltage_unit(to_kv);
    format!(
        "every voltage seems to be in {unit}, but V meters are read in per unit: give each a scale \
         in --meters, of 1 over its bus's base voltage in {unit}{}",
        example_scale(subject, |base| to_kv / base)
    )
}

fn phase_advice(to_kv: Option<f64>, subject: Subject<'_>) -> String {
    const FAULT: &str = "every voltage seems to be from phase to earth";
    let root = 3.0_f64.sqrt();
    let Some(to_kv) = to_kv else {
        let example = example_scale(subject, |_| root);
        return format!("{FAULT}: multiply each one's scale in --meters by √3{example}");
    };
    let unit = voltage_unit(to_kv);
    format!(
        "{FAULT} and in {unit}, but V meters are read in per unit: give each a scale in --meters, \
         of √3 over its bus's base voltage in {unit}{}",
        example_scale(subject, |base| root * to_kv / base)
    )
}

fn voltage_unit(to_kv: f64) -> &'static str {
    if to_kv == 1.0 { "kV" } else { "volts" }
}

/// The right scale of one V meter, from the factor that mends a voltage with a given base in kV.
fn example_scale(subject: Subject<'_>, factor: impl Fn(f64) -> f64) -> String {
    let Some(metering) = subject.system.metering() else {
        return String::new();
    };
    for (meter, quantity) in subject.meters.iter().zip(&metering.meters) {
        // Some cases give every bus a base of 1, for want of the true one.
        if let Some(base) = metering.case.buses()[quantity.bus()].base_kv
            && base != 1.0
            && quantity.kind() == Kind::Voltage
        {
            let scale = (meter.scale * factor(base)) as f32;
            return format!(", such as {scale} for {}", meter.name);
        }
    }
    String::new()
}
