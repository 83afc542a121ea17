//! From the unit in a column's heading to the model's.

use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_io::{InputError, Role, name_key, unit_factor};

use super::headings::name_and_unit;
use super::sigmas::kiloamperes;
use super::{Base, Blueprint, Meter};
use crate::source::{Layout, Source};

/// People head all three kinds of power alike.
const POWERS: [&str; 3] = ["MW", "Mvar", "MVA"];
const ENERGIES: [&str; 2] = ["MWh", "Mvarh"];

impl Blueprint {
    /// Gives the layout a factor for each column whose heading has another unit than its meter.
    ///
    /// # Errors
    ///
    /// For every column whose unit is of another kind.
    pub(super) fn convert_units(
        &self,
        source: &dyn Source,
        layout: &mut Layout,
    ) -> Result<(), InputError> {
        let Base::Grid(case) = &self.base else {
            return Ok(());
        };
        let by_row = source.units();
        let mut faults = Vec::new();
        for (column, (heading, role)) in source.columns().iter().zip(&layout.roles).enumerate() {
            let Role::Value(slot) = *role else { continue };
            // A row of units has a dash where it has nothing to say.
            let in_row = by_row
                .get(column)
                .filter(|unit| unit.contains(|it: char| it.is_alphabetic() || it == '%'));
            let unit = in_row.copied().unwrap_or(name_and_unit(heading).1);
            if unit.is_empty() {
                continue;
            }
            let meter = &self.meters[layout.meter_of(slot)];
            // A scale is the user's own conversion.
            if meter.scale.abs() != 1.0 || in_row.is_none() && meter.is_tagged_as(heading) {
                continue;
            }
            let unit = &unit.replace(['(', ')', '[', ']', ' '], "");
            match meter.quantity().map(|it| factor(case, it, unit)) {
                Some(Ok(factor)) if factor != 1.0 => layout.conversions.push((slot, factor)),
                Some(Err(cause)) => faults.push(format!("header: {heading} is in {unit}, {cause}")),
                _ => {}
            }
        }
        InputError::check(source.name(), faults)
    }
}

impl Meter {
    /// Whether a heading is a tag of the list's own, such as `FEEDER_132_KV`, whose end is no unit.
    fn is_tagged_as(&self, heading: &str) -> bool {
        let parts = self.sum.iter().map(|term| &term.column);
        let mut tags = parts.chain([&self.name]);
        !heading.ends_with([')', ']']) && tags.any(|tag| name_key(tag) == name_key(heading))
    }
}

/// It is 1 for a word that is no unit, as in `P4 (north)`.
fn factor(case: &Case, quantity: Quantity, unit: &str) -> Result<f64, String> {
    let to_any = |units: &[&str]| units.iter().find_map(|to| unit_factor(unit, to));
    let bus = quantity.bus();
    let no_base =
        || String::from("but the case gives its bus no base voltage; give it a scale in --meters");
    let word = unit.to_lowercase().replace(['.', '-'], "");
    let is_per_unit = matches!(word.as_str(), "pu" | "perunit");
    let own = match quantity.kind() {
        Kind::Active | Kind::Reactive if is_per_unit => Some(case.base_mva()),
        Kind::Active | Kind::Reactive => to_any(&POWERS),
        Kind::Voltage if word == "%" => Some(0.01),
        Kind::Voltage => match to_any(&["kV"]) {
            Some(to_kv) => Some(to_kv / case.buses()[bus].base_kv.ok_or_else(no_base)?),
            None => None,
        },
        Kind::Current if is_per_unit => kiloamperes(case, bus, case.base_mva()),
        Kind::Current => to_any(&["kA"]),
        _ => word.starts_with("rad").then(|| 1.0_f64.to_degrees()),
    };
    if own.is_none() && to_any(&ENERGIES).is_some() {
        return Err(
            "so it counts energy; give the power instead, or if it is each interval's \
                    energy, give it a scale in --meters"
                .into(),
        );
    }
    // A lone A is as likely to be the phase.
    if own.is_none() && unit != "A" && to_any(&POWERS).or(to_any(&["kV", "kA"])).is_some() {
        return Err(format!(
            "but {} is read in {}",
            case.name(quantity),
            quantity.unit()
        ));
    }
    Ok(own.unwrap_or(1.0))
}
