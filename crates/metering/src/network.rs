//! What the meters are on.

use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_grid::Case;
use meterwatch_words::{InputError, Names, name_key};

/// What the meters are on.
#[derive(Debug, Clone)]
pub enum Network {
    /// A power grid.
    Grid(Arc<Case>),
    /// Any linear model.
    Matrix(Arc<Matrix>),
    /// Nothing: the meters are a table's columns, and only a baseline relates them.
    None,
}

/// A matrix with named rows and columns.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Matrix {
    /// The rows' names.
    pub meters: Vec<String>,
    /// The columns' names.
    pub states: Vec<String>,
    /// Each row's nonzero `(column, value)` entries.
    pub rows: Vec<Vec<(usize, f64)>>,
}

impl Matrix {
    /// Checks a matrix that was made in memory.
    ///
    /// # Errors
    ///
    /// All of its faults together, under this `name`.
    pub fn check(&self, name: &str) -> Result<(), InputError> {
        let mut faults = Vec::new();
        for (what, names) in [("meter", &self.meters), ("state", &self.states)] {
            let mut seen = Names::default();
            for name in names {
                if name_key(name).is_empty() || !seen.add(name) {
                    faults.push(format!("each {what} needs a name of its own, not '{name}'"));
                }
            }
        }
        if self.rows.len() != self.meters.len() {
            faults.push(format!(
                "it has {} rows for {} meters",
                self.rows.len(),
                self.meters.len()
            ));
        }
        for (meter, row) in self.meters.iter().zip(&self.rows) {
            let mut columns = HashSet::new();
            for &(column, value) in row {
                let Some(state) = self.states.get(column) else {
                    faults.push(format!("{meter}: no state has the index {column}"));
                    continue;
                };
                if !columns.insert(column) {
                    faults.push(format!("{meter} has an entry for {state} already"));
                } else if !value.is_finite() {
                    faults.push(format!("{meter}: the coefficient of {state} is {value}"));
                }
            }
        }
        if self.meters.is_empty() {
            faults.push("it lists no meters".into());
        }
        InputError::check(name, faults)
    }
}
