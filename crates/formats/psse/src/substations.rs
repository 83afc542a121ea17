//! Substations: the nodes within buses, the switches between those, and the node at which each thing stands.

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_grid::{Label, Owner};
use meterwatch_words::name_key;

use crate::network::Network;
use crate::reader::{Next, Reader};
use crate::yards::{OwnNode, OwnSwitch, Substations};

/// `TYPE`: 1 is a mere connector, and 3 a disconnector.
const BREAKER: u32 = 2;

/// One substation, while it is read.
struct Station<'a> {
    number: &'a str,
    /// Each of its nodes by its own number.
    nodes: HashMap<u32, usize>,
}

pub(crate) fn substation(reader: &mut Reader<'_>, network: &mut Network) {
    let number = reader.text("IS");
    let name = reader.name("NAME");
    let [latitude, longitude] = ["LATI", "LONG"].map(|field| reader.number(field));
    // Names need not differ, nor be given.
    let is_own = !name.is_empty() && network.inventory.substations.names.insert(name_key(&name));
    let label: Arc<str> = match is_own {
        true => name.into(),
        false => format!("{name} #{number}").trim_start().into(),
    };
    let location = Some([longitude, latitude]).filter(|&place| place != [0.0; 2]);
    let mut station = Station {
        number,
        nodes: HashMap::new(),
    };
    while next_part(reader) {
        if let Some(bus) = station.read_node(reader, network) {
            let bus = &mut network.buses[bus];
            (bus.substation, bus.location) = (Some(label.clone()), location);
        }
    }
    while next_part(reader) {
        station.read_switch(reader, &mut network.inventory.substations);
    }
    while next_part(reader) {
        station.read_terminal(reader, network);
    }
}

/// Goes to the next line of one of a substation's lists, unless the list ends.
fn next_part(reader: &mut Reader<'_>) -> bool {
    let next = reader.next_record();
    if next == Next::EndOfFile {
        reader.end_early();
    }
    next == Next::Record
}

impl Station<'_> {
    /// Gives its bus. A node of a bus that the case lacks is passed over, with all that is at it.
    fn read_node(&mut self, reader: &mut Reader<'_>, network: &mut Network) -> Option<usize> {
        let own = reader.code("a node's NI", 0..=u32::MAX, 0);
        let label = Label::new(&format!("{}:{own}", self.number), &reader.name("NAME"));
        let bus = network.known_bus(reader.text("I"));
        let is_in_service = reader.code("a node's STATUS", 0..=1, 1) == 1;
        let nodes = &mut network.inventory.substations.nodes;
        if self.nodes.contains_key(&own) {
            reader.fault(
                "a node's NI",
                format_args!("is {own}, which is listed twice"),
            );
        }
        nodes.push(OwnNode {
            label,
            bus: bus?,
            is_in_service,
        });
        self.nodes.insert(own, nodes.len() - 1);
        bus
    }

    fn read_switch(&self, reader: &mut Reader<'_>, substations: &mut Substations) {
        let ends =
            ["a switch's NI", "a switch's NJ"].map(|field| reader.code(field, 0..=u32::MAX, 0));
        let circuit = Some(reader.text("CKT"))
            .filter(|it| !it.is_empty())
            .unwrap_or("1");
        let id = |[near, far]: [u32; 2]| format!("{}:{near}-{far}#{circuit}", self.number);
        let label = Label::new(&id(ends), &reader.name("NAME"));
        let is_breaker = reader.code("a switch's TYPE", 0..=3, 1) == BREAKER;
        // 2 is stuck closed.
        let closed = reader.code("a switch's STATUS", 0..=2, 1) != 0;
        let [Some(&one), Some(&other)] = ends.map(|end| self.nodes.get(&end)) else {
            return;
        };
        let is_in_service = |node: usize| substations.nodes[node].is_in_service;
        substations.switches.push(OwnSwitch {
            label,
            far_id: id([ends[1], ends[0]]),
            line: reader.line(),
            nodes: [one, other],
            is_breaker,
            closed: closed && is_in_service(one) && is_in_service(other),
        });
    }

    fn read_terminal(&self, reader: &mut Reader<'_>, network: &mut Network) {
        let bus = network.known_bus(reader.text("I"));
        let node = self
            .nodes
            .get(&reader.code("a terminal's NI", 0..=u32::MAX, 0));
        let letter = reader
            .text("TYPE")
            .chars()
            .next()
            .unwrap_or(' ')
            .to_ascii_uppercase();
        let others = match letter {
            'B' | '2' => 1,
            '3' => 2,
            _ => 0,
        };
        let far: Vec<_> = (0..others)
            .map(|_| network.known_bus(reader.text("J")))
            .collect();
        let id = reader.text("ID").to_ascii_uppercase();
        let Some((bus, &node)) = bus.zip(node) else {
            return;
        };
        if network.inventory.substations.nodes[node].bus != bus {
            return reader.fault("a terminal's NI", "is a node of another bus");
        }
        let owner = match far.into_iter().collect::<Option<Vec<usize>>>() {
            Some(far) if !far.is_empty() => find_end(network, bus, &far, &id),
            _ => network
                .inventory
                .find_device(&(letter, bus, id))
                .map(Owner::Device),
        };
        let terminals = &mut network.inventory.substations.terminals;
        terminals.extend(owner.map(|owner| (owner, node)));
    }
}

/// The end at a bus of the circuit that leads to one other, or of the winding of the transformer that leads to two.
fn find_end(network: &mut Network, bus: usize, far: &[usize], id: &str) -> Option<Owner> {
    let (branches, at) = (
        &network.branches,
        &mut network.inventory.substations.branches_at,
    );
    if at.is_empty() {
        at.resize(network.buses.len(), Vec::new());
        for (index, branch) in branches.iter().enumerate() {
            branch
                .ends()
                .into_iter()
                .for_each(|end| at[end].push(index));
        }
    }
    let is_it = |&&index: &&usize| {
        let (branch, other) = (&branches[index], branches[index].other_end(bus));
        let reaches = |&far: &usize| at[other].iter().any(|&it| branches[it].from == far);
        let has_route = match far {
            [only] => other == *only,
            _ => network.buses[other].is_centre && far.iter().all(reaches),
        };
        let own = branch.circuit.as_deref().unwrap_or_default();
        has_route && own.eq_ignore_ascii_case(if id.is_empty() { "1" } else { id })
    };
    let &branch = at[bus].iter().find(is_it)?;
    Some(Owner::Branch(branch, branches[branch].side_at(bus)))
}
