//! Finding equipment by its id, its name or its place. Each index is made when it is first needed.

use std::collections::HashMap;
use std::sync::OnceLock;

use meterwatch_model::Lists;
use meterwatch_words::name_key;

use crate::{Equipment, Groups, Label, Owner, Steps};

/// What an id or a name stands for, by its index. Several may share one, as a shunt does with its changer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Item {
    Terminal(usize),
    Switch(usize),
    Branch(usize),
    Device(usize),
    Changer(usize),
    Bus(usize),
}

/// What stands at one node.
#[derive(Debug, Clone, Default)]
pub(crate) struct Attached {
    pub(crate) switches: Vec<usize>,
    /// Branches, each with its side.
    pub(crate) ends: Vec<(usize, usize)>,
    pub(crate) devices: Vec<usize>,
}

/// The terminal of each end of each branch, and of each device.
#[derive(Debug)]
struct Terminals {
    of_branches: Vec<[Option<usize>; 2]>,
    of_devices: Vec<Option<usize>>,
}

/// The switches within the buses, as the file has them.
#[derive(Debug)]
pub(super) struct Yards {
    /// Each bus's.
    pub(super) switches: Lists<usize>,
    pub(super) closed: Vec<bool>,
    /// The nodes that they join.
    pub(super) groups: Groups,
}

#[derive(Debug)]
pub(crate) struct Index {
    pub(crate) equipment: Equipment,
    by_id: OnceLock<HashMap<String, Vec<Item>>>,
    by_name: OnceLock<HashMap<String, Vec<Item>>>,
    attached: OnceLock<Vec<Attached>>,
    terminals: OnceLock<Terminals>,
    yards: OnceLock<Yards>,
    changers_of_devices: OnceLock<Vec<Option<usize>>>,
}

/// An mRID may be written with an underscore before it.
fn id_key(id: &str) -> &str {
    id.trim().trim_start_matches(['#', '_'])
}

impl Index {
    pub(super) fn new(equipment: Equipment) -> Self {
        Self {
            equipment,
            by_id: OnceLock::new(),
            by_name: OnceLock::new(),
            attached: OnceLock::new(),
            terminals: OnceLock::new(),
            yards: OnceLock::new(),
            changers_of_devices: OnceLock::new(),
        }
    }

    /// What has this id, or else this name.
    pub(crate) fn find(&self, text: &str) -> &[Item] {
        let by_id = self.by_id.get_or_init(|| {
            let mut items = self.grouped(|label| id_key(&label.id).into());
            for (bus, id) in self.equipment.bus_ids.iter().enumerate() {
                let own = items.entry(id_key(id).into()).or_default();
                // A terminal that is on no node is a bus by itself, and keeps its id.
                if !own.iter().any(|item| matches!(item, Item::Terminal(_))) {
                    own.push(Item::Bus(bus));
                }
            }
            items
        });
        let id = id_key(text);
        // Letter case may be all that tells two ids apart, but a UUID is the same in capitals.
        let found = by_id.get(id).or_else(|| by_id.get(&id.to_lowercase()));
        let by_name = || {
            let make = || self.grouped(|label| name_key(&label.name));
            self.by_name.get_or_init(make).get(&name_key(text))
        };
        found.or_else(by_name).map_or(&[], Vec::as_slice)
    }

    fn grouped(&self, key: impl Fn(&Label) -> String) -> HashMap<String, Vec<Item>> {
        let equipment = &self.equipment;
        let mut groups: HashMap<String, Vec<Item>> = HashMap::new();
        let mut add = |label: &Label, item| groups.entry(key(label)).or_default().push(item);
        for (at, terminal) in equipment.terminals.iter().enumerate() {
            add(&terminal.label, Item::Terminal(at));
        }
        for (at, switch) in equipment.switches.iter().enumerate() {
            add(&switch.label, Item::Switch(at));
        }
        for (at, branch) in equipment.branches.iter().enumerate() {
            if let Some(label) = &branch.label {
                add(label, Item::Branch(at));
            }
        }
        for (at, device) in equipment.devices.iter().enumerate() {
            add(&device.label, Item::Device(at));
        }
        for (at, changer) in equipment.changers.iter().enumerate() {
            add(&changer.label, Item::Changer(at));
        }
        groups
    }

    pub(crate) fn at(&self, node: usize) -> &Attached {
        &self.attached.get_or_init(|| {
            let equipment = &self.equipment;
            let mut attached = vec![Attached::default(); equipment.nodes.len()];
            for (at, switch) in equipment.switches.iter().enumerate() {
                for node in switch.nodes {
                    attached[node].switches.push(at);
                }
            }
            for (at, branch) in equipment.branches.iter().enumerate() {
                for (side, node) in branch.nodes.into_iter().enumerate() {
                    attached[node].ends.push((at, side));
                }
            }
            for (at, device) in equipment.devices.iter().enumerate() {
                attached[device.node].devices.push(at);
            }
            attached
        })[node]
    }

    /// The first terminal that leads into the end of a branch, or into a device.
    pub(crate) fn terminal_of(&self, owner: Owner) -> Option<usize> {
        let terminals = self.terminals.get_or_init(|| {
            let equipment = &self.equipment;
            let mut of_branches = vec![[None; 2]; equipment.branches.len()];
            let mut of_devices = vec![None; equipment.devices.len()];
            for (at, terminal) in equipment.terminals.iter().enumerate().rev() {
                match terminal.owner {
                    Owner::Branch(branch, side) => of_branches[branch][side] = Some(at),
                    Owner::Device(device) => of_devices[device] = Some(at),
                    Owner::Switch(..) | Owner::Node => {}
                }
            }
            Terminals {
                of_branches,
                of_devices,
            }
        });
        match owner {
            Owner::Branch(branch, side) => terminals.of_branches[branch][side],
            Owner::Device(device) => terminals.of_devices[device],
            Owner::Switch(..) | Owner::Node => None,
        }
    }

    pub(super) fn yards(&self) -> &Yards {
        self.yards.get_or_init(|| {
            let Equipment {
                nodes, switches, ..
            } = &self.equipment;
            let mut groups = Groups::new(nodes.len());
            for switch in switches.iter().filter(|switch| switch.closed) {
                groups.join(switch.nodes[0], switch.nodes[1]);
            }
            let buses = switches.iter().map(|switch| nodes[switch.nodes[0]].bus);
            let count = buses.clone().max().map_or(0, |last| last + 1);
            Yards {
                switches: Lists::grouped(count, buses.zip(0..)),
                closed: switches.iter().map(|switch| switch.closed).collect(),
                groups,
            }
        })
    }

    /// What switches a shunt's sections.
    pub(super) fn changer_of(&self, device: usize) -> Option<usize> {
        self.changers_of_devices.get_or_init(|| {
            let mut changers = vec![None; self.equipment.devices.len()];
            for (at, changer) in self.equipment.changers.iter().enumerate() {
                if let Steps::Sections(device, _) = changer.steps {
                    changers[device] = Some(at);
                }
            }
            changers
        })[device]
    }

    /// The tap changers of a branch.
    pub(crate) fn changers_of(&self, branch: usize) -> impl Iterator<Item = usize> {
        let changers = self.equipment.changers.iter().enumerate();
        changers.filter_map(move |(at, changer)| {
            matches!(changer.steps, Steps::Taps(own, _) if own == branch).then_some(at)
        })
    }
}
