//! Each meter's sigma. `--sigma` is in MW, so the other kinds of meter have defaults of their own.

use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_words::figure;

use super::{Base, Blueprint, Meter};

/// In per unit: the limit of a class 0.5 voltage transformer.
const VOLTAGE_SIGMA: f64 = 0.005;
/// In degrees: the 1% vector error that IEEE C37.118 allows is 0.57 degrees, and half an angle's
/// error comes from a voltage transformer or twice that from a current transformer.
const VOLTAGE_ANGLE_SIGMA: f64 = 0.3;
const CURRENT_ANGLE_SIGMA: f64 = 0.6;
/// A current has the errors of both P and Q, so its sigma carries this many of `--sigma`'s MW.
const POWER_SIGMAS_IN_CURRENT: f64 = 2.0;
/// With no `--sigma`, it is class 1: this share of the current that carries the case's base power.
const CURRENT_CLASS: f64 = 0.01;

impl Blueprint {
    /// The sigma that the user gave for each meter, if any.
    pub(crate) fn given_sigma(&self) -> impl Iterator<Item = Option<f64>> {
        self.meters.iter().map(|meter| self.given_to(meter))
    }

    fn given_to(&self, meter: &Meter) -> Option<f64> {
        meter.sigma.or(match meter.kind() {
            Some(Kind::Voltage) => self.settings.sigma_v,
            Some(Kind::Current) => self.settings.sigma_i,
            Some(Kind::Angle) => self.settings.sigma_a,
            _ => self.settings.sigma,
        })
    }

    /// The same, or else the default for its kind.
    pub(crate) fn sigma(&self) -> impl Iterator<Item = Option<f64>> {
        let sigma = |meter| self.given_to(meter).or_else(|| self.default_for(meter));
        self.meters.iter().map(sigma)
    }

    fn default_for(&self, meter: &Meter) -> Option<f64> {
        let Base::Grid(case) = &self.base else {
            return None;
        };
        match meter.quantity()? {
            Quantity::Voltage { .. } => Some(VOLTAGE_SIGMA),
            Quantity::Angle { .. } => Some(VOLTAGE_ANGLE_SIGMA),
            Quantity::CurrentAngle { .. } => Some(CURRENT_ANGLE_SIGMA),
            Quantity::Current { bus, .. } => {
                let by_sigma = self.settings.sigma.map(|mw| POWER_SIGMAS_IN_CURRENT * mw);
                let power = by_sigma.unwrap_or(CURRENT_CLASS * case.base_mva());
                kiloamperes(case, bus, power)
            }
            _ => None,
        }
    }

    /// The sigmas as stored checkpoints may have them, with `--sigma` for every kind.
    pub(crate) fn sigma_with_no_defaults(&self) -> impl Iterator<Item = Option<f64>> {
        self.given_sigma()
            .map(|sigma| sigma.or(self.settings.sigma))
    }

    /// Says which kinds have their default, if any has.
    pub(super) fn note_of_default_sigmas(&self) -> Option<String> {
        let mut parts = Vec::new();
        for (kind, option) in [
            (Kind::Voltage, "--sigma-v"),
            (Kind::Current, "--sigma-i"),
            (Kind::Angle, "--sigma-a"),
        ] {
            let has_default =
                |meter: &&Meter| meter.kind() == Some(kind) && self.given_to(meter).is_none();
            if let Some(meter) = self.meters.iter().find(has_default) {
                let sigma = figure(self.default_for(meter)?);
                let unit = meter.quantity()?.unit();
                parts.push(format!("{sigma} {unit} for {} ({option})", meter.name));
            }
        }
        (!parts.is_empty()).then(|| {
            format!(
                "where none is given, a sigma comes from the usual accuracy class, such as {}",
                parts.join(", ")
            )
        })
    }
}

/// The current that carries this many MVA at a bus's base voltage.
pub(super) fn kiloamperes(case: &Case, bus: usize, power: f64) -> Option<f64> {
    Some(power / (3.0_f64.sqrt() * case.buses()[bus].base_kv?))
}
