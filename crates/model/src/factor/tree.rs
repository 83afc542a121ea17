//! Where a factor has entries. It serves every matrix of one pattern.
//!
//! Each group of unknowns has a *front*: a small dense matrix over them and the later unknowns that
//! they are joined to. *Positions* in a front run against the order of elimination, so what is left
//! after a step is always the front's beginning.

use std::iter::successors;
use std::ops::Range;

use super::groups::Groups;
use crate::ModelError;
use crate::lists::Lists;

/// A position in a front. A factor that may be made has no front with more.
pub(crate) type Position = u16;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Front {
    /// The place of its first unknown. The rest follow.
    first: u32,
    /// How many later unknowns it holds, and how many in all.
    height: Position,
    size: Position,
    pub(super) parent: Option<u32>,
}

impl Front {
    #[inline(always)]
    pub(super) fn height(&self) -> usize {
        self.height.into()
    }

    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        self.size.into()
    }

    /// The place of the unknown at one of its own positions.
    #[inline(always)]
    pub(super) fn place(&self, position: usize) -> usize {
        self.first as usize + self.size() - 1 - position
    }
}

#[derive(Debug, Default)]
pub(crate) struct Tree {
    /// Each comes straight after its descendants.
    pub(super) fronts: Vec<Front>,
    pub(super) children: Lists,
    /// For each front, where its parent has the unknowns that it leaves.
    pub(super) handovers: Lists<Position>,
    /// Each place's front.
    pub(super) front_of: Vec<u32>,
    /// The height and the size of each front, in the order of their places.
    pub(super) shapes: Vec<[Position; 2]>,
    /// In the same order, the places at each front's positions but its last.
    pub(super) rows: Vec<u32>,
    /// Where each place's column begins, among the factor's values and in `rows`.
    value_starts: Vec<u32>,
    row_starts: Vec<u32>,
}

impl Tree {
    /// For a matrix in which the unknowns of each clique are joined, and are numbered by their turns.
    /// It also gives each turn's *place*: its number in an order that makes the same factor.
    ///
    /// The factor may have `most_entries` below its diagonal.
    pub(crate) fn new(
        cliques: &Lists,
        unknowns: usize,
        most_entries: usize,
    ) -> Result<(Self, Vec<u32>), ModelError> {
        let groups = Groups::new(cliques, unknowns, most_entries)?;
        let order = groups.storage_order();
        let mut places = vec![0; unknowns];
        let turns = order.iter().flat_map(|&at| &groups.own[at]);
        for (&turn, place) in turns.zip(0..) {
            places[turn as usize] = place;
        }
        let mut tree = Self {
            fronts: vec![Front::default(); order.len()],
            rows: Vec::with_capacity(groups.below.items.len() + unknowns),
            value_starts: vec![0],
            ..Self::default()
        };
        for at in order {
            tree.store(at, &groups, &places);
        }
        tree.join(groups);
        Ok((tree, places))
    }

    /// Gives a group the next places.
    fn store(&mut self, at: usize, groups: &Groups, places: &[u32]) {
        let (own, below) = (&groups.own[at], &groups.below[at]);
        let (height, size) = (below.len(), below.len() + own.len());
        let front = Front {
            first: self.front_of.len() as u32,
            height: height as Position,
            size: size as Position,
            parent: None,
        };
        self.fronts[at] = front;
        self.shapes.push([front.height, front.size]);
        for position in (height..size).rev() {
            let end = self.entries() + position + 1;
            self.value_starts.push(end as u32);
            self.row_starts.push(self.rows.len() as u32);
            self.front_of.push(at as u32);
        }
        self.rows
            .extend(below.iter().map(|&turn| places[turn as usize]));
        self.rows
            .extend((front.first + 1..self.front_of.len() as u32).rev());
    }

    fn join(&mut self, groups: Groups) {
        let mut handovers = Lists {
            items: vec![0; groups.below.items.len()],
            starts: groups.below.starts,
        };
        let mut positions = vec![0; self.unknowns()];
        for (parent, children) in groups.children.iter().enumerate() {
            if !children.is_empty() {
                self.note_positions(parent, &mut positions);
            }
            for child in children.iter().map(|&child| child as usize) {
                self.fronts[child].parent = Some(parent as u32);
                let below = self.rows_below(self.fronts[child].first as usize);
                let range = handovers.range(child);
                for (position, &place) in handovers.items[range].iter_mut().zip(below) {
                    *position = positions[place as usize];
                }
            }
        }
        (self.children, self.handovers) = (groups.children, handovers);
    }

    /// Writes where a front has each of its unknowns, by their places.
    pub(super) fn note_positions(&self, front: usize, positions: &mut [Position]) {
        let first = self.fronts[front].first as usize;
        let rows = self.rows_below(first);
        for (position, &place) in rows.iter().enumerate() {
            positions[place as usize] = position as Position;
        }
        positions[first] = rows.len() as Position;
    }

    /// The first front that both of these are in or under. Two islands have none.
    pub(super) fn meeting(&self, earlier: u32, later: u32) -> Option<u32> {
        let parent = |&front: &u32| self.fronts[front as usize].parent;
        successors(Some(earlier), parent).find(|&front| front >= later)
    }

    pub(super) fn unknowns(&self) -> usize {
        self.front_of.len()
    }

    /// How many values a factor has.
    pub(super) fn entries(&self) -> usize {
        self.value_starts[self.unknowns()] as usize
    }

    /// Where a place's column lies among them.
    #[inline(always)]
    pub(super) fn column(&self, place: usize) -> Range<usize> {
        self.value_starts[place] as usize..self.value_starts[place + 1] as usize
    }

    /// The rows of a place's column below its diagonal, in falling order.
    pub(super) fn rows_below(&self, place: usize) -> &[u32] {
        &self.rows[self.row_starts[place] as usize..][..self.column(place).len() - 1]
    }
}
