//! Islands, and the buses that anchor them.

use crate::{BusKind, Case};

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
        let at = self.branches_at_buses();
        let mut reached = vec![false; at.len()];
        let mut anchors = Vec::new();
        let mut islands = vec![0; at.len()];
        for kind in [
            BusKind::Reference,
            BusKind::Generator,
            BusKind::Load,
            BusKind::Isolated,
        ] {
            for anchor in (0..at.len()).filter(|&bus| self.buses()[bus].kind == kind) {
                if std::mem::replace(&mut reached[anchor], true) {
                    continue;
                }
                anchors.push(anchor);
                let mut pending = vec![anchor];
                while let Some(bus) = pending.pop() {
                    islands[bus] = anchors.len() - 1;
                    for branch in at[bus]
                        .iter()
                        .map(|&index| &self.branches()[index])
                        .filter(|branch| branch.closed)
                    {
                        let other = branch.other_end(bus);
                        if !std::mem::replace(&mut reached[other], true) {
                            pending.push(other);
                        }
                    }
                }
            }
        }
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
