//! The node-breaker detail of a case: what stands within each bus.

use std::collections::HashMap;
use std::sync::Arc;

use crate::{Branch, Bus, Changer, Label};

/// A point at which equipment is joined with no switch between.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Node {
    /// The index of its bus.
    pub bus: usize,
    /// Whether it is a busbar.
    pub is_busbar: bool,
}

/// A switch between two nodes of one bus.
#[derive(Debug, Clone, PartialEq)]
pub struct NodeSwitch {
    /// What it is called.
    pub label: Label,
    /// The indices of its nodes.
    pub nodes: [usize; 2],
    /// Whether it can break a load, unlike a disconnector. Such a one is the first to be suspected.
    pub is_breaker: bool,
    /// Whether the case has it closed.
    pub closed: bool,
}

/// What a device does at its node. Powers are `(MW, MVAr)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Duty {
    /// It takes a power that only its meters tell. The case has this one.
    Load((f64, f64)),
    /// It gives one.
    Generator {
        /// That of the case.
        power: (f64, f64),
        /// Whether it holds its bus's voltage in a power flow.
        holds_voltage: bool,
    },
    /// It takes these MW and gives these MVAr, at a voltage of 1.
    Shunt((f64, f64)),
}

impl Bus {
    /// Adds a device's share to its load, its generation or its shunt. A `factor` of -1 takes that off again.
    pub fn add_duty(&mut self, duty: Duty, factor: f64) {
        let (sum, own) = match duty {
            Duty::Load(power) => (&mut self.load, power),
            Duty::Generator { power, .. } => (&mut self.generation, power),
            Duty::Shunt(admittance) => (&mut self.shunt, admittance),
        };
        *sum = (sum.0 + factor * own.0, sum.1 + factor * own.1);
    }
}

/// A load, a generator, a converter or a shunt. Its bus's own figures include it.
#[derive(Debug, Clone, PartialEq)]
pub struct Device {
    /// What it is called.
    pub label: Label,
    /// The index of its node.
    pub node: usize,
    /// What it does.
    pub duty: Duty,
}

impl Device {
    /// Whether its power is an unknown of the estimate, as a shunt's is not.
    pub fn injects(&self) -> bool {
        !matches!(self.duty, Duty::Shunt(_))
    }
}

/// What a terminal leads into. A side is 0 for the first end, and 1 for the second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    /// The branch with this index, at this side.
    Branch(usize, usize),
    /// The switch with this index, at this side.
    Switch(usize, usize),
    /// The device with this index.
    Device(usize),
    /// Nothing that takes power, such as a busbar. Only its voltage can be read.
    Node,
}

/// A place for meters, as in `P:ID`.
#[derive(Debug, Clone, PartialEq)]
pub struct Terminal {
    /// Its own id, and the name of its equipment.
    pub label: Label,
    /// The index of the node whose voltage it has.
    pub node: usize,
    /// What it leads into.
    pub owner: Owner,
}

/// A point of telemetry that a case lists, as a row of a meter list would.
#[derive(Debug, Clone, PartialEq)]
pub struct Measurement {
    /// What it is called.
    pub label: Label,
    /// The name of what it reads, such as `P:ID` or `S:ID`.
    pub measures: String,
    /// What brings its readings to that name's unit and sign.
    pub scale: f64,
}

/// What is known of a branch beyond its figures.
#[derive(Debug, Clone, PartialEq)]
pub struct BranchDetail {
    /// The indices of the nodes at its from end and its to end.
    pub nodes: [usize; 2],
    /// What it is called, besides by its buses.
    pub label: Option<Label>,
    /// Whether it is a switch between two buses.
    pub is_switch: bool,
}

/// The nodes, switches, devices and terminals of a case.
///
/// ```
/// use meterwatch_grid::{Case, Equipment, Label, Node, NodeSwitch};
///
/// // Line 1-2 gets a breaker at bus 1, which is open.
/// let case = Case::ieee14();
/// let mut equipment = Equipment::of(case.buses().len(), case.branches());
/// let node = equipment.add_node(Node { bus: 0, is_busbar: false });
/// equipment.branches[0].nodes[0] = node;
/// let label = Label::new("CB12", "");
/// equipment.switches.push(NodeSwitch { label, nodes: [0, node], is_breaker: true, closed: false });
/// let case = case.with_equipment(equipment)?;
/// assert_eq!(case.connected_ends(0), [false, true]);
/// # Ok::<(), meterwatch_grid::GridError>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Equipment {
    /// Each bus's first node has the bus's own index. The rest follow.
    pub nodes: Vec<Node>,
    /// One for each of the case's branches.
    pub branches: Vec<BranchDetail>,
    /// The switches within buses.
    pub switches: Vec<NodeSwitch>,
    /// What stands at the nodes.
    pub devices: Vec<Device>,
    /// The places for meters.
    pub terminals: Vec<Terminal>,
    /// The tap changers, and the shunts that are switched in steps.
    pub changers: Vec<Changer>,
    /// Its own meters, statuses and positions, if it lists any.
    pub measurements: Vec<Measurement>,
    /// Each bus's id, if the buses' numbers are made up. All then goes by ids, and no name such as `P4` means anything.
    pub bus_ids: Vec<Arc<str>>,
    /// The id of each substation, by the name that its buses have for it.
    pub substation_ids: HashMap<Arc<str>, Arc<str>>,
    /// Whether no power is taken or given but by its devices, as in an EMS's model. If not, a bus that lists none may
    /// yet have some at its first node.
    pub is_complete: bool,
}

impl Equipment {
    /// That of a bus-branch case with this many buses: one node for each, and nothing else.
    pub fn of(buses: usize, branches: &[Branch]) -> Self {
        let node = |bus| Node {
            bus,
            is_busbar: true,
        };
        let detail = |branch: &Branch| BranchDetail {
            nodes: branch.ends(),
            label: None,
            is_switch: branch.is_bare_tie(),
        };
        Self {
            nodes: (0..buses).map(node).collect(),
            branches: branches.iter().map(detail).collect(),
            ..Self::default()
        }
    }

    /// Gives its index.
    pub fn add_node(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }
}
