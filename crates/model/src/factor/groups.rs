//! Which unknowns can be eliminated together, and in what order those groups are best taken.

use std::cmp::Reverse;

use super::{MOST_ENTRIES, TOO_DENSE};
use crate::ModelError;
use crate::lists::Lists;

/// Groups are sorted by their shape within stretches of this many unknowns, whose lanes fit the
/// second-level cache.
const STRETCH: usize = 4096;

/// Unknowns, by their turns, whose columns of the factor have one pattern.
#[derive(Debug, Default)]
pub(super) struct Group {
    /// In rising order.
    pub(super) own: Vec<u32>,
    /// The later unknowns that they are joined to, in falling order.
    pub(super) below: Vec<u32>,
    /// The groups whose first unknown below is one of these.
    pub(super) children: Vec<u32>,
    /// How many unknowns it has, with all its descendants'.
    weight: usize,
}

/// The groups of a matrix in which the unknowns of each clique are joined. Each comes straight after
/// its descendants, of which the heaviest child's come first: then few are ever open at once.
pub(super) fn find(cliques: &Lists, unknowns: usize) -> Result<Vec<Group>, ModelError> {
    let firsts = cliques.iter().zip(0_u32..).filter_map(|(clique, at)| {
        let first = *clique.iter().min()?;
        Some((first as usize, at))
    });
    let starting_at = Lists::grouped(unknowns, firsts);
    let mut groups: Vec<Group> = Vec::new();
    let mut waiting = vec![Vec::new(); unknowns];
    let mut roots = Vec::new();
    let mut last_seen_by = vec![u32::MAX; unknowns];
    let mut below = Vec::new();
    let mut entries = 0;
    for turn in 0..unknowns as u32 {
        let children: Vec<u32> = std::mem::take(&mut waiting[turn as usize]);
        let own_cliques = starting_at.get(turn as usize).iter();
        let own_cliques = own_cliques.map(|&clique| cliques.get(clique as usize));
        let inherited = children.iter().map(|&at| &groups[at as usize].below[..]);
        below.clear();
        for &other in own_cliques.chain(inherited).flatten() {
            if other != turn && last_seen_by[other as usize] != turn {
                last_seen_by[other as usize] = turn;
                below.push(other);
            }
        }
        entries += below.len();
        if entries > MOST_ENTRIES {
            return Err(TOO_DENSE);
        }
        let at = place_in_group(&mut groups, turn, &below, children);
        match groups[at as usize].below.last() {
            Some(&next) => waiting[next as usize].push(at),
            None => roots.push(at),
        }
    }
    Ok(in_postorder(groups, roots))
}

/// Adds an unknown to a child that has its pattern, or else to a new group. Gives the group.
fn place_in_group(
    groups: &mut Vec<Group>,
    turn: u32,
    below: &[u32],
    mut children: Vec<u32>,
) -> u32 {
    let weights = children.iter().map(|&child| groups[child as usize].weight);
    let weight = 1 + weights.sum::<usize>();
    let is_alike = |&child: &u32| groups[child as usize].below.len() == below.len() + 1;
    let at = if let Some(alike) = children.iter().rposition(is_alike) {
        let at = children.remove(alike);
        groups[at as usize].below.pop();
        at
    } else {
        let mut below = below.to_vec();
        below.sort_unstable_by_key(|&other| Reverse(other));
        groups.push(Group {
            below,
            ..Group::default()
        });
        groups.len() as u32 - 1
    };
    let group = &mut groups[at as usize];
    group.own.push(turn);
    group.children.append(&mut children);
    group.weight = weight;
    at
}

fn in_postorder(mut groups: Vec<Group>, roots: Vec<u32>) -> Vec<Group> {
    // Parents first and the lightest child next is the order that we want, backwards.
    let mut order = Vec::with_capacity(groups.len());
    let mut to_visit = roots;
    while let Some(at) = to_visit.pop() {
        let mut children = std::mem::take(&mut groups[at as usize].children);
        children.sort_by_key(|&child| Reverse(groups[child as usize].weight));
        to_visit.extend(&children);
        groups[at as usize].children = children;
        order.push(at as usize);
    }
    let mut renumbered = vec![0; groups.len()];
    let mut sorted = Vec::with_capacity(groups.len());
    for &at in order.iter().rev() {
        renumbered[at] = sorted.len() as u32;
        let mut group = std::mem::take(&mut groups[at]);
        for child in &mut group.children {
            *child = renumbered[*child as usize];
        }
        sorted.push(group);
    }
    sorted
}

/// The order of the groups in the stored factor. Children still come before their parents.
///
/// Most columns are so short that a solve spends its time on guessing wrongly where their loops
/// end. So those that do not wait for each other are sorted by their shape.
pub(super) fn storage_order(groups: &[Group]) -> Vec<usize> {
    let mut stages: Vec<(usize, usize)> = Vec::with_capacity(groups.len());
    let mut unknowns = 0;
    for group in groups {
        let mut stage = (unknowns / STRETCH, 0);
        for &child in &group.children {
            let (stretch, level) = stages[child as usize];
            stage = stage.max((stretch, level + 1));
        }
        stages.push(stage);
        unknowns += group.own.len();
    }
    let mut order: Vec<usize> = (0..groups.len()).collect();
    order.sort_by_cached_key(|&at| (stages[at], groups[at].own.len(), groups[at].below.len()));
    order
}
