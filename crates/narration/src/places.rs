//! Where a meter or a branch is, by the names that the case gives its buses.

use std::borrow::Cow;

use meterwatch_grid::{Case, Named};
use meterwatch_metering::System;
use meterwatch_words::printable;

/// A bus's name, unless it has none or that only repeats its number.
pub fn bus_name(case: &Case, bus: usize) -> Option<Cow<'_, str>> {
    let bus = &case.buses()[bus];
    let name = bus.name.as_deref()?;
    (name.parse() != Ok(bus.number)).then(|| printable(name))
}

/// A bus's number, with its name beside it.
pub fn bus(case: &Case, bus: usize) -> String {
    let label = case.bus_label(bus);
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
    let is_named = |&bus: &usize| bus_name(case, bus).is_some();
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
    route(&metering.case, quantity.bus(), quantity.branch())
}

/// A meter's name, with its place in brackets.
pub fn meter(system: &System, meter: usize) -> String {
    placed(&system.model().meter_name(meter), of_meter(system, meter))
}

/// The same for the branch with this name.
pub fn branch(system: &System, name: &str) -> String {
    let place = system.metering().and_then(|metering| {
        let (branch, bus) = find_branch(&metering.case, name)?;
        route(&metering.case, bus, Some(branch))
    });
    placed(name, place)
}

/// The index of the branch with this name, and that of the bus which the name has first.
pub fn find_branch(case: &Case, name: &str) -> Option<(usize, usize)> {
    match case.resolve(&format!("S{name}"))? {
        Ok(Named::Status { branch, bus }) => Some((branch, bus)),
        _ => None,
    }
}

fn placed(name: &str, place: Option<String>) -> String {
    match place {
        Some(place) => format!("{name} ({place})"),
        None => name.into(),
    }
}
