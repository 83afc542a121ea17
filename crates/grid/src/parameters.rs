//! The numbers of a case that may be wrong, and that readings can put right.

use crate::{Branch, Case};

/// One of those numbers. Lists of them have each branch's four in turn, and then each bus's shunt.
///
/// ```
/// use meterwatch_grid::{Case, Parameter};
///
/// let case = Case::ieee14();
/// let mut factors = vec![1.0; case.parameters().count()];
/// factors[case.place_of(Parameter::Shunt(8))] = 2.0;
/// assert_eq!(case.scaled(&factors).value_of(Parameter::Shunt(8)), 38.0);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parameter {
    /// The series resistance of the branch with this index.
    Resistance(usize),
    /// Its series reactance.
    Reactance(usize),
    /// Its charging.
    Charging(usize),
    /// Its tap ratio.
    Ratio(usize),
    /// The MVAr of the shunt at the bus with this index.
    Shunt(usize),
}

impl Parameter {
    /// The kinds that each branch has, in their order.
    pub const OF_BRANCH: [fn(usize) -> Self; 4] = [
        Self::Resistance,
        Self::Reactance,
        Self::Charging,
        Self::Ratio,
    ];

    /// Its branch, unless it is a bus's.
    pub fn branch(self) -> Option<usize> {
        match self {
            Self::Resistance(branch)
            | Self::Reactance(branch)
            | Self::Charging(branch)
            | Self::Ratio(branch) => Some(branch),
            Self::Shunt(_) => None,
        }
    }

    /// What it is, in a word.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Resistance(_) => "resistance",
            Self::Reactance(_) => "reactance",
            Self::Charging(_) => "charging",
            Self::Ratio(_) => "ratio",
            Self::Shunt(_) => "shunt",
        }
    }
}

impl Branch {
    /// The same, with each of [its parameters](Parameter::OF_BRANCH) multiplied by a factor.
    #[must_use]
    pub fn scaled(&self, factors: [f64; 4]) -> Self {
        Self {
            resistance: self.resistance * factors[0],
            reactance: self.reactance * factors[1],
            charging: self.charging * factors[2],
            ratio: self.ratio * factors[3],
            ..self.clone()
        }
    }
}

/// Each of these panics if the case lacks the bus or the branch.
impl Case {
    /// All that it has, in their order. The case of a [wiring](crate::Wiring) has those of its source.
    pub fn parameters(&self) -> impl Iterator<Item = Parameter> + use<> {
        let of_branches = (0..self.source().branches.len())
            .flat_map(|branch| Parameter::OF_BRANCH.map(|kind| kind(branch)));
        of_branches.chain((0..self.source().buses.len()).map(Parameter::Shunt))
    }

    /// A parameter's place in that order.
    pub fn place_of(&self, parameter: Parameter) -> usize {
        let each = Parameter::OF_BRANCH.len();
        match parameter {
            Parameter::Resistance(branch) => each * branch,
            Parameter::Reactance(branch) => each * branch + 1,
            Parameter::Charging(branch) => each * branch + 2,
            Parameter::Ratio(branch) => each * branch + 3,
            Parameter::Shunt(bus) => each * self.source().branches.len() + self.home_of(bus),
        }
    }

    /// A parameter's value: in per unit, or for a shunt in MVAr.
    pub fn value_of(&self, parameter: Parameter) -> f64 {
        match parameter {
            Parameter::Resistance(branch) => self.branches[branch].resistance,
            Parameter::Reactance(branch) => self.branches[branch].reactance,
            Parameter::Charging(branch) => self.branches[branch].charging,
            Parameter::Ratio(branch) => self.branches[branch].ratio,
            Parameter::Shunt(bus) => self.buses[bus].shunt.1,
        }
    }

    /// What a parameter is of, `branch` or `bus`, and the name of that.
    pub fn owner_of(&self, parameter: Parameter) -> (&'static str, String) {
        match parameter {
            Parameter::Resistance(branch)
            | Parameter::Reactance(branch)
            | Parameter::Charging(branch)
            | Parameter::Ratio(branch) => ("branch", self.branch_name(branch)),
            Parameter::Shunt(bus) => ("bus", self.bus_label(bus)),
        }
    }

    /// The same grid with each parameter multiplied by its factor. Any that the list is too short for stay.
    #[must_use]
    pub fn scaled(&self, factors: &[f64]) -> Self {
        let mut case = self.clone();
        let branches = case
            .branches_mut()
            .iter_mut()
            .take(self.source().branches.len());
        for (branch, &own) in branches.zip(factors.as_chunks().0) {
            *branch = branch.scaled(own);
        }
        for (at, bus) in case.buses_mut().iter_mut().enumerate() {
            bus.shunt.1 *= factors
                .get(self.place_of(Parameter::Shunt(at)))
                .unwrap_or(&1.0);
        }
        case
    }

    /// Whether a branch is a transformer, as its tap or the voltages of its buses show.
    pub fn is_transformer(&self, branch: usize) -> bool {
        let branch = &self.branches[branch];
        let [from, to] = [branch.from, branch.to].map(|bus| &self.buses[bus]);
        branch.ratio != 1.0 || branch.shift != 0.0 || from.base_kv != to.base_kv || to.is_centre
    }
}
