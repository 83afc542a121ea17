//! Which branches are parallel, and the ids that tell them apart.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use meterwatch_words::listed;

use crate::spelling::{Route, is_circuit_id, number};
use crate::{Branch, Bus, Case};

/// The circuit that a name with no `#` means, where there are several.
pub const FIRST_CIRCUIT: &str = "1";
/// A message names no more circuits than this.
const MOST_LISTED: usize = 8;

/// What parallel branches share, as the indices of buses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Span {
    /// The two ends, lower first.
    Between([usize; 2]),
    /// A winding's own bus, and then its transformer's other two, lower first.
    Winding(usize, [usize; 2]),
}

fn sorted([one, other]: [usize; 2]) -> [usize; 2] {
    [one.min(other), one.max(other)]
}

/// The branches that lead to each centre, in file order. One that ends at no bus is passed over.
pub(crate) fn branches_to_centres(
    buses: &[Bus],
    branches: &[Branch],
) -> HashMap<usize, Vec<usize>> {
    let mut to_centres: HashMap<usize, Vec<usize>> = HashMap::new();
    for (index, branch) in branches.iter().enumerate() {
        if buses.get(branch.to).is_some_and(|bus| bus.is_centre) {
            to_centres.entry(branch.to).or_default().push(index);
        }
    }
    to_centres
}

#[derive(Debug, Clone)]
pub(crate) struct Circuits {
    /// Each branch's index after its span, sorted.
    by_span: Vec<(Span, usize)>,
    /// The three branches at each centre, in file order.
    windings: HashMap<usize, [usize; 3]>,
    /// If not, parallel branches are counted in file order.
    pub(crate) have_ids: bool,
}

impl Circuits {
    pub(crate) fn new(buses: &[Bus], branches: &[Branch]) -> Self {
        let windings: HashMap<usize, [usize; 3]> = branches_to_centres(buses, branches)
            .into_iter()
            .filter_map(|(centre, branches)| Some((centre, branches.try_into().ok()?)))
            .collect();
        let mut circuits = Self {
            by_span: Vec::new(),
            have_ids: !windings.is_empty() || branches.iter().any(|b| b.circuit.is_some()),
            windings,
        };
        let spans = (0..branches.len()).map(|branch| (circuits.span(branches, branch), branch));
        circuits.by_span = spans.collect();
        circuits.by_span.sort_unstable();
        circuits
    }

    fn span(&self, branches: &[Branch], branch: usize) -> Span {
        let Branch { from, to, .. } = branches[branch];
        match self.other_terminals(branches, branch) {
            Some(others) => Span::Winding(from, sorted(others)),
            None => Span::Between(sorted([from, to])),
        }
    }

    fn other_terminals(&self, branches: &[Branch], branch: usize) -> Option<[usize; 2]> {
        let windings = self.windings.get(&branches[branch].to)?;
        let mut others = windings.iter().filter(|&&other| other != branch);
        Some([others.next()?, others.next()?].map(|&other| branches[other].from))
    }

    /// The branches with a span, in file order.
    fn across(&self, span: Span) -> &[(Span, usize)] {
        let rest = &self.by_span[self.by_span.partition_point(|entry| entry.0 < span)..];
        &rest[..rest.partition_point(|entry| entry.0 == span)]
    }
}

impl Case {
    /// The other branches between a branch's two buses, in file order. Those of a winding are the
    /// windings at its bus of the other transformers between the same three buses.
    ///
    /// # Panics
    ///
    /// If there is no such branch.
    pub fn parallel_circuits(&self, branch: usize) -> impl Iterator<Item = usize> {
        let parallel = self.parallel(branch).iter().map(|entry| entry.1);
        parallel.filter(move |&other| other != branch)
    }

    /// The branches that lead to the bus with this index, if it is a [centre](Bus::is_centre).
    pub fn windings(&self, centre: usize) -> Option<[usize; 3]> {
        self.circuits.windings.get(&centre).copied()
    }

    /// If a branch is a winding, the buses of the other two.
    pub(crate) fn other_terminals(&self, branch: usize) -> Option<[usize; 2]> {
        self.circuits.other_terminals(&self.branches, branch)
    }

    /// A branch and those parallel to it.
    fn parallel(&self, branch: usize) -> &[(Span, usize)] {
        let span = self.circuits.span(&self.branches, branch);
        self.circuits.across(span)
    }

    fn id(&self, branch: usize) -> &str {
        self.branches[branch].circuit.as_deref().unwrap_or("")
    }

    /// A branch's id in capitals, or where the case has none, its place among those parallel to it.
    pub(crate) fn circuit(&self, branch: usize) -> String {
        if self.circuits.have_ids {
            return self.id(branch).to_ascii_uppercase();
        }
        (self
            .parallel(branch)
            .partition_point(|entry| entry.1 < branch)
            + 1)
        .to_string()
    }

    /// What a branch's name needs after its buses, such as `#2`.
    pub(crate) fn circuit_suffix(&self, branch: usize) -> String {
        let parallel = self.parallel(branch);
        if !self.circuits.have_ids {
            return match parallel.partition_point(|entry| entry.1 < branch) {
                0 => String::new(),
                earlier => format!("#{}", earlier + 1),
            };
        }
        if parallel.len() == 1 || self.id(branch) == FIRST_CIRCUIT {
            return String::new();
        }
        format!("#{}", self.id(branch))
    }

    /// The branch that a name is for, or why there is none. `bus` is the index of the near one.
    pub(crate) fn branch_on(&self, route: Route<'_>, bus: usize) -> Result<usize, String> {
        let Route { near, far, .. } = route;
        let span = match route.third {
            None => Span::Between(sorted([bus, self.live_bus(far)?])),
            Some(third) => {
                let others = [self.named_bus(far)?, self.named_bus(third)?];
                Span::Winding(bus, sorted(others))
            }
        };
        let parallel = self.circuits.across(span);
        if parallel.is_empty() {
            return Err(self.lack_of_branch(route, bus));
        }
        if self.circuits.have_ids {
            return self.branch_by_id(parallel, route.circuit);
        }
        let counted = route.circuit.map_or(Some(1), number);
        let place = counted.and_then(|counted| usize::try_from(counted).ok()?.checked_sub(1));
        match place.and_then(|place| parallel.get(place)) {
            Some(&(_, branch)) => Ok(branch),
            None => Err(format!(
                "the branches between buses {near} and {far} are numbered from 1 to {}",
                parallel.len()
            )),
        }
    }

    fn branch_by_id(&self, parallel: &[(Span, usize)], id: Option<&str>) -> Result<usize, String> {
        if let ([(_, only)], None) = (parallel, id) {
            return Ok(*only);
        }
        let branches = parallel.iter().map(|entry| entry.1);
        let wanted = id.unwrap_or(FIRST_CIRCUIT);
        let is_wanted = |&branch: &usize| self.id(branch).eq_ignore_ascii_case(wanted);
        branches.clone().find(is_wanted).ok_or_else(|| {
            let ids = branches.map(|branch| format!("#{}", self.id(branch)));
            format!(
                "the case has no circuit {wanted} between those buses; it has {}",
                listed(ids, MOST_LISTED)
            )
        })
    }

    /// `bus` is the index of the near one.
    fn lack_of_branch(&self, route: Route<'_>, bus: usize) -> String {
        let Route { near, far, .. } = route;
        if let Some(third) = route.third {
            return format!(
                "the case has no three-winding transformer between buses {near}, {far} and {third}"
            );
        }
        let mut fault = format!("the case has no branch between buses {near} and {far}");
        if let Some(winding) = self.winding_towards(bus, far) {
            let name = self.branch_name(winding);
            fault += &format!("; the winding of their three-winding transformer is {name}");
        }
        fault
    }

    /// A winding at the bus with this index, whose transformer reaches the bus with that number.
    fn winding_towards(&self, bus: usize, far: u64) -> Option<usize> {
        let by_span = &self.circuits.by_span;
        let first = by_span.partition_point(|entry| entry.0 < Span::Winding(bus, [0; 2]));
        for &(span, winding) in &by_span[first..] {
            match span {
                Span::Winding(own, others) if own == bus => {
                    if others.iter().any(|&other| self.buses[other].number == far) {
                        return Some(winding);
                    }
                }
                _ => break,
            }
        }
        None
    }

    /// Gives the first free number to each branch whose id cannot name it, and warns of that.
    pub(crate) fn settle_circuits(&mut self) {
        if !self.circuits.have_ids {
            return;
        }
        let mut renamed = Vec::new();
        for parallel in self.circuits.by_span.chunk_by(|a, b| a.0 == b.0) {
            renamed.extend(self.new_ids(parallel));
        }
        if renamed.is_empty() {
            return;
        }
        renamed.sort_unstable();
        for &(branch, id) in &renamed {
            self.branches_mut()[branch].circuit = Some(Arc::from(id.to_string()));
        }
        let names = renamed.iter().map(|&(branch, _)| {
            let name = self.branch_name(branch);
            match self.branches[branch].line {
                0 => name,
                line => format!("{name} (line {line})"),
            }
        });
        self.warnings.push(format!(
            "a circuit whose id is taken, or cannot be part of a name, goes by a free number: {}",
            listed(names, MOST_LISTED)
        ));
    }

    /// Those of some parallel branches that need a new id, each with it.
    fn new_ids(&self, parallel: &[(Span, usize)]) -> Vec<(usize, u64)> {
        // Most branches have none parallel to them, and need no set.
        if let [(_, only)] = parallel
            && is_circuit_id(self.id(*only))
        {
            return Vec::new();
        }
        let mut taken = HashSet::new();
        let mut lacking = Vec::new();
        for &(_, branch) in parallel {
            let id = self.id(branch);
            if !is_circuit_id(id) || !taken.insert(id.to_ascii_uppercase()) {
                lacking.push(branch);
            }
        }
        let free = (1..).filter(|id: &u64| !taken.contains(&id.to_string()));
        lacking.into_iter().zip(free).collect()
    }
}
