//! What a bus, a branch or a meter is, whatever its place in a file and whatever it is called.

use std::fmt;

use meterwatch_words::name_key;
use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::controls::{Setting, Switch};
use crate::quantity::Quantity;

/// What something is. Saved state is kept under these, so it finds its owner in a model that has been
/// sorted or renamed. Their text is stored in users' files, and must never change.
///
/// | Of | Is | Such as |
/// |---|---|---|
/// | A bus | Its number | `4` |
/// | A branch | Its ends, lower first, and its circuit | `4-5#1` |
/// | A meter | What it measures, and where | `P@4`, `P:4-5#1@5` |
/// | Anything with an id | That | `[4f2a]`, `P:[4f2a]`, and at a branch's second end `P:[4f2a]@2` |
///
/// ```
/// use meterwatch_grid::Case;
///
/// let case = Case::ieee14();
/// assert_eq!(case.meter_identity(case.quantity("p5-4")?).to_string(), "P:4-5#1@5");
/// # Ok::<(), meterwatch_grid::GridError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Identity(String);

impl Identity {
    /// Of something that has only a name, such as a matrix's row, however that is spelt.
    pub fn of_name(name: &str) -> Self {
        Self(name_key(name))
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Each of these panics if the case lacks the bus or the branch.
impl Case {
    /// A centre's number is made up, so it is known by its transformer's three buses and circuit.
    pub fn bus_identity(&self, bus: usize) -> Identity {
        if let Some(id) = self.equipment().and_then(|it| it.bus_ids.get(bus)) {
            return Identity(format!("[{id}]"));
        }
        let Some(windings) = self.windings(bus) else {
            return Identity(self.buses()[bus].number.to_string());
        };
        let mut numbers =
            windings.map(|winding| self.buses()[self.branches()[winding].from].number);
        numbers.sort_unstable();
        let [first, second, third] = numbers;
        Identity(format!(
            "({first}-{second}-{third}#{})",
            self.circuit(windings[0])
        ))
    }

    /// A winding is known by its own bus and its centre.
    pub fn branch_identity(&self, branch: usize) -> Identity {
        if let Some(id) = self.branch_id(branch) {
            return Identity(format!("[{id}]"));
        }
        let ends = &self.branches()[branch];
        let [from, to] = [ends.from, ends.to].map(|bus| self.buses()[bus].number);
        Identity(match self.windings(ends.to) {
            Some(_) => format!("{from}-{}", self.bus_identity(ends.to)),
            None => format!("{}-{}#{}", from.min(to), from.max(to), self.circuit(branch)),
        })
    }

    /// That of a branch's end at a bus. Where all goes by ids it is the end's number, since an export may give the
    /// buses new ones.
    pub fn end_identity(&self, branch: usize, bus: usize) -> Identity {
        match self.has_ids() {
            true => Identity((self.branches()[branch].side_at(bus) + 1).to_string()),
            false => self.bus_identity(bus),
        }
    }

    /// That of any meter which reads this quantity.
    pub fn meter_identity(&self, quantity: Quantity) -> Identity {
        let letters = quantity.measurand().letters();
        let bus = || self.bus_identity(quantity.bus());
        Identity(match (quantity, quantity.branch()) {
            (_, Some(branch)) => {
                let end = self.end_identity(branch, quantity.bus());
                format!("{letters}:{}@{end}", self.branch_identity(branch))
            }
            (Quantity::Terminal { terminal, .. }, _) => {
                let id = &self.plant().equipment().terminals[terminal].label.id;
                format!("{letters}:[{id}]")
            }
            (Quantity::Balance { nth, .. }, _) => format!("{letters}@{}/{}", bus(), nth + 1),
            _ => format!("{letters}@{}", bus()),
        })
    }

    /// That of a switch. A whole branch goes by the breaker at its from end.
    pub fn switch_identity(&self, switch: Switch) -> Identity {
        let (branch, bus) = match switch {
            Switch::Branch(branch) => (branch, self.branches()[branch].from),
            Switch::End { branch, bus } => (branch, bus),
            Switch::Node(_) => return Identity(format!("S:[{}]", self.switch_label(switch).id)),
        };
        let end = self.end_identity(branch, bus);
        Identity(format!("S:{}@{end}", self.branch_identity(branch)))
    }

    /// The switches whose identities are among some.
    pub fn find_switches(
        &self,
        is_among: impl Fn(&Identity) -> bool,
    ) -> impl Iterator<Item = Switch> {
        let all = self.switches();
        all.filter(move |&switch| is_among(&self.switch_identity(switch)))
    }

    /// The breaker at each end of each branch, and then the switches within buses.
    pub fn switches(&self) -> impl Iterator<Item = Switch> {
        let branches = self.branches().iter().enumerate();
        let ends =
            branches.flat_map(|(branch, it)| it.ends().map(|bus| Switch::End { branch, bus }));
        let within = self.equipment().map_or(0, |it| it.switches.len());
        ends.chain((0..within).map(Switch::Node))
    }

    /// The taps and shunts whose identities are among some.
    pub fn find_settings(
        &self,
        is_among: impl Fn(&Identity) -> bool,
    ) -> impl Iterator<Item = Setting> {
        let taps = (0..self.branches().len()).map(Setting::Tap);
        let all = taps.chain((0..self.buses().len()).map(Setting::Shunt));
        let changers = self.equipment().map_or(0, |it| it.changers.len());
        let all = all.chain((0..changers).map(Setting::Step));
        all.filter(move |&setting| is_among(&self.setting_identity(setting)))
    }

    /// That of a tap or a shunt.
    pub fn setting_identity(&self, setting: Setting) -> Identity {
        Identity(match setting {
            Setting::Tap(branch) => format!("TAP:{}", self.branch_identity(branch)),
            Setting::Shunt(bus) => format!("SHUNT@{}", self.bus_identity(bus)),
            Setting::Step(at) => {
                format!("STEP:[{}]", self.plant().equipment().changers[at].label.id)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Branch, Bus, Case};

    fn case(buses: &[u64], branches: &[(usize, usize, &str)]) -> Case {
        let line = |&(from, to, circuit): &(usize, usize, &str)| Branch {
            circuit: Some(circuit.into()),
            ..Branch::line([from, to], 0.0, 0.1, 0.0)
        };
        let buses = buses.iter().map(|&number| Bus::new(number)).collect();
        Case::from_parts(100.0, buses, branches.iter().map(line).collect()).unwrap()
    }

    #[test]
    fn a_meter_stays_itself_when_its_branch_is_moved_turned_and_doubled() {
        let before = case(&[4, 5], &[(0, 1, "b")]);
        let after = case(&[9, 5, 4], &[(0, 1, "1"), (2, 1, "1"), (1, 2, "B")]);
        let identity = |case: &Case, name| case.meter_identity(case.quantity(name).unwrap());
        assert_eq!(identity(&before, "P4-5"), identity(&after, "P4-5#B"));
        assert_ne!(identity(&before, "P4-5"), identity(&after, "P4-5"));
        assert_ne!(identity(&before, "P4-5"), identity(&before, "P5-4"));
    }
}
