//! Each row's leverage, from the entries of the inverse that lie in the fronts.
//!
//! Takahashi's recurrence gives those from the root down. A row lies within one front, so the
//! inverse is never stored.

use super::dense::{Vector, WIDTH, subtract, vectors, zeroed};
use super::tree::Position;
use super::{Equations, Ldlt};
use crate::simd::{Aligned, sum_pairs, vectorised};

/// The unknowns of a front are taken this many at a time.
const PANEL: usize = 4;

/// The inverse over one front's unknowns, with both of its triangles.
#[derive(Default)]
struct Square {
    numbers: Aligned,
    size: usize,
}

impl Square {
    /// The vectors to a column.
    #[inline(always)]
    fn stride(&self) -> usize {
        vectors(self.size)
    }

    #[inline(always)]
    fn columns(&mut self) -> &mut [Vector] {
        self.numbers.lanes(self.size * self.stride())
    }

    #[inline(always)]
    fn clear(&mut self, size: usize) {
        self.size = size;
        zeroed(&mut self.numbers, size * vectors(size));
    }

    /// Begins with what the parent has at these positions.
    #[inline(always)]
    fn inherit(&mut self, parent: &mut Self, positions: &[Position]) {
        let (stride, parent_stride) = (self.stride(), parent.stride());
        let known = parent.columns();
        for (column, &position) in self.columns().chunks_mut(stride).zip(positions) {
            let source = known[usize::from(position) * parent_stride..].as_flattened();
            for (entry, &row) in column.as_flattened_mut().iter_mut().zip(positions) {
                *entry = source[usize::from(row)];
            }
        }
    }

    /// Does for several unknowns at once all that needs only the `known` ones before them, which is most of the work.
    /// A large square is then read once for all.
    #[inline(always)]
    fn prepare(&mut self, known: usize, factors: [&[f64]; PANEL]) {
        let stride = self.stride();
        let (before, own) = self.columns().split_at_mut(known * stride);
        let factors = factors.map(|factor| &factor[..known]);
        for row in 0..vectors(known) {
            let mut sums = [[0.0; WIDTH]; PANEL];
            for (at, column) in (0..known).zip(before.chunks_exact(stride)) {
                for (sum, factor) in sums.iter_mut().zip(factors) {
                    for lane in 0..WIDTH {
                        sum[lane] -= factor[at] * column[row][lane];
                    }
                }
                // Opaque, or the compiler vectorises across the columns, with gathers.
                std::hint::black_box(());
            }
            for (at, sum) in sums.into_iter().enumerate() {
                own[at * stride + row] = sum;
            }
        }
    }

    /// Adds the unknown that has this column of the factor. All before its position must be there, and it must be
    /// [prepared](Square::prepare) for the first `prepared` of them.
    #[inline(always)]
    fn extend(&mut self, factor: &[f64], prepared: usize) {
        let position = factor.len() - 1;
        let (below, inverse_pivot) = (&factor[..position], factor[position]);
        let stride = self.stride();
        let (known, own) = self.columns().split_at_mut(position * stride);
        if prepared > 0 {
            for row in prepared..position {
                let column = known[row * stride..].as_flattened();
                own.as_flattened_mut()[row] = -sum_pairs(&below[..prepared], column, |a, b| a * b);
            }
        }
        let target = &mut own[..vectors(position)];
        let (fours, rest) = below[prepared..].as_chunks::<4>();
        let mut sources = &known[prepared * stride..];
        for &factors in fours {
            let from = |column: usize| &sources[column * stride..];
            subtract(target, factors, [from(0), from(1), from(2), from(3)]);
            sources = from(4);
        }
        for &factor in rest {
            subtract(target, [factor], [sources]);
            sources = &sources[stride..];
        }

        let (known, own) = (known.as_flattened_mut(), own.as_flattened_mut());
        let mut diagonal = inverse_pivot;
        for (column, (entry, &inverse)) in below.iter().zip(&*own).enumerate() {
            known[column * stride * WIDTH + position] = inverse;
            diagonal -= entry * inverse;
        }
        own[position] = diagonal;
    }

    /// `aᵀZa`, for a row with these entries.
    #[inline(always)]
    fn quadratic_form(&mut self, (positions, values): (&[Position], &[f64])) -> f64 {
        let stride = self.stride();
        let columns = self.columns();
        let mut total = 0.0;
        for (at, (&position, value)) in positions.iter().zip(values).enumerate() {
            let column = columns[usize::from(position) * stride..].as_flattened();
            let mut cross = 0.0;
            for (&row, other) in positions[..at].iter().zip(values) {
                cross += other * column[usize::from(row)];
            }
            total += value * (value * column[usize::from(position)] + 2.0 * cross);
        }
        total
    }
}

impl Equations<'_> {
    /// `aᵀZa` for each row `a`, where `Z` is the inverse of what was factored. A constraint has 0.
    pub(crate) fn leverages(&self, factor: &Ldlt) -> Vec<f64> {
        let tree = &self.symbolic.tree;
        let mut leverages = vec![0.0; self.symbolic.rows.len()];
        // The squares of the fronts that have children still to come. The last is the next one's parent.
        let mut open: Vec<Square> = Vec::new();
        let mut spare: Vec<Square> = Vec::new();
        for (at, front) in tree.fronts.iter().enumerate().rev() {
            let mut square = spare.pop().unwrap_or_default();
            vectorised(
                #[inline(always)]
                || {
                    square.clear(front.size());
                    if let Some(parent) = open.last_mut() {
                        square.inherit(parent, tree.handovers.get(at));
                    }
                    let column = |position| &factor.values[tree.column(front.place(position))];
                    let mut known = front.height();
                    while known + PANEL <= front.size() {
                        let columns = std::array::from_fn(|at| column(known + at));
                        square.prepare(known, columns);
                        for column in columns {
                            square.extend(column, known);
                        }
                        known += PANEL;
                    }
                    for position in known..front.size() {
                        square.extend(column(position), 0);
                    }
                    let elements = self.symbolic.elements.get(at).iter();
                    for element in elements.filter(|element| element.multiplier.is_none()) {
                        let leverage = square.quadratic_form(self.entries(element));
                        leverages[element.row as usize] = leverage;
                    }
                },
            );
            let is_eldest = |parent: u32| tree.children.get(parent as usize)[0] as usize == at;
            if front.parent.is_some_and(is_eldest) {
                spare.extend(open.pop());
            }
            if tree.children.get(at).is_empty() {
                spare.push(square);
            } else {
                open.push(square);
            }
        }
        leverages
    }
}
