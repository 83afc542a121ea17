//! What an operator knows of a meter besides its name.

use std::ops::RangeInclusive;

use crate::{Event, Nametag, Suspect};

/// An impossible reading is nearly all bias. That is a mean of several frames, in which it need not hold still.
const GROSS_LEEWAY: f64 = 1.5;

/// What a monitor tells of a meter besides its name. It learns of these through
/// [`Monitor::with_nameplates`](crate::Monitor::with_nameplates).
#[derive(Debug, Clone, PartialEq)]
pub struct Nameplate {
    /// Its unit, or nothing.
    pub unit: &'static str,
    /// The RTU or the substation that sends its readings.
    pub station: Option<String>,
    /// What it is on, if the case has a name for that.
    pub equipment: Option<Nametag>,
    /// Where that is, if the case has an id for it.
    pub substation: Option<Nametag>,
    /// The true values that it could have at all.
    pub range: RangeInclusive<f64>,
}

impl Default for Nameplate {
    fn default() -> Self {
        Self {
            unit: "",
            station: None,
            equipment: None,
            substation: None,
            range: f64::NEG_INFINITY..=f64::INFINITY,
        }
    }
}

impl Nameplate {
    /// Whether a reading can be off by so much. Where a meter is barely checked, a small error elsewhere looks like a
    /// huge one of its own.
    fn allows(&self, reading: f64, bias: f64) -> bool {
        if self.range.contains(&reading) {
            return self.range.contains(&(reading - bias));
        }
        reading.is_nan() || bias.abs() <= GROSS_LEEWAY * reading.abs()
    }
}

/// Each meter's, by its index.
pub(crate) struct Nameplates(pub(crate) Box<dyn Fn(usize) -> Nameplate + Send>);

impl Default for Nameplates {
    fn default() -> Self {
        Self(Box::new(|_| Nameplate::default()))
    }
}

impl Nameplates {
    /// Completes the suspects of an event of the frame with these readings.
    pub(crate) fn label(&self, event: &mut Event, readings: &[f64]) {
        match event {
            Event::Alarm(alarm) => self.judge(&mut alarm.incident.suspects, readings),
            Event::Revised { successor, .. } => self.judge(&mut successor.suspects, readings),
            Event::Worsened { suspect, .. } => self.judge(suspect.as_mut_slice(), readings),
            _ => {}
        }
    }

    /// The same for suspects whose biases were found in that frame.
    pub(crate) fn judge(&self, suspects: &mut [Suspect], readings: &[f64]) {
        self.name(suspects);
        for suspect in suspects {
            suspect.doubtful_size = !self.allows(suspect, readings, suspect.bias);
        }
    }

    pub(crate) fn name(&self, suspects: &mut [Suspect]) {
        for suspect in suspects {
            let plate = self.0(suspect.index);
            (suspect.unit, suspect.station) = (plate.unit.into(), plate.station);
            (suspect.equipment, suspect.substation) = (plate.equipment, plate.substation);
        }
    }

    /// One reading says nothing of false data that is not steady.
    pub(crate) fn allows(&self, suspect: &Suspect, readings: &[f64], bias: f64) -> bool {
        !suspect.steady || self.0(suspect.index).allows(readings[suspect.index], bias)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bias_is_possible_if_it_leaves_a_true_value_within_the_range() {
        let voltmeter = Nameplate {
            range: 0.0..=2.0,
            ..Nameplate::default()
        };
        for (reading, bias, is_possible) in [
            (1.05, 0.04, true),
            (1.05, 3.0, false),
            (1.05, -3.0, false),
            (230.0, 229.0, true),
            (230.0, 200.0, true),
            (230.0, 900.0, false),
            (f64::NAN, 900.0, true),
        ] {
            assert_eq!(
                voltmeter.allows(reading, bias),
                is_possible,
                "{reading} {bias}"
            );
        }
        assert!(Nameplate::default().allows(1.0, 1e30));
    }
}
