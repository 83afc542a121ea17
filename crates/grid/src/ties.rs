//! Ties: closed branches with no reactance, which join their buses under the DC model.
//!
//! Buses that are tied share one angle, and each tie's flow is an unknown. It takes the place of the
//! angle that the tie makes needless, so closing a tie leaves the number of states as it is. Only a
//! tie that closes a loop of ties adds a state, at the end.
//!
//! A winding of a three-winding transformer may have next to no reactance, since that is a
//! difference of others. Its flow would be lost in the rounding of two angles, so it is a tie too.
//! The angle beyond it then follows from its flow, which is exact.

use std::collections::HashMap;
use std::iter::{once, successors};

use crate::{Branch, Case};

/// A winding with less reactance, in per unit, is a tie. Rounding begins to show at about 1e-6.
const SHORT_WINDING: f64 = 1e-4;

/// How a bus's angle follows from the states.
#[derive(Debug, Clone, Copy)]
struct Angle {
    state: usize,
    /// The phase shifts to add to that.
    shift: f64,
    /// The last of the steps to add too.
    step: Option<usize>,
}

/// The angle across a tie that has some reactance.
#[derive(Debug, Clone, Copy)]
struct Step {
    /// The state that is its flow.
    flow: usize,
    radians_per_mw: f64,
    earlier: Option<usize>,
}

#[derive(Debug, Clone)]
pub(crate) struct Ties {
    /// Each bus's.
    angles: Vec<Angle>,
    steps: Vec<Step>,
    /// The state of each tie's flow, by its branch.
    flows: HashMap<usize, usize>,
    pub(crate) states: usize,
}

/// A branch's MW per radian, which is infinite if it has no reactance.
pub(crate) fn susceptance(case: &Case, branch: &Branch) -> f64 {
    case.base_mva() / (branch.reactance * branch.ratio)
}

impl Ties {
    /// `at` has the branches at each bus.
    pub(crate) fn new(case: &Case, at: &[Vec<usize>]) -> Self {
        let buses = at.len();
        let own = |state| Angle {
            state,
            shift: 0.0,
            step: None,
        };
        let mut ties = Self {
            angles: (0..buses).map(own).collect(),
            steps: Vec::new(),
            flows: HashMap::new(),
            states: buses,
        };
        if !case.branches().iter().any(|branch| is_tie(case, branch)) {
            return ties;
        }
        // The buses whose angles are held must keep theirs.
        let is_slack = case.slack_buses();
        let slack = (0..buses).filter(|&bus| is_slack[bus]);
        let mut is_reached = vec![false; buses];
        for first in case
            .island_anchors()
            .into_iter()
            .chain(slack)
            .chain(0..buses)
        {
            if !is_reached[first] {
                ties.join(case, at, first, &mut is_reached);
            }
        }
        ties
    }

    /// Gives every bus that is tied to `first` its angle.
    fn join(&mut self, case: &Case, at: &[Vec<usize>], first: usize, is_reached: &mut [bool]) {
        is_reached[first] = true;
        let mut pending = vec![first];
        while let Some(bus) = pending.pop() {
            for &index in &at[bus] {
                let branch = &case.branches()[index];
                if !is_tie(case, branch) || self.flows.contains_key(&index) {
                    continue;
                }
                let other = branch.other_end(bus);
                if is_reached[other] {
                    self.flows.insert(index, self.states);
                    self.states += 1;
                } else {
                    is_reached[other] = true;
                    self.angles[other] = self.angle_beyond(case, branch, bus);
                    self.flows.insert(index, other);
                    pending.push(other);
                }
            }
        }
    }

    /// That at a tie's other end, whose own state becomes the tie's flow.
    fn angle_beyond(&mut self, case: &Case, tie: &Branch, near: usize) -> Angle {
        // The angle falls towards the tie's second bus.
        let sign = if tie.from == near { -1.0 } else { 1.0 };
        let mut angle = self.angles[near];
        angle.shift += sign * tie.shift;
        let susceptance = susceptance(case, tie);
        if susceptance.is_finite() {
            self.steps.push(Step {
                flow: tie.other_end(near),
                radians_per_mw: sign / susceptance,
                earlier: angle.step,
            });
            angle.step = Some(self.steps.len() - 1);
        }
        angle
    }

    pub(crate) fn has_own_angle(&self, bus: usize) -> bool {
        self.angles[bus].state == bus
    }

    /// The states that make up a bus's angle, each with its factor.
    pub(crate) fn terms(&self, bus: usize) -> impl Iterator<Item = (usize, f64)> {
        let angle = self.angles[bus];
        let steps = successors(angle.step, |&step| self.steps[step].earlier);
        let flows = steps.map(|step| (self.steps[step].flow, self.steps[step].radians_per_mw));
        once((angle.state, 1.0)).chain(flows)
    }

    /// What to add to those.
    pub(crate) fn shift(&self, bus: usize) -> f64 {
        self.angles[bus].shift
    }

    /// The state that is a branch's flow from its first bus, if it is a tie.
    pub(crate) fn flow(&self, branch: usize) -> Option<usize> {
        self.flows.get(&branch).copied()
    }

    pub(crate) fn state_names(&self, case: &Case) -> Vec<String> {
        let labels = (0..case.buses().len()).map(|bus| case.bus_label(bus));
        let mut names: Vec<String> = labels
            .map(|label| case.state_name("angle", &label))
            .collect();
        names.resize(self.states, String::new());
        for (&branch, &state) in &self.flows {
            names[state] = case.state_name("flow", &case.branch_name(branch));
        }
        names
    }
}

fn is_tie(case: &Case, branch: &Branch) -> bool {
    let is_short_winding =
        branch.reactance.abs() < SHORT_WINDING && case.buses()[branch.to].is_centre;
    branch.closed && (is_short_winding || !susceptance(case, branch).is_finite())
}
