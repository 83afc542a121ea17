//! A matrix stored by rows.

use crate::ModelError;

/// A sparse matrix with finite entries. Stored zeros stay in the pattern, so that a factorisation can be reused.
#[derive(Debug, Clone, PartialEq)]
pub struct SparseMatrix {
    pub(crate) starts: Vec<u32>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
    columns: usize,
}

impl SparseMatrix {
    /// A matrix with no rows yet.
    pub fn new(columns: usize) -> Self {
        Self {
            starts: vec![0],
            indices: Vec::new(),
            values: Vec::new(),
            columns,
        }
    }

    /// The nonzero entries of equally long rows.
    pub fn from_dense(rows: &[impl AsRef<[f64]>]) -> Result<Self, ModelError> {
        let mut matrix = Self::new(rows.first().map_or(0, |row| row.as_ref().len()));
        for row in rows {
            ModelError::check_length("entries in a row", matrix.columns, row.as_ref().len())?;
            let mut entries: Vec<_> = row
                .as_ref()
                .iter()
                .copied()
                .enumerate()
                .filter(|entry| entry.1 != 0.0)
                .collect();
            matrix.push_row(&mut entries)?;
        }
        Ok(matrix)
    }

    /// Appends a row of `(column, value)` entries, which it sorts. Entries in one column add up.
    pub fn push_row(&mut self, entries: &mut [(usize, f64)]) -> Result<(), ModelError> {
        if let Some((column, value)) = entries
            .iter()
            .find(|entry| entry.0 >= self.columns || !entry.1.is_finite())
        {
            let (row, columns) = (self.rows() + 1, self.columns);
            return Err(ModelError::Invalid(format!(
                "row {row} of a matrix with {columns} columns cannot hold {value} in column {}",
                column + 1
            )));
        }
        entries.sort_by_key(|entry| entry.0);
        let mut last = None;
        for &(column, value) in &*entries {
            match self.values.last_mut() {
                Some(sum) if last == Some(column) => *sum += value,
                _ => {
                    self.indices.push(column as u32);
                    self.values.push(value);
                }
            }
            last = Some(column);
        }
        self.starts.push(self.indices.len() as u32);
        Ok(())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The `(column, value)` entries of one row, by rising column.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.indices[range.clone()]
            .iter()
            .zip(&self.values[range])
            .map(|(&column, &value)| (column as usize, value))
    }

    /// One row times a vector.
    #[inline]
    pub fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row)
            .map(|(column, value)| value * vector[column])
            .sum()
    }

    /// The matrix times a vector.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.rows())
            .map(|row| self.row_times(row, vector))
            .collect()
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        // `Lists::grouped` sorts the same way, but its pairs need a second copy, which slows each review of the seasons.
        let mut starts = vec![0_u32; self.columns + 1];
        for &column in &self.indices {
            starts[column as usize + 1] += 1;
        }
        for column in 0..self.columns {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let mut indices = vec![0; self.indices.len()];
        let mut values = vec![0.0; self.values.len()];
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                let place = next[column] as usize;
                (indices[place], values[place]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self {
            starts,
            indices,
            values,
            columns: self.rows(),
        }
    }

    pub(crate) fn same_pattern(&self, other: &Self) -> bool {
        self.columns == other.columns
            && self.starts == other.starts
            && self.indices == other.indices
    }
}
