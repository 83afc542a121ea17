//! A branch that is open where the model has it closed, or the other way round.

use meterwatch_grid::{Label, Power, Quantity, Switch};
use meterwatch_model::Direction;

use super::{Index, Pattern};

/// The difference between a branch's true flow and the model's, as the meters see it.
#[derive(Debug, Clone)]
pub struct FalseFlow {
    /// The branch's name, such as `4-5`.
    pub branch: String,
    /// What the operator calls it, if the case says.
    pub name: Option<String>,
    /// One per unknown, in MW or MVAr. Under DC that is the flow. Under AC it is P and Q at each
    /// end, which allows for the losses and the charging, and the kA and the degrees of each end's
    /// current, and any voltage that is read behind a breaker.
    pub directions: Vec<Direction>,
    /// The same with no losses, so that the P which goes in at one end comes out at the other.
    pub lossless: Vec<Direction>,
    /// The meters of the branch's own flow.
    pub flow_meters: Vec<usize>,
    /// Those of them at each end that read its charging, as they still do while it is open at the other.
    pub charging_meters: [Vec<usize>; 2],
    /// The switches that would bring it about, as far as the case has any.
    pub bays: Vec<Bay>,
}

/// The switches at one end of a branch.
#[derive(Debug, Clone)]
pub struct Bay {
    /// Breakers come first.
    pub switches: Vec<Label>,
    /// The meters of the flow at that end.
    pub flow_meters: Vec<usize>,
}

impl Index {
    pub(super) fn false_flow(&self, branch: usize) -> FalseFlow {
        let voltages = self.voltages_behind_breakers(branch);
        let [directions, lossless] = self
            .patterns_of_branch(branch)
            .map(|patterns| [patterns, voltages.clone()].concat());
        let mut flow_meters = [0, 1].map(|side| self.flow_meters(branch, side)).concat();
        flow_meters.sort_unstable();
        flow_meters.dedup();
        let charging_meters = [0, 1].map(|side| {
            let (power, bus) = (Power::Active, self.wired().branches()[branch].ends()[side]);
            let active = self.meters_of(Quantity::Flow { power, branch, bus }, 1.0);
            let mut meters = self.flow_meters(branch, side);
            meters.retain(|meter| !active.contains(&(*meter, 1.0)));
            meters
        });
        FalseFlow {
            charging_meters,
            branch: self.case.branch_name(branch),
            name: self.case.branch_label(branch).map(|it| it.name.to_string()),
            flow_meters,
            directions: directions.into_iter().map(Direction::new).collect(),
            lossless: lossless.into_iter().map(Direction::new).collect(),
            bays: self.bays(branch),
        }
    }

    /// With its losses, and without.
    pub(super) fn patterns_of_branch(&self, branch: usize) -> [Vec<Pattern>; 2] {
        let [from, to] = self.wired().branches()[branch].ends();
        // Its own meters come first, and then the injection.
        let into = |bus, power, sign| {
            let own = self.meters_of(Quantity::Flow { power, branch, bus }, sign);
            [own, self.drain(bus, power, sign)].concat()
        };
        let through = [
            into(from, Power::Active, 1.0),
            into(to, Power::Active, -1.0),
        ];
        let mut patterns = vec![through.concat()];
        let mut lossless = patterns.clone();
        let mut others = self.idle_bay_meters(branch);
        if self.is_ac {
            patterns = [from, to].map(|bus| into(bus, Power::Active, 1.0)).into();
            others.extend([from, to].map(|bus| into(bus, Power::Reactive, 1.0)));
            // A current's magnitude and angle are not linear in those, so each is an unknown.
            for bus in [from, to] {
                others.push(self.meters_of(Quantity::Current { branch, bus }, 1.0));
                others.push(self.meters_of(Quantity::CurrentAngle { branch, bus }, 1.0));
            }
        }
        patterns.extend(others.iter().cloned());
        lossless.extend(others);
        [patterns, lossless].map(|mut patterns| {
            patterns.retain(|pattern| !pattern.is_empty());
            // A branch may have both ends at one bus.
            patterns.dedup();
            patterns
        })
    }

    /// A voltage transformer on a branch's side of its breaker reads the branch, and not the busbar, once that opens.
    fn voltages_behind_breakers(&self, branch: usize) -> Vec<Pattern> {
        let Some(equipment) = self.case.equipment() else {
            return Vec::new();
        };
        let mut patterns = Vec::new();
        for side in (0..2).filter(|&side| !self.case.bay(branch, side).is_empty()) {
            patterns.extend(self.voltages_at(&[equipment.branches[branch].nodes[side]]));
        }
        patterns.retain(|pattern| !pattern.is_empty());
        patterns
    }

    /// The model holds a meter on an open breaker at zero, so each in the bays of an open branch is an unknown.
    fn idle_bay_meters(&self, branch: usize) -> Vec<Pattern> {
        let connected = self.case.connected_ends(branch);
        let open = (0..2).filter(|&side| !connected[side] && self.case.equipment().is_some());
        let switches: Vec<Switch> = open.flat_map(|side| self.case.bay(branch, side)).collect();
        self.meters_on_switches(&switches)
    }

    pub(super) fn bays(&self, branch: usize) -> Vec<Bay> {
        let Some(equipment) = self.case.equipment() else {
            return Vec::new();
        };
        let connected = self.case.connected_ends(branch);
        // If the model has it open at one end, the trouble is most likely there.
        let sides = (0..2).filter(|&side| !connected[side] || connected[1 - side]);
        let mut bays: Vec<Bay> = Vec::new();
        for side in sides.take(if equipment.branches[branch].is_switch {
            1
        } else {
            2
        }) {
            let switches = match equipment.branches[branch].is_switch {
                true => vec![Switch::Branch(branch)],
                false => self.case.bay(branch, side),
            };
            bays.extend((!switches.is_empty()).then(|| {
                Bay {
                    switches: switches
                        .iter()
                        .map(|&it| self.case.switch_label(it))
                        .collect(),
                    flow_meters: self.flow_meters(branch, side),
                }
            }));
        }
        bays
    }
}
