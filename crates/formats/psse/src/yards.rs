//! The nodes and switches that substations list, and their places among a case's equipment.

use std::collections::HashSet;

use meterwatch_grid::{Branch, BranchDetail, Equipment, Label, Node, NodeSwitch, Owner, Terminal};

/// A node with this many switches is a busbar in all but name.
const SWITCHES_OF_BUSBAR: usize = 3;

pub(crate) struct OwnNode {
    pub(crate) label: Label,
    pub(crate) bus: usize,
    pub(crate) is_in_service: bool,
}

pub(crate) struct OwnSwitch {
    pub(crate) label: Label,
    /// The id of its second terminal. The first has its own.
    pub(crate) far_id: String,
    pub(crate) line: usize,
    pub(crate) nodes: [usize; 2],
    pub(crate) is_breaker: bool,
    pub(crate) closed: bool,
}

/// All that have been read. Their nodes are counted among themselves, since the buses may not all be there yet.
#[derive(Default)]
pub(crate) struct Substations {
    /// The keys of the names that they have had.
    pub(crate) names: HashSet<String>,
    pub(crate) nodes: Vec<OwnNode>,
    pub(crate) switches: Vec<OwnSwitch>,
    pub(crate) terminals: Vec<(Owner, usize)>,
    /// The branches that end at each bus. It is made for the first terminal.
    pub(crate) branches_at: Vec<Vec<usize>>,
}

impl Substations {
    pub(crate) fn lay_out(self, equipment: &mut Equipment, branches: &mut Vec<Branch>) {
        let places = self.place_nodes(equipment);
        for (owner, node) in self.terminals {
            match owner {
                Owner::Branch(branch, side) => {
                    equipment.branches[branch].nodes[side] = places[node]
                }
                Owner::Device(device) => equipment.devices[device].node = places[node],
                Owner::Switch(..) | Owner::Node => {}
            }
        }
        for (own, &node) in self.nodes.into_iter().zip(&places) {
            let (label, owner) = (own.label, Owner::Node);
            equipment.terminals.push(Terminal { label, node, owner });
        }
        for (own, count) in self.switches.into_iter().zip(1..) {
            let nodes = own.nodes.map(|node| places[node]);
            let [from, to] = nodes.map(|node| equipment.nodes[node].bus);
            let far_label = Label::new(&own.far_id, &own.label.name);
            let owners = if from == to {
                equipment.switches.push(NodeSwitch {
                    label: own.label.clone(),
                    nodes,
                    is_breaker: own.is_breaker,
                    closed: own.closed,
                });
                [0, 1].map(|side| Owner::Switch(equipment.switches.len() - 1, side))
            } else {
                // PSS/E gives each part of a split bus a number of its own, so the coupler is between two buses.
                let mut tie = Branch::new(from, to);
                (tie.circuit, tie.line) = (Some(format!("SW{count}").into()), own.line);
                tie.set_ends([own.closed; 2]);
                branches.push(tie);
                let label = Some(own.label.clone());
                equipment.branches.push(BranchDetail {
                    nodes,
                    label,
                    is_switch: true,
                });
                [0, 1].map(|side| Owner::Branch(branches.len() - 1, side))
            };
            for ((label, node), owner) in [own.label, far_label].into_iter().zip(nodes).zip(owners)
            {
                equipment.terminals.push(Terminal { label, node, owner });
            }
        }
    }

    /// Each one's place among the case's nodes. The first that a bus has in service is that bus's own.
    fn place_nodes(&self, equipment: &mut Equipment) -> Vec<usize> {
        let mut switches = vec![0; self.nodes.len()];
        for node in self.switches.iter().flat_map(|switch| switch.nodes) {
            switches[node] += 1;
        }
        let mut has_own = HashSet::new();
        let place = |(node, switches): (&OwnNode, usize)| {
            if node.is_in_service && has_own.insert(node.bus) {
                return node.bus;
            }
            equipment.add_node(Node {
                bus: node.bus,
                is_busbar: switches >= SWITCHES_OF_BUSBAR,
            })
        };
        self.nodes.iter().zip(switches).map(place).collect()
    }
}
