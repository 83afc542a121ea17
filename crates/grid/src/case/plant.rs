//! How a case's equipment stands now.

use std::collections::HashMap;
use std::sync::Arc;

use super::index::Index;
use crate::{Case, Duty, Equipment, Owner, Steps};

/// The case that a wired one was made from.
#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) case: Case,
    /// For each further bus, the bus that it is a part of.
    pub(crate) homes: Vec<usize>,
    /// The same the other way round.
    pub(crate) parts: HashMap<usize, Vec<usize>>,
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

    /// Each device's duty, with each shunt at its present position.
    pub(crate) fn duties(&self) -> Vec<Duty> {
        let equipment = self.equipment();
        let mut duties: Vec<Duty> = equipment.devices.iter().map(|it| it.duty).collect();
        for (changer, &position) in equipment.changers.iter().zip(&self.positions) {
            if let Steps::Sections(device, sections) = &changer.steps
                && let Some(place) = changer.place_of(position)
            {
                duties[*device] = Duty::Shunt(sections[place]);
            }
        }
        duties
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
        self.plant().duties()[device]
    }

    /// A position that the changer lacks moves nothing.
    pub(crate) fn move_changer(&mut self, at: usize, position: i32) {
        let Some(plant) = &mut self.plant else { return };
        let equipment = &plant.index.equipment;
        let changer = &equipment.changers[at];
        let places = [plant.positions[at], position].map(|it| changer.place_of(it));
        let [Some(from), Some(to)] = places else {
            return;
        };
        plant.positions[at] = position;
        match &changer.steps {
            Steps::Taps(branch, taps) => self.branches[*branch].move_tap(taps[from], taps[to]),
            Steps::Sections(device, sections) => {
                let bus = equipment.nodes[equipment.devices[*device].node].bus;
                let shunt = &mut self.buses[bus].shunt;
                shunt.0 += sections[to].0 - sections[from].0;
                shunt.1 += sections[to].1 - sections[from].1;
            }
        }
    }
}
