//! Refusing readings that are plainly in another unit. Powers that are all too small may fit the
//! model, and would hide every attack.

use meterwatch_grid::Kind;
use meterwatch_model::median;
use meterwatch_words::{InputError, Message, Remedy};

use crate::setup::Hint;
use crate::subject::{OPENING_FRAMES, Subject};
use crate::units::unit_hints;

/// A typical power is this many of its sigmas, if both are in one unit.
const USUAL_SIGMAS: std::ops::Range<f64> = 10.0..1e4;

/// A stream's opening frames, until they have been judged.
pub struct UnitCheck {
    readings: Vec<f64>,
    frames: usize,

    has_stored_state: bool,
}

impl UnitCheck {
    /// With stored state, the powers may be in any unit that suits their sigmas: a baseline or a checkpoint
    /// may have been made in it throughout, and still serves.
    pub fn new(has_stored_state: bool) -> Self {
        Self {
            readings: Vec::new(),
            frames: 0,
            has_stored_state,
        }
    }

    /// Takes a frame, and says whether it now has enough.
    pub fn take(&mut self, readings: &[f64]) -> bool {
        self.readings.extend(readings);
        self.frames += 1;
        self.frames >= OPENING_FRAMES
    }

    /// Judges the frames so far, of the stream with this name.
    ///
    /// # Errors
    ///
    /// If any kind of reading is plainly in another unit.
    pub fn judge(&self, stream: &str, subject: Subject<'_>) -> Result<(), InputError> {
        let mut hints = unit_hints(subject.system, &self.readings);
        if self.has_stored_state && self.do_sigmas_suit(subject) {
            hints.retain(|hint| !matches!(hint, Hint::PowerUnit(_)));
        }
        let faults = hints.iter().filter_map(|hint| fault(hint, subject));
        let faults = faults.map(|fault| Message::mended_by(fault, Remedy::MeterList));
        InputError::check(stream, faults.collect::<Vec<_>>())
    }

    fn do_sigmas_suit(&self, subject: Subject<'_>) -> bool {
        let sigma = subject.system.model().sigma();
        let cells = self
            .readings
            .iter()
            .zip(subject.meters.iter().zip(sigma).cycle());
        let powers = cells.filter(|(_, (meter, _))| meter.kind() == Some(Kind::Active));
        let sizes = powers.map(|(reading, (_, sigma))| reading.abs() / sigma);
        median(sizes).is_some_and(|usual| USUAL_SIGMAS.contains(&usual))
    }
}

fn fault(hint: &Hint, subject: Subject<'_>) -> Option<String> {
    Some(match *hint {
        Hint::PowerUnit(factor) => power_fault(factor),
        Hint::VoltageUnit(factor) => voltage_fault(factor, subject),
        Hint::Amperes => String::from(
            "every current seems to be in amperes, but I meters are read in kA: head each like \
             'I4-5 (A)', or give each a scale of 0.001",
        ),
        Hint::PhaseVoltages(to_kv) => phase_fault(to_kv, subject),
        Hint::Radians => String::from(
            "every angle seems to be in radians, but A and IA meters are read in degrees: head each \
             like 'A4 (rad)', or give each a scale of 57.29578",
        ),
        Hint::ReversedCurrents => String::from(
            "every current seems to count out of its branch, but IA meters are read into it: turn \
             their angles by 180 degrees at the source",
        ),
        Hint::EnergyCounter(meter) => format!(
            "{} seems to be a counter of energy, since it only grows and is beyond the case's \
             whole load: give its power instead, or a sigma of inf",
            subject.meters[meter].tag
        ),
        _ => return None,
    })
}

fn power_fault(factor: f64) -> String {
    let (unit, symbol, size) = match factor {
        1e3 => ("GW", "GW", "smaller"),
        1.0.. => ("per unit", "pu", "smaller"),
        1e-3.. => ("kW, or to be a counter of energy", "kW", "larger"),
        _ => ("watts, or to be a counter of energy", "W", "larger"),
    };
    format!(
        "every power seems to be in {unit}, since the readings are far {size} than the case's \
         loads: head each like 'P4 ({symbol})', or give each a scale of {factor}, and \
         give the sigmas in MW; if they are in MW, give the case such loads"
    )
}

fn voltage_fault(to_kv: f64, subject: Subject<'_>) -> String {
    let unit = voltage_unit(to_kv);
    format!(
        "every voltage seems to be in {unit}, but V meters are read in per unit: give each a scale \
         of 1 over its bus's base voltage in {unit}{}",
        example_scale(subject, |base| to_kv / base)
    )
}

fn phase_fault(to_kv: Option<f64>, subject: Subject<'_>) -> String {
    const FAULT: &str = "every voltage seems to be from phase to earth";
    let root = 3.0_f64.sqrt();
    let Some(to_kv) = to_kv else {
        let example = example_scale(subject, |_| root);
        return format!("{FAULT}: multiply each one's scale by √3{example}");
    };
    let unit = voltage_unit(to_kv);
    format!(
        "{FAULT} and in {unit}, but V meters are read in per unit: give each a scale \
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
            return format!(", such as {scale} for {}", meter.tag);
        }
    }
    String::new()
}
