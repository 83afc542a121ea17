//! What the switches within buses make of a case.
//!
//! A case's buses never change. Each is all the nodes that its switches *could* join, so that names, baselines and
//! incidents outlast any switching. The switches as they stand cut a bus into [sections], and the physics works on a
//! [wiring] of those.

mod checks;
mod sections;
pub(crate) mod switching;
pub(crate) mod wiring;

use crate::case::plant::Plant;
use crate::{Case, Equipment, GridError, Label, Owner, Quantity};

impl Case {
    /// The same grid with its node-breaker detail.
    ///
    /// # Errors
    ///
    /// All faults together: an index of nothing, a switch or a branch's end that leaves its bus, or a figure that is
    /// not finite.
    pub fn with_equipment(mut self, equipment: Equipment) -> Result<Self, GridError> {
        GridError::check(checks::faults(&self, &equipment))?;
        self.plant = Some(Plant::new(equipment));
        self.settle_service();
        Ok(self)
    }

    /// That detail, with its switches and changers as the file had them.
    pub fn equipment(&self) -> Option<&Equipment> {
        self.plant.as_ref().map(Plant::equipment)
    }

    /// Whether all goes by [ids](Equipment::bus_ids), and not by the numbers of buses.
    pub fn has_ids(&self) -> bool {
        self.equipment().is_some_and(|it| !it.bus_ids.is_empty())
    }

    /// Whether it has switches within buses, or branches that are switches.
    pub fn has_switches(&self) -> bool {
        match self.equipment() {
            Some(it) => !it.switches.is_empty() || it.branches.iter().any(|it| it.is_switch),
            None => self.branches.iter().any(crate::Branch::is_bare_tie),
        }
    }

    /// Whether each end of a branch is closed, and joined to something by the switches as they stand.
    ///
    /// # Panics
    ///
    /// If there is no such branch.
    pub fn connected_ends(&self, branch: usize) -> [bool; 2] {
        let own = self.branches[branch].closed_ends;
        match &self.plant {
            Some(plant) => [0, 1].map(|side| own[side] && plant.joined_ends[branch][side]),
            None => own,
        }
    }

    /// What the operator calls a branch, if not just by its buses.
    pub fn branch_label(&self, branch: usize) -> Option<&Label> {
        self.equipment()?.branches.get(branch)?.label.as_ref()
    }

    /// The same for whatever a meter is on. A busbar goes by its terminal's id.
    pub fn equipment_label(&self, quantity: Quantity) -> Option<&Label> {
        let Quantity::Terminal { terminal, .. } = quantity else {
            return self.branch_label(quantity.branch()?);
        };
        let equipment = self.equipment()?;
        let terminal = equipment.terminals.get(terminal)?;
        match terminal.owner {
            Owner::Branch(branch, _) => self.branch_label(branch),
            Owner::Switch(switch, _) => Some(&equipment.switches[switch].label),
            Owner::Device(device) => Some(&equipment.devices[device].label),
            Owner::Node => Some(&terminal.label),
        }
    }

    /// The same for the substation of a bus, if it has an id.
    pub fn substation_label(&self, bus: usize) -> Option<Label> {
        let name = self.buses.get(bus)?.substation.clone()?;
        let id = self.equipment()?.substation_ids.get(&name)?.clone();
        Some(Label { id, name })
    }
}
