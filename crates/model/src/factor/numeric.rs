//! The multifrontal factorisation. A front adds up its own rows and what its children leave,
//! eliminates its unknowns, and leaves the rest to its parent.

use super::dense::{Vector, WIDTH, column_start, subtract, vectors, zeroed};
use super::tree::{Front, Position};
use super::{DOUBTFUL_PIVOT, DROPPED, Equations, Ldlt};
use crate::ModelError;
use crate::simd::{Aligned, vectorised};

/// A pivot of a unit-diagonal matrix below this is rounding error.
const SMALLEST_PIVOT: f64 = 1e-14;
/// A doubtful pivot that keeps less than this share of its size may be the rounding error of a zero.
const LEAST_SHARE: f64 = 0.5;

impl Equations<'_> {
    /// Factors them. A pivot that vanishes is dropped.
    pub(crate) fn factor(&self) -> Result<Ldlt, ModelError> {
        let tree = &self.symbolic.tree;
        let mut pass = Pass::new(self, Ldlt::blank(tree));
        for front in 0..tree.fronts.len() {
            pass.take(front, |_| None);
        }
        pass.finish()
    }

    /// Adds a front's own rows to its triangle.
    #[inline(always)]
    fn assemble(&self, front: usize, is_omitted: &[bool], triangle: &mut [f64]) {
        for element in self.symbolic.elements.get(front) {
            if is_omitted.get(element.row as usize) == Some(&true) {
                continue;
            }
            let (positions, values) = self.entries(element);
            for (at, (&position, &value)) in positions.iter().zip(values).enumerate() {
                let column = &mut triangle[WIDTH * column_start(position.into())..];
                for (&row, &other) in positions[..at + 1].iter().zip(values) {
                    column[usize::from(row)] += value * other;
                }
                if let Some(row) = element.multiplier {
                    column[usize::from(row)] += value;
                }
            }
        }
    }
}

/// One way through the fronts, children first.
pub(super) struct Pass<'a> {
    equations: &'a Equations<'a>,
    /// For each row. This is empty if none is.
    is_omitted: Vec<bool>,
    factor: Ldlt,
    /// The remainders whose parents are still to come.
    stack: Vec<Vector>,
    triangle: Aligned,
    is_finite: bool,
    /// Whether a pivot [has fallen](has_fallen) from the one that it overwrote.
    pub(super) has_weakened: bool,
}

impl<'a> Pass<'a> {
    /// It overwrites the columns of the fronts that it works.
    pub(super) fn new(equations: &'a Equations<'a>, factor: Ldlt) -> Self {
        Self {
            equations,
            is_omitted: Vec::new(),
            factor,
            stack: Vec::new(),
            triangle: Aligned::default(),
            is_finite: true,
            has_weakened: false,
        }
    }

    pub(super) fn omitting(mut self, rows: &[usize]) -> Self {
        self.is_omitted = vec![false; self.equations.symbolic.rows.len()];
        for &row in rows {
            self.is_omitted[row] = true;
        }
        self
    }

    /// Works one front, and gives what it leaves. `kept` has the remainder of a child that this
    /// pass has not worked.
    pub(super) fn take<'k>(
        &mut self,
        at: usize,
        kept: impl Fn(usize) -> Option<&'k [f64]>,
    ) -> &[Vector] {
        let tree = &self.equations.symbolic.tree;
        let front = tree.fronts[at];
        let left = column_start(front.height());
        let mut buffer = std::mem::take(&mut self.triangle);
        vectorised(
            #[inline(always)]
            || {
                let triangle = zeroed(&mut buffer, column_start(front.size()));
                self.equations
                    .assemble(at, &self.is_omitted, triangle.as_flattened_mut());
                for &child in tree.children.get(at).iter().rev() {
                    let positions = tree.handovers.get(child as usize);
                    if let Some(remainder) = kept(child as usize) {
                        add_remainder::<1>(triangle, remainder, positions);
                    } else {
                        let start = self.stack.len() - column_start(positions.len());
                        let remainder = self.stack[start..].as_flattened();
                        add_remainder::<WIDTH>(triangle, remainder, positions);
                        self.stack.truncate(start);
                    }
                }
                let mut size = front.size();
                while size > front.height() {
                    size -= match size - front.height() {
                        1 => self.eliminate::<1>(front, triangle, size),
                        2 | 3 => self.eliminate::<2>(front, triangle, size),
                        _ => self.eliminate::<4>(front, triangle, size),
                    };
                }
                self.stack.extend_from_slice(&triangle[..left]);
            },
        );
        self.triangle = buffer;
        &self.stack[self.stack.len() - left..]
    }

    /// Eliminates the last few of the `size` unknowns that a front has left, and gives their count.
    /// Together they take one pass over the rest.
    #[inline(always)]
    fn eliminate<const COUNT: usize>(
        &mut self,
        front: Front,
        triangle: &mut [Vector],
        size: usize,
    ) -> usize {
        let left = size - COUNT;
        let mut rest = &mut triangle[..column_start(size)];
        let mut columns: [&[Vector]; COUNT] = [&[]; COUNT];
        let mut inverses = [0.0; COUNT];
        for step in 0..COUNT {
            let position = size - 1 - step;
            let column;
            (rest, column) = rest.split_at_mut(column_start(position));
            for earlier in 0..step {
                let factor = columns[earlier].as_flattened()[position] * inverses[earlier];
                subtract(column, [factor], [columns[earlier]]);
            }
            let entries = &column.as_flattened()[..position + 1];
            inverses[step] = self.store(front.place(position), entries);
            columns[step] = column;
        }
        for position in 0..left {
            let column;
            (column, rest) = rest.split_at_mut(vectors(position + 1));
            let mut factors = inverses;
            for (factor, source) in factors.iter_mut().zip(columns) {
                *factor *= source.as_flattened()[position];
            }
            subtract(column, factors, columns);
        }
        COUNT
    }

    /// Writes a column of the factor from that of the front, and gives its inverse pivot.
    #[inline(always)]
    fn store(&mut self, place: usize, entries: &[f64]) -> f64 {
        let symbolic = self.equations.symbolic;
        let pivot = entries[entries.len() - 1] + self.equations.shifts[place];
        self.is_finite &= pivot.is_finite();
        let size = pivot * f64::from(symbolic.signs[place]);
        let is_kept = size > SMALLEST_PIVOT && size < DROPPED / 2.0;
        let inverse = if is_kept { 1.0 / pivot } else { 0.0 };
        let column = &mut self.factor.values[symbolic.tree.column(place)];
        self.has_weakened |= has_fallen(column[entries.len() - 1], pivot);
        for (value, entry) in column.iter_mut().zip(entries) {
            *value = entry * inverse;
        }
        column[entries.len() - 1] = inverse;
        inverse
    }

    pub(super) fn finish(self) -> Result<Ldlt, ModelError> {
        if !self.is_finite {
            return Err(ModelError::IllConditioned(String::new()));
        }
        Ok(self.factor)
    }
}

/// Whether a pivot may now be zero, given the inverse that it had. One that had none cannot fall.
#[inline(always)]
fn has_fallen(inverse_before: f64, pivot: f64) -> bool {
    pivot.abs() < DOUBTFUL_PIVOT && inverse_before != 0.0 && pivot * inverse_before < LEAST_SHARE
}

/// Adds what a child leaves, whose unknowns the parent has at these positions. Its columns are
/// padded to a multiple of `PADDING` numbers.
#[inline(always)]
fn add_remainder<const PADDING: usize>(
    triangle: &mut [Vector],
    mut remainder: &[f64],
    positions: &[Position],
) {
    for (at, &position) in positions.iter().enumerate() {
        let own;
        (own, remainder) = remainder.split_at((at + 1).next_multiple_of(PADDING));
        let column = triangle[column_start(position.into())..].as_flattened_mut();
        for (&row, value) in positions[..at + 1].iter().zip(own) {
            column[usize::from(row)] += value;
        }
    }
}
