//! Each meter's sigma. The user's own is in MW, so the other kinds of meter have defaults of their own.

use meterwatch_grid::{Kind, Measurand};
use meterwatch_words::{Message, Remedy, figure};

use super::MeterTable;
use super::assembly::TableError;
use crate::meter::Meter;

/// In per unit: the limit of a class 0.5 voltage transformer.
const VOLTAGE_SIGMA: f64 = 0.005;
/// In degrees: the 1% vector error that IEEE C37.118 allows is 0.57 degrees, and half an angle's
/// error comes from a voltage transformer or twice that from a current transformer.
const VOLTAGE_ANGLE_SIGMA: f64 = 0.3;
const CURRENT_ANGLE_SIGMA: f64 = 0.6;
/// A current has the errors of both P and Q, so its sigma carries this many of the power meters' sigmas.
const POWER_SIGMAS_IN_CURRENT: f64 = 2.0;
/// Where those have none, it is class 1: this share of the current that carries the case's base power.
const CURRENT_CLASS: f64 = 0.01;

/// Voltages stay within about this of 1 per unit, so a larger sigma was meant for the MW meters.
const LARGEST_VOLTAGE_SIGMA: f64 = 0.1;

impl MeterTable {
    /// The sigma that the user gave for each meter, if any.
    pub fn given_sigma(&self) -> impl Iterator<Item = Option<f64>> {
        self.meters.iter().map(|meter| self.given_to(meter))
    }

    fn given_to(&self, meter: &Meter) -> Option<f64> {
        meter.sigma.or(match meter.kind() {
            Some(Kind::Voltage) => self.options.sigma_v,
            Some(Kind::Current) => self.options.sigma_i,
            Some(Kind::Angle) => self.options.sigma_a,
            _ => self.options.sigma,
        })
    }

    /// The same, or else the default for its kind.
    ///
    /// # Errors
    ///
    /// If some meters have neither.
    pub fn complete_sigma(&self) -> Result<Vec<f64>, TableError> {
        let sigma = |meter| self.given_to(meter).or_else(|| self.default_sigma(meter));
        self.meters
            .iter()
            .map(sigma)
            .collect::<Option<_>>()
            .ok_or_else(|| {
                let lacking = self.meters.iter().filter(|meter| sigma(meter).is_none());
                TableError::NoSigma(lacking.map(|meter| meter.tag.clone()).collect())
            })
    }

    /// The sigma of the usual accuracy class, for a meter of a kind that has one.
    pub fn default_sigma(&self, meter: &Meter) -> Option<f64> {
        let case = self.case()?;
        let quantity = meter.quantity()?;
        match quantity.measurand() {
            Measurand::Voltage => Some(VOLTAGE_SIGMA),
            Measurand::Angle => Some(VOLTAGE_ANGLE_SIGMA),
            Measurand::CurrentAngle => Some(CURRENT_ANGLE_SIGMA),
            Measurand::Current => {
                let by_sigma = self.options.sigma.map(|mw| POWER_SIGMAS_IN_CURRENT * mw);
                let power = by_sigma.unwrap_or(CURRENT_CLASS * case.base_mva());
                case.buses()[quantity.bus()].kiloamperes(power)
            }
            Measurand::Power(_) => None,
        }
    }

    /// The same table, where each meter with no sigma and no default has 1.
    #[must_use]
    pub fn assuming_unit_sigma(mut self) -> Self {
        self.options.sigma.get_or_insert(1.0);
        self
    }

    /// Says which kinds have their default sigma, if any has.
    pub fn note_of_default_sigmas(&self) -> Option<Message> {
        let example = |kind| {
            let has_default =
                |meter: &&Meter| meter.kind() == Some(kind) && self.given_to(meter).is_none();
            let meter = self.meters.iter().find(has_default)?;
            Some(format!(
                "{} {} for {}",
                figure(self.default_sigma(meter)?),
                meter.unit(),
                meter.tag
            ))
        };
        let examples: Vec<String> = [Kind::Voltage, Kind::Current, Kind::Angle]
            .into_iter()
            .filter_map(example)
            .collect();
        let note = format!(
            "where none is given, a sigma comes from the usual accuracy class, such as {}",
            examples.join(", ")
        );
        (!examples.is_empty()).then(|| Message::mended_by(note, Remedy::SigmaOfKind))
    }

    /// The V meters whose sigma, of these, is so large that no false voltage could show.
    pub fn deaf_meters(&self, sigma: &[f64]) -> impl Iterator<Item = (&Meter, f64)> {
        let meters = self.meters.iter().zip(sigma.iter().copied());
        meters.filter(|&(meter, sigma)| {
            meter.kind() == Some(Kind::Voltage) && sigma > LARGEST_VOLTAGE_SIGMA && !meter.is_off
        })
    }
}
