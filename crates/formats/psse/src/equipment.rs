//! What stands at each bus, by the keys that a substation's terminals give it.

use std::collections::HashMap;

use meterwatch_grid::{Branch, Device, Duty, Equipment, Label, Owner, Terminal};

use crate::yards::Substations;

/// The letter of a device's type, the index of its bus, and its id or its name in capitals.
pub(crate) type DeviceKey = (char, usize, String);

/// The letters that a substation's terminals have for the types of device.
pub(crate) mod letters {
    pub(crate) const LOAD: char = 'L';
    pub(crate) const FIXED_SHUNT: char = 'F';
    pub(crate) const MACHINE: char = 'M';
    pub(crate) const SWITCHED_SHUNT: char = 'S';
    pub(crate) const INDUCTION_MACHINE: char = 'I';
    pub(crate) const TWO_TERMINAL_LINE: char = 'D';
    pub(crate) const VSC_LINE: char = 'V';
    pub(crate) const MULTI_TERMINAL_LINE: char = 'N';
    pub(crate) const FACTS_DEVICE: char = 'A';
    /// A substation has no terminals for these, so the letter is ours.
    pub(crate) const GNE_DEVICE: char = 'G';
}

/// The equipment, as far as it has been read. Until it is finished, each thing stands at its bus's first node.
#[derive(Default)]
pub(crate) struct Inventory {
    pub(crate) equipment: Equipment,
    devices: HashMap<DeviceKey, usize>,
    /// The branches that are switching devices, each with its name.
    pub(crate) switching_devices: Vec<(usize, Label)>,
    pub(crate) substations: Substations,
}

impl Inventory {
    /// Its id is as in `L4#1`. A second with the same key adds to the first, as a converter's parts do.
    pub(crate) fn add_device(
        &mut self,
        (letter, bus, id): (char, usize, &str),
        number: u64,
        duty: Duty,
    ) {
        let id = if id.is_empty() { "1" } else { id }.to_ascii_uppercase();
        let label = Label::new(&format!("{letter}{number}#{id}"), "");
        let devices = &mut self.equipment.devices;
        let at = *self
            .devices
            .entry((letter, bus, id))
            .or_insert(devices.len());
        match devices.get_mut(at) {
            Some(earlier) => earlier.duty = sum(earlier.duty, duty),
            None => devices.push(Device {
                label,
                node: bus,
                duty,
            }),
        }
    }

    /// A switched shunt had no id before version 35, though its terminal may have one.
    pub(crate) fn find_device(&self, (letter, bus, id): &DeviceKey) -> Option<usize> {
        let find = |id: &str| self.devices.get(&(*letter, *bus, id.into())).copied();
        find(id)
            .or_else(|| find("1").filter(|_| id.is_empty() || *letter == letters::SWITCHED_SHUNT))
    }

    /// The switches that substations have between buses are added to the branches.
    pub(crate) fn finish(mut self, buses: usize, branches: &mut Vec<Branch>) -> Equipment {
        let plain = Equipment::of(buses, branches);
        (self.equipment.nodes, self.equipment.branches) = (plain.nodes, plain.branches);
        for (branch, label) in self.switching_devices {
            let detail = &mut self.equipment.branches[branch];
            (detail.label, detail.is_switch) = (Some(label), true);
        }
        self.substations.lay_out(&mut self.equipment, branches);
        let terminals = self
            .equipment
            .devices
            .iter()
            .enumerate()
            .map(|(at, device)| Terminal {
                label: device.label.clone(),
                node: device.node,
                owner: Owner::Device(at),
            });
        self.equipment.terminals.extend(terminals);
        self.equipment
    }
}

fn sum(one: Duty, other: Duty) -> Duty {
    let given = |duty| match duty {
        Duty::Load((active, reactive)) => (-active, -reactive),
        Duty::Generator { power, .. } | Duty::Shunt(power) => power,
    };
    let holds = |duty| {
        matches!(
            duty,
            Duty::Generator {
                holds_voltage: true,
                ..
            }
        )
    };
    let power = (given(one).0 + given(other).0, given(one).1 + given(other).1);
    match (one, other) {
        (Duty::Shunt(_), _) => Duty::Shunt(power),
        (Duty::Load(_), Duty::Load(_)) => Duty::Load((-power.0, -power.1)),
        _ => Duty::Generator {
            power,
            holds_voltage: holds(one) || holds(other),
        },
    }
}
