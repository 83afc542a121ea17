//! A sparse `LDLᵀ` factor of `AᵀA` and its constraints, made from the rows of `A`.
//!
//! The ordering is faer's. The rest is our own, since faer has no selected inverse, cannot factor
//! only part of a tree again, and gives other bits on other processors.

mod dense;
mod groups;
mod inverse;
mod numeric;
mod ordering;
mod partial;
mod solve;
mod tree;

use std::cmp::Reverse;
use std::sync::Arc;

use crate::ModelError;
use crate::lists::Lists;
pub(crate) use ordering::turns;
pub(crate) use partial::Remainders;
use tree::{Position, Tree};

/// The most entries that a factor may have. Making it takes up to 3 GB.
const MOST_ENTRIES: usize = 100_000_000;
const TOO_DENSE: ModelError = ModelError::TooDense(MOST_ENTRIES);
/// A pivot this large takes its unknown out of the system.
pub(crate) const DROPPED: f64 = 1e100;
/// A pivot below this may be a rounded zero.
pub(crate) const DOUBTFUL_PIVOT: f64 = 1e-7;

/// A row as the front of its first unknown sees it.
#[derive(Debug, Clone, Copy, Default)]
struct Element {
    row: u32,
    /// Where its entries lie among all the rows'.
    start: u32,
    length: Position,
    /// The position of its multiplier, if it is a constraint.
    multiplier: Option<Position>,
}

/// What depends only on the pattern of the rows, and on which of them are constraints.
///
/// A constraint adds a Lagrange multiplier, eliminated just after the last of its columns. Its row
/// also counts as an ordinary one, which changes no solution and keeps the columns' pivots positive.
#[derive(Debug)]
pub(crate) struct Symbolic {
    tree: Arc<Tree>,
    /// Each column's place among the unknowns.
    pub(crate) places: Vec<u32>,
    /// Each constraint's row, with the place of its multiplier.
    pub(crate) multipliers: Vec<(usize, usize)>,
    /// The sign that each place's pivot should have.
    pub(crate) signs: Vec<i8>,
    /// Each row's places, in falling order.
    pub(crate) rows: Lists,
    /// Where its front has each of those.
    positions: Vec<Position>,
    /// Each front's rows.
    elements: Lists<Element>,
}

impl Symbolic {
    /// For rows with these columns. It also says where each entry of [`Symbolic::rows`] was among theirs.
    pub(crate) fn new(
        rows: &Lists,
        columns: usize,
        constraints: &[usize],
    ) -> Result<(Self, Vec<u32>), ModelError> {
        let (turns, multiplier_turns) = with_multipliers(rows, turns(rows, columns)?, constraints);
        let mut cliques = Lists::default();
        for (row, multiplier) in rows.iter().zip(&multiplier_turns) {
            let own = row.iter().map(|&column| turns[column as usize]);
            cliques.push(own.chain(*multiplier));
        }
        let unknowns = columns + constraints.len();
        let (tree, place_of_turn) = Tree::new(&cliques, unknowns)?;
        let place = |turn: u32| place_of_turn[turn as usize];

        let mut symbolic = Self {
            tree: Arc::new(tree),
            places: turns.into_iter().map(place).collect(),
            multipliers: Vec::new(),
            signs: vec![1; unknowns],
            rows: Lists::default(),
            positions: Vec::with_capacity(rows.items.len()),
            elements: Lists::default(),
        };
        let mut origins: Vec<u32> = (0..rows.items.len() as u32).collect();
        let mut elements = Vec::with_capacity(rows.len());
        for (row, multiplier) in multiplier_turns.into_iter().enumerate() {
            let entry_place = |&entry: &u32| symbolic.places[rows.items[entry as usize] as usize];
            let entries = &mut origins[rows.range(row)];
            entries.sort_unstable_by_key(|entry| Reverse(entry_place(entry)));
            symbolic.rows.push(entries.iter().map(entry_place));
            elements.extend(symbolic.locate(row, multiplier.map(place)));
        }
        symbolic.elements = Lists::grouped(symbolic.tree.fronts.len(), elements.into_iter());
        Ok((symbolic, origins))
    }

    /// Notes a row's positions and its multiplier. Gives its front and its element, unless it is empty.
    fn locate(&mut self, row: usize, multiplier: Option<u32>) -> Option<(usize, Element)> {
        if let Some(place) = multiplier {
            self.multipliers.push((row, place as usize));
            self.signs[place as usize] = -1;
        }
        let front = self.front_of_row(row)? as usize;
        let position = |place: u32| self.tree.position(front, place);
        let places = self.rows.get(row);
        let element = Element {
            row: row as u32,
            start: self.positions.len() as u32,
            length: places.len() as Position,
            multiplier: multiplier.map(position),
        };
        self.positions.extend(places.iter().copied().map(position));
        Some((front, element))
    }

    fn front_of_row(&self, row: usize) -> Option<u32> {
        let first = *self.rows.get(row).last()?;
        Some(self.tree.front_of[first as usize])
    }
}

/// The columns' turns and the turn of each row's multiplier, once those are put among the columns.
fn with_multipliers(
    rows: &Lists,
    mut turns: Vec<u32>,
    constraints: &[usize],
) -> (Vec<u32>, Vec<Option<u32>>) {
    let mut waits = Vec::with_capacity(constraints.len());
    for &row in constraints {
        let ends = rows
            .get(row)
            .iter()
            .map(|&column| turns[column as usize] + 1);
        waits.push((ends.max().unwrap_or(0), row));
    }
    waits.sort_unstable();
    let mut multiplier_turns = vec![None; rows.len()];
    for (&(columns_before, row), multipliers_before) in waits.iter().zip(0..) {
        multiplier_turns[row] = Some(columns_before + multipliers_before);
    }
    for turn in &mut turns {
        *turn += waits.partition_point(|&(columns_before, _)| columns_before <= *turn) as u32;
    }
    (turns, multiplier_turns)
}

/// A matrix to be factored.
#[derive(Clone, Copy)]
pub(crate) struct Equations<'a> {
    pub(crate) symbolic: &'a Symbolic,
    /// The entries of [`Symbolic::rows`].
    pub(crate) values: &'a [f64],
    /// What is added to each place's diagonal.
    pub(crate) shifts: &'a [f64],
}

impl Equations<'_> {
    #[inline(always)]
    fn entries(&self, element: &Element) -> (&[Position], &[f64]) {
        let start = element.start as usize;
        let range = start..start + usize::from(element.length);
        (&self.symbolic.positions[range.clone()], &self.values[range])
    }
}

/// The factor. Each column has `L` below its unit diagonal, last row first, and then `1/D`. All of
/// it is 0 for a dropped unknown.
#[derive(Debug, Clone)]
pub(crate) struct Ldlt {
    tree: Arc<Tree>,
    values: Vec<f64>,
}

impl Ldlt {
    fn blank(tree: &Arc<Tree>) -> Self {
        Self {
            tree: tree.clone(),
            values: vec![0.0; tree.entries()],
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.tree.unknowns()
    }

    pub(crate) fn inverse_pivot(&self, place: usize) -> f64 {
        self.values[self.tree.column(place).end - 1]
    }

    pub(crate) fn inverse_pivots(&self) -> impl Iterator<Item = f64> {
        (0..self.size()).map(|place| self.inverse_pivot(place))
    }

    /// The first later unknown that a place is joined to.
    pub(crate) fn parent(&self, place: usize) -> Option<usize> {
        self.tree.rows_below(place).last().map(|&row| row as usize)
    }

    /// The rows and the entries of a column of `L`, below its diagonal.
    pub(crate) fn column(&self, place: usize) -> impl Iterator<Item = (usize, f64)> {
        let rows = self.tree.rows_below(place).iter();
        let entries = rows.zip(&self.values[self.tree.column(place)]);
        entries.map(|(&row, &value)| (row as usize, value))
    }
}
