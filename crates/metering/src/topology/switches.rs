//! A switch that parts or joins two sections of a bus, or a shunt and its bus.
//!
//! Behind an open coupler the voltage is its own, so every branch on that side has a false flow. That would fit many
//! another trouble too, and what tells them apart is that the flows on one side add up to nothing.

use std::collections::BTreeSet;

use meterwatch_grid::{
    Duty, Equipment, Label, Measurand, Owner, Power, Quantity, Side, Switch, TopologyError,
};
use meterwatch_model::Direction;

use super::{Index, Pattern};

/// What the meters read when some switches are not as the model has them.
#[derive(Debug, Clone)]
pub struct FalseSwitch {
    /// Those that would explain it, breakers first.
    pub switches: Vec<Label>,
    /// Whether the model has them closed.
    pub are_closed: bool,
    /// One per unknown, in MW or MVAr.
    pub directions: Vec<Direction>,
    /// The same with no losses.
    pub lossless: Vec<Direction>,
    /// If the model has them closed, the sum of readings that gives the MW through them, as far as there is one.
    pub crossing: Option<Direction>,
    /// The size that the first direction would have, if that is known: a shunt's MVAr, or a dead voltage's fall.
    pub size: Option<f64>,
}

impl Index {
    pub(super) fn equipment(&self) -> &Equipment {
        self.case.equipment().expect("only equipment has switches")
    }

    /// There is none if no meter would see it, or if it is only the false flow of one branch.
    pub(super) fn false_switch(&self, error: &TopologyError) -> Option<FalseSwitch> {
        let [small, large] = &error.sides;
        let is_busbar = |&node: &usize| self.equipment().nodes[node].is_busbar;
        let is_bay = |side: &Side| {
            side.ends.len() == 1 && side.devices.is_empty() && !side.nodes.iter().any(is_busbar)
        };
        let is_branch = |switch: &Switch| switch.branch().is_some();
        if is_bay(small) || is_bay(large) || !error.is_split && error.switches.iter().all(is_branch)
        {
            return None;
        }

        let mvar = self
            .only_shunts(small)
            .map(|mvar| if error.is_split { mvar } else { -mvar });
        let with_no_losses = |patterns: Vec<Pattern>| [patterns.clone(), patterns];
        let [mut directions, mut lossless] = match (mvar, error.is_split) {
            (Some(_), _) => {
                let voltages = self.voltages_at(&small.nodes);
                with_no_losses([self.patterns_of_shunts(small, large), voltages.into()].concat())
            }
            (None, true) if small.ends.is_empty() => return self.device_trip(error),
            (None, true) => self.patterns_of_split(small),
            (None, false) => with_no_losses(self.patterns_of_join(error)),
        };
        directions.retain(|pattern| !pattern.is_empty());
        lossless.retain(|pattern| !pattern.is_empty());
        let crossing = || self.outflow(small).or_else(|| self.outflow(large));
        (!directions.is_empty()).then(|| FalseSwitch {
            switches: self.labels(error),
            are_closed: error.is_split,
            directions: directions.into_iter().map(Direction::new).collect(),
            lossless: lossless.into_iter().map(Direction::new).collect(),
            crossing: (error.is_split && mvar.is_none())
                .then(crossing)
                .flatten()
                .map(Direction::new),
            size: mvar,
        })
    }

    /// Loads or generators that are switched off only seem to take no power, unless a voltmeter has gone dead with them.
    fn device_trip(&self, error: &TopologyError) -> Option<FalseSwitch> {
        let [magnitudes, angles] = self.voltages_at(&error.sides[0].nodes);
        let crossing = self.outflow(&error.sides[0])?;
        (!magnitudes.is_empty()).then(|| FalseSwitch {
            switches: self.labels(error),
            are_closed: true,
            directions: [magnitudes, angles]
                .into_iter()
                .filter(|pattern| !pattern.is_empty())
                .map(Direction::new)
                .collect(),
            lossless: Vec::new(),
            crossing: Some(Direction::new(crossing)),
            size: Some(-1.0),
        })
    }

    fn labels(&self, error: &TopologyError) -> Vec<Label> {
        let switches = error.switches.iter();
        switches.map(|&it| self.case.switch_label(it)).collect()
    }

    /// The meters of the voltage's magnitude at some nodes, and those of its angle.
    pub(super) fn voltages_at(&self, nodes: &[usize]) -> [Pattern; 2] {
        [Measurand::Voltage, Measurand::Angle].map(|measurand| {
            let meters = self.at_terminals(nodes.iter().copied());
            let own =
                meters.filter(|(_, what, node, _)| *what == measurand && nodes.contains(node));
            own.map(|(meter, ..)| (meter, 1.0)).collect()
        })
    }

    /// The MVAr that a side gives, if it has nothing but shunts.
    fn only_shunts(&self, side: &Side) -> Option<f64> {
        let mvar = |&device: &usize| match self.case.duty(device) {
            Duty::Shunt((_, mvar)) => Some(mvar),
            Duty::Load(_) | Duty::Generator { .. } => None,
        };
        if !side.ends.is_empty() || side.devices.is_empty() {
            return None;
        }
        side.devices.iter().map(mvar).sum()
    }

    /// The wired bus of a side.
    fn bus_of(&self, side: &Side) -> Option<usize> {
        match &self.wiring {
            Some(wiring) => side.nodes.iter().find_map(|&node| wiring.bus_of(node)),
            None => Some(self.equipment().nodes[side.nodes[0]].bus),
        }
    }

    /// The meters at the terminals of some buses, each with its measurand and its terminal's node and owner.
    fn at_terminals(
        &self,
        nodes: impl IntoIterator<Item = usize>,
    ) -> impl Iterator<Item = (usize, Measurand, usize, Owner)> {
        let equipment = self.equipment();
        let buses: BTreeSet<usize> = nodes
            .into_iter()
            .map(|it| equipment.nodes[it].bus)
            .collect();
        let meters = buses.into_iter().flat_map(|bus| &self.meters[bus]);
        meters.filter_map(|&(meter, quantity)| match quantity {
            Quantity::Terminal { terminal, .. } => {
                let terminal = &equipment.terminals[terminal];
                Some((meter, quantity.measurand(), terminal.node, terminal.owner))
            }
            // These are read at their bus's first node.
            Quantity::Voltage { bus } | Quantity::Angle { bus } => {
                Some((meter, quantity.measurand(), bus, Owner::Node))
            }
            _ => None,
        })
    }

    fn device_meters(&self, side: &Side, measurand: Measurand) -> Pattern {
        let is_own = |owner| matches!(owner, Owner::Device(it) if side.devices.contains(&it));
        let meters = self.at_terminals(side.nodes.iter().copied());
        let own = meters.filter(|&(_, what, _, owner)| what == measurand && is_own(owner));
        own.map(|(meter, ..)| (meter, 1.0)).collect()
    }

    /// Each meter of the flow through some switches, as an unknown of its own.
    pub(super) fn meters_on_switches(&self, switches: &[Switch]) -> Vec<Pattern> {
        let mut patterns = Vec::new();
        for &switch in switches {
            let Switch::Node(at) = switch else { continue };
            for (meter, measurand, _, owner) in
                self.at_terminals(self.equipment().switches[at].nodes)
            {
                if measurand.is_of_flow() && matches!(owner, Owner::Switch(it, _) if it == at) {
                    patterns.push(vec![(meter, 1.0)]);
                }
            }
        }
        patterns
    }

    /// The first is of the MVAr that they take from the `rest`, beyond the model's.
    fn patterns_of_shunts(&self, shunts: &Side, rest: &Side) -> Vec<Pattern> {
        let Some(bus) = self.bus_of(rest) else {
            return Vec::new();
        };
        let own = self.device_meters(shunts, Measurand::Power(Power::Reactive));
        let mut patterns = vec![[own, self.drain(bus, Power::Reactive, 1.0)].concat()];
        patterns.push(self.device_meters(shunts, Measurand::Current));
        patterns
    }

    /// With the losses, and without.
    fn patterns_of_split(&self, side: &Side) -> [Vec<Pattern>; 2] {
        let branches: BTreeSet<usize> = side.ends.iter().map(|end| end.0).collect();
        let mut both = [Vec::new(), Vec::new()];
        for branch in branches {
            for (all, own) in both.iter_mut().zip(self.patterns_of_branch(branch)) {
                all.extend(own);
            }
        }
        let mut others = Vec::from(self.voltages_at(&side.nodes));
        // What a shunt gives goes with the voltage.
        for &device in side
            .devices
            .iter()
            .filter(|&&it| !self.equipment().devices[it].injects())
        {
            let devices = vec![device];
            others.extend(self.patterns_of_shunts(
                &Side {
                    devices,
                    ..side.clone()
                },
                side,
            ));
        }
        both.map(|own| [own, others.clone()].concat())
    }

    /// A flow from the larger side to the smaller, which their bus's own meter does not see.
    fn patterns_of_join(&self, error: &TopologyError) -> Vec<Pattern> {
        let between = |power| {
            let sides = error.sides.iter().zip([1.0, -1.0]);
            let buses = sides.filter_map(|(side, sign)| Some((self.bus_of(side)?, sign)));
            buses
                .flat_map(|(bus, sign)| self.meters_of(Quantity::Intake { power, bus }, sign))
                .collect()
        };
        let mut patterns: Vec<Pattern> = [Power::Active, Power::Reactive].map(between).into();
        patterns.push(self.device_meters(&error.sides[0], Measurand::Current));
        patterns.extend(self.meters_on_switches(&error.switches));
        patterns
    }

    /// The sum of readings that gives all the MW which leave a side, unless some are not metered.
    fn outflow(&self, side: &Side) -> Option<Pattern> {
        let power = Power::Active;
        let first_of = |quantity, sign| self.meters_of(quantity, sign).first().copied();
        let mut sum = Vec::new();
        for &(branch, side) in &side.ends {
            let ends = self.wired().branches()[branch].ends();
            let at = |side: usize, sign| {
                first_of(
                    Quantity::Flow {
                        power,
                        branch,
                        bus: ends[side],
                    },
                    sign,
                )
            };
            sum.push(at(side, 1.0).or_else(|| at(1 - side, -1.0))?);
        }
        let equipment = self.equipment();
        let buses: BTreeSet<usize> = side
            .nodes
            .iter()
            .map(|&it| equipment.nodes[it].bus)
            .collect();
        for bus in buses {
            let all = self.case.injecting_devices(bus);
            let own: Vec<usize> = all
                .iter()
                .copied()
                .filter(|it| side.devices.contains(it))
                .collect();
            let is_unlisted = all.is_empty() && !equipment.is_complete && side.nodes.contains(&bus);
            let meter_of = |&device: &usize| {
                let mut meters = self.at_terminals([bus]);
                let wanted = (Measurand::Power(power), Owner::Device(device));
                meters
                    .find(|it| (it.1, it.3) == wanted)
                    .map(|it| (it.0, 1.0))
            };
            match own.iter().map(meter_of).collect::<Option<Pattern>>() {
                Some(meters) if !is_unlisted => sum.extend(meters),
                _ if own.len() < all.len() => return None,
                _ => sum.push(first_of(
                    Quantity::Injection { power, bus },
                    -self.case.injection_sign(),
                )?),
            }
        }
        Some(sum)
    }
}
