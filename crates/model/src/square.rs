//! Square sparse systems, as power flows need.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use crate::{ModelError, SparseMatrix};

/// A pivoted LU factorisation of a square sparse matrix.
#[derive(Debug, Clone)]
pub struct SquareSolver {
    size: usize,
    factor: Option<Lu<u32, f64>>,
}

impl SquareSolver {
    /// Factors the matrix.
    pub fn new(matrix: &SparseMatrix) -> Result<Self, ModelError> {
        let size = matrix.rows();
        ModelError::check_length("columns", size, matrix.columns())?;
        if size == 0 {
            return Ok(Self { size, factor: None });
        }
        let by_column = matrix.transposed();
        let pattern = SymbolicSparseColMatRef::new_checked(
            size,
            size,
            &by_column.starts,
            None,
            &by_column.indices,
        );
        let factor = SparseColMatRef::new(pattern, &by_column.values)
            .sp_lu()
            .map_err(|_| singular())?;
        Ok(Self {
            size,
            factor: Some(factor),
        })
    }

    /// Replaces a right-hand side with the solution. A nearly singular matrix gives a huge solution, so check it.
    pub fn solve(&self, vector: &mut [f64]) -> Result<(), ModelError> {
        ModelError::check_length("right-hand sides", self.size, vector.len())?;
        if let Some(factor) = &self.factor {
            factor.solve_in_place(faer::MatMut::from_column_major_slice_mut(
                vector, self.size, 1,
            ));
        }
        if vector.iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(singular())
        }
    }
}

fn singular() -> ModelError {
    ModelError::Invalid("the equations are singular".into())
}
