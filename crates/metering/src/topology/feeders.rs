//! A radial feeder that has tripped. With no flow it fits the model but for its voltages, which have fallen to nothing.

use meterwatch_grid::{Case, Power, Quantity};
use meterwatch_model::Direction;

use super::{FalseSwitch, Index, Pattern};

/// So many of the branches that feed a bus are tried, the nearest first.
const MOST_FEEDERS: usize = 12;
/// A dead part with more buses is no feeder, and would take too many unknowns.
const MOST_BUSES: usize = 24;

/// A depth-first tree of the closed branches, from each island's anchor. Its bridges are found as Tarjan does.
#[derive(Debug)]
pub(super) struct Tree {
    /// The buses in the order in which they are reached, so that all beyond one follow it.
    order: Vec<usize>,
    places: Vec<Place>,
}

#[derive(Debug, Clone, Default)]
struct Place {
    /// It and all beyond it, as places in the order.
    span: std::ops::Range<usize>,
    /// The branch by which it is reached.
    feeder: Option<usize>,
    /// The earliest place that any other branch from there reaches.
    earliest: usize,
}

impl Tree {
    pub(super) fn new(case: &Case) -> Self {
        let at = case.branches_at_buses();
        let mut tree = Self {
            order: Vec::new(),
            places: vec![Place::default(); at.len()],
        };
        for anchor in case.island_anchors() {
            tree.reach(anchor, None);
            let mut path = vec![(anchor, at[anchor].iter())];
            while let Some((bus, branches)) = path.last_mut() {
                let (bus, feeder) = (*bus, tree.places[*bus].feeder);
                let Some(&branch) =
                    branches.find(|&&it| case.branches()[it].closed && Some(it) != feeder)
                else {
                    path.pop();
                    tree.places[bus].span.end = tree.order.len();
                    if let Some(&(parent, _)) = path.last() {
                        tree.note_way(parent, tree.places[bus].earliest);
                    }
                    continue;
                };
                let far = case.branches()[branch].other_end(bus);
                if tree.places[far].span.is_empty() {
                    tree.reach(far, Some(branch));
                    path.push((far, at[far].iter()));
                } else {
                    tree.note_way(bus, tree.places[far].span.start);
                }
            }
        }
        tree
    }

    fn reach(&mut self, bus: usize, feeder: Option<usize>) {
        let earliest = self.order.len();
        self.order.push(bus);
        let span = earliest..earliest + 1;
        self.places[bus] = Place {
            span,
            feeder,
            earliest,
        };
    }

    fn note_way(&mut self, bus: usize, place: usize) {
        let earliest = &mut self.places[bus].earliest;
        *earliest = place.min(*earliest);
    }

    /// Each branch without which a bus would be cut off, with all that would be.
    fn feeders<'a>(
        &'a self,
        case: &'a Case,
        bus: usize,
    ) -> impl Iterator<Item = (usize, &'a [usize])> {
        let parent = |&bus: &usize| Some(case.branches()[self.places[bus].feeder?].other_end(bus));
        let places = std::iter::successors(Some(bus), parent).map(|bus| &self.places[bus]);
        let small = places.take_while(|place| place.span.len() <= MOST_BUSES);
        let bridges = small.filter(|place| place.earliest == place.span.start);
        bridges.filter_map(|place| Some((place.feeder?, &self.order[place.span.clone()])))
    }
}

impl Index {
    /// The trips that would leave the voltmeter at a wired bus dead.
    pub(super) fn trips(&self, bus: usize) -> impl Iterator<Item = FalseSwitch> {
        let tree = self.tree.get_or_init(|| Tree::new(self.wired()));
        let feeders = tree.feeders(self.wired(), bus).take(MOST_FEEDERS);
        feeders.filter_map(move |(branch, dead)| self.trip(branch, dead, bus))
    }

    /// `dead` has the branch's own far end first.
    fn trip(&self, branch: usize, dead: &[usize], first: usize) -> Option<FalseSwitch> {
        let wired = self.wired();
        let near = wired.branches()[branch].other_end(dead[0]);
        let mut bays = wired
            .tie_owner(branch)
            .is_none()
            .then(|| self.bays(branch))?;
        // It is the breaker at the feeding end that trips.
        if wired.branches()[branch].side_at(near) == 1 {
            bays.reverse();
        }
        let switches: Vec<_> = bays.into_iter().flat_map(|bay| bay.switches).collect();
        let power = Power::Active;
        let flows =
            [near, dead[0]].map(|bus| self.meters_of(Quantity::Flow { power, branch, bus }, 1.0));
        let crossing = *flows
            .iter()
            .flatten()
            .next()
            .filter(|_| !switches.is_empty())?;

        let mut patterns: Vec<Pattern> = Vec::new();
        for bus in [first]
            .into_iter()
            .chain(dead.iter().copied().filter(|&bus| bus != first))
        {
            let at_bus = [Quantity::Voltage { bus }, Quantity::Angle { bus }];
            patterns.extend(at_bus.map(|quantity| self.meters_of(quantity, 1.0)));
            // The model still has its shunts and its cables giving their MVAr.
            if wired.buses()[bus].shunt.1 != 0.0 {
                patterns.push(self.drain(bus, Power::Reactive, 1.0));
            }
        }
        let homes = dead.iter().map(|&bus| wired.home_of(bus));
        let mut cables: Vec<usize> = homes
            .flat_map(|home| &self.branches[home])
            .copied()
            .collect();
        cables.retain(|&it| {
            wired.branches()[it].charging != 0.0
                && wired.branches()[it]
                    .ends()
                    .iter()
                    .any(|end| dead.contains(end))
        });
        cables.sort_unstable();
        cables.dedup();
        for branch in cables {
            let power = Power::Reactive;
            let into = |bus| {
                [
                    self.meters_of(Quantity::Flow { power, branch, bus }, 1.0),
                    self.drain(bus, power, 1.0),
                ]
                .concat()
            };
            patterns.push(wired.branches()[branch].ends().map(into).concat());
        }
        patterns.retain(|pattern| !pattern.is_empty());
        Some(FalseSwitch {
            switches,
            are_closed: true,
            directions: patterns.into_iter().map(Direction::new).collect(),
            lossless: Vec::new(),
            crossing: Some(Direction::new([crossing])),
            size: Some(-1.0),
        })
    }
}
