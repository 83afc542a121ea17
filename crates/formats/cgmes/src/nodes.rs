//! From terminals to nodes, and from those to buses: all the nodes that switches could join.

use std::collections::{HashMap, HashSet};

use meterwatch_grid::{Groups, Node};

use crate::attributes::Attribute;
use crate::kinds::{Kind, terminals};
use crate::objects::{Faults, Id, Object, Objects};

/// The nodes, in the order that a case has them.
pub(crate) struct Nodes<'a> {
    pub(crate) list: Vec<Node>,
    /// What is at each.
    pub(crate) sites: Vec<Site<'a>>,
    pub(crate) buses: usize,
    of_terminals: HashMap<Id, usize>,
    /// The files some of whose terminals have nodes.
    placed_files: HashSet<usize>,
}

#[derive(Clone)]
pub(crate) struct Site<'a> {
    /// A `ConnectivityNode` or a `TopologicalNode`. The centre of a transformer has the transformer, and a terminal with
    /// no node has itself.
    pub(crate) object: Object<'a>,
    /// Each with its equipment.
    pub(crate) terminals: Vec<(Object<'a>, Object<'a>)>,
}

impl<'a> Site<'a> {
    pub(crate) fn busbar(&self) -> Option<Object<'a>> {
        let mut equipment = self.terminals.iter().map(|it| it.1);
        equipment.find(|&it| Kind::of(it) == Some(Kind::Busbar))
    }

    /// Equipment that is joined with no switch between is on a busbar in all but name.
    fn is_busbar(&self) -> bool {
        let kinds = self.terminals.iter().filter_map(|it| Kind::of(it.1));
        let is_wired =
            |kind: &Kind| !matches!(kind, Kind::Switch(_) | Kind::EarthingSwitch | Kind::Idle);
        self.busbar().is_some() || kinds.filter(is_wired).count() > 1
    }

    pub(crate) fn is_centre(&self) -> bool {
        self.terminals.is_empty()
    }

    /// The `BoundaryPoint` of 3.0, or the node itself if 2.4.15 marks it as one.
    pub(crate) fn boundary_point(&self) -> Option<Object<'a>> {
        let mut points = self.object.referrers(Attribute::ConnectivityNode);
        let marked = Some(self.object).filter(|it| it.flag(Attribute::BoundaryPoint) == Some(true));
        marked.or_else(|| points.find(|it| it.class() == "BoundaryPoint"))
    }
}

/// A bus-branch part meets a node-breaker one at a boundary point, which it knows only as a `TopologicalNode`.
fn node_of<'a>(terminal: Object<'a>, faults: &mut Faults) -> Option<Object<'a>> {
    if terminal.has(Attribute::ConnectivityNode) {
        return faults.link(terminal, Attribute::ConnectivityNode);
    }
    let node = faults.link(terminal, Attribute::TopologicalNode)?;
    let mut within = node.referrers(Attribute::TopologicalNode);
    within
        .find(|it| it.class() == "ConnectivityNode")
        .or(Some(node))
}

impl<'a> Nodes<'a> {
    pub(crate) fn new(objects: &'a Objects, faults: &mut Faults) -> Self {
        let mut sites: Vec<Site<'a>> = Vec::new();
        let mut places: HashMap<Id, usize> = HashMap::new();
        let mut of_terminals = HashMap::new();
        for terminal in objects.of_class("Terminal") {
            let Some(equipment) = faults.link(terminal, Attribute::ConductingEquipment) else {
                continue;
            };
            // TP may leave out a terminal that is not connected.
            let object = node_of(terminal, faults).unwrap_or(terminal);
            let place = *places.entry(object.id).or_insert(sites.len());
            if place == sites.len() {
                let terminals = Vec::new();
                sites.push(Site { object, terminals });
            }
            sites[place].terminals.push((terminal, equipment));
            of_terminals.insert(terminal.id, place);
        }
        for object in objects.of_class("PowerTransformer") {
            if object.referrers(Attribute::PowerTransformer).count() == 3 {
                of_terminals.insert(object.id, sites.len());
                let terminals = Vec::new();
                sites.push(Site { object, terminals });
            }
        }

        let mut groups = Groups::new(sites.len());
        for switch in objects
            .all()
            .filter(|&it| matches!(Kind::of(it), Some(Kind::Switch(_))))
        {
            if let [one, other] = terminals(switch)[..] {
                groups.join(of_terminals[&one.id], of_terminals[&other.id]);
            }
        }
        Self::arranged(sites, &groups.into_firsts(), of_terminals)
    }

    /// A bus's first node is its busbar with the lowest mRID, which is the same in every export.
    fn arranged(
        sites: Vec<Site<'a>>,
        groups: &[usize],
        mut of_terminals: HashMap<Id, usize>,
    ) -> Self {
        let rank = |site: &Site<'a>| {
            let busbar = site.busbar();
            (
                busbar.is_none(),
                !site.is_busbar(),
                busbar.unwrap_or(site.object).mrid(),
            )
        };
        let mut firsts: Vec<usize> = Vec::new();
        let mut bus_of = vec![0; sites.len()];
        for (at, &group) in groups.iter().enumerate() {
            if at == group {
                bus_of[at] = firsts.len();
                firsts.push(at);
            }
            bus_of[at] = bus_of[group];
            let first = &mut firsts[bus_of[at]];
            if rank(&sites[at]) < rank(&sites[*first]) {
                *first = at;
            }
        }
        let others = (0..sites.len()).filter(|&at| firsts[bus_of[at]] != at);
        let order: Vec<usize> = firsts.iter().copied().chain(others).collect();
        let mut places = vec![0; sites.len()];
        for (place, &at) in order.iter().enumerate() {
            places[at] = place;
        }
        of_terminals.values_mut().for_each(|at| *at = places[*at]);
        let node = |&at: &usize| Node {
            bus: bus_of[at],
            is_busbar: sites[at].is_busbar(),
        };
        let placed = sites
            .iter()
            .filter(|site| site.object.class() != "Terminal");
        Self {
            placed_files: placed
                .flat_map(|site| &site.terminals)
                .map(|it| it.0.file())
                .collect(),
            list: order.iter().map(node).collect(),
            sites: order.iter().map(|&at| sites[at].clone()).collect(),
            buses: firsts.len(),
            of_terminals,
        }
    }

    /// Whether any terminal of a file has one. If none has, a whole profile is missing, and that is told once.
    pub(crate) fn have_any(&self, file: usize) -> bool {
        self.placed_files.contains(&file)
    }

    /// That of a terminal, or the centre of a transformer with three windings.
    pub(crate) fn of(&self, object: Object<'_>) -> Option<usize> {
        self.of_terminals.get(&object.id).copied()
    }
}
