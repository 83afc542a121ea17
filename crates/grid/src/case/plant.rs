//! How a case's equipment stands now.

use std::sync::Arc;

use meterwatch_model::Lists;

use super::index::Index;
use crate::{Case, Duty, Equipment, Owner, Steps};

/// The case that a wired one was made from.
#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) case: Case,
    /// For each further bus, the bus that it is a part of.
    pub(crate) homes: Vec<usize>,
    /// The same the other way round.
    pub(crate) parts: Lists<usize>,
    /// What each further branch stands for.
    pub(crate) ties: Vec<Owner>,
}

/// A case's equipment, and how it stands now.
#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) index: Arc<Index>,
    /// Each switch's position, and each changer's.
    pub(crate) closed: Vec<bool>,
    pub(crate) positions: Vec<i32>,
    /// Whether the switches join each end of each branch to anything.
    pub(crate) joined_ends: Vec<[bool; 2]>,
    /// The buses whose shunts are reported as one, so that their devices say nothing of them.
    pub(crate) lumped: Vec<usize>,
}

impl Plant {
    pub(crate) fn new(equipment: Equipment) -> Self {
        Self {
            closed: equipment.switches.iter().map(|it| it.closed).collect(),
            positions: equipment.changers.iter().map(|it| it.position).collect(),
            joined_ends: vec![[true; 2]; equipment.branches.len()],
            lumped: Vec::new(),
            index: Index::new(equipment).into(),
        }
    }

    pub(crate) fn equipment(&self) -> &Equipment {
        &self.index.equipment
    }

    /// A device's duty, with a shunt at its present position.
    pub(crate) fn duty(&self, device: usize) -> Duty {
        let equipment = self.equipment();
        let sections = self.index.changer_of(device).and_then(|at| {
            let changer = &equipment.changers[at];
            match &changer.steps {
                Steps::Sections(_, sections) => {
                    Some(sections[changer.place_of(self.positions[at])?])
                }
                Steps::Taps(..) => None,
            }
        });
        sections.map_or(equipment.devices[device].duty, Duty::Shunt)
    }

    /// The section of each node, by its lowest node. The `parted` switches, in rising order, join nothing.
    pub(crate) fn sections(&self, parted: &[usize]) -> Vec<usize> {
        let (equipment, yards) = (self.equipment(), self.index.yards());
        let moved = (0..self.closed.len()).filter(|&at| self.closed[at] != yards.closed[at]);
        let bus_of = |at: usize| equipment.nodes[equipment.switches[at].nodes[0]].bus;
        let mut buses: Vec<usize> = moved.chain(parted.iter().copied()).map(bus_of).collect();
        buses.sort_unstable();
        buses.dedup();
        // No switch leaves its bus, so all other buses keep the sections that the file gave them.
        let mut groups = yards.groups.clone();
        for switches in buses.into_iter().map(|bus| &yards.switches[bus]) {
            groups.dissolve(switches.iter().flat_map(|&at| equipment.switches[at].nodes));
            for &at in switches {
                if self.closed[at] && parted.binary_search(&at).is_err() {
                    let [one, other] = equipment.switches[at].nodes;
                    groups.join(one, other);
                }
            }
        }
        groups.into_firsts()
    }
}

impl Case {
    /// Only a case with equipment has indices into it.
    pub(crate) fn plant(&self) -> &Plant {
        self.plant.as_ref().expect("the case has no equipment")
    }

    /// What the device with this index does, with a shunt at its present position.
    ///
    /// # Panics
    ///
    /// If there is no such device.
    pub fn duty(&self, device: usize) -> Duty {
        self.plant().duty(device)
    }

    /// A position that the changer lacks moves nothing.
    pub(crate) fn move_changer(&mut self, at: usize, position: i32) {
        let Some(plant) = &mut self.plant else { return };
        let index = plant.index.clone();
        let equipment = &index.equipment;
        let changer = &equipment.changers[at];
        let places = [plant.positions[at], position].map(|it| changer.place_of(it));
        let [Some(from), Some(to)] = places else {
            return;
        };
        plant.positions[at] = position;
        match &changer.steps {
            Steps::Taps(branch, taps) => {
                self.branches_mut()[*branch].move_tap(taps[from], taps[to])
            }
            Steps::Sections(device, sections) => {
                let bus = equipment.nodes[equipment.devices[*device].node].bus;
                let shunt = &mut self.buses_mut()[bus].shunt;
                shunt.0 += sections[to].0 - sections[from].0;
                shunt.1 += sections[to].1 - sections[from].1;
            }
        }
    }
}
