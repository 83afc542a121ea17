//! What can be measured on a grid, and its name.

use crate::{BusKind, Case, GridError};

/// Which part of a complex power.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Power {
    /// `P`, in MW.
    Active,
    /// `Q`, in MVAr.
    Reactive,
}

/// What a meter reads. Buses and branches are given by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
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
    /// `P4`: generation less load. A shunt belongs to the network.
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
}

impl Quantity {
    /// The bus where it is read.
    pub fn bus(self) -> usize {
        match self {
            Self::Flow { bus, .. } | Self::Injection { bus, .. } | Self::Voltage { bus } => bus,
        }
    }

    /// Its part of a power; `None` for a voltage.
    pub fn power(self) -> Option<Power> {
        match self {
            Self::Flow { power, .. } | Self::Injection { power, .. } => Some(power),
            Self::Voltage { .. } => None,
        }
    }

    /// Its unit.
    pub fn unit(self) -> &'static str {
        match self.power() {
            Some(Power::Active) => "MW",
            Some(Power::Reactive) => "MVAr",
            None => "pu",
        }
    }
}

/// What a column's name stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Named {
    /// A meter.
    Meter(Quantity),
    /// `S4-5`: the status of the branch with this index.
    Status(usize),
}

/// A name taken apart: its letter, its first bus, and for a branch the other bus and which of the parallel ones.
type Spelling = (char, u64, Option<(u64, u64)>);

fn spelling(name: &str) -> Option<Spelling> {
    let number = |text: &str| {
        Some(text.trim())
            .filter(|text| text.bytes().all(|b| b.is_ascii_digit()))?
            .parse()
            .ok()
    };
    let mut letters = name.trim().chars();
    let (letter, rest) = (letters.next()?.to_ascii_uppercase(), letters.as_str());
    match rest.split_once(['-', '\u{2212}', '\u{2013}']) {
        None => Some((letter, number(rest)?, None)).filter(|_| "PQV".contains(letter)),
        Some((near, far)) => {
            let (far, nth) = far.split_once('#').unwrap_or((far, "1"));
            Some((letter, number(near)?, Some((number(far)?, number(nth)?))))
                .filter(|_| "PQS".contains(letter))
        }
    }
}

impl Case {
    /// What a name stands for, in any letter case; `None` if it is not spelt like a meter or a status.
    pub fn resolve(&self, name: &str) -> Option<Result<Named, GridError>> {
        spelling(name).map(|spelt| {
            self.find(spelt)
                .map_err(|why| GridError::Name(format!("{}: {why}", name.trim())))
        })
    }

    /// The quantity with this name.
    pub fn quantity(&self, name: &str) -> Result<Quantity, GridError> {
        match self.resolve(name).transpose()? {
            Some(Named::Meter(quantity)) => Ok(quantity),
            _ => Err(GridError::Name(format!(
                "'{name}' is not a meter's name, such as P4, P4-5, P4-5#2, Q4, Q4-5 or V4"
            ))),
        }
    }

    fn find(&self, (letter, near, far): Spelling) -> Result<Named, String> {
        let live_bus = |number| match self.bus_index(number) {
            None => Err(format!("the case has no bus {number}")),
            Some(bus) if self.buses()[bus].kind == BusKind::Isolated => {
                Err(format!("bus {number} is isolated in the case"))
            }
            Some(bus) => Ok(bus),
        };
        let (bus, power) = (
            live_bus(near)?,
            if letter == 'Q' {
                Power::Reactive
            } else {
                Power::Active
            },
        );
        let Some((far, nth)) = far else {
            return Ok(Named::Meter(if letter == 'V' {
                Quantity::Voltage { bus }
            } else {
                Quantity::Injection { power, bus }
            }));
        };
        let parallel = self.between(bus, live_bus(far)?);
        let Some(&(.., branch)) = nth.checked_sub(1).and_then(|at| parallel.get(at as usize))
        else {
            return Err(match parallel.len() {
                0 => format!("the case has no branch between buses {near} and {far}"),
                count => format!(
                    "the branches between buses {near} and {far} are numbered from 1 to {count}"
                ),
            });
        };
        Ok(if letter == 'S' {
            Named::Status(branch)
        } else {
            Named::Meter(Quantity::Flow { power, branch, bus })
        })
    }

    /// The standard name of a quantity.
    pub fn name(&self, quantity: Quantity) -> String {
        let letter = quantity
            .power()
            .map_or('V', |power| if power == Power::Active { 'P' } else { 'Q' });
        match quantity {
            Quantity::Flow { branch, bus, .. } => {
                format!("{letter}{}", self.branch_name_from(branch, bus))
            }
            _ => format!("{letter}{}", self.buses()[quantity.bus()].number),
        }
    }

    /// A branch's name, such as `4-5` or `4-5#2`.
    pub fn branch_name(&self, branch: usize) -> String {
        self.branch_name_from(branch, self.branches()[branch].from)
    }

    fn branch_name_from(&self, index: usize, near: usize) -> String {
        let far = self.branches()[index].from + self.branches()[index].to - near;
        let (near_number, far_number) = (self.buses()[near].number, self.buses()[far].number);
        match self
            .between(near, far)
            .partition_point(|entry| entry.2 < index)
        {
            0 => format!("{near_number}-{far_number}"),
            earlier => format!("{near_number}-{far_number}#{}", earlier + 1),
        }
    }

    /// The from-end flow of each closed branch, then the injection at each bus that is not isolated.
    pub fn full_metering(&self, power: Power) -> Vec<Quantity> {
        let closed = self
            .branches()
            .iter()
            .enumerate()
            .filter(|(_, branch)| branch.closed);
        let live =
            (0..self.buses().len()).filter(|&bus| self.buses()[bus].kind != BusKind::Isolated);
        let flows = closed.map(|(index, branch)| Quantity::Flow {
            power,
            branch: index,
            bus: branch.from,
        });
        flows
            .chain(live.map(|bus| Quantity::Injection { power, bus }))
            .collect()
    }
}
