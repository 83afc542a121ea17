//! What can be measured on a grid.

use crate::{Bus, BusKind, Case, Kind, Power};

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
            | Self::CurrentAngle { bus, .. } => bus,
        }
    }

    /// The branch on which it is read, if it is a flow, a current or a current's angle.
    pub fn branch(self) -> Option<usize> {
        match self {
            Self::Flow { branch, .. }
            | Self::Current { branch, .. }
            | Self::CurrentAngle { branch, .. } => Some(branch),
            Self::Injection { .. } | Self::Voltage { .. } | Self::Angle { .. } => None,
        }
    }

    /// Its kind.
    pub fn kind(self) -> Kind {
        match self {
            Self::Flow { power, .. } | Self::Injection { power, .. } => power.into(),
            Self::Voltage { .. } => Kind::Voltage,
            Self::Current { .. } => Kind::Current,
            Self::Angle { .. } | Self::CurrentAngle { .. } => Kind::Angle,
        }
    }

    /// Its part of a power; `None` for any other [kind](Quantity::kind).
    pub fn power(self) -> Option<Power> {
        match self {
            Self::Flow { power, .. } | Self::Injection { power, .. } => Some(power),
            _ => None,
        }
    }

    /// What its name begins with.
    pub(crate) fn letters(self) -> &'static str {
        match self.kind() {
            Kind::Active => "P",
            Kind::Reactive => "Q",
            Kind::Voltage => "V",
            Kind::Current => "I",
            Kind::Angle if self.branch().is_some() => "IA",
            Kind::Angle => "A",
        }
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
    /// isolated nor a centre.
    pub fn full_metering(&self, power: Power) -> Vec<Quantity> {
        let mut meters = Vec::new();
        for (branch, ends) in self.branches().iter().enumerate() {
            if ends.closed {
                let bus = ends.from;
                meters.push(Quantity::Flow { power, branch, bus });
            }
        }
        meters.extend(self.injections_where(power, |bus| !bus.is_centre));
        meters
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
