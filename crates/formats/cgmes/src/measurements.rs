//! `Analog` and `Discrete` measurements, as the rows of a meter list.

use meterwatch_grid::Measurement;
use meterwatch_words::{MOST_NAMES, listed};

use crate::attributes::Attribute;
use crate::draft::Draft;
use crate::kinds::{Kind, terminals};
use crate::objects::Object;

pub(crate) fn add(draft: &mut Draft<'_>) {
    let mut unplaced = Vec::new();
    for object in draft
        .objects
        .all()
        .filter(|it| matches!(it.class(), "Analog" | "Discrete"))
    {
        let Some((letters, scale)) = measurand(object) else {
            continue;
        };
        let terminal = draft.faults.link(object, Attribute::Terminal);
        let resource = draft.faults.link(object, Attribute::Resource);
        match place(letters, terminal, resource) {
            Some(place) => draft.equipment.measurements.push(Measurement {
                label: object.label(),
                measures: format!("{letters}:{}", place.mrid()),
                scale,
            }),
            None => unplaced.push(object.to_string()),
        }
    }
    if !unplaced.is_empty() {
        let names = listed(unplaced, MOST_NAMES);
        draft.warnings.push(format!(
            "a measurement that does not say where it is read is left out: {names}"
        ));
    }
}

/// The letters of its name, and its scale. There are none for what the grid has no use for, such as a temperature.
fn measurand(object: Object<'_>) -> Option<(&'static str, f64)> {
    let kind = object
        .text(Attribute::MeasurementType)?
        .to_ascii_lowercase();
    let symbol = object.text(Attribute::UnitSymbol).unwrap_or_default();
    // With no multiplier at all, it is in the unit that the set's own figures have.
    let in_unit = |own: f64, wanted: f64| multiplier(object).unwrap_or(own) / wanted;
    let sign = if object.flag(Attribute::PositiveFlowIn) == Some(false) {
        -1.0
    } else {
        1.0
    };
    Some(match (kind.replace([' ', '_'], "").as_str(), symbol) {
        ("switchposition", _) => ("S", 1.0),
        ("tapposition", _) => ("STEP", 1.0),
        ("threephaseactivepower" | "activepower", _) | ("threephasepower", "W") => {
            ("P", sign * in_unit(1e6, 1e6))
        }
        ("threephasereactivepower" | "reactivepower", _) | ("threephasepower", "VAr") => {
            ("Q", sign * in_unit(1e6, 1e6))
        }
        ("linecurrent" | "current" | "threephasecurrent", _) => ("I", in_unit(1.0, 1e3)),
        ("linetolinevoltage" | "voltage", _) => ("V", in_unit(1e3, 1e3)),
        ("phasevoltage", _) => ("V", 3.0_f64.sqrt() * in_unit(1e3, 1e3)),
        ("angle", "rad") => ("A", 1.0_f64.to_degrees()),
        ("angle", _) => ("A", 1.0),
        _ => return None,
    })
}

fn multiplier(object: Object<'_>) -> Option<f64> {
    match object.text(Attribute::UnitMultiplier)? {
        "none" => Some(1.0),
        "m" => Some(1e-3),
        "k" => Some(1e3),
        "M" => Some(1e6),
        "G" => Some(1e9),
        _ => None,
    }
}

/// The object whose mRID goes in its name.
fn place<'a>(
    letters: &str,
    terminal: Option<Object<'a>>,
    resource: Option<Object<'a>>,
) -> Option<Object<'a>> {
    let owner = terminal.and_then(|it| it.link(Attribute::ConductingEquipment));
    if matches!(letters, "S" | "STEP") {
        let is_stepped = |it: &Object<'_>| {
            it.has(Attribute::TransformerEnd) || it.class().ends_with("ShuntCompensator")
        };
        let is_switch =
            |it: &Object<'_>| matches!(Kind::of(*it), Some(Kind::Switch(_) | Kind::EarthingSwitch));
        let mut candidates = resource.into_iter().chain(owner);
        return candidates.find(if letters == "S" {
            is_switch
        } else {
            is_stepped
        });
    }
    let only_terminal = || match terminals(resource?)[..] {
        [only] => Some(only),
        _ => None,
    };
    let terminal = terminal
        .or_else(only_terminal)
        .filter(|it| it.class() == "Terminal")?;
    match Kind::of(terminal.link(Attribute::ConductingEquipment)?)? {
        Kind::Idle | Kind::EarthingSwitch => None,
        Kind::Busbar if !matches!(letters, "V" | "A") => None,
        _ => Some(terminal),
    }
}
