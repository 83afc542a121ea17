//! Sparse Gaussian elimination on `H` itself. It is slower than factoring `HᵀH`, but it pivots, so it can choose rows
//! and columns that are safely independent.

use crate::SparseMatrix;

/// The `(meter, state)` pivots of these meters' rows, with each column scaled. The rows for which `is_first` holds are
/// taken before the others.
pub(crate) fn pivots(
    matrix: &SparseMatrix,
    scales: &[f64],
    mut meters: Vec<usize>,
    is_first: impl Fn(usize) -> bool,
) -> Vec<(usize, usize)> {
    // Short rows first: eliminating them makes no fill.
    meters.sort_by_key(|&meter| (!is_first(meter), matrix.row(meter).len()));
    let mut elimination = Elimination::new(matrix, scales, &meters);
    meters
        .into_iter()
        .filter_map(|meter| Some((meter, elimination.pivot_on(meter)?)))
        .collect()
}

struct Elimination {
    /// Each entry is a column, its value, and the largest term that went into it, to tell zero from rounding error.
    rows: Vec<Vec<(usize, f64, f64)>>,
    /// For each column, the rows that may hold it.
    holders: Vec<Vec<usize>>,
}

impl Elimination {
    fn new(matrix: &SparseMatrix, scales: &[f64], meters: &[usize]) -> Self {
        let mut holders = vec![Vec::new(); matrix.columns()];
        let mut rows = vec![Vec::new(); matrix.rows()];
        for &meter in meters {
            for (state, value) in matrix
                .row(meter)
                .filter(|&(state, value)| value * scales[state] != 0.0)
            {
                rows[meter].push((state, value * scales[state], (value * scales[state]).abs()));
                holders[state].push(meter);
            }
        }
        Self { rows, holders }
    }

    /// Eliminates with this row, and gives its pivot's column if it is independent of the earlier ones.
    fn pivot_on(&mut self, meter: usize) -> Option<usize> {
        let pivot_row = std::mem::take(&mut self.rows[meter]);
        let largest = pivot_row
            .iter()
            .fold(0.0_f64, |largest, entry| largest.max(entry.1.abs()));
        let stable = pivot_row
            .iter()
            .filter(|entry| entry.1.abs() >= 0.5 * largest);
        let &(column, pivot, _) = stable.min_by_key(|entry| self.holders[entry.0].len())?;
        for holder in std::mem::take(&mut self.holders[column]) {
            let row = &mut self.rows[holder];
            let Some(at) = row.iter().position(|entry| entry.0 == column) else {
                continue;
            };
            let (_, value, size) = row.swap_remove(at);
            for &(other, other_value, other_size) in
                pivot_row.iter().filter(|entry| entry.0 != column)
            {
                let term = -value / pivot * other_value;
                let term_size =
                    (size * other_value.abs()).max(value.abs() * other_size) / pivot.abs();
                match row.iter_mut().find(|entry| entry.0 == other) {
                    Some(entry) => *entry = (other, entry.1 + term, entry.2.max(term_size)),
                    None => {
                        row.push((other, term, term_size));
                        self.holders[other].push(holder);
                    }
                }
            }
            row.retain(|entry| entry.1.abs() > 1e-11 * entry.2);
        }
        Some(column)
    }
}
