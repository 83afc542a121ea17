//! The two triangular solves, for one right-hand side or for many across the vector lanes.
//!
//! Neighbouring columns of one front are taken together as a panel, which shares its rows and its
//! loads. Each unknown sees the same operations in the same order whatever the panels' width, so the
//! number of lanes changes no bit.

use super::Ldlt;
use crate::simd::prefetch;

/// A large factor comes from main memory, and is asked for this many values before it is needed.
const AHEAD: usize = 768;

/// How many of `left` columns to take at once. More lanes leave registers for fewer.
#[inline(always)]
fn panel_width<const LANES: usize>(left: usize) -> usize {
    match left {
        4.. if LANES == 1 => 4,
        2.. => 2,
        _ => 1,
    }
}

impl Ldlt {
    /// Solves for `LANES` right-hand sides at once.
    #[inline(always)]
    pub(crate) fn solve<const LANES: usize>(&self, unknowns: &mut [[f64; LANES]]) {
        self.forward(unknowns);
        self.backward(unknowns);
    }

    /// Divides by `L`.
    #[inline(always)]
    fn forward<const LANES: usize>(&self, unknowns: &mut [[f64; LANES]]) {
        let mut values = &self.values[..];
        let mut all_rows = &self.tree.rows[..];
        let mut place = 0;
        for &[height, size] in &self.tree.shapes {
            let (height, mut size) = (usize::from(height), usize::from(size));
            let rows;
            (rows, all_rows) = all_rows.split_at(size - 1);
            while size > height {
                let width = panel_width::<LANES>(size - height);
                let rows = &rows[..size - width];
                match width {
                    1 => Panel::<1>::first(rows, &mut values).forward(place, unknowns),
                    2 => Panel::<2>::first(rows, &mut values).forward(place, unknowns),
                    _ => Panel::<4>::first(rows, &mut values).forward(place, unknowns),
                }
                size -= width;
                place += width;
            }
        }
    }

    /// Divides by `DLᵀ`.
    #[inline(always)]
    fn backward<const LANES: usize>(&self, unknowns: &mut [[f64; LANES]]) {
        let mut values = &self.values[..];
        let mut all_rows = &self.tree.rows[..];
        let mut place = self.size();
        for &[height, size] in self.tree.shapes.iter().rev() {
            let (mut height, size) = (usize::from(height), usize::from(size));
            let rows;
            (all_rows, rows) = all_rows.split_at(all_rows.len() - (size - 1));
            while height < size {
                let width = panel_width::<LANES>(size - height);
                let rows = &rows[..height];
                place -= width;
                match width {
                    1 => Panel::<1>::last(rows, &mut values).backward(place, unknowns),
                    2 => Panel::<2>::last(rows, &mut values).backward(place, unknowns),
                    _ => Panel::<4>::last(rows, &mut values).backward(place, unknowns),
                }
                height += width;
            }
        }
    }
}

/// Some columns of one front.
struct Panel<'a, const WIDTH: usize> {
    /// The rows below the panel.
    rows: &'a [u32],
    /// Each column's entries in those rows.
    below: [&'a [f64]; WIDTH],
    /// Its entries within the panel, last row first, and its inverse pivot.
    within: [&'a [f64]; WIDTH],
}

impl<'a, const WIDTH: usize> Panel<'a, WIDTH> {
    #[inline(always)]
    fn entries(rows: &[u32]) -> usize {
        WIDTH * rows.len() + WIDTH * (WIDTH + 1) / 2
    }

    /// Takes it off the beginning of the values.
    #[inline(always)]
    fn first(rows: &'a [u32], values: &mut &'a [f64]) -> Self {
        let own;
        (own, *values) = values.split_at(Self::entries(rows));
        prefetch(own, AHEAD, own.len());
        Self::new(rows, own)
    }

    /// Takes it off their end.
    #[inline(always)]
    fn last(rows: &'a [u32], values: &mut &'a [f64]) -> Self {
        let own;
        (*values, own) = values.split_at(values.len() - Self::entries(rows));
        prefetch(values, values.len().saturating_sub(AHEAD), own.len());
        Self::new(rows, own)
    }

    #[inline(always)]
    fn new(rows: &'a [u32], mut values: &'a [f64]) -> Self {
        let mut below: [&[f64]; WIDTH] = [&[]; WIDTH];
        let mut within = below;
        for at in 0..WIDTH {
            (below[at], values) = values.split_at(rows.len());
            (within[at], values) = values.split_at(WIDTH - at);
        }
        Self {
            rows,
            below,
            within,
        }
    }

    /// The entry of one of its columns in the row of the same or a later one.
    #[inline(always)]
    fn entry(&self, column: usize, row: usize) -> f64 {
        self.within[column][WIDTH - 1 - row]
    }

    /// Takes its unknowns, which begin at `first`, out of all later ones.
    #[inline(always)]
    fn forward<const LANES: usize>(&self, first: usize, unknowns: &mut [[f64; LANES]]) {
        let mut known = [[0.0; LANES]; WIDTH];
        known.copy_from_slice(&unknowns[first..][..WIDTH]);
        for at in 0..WIDTH {
            for later in at + 1..WIDTH {
                known[later] = less(known[later], self.entry(at, later), &known[at]);
            }
        }
        unknowns[first..][1..WIDTH].copy_from_slice(&known[1..]);
        for (entry, &row) in self.rows.iter().enumerate() {
            let mut value = unknowns[row as usize];
            for (column, known) in self.below.iter().zip(&known) {
                value = less(value, column[entry], known);
            }
            unknowns[row as usize] = value;
        }
    }

    /// Finds its unknowns from all later ones, last row first.
    #[inline(always)]
    fn backward<const LANES: usize>(&self, first: usize, unknowns: &mut [[f64; LANES]]) {
        let mut found = [[0.0; LANES]; WIDTH];
        let own = &unknowns[first..][..WIDTH];
        for at in 0..WIDTH {
            for lane in 0..LANES {
                found[at][lane] = own[at][lane] * self.entry(at, at);
            }
        }
        for (entry, &row) in self.rows.iter().enumerate() {
            let later = &unknowns[row as usize];
            for (found, column) in found.iter_mut().zip(self.below) {
                *found = less(*found, column[entry], later);
            }
        }
        for at in (0..WIDTH).rev() {
            for later in (at + 1..WIDTH).rev() {
                found[at] = less(found[at], self.entry(at, later), &found[later]);
            }
        }
        unknowns[first..][..WIDTH].copy_from_slice(&found);
    }
}

#[inline(always)]
fn less<const LANES: usize>(
    mut from: [f64; LANES],
    factor: f64,
    lanes: &[f64; LANES],
) -> [f64; LANES] {
    for lane in 0..LANES {
        from[lane] -= factor * lanes[lane];
    }
    from
}
