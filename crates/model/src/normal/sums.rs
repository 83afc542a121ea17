//! Long rows, written as short ones.
//!
//! A meter that sums `N` states joins them all, and their factor has `N²/2` entries. So it reads a
//! tree of partial sums in their place. Each is a further unknown, tied to its terms by a constraint.

use crate::lists::Lists;
use crate::{ModelError, SparseMatrix, factor};

/// The terms of a partial sum.
const TERMS: usize = 8;
/// A row with no more entries than this is left as it is.
const LONGEST_PLAIN: usize = 64;
/// Partial sums pay if the longest row has this many entries for each long row that a state may be
/// in, and for `TERMS`. In a matrix that is dense throughout they would only add to the work.
const LENGTH_PER_OVERLAP: usize = 16;

/// Where an entry's value comes from.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Term {
    pub(super) column: u32,
    /// Its index among the matrix's entries. The two after those are a partial sum's coefficient
    /// where it is used and where it is defined.
    pub(super) source: u32,
}

/// A matrix's rows, and then those that define the partial sums. Their columns follow the states'.
pub(super) fn short_rows(matrix: &SparseMatrix) -> Result<Lists<Term>, ModelError> {
    let terms = matrix.indices.iter().zip(0..);
    let plain = Lists {
        starts: matrix.starts.clone(),
        items: terms
            .map(|(&column, source)| Term { column, source })
            .collect(),
    };
    let mut long = rows_to_shorten(&plain, matrix.columns());
    if long.is_empty() {
        return Ok(plain);
    }
    let mut sums = Sums {
        definitions: Lists::default(),
        states: matrix.columns(),
        entries: matrix.indices.len() as u32,
        ranks: ranks_by_short_rows(&plain, matrix.columns())?,
        next_rank: matrix.columns() as u32,
    };
    let mut shortened = vec![None; plain.len()];
    long.sort_by_key(|&row| plain.get(row).len());
    for row in long {
        shortened[row] = Some(sums.shorten(plain.get(row).to_vec()));
    }
    let mut rows = Lists::default();
    for (row, shortened) in plain.iter().zip(&shortened) {
        rows.push(shortened.as_deref().unwrap_or(row).iter().copied());
    }
    for definition in sums.definitions.iter() {
        rows.push(definition.iter().copied());
    }
    Ok(rows)
}

fn rows_to_shorten(rows: &Lists<Term>, states: usize) -> Vec<usize> {
    let mut long = Vec::new();
    let mut longest = 0;
    let mut overlaps = vec![0; states];
    for (at, row) in rows.iter().enumerate() {
        if row.len() > LONGEST_PLAIN {
            long.push(at);
            longest = longest.max(row.len());
            for term in row {
                overlaps[term.column as usize] += 1;
            }
        }
    }
    let overlap = overlaps.into_iter().max().unwrap_or(0);
    if longest < LENGTH_PER_OVERLAP * (overlap + TERMS) {
        long.clear();
    }
    long
}

/// An order in which states that the short rows join lie close, so that sums of neighbours in it
/// add little to the factor.
fn ranks_by_short_rows(rows: &Lists<Term>, states: usize) -> Result<Vec<u32>, ModelError> {
    let mut short = Lists::default();
    for row in rows.iter().filter(|row| row.len() <= LONGEST_PLAIN) {
        short.push(row.iter().map(|term| term.column));
    }
    factor::turns(&short, states)
}

struct Sums {
    definitions: Lists<Term>,
    states: usize,
    entries: u32,
    /// The order in which states are gathered.
    ranks: Vec<u32>,
    next_rank: u32,
}

impl Sums {
    /// Gives what is left of a row. The shorter rows must come first.
    fn shorten(&mut self, mut terms: Vec<Term>) -> Vec<Term> {
        terms.sort_by_key(|term| self.ranks[term.column as usize]);
        // A district's customers then stay together under the town's meter.
        for term in &terms {
            self.ranks[term.column as usize] = self.next_rank;
            self.next_rank += 1;
        }
        while terms.len() > TERMS {
            terms = terms.chunks(TERMS).map(|part| self.define(part)).collect();
        }
        terms
    }

    fn define(&mut self, terms: &[Term]) -> Term {
        let column = (self.states + self.definitions.len()) as u32;
        let defined = Term {
            column,
            source: self.entries + 1,
        };
        self.definitions
            .push(terms.iter().copied().chain([defined]));
        Term {
            column,
            source: self.entries,
        }
    }
}
