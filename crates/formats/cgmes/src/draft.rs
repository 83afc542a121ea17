//! The case, as far as it has been made.

use meterwatch_grid::{
    Branch, BranchDetail, Bus, Case, Equipment, GridError, Label, Owner, Terminal,
};

use crate::attributes::Attribute;
use crate::buses;
use crate::nodes::Nodes;
use crate::objects::{Faults, Object, Objects};

/// A set has ohms and siemens, so any base would do.
pub(crate) const BASE_MVA: f64 = 100.0;

/// A generator's claim to balance the grid: its reference priority, turned so that more is better, and its MW.
pub(crate) type Claim = (f64, f64);

pub(crate) struct Draft<'a> {
    pub(crate) objects: &'a Objects,
    pub(crate) faults: Faults,
    pub(crate) warnings: Vec<String>,
    pub(crate) nodes: Nodes<'a>,
    pub(crate) buses: Vec<Bus>,
    pub(crate) branches: Vec<Branch>,
    pub(crate) equipment: Equipment,
    /// The bus with the best claim to balance the grid, and that claim.
    pub(crate) slack: Option<(usize, Claim)>,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(objects: &'a Objects, mut faults: Faults) -> Self {
        let nodes = Nodes::new(objects, &mut faults);
        let (buses, bus_ids) = buses::make(&nodes, &mut faults);
        let equipment = Equipment {
            nodes: nodes.list.clone(),
            bus_ids,
            is_complete: true,
            ..Equipment::default()
        };
        Self {
            objects,
            faults,
            warnings: Vec::new(),
            nodes,
            buses,
            branches: Vec::new(),
            equipment,
            slack: None,
        }
    }

    /// That of a terminal of some equipment, or of a centre.
    pub(crate) fn node_of(&self, terminal: Object<'_>) -> usize {
        self.nodes.of(terminal).unwrap_or_default()
    }

    pub(crate) fn bus_of(&self, terminal: Object<'_>) -> usize {
        self.equipment.nodes[self.node_of(terminal)].bus
    }

    /// A terminal that has no node is only sound while it is not connected, and then any base will do.
    pub(crate) fn base_kv(&mut self, terminal: Object<'a>) -> f64 {
        let bus = self.bus_of(terminal);
        let site = self.nodes.sites[bus].object;
        if self.buses[bus].base_kv.is_none() && site.class() != "Terminal" {
            self.faults
                .of(site, "has no base voltage; is a boundary file missing?");
        }
        *self.buses[bus].base_kv.get_or_insert(1.0)
    }

    /// Out of service overrides all else.
    pub(crate) fn is_connected(&mut self, terminal: Object<'_>, equipment: Object<'_>) -> bool {
        self.faults.flag(equipment, Attribute::InService);
        self.faults.flag(terminal, Attribute::Connected) != Some(false) && equipment.is_in_service()
    }

    /// It is a fault if there are not two.
    pub(crate) fn pair(
        &mut self,
        equipment: Object<'_>,
        terminals: &[Object<'a>],
    ) -> Option<[Object<'a>; 2]> {
        let pair = terminals.try_into().ok();
        if pair.is_none() {
            let cause = format_args!("has {} terminals, and needs 2", terminals.len());
            self.faults.of(equipment, cause);
        }
        pair
    }

    pub(crate) fn add_terminal(
        &mut self,
        terminal: Object<'_>,
        equipment: Object<'_>,
        owner: Owner,
    ) {
        let has_node =
            terminal.has(Attribute::ConnectivityNode) || terminal.has(Attribute::TopologicalNode);
        if !has_node
            && self.is_connected(terminal, equipment)
            && self.nodes.have_any(terminal.file())
        {
            self.faults.of(terminal, "is connected, and has no node");
        }
        let label = Label {
            id: terminal.mrid().clone(),
            name: equipment.label().name,
        };
        let node = self.node_of(terminal);
        self.equipment
            .terminals
            .push(Terminal { label, node, owner });
    }

    /// That of a busbar.
    pub(crate) fn add_voltage_terminal(&mut self, terminal: Object<'a>, busbar: Object<'_>) {
        self.base_kv(terminal);
        self.add_terminal(terminal, busbar, Owner::Node);
    }

    /// `ends` are terminals of `equipment`, or that transformer itself for its centre. Gives the branch's index.
    pub(crate) fn add_branch(
        &mut self,
        mut branch: Branch,
        label: Label,
        equipment: Object<'_>,
        ends: [Object<'_>; 2],
    ) -> usize {
        let at = self.branches.len();
        [branch.from, branch.to] = ends.map(|end| self.bus_of(end));
        branch.set_ends(ends.map(|end| self.is_connected(end, equipment)));
        let figures = [
            branch.resistance,
            branch.reactance,
            branch.charging,
            branch.ratio,
        ];
        let shunts = branch.end_shunts.into_iter().flat_map(<[f64; 2]>::from);
        if !figures.into_iter().chain(shunts).all(f64::is_finite) {
            self.faults
                .of(equipment, "has figures that no equipment could have");
        }
        self.branches.push(branch);
        self.equipment.branches.push(BranchDetail {
            nodes: ends.map(|end| self.node_of(end)),
            label: Some(label),
            is_switch: false,
        });
        for (side, end) in ends
            .into_iter()
            .enumerate()
            .filter(|it| it.1.id != equipment.id)
        {
            self.add_terminal(end, equipment, Owner::Branch(at, side));
        }
        at
    }

    pub(crate) fn into_case(mut self) -> Result<Case, GridError> {
        // Circuits are told apart by their mRIDs, and need no ids of their own.
        let mut counts = 1..;
        for branch in &mut self.branches {
            branch.circuit = counts.next().map(|count: u64| count.to_string().into());
        }
        let mut frequencies = self.objects.of_class("BaseFrequency");
        let frequency = frequencies.find_map(|it| it.number(Attribute::Frequency));
        let case = Case::from_parts(BASE_MVA, self.buses, self.branches)?;
        let mut case = case
            .with_equipment(self.equipment)?
            .with_loads_positive()
            .with_frequency(frequency);
        self.warnings
            .into_iter()
            .for_each(|warning| case.add_warning(warning));
        Ok(case)
    }
}
