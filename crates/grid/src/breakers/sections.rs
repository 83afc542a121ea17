//! Topology processing: the sections into which the switches cut the buses.

use crate::Case;
use crate::case::plant::Plant;

/// What one section holds.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Contents {
    /// The ends of branches, as far as their own breakers are closed.
    pub(super) ends: u32,
    pub(super) shunts: u32,
    /// Whatever may take or give power. A bus that the case may have left something out of has one such.
    pub(super) injections: u32,
}

impl Contents {
    /// Whether a current can pass between a branch and something else. An end that is by itself is just open.
    pub(super) fn is_junction(self) -> bool {
        self.ends > 0 && self.ends + self.shunts + self.injections > 1
    }
}

/// Sets of nodes that closed switches join. Each goes by its lowest node.
pub(super) struct Sections {
    /// Each node's.
    pub(super) of_nodes: Vec<usize>,
    /// By the node that each goes by.
    pub(super) contents: Vec<Contents>,
}

impl Sections {
    /// The switches that are `kept`, which are in rising order, join nothing, and count as branches.
    pub(super) fn new(case: &Case, plant: &Plant, kept: &[usize]) -> Self {
        let equipment = plant.equipment();
        let of_nodes = plant.sections(kept);
        let mut contents = vec![Contents::default(); of_nodes.len()];
        for &switch in kept {
            for node in equipment.switches[switch].nodes {
                contents[of_nodes[node]].ends += u32::from(plant.closed[switch]);
            }
        }
        for (branch, detail) in case.branches.iter().zip(&equipment.branches) {
            for (node, is_closed) in detail.nodes.into_iter().zip(branch.closed_ends) {
                contents[of_nodes[node]].ends += u32::from(is_closed);
            }
        }
        let mut is_listed = vec![equipment.is_complete; case.buses.len()];
        for device in &equipment.devices {
            let own = &mut contents[of_nodes[device.node]];
            own.injections += u32::from(device.injects());
            own.shunts += u32::from(!device.injects());
            is_listed[equipment.nodes[device.node].bus] |= device.injects();
        }
        for (at, bus) in case.buses.iter().enumerate() {
            // A centre's balance is a meter of its own, and its last winding still draws its magnetising current.
            contents[at].shunts += u32::from(bus.is_centre);
            contents[at].injections += u32::from(!is_listed[at] && !bus.is_centre);
        }
        Self { of_nodes, contents }
    }

    pub(super) fn at(&self, node: usize) -> Contents {
        self.contents[self.of_nodes[node]]
    }

    /// The section that stands for each bus: that of its first node, or if nothing meets there, its largest.
    pub(super) fn mains(&self, case: &Case, plant: &Plant) -> Vec<usize> {
        let mut mains: Vec<usize> = (0..case.buses.len()).collect();
        for (section, node) in plant.equipment().nodes.iter().enumerate() {
            let (own, main) = (self.contents[section], self.contents[mains[node.bus]]);
            let is_larger =
                !main.is_junction() || mains[node.bus] != node.bus && own.ends > main.ends;
            if own.is_junction() && is_larger {
                mains[node.bus] = section;
            }
        }
        mains
    }
}

impl Case {
    /// Takes out of service each branch that the switches cut off, and puts back each that they join again.
    pub(crate) fn settle_service(&mut self) {
        let Some(mut plant) = self.plant.take() else {
            return;
        };
        let sections = Sections::new(self, &plant, &[]);
        let details = &plant.index.equipment.branches;
        for (at, detail) in details.iter().enumerate() {
            let own = self.branches[at].closed_ends;
            let joined = [0, 1].map(|side| {
                let mut contents = sections.at(detail.nodes[side]);
                contents.ends += u32::from(!own[side]);
                contents.is_junction()
            });
            plant.joined_ends[at] = joined;
            let closed = own == [true; 2] && joined == [true; 2];
            if closed != self.branches[at].closed {
                self.branches_mut()[at].closed = closed;
            }
        }
        self.plant = Some(plant);
    }
}
