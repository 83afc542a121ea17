//! The names of meters, statuses and settings, both ways.

use crate::{BusKind, Case, GridError, Kind, Power, Quantity, Setting, Switch};

/// What a column's name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Named {
    /// A meter.
    Meter(Quantity),
    /// `S4-5`: the status of the branch with this index.
    Status(usize),
    /// The same, with the end that the name begins with.
    StatusAt {
        /// The branch's index.
        branch: usize,
        /// The index of the bus at that end.
        bus: usize,
    },
    /// `TAP5-6` or `SHUNT9`.
    Setting(Setting),
}

/// What the letters of a name stand for, if one bus follows them.
#[derive(Clone, Copy)]
enum AtBus {
    Injection(Power),
    Voltage,
    Shunt,
}

/// The same, if two buses follow them.
#[derive(Clone, Copy)]
enum OnBranch {
    Flow(Power),
    Current,
    Status,
    Tap,
}

const AT_BUS: [(&str, AtBus); 4] = [
    ("P", AtBus::Injection(Power::Active)),
    ("Q", AtBus::Injection(Power::Reactive)),
    ("V", AtBus::Voltage),
    ("SHUNT", AtBus::Shunt),
];
const ON_BRANCH: [(&str, OnBranch); 5] = [
    ("P", OnBranch::Flow(Power::Active)),
    ("Q", OnBranch::Flow(Power::Reactive)),
    ("I", OnBranch::Current),
    ("S", OnBranch::Status),
    ("TAP", OnBranch::Tap),
];

/// A name taken apart, with its buses by number.
#[derive(Clone, Copy)]
enum Spelling {
    Bus(AtBus, u64),
    Branch {
        what: OnBranch,
        near: u64,
        far: u64,
        /// Which of the parallel branches, counting from 1.
        circuit: u64,
    },
}

fn spelling(name: &str) -> Option<Spelling> {
    let name = name.trim();
    let (letters, place) = name.split_at(name.find(|c: char| !c.is_ascii_alphabetic())?);
    let Some((near, rest)) = place.split_once(['-', '\u{2212}', '\u{2013}']) else {
        return Some(Spelling::Bus(meaning(&AT_BUS, letters)?, number(place)?));
    };
    let (far, circuit) = rest.split_once('#').unwrap_or((rest, "1"));
    Some(Spelling::Branch {
        what: meaning(&ON_BRANCH, letters)?,
        near: number(near)?,
        far: number(far)?,
        circuit: number(circuit)?,
    })
}

fn meaning<T: Copy>(table: &[(&str, T)], letters: &str) -> Option<T> {
    let mut entries = table.iter();
    Some(
        entries
            .find(|entry| entry.0.eq_ignore_ascii_case(letters))?
            .1,
    )
}

fn number(text: &str) -> Option<u64> {
    let text = text.trim();
    // `parse` would take a plus sign too.
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    text.parse().ok()
}

impl Spelling {
    /// Whether it is a P, Q or V meter's, or a status's.
    fn is_basic(self) -> bool {
        match self {
            Self::Bus(what, _) => !matches!(what, AtBus::Shunt),
            Self::Branch { what, .. } => matches!(what, OnBranch::Flow(_) | OnBranch::Status),
        }
    }
}

impl Case {
    /// What a name stands for, in any letter case; `None` if it is not spelt like a P, Q or V meter
    /// or a status. A status is a [`Named::Status`].
    pub fn resolve(&self, name: &str) -> Option<Result<Named, GridError>> {
        let spelt = spelling(name).filter(|spelt| spelt.is_basic())?;
        Some(self.find(name, spelt).map(|named| match named {
            Named::StatusAt { branch, .. } => Named::Status(branch),
            other => other,
        }))
    }

    /// The same for every kind of name: currents, taps and shunts too, and any that later releases
    /// add. A status is a [`Named::StatusAt`].
    pub fn resolve_any(&self, name: &str) -> Option<Result<Named, GridError>> {
        Some(self.find(name, spelling(name)?))
    }

    /// The kind of meter that a name is spelt like, whether or not any case has it.
    pub fn kind_of_name(name: &str) -> Option<Kind> {
        match spelling(name)? {
            Spelling::Bus(AtBus::Injection(power), _) => Some(power.into()),
            Spelling::Bus(AtBus::Voltage, _) => Some(Kind::Voltage),
            Spelling::Bus(AtBus::Shunt, _) => None,
            Spelling::Branch { what, .. } => match what {
                OnBranch::Flow(power) => Some(power.into()),
                OnBranch::Current => Some(Kind::Current),
                OnBranch::Status | OnBranch::Tap => None,
            },
        }
    }

    /// Whether a name is spelt like something at a bus that this case isolates.
    pub fn names_isolated_bus(&self, name: &str) -> bool {
        let numbers = match spelling(name) {
            Some(Spelling::Bus(_, number)) => [number; 2],
            Some(Spelling::Branch { near, far, .. }) => [near, far],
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
        match self.resolve_any(name).transpose()? {
            Some(Named::Meter(quantity)) => Ok(quantity),
            _ => Err(GridError::Name(format!(
                "'{name}' is not a meter's name, such as P4, P4-5, P4-5#2, Q4, Q4-5, V4 or I4-5"
            ))),
        }
    }

    fn find(&self, name: &str, spelt: Spelling) -> Result<Named, GridError> {
        let found = match spelt {
            Spelling::Bus(what, number) => self.find_at_bus(what, number),
            Spelling::Branch {
                what,
                near,
                far,
                circuit,
            } => self.find_on_branch(what, near, far, circuit),
        };
        found.map_err(|why| GridError::Name(format!("{}: {why}", name.trim())))
    }

    fn find_at_bus(&self, what: AtBus, number: u64) -> Result<Named, String> {
        let bus = self.live_bus(number)?;
        Ok(match what {
            AtBus::Injection(power) => Named::Meter(Quantity::Injection { power, bus }),
            AtBus::Voltage => Named::Meter(Quantity::Voltage { bus }),
            AtBus::Shunt => Named::Setting(Setting::Shunt(bus)),
        })
    }

    fn find_on_branch(
        &self,
        what: OnBranch,
        near: u64,
        far: u64,
        circuit: u64,
    ) -> Result<Named, String> {
        let bus = self.live_bus(near)?;
        let parallel = self.between(bus, self.live_bus(far)?);
        let at = circuit.checked_sub(1);
        let Some(&(.., branch)) = at.and_then(|at| parallel.get(at as usize)) else {
            return Err(match parallel.len() {
                0 => format!("the case has no branch between buses {near} and {far}"),
                count => format!(
                    "the branches between buses {near} and {far} are numbered from 1 to {count}"
                ),
            });
        };
        Ok(match what {
            OnBranch::Flow(power) => Named::Meter(Quantity::Flow { power, branch, bus }),
            OnBranch::Current => {
                self.check_base_voltage(bus)?;
                Named::Meter(Quantity::Current { branch, bus })
            }
            OnBranch::Status => Named::StatusAt { branch, bus },
            OnBranch::Tap => Named::Setting(Setting::Tap(branch)),
        })
    }

    fn live_bus(&self, number: u64) -> Result<usize, String> {
        match self.bus_index(number) {
            None => Err(format!("the case has no bus {number}")),
            Some(bus) if self.buses()[bus].kind == BusKind::Isolated => {
                Err(format!("bus {number} is isolated in the case"))
            }
            Some(bus) => Ok(bus),
        }
    }

    /// The standard name of a quantity.
    pub fn name(&self, quantity: Quantity) -> String {
        let letter = match quantity.kind() {
            Kind::Active => 'P',
            Kind::Reactive => 'Q',
            Kind::Voltage => 'V',
            Kind::Current => 'I',
        };
        let bus = quantity.bus();
        match quantity.branch() {
            Some(branch) => format!("{letter}{}", self.branch_name_from(branch, bus)),
            None => format!("{letter}{}", self.buses()[bus].number),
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
            Setting::Shunt(bus) => format!("SHUNT{}", self.buses()[bus].number),
        }
    }

    /// A branch's name, such as `4-5` or `4-5#2`.
    pub fn branch_name(&self, branch: usize) -> String {
        self.branch_name_from(branch, self.branches()[branch].from)
    }

    fn branch_name_from(&self, index: usize, near: usize) -> String {
        let far = self.branches()[index].other_end(near);
        let near_number = self.buses()[near].number;
        let far_number = self.buses()[far].number;
        let parallel = self.between(near, far);
        match parallel.partition_point(|entry| entry.2 < index) {
            0 => format!("{near_number}-{far_number}"),
            earlier => format!("{near_number}-{far_number}#{}", earlier + 1),
        }
    }
}
