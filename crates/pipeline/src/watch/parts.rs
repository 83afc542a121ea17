//! The branches, clocks and stations that a monitor may blame, and what it tells of each meter.

use std::collections::HashMap;

use meterwatch_metering::System;
use meterwatch_monitor::{Nameplate, Part, Station};

/// What gives the parts near a meter.
pub(super) fn of(system: &System) -> impl Fn(usize) -> Vec<Part> + Send + 'static {
    let branches = system.branches();
    let mut clocks = HashMap::new();
    for angles in system.clocks() {
        let clock = Part::clock(angles.bus, &angles.meters);
        clocks.extend(angles.meters.iter().map(|&meter| (meter, clock.clone())));
    }
    move |meter| {
        let mut parts = Vec::new();
        for flow in branches.iter().flat_map(|branches| branches.near(meter)) {
            let branch = Part::branch(flow.branch, flow.directions, flow.flow_meters);
            parts.push(branch.with_core(flow.lossless));
        }
        parts.extend(clocks.get(&meter).cloned());
        parts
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
    move |meter| Nameplate {
        unit: system.unit(meter),
        station: system.station(meter),
        range: system.range(meter),
    }
}
