//! From the unit in a column's heading to the model's.

use meterwatch_frame::Role;
use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_metering::{Meter, MeterTable};
use meterwatch_words::{InputError, Message, Remedy, name_key, unit_factor};

use super::Layout;
use crate::headings::name_and_unit;

/// People head all three kinds of power alike.
const POWERS: [&str; 3] = ["MW", "Mvar", "MVA"];
const ENERGIES: [&str; 2] = ["MWh", "Mvarh"];

/// A factor for each slot whose heading has another unit than its meter. It is an error for every column
/// whose unit is of another kind.
pub(super) fn conversions(
    table: &MeterTable,
    layout: &Layout,
) -> Result<Vec<(usize, f64)>, InputError> {
    let header = &layout.header;
    let mut conversions = Vec::new();
    let mut faults = Vec::new();
    for (column, (heading, role)) in header.columns.iter().zip(&layout.binding.roles).enumerate() {
        let (&Role::Reading(slot), Some(case)) = (role, table.case()) else {
            continue;
        };
        // A row of units has a dash where it has nothing to say.
        let in_row = header
            .units
            .get(column)
            .filter(|unit| unit.contains(|it: char| it.is_alphabetic() || it == '%'));
        let unit = in_row.map_or(name_and_unit(heading).1, String::as_str);
        if unit.is_empty() {
            continue;
        }
        let meter = &table.meters()[layout.meter_of(slot)];
        let Some(quantity) = meter.quantity() else {
            continue;
        };
        // A scale is the user's own conversion.
        let of_name = case.scale_of_name(quantity);
        if meter.scale.abs() != of_name || in_row.is_none() && is_own_tag(heading, meter) {
            continue;
        }
        let unit = &unit.replace(['(', ')', '[', ']', ' '], "");
        match conversion(case, quantity, unit) {
            Ok(Some(factor)) if factor != of_name => conversions.push((slot, factor / of_name)),
            Err(cause) => faults.push(Message {
                text: format!("header: {heading} is in {unit}, {}", cause.text),
                ..cause
            }),
            _ => {}
        }
    }
    InputError::check(&header.name, faults).map(|()| conversions)
}

/// Whether a heading is a tag of the list's own, such as `FEEDER_132_KV`, whose end is no unit.
fn is_own_tag(heading: &str, meter: &Meter) -> bool {
    let mut tags = meter
        .sum
        .iter()
        .map(|term| &term.column)
        .chain([&meter.tag]);
    !heading.ends_with([')', ']']) && tags.any(|tag| name_key(tag) == name_key(heading))
}

/// The factor from a unit to the model's. There is none for a word that is no unit, as in `P4 (north)`.
pub(crate) fn conversion(
    case: &Case,
    quantity: Quantity,
    unit: &str,
) -> Result<Option<f64>, Message> {
    let to_any = |units: &[&str]| units.iter().find_map(|to| unit_factor(unit, to));
    let bus = quantity.bus();
    let no_base = || {
        Message::mended_by(
            "but the case gives its bus no base voltage, so it needs a scale",
            Remedy::MeterList,
        )
    };
    let word = unit.to_lowercase().replace(['.', '-'], "");
    let is_per_unit = matches!(word.as_str(), "pu" | "perunit");
    let own = match quantity.kind() {
        Kind::Active | Kind::Reactive if is_per_unit => Some(case.base_mva()),
        Kind::Active | Kind::Reactive => to_any(&POWERS),
        Kind::Voltage if is_per_unit => Some(1.0),
        Kind::Voltage if word == "%" => Some(0.01),
        Kind::Voltage => match to_any(&["kV"]) {
            Some(to_kv) => Some(to_kv / case.buses()[bus].base_kv.ok_or_else(no_base)?),
            None => None,
        },
        Kind::Current if is_per_unit => case.buses()[bus].kiloamperes(case.base_mva()),
        Kind::Current => to_any(&["kA"]),
        _ => word.starts_with("rad").then(|| 1.0_f64.to_degrees()),
    };
    if own.is_none() && to_any(&ENERGIES).is_some() {
        let cause = "so it counts energy; give the power instead, or a scale if it is each interval's energy";
        return Err(Message::mended_by(cause, Remedy::MeterList));
    }
    // A lone A is as likely to be the phase.
    if own.is_none() && unit != "A" && to_any(&POWERS).or(to_any(&["kV", "kA"])).is_some() {
        return Err(format!("but {} is read in {}", case.name(quantity), quantity.unit()).into());
    }
    Ok(own)
}
