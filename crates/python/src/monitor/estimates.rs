//! A run's estimates, gathered as the columns of two tables.

use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_pipeline::{EstimatedColumns, Estimates};

/// The corrected readings, and the state.
#[derive(Default)]
pub(super) struct EstimateTables {
    columns: Option<Arc<EstimatedColumns>>,
    pub(super) readings: Table,
    pub(super) state: Table,
}

/// A column that a long table brings late has NaN until then.
#[derive(Default)]
pub(super) struct Table {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    /// The place among those of each value of a row.
    places: Vec<usize>,
    rows: usize,
}

impl EstimateTables {
    /// With no rows yet.
    pub(super) fn new(columns: &Arc<EstimatedColumns>) -> Self {
        let mut tables = Self::default();
        tables.turn_to(columns);
        tables
    }

    pub(super) fn add(&mut self, estimates: &Estimates) {
        self.turn_to(&estimates.columns);
        self.readings.add(&estimates.readings);
        self.state.add(&estimates.state);
    }

    fn turn_to(&mut self, columns: &Arc<EstimatedColumns>) {
        if self
            .columns
            .replace(columns.clone())
            .is_none_or(|old| !Arc::ptr_eq(&old, columns))
        {
            self.readings.turn_to(&columns.readings);
            self.state.turn_to(&columns.state);
        }
    }
}

impl Table {
    fn turn_to(&mut self, names: &[String]) {
        let known: HashMap<String, usize> = self.names.iter().cloned().zip(0..).collect();
        self.places.clear();
        for name in names {
            self.places
                .push(known.get(name).copied().unwrap_or(self.names.len()));
            if !known.contains_key(name) {
                self.names.push(name.clone());
                self.columns.push(Vec::new());
            }
        }
    }

    fn add(&mut self, row: &[f64]) {
        for (&place, &value) in self.places.iter().zip(row) {
            self.columns[place].resize(self.rows, f64::NAN);
            self.columns[place].push(value);
        }
        self.rows += 1;
    }

    /// Its names, and its values column after column.
    pub(super) fn into_parts(self) -> (Vec<String>, Vec<f64>) {
        let whole = |mut column: Vec<f64>| {
            column.resize(self.rows, f64::NAN);
            column
        };
        (
            self.names,
            self.columns.into_iter().flat_map(whole).collect(),
        )
    }
}
