//! Ties: closed branches with no reactance, which join their buses under the DC model.
//!
//! Buses that are tied share one angle, and each tie's flow is an unknown. It takes the place of the
//! angle that the tie makes needless, so closing a tie leaves the number of states as it is. Only a
//! tie that closes a loop of ties adds a state, at the end.
//!
//! A winding of a three-winding transformer may have next to no reactance, since that is a
//! difference of others. Its flow would be lost in the rounding of two angles, so it is a tie too.
//! The angle beyond it then follows from its flow, which is exact.

use std::iter::{once, successors};

use meterwatch_model::Lists;

use crate::{Branch, BusKind, Case};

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
    flows: Vec<Option<usize>>,
    pub(crate) states: usize,
    /// The [anchors](Case::island_anchors), each of which keeps its own angle.
    pub(crate) anchors: Vec<usize>,
}

/// A branch's MW per radian, which is infinite if it has no reactance.
pub(crate) fn susceptance(case: &Case, branch: &Branch) -> f64 {
    case.base_mva() / (branch.reactance * branch.ratio)
}

impl Ties {
    /// `at` has the branches at each bus.
    pub(crate) fn new(case: &Case, at: &Lists<usize>) -> Self {
        let buses = at.len();
        let own = |state| Angle {
            state,
            shift: 0.0,
            step: None,
        };
        let mut ties = Self {
            angles: (0..buses).map(own).collect(),
            steps: Vec::new(),
            flows: vec![None; case.branches().len()],
            states: buses,
            anchors: case.island_anchors(),
        };
        let mut has_tie = vec![false; buses];
        for tie in case.branches().iter().filter(|branch| is_tie(case, branch)) {
            (has_tie[tie.from], has_tie[tie.to]) = (true, true);
        }
        // The buses whose angles a power flow holds must keep theirs.
        let references = (0..buses).filter(|&bus| case.buses()[bus].kind == BusKind::Reference);
        let firsts = ties.anchors.clone().into_iter().chain(references);
        let mut is_reached = vec![false; buses];
        for first in firsts.chain(0..buses) {
            if has_tie[first] && !is_reached[first] {
                ties.join(case, at, first, &mut is_reached);
            }
        }
        ties
    }

    /// Gives every bus that is tied to `first` its angle.
    fn join(&mut self, case: &Case, at: &Lists<usize>, first: usize, is_reached: &mut [bool]) {
        is_reached[first] = true;
        let mut pending = vec![first];
        while let Some(bus) = pending.pop() {
            for &index in &at[bus] {
                let branch = &case.branches()[index];
                if !is_tie(case, branch) || self.flows[index].is_some() {
                    continue;
                }
                let other = branch.other_end(bus);
                if is_reached[other] {
                    self.flows[index] = Some(self.states);
                    self.states += 1;
                } else {
                    is_reached[other] = true;
                    self.angles[other] = self.angle_beyond(case, branch, bus);
                    self.flows[index] = Some(other);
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

    /// Adds a multiple of those to a row.
    pub(crate) fn add_angle(&self, bus: usize, slope: f64, row: &mut Vec<(usize, f64)>) {
        let terms = self.terms(bus);
        terms.for_each(|(state, factor)| row.push((state, slope * factor)));
    }

    /// What to add to those.
    pub(crate) fn shift(&self, bus: usize) -> f64 {
        self.angles[bus].shift
    }

    /// The state that is a branch's flow from its first bus, if it is a tie.
    pub(crate) fn flow(&self, branch: usize) -> Option<usize> {
        self.flows[branch]
    }

    /// What spells the name of a state.
    pub(crate) fn state_namer(&self, case: &Case) -> impl Fn(usize) -> String + use<> {
        let mut ties_of_states = vec![None; self.states];
        for (branch, flow) in self.flows.iter().enumerate() {
            flow.inspect(|&state| ties_of_states[state] = Some(branch));
        }
        let case = case.clone();
        move |state| match ties_of_states[state] {
            Some(branch) => case.state_name("flow", &case.branch_name(branch)),
            None => case.state_name("angle", &case.bus_label(state)),
        }
    }
}

fn is_tie(case: &Case, branch: &Branch) -> bool {
    let is_short_winding =
        branch.reactance.abs() < SHORT_WINDING && case.buses()[branch.to].is_centre;
    branch.closed && (is_short_winding || !susceptance(case, branch).is_finite())
}
