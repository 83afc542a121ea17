//! From a node-breaker case and its meters to the bus-branch case that the physics works on.
//!
//! | Of the case | Becomes |
//! |---|---|
//! | A bus's main section | That bus |
//! | Another section at which a branch meets something, or that has a meter | A further bus |
//! | The end of a branch that is by itself | An open end |
//! | A switch whose flow is metered | A tie |
//! | A metered device that is the last unknown of its section | That bus's [intake](Quantity::Intake) |
//! | Any other metered device | A further bus, behind a tie |
//! | A [balance](Quantity::Balance) | The intake of a section that has nothing to take it |

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_model::Lists;

use super::sections::Sections;
use crate::case::plant::{Plant, Source};
use crate::{
    Branch, Bus, BusKind, Case, Duty, Equipment, Groups, Measurand, Owner, Power, Quantity,
};

/// A bus-branch case with its meters, as the switches of a node-breaker one stand.
///
/// The buses and branches of that one keep their indices, and so do the meters. Further ones follow.
#[derive(Debug, Clone)]
pub struct Wiring {
    /// It has no equipment, and leaves the names of buses and substations to its [source](Case::source).
    pub case: Arc<Case>,
    /// What each meter reads on it.
    pub meters: Vec<Quantity>,
    /// Each node's bus, if its section has one.
    buses_of_nodes: Vec<Option<usize>>,
    /// A node of each bus.
    nodes_of_buses: Vec<usize>,
}

impl Wiring {
    /// The bus that a node is in, unless nothing meets there and no meter is there.
    pub fn bus_of(&self, node: usize) -> Option<usize> {
        self.buses_of_nodes.get(node).copied().flatten()
    }

    /// A node of a bus.
    pub fn node_of(&self, bus: usize) -> usize {
        self.nodes_of_buses[bus]
    }
}

/// The switches and the devices whose flows are metered, in rising order.
#[derive(Default)]
struct Metered {
    switches: Vec<usize>,
    /// Each says whether it needs a tie whatever else stands by it, as a shunt or an ammeter does.
    devices: Vec<(usize, bool)>,
}

impl Metered {
    fn of(equipment: &Equipment, meters: &[Quantity]) -> Self {
        let mut metered = Self::default();
        for &meter in meters {
            let Quantity::Terminal {
                measurand,
                terminal,
                ..
            } = meter
            else {
                continue;
            };
            match equipment.terminals[terminal].owner {
                _ if !measurand.is_of_flow() => {}
                Owner::Switch(switch, _) => metered.switches.push(switch),
                Owner::Device(device) => {
                    let is_intake = meter.power().is_some() && equipment.devices[device].injects();
                    metered.devices.push((device, !is_intake));
                }
                Owner::Branch(..) | Owner::Node => {}
            }
        }
        metered.switches.sort_unstable();
        metered.switches.dedup();
        metered
            .devices
            .sort_unstable_by_key(|&(device, needs_tie)| (device, !needs_tie));
        metered.devices.dedup_by_key(|entry| entry.0);
        metered
    }
}

impl Case {
    /// The exact meters that hold the power of each section with no load or generator at zero. The pipeline adds them
    /// to every model with these meters. Each bus has as many as it is likely to need however it is switched, and a
    /// section beyond those only goes unchecked.
    pub fn balances(&self, meters: &[Quantity], power: Power) -> Vec<Quantity> {
        let Some(equipment) = self.equipment() else {
            return Vec::new();
        };
        let bus_of = |node: usize| equipment.nodes[node].bus;
        let mut counts = vec![0; self.buses.len()];
        if equipment.is_complete {
            for (at, node) in equipment.nodes.iter().enumerate() {
                counts[node.bus] += usize::from(node.is_busbar || at == node.bus);
            }
            // Generators are switched off every day, and loads seldom are.
            let loads = equipment.devices.iter();
            let loads = loads.filter(|device| matches!(device.duty, Duty::Load(_)));
            let mut has_load = vec![false; self.buses.len()];
            for bus in loads.map(|load| bus_of(load.node)) {
                counts[bus] -= usize::from(!std::mem::replace(&mut has_load[bus], true));
            }
        }
        for branch in self.branches.iter().filter(|_| equipment.is_complete) {
            counts[branch.from] += usize::from(branch.from == branch.to);
        }
        let metered = Metered::of(equipment, meters);
        for switch in metered.switches {
            counts[bus_of(equipment.switches[switch].nodes[0])] += 1;
        }
        for (device, needs_tie) in metered.devices {
            counts[bus_of(equipment.devices[device].node)] += usize::from(needs_tie);
        }
        let buses = (0..counts.len()).filter(|&bus| !self.buses[bus].is_centre);
        let of_bus = |bus| (0..counts[bus]).map(move |nth| Quantity::Balance { power, bus, nth });
        buses.flat_map(of_bus).collect()
    }

    /// The case and the meters that the physics must work on, unless those are this case and these meters.
    ///
    /// # Panics
    ///
    /// If [`Case::check_meters`] would fail.
    pub fn wiring(&self, meters: &[Quantity]) -> Option<Wiring> {
        let plant = self.plant.as_ref()?;
        let is_plain = meters.iter().all(|meter| meter.is_bus_branch());
        let equipment = plant.equipment();
        if is_plain && !equipment.is_complete && !plant.closed.contains(&false) {
            let mut groups = Groups::new(equipment.nodes.len());
            let joins = equipment.switches.iter();
            let joins = joins.filter(|switch| groups.join(switch.nodes[0], switch.nodes[1]));
            if equipment.nodes.len() - joins.count() == self.buses.len() {
                return None;
            }
        }
        Some(Wirer::new(self, plant, meters).finish(meters))
    }

    /// If this is a [wiring](Wiring)'s case, the one that it was made from, and else itself.
    pub fn source(&self) -> &Self {
        self.source.as_ref().map_or(self, |source| &source.case)
    }

    /// The bus of [that one](Case::source) which a bus is a part of.
    pub fn home_of(&self, bus: usize) -> usize {
        match &self.source {
            Some(source) if bus >= source.case.buses.len() => {
                source.homes[bus - source.case.buses.len()]
            }
            _ => bus,
        }
    }

    /// What a branch stands for, if it is a tie that a [wiring](Wiring) has added.
    pub fn tie_owner(&self, branch: usize) -> Option<Owner> {
        let source = self.source.as_ref()?;
        let further = branch.checked_sub(source.case.branches.len())?;
        source.ties.get(further).copied()
    }

    /// For an injection or an intake: the buses whose injections it adds up, and what it reads for each MW of those.
    pub fn injection_terms(
        &self,
        quantity: Quantity,
    ) -> Option<(impl Iterator<Item = usize> + Clone, f64)> {
        let (parts, sign) = match quantity {
            Quantity::Injection { bus, .. } => {
                let parts = self.source.as_ref().map(|it| &it.parts[bus]);
                (parts, self.injection_sign())
            }
            Quantity::Intake { .. } => (None, -1.0),
            _ => return None,
        };
        let further = parts.into_iter().flatten().copied();
        Some((std::iter::once(quantity.bus()).chain(further), sign))
    }
}

/// Shared names lie all over memory, so copying them would slow each move of a switch.
fn unnamed(bus: &Bus) -> Bus {
    Bus {
        name: None,
        substation: None,
        ..*bus
    }
}

/// A wiring in the making.
struct Wirer<'a> {
    case: &'a Case,
    plant: &'a Plant,
    sections: Sections,
    /// Each section's bus, by the node that it goes by.
    buses_of_sections: Vec<Option<usize>>,
    buses: Vec<Bus>,
    branches: Vec<Branch>,
    /// For each bus, a node of its own, and how many of the things there may take or give power.
    nodes: Vec<usize>,
    injections: Vec<u32>,
    /// What each further branch stands for, and the same the other way round.
    ties: Vec<Owner>,
    ties_of_switches: HashMap<usize, usize>,
    ties_of_devices: Vec<Option<usize>>,
    /// A bus with nothing at it, for the balances that are not needed.
    void: Option<usize>,
}

impl<'a> Wirer<'a> {
    fn new(case: &'a Case, plant: &'a Plant, meters: &[Quantity]) -> Self {
        let metered = Metered::of(plant.equipment(), meters);
        let sections = Sections::new(case, plant, &metered.switches);
        let mains = sections.mains(case, plant);
        let mut wirer = Self {
            case,
            plant,
            buses_of_sections: vec![None; sections.of_nodes.len()],
            buses: case.buses.iter().map(unnamed).collect(),
            branches: case.branches.to_vec(),
            injections: mains.iter().map(|&it| sections.at(it).injections).collect(),
            nodes: mains,
            sections,
            ties: Vec::new(),
            ties_of_switches: HashMap::new(),
            ties_of_devices: vec![None; plant.equipment().devices.len()],
            void: None,
        };
        for (bus, &section) in wirer.nodes.iter().enumerate() {
            wirer.buses_of_sections[section] = Some(bus);
        }
        wirer.attach_branches(&metered.switches);
        for &(device, needs_tie) in &metered.devices {
            wirer.attach_metered(device, needs_tie);
        }
        wirer
    }

    fn equipment(&self) -> &'a Equipment {
        self.plant.equipment()
    }

    /// An empty one, beside that of a node.
    fn add_bus(&mut self, node: usize, injections: u32) -> usize {
        let home = &self.case.buses[self.equipment().nodes[node].bus];
        self.buses.push(Bus {
            kind: match home.kind {
                BusKind::Isolated => BusKind::Isolated,
                _ => BusKind::Load,
            },
            magnitude: home.magnitude,
            angle: home.angle,
            base_kv: home.base_kv,
            ..Bus::new(home.number)
        });
        self.nodes.push(node);
        self.injections.push(injections);
        self.buses.len() - 1
    }

    /// That of a node's section, which is made if it has none yet.
    fn bus_at(&mut self, node: usize) -> usize {
        let section = self.sections.of_nodes[node];
        let bus = match self.buses_of_sections[section] {
            Some(bus) => bus,
            None => self.add_bus(section, self.sections.at(node).injections),
        };
        *self.buses_of_sections[section].insert(bus)
    }

    fn attach_branches(&mut self, metered_switches: &[usize]) {
        let equipment = self.equipment();
        for (branch, detail) in equipment.branches.iter().enumerate() {
            self.attach(branch, detail.nodes);
        }
        for &switch in metered_switches {
            let tie = self.add_tie([0; 2], Owner::Switch(switch, 0));
            self.branches[tie].set_ends([self.plant.closed[switch]; 2]);
            self.attach(tie, equipment.switches[switch].nodes);
            self.ties_of_switches.insert(switch, tie);
        }
    }

    fn add_tie(&mut self, [from, to]: [usize; 2], owner: Owner) -> usize {
        self.branches.push(Branch::new(from, to));
        self.ties.push(owner);
        self.branches.len() - 1
    }

    /// An end that meets nothing stays at its own bus, so that the Jacobian keeps its pattern when a line is switched.
    fn attach(&mut self, branch: usize, nodes: [usize; 2]) {
        let is_joined = nodes.map(|node| self.sections.at(node).is_junction());
        let mut buses = [0, 1].map(|side| match is_joined[side] {
            true => self.bus_at(nodes[side]),
            false => self.equipment().nodes[nodes[side]].bus,
        });
        let own = self.branches[branch].closed_ends;
        let closed_ends = [0, 1].map(|side| own[side] && is_joined[side]);
        // Meters tell a branch's ends apart by their buses, which a bypass makes one. So the second gets its own.
        if buses[0] == buses[1] && self.equipment().is_complete {
            buses[1] = self.add_bus(nodes[1], 0);
            if closed_ends[1] {
                self.add_tie([buses[0], buses[1]], Owner::Branch(branch, 1));
            }
        }
        let branch = &mut self.branches[branch];
        [branch.from, branch.to] = buses;
        branch.set_ends(closed_ends);
    }

    fn attach_metered(&mut self, at: usize, needs_tie: bool) {
        let device = &self.equipment().devices[at];
        let bus = self.bus_at(device.node);
        if !needs_tie && self.injections[bus] == 1 {
            return;
        }
        let own = self.add_bus(device.node, device.injects().into());
        self.injections[bus] -= u32::from(device.injects());
        let tie = self.add_tie([bus, own], Owner::Device(at));
        // A device that is by itself has nothing to give to or take from.
        let contents = self.sections.at(device.node);
        let is_joined = contents.ends > 0 || contents.shunts + contents.injections > 1;
        self.branches[tie].set_ends([is_joined; 2]);
        self.ties_of_devices[at] = Some(tie);
    }

    fn finish(mut self, meters: &[Quantity]) -> Wiring {
        let mut wired: Vec<Quantity> = meters.iter().map(|&meter| self.reading(meter)).collect();
        self.share_out_devices();
        self.open_dead_islands();
        self.assign_balances(&mut wired);

        let first_further = self.case.buses.len();
        let home_of = |&node: &usize| self.equipment().nodes[node].bus;
        let homes: Vec<usize> = self.nodes[first_further..].iter().map(home_of).collect();
        let parts = Lists::grouped(self.buses.len(), homes.iter().copied().zip(first_further..));
        let sections = self.sections.of_nodes.iter();
        let source = Source {
            case: self.case.clone(),
            homes,
            parts,
            ties: self.ties,
        };
        Wiring {
            case: Case::wired(source, self.buses, self.branches).into(),
            meters: wired,
            buses_of_nodes: sections.map(|&it| self.buses_of_sections[it]).collect(),
            nodes_of_buses: self.nodes,
        }
    }

    /// What a meter reads on the wired case. A balance is left for later.
    fn reading(&mut self, meter: Quantity) -> Quantity {
        let measurand = meter.measurand();
        let (branch, side) = match (meter, meter.branch()) {
            (_, Some(branch)) => (branch, self.case.branches[branch].side_at(meter.bus())),
            (Quantity::Terminal { terminal, .. }, _) => {
                let terminal = &self.equipment().terminals[terminal];
                match (terminal.owner, measurand) {
                    (_, Measurand::Voltage | Measurand::Angle) | (Owner::Node, _) => {
                        return measurand.at_bus(self.bus_at(terminal.node));
                    }
                    (Owner::Branch(branch, side), _) => (branch, side),
                    (Owner::Switch(switch, side), _) => (self.ties_of_switches[&switch], side),
                    (Owner::Device(at), Measurand::Power(power))
                        if self.ties_of_devices[at].is_none() =>
                    {
                        let bus = self.bus_at(self.equipment().devices[at].node);
                        return Quantity::Intake { power, bus };
                    }
                    (Owner::Device(at), _) => {
                        (self.ties_of_devices[at].expect("an ammeter has a tie"), 0)
                    }
                }
            }
            _ => return meter,
        };
        measurand.on_branch(branch, self.branches[branch].ends()[side])
    }

    /// Moves each device's share of its bus's figures to where it is now.
    fn share_out_devices(&mut self) {
        let equipment = self.equipment();
        let duties = (0..equipment.devices.len()).map(|at| self.plant.duty(at));
        let mut listed = vec![0.0; self.case.buses.len()];
        let mut is_held = vec![false; self.buses.len()];
        let mut was_held = vec![false; self.case.buses.len()];
        for (device, duty) in equipment.devices.iter().zip(duties.clone()) {
            if let Duty::Shunt((_, mvar)) = duty {
                listed[equipment.nodes[device.node].bus] += mvar;
            }
        }
        for (at, (device, duty)) in equipment.devices.iter().zip(duties).enumerate() {
            let home = equipment.nodes[device.node].bus;
            let bus = match self.ties_of_devices[at] {
                Some(tie) => Some(self.branches[tie].to),
                None => self.buses_of_sections[self.sections.of_nodes[device.node]],
            };
            let share = match duty {
                Duty::Load(_) => duty,
                Duty::Generator { holds_voltage, .. } => {
                    was_held[home] |= holds_voltage;
                    bus.inspect(|&bus| is_held[bus] |= holds_voltage);
                    duty
                }
                Duty::Shunt(_) if self.plant.lumped.contains(&home) => continue,
                Duty::Shunt((mw, mvar)) => {
                    // A factor on the bus's shunt is on each of its devices.
                    let factor = self.case.buses[home].shunt.1 / listed[home];
                    let mvar = if factor.is_finite() {
                        factor * mvar
                    } else {
                        mvar
                    };
                    Duty::Shunt((mw, mvar))
                }
            };
            if bus == Some(home) {
                continue;
            }
            if let Some(bus) = bus {
                self.buses[bus].add_duty(share, 1.0);
            }
            self.buses[home].add_duty(share, -1.0);
        }
        self.settle_kinds(&is_held, was_held);
    }

    /// A bus's part in the power flow goes with the first of its sections that holds a voltage.
    fn settle_kinds(&mut self, is_held: &[bool], mut is_unclaimed: Vec<bool>) {
        let was_held = is_unclaimed.clone();
        for (at, bus) in self.buses.iter_mut().enumerate() {
            let home = self.plant.equipment().nodes[self.nodes[at]].bus;
            if !was_held[home] || bus.kind == BusKind::Isolated {
                continue;
            }
            bus.kind = match is_held[at] {
                true if std::mem::take(&mut is_unclaimed[home]) => self.case.buses[home].kind,
                true => BusKind::Generator,
                false => BusKind::Load,
            };
        }
    }

    /// Nothing flows in an island where nothing can give power, so its branches may as well be open.
    fn open_dead_islands(&mut self) {
        if !self.equipment().is_complete {
            return;
        }
        let mut islands = Groups::new(self.buses.len());
        for branch in self.branches.iter().filter(|branch| branch.closed) {
            islands.join(branch.from, branch.to);
        }
        let islands = islands.into_firsts();
        let mut is_fed = vec![false; islands.len()];
        for (&island, &injections) in islands.iter().zip(&self.injections) {
            is_fed[island] |= injections > 0;
        }
        for branch in &mut self.branches {
            let ends = branch.ends();
            branch.set_ends(
                [0, 1].map(|side| branch.closed_ends[side] && is_fed[islands[ends[side]]]),
            );
        }
        for (bus, island) in self.buses.iter_mut().zip(islands) {
            if !is_fed[island] {
                bus.shunt = (0.0, 0.0);
            }
        }
    }

    fn assign_balances(&mut self, meters: &mut [Quantity]) {
        let mut is_reached = vec![false; self.buses.len()];
        for branch in &self.branches {
            for (bus, is_closed) in branch.ends().into_iter().zip(branch.closed_ends) {
                is_reached[bus] |= is_closed;
            }
        }
        let passive =
            (0..self.buses.len()).filter(|&bus| is_reached[bus] && self.injections[bus] == 0);
        let homed = passive.map(|bus| (self.equipment().nodes[self.nodes[bus]].bus, bus));
        let passive = Lists::grouped(self.case.buses.len(), homed);
        for meter in meters {
            if let Quantity::Balance { power, bus, nth } = *meter {
                let own = passive[bus].get(nth);
                let bus = own.copied().unwrap_or_else(|| self.void());
                *meter = Quantity::Intake { power, bus };
            }
        }
    }

    fn void(&mut self) -> usize {
        let void = self.void.unwrap_or_else(|| self.add_bus(0, 0));
        self.buses[void].kind = BusKind::Isolated;
        *self.void.insert(void)
    }
}
