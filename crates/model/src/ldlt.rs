//! A sparse `LDLᵀ` factor from faer, with the selected inverse that faer does not offer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use crate::{ModelError, SparseMatrix};

/// The most entries that a factor may have: about 3 GB with its selected inverse.
pub(crate) const MOST_ENTRIES: usize = 100_000_000;
/// A pivot this large takes its unknown out of the system.
pub(crate) const DROPPED: f64 = 1e100;
/// A pivot of a unit-diagonal matrix below this is rounding error.
const SMALLEST_PIVOT: f64 = 1e-14;

/// Reads the lower triangle by rows as the upper triangle by columns, which is what faer takes.
fn upper(lower: &SparseMatrix) -> SymbolicSparseColMatRef<'_, u32> {
    SymbolicSparseColMatRef::new_checked(
        lower.rows(),
        lower.rows(),
        &lower.starts,
        None,
        &lower.indices,
    )
}

/// An elimination order that keeps the factor sparse.
pub(crate) fn fill_reducing_order(lower: &SparseMatrix) -> Result<Vec<u32>, ModelError> {
    let size = lower.rows();
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(size, lower.indices.len()));
    amd::order(
        &mut order,
        &mut inverse,
        upper(lower),
        amd::Control::default(),
        MemStack::new(&mut memory),
    )
    .map_err(|_| ModelError::TooDense(MOST_ENTRIES))?;
    Ok(order)
}

/// Where a factor has entries. It serves every matrix of one pattern.
#[derive(Debug)]
pub(crate) struct Symbolic(SymbolicSimplicialCholesky<u32>);

impl Symbolic {
    pub(crate) fn new(lower: &SparseMatrix) -> Result<Self, ModelError> {
        let size = lower.rows();
        let (mut parents, mut counts) = (vec![0_i32; size], vec![0_u32; size]);
        let mut memory =
            MemBuffer::new(simplicial::factorize_simplicial_symbolic_cholesky_scratch::<u32>(size));
        let stack = MemStack::new(&mut memory);
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            upper(lower),
            stack,
        );
        if counts.iter().map(|&count| count as usize).sum::<usize>() > MOST_ENTRIES {
            return Err(ModelError::TooDense(MOST_ENTRIES));
        }
        simplicial::factorize_simplicial_symbolic_cholesky(upper(lower), tree, &counts, stack)
            .map(Self)
            .map_err(|_| ModelError::TooDense(MOST_ENTRIES))
    }

    /// Factors a matrix whose pivots should have the given signs. A pivot that vanishes is dropped.
    pub(crate) fn factor(&self, lower: &SparseMatrix, signs: &[i8]) -> Result<Ldlt, ModelError> {
        let size = lower.rows();
        let mut values = vec![0.0; self.0.len_val()];
        let mut memory = MemBuffer::new(simplicial::factorize_simplicial_numeric_ldlt_scratch::<
            u32,
            f64,
        >(size));
        let regularisation = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: DROPPED,
            dynamic_regularization_epsilon: SMALLEST_PIVOT,
        };
        let matrix = SparseColMatRef::new(upper(lower), &lower.values);
        let stack = MemStack::new(&mut memory);
        simplicial::factorize_simplicial_numeric_ldlt(
            &mut values,
            matrix,
            regularisation,
            &self.0,
            stack,
        )
        .map_err(|_| ModelError::IllConditioned(String::new()))?;
        let mut factor = Ldlt {
            columns: SparseMatrix::new(size),
            inverse_pivots: Vec::with_capacity(size),
            runs: Vec::new(),
        };
        factor.columns.indices.reserve_exact(values.len() - size);
        factor.columns.values.reserve_exact(values.len() - size);
        for bounds in self.0.col_ptr().windows(2) {
            let (diagonal, end) = (bounds[0] as usize, bounds[1] as usize);
            let kept = values[diagonal].abs() < DROPPED / 2.0;
            factor
                .inverse_pivots
                .push(if kept { 1.0 / values[diagonal] } else { 0.0 });
            factor
                .columns
                .indices
                .extend(&self.0.row_idx()[diagonal + 1..end]);
            factor.columns.values.extend(
                values[diagonal + 1..end]
                    .iter()
                    .map(|&value| if kept { value } else { 0.0 }),
            );
            factor
                .columns
                .starts
                .push(factor.columns.indices.len() as u32);
        }
        factor.runs = crate::solve::runs_of_columns(&factor.columns);
        Ok(factor)
    }
}

/// `L` below its unit diagonal, one column to a row of `columns`, and `1/D`, which is 0 for a dropped unknown.
#[derive(Debug)]
pub(crate) struct Ldlt {
    pub(crate) columns: SparseMatrix,
    pub(crate) inverse_pivots: Vec<f64>,
    pub(crate) runs: Vec<u32>,
}

impl Ldlt {
    pub(crate) fn size(&self) -> usize {
        self.inverse_pivots.len()
    }

    /// The entries of the inverse at the places where the factor has one (Takahashi's recurrence).
    pub(crate) fn selected_inverse(&self) -> SelectedInverse {
        let mut below = self.columns.clone();
        let mut diagonal = self.inverse_pivots.clone();
        // For each row: the current column's entry of `L`, and the sum that becomes its entry of the inverse.
        let mut spread = vec![(0.0, 0.0); self.size()];
        for column in (0..self.size()).rev() {
            let entries = self.columns.row(column);
            let last = entries.clone().last().map_or(0, |entry| entry.0);
            entries
                .clone()
                .for_each(|(row, value)| spread[row] = (value, 0.0));
            for (middle, value) in entries.clone() {
                let mut sum = diagonal[middle] * value;
                for (row, inverse) in below.row(middle).take_while(|entry| entry.0 <= last) {
                    sum += inverse * spread[row].0;
                    spread[row].1 += inverse * value;
                }
                spread[middle].1 += sum;
            }
            for (at, (row, value)) in (below.starts[column] as usize..).zip(entries) {
                below.values[at] = -spread[row].1;
                diagonal[column] += value * spread[row].1;
                spread[row].0 = 0.0;
            }
        }
        SelectedInverse { below, diagonal }
    }
}

/// Part of a symmetric inverse.
pub(crate) struct SelectedInverse {
    below: SparseMatrix,
    diagonal: Vec<f64>,
}

impl SelectedInverse {
    /// `aᵀZa`, for a sorted sparse vector whose entries are all joined in the factored matrix.
    pub(crate) fn quadratic_form(
        &self,
        mut entries: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> f64 {
        let mut total = 0.0;
        while let Some((column, value)) = entries.next() {
            let mut stored = self.below.row(column);
            let cross: f64 = entries
                .clone()
                .map(|(row, other)| {
                    other
                        * stored
                            .find(|entry| entry.0 == row)
                            .map_or(0.0, |entry| entry.1)
                })
                .sum();
            total += value * (value * self.diagonal[column] + 2.0 * cross);
        }
        total
    }
}
