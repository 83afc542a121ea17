//! The multifrontal factorisation. A front adds up its own rows and what its children leave,
//! eliminates its unknowns, and leaves the rest to its parent.

use super::dense::{Vector, WIDTH, column_start, subtract, vectors, zeroed};
use super::tree::{Front, Position};
use super::{DROPPED, Equations, Ldlt};
use crate::ModelError;
use crate::lists::Lists;
use crate::simd::{Aligned, vectorised};

/// A pivot of a unit-diagonal matrix below this is rounding error.
const SMALLEST_PIVOT: f64 = 1e-14;
/// Larger remainders are not kept. They take much memory, and lie so near the root that few frames'
/// gaps leave them as they were.
const LARGEST_KEPT: usize = 128;

/// What each front leaves to its parent, so that a factorisation can pass over its whole subtree.
#[derive(Debug)]
pub(crate) struct Remainders(Lists<Vector>);

impl Equations<'_> {
    /// Factors them. A pivot that vanishes is dropped.
    pub(crate) fn factor(&self) -> Result<Ldlt, ModelError> {
        let tree = &self.symbolic.tree;
        let mut pass = Pass::new(self, vec![0.0; tree.entries()]);
        for front in 0..tree.fronts.len() {
            pass.take(front, |_| None);
        }
        pass.finish()
    }

    pub(crate) fn remainders(&self) -> Remainders {
        let tree = &self.symbolic.tree;
        let mut pass = Pass::new(self, vec![0.0; tree.entries()]);
        let mut kept = Lists::default();
        for (at, front) in tree.fronts.iter().enumerate() {
            let mut left = pass.take(at, |_| None);
            if front.height() > LARGEST_KEPT {
                left = &[];
            }
            kept.push(left.iter().copied());
        }
        kept.items.shrink_to_fit();
        Remainders(kept)
    }

    /// Factors them from the factor and the remainders that they had with no rows omitted. Only the
    /// fronts from an omitted row to the root are worked again, and the result has the same bits.
    pub(crate) fn refactor(&self, whole: &Ldlt, kept: &Remainders) -> Result<Ldlt, ModelError> {
        let is_due = self.due_fronts();
        let mut pass = Pass::new(self, whole.values.clone());
        for front in (0..is_due.len()).filter(|&front| is_due[front]) {
            pass.take(front, |child| (!is_due[child]).then(|| kept.0.get(child)));
        }
        pass.finish()
    }

    fn due_fronts(&self) -> Vec<bool> {
        let fronts = &self.symbolic.tree.fronts;
        let mut is_due = vec![false; fronts.len()];
        for row in (0..self.is_omitted.len()).filter(|&row| self.is_omitted[row]) {
            let mut next = self.symbolic.front_of_row(row);
            while let Some(front) = next.filter(|&front| !is_due[front as usize]) {
                is_due[front as usize] = true;
                next = fronts[front as usize].parent;
            }
        }
        for (at, front) in fronts.iter().enumerate().rev() {
            if front.height() > LARGEST_KEPT {
                is_due[at] |= front.parent.is_some_and(|parent| is_due[parent as usize]);
            }
        }
        is_due
    }

    /// Adds a front's own rows to its triangle.
    #[inline(always)]
    fn assemble(&self, front: usize, triangle: &mut [f64]) {
        for element in self.symbolic.elements.get(front) {
            if self.omits(element.row) {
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
struct Pass<'a> {
    equations: &'a Equations<'a>,
    /// The factor's.
    values: Vec<f64>,
    /// The remainders whose parents are still to come.
    stack: Vec<Vector>,
    triangle: Aligned,
    is_finite: bool,
}

impl<'a> Pass<'a> {
    fn new(equations: &'a Equations<'a>, values: Vec<f64>) -> Self {
        Self {
            equations,
            values,
            stack: Vec::new(),
            triangle: Aligned::default(),
            is_finite: true,
        }
    }

    /// Works one front, and gives what it leaves. `kept` has the remainder of a child that this
    /// pass has not worked.
    fn take<'k>(&mut self, at: usize, kept: impl Fn(usize) -> Option<&'k [Vector]>) -> &[Vector] {
        let tree = &self.equations.symbolic.tree;
        let front = tree.fronts[at];
        let left = column_start(front.height());
        let mut buffer = std::mem::take(&mut self.triangle);
        vectorised(
            #[inline(always)]
            || {
                let triangle = zeroed(&mut buffer, column_start(front.size()));
                self.equations.assemble(at, triangle.as_flattened_mut());
                for &child in tree.children.get(at).iter().rev() {
                    let positions = tree.handovers.get(child as usize);
                    if let Some(remainder) = kept(child as usize) {
                        add_remainder(triangle, remainder, positions);
                    } else {
                        let start = self.stack.len() - column_start(positions.len());
                        add_remainder(triangle, &self.stack[start..], positions);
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
        let column = &mut self.values[symbolic.tree.column(place)];
        for (value, entry) in column.iter_mut().zip(entries) {
            *value = entry * inverse;
        }
        column[entries.len() - 1] = inverse;
        inverse
    }

    fn finish(self) -> Result<Ldlt, ModelError> {
        if !self.is_finite {
            return Err(ModelError::IllConditioned(String::new()));
        }
        Ok(Ldlt {
            tree: self.equations.symbolic.tree.clone(),
            values: self.values,
        })
    }
}

/// Adds what a child leaves, whose unknowns the parent has at these positions.
#[inline(always)]
fn add_remainder(triangle: &mut [Vector], mut remainder: &[Vector], positions: &[Position]) {
    for (at, &position) in positions.iter().enumerate() {
        let own;
        (own, remainder) = remainder.split_at(vectors(at + 1));
        let column = triangle[column_start(position.into())..].as_flattened_mut();
        for (&row, value) in positions[..at + 1].iter().zip(own.as_flattened()) {
            column[usize::from(row)] += value;
        }
    }
}
