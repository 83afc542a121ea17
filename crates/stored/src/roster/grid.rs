//! A grid, as a file records it.

use std::collections::HashMap;

use meterwatch_grid::{BusKind, Case, Identity};
use meterwatch_metering::Physics;
use serde::{Deserialize, Serialize};

use super::is_default;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GridRecord {
    physics: Physics,
    base_mva: f64,
    /// It is −1 where a bus's power is its load less its generation.
    injection_sign: f64,
    buses: Vec<BusRecord>,
    branches: Vec<BranchRecord>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct BusRecord {
    id: Identity,
    #[serde(default, skip_serializing_if = "is_default")]
    shunt: (f64, f64),
    #[serde(default, skip_serializing_if = "is_default")]
    is_isolated: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct BranchRecord {
    id: Identity,
    /// The end at which its ratio applies, and which comes first in each pair below.
    from: Identity,
    resistance: f64,
    reactance: f64,
    charging: f64,
    ratio: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    shift: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    open_ends: [bool; 2],
    #[serde(default, skip_serializing_if = "is_default")]
    end_shunts: [(f64, f64); 2],
}

impl GridRecord {
    pub(super) fn new(case: &Case, physics: Physics) -> Self {
        let buses = case.buses().iter().enumerate().map(|(at, bus)| BusRecord {
            id: case.bus_identity(at),
            shunt: bus.shunt,
            is_isolated: bus.kind == BusKind::Isolated,
        });
        let branches = case
            .branches()
            .iter()
            .enumerate()
            .map(|(at, branch)| BranchRecord {
                id: case.branch_identity(at),
                from: case.bus_identity(branch.from),
                resistance: branch.resistance,
                reactance: branch.reactance,
                charging: branch.charging,
                ratio: branch.ratio,
                shift: branch.shift,
                open_ends: branch.closed_ends.map(|is_closed| !is_closed),
                end_shunts: branch.end_shunts,
            });
        Self {
            physics,
            base_mva: case.base_mva(),
            injection_sign: case.injection_sign(),
            buses: buses.collect(),
            branches: branches.collect(),
        }
    }

    /// The error has the first difference.
    pub(super) fn compare(&self, now: &Self) -> Result<(), String> {
        if self.physics != now.physics {
            return Err("it has other physics".into());
        }
        if (self.base_mva, self.injection_sign) != (now.base_mva, now.injection_sign) {
            return Err("its grid has another base power, or another sign of injections".into());
        }
        compare_parts("bus", &self.buses, &now.buses, |bus| &bus.id)?;
        compare_parts("branch", &self.branches, &now.branches, |branch| &branch.id)
    }
}

fn compare_parts<T: PartialEq>(
    noun: &str,
    saved: &[T],
    now: &[T],
    id: fn(&T) -> &Identity,
) -> Result<(), String> {
    if saved == now {
        return Ok(());
    }
    let mut others: HashMap<&Identity, &T> = saved.iter().map(|part| (id(part), part)).collect();
    for part in now {
        match others.remove(id(part)) {
            None => return Err(format!("its grid has no {noun} {}", id(part))),
            Some(other) if other != part => {
                return Err(format!(
                    "its grid has other data for the {noun} {}",
                    id(part)
                ));
            }
            Some(_) => {}
        }
    }
    Err(match others.keys().min() {
        Some(other) => format!("its grid also has the {noun} {other}"),
        None => format!("its grid lists each {noun} in another order"),
    })
}
