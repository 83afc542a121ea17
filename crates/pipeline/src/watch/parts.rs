//! The branches and clocks that a monitor may blame.

use std::collections::HashMap;

use meterwatch_metering::System;
use meterwatch_monitor::Part;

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
            parts.push(Part::branch(flow.branch, flow.directions, flow.flow_meters));
        }
        parts.extend(clocks.get(&meter).cloned());
        parts
    }
}
