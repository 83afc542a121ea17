//! Islands, and the buses that anchor them.

use meterwatch_model::Lists;

use crate::{Bus, BusKind, Case, Groups};

impl Case {
    /// For each bus, the branches that end there, open ones included.
    pub fn branches_at_buses(&self) -> Lists<usize> {
        let ends = self.branches().iter().enumerate().flat_map(|(at, branch)| {
            let buses = if branch.from == branch.to { 1 } else { 2 };
            branch.ends().map(|bus| (bus, at)).into_iter().take(buses)
        });
        Lists::grouped(self.buses().len(), ends)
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
        let rank = |bus: &Bus| match bus.kind {
            BusKind::Reference => 0,
            BusKind::Generator => 1,
            BusKind::Load => 2,
            BusKind::Isolated => 3,
        };
        let by_kind: Lists<usize> = Lists::grouped(4, self.buses().iter().map(rank).zip(0..));
        for &bus in by_kind.iter().flatten() {
            places[firsts[bus]].get_or_insert_with(|| {
                anchors.push(bus);
                anchors.len() - 1
            });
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
