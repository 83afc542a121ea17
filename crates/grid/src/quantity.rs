//! What can be measured on a grid.

use crate::{Bus, BusKind, Case, Kind, Measurand, Owner, Power};

/// What a meter reads. Buses and branches are given by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Quantity {
    /// `P4-5`: the flow into a branch at one end.
    Flow {
        /// Which part.
        power: Power,
        /// The branch.
        branch: usize,
        /// The bus at the end where it is read.
        bus: usize,
    },
    /// `P4`: generation less load, times [`Case::injection_sign`]. A shunt belongs to the network.
    Injection {
        /// Which part.
        power: Power,
        /// The bus.
        bus: usize,
    },
    /// `V4`: the voltage magnitude in per unit.
    Voltage {
        /// The bus.
        bus: usize,
    },
    /// `I4-5`: the magnitude of the current at one end of a branch, in kA.
    Current {
        /// The branch.
        branch: usize,
        /// The bus at the end where it is read. It needs a base voltage.
        bus: usize,
    },
    /// `A4`: the angle of the voltage, in degrees. All the angles of a frame may be turned alike.
    Angle {
        /// The bus.
        bus: usize,
    },
    /// `IA4-5`: the angle of the current into a branch at one end, in degrees.
    CurrentAngle {
        /// The branch.
        branch: usize,
        /// The bus at the end where it is read.
        bus: usize,
    },
    /// `P:ID` and its kin: at a [terminal](crate::Terminal), as far as none of the above says the same. A power or a
    /// current flows from the node into the equipment.
    Terminal {
        /// What is read.
        measurand: Measurand,
        /// The terminal's index.
        terminal: usize,
        /// Its bus.
        bus: usize,
    },
    /// What one of a bus's sections takes, if it has no load or generator. It is 0. See [`Case::balances`].
    Balance {
        /// Which part.
        power: Power,
        /// The bus.
        bus: usize,
        /// Which of its balances this is, from 0.
        nth: usize,
    },
    /// Load less generation at one bus of a [wiring](crate::Wiring), without the other parts of the same bus.
    Intake {
        /// Which part.
        power: Power,
        /// The bus.
        bus: usize,
    },
}

impl Measurand {
    /// Read at the end of a branch.
    pub fn on_branch(self, branch: usize, bus: usize) -> Quantity {
        match self {
            Self::Power(power) => Quantity::Flow { power, branch, bus },
            Self::Current => Quantity::Current { branch, bus },
            Self::CurrentAngle => Quantity::CurrentAngle { branch, bus },
            Self::Voltage | Self::Angle => self.at_bus(bus),
        }
    }

    /// Read at a bus, where there is no current: its meters are those of the voltage.
    pub(crate) fn at_bus(self, bus: usize) -> Quantity {
        match self {
            Self::Power(power) => Quantity::Injection { power, bus },
            Self::Voltage | Self::Current => Quantity::Voltage { bus },
            Self::Angle | Self::CurrentAngle => Quantity::Angle { bus },
        }
    }
}

impl Quantity {
    /// The bus where it is read.
    pub fn bus(self) -> usize {
        match self {
            Self::Flow { bus, .. }
            | Self::Injection { bus, .. }
            | Self::Voltage { bus }
            | Self::Current { bus, .. }
            | Self::Angle { bus }
            | Self::CurrentAngle { bus, .. }
            | Self::Terminal { bus, .. }
            | Self::Balance { bus, .. }
            | Self::Intake { bus, .. } => bus,
        }
    }

    /// The branch on which it is read, if it is a flow, a current or a current's angle.
    pub fn branch(self) -> Option<usize> {
        match self {
            Self::Flow { branch, .. }
            | Self::Current { branch, .. }
            | Self::CurrentAngle { branch, .. } => Some(branch),
            _ => None,
        }
    }

    /// What is read, wherever that is.
    pub fn measurand(self) -> Measurand {
        match self {
            Self::Flow { power, .. }
            | Self::Injection { power, .. }
            | Self::Balance { power, .. }
            | Self::Intake { power, .. } => Measurand::Power(power),
            Self::Voltage { .. } => Measurand::Voltage,
            Self::Current { .. } => Measurand::Current,
            Self::Angle { .. } => Measurand::Angle,
            Self::CurrentAngle { .. } => Measurand::CurrentAngle,
            Self::Terminal { measurand, .. } => measurand,
        }
    }

    /// Its kind.
    pub fn kind(self) -> Kind {
        self.measurand().kind()
    }

    /// Its part of a power; `None` for any other [kind](Quantity::kind).
    pub fn power(self) -> Option<Power> {
        match self.measurand() {
            Measurand::Power(power) => Some(power),
            _ => None,
        }
    }

    /// Whether the physics can take it as it is, with no [wiring](Case::wiring).
    pub(crate) fn is_bus_branch(self) -> bool {
        !matches!(self, Self::Terminal { .. } | Self::Balance { .. })
    }

    /// Its unit.
    pub fn unit(self) -> &'static str {
        match self.kind() {
            Kind::Active => "MW",
            Kind::Reactive => "MVAr",
            Kind::Voltage => "pu",
            Kind::Current => "kA",
            Kind::Angle => "degrees",
        }
    }
}

impl Case {
    /// The from-end flow of each closed branch, then the injection at each bus that is neither
    /// isolated nor a centre. A case with [ids](Case::has_ids) has the power of each load and generator in place of those.
    pub fn full_metering(&self, power: Power) -> Vec<Quantity> {
        let mut meters = Vec::new();
        for (branch, ends) in self.branches().iter().enumerate() {
            if ends.closed {
                let bus = ends.from;
                meters.push(Quantity::Flow { power, branch, bus });
            }
        }
        let Some(equipment) = self.equipment().filter(|_| self.has_ids()) else {
            meters.extend(self.injections_where(power, |bus| !bus.is_centre));
            return meters;
        };
        for (at, terminal) in equipment.terminals.iter().enumerate() {
            if matches!(terminal.owner, Owner::Device(device) if equipment.devices[device].injects())
            {
                meters.push(self.at_terminal(Measurand::Power(power), at));
            }
        }
        meters
    }

    /// The voltage at each bus that is neither isolated nor a centre, or in a case with [ids](Case::has_ids) at each
    /// terminal that leads into no equipment, as a busbar's does.
    pub fn full_voltage_metering(&self) -> Vec<Quantity> {
        let Some(equipment) = self.equipment().filter(|_| self.has_ids()) else {
            let buses = self.injections_where(Power::Active, |bus| !bus.is_centre);
            return buses
                .iter()
                .map(|it| Quantity::Voltage { bus: it.bus() })
                .collect();
        };
        let terminals = equipment.terminals.iter().enumerate();
        let terminals = terminals.filter(|(_, terminal)| terminal.owner == Owner::Node);
        terminals
            .map(|(at, _)| self.at_terminal(Measurand::Voltage, at))
            .collect()
    }

    /// What a meter at the terminal with this index reads.
    ///
    /// # Panics
    ///
    /// If the case has no such terminal.
    pub fn at_terminal(&self, measurand: Measurand, terminal: usize) -> Quantity {
        let equipment = self.plant().equipment();
        let own = &equipment.terminals[terminal];
        let bus = equipment.nodes[own.node].bus;
        match own.owner {
            // A bus does not tell the second end of a loop from the first.
            Owner::Branch(branch, side)
                if measurand.is_of_flow() && self.branches[branch].side_at(bus) == side =>
            {
                measurand.on_branch(branch, bus)
            }
            _ => Quantity::Terminal {
                measurand,
                terminal,
                bus,
            },
        }
    }

    /// The injection at the centre of each three-winding transformer, which is exactly 0. The
    /// pipeline adds them to every model. In a model of your own, give each a sigma and a reading
    /// of 0, or else nothing checks that the windings' flows add up.
    pub fn centre_injections(&self, power: Power) -> Vec<Quantity> {
        self.injections_where(power, |bus| bus.is_centre)
    }

    fn injections_where(&self, power: Power, is_wanted: fn(&Bus) -> bool) -> Vec<Quantity> {
        let mut injections = Vec::new();
        for (index, bus) in self.buses().iter().enumerate() {
            if bus.kind != BusKind::Isolated && is_wanted(bus) {
                injections.push(Quantity::Injection { power, bus: index });
            }
        }
        injections
    }
}
