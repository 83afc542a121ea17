//! Ties: closed branches with no reactance, which join their buses under the DC model.
//!
//! Buses that are tied share one angle, and each tie's flow is an unknown. It takes the place of the
//! angle that the tie makes needless, so closing a tie leaves the number of states as it is. Only a
//! tie that closes a loop of ties adds a state, at the end.

use std::collections::HashMap;

use crate::{Branch, Case};

#[derive(Debug, Clone)]
pub(crate) struct Ties {
    /// For each bus, the state that gives its angle, and the phase shifts to add to that.
    angles: Vec<(usize, f64)>,
    /// The state of each tie's flow, by its branch.
    flows: HashMap<usize, usize>,
    pub(crate) states: usize,
}

/// A branch's MW per radian, which is infinite for a tie.
pub(crate) fn susceptance(case: &Case, branch: &Branch) -> f64 {
    case.base_mva() / (branch.reactance * branch.ratio)
}

impl Ties {
    /// `at` has the branches at each bus.
    pub(crate) fn new(case: &Case, at: &[Vec<usize>]) -> Self {
        let buses = at.len();
        let mut ties = Self {
            angles: (0..buses).map(|bus| (bus, 0.0)).collect(),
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
                let (other, shift) = if branch.from == bus {
                    (branch.to, -branch.shift)
                } else {
                    (branch.from, branch.shift)
                };
                if is_reached[other] {
                    self.flows.insert(index, self.states);
                    self.states += 1;
                } else {
                    is_reached[other] = true;
                    self.angles[other] = (first, self.angles[bus].1 + shift);
                    self.flows.insert(index, other);
                    pending.push(other);
                }
            }
        }
    }

    /// The state that gives a bus's angle, and what to add to it.
    pub(crate) fn angle(&self, bus: usize) -> (usize, f64) {
        self.angles[bus]
    }

    /// The state that is a branch's flow from its first bus, if it is a tie.
    pub(crate) fn flow(&self, branch: usize) -> Option<usize> {
        self.flows.get(&branch).copied()
    }

    pub(crate) fn state_names(&self, case: &Case) -> Vec<String> {
        let labels = (0..case.buses().len()).map(|bus| case.bus_label(bus));
        let mut names: Vec<String> = labels.map(|label| format!("angle{label}")).collect();
        names.resize(self.states, String::new());
        for (&branch, &state) in &self.flows {
            names[state] = format!("flow{}", case.branch_name(branch));
        }
        names
    }
}

fn is_tie(case: &Case, branch: &Branch) -> bool {
    branch.closed && !susceptance(case, branch).is_finite()
}
