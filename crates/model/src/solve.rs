//! The two triangular solves, for one right-hand side or for many across the vector lanes.
//!
//! Neighbouring columns with one pattern are taken together as a panel, which shares its indices and its loads. Each
//! unknown sees the same operations in the same order whatever the panels' width, so the number of lanes changes no
//! bit.

use crate::SparseMatrix;
use crate::ldlt::Ldlt;

/// The widths of the runs of columns in which each has the next one's rows, and that one's own.
pub(crate) fn runs_of_columns(columns: &SparseMatrix) -> Vec<u32> {
    let mut runs: Vec<u32> = Vec::new();
    for column in 0..columns.rows() {
        let continues = |before: usize| {
            columns.row(before).len() == columns.row(column).len() + 1
                && columns
                    .row(before)
                    .next()
                    .is_some_and(|entry| entry.0 == column)
        };
        match runs.last_mut().filter(|_| continues(column - 1)) {
            Some(width) => *width += 1,
            None => runs.push(1),
        }
    }
    runs
}

/// Some columns of one run.
struct Panel<'a, const WIDTH: usize> {
    /// The rows below the panel.
    rows: &'a [u32],
    /// Each column's entries within the panel, and below it.
    within: [&'a [f64]; WIDTH],
    below: [&'a [f64]; WIDTH],
}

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
        let mut column = 0;
        for &run in &self.runs {
            let end = column + run as usize;
            while column < end {
                column += match panel_width::<LANES>(end - column) {
                    1 => self.forward::<1, LANES>(column, unknowns),
                    2 => self.forward::<2, LANES>(column, unknowns),
                    _ => self.forward::<4, LANES>(column, unknowns),
                };
            }
        }
        for &run in self.runs.iter().rev() {
            let start = column - run as usize;
            while column > start {
                column -= match panel_width::<LANES>(column - start) {
                    1 => self.backward::<1, LANES>(column - 1, unknowns),
                    2 => self.backward::<2, LANES>(column - 2, unknowns),
                    _ => self.backward::<4, LANES>(column - 4, unknowns),
                };
            }
        }
    }

    #[inline(always)]
    fn panel<const WIDTH: usize>(&self, first: usize) -> Panel<'_, WIDTH> {
        let starts = &self.columns.starts[first..][..WIDTH + 1];
        let rows = &self.columns.indices[starts[WIDTH - 1] as usize..starts[WIDTH] as usize];
        let mut panel = Panel {
            rows,
            within: [&[][..]; WIDTH],
            below: [&[][..]; WIDTH],
        };
        for (at, &start) in starts[..WIDTH].iter().enumerate() {
            let (within, rest) = self.columns.values[start as usize..].split_at(WIDTH - 1 - at);
            (panel.within[at], panel.below[at]) = (within, &rest[..rows.len()]);
        }
        panel
    }

    /// Takes a panel's unknowns out of all later ones, and returns its width.
    #[inline(always)]
    fn forward<const WIDTH: usize, const LANES: usize>(
        &self,
        first: usize,
        unknowns: &mut [[f64; LANES]],
    ) -> usize {
        let (panel, mut known) = (self.panel::<WIDTH>(first), [[0.0; LANES]; WIDTH]);
        known.copy_from_slice(&unknowns[first..][..WIDTH]);
        for at in 0..WIDTH {
            for later in at + 1..WIDTH {
                known[later] = less(known[later], panel.within[at][later - at - 1], &known[at]);
            }
        }
        unknowns[first..][1..WIDTH].copy_from_slice(&known[1..]);
        for (entry, &row) in panel.rows.iter().enumerate() {
            let mut value = unknowns[row as usize];
            for (column, known) in panel.below.iter().zip(&known) {
                value = less(value, column[entry], known);
            }
            unknowns[row as usize] = value;
        }
        WIDTH
    }

    /// Finds a panel's unknowns from all later ones, last row first, and returns its width.
    #[inline(always)]
    fn backward<const WIDTH: usize, const LANES: usize>(
        &self,
        first: usize,
        unknowns: &mut [[f64; LANES]],
    ) -> usize {
        let (panel, mut found) = (self.panel::<WIDTH>(first), [[0.0; LANES]; WIDTH]);
        let (own, inverse_pivots) = (
            &unknowns[first..][..WIDTH],
            &self.inverse_pivots[first..][..WIDTH],
        );
        for at in 0..WIDTH {
            for lane in 0..LANES {
                found[at][lane] = own[at][lane] * inverse_pivots[at];
            }
        }
        for (entry, &row) in panel.rows.iter().enumerate().rev() {
            let later = &unknowns[row as usize];
            for (found, column) in found.iter_mut().zip(panel.below) {
                *found = less(*found, column[entry], later);
            }
        }
        for at in (0..WIDTH).rev() {
            for later in (at + 1..WIDTH).rev() {
                found[at] = less(found[at], panel.within[at][later - at - 1], &found[later]);
            }
        }
        unknowns[first..][..WIDTH].copy_from_slice(&found);
        WIDTH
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
