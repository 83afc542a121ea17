//! The files that a scenario names. This crate reads none itself.

use meterwatch_grid::Case;

/// A table of numbers.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sheet {
    /// The rows' names, where they have any.
    pub rows: Vec<String>,
    /// The columns' names.
    pub columns: Vec<String>,
    /// The numbers, row by row.
    pub values: Vec<Vec<f64>>,
}

/// Finds what a scenario names. An error is the whole message.
pub trait Files {
    /// A grid.
    fn case(&self, name: &str) -> Result<Case, String> {
        Err(unavailable(name))
    }

    /// Attack vectors: a row per meter, and a column per vector.
    fn vectors(&self, name: &str) -> Result<Sheet, String> {
        Err(unavailable(name))
    }

    /// A load profile: a row per frame, and those columns that `is_wanted` accepts.
    fn profile(&self, name: &str, is_wanted: &dyn Fn(&str) -> bool) -> Result<Sheet, String> {
        let _ = is_wanted;
        Err(unavailable(name))
    }
}

/// For a scenario that names no files.
#[derive(Debug, Clone, Copy)]
pub struct NoFiles;

impl Files for NoFiles {}

fn unavailable(name: &str) -> String {
    format!("{name} cannot be read here")
}
