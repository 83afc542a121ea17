//! Where a factor has entries. It serves every matrix of one pattern.
//!
//! Each group of unknowns has a *front*: a small dense matrix over them and the later unknowns that
//! they are joined to. *Positions* in a front run against the order of elimination, so what is left
//! after a step is always the front's beginning.

use std::ops::Range;

use super::groups::{self, Group};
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
    pub(crate) fn new(cliques: &Lists, unknowns: usize) -> Result<(Self, Vec<u32>), ModelError> {
        let groups = groups::find(cliques, unknowns)?;
        let order = groups::storage_order(&groups);
        let mut places = vec![0; unknowns];
        let turns = order.iter().flat_map(|&at| &groups[at].own);
        for (&turn, place) in turns.zip(0..) {
            places[turn as usize] = place;
        }
        let mut tree = Self {
            fronts: vec![Front::default(); groups.len()],
            value_starts: vec![0],
            ..Self::default()
        };
        for at in order {
            tree.store(at, &groups[at], &places);
        }
        tree.join(&groups, &places);
        Ok((tree, places))
    }

    /// Gives a group the next places.
    fn store(&mut self, at: usize, group: &Group, places: &[u32]) {
        let height = group.below.len();
        let size = height + group.own.len();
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
        let turns = group.below.iter().chain(group.own[1..].iter().rev());
        self.rows.extend(turns.map(|&turn| places[turn as usize]));
    }

    fn join(&mut self, groups: &[Group], places: &[u32]) {
        for (group, parent) in groups.iter().zip(0..) {
            self.children.push(group.children.iter().copied());
            for &child in &group.children {
                self.fronts[child as usize].parent = Some(parent);
            }
        }
        let mut handovers = Lists::default();
        for (group, front) in groups.iter().zip(&self.fronts) {
            let parent = front.parent.unwrap_or_default() as usize;
            let below = group.below.iter().map(|&turn| places[turn as usize]);
            handovers.push(below.map(|place| self.position(parent, place)));
        }
        self.handovers = handovers;
    }

    /// Where a front has one of its unknowns.
    pub(super) fn position(&self, front: usize, place: u32) -> Position {
        let rows = self.rows_below(self.fronts[front].first as usize);
        rows.partition_point(|&row| row > place) as Position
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
