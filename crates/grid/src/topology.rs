//! Islands, and the buses that anchor them.

use crate::{BusKind, Case, Groups};

impl Case {
    /// For each bus, the branches that end there, open ones included.
    pub fn branches_at_buses(&self) -> Vec<Vec<usize>> {
        let mut at = vec![Vec::new(); self.buses().len()];
        for (index, branch) in self.branches().iter().enumerate() {
            at[branch.from].push(index);
            if branch.to != branch.from {
                at[branch.to].push(index);
            }
        }
        at
    }

    /// One bus of each island: a reference bus if it has one, else a generator bus, else its first. An isolated bus is
    /// an island by itself.
    pub fn island_anchors(&self) -> Vec<usize> {
        self.find_islands().0
    }

    /// For each bus, the place of its island among the [anchors](Case::island_anchors).
    pub fn islands_of_buses(&self) -> Vec<usize> {
        self.find_islands().1
    }

    /// What those two give.
    fn find_islands(&self) -> (Vec<usize>, Vec<usize>) {
        let mut groups = Groups::new(self.buses().len());
        for branch in self.branches().iter().filter(|branch| branch.closed) {
            groups.join(branch.from, branch.to);
        }
        let firsts = groups.into_firsts();
        let mut places = vec![None; firsts.len()];
        let mut anchors = Vec::new();
        for kind in [
            BusKind::Reference,
            BusKind::Generator,
            BusKind::Load,
            BusKind::Isolated,
        ] {
            for bus in (0..firsts.len()).filter(|&bus| self.buses()[bus].kind == kind) {
                places[firsts[bus]].get_or_insert_with(|| {
                    anchors.push(bus);
                    anchors.len() - 1
                });
            }
        }
        let islands = firsts.iter().filter_map(|&first| places[first]).collect();
        (anchors, islands)
    }

    /// For each bus, whether a power flow holds its angle: every reference bus, and the anchor of an island with none.
    pub fn slack_buses(&self) -> Vec<bool> {
        let mut slack: Vec<bool> = self
            .buses()
            .iter()
            .map(|bus| bus.kind == BusKind::Reference)
            .collect();
        self.island_anchors()
            .into_iter()
            .for_each(|bus| slack[bus] = true);
        slack
    }
}
