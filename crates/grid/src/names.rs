//! The names of meters, statuses and settings, both ways.

use crate::spelling::{AtBus, OnBranch, Route, Spelling};
use crate::{BusKind, Case, GridError, Kind, Quantity, Setting, Switch};

/// What a column's name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Named {
    /// A meter.
    Meter(Quantity),
    /// `S4-5`: the status of a branch, at the end that the name begins with.
    Status {
        /// The branch's index.
        branch: usize,
        /// The index of the bus at that end.
        bus: usize,
    },
    /// `TAP5-6` or `SHUNT9`.
    Setting(Setting),
}

impl Case {
    /// What a name stands for, in any letter case; `None` if it is spelt like no meter, status, tap
    /// or shunt.
    pub fn resolve(&self, name: &str) -> Option<Result<Named, GridError>> {
        Some(self.find(name, self.spelling(name)?))
    }

    /// The kind of meter that a name is spelt like, whether or not any case has it.
    pub fn kind_of_name(name: &str) -> Option<Kind> {
        match Spelling::of(name)? {
            Spelling::Bus(AtBus::Injection(power), _) => Some(power.into()),
            Spelling::Bus(AtBus::Voltage, _) => Some(Kind::Voltage),
            Spelling::Bus(AtBus::Angle, _) => Some(Kind::Angle),
            Spelling::Bus(AtBus::Shunt, _) => None,
            Spelling::Branch(what, _) => match what {
                OnBranch::Flow(power) => Some(power.into()),
                OnBranch::Current => Some(Kind::Current),
                OnBranch::CurrentAngle => Some(Kind::Angle),
                OnBranch::Status | OnBranch::Tap => None,
            },
        }
    }

    /// Whether a name is spelt like something at a bus that this case isolates.
    pub fn names_isolated_bus(&self, name: &str) -> bool {
        let numbers = match self.spelling(name) {
            Some(Spelling::Bus(_, number)) => [number; 2],
            // A winding still works when another one's bus is isolated.
            Some(Spelling::Branch(_, route)) if route.third.is_some() => [route.near; 2],
            Some(Spelling::Branch(_, route)) => [route.near, route.far],
            None => return false,
        };
        let [Some(near), Some(far)] = numbers.map(|number| self.bus_index(number)) else {
            return false;
        };
        let is_isolated = |bus: usize| self.buses()[bus].kind == BusKind::Isolated;
        is_isolated(near) || is_isolated(far)
    }

    /// The quantity with this name.
    pub fn quantity(&self, name: &str) -> Result<Quantity, GridError> {
        match self.resolve(name).transpose()? {
            Some(Named::Meter(quantity)) => Ok(quantity),
            _ => Err(GridError::Name(format!(
                "'{name}' is not a meter's name, such as P4, P4-5, P4-5#2, Q4, Q4-5, V4, I4-5, A4 or IA4-5"
            ))),
        }
    }

    /// To a case with no ids, `P4-5#A` and `P4-5-6` are some other column, and no mistake.
    fn spelling<'a>(&self, name: &'a str) -> Option<Spelling<'a>> {
        Spelling::of(name).filter(|spelt| self.circuits.have_ids || !spelt.needs_ids())
    }

    fn find(&self, name: &str, spelt: Spelling<'_>) -> Result<Named, GridError> {
        let found = match spelt {
            Spelling::Bus(what, number) => self.find_at_bus(what, number),
            Spelling::Branch(what, route) => self.find_on_branch(what, route),
        };
        found.map_err(|why| GridError::Name(format!("{}: {why}", name.trim())))
    }

    fn find_at_bus(&self, what: AtBus, number: u64) -> Result<Named, String> {
        let bus = self.live_bus(number)?;
        Ok(match what {
            AtBus::Injection(power) => Named::Meter(Quantity::Injection { power, bus }),
            AtBus::Voltage => Named::Meter(Quantity::Voltage { bus }),
            AtBus::Angle => Named::Meter(Quantity::Angle { bus }),
            AtBus::Shunt => Named::Setting(Setting::Shunt(bus)),
        })
    }

    fn find_on_branch(&self, what: OnBranch, route: Route<'_>) -> Result<Named, String> {
        let bus = self.live_bus(route.near)?;
        let branch = self.branch_on(route, bus)?;
        Ok(match what {
            OnBranch::Flow(power) => Named::Meter(Quantity::Flow { power, branch, bus }),
            OnBranch::Current => {
                self.check_base_voltage(bus)?;
                Named::Meter(Quantity::Current { branch, bus })
            }
            OnBranch::CurrentAngle => Named::Meter(Quantity::CurrentAngle { branch, bus }),
            OnBranch::Status => Named::Status { branch, bus },
            OnBranch::Tap => Named::Setting(Setting::Tap(branch)),
        })
    }

    /// A centre's number is made up, so no name may fall on it.
    pub(crate) fn named_bus(&self, number: u64) -> Result<usize, String> {
        let bus = self.bus_index(number);
        let bus = bus.filter(|&bus| !self.buses()[bus].is_centre);
        bus.ok_or_else(|| format!("the case has no bus {number}"))
    }

    pub(crate) fn live_bus(&self, number: u64) -> Result<usize, String> {
        let bus = self.named_bus(number)?;
        if self.buses()[bus].kind == BusKind::Isolated {
            return Err(format!("bus {number} is isolated in the case"));
        }
        Ok(bus)
    }

    /// The standard name of a quantity.
    pub fn name(&self, quantity: Quantity) -> String {
        let letters = quantity.letters();
        let bus = quantity.bus();
        match quantity.branch() {
            Some(branch) => format!("{letters}{}", self.branch_name_from(branch, bus)),
            None => format!("{letters}{}", self.bus_label(bus)),
        }
    }

    /// The standard name of a switch's status, such as `S4-5`.
    pub fn switch_name(&self, switch: Switch) -> String {
        match switch {
            Switch::Branch(branch) => format!("S{}", self.branch_name(branch)),
            Switch::End { branch, bus } => format!("S{}", self.branch_name_from(branch, bus)),
        }
    }

    /// The standard name of a setting, such as `TAP5-6`.
    pub fn setting_name(&self, setting: Setting) -> String {
        match setting {
            Setting::Tap(branch) => format!("TAP{}", self.branch_name(branch)),
            Setting::Shunt(bus) => format!("SHUNT{}", self.bus_label(bus)),
        }
    }

    /// A branch's name, such as `4-5` or `4-5#2`. That of a three-winding transformer's winding has
    /// its own bus and then the other two, as in `5-4-6`.
    pub fn branch_name(&self, branch: usize) -> String {
        self.branch_name_from(branch, self.branches()[branch].from)
    }

    fn branch_name_from(&self, branch: usize, near: usize) -> String {
        let near_label = self.bus_label(near);
        let far = self.branches()[branch].other_end(near);
        let far_label = self.buses()[far].number;
        if self.buses()[near].is_centre {
            return format!("{near_label}-{far_label}");
        }
        let circuit = self.circuit_suffix(branch);
        match self.other_terminals(branch) {
            Some(others) => {
                let [second, third] = others.map(|bus| self.buses()[bus].number);
                format!("{near_label}-{second}-{third}{circuit}")
            }
            None => format!("{near_label}-{far_label}{circuit}"),
        }
    }

    /// What stands for a bus in names: its number, or for a centre its transformer's name in
    /// brackets, as in `(4-5-6)`.
    ///
    /// # Panics
    ///
    /// If there is no bus with this index.
    pub fn bus_label(&self, bus: usize) -> String {
        match self.windings(bus) {
            Some([first, ..]) => format!("({})", self.branch_name(first)),
            None => self.buses()[bus].number.to_string(),
        }
    }
}
