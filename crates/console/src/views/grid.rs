//! The grid as a map, and places on it. Buses and branches are given by their indices.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use meterwatch_grid::Case;
use meterwatch_narration::places;
use meterwatch_pipeline::{Cause, Incident, System};
use meterwatch_plot::{from_coordinates, spread_out};
use serde::Serialize;

/// More marks than this would hide an incident's place.
const MOST_METERS: usize = 6;

#[derive(Serialize)]
pub(crate) struct Map {
    id: String,
    x: Vec<f32>,
    y: Vec<f32>,
    /// Each bus's number, and its name or nothing. A bus with an id has its name in the number's place.
    labels: Vec<String>,
    names: Vec<String>,
    from: Vec<usize>,
    to: Vec<usize>,
}

impl Map {
    /// It takes about a quarter of a second for each 10,000 buses.
    pub(crate) fn of(case: &Case) -> Self {
        let buses = 0..case.buses().len();
        let ends: Vec<_> = case
            .branches()
            .iter()
            .map(|branch| (branch.from, branch.to))
            .collect();
        let locations: Vec<_> = case.buses().iter().map(|bus| bus.location).collect();
        let places =
            from_coordinates(&locations, &ends).unwrap_or_else(|| spread_out(buses.len(), &ends));
        let axis = |axis: usize| {
            places
                .iter()
                .map(|place| (place[axis] * 100.0).round() as f32 / 100.0)
                .collect()
        };
        Self {
            id: id(case),
            x: axis(0),
            y: axis(1),
            labels: buses.clone().map(|bus| case.bus_label(bus)).collect(),
            names: buses
                .map(|bus| places::bus_name(case, bus).unwrap_or_default().into())
                .collect(),
            from: ends.iter().map(|ends| ends.0).collect(),
            to: ends.iter().map(|ends| ends.1).collect(),
        }
    }
}

/// What changes when a page must fetch the map again.
pub(crate) fn id(case: &Case) -> String {
    let mut hasher = DefaultHasher::new();
    for bus in case.buses() {
        (
            bus.number,
            &bus.name,
            bus.location.map(|it| it.map(f64::to_bits)),
        )
            .hash(&mut hasher);
    }
    for branch in case.branches() {
        (branch.from, branch.to).hash(&mut hasher);
    }
    format!("{:x}", hasher.finish())
}

pub(crate) fn open_branches(case: &Case) -> Vec<usize> {
    (0..case.branches().len())
        .filter(|&branch| !case.branches()[branch].closed)
        .collect()
}

/// What to mark for an incident or a meter. It is empty if there is no grid, or the model has lost what was blamed.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Place {
    /// Each with its bus, and its branch if it is on one.
    meters: Vec<(usize, Option<usize>)>,
    branches: Vec<usize>,
    /// Those of a station, or whose angles are false.
    buses: BTreeSet<usize>,
}

impl Place {
    pub(crate) fn of_meters(meters: impl IntoIterator<Item = usize>, system: &System) -> Self {
        let quantities = meters
            .into_iter()
            .filter_map(|meter| system.metering()?.meters.get(meter));
        Self {
            meters: quantities
                .map(|quantity| (quantity.bus(), quantity.branch()))
                .collect(),
            ..Self::default()
        }
    }

    /// By names, since an incident may be older than the model.
    pub(crate) fn of(incident: &Incident, system: &System) -> Self {
        let mut place = Self::default();
        let Some(case) = system.metering().map(|metering| &metering.case) else {
            return place;
        };
        match incident.cause {
            Cause::Branch | Cause::Switch => {
                let switches = incident.switch.iter();
                place
                    .buses
                    .extend(switches.flat_map(|id| places::buses_of_switch(case, id)));
                let names = incident.branch.iter().chain(&incident.other_branches);
                place
                    .branches
                    .extend(names.filter_map(|name| Some(case.find_branch(name)?.0)));
            }
            Cause::Station => {
                let meters = incident
                    .station
                    .as_ref()
                    .and_then(|name| system.stations().get(name));
                let meters = Self::of_meters(meters.into_iter().flatten().copied(), system).meters;
                place.buses.extend(meters.into_iter().map(|(bus, _)| bus));
            }
            Cause::Clock | Cause::Phase | Cause::Stealth => {
                let further = incident.further_buses.iter().map(|turned| &turned.bus);
                let numbers = incident
                    .bus
                    .iter()
                    .chain(&incident.other_buses)
                    .chain(further);
                place
                    .buses
                    .extend(numbers.filter_map(|&number| case.bus_index(number)));
            }
            _ => {
                let blamed = incident.blamed().take(MOST_METERS);
                place = Self::of_meters(
                    blamed.filter_map(|suspect| system.find(&suspect.meter)),
                    system,
                );
            }
        }
        place
    }
}
