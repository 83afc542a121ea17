//! Where a meter or a branch is, by the names that the case gives its buses.

use std::borrow::Cow;

use meterwatch_grid::{Case, Named, Switch};
use meterwatch_metering::System;
use meterwatch_words::printable;

/// A bus's name, unless it has none or that only repeats its number.
pub fn bus_name(case: &Case, bus: usize) -> Option<Cow<'_, str>> {
    let bus = &case.buses()[bus];
    // Where all goes by ids, its name is its label.
    let name = bus.name.as_deref().filter(|_| !case.has_ids())?;
    (name.parse() != Ok(bus.number)).then(|| printable(name))
}

/// A bus's number, with its name beside it.
pub fn bus(case: &Case, bus: usize) -> String {
    let label = printable(&case.bus_label(bus)).into_owned();
    match bus_name(case, bus) {
        Some(name) => format!("{label} {name}"),
        None => label,
    }
}

/// The same for the bus with this number.
pub fn numbered_bus(system: &System, number: u64) -> String {
    let named = system.metering().and_then(|metering| {
        let case = &metering.case;
        Some(bus(case, case.bus_index(number)?))
    });
    named.unwrap_or_else(|| number.to_string())
}

/// Just its label, which is that number unless the case has made it up.
pub(crate) fn bus_label(system: &System, number: u64) -> String {
    match system.metering() {
        Some(metering) if metering.case.has_ids() => numbered_bus(system, number),
        _ => number.to_string(),
    }
}

/// A station's name. One that no list names has the number of its bus.
pub fn station(system: &System, name: &str) -> String {
    match name.parse::<u64>() {
        Ok(bus) if name == bus.to_string() => numbered_bus(system, bus),
        _ => printable(name).into(),
    }
}

/// As in `4 NORTH to 5 SOUTH`. There is none if no bus has a name.
fn route(case: &Case, near: usize, branch: Option<usize>) -> Option<String> {
    let mut others = Vec::from_iter(branch.map(|at| case.branches()[at].other_end(near)));
    // A winding leads on to the other two.
    if let Some(windings) = others.first().and_then(|&far| case.windings(far)) {
        others = windings.map(|winding| case.branches()[winding].from).into();
        others.retain(|&other| other != near);
    }
    let is_named = |&bus: &usize| case.has_ids() || bus_name(case, bus).is_some();
    if !is_named(&near) && !others.iter().any(is_named) {
        return None;
    }
    let others: Vec<String> = others.iter().map(|&other| bus(case, other)).collect();
    if others.is_empty() {
        return Some(format!("at {}", bus(case, near)));
    }
    Some(format!("{} to {}", bus(case, near), others.join(" and ")))
}

/// Where a meter is, if the case has names for that.
pub fn of_meter(system: &System, meter: usize) -> Option<String> {
    let metering = system.metering()?;
    let quantity = metering.meters.get(meter)?;
    let route = route(&metering.case, quantity.bus(), quantity.branch());
    match (metering.case.equipment_label(*quantity), route) {
        (Some(label), Some(route)) => Some(format!("{}, {route}", printable(&label.name))),
        (label, route) => route.or(label.map(|it| printable(&it.name).into())),
    }
}

/// A meter's name, with its place in brackets.
pub fn meter(system: &System, meter: usize) -> String {
    placed(&system.model().meter_name(meter), of_meter(system, meter))
}

/// A meter's tag, unless that is only its standard name with an id, which says nothing to a person. It is then as in
/// `P of LOAD 7`.
pub fn meter_title(system: &System, meter: usize) -> String {
    let tag = system.model().meter_name(meter);
    let title = system.metering().and_then(|metering| {
        let (case, quantity) = (&metering.case, *metering.meters.get(meter)?);
        let label = case
            .equipment_label(quantity)
            .filter(|_| case.has_ids() && tag == case.name(quantity))?;
        Some(format!(
            "{} of {}",
            quantity.measurand().letters(),
            printable(&label.name)
        ))
    });
    title.unwrap_or(tag)
}

/// The branch with this name, with its place in brackets.
pub fn branch(system: &System, name: &str) -> String {
    let place = system.metering().and_then(|metering| {
        let (branch, bus) = metering.case.find_branch(name)?;
        route(&metering.case, bus, Some(branch))
    });
    placed(&branch_title(system, name), place)
}

/// What a person calls the branch with this name. An id says nothing to them.
pub fn branch_title(system: &System, name: &str) -> String {
    let label = system.metering().and_then(|metering| {
        let case = Some(&metering.case).filter(|case| case.has_ids())?;
        case.branch_label(case.find_branch(name)?.0)
    });
    printable(label.map_or(name, |label| &label.name)).into()
}

/// The buses of the switch with this id: its own, or both of them if it is a branch.
pub fn buses_of_switch(case: &Case, id: &str) -> Vec<usize> {
    if let Some((branch, _)) = case.find_branch(id) {
        return case.branches()[branch].ends().into();
    }
    match (case.resolve(&format!("S:{id}")), case.equipment()) {
        (Some(Ok(Named::Status(Switch::Node(at)))), Some(equipment)) => {
            vec![equipment.nodes[equipment.switches[at].nodes[0]].bus]
        }
        (Some(Ok(Named::Status(Switch::End { branch, .. }))), _) => {
            case.branches()[branch].ends().into()
        }
        _ => Vec::new(),
    }
}

/// A switch's name, with its place in brackets.
pub fn switch(system: &System, id: &str, name: &str) -> String {
    let place = system.metering().and_then(|metering| {
        let first = *buses_of_switch(&metering.case, id).first()?;
        Some(format!("at {}", bus(&metering.case, first)))
    });
    placed(&printable(name), place)
}

fn placed(name: &str, place: Option<String>) -> String {
    match place {
        Some(place) => format!("{name} ({place})"),
        None => name.into(),
    }
}
