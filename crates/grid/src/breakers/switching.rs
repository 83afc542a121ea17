//! What would change if a switch were not as the case has it.

use std::collections::{BTreeMap, HashSet, VecDeque};

use crate::case::plant::Plant;
use crate::{Case, Label, Switch};

/// The parts of a larger set of nodes are not sought, since that takes the square of their number.
const MOST_NODES: usize = 2000;

/// What stands on one side of some switches.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Side {
    /// Its nodes.
    pub nodes: Vec<usize>,
    /// The closed ends of lines and transformers, each as its branch and its side.
    pub ends: Vec<(usize, usize)>,
    /// Its devices.
    pub devices: Vec<usize>,
}

impl Side {
    fn is_empty(&self) -> bool {
        self.ends.is_empty() && self.devices.is_empty()
    }
}

/// A way in which the nodes may be joined otherwise than the case has it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TopologyError {
    /// Whether the switches are closed in the case. Opening any one of them then parts the sides. Otherwise they
    /// make up the ways that would join the sides.
    pub is_split: bool,
    /// Breakers come first.
    pub switches: Vec<Switch>,
    /// The one with fewer ends comes first.
    pub sides: [Side; 2],
}

/// A switch, as seen from one of its nodes.
#[derive(Clone, Copy)]
struct Link {
    switch: Switch,
    far: usize,
    is_closed: bool,
}

/// The nodes of a case, with the switches between them: those within buses, and those that are branches.
struct Nodes<'a> {
    case: &'a Case,
    plant: &'a Plant,
}

impl Nodes<'_> {
    fn links(&self, node: usize) -> impl Iterator<Item = Link> {
        let equipment = self.plant.equipment();
        let attached = self.plant.index.at(node);
        let within = attached.switches.iter().map(move |&at| {
            let [one, other] = equipment.switches[at].nodes;
            Link {
                switch: Switch::Node(at),
                far: if one == node { other } else { one },
                is_closed: self.plant.closed[at],
            }
        });
        let ties = attached.ends.iter();
        let ties = ties.filter(|end| equipment.branches[end.0].is_switch);
        within.chain(ties.map(|&(branch, side)| Link {
            switch: Switch::Branch(branch),
            far: equipment.branches[branch].nodes[1 - side],
            is_closed: self.case.branches[branch].closed_ends == [true; 2],
        }))
    }

    /// The nodes that some links lead to from one, itself first. Each has the place of the one before it, and the
    /// switch from there.
    fn walk(&self, first: usize, follows: impl Fn(usize, Link) -> bool) -> Vec<Step> {
        let mut seen = HashSet::from([first]);
        let mut steps = vec![Step {
            node: first,
            from: None,
        }];
        let mut next = 0;
        while next < steps.len().min(MOST_NODES) {
            let node = steps[next].node;
            for link in self.links(node) {
                if follows(node, link) && seen.insert(link.far) {
                    steps.push(Step {
                        node: link.far,
                        from: Some((next, link)),
                    });
                }
            }
            next += 1;
        }
        steps
    }

    /// Those that a bus's switches could join to its first.
    fn of_bus(&self, bus: usize) -> impl Iterator<Item = usize> + use<> {
        let steps = self.walk(bus, |_, link| matches!(link.switch, Switch::Node(_)));
        steps.into_iter().map(|step| step.node)
    }

    /// All that is joined to a node, with one switch taken as open.
    fn side(&self, node: usize, opened: Option<Switch>) -> Side {
        let steps = self.walk(node, |_, link| {
            link.is_closed && Some(link.switch) != opened
        });
        let mut side = Side::default();
        for node in steps.into_iter().map(|step| step.node) {
            let attached = self.plant.index.at(node);
            let is_live = |&&(branch, side): &&(usize, usize)| {
                self.case.branches[branch].closed_ends[side]
                    && !self.plant.equipment().branches[branch].is_switch
            };
            side.nodes.push(node);
            side.ends.extend(attached.ends.iter().filter(is_live));
            side.devices.extend(&attached.devices);
        }
        side.nodes.sort_unstable();
        side.ends.sort_unstable();
        side.devices.sort_unstable();
        side
    }

    fn is_breaker(&self, switch: Switch) -> bool {
        match switch {
            Switch::Node(at) => self.plant.equipment().switches[at].is_breaker,
            Switch::Branch(_) | Switch::End { .. } => true,
        }
    }

    fn error(
        &self,
        is_split: bool,
        mut switches: Vec<Switch>,
        mut sides: [Side; 2],
    ) -> TopologyError {
        switches.sort_by_key(|&switch| (!self.is_breaker(switch), switch));
        switches.dedup();
        sides.sort_by_key(|side| (side.ends.len(), side.devices.len(), side.nodes[0]));
        TopologyError {
            is_split,
            switches,
            sides,
        }
    }

    /// Switches in series part the same things, and so make one error.
    fn splits(&self, section: &Side) -> Vec<TopologyError> {
        let mut by_parting = BTreeMap::new();
        for &node in &section.nodes {
            for link in self
                .links(node)
                .filter(|link| link.is_closed && node < link.far)
            {
                let near = self.side(node, Some(link.switch));
                if near.nodes.contains(&link.far) {
                    continue;
                }
                let sides = [near, self.side(link.far, Some(link.switch))];
                let parting = sides.iter().map(|it| (it.ends.clone(), it.devices.clone()));
                let parting = parting.max();
                let (switches, _) = by_parting.entry(parting).or_insert((Vec::new(), sides));
                switches.push(link.switch);
            }
        }
        let errors = by_parting.into_values();
        errors
            .map(|(switches, sides)| self.error(true, switches, sides))
            .filter(|error| !error.sides.iter().any(|side| self.is_idle(side)))
            .collect()
    }

    /// Where the case may have left something out, a bus's first node is never empty.
    fn is_idle(&self, side: &Side) -> bool {
        let is_complete = self.plant.equipment().is_complete;
        side.is_empty() && (is_complete || side.nodes[0] >= self.case.buses.len())
    }

    /// The sections that open switches part from one, with nothing else between. Each comes with those switches, and
    /// once for each way there.
    fn joins(&self, section: &Side) -> Vec<(Vec<Switch>, Side)> {
        let mut seen: HashSet<usize> = section.nodes.iter().copied().collect();
        let mut pending = VecDeque::from([(Vec::new(), section.clone())]);
        let mut found = Vec::new();
        while let Some((path, near)) = pending.pop_front() {
            let links = near.nodes.iter().flat_map(|&node| self.links(node));
            for link in links.filter(|link| !link.is_closed) {
                if seen.contains(&link.far) || seen.len() > MOST_NODES {
                    continue;
                }
                let far = self.side(link.far, None);
                let path = [path.as_slice(), &[link.switch]].concat();
                if self.is_idle(&far) {
                    seen.extend(&far.nodes);
                    pending.push_back((path, far));
                } else {
                    found.push((path, far));
                }
            }
        }
        found
    }
}

#[derive(Clone, Copy)]
struct Step {
    node: usize,
    from: Option<(usize, Link)>,
}

/// Each of these panics if the case has no [equipment](Case::equipment), or lacks the bus or the branch.
impl Case {
    fn nodes(&self) -> Nodes<'_> {
        let plant = self.plant();
        Nodes { case: self, plant }
    }

    /// The devices at a bus that take or give an unknown power.
    pub fn injecting_devices(&self, bus: usize) -> Vec<usize> {
        let plant = self.plant();
        let devices = self
            .nodes()
            .of_bus(bus)
            .flat_map(|node| &plant.index.at(node).devices);
        let injects = |&&device: &&usize| plant.equipment().devices[device].injects();
        devices.filter(injects).copied().collect()
    }

    /// Each split of one of a bus's sections by one switch, and each joining of two.
    pub fn topology_errors(&self, bus: usize) -> Vec<TopologyError> {
        let nodes = self.nodes();
        let mut errors = Vec::new();
        let mut done = HashSet::new();
        for node in nodes.of_bus(bus) {
            if done.contains(&node) {
                continue;
            }
            let section = nodes.side(node, None);
            done.extend(section.nodes.iter().copied());
            if nodes.is_idle(&section) || section.nodes.len() >= MOST_NODES {
                continue;
            }
            errors.extend(nodes.splits(&section));
            let mut ways = nodes.joins(&section);
            ways.retain(|(_, far)| !done.contains(&far.nodes[0]));
            let has_breaker = |way: &[Switch]| way.iter().any(|&it| nodes.is_breaker(it));
            ways.sort_by_key(|(way, far)| (far.nodes[0], !has_breaker(way)));
            for ways in ways.chunk_by(|a, b| a.1 == b.1) {
                // Every bay of a double busbar could join the two, but that is the coupler's job.
                let likely = ways
                    .iter()
                    .filter(|way| has_breaker(&way.0) == has_breaker(&ways[0].0));
                let switches = likely.flat_map(|way| way.0.clone()).collect();
                errors.push(nodes.error(false, switches, [section.clone(), ways[0].1.clone()]));
            }
        }
        errors
    }

    /// The switches that would part one end of a branch from the grid: its nearest breakers, or else its disconnectors.
    /// If it is parted already, they are the fewest that would join it again.
    pub fn bay(&self, branch: usize, side: usize) -> Vec<Switch> {
        let nodes = self.nodes();
        let equipment = nodes.plant.equipment();
        let node = equipment.branches[branch].nodes[side];
        if !nodes.plant.joined_ends[branch][side] {
            let joins = nodes.joins(&nodes.side(node, None)).into_iter();
            let best = joins.min_by_key(|(path, far)| (far.ends.is_empty(), path.len()));
            let mut switches = best.map(|(path, _)| path).unwrap_or_default();
            switches.sort_by_key(|&switch| !nodes.is_breaker(switch));
            return switches;
        }
        let is_in_bay = |node: usize| !equipment.nodes[node].is_busbar;
        let steps = nodes.walk(node, |near, link| {
            link.is_closed && is_in_bay(near) && !nodes.is_breaker(link.switch)
        });
        let within = steps.iter().filter(|step| is_in_bay(step.node));
        let links = within.flat_map(|step| nodes.links(step.node));
        let breakers = links.filter(|link| link.is_closed && nodes.is_breaker(link.switch));
        let mut switches: Vec<Switch> = breakers.map(|link| link.switch).collect();
        if switches.is_empty() {
            let first = steps.iter().filter_map(|step| step.from);
            switches.extend(first.filter(|from| from.0 == 0).map(|from| from.1.switch));
        }
        switches
    }

    /// What the operator calls a switch. One that is a branch with no label of its own goes by the branch's name.
    pub fn switch_label(&self, switch: Switch) -> Label {
        match switch {
            Switch::Node(at) => self.plant().equipment().switches[at].label.clone(),
            Switch::Branch(branch) | Switch::End { branch, .. } => {
                let own = self.branch_label(branch).cloned();
                own.unwrap_or_else(|| Label::new(&self.branch_name(branch), ""))
            }
        }
    }
}
