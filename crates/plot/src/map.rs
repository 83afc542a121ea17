//! Places for the nodes of a graph of any size, at distances like their numbers of hops.
//!
//! This is sparse stress majorisation: a node heeds its nearest neighbours, and a few pivots that stand for all the rest.

use std::cmp::Reverse;

use crate::layout::{self, Point};

/// A part up to this size gets the exact layout, whose time grows with the cube.
const LARGEST_EXACT: usize = 130;
const PIVOTS: usize = 40;
const NEIGHBOURS: usize = 24;
const ROUNDS: usize = 40;
/// The hops between separate parts.
const GAP: f64 = 1.5;

/// Each node's place, in a unit of about one edge. Parts that are not joined lie in rows, largest first.
///
/// ```
/// let places = meterwatch_plot::spread_out(3, &[(0, 1), (1, 2)]);
/// assert!((places[0][0] - places[2][0]).abs() > 1.9);
/// ```
///
/// # Panics
///
/// If an edge has a node beyond the count.
pub fn spread_out(nodes: usize, edges: &[(usize, usize)]) -> Vec<Point> {
    let mut whole = Graph(vec![Vec::new(); nodes]);
    for &(one, other) in edges {
        whole.0[one].push(other);
        whole.0[other].push(one);
    }
    let mut places = vec![[0.0; 2]; nodes];
    let (mut corner, mut row_height, mut width) = ([0.0; 2], 0.0, (nodes as f64).sqrt());
    for (members, part) in whole.parts() {
        let mut own = part.arranged();
        let size = to_corner(&mut own);
        width = width.max(size[0]);
        if corner[0] + size[0] > width {
            (corner, row_height) = ([0.0, corner[1] + row_height + GAP], 0.0);
        }
        for (node, place) in members.into_iter().zip(own) {
            places[node] = [corner[0] + place[0], corner[1] + place[1]];
        }
        corner[0] += size[0] + GAP;
        row_height = size[1].max(row_height);
    }
    places
}

/// Moves some places up against both axes, and gives their extent.
fn to_corner(places: &mut [Point]) -> Point {
    [0, 1].map(|axis| {
        let least = places
            .iter()
            .map(|place| place[axis])
            .fold(f64::MAX, f64::min);
        places.iter_mut().for_each(|place| place[axis] -= least);
        places.iter().map(|place| place[axis]).fold(0.0, f64::max)
    })
}

/// Each node's neighbours.
struct Graph(Vec<Vec<usize>>);

/// Another node, the distance that it should have, and how much that counts.
type Term = (u32, f32, f32);

impl Graph {
    /// Up to `most` nodes with their hops from one, nearest first. It skips those that are marked, and marks the rest.
    fn around(&self, from: usize, most: usize, is_marked: &mut [bool]) -> Vec<(usize, f32)> {
        let mut found = vec![(from, 0.0)];
        is_marked[from] = true;
        let mut next = 0;
        while let Some(&(node, hops)) = found.get(next).filter(|_| found.len() < most) {
            let unmarked = |other: &&usize| !std::mem::replace(&mut is_marked[**other], true);
            let others = self.0[node]
                .iter()
                .filter(unmarked)
                .take(most - found.len());
            found.extend(others.map(|&other| (other, hops + 1.0)));
            next += 1;
        }
        found
    }

    /// Each joined part, with the nodes that it has numbered afresh.
    fn parts(&self) -> Vec<(Vec<usize>, Self)> {
        let mut is_taken = vec![false; self.0.len()];
        let mut numbers = vec![0; self.0.len()];
        let mut parts = Vec::new();
        for first in 0..self.0.len() {
            if is_taken[first] {
                continue;
            }
            let members = self.around(first, usize::MAX, &mut is_taken);
            let members: Vec<usize> = members.into_iter().map(|(node, _)| node).collect();
            members
                .iter()
                .zip(0..)
                .for_each(|(&node, number)| numbers[node] = number);
            let renumbered =
                |&node: &usize| self.0[node].iter().map(|&other| numbers[other]).collect();
            let part = Self(members.iter().map(renumbered).collect());
            parts.push((members, part));
        }
        parts.sort_by_key(|(members, _)| Reverse(members.len()));
        parts
    }

    /// Of one that is joined.
    fn arranged(&self) -> Vec<Point> {
        let nodes = self.0.len();
        if nodes <= LARGEST_EXACT {
            let of_node = |node: usize| self.0[node].iter().map(move |&other| (node, other));
            return layout::in_hops(nodes, &(0..nodes).flat_map(of_node).collect::<Vec<_>>());
        }
        let pivots = self.pivots();
        // The differences of the hops to two pairs of distant nodes unfold the graph.
        let start = |node: usize| {
            let across =
                |pair: usize| f64::from(pivots[pair].1[node] - pivots[pair + 1].1[node]) / 2.0;
            let nudge = layout::nudge(node);
            [across(0) + nudge[0], across(2) + nudge[1]]
        };
        let mut places: Vec<Point> = (0..nodes).map(start).collect();
        let terms = self.terms(&pivots);
        for _ in 0..ROUNDS {
            for (node, terms) in terms.iter().enumerate() {
                let terms = terms
                    .iter()
                    .map(|&(other, hops, weight)| (other as usize, hops.into(), weight.into()));
                places[node] = layout::best_place(&places, node, terms).0;
            }
        }
        places
    }

    /// Nodes that are each as far as can be from those before, with every node's hops from each.
    fn pivots(&self) -> Vec<(usize, Vec<f32>)> {
        let nodes = self.0.len();
        let hops_from = |pivot: usize| {
            let mut hops = vec![0.0; nodes];
            for (node, own) in self.around(pivot, usize::MAX, &mut vec![false; nodes]) {
                hops[node] = own;
            }
            hops
        };
        let furthest = |hops: &[f32]| {
            (0..nodes)
                .max_by(|&a, &b| hops[a].total_cmp(&hops[b]))
                .unwrap_or(0)
        };
        let mut next = furthest(&hops_from(0));
        let mut nearest = vec![f32::INFINITY; nodes];
        let mut pivots = Vec::new();
        while pivots.len() < PIVOTS {
            let hops = hops_from(next);
            nearest
                .iter_mut()
                .zip(&hops)
                .for_each(|(least, &own)| *least = least.min(own));
            pivots.push((next, hops));
            next = furthest(&nearest);
        }
        pivots
    }

    fn terms(&self, pivots: &[(usize, Vec<f32>)]) -> Vec<Vec<Term>> {
        let share = (self.0.len() / PIVOTS) as f32;
        let mut is_marked = vec![false; self.0.len()];
        let of_node = |node: usize| {
            let near = self.around(node, NEIGHBOURS, &mut is_marked);
            near.iter().for_each(|&(other, _)| is_marked[other] = false);
            let near = near.into_iter().map(|(other, hops)| (other, hops, 1.0));
            // A pivot that is close stands for fewer nodes.
            let far = pivots
                .iter()
                .map(|(pivot, hops)| (*pivot, hops[node], share.min(hops[node])));
            let others = near.chain(far).filter(|&(other, ..)| other != node);
            others
                .map(|(other, hops, count)| (other as u32, hops, count / (hops * hops)))
                .collect()
        };
        (0..self.0.len()).map(of_node).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::distance;

    #[test]
    fn a_large_lattice_comes_out_flat_with_its_loose_nodes_apart() {
        const SIDE: usize = 40;
        let right = (0..SIDE * SIDE)
            .filter(|node| node % SIDE > 0)
            .map(|node| (node - 1, node));
        let edges: Vec<_> = right
            .chain((SIDE..SIDE * SIDE).map(|node| (node - SIDE, node)))
            .collect();
        let places = spread_out(SIDE * SIDE + 3, &edges);
        for &(one, other) in &edges {
            assert!(
                (0.4..2.5).contains(&distance(places[one], places[other])),
                "{one} {other}"
            );
        }
        // A fold would lay some nodes on others.
        for (node, &place) in places.iter().enumerate() {
            assert!(
                places[..node]
                    .iter()
                    .all(|&other| distance(place, other) > 0.3),
                "{node}"
            );
        }
    }
}
