//! A sparse `LDLᵀ` factor of `AᵀA` and its constraints, made from the rows of `A`.
//!
//! The ordering is faer's. The rest is our own, since faer has no selected inverse, cannot factor
//! only part of a tree again, and gives other bits on other processors.

mod dense;
mod groups;
mod guide;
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
pub(crate) use guide::Guide;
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
        guide: Option<Guide<'_>>,
    ) -> Result<(Self, Vec<u32>), ModelError> {
        let ordered = |turns, most_entries| Self::ordered(rows, turns, constraints, most_entries);
        let guided = guide.map(|guide| ordered(guide.turns(rows, columns), guide.most_entries()));
        match guided {
            Some(Ok(found)) => Ok(found),
            _ => ordered(turns(rows, columns)?, MOST_ENTRIES),
        }
    }

    /// The same, with the columns in these turns.
    fn ordered(
        rows: &Lists,
        turns: Vec<u32>,
        constraints: &[usize],
        most_entries: usize,
    ) -> Result<(Self, Vec<u32>), ModelError> {
        let unknowns = turns.len() + constraints.len();
        let (turns, multiplier_turns) = with_multipliers(rows, turns, constraints);
        let mut cliques = Lists::with_capacity(rows.len(), rows.items.len() + constraints.len());
        for (row, multiplier) in rows.iter().zip(&multiplier_turns) {
            let own = row.iter().map(|&column| turns[column as usize]);
            cliques.push(own.chain(*multiplier));
        }
        let (tree, place_of_turn) = Tree::new(&cliques, unknowns, most_entries)?;
        let place = |turn: u32| place_of_turn[turn as usize];
        let places: Vec<u32> = turns.into_iter().map(place).collect();
        let (rows, origins) = by_falling_places(rows, &places);

        let mut symbolic = Self {
            tree: Arc::new(tree),
            places,
            multipliers: Vec::with_capacity(constraints.len()),
            signs: vec![1; unknowns],
            positions: vec![0; rows.items.len()],
            rows,
            elements: Lists::default(),
        };
        let multipliers: Vec<Option<u32>> = multiplier_turns
            .iter()
            .map(|turn| turn.map(place))
            .collect();
        for &row in constraints {
            if let Some(place) = multipliers[row] {
                symbolic.multipliers.push((row, place as usize));
                symbolic.signs[place as usize] = -1;
            }
        }
        symbolic.locate(&multipliers);
        Ok((symbolic, origins))
    }

    /// Gives each row that is not empty to its front. `multipliers` has the place of each one's.
    fn locate(&mut self, multipliers: &[Option<u32>]) {
        let homed = (0..self.rows.len()).filter_map(|row| {
            let range = self.rows.range(row);
            let element = Element {
                row: row as u32,
                start: range.start as u32,
                length: range.len() as Position,
                multiplier: None,
            };
            Some((self.front_of_row(row)? as usize, element))
        });
        self.elements = Lists::grouped(self.tree.fronts.len(), homed);
        let mut positions = vec![0; self.tree.unknowns()];
        for front in 0..self.elements.len() {
            let range = self.elements.range(front);
            if !range.is_empty() {
                self.tree.note_positions(front, &mut positions);
            }
            for element in &mut self.elements.items[range] {
                let row = element.row as usize;
                element.multiplier = multipliers[row].map(|place| positions[place as usize]);
                let own = self.positions[self.rows.range(row)].iter_mut();
                for (position, &place) in own.zip(&self.rows[row]) {
                    *position = positions[place as usize];
                }
            }
        }
    }

    pub(crate) fn front_of_row(&self, row: usize) -> Option<u32> {
        let first = *self.rows.get(row).last()?;
        Some(self.tree.front_of[first as usize])
    }
}

/// The places of each row's columns in falling order, and where each entry was before.
fn by_falling_places(rows: &Lists, places: &[u32]) -> (Lists, Vec<u32>) {
    let entries = rows.items.iter().zip(0..);
    let mut entries: Vec<u64> = entries
        .map(|(&column, at)| u64::from(places[column as usize]) << 32 | at)
        .collect();
    for row in 0..rows.len() {
        entries[rows.range(row)].sort_unstable_by_key(|&entry| Reverse(entry));
    }
    let sorted = Lists {
        starts: rows.starts.clone(),
        items: entries.iter().map(|entry| (entry >> 32) as u32).collect(),
    };
    (sorted, entries.iter().map(|&entry| entry as u32).collect())
}

/// The columns' turns and the turn of each row's multiplier, once those are put among the columns.
fn with_multipliers(
    rows: &Lists,
    mut turns: Vec<u32>,
    constraints: &[usize],
) -> (Vec<u32>, Vec<Option<u32>>) {
    let columns_before = |row: usize| {
        let ends = rows[row].iter().map(|&column| turns[column as usize] + 1);
        ends.max().unwrap_or(0) as usize
    };
    let waits: Vec<(usize, usize)> = constraints
        .iter()
        .map(|&row| (columns_before(row), row))
        .collect();
    let waiting = Lists::grouped(turns.len() + 1, waits.iter().copied());
    let mut multiplier_turns = vec![None; rows.len()];
    for columns_before in 0..waiting.len() {
        for at in waiting.range(columns_before) {
            multiplier_turns[waiting.items[at]] = Some((columns_before + at) as u32);
        }
    }
    for turn in &mut turns {
        *turn += waiting.range(*turn as usize).end as u32;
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
