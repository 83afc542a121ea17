//! The branches, switches, clocks and stations that a monitor may blame, and what it tells of each meter.

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_grid::Label;
use meterwatch_metering::System;
use meterwatch_monitor::{Nameplate, Nametag, Part, Station};

use super::present_grid::PresentGrid;

/// What gives the parts near a meter, with the switches as they stand in `grid`.
pub(super) fn of(
    system: &System,
    grid: Option<Arc<PresentGrid>>,
) -> impl Fn(usize) -> Vec<Part> + Send + 'static {
    let mut clocks = HashMap::new();
    for angles in system.clocks() {
        let clock = Part::clock(angles.bus, &angles.meters);
        clocks.extend(angles.meters.iter().map(|&meter| (meter, clock.clone())));
    }
    move |meter| {
        let branches = grid.as_ref().and_then(|grid| grid.branches());
        let mut parts = Vec::new();
        for flow in branches.iter().flat_map(|branches| branches.near(meter)) {
            let branch = Part::branch(flow.branch, flow.directions, flow.flow_meters);
            let mut branch = branch
                .with_core(flow.lossless)
                .with_charging(flow.charging_meters)
                .with_name(flow.name);
            for bay in flow.bays {
                branch =
                    branch.with_bay(bay.switches.iter().map(nametag).collect(), bay.flow_meters);
            }
            parts.push(branch);
        }
        for error in branches
            .iter()
            .flat_map(|branches| branches.switches_near(meter))
        {
            let part = Part::switches(
                error.switches.iter().map(nametag).collect(),
                error.are_closed,
                error.directions,
            );
            parts.push(
                part.with_core(error.lossless)
                    .with_crossing(error.crossing)
                    .with_size(error.size),
            );
        }
        parts.extend(clocks.get(&meter).cloned());
        parts
    }
}

fn nametag(label: &Label) -> Nametag {
    Nametag {
        id: label.id.to_string(),
        name: label.name.to_string(),
    }
}

pub(super) fn stations(system: &System) -> Vec<Station> {
    let station = |(name, meters): (&String, &Vec<usize>)| Station {
        name: name.clone(),
        meters: meters.clone(),
    };
    system.stations().iter().map(station).collect()
}

pub(super) fn nameplates(system: &System) -> impl Fn(usize) -> Nameplate + Send + 'static {
    let system = system.clone();
    move |meter| {
        let on_grid = system
            .metering()
            .and_then(|it| Some((&it.case, *it.meters.get(meter)?)));
        let substation = on_grid.and_then(|(case, quantity)| case.substation_label(quantity.bus()));
        Nameplate {
            unit: system.unit(meter),
            station: system.station(meter),
            equipment: on_grid
                .and_then(|(case, it)| case.equipment_label(it))
                .map(nametag),
            substation: substation.as_ref().map(nametag),
            range: system.range(meter),
        }
    }
}
