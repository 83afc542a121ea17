//! Reading MATPOWER case files.
//!
//! A case is a MATLAB function. It is never run: a small subset is evaluated, which covers the unit conversions that
//! published cases do, and anything else that could change the data is refused.
//!
//! ```
//! let case = meterwatch_matpower::read(
//!     "mpc.version = '2';
//!      mpc.baseMVA = 100;
//!      mpc.bus = [1 3 0 0 0 0 1 1 0 138; 2 1 50 10 0 0 1 1 0 138];
//!      mpc.gen = [1 50 0 99 -99 1 100 1];
//!      mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1];",
//! )?;
//! assert_eq!(case.buses()[1].load, (50.0, 10.0));
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod cursor;
mod expression;
mod mat;
mod mending;
mod script;
mod tables;
mod value;

use meterwatch_grid::{Case, GridError};

pub use mending::mends;

/// A fault's text, which starts with its line.
type Parsed<T> = Result<T, String>;

/// Reads the text of a MATPOWER case file, version 2.
///
/// # Errors
///
/// If it is no case, or has a statement that is not evaluated. All faults in its tables are
/// reported together.
pub fn read(text: &str) -> Result<Case, GridError> {
    let fields = script::evaluate(text, false).map_err(|fault| GridError::Case(vec![fault]))?;
    tables::assemble(&fields, "line")
}

/// Whether a file that begins with these bytes is a `.mat` file.
pub fn is_mat(start: &[u8]) -> bool {
    start.starts_with(b"MATL")
}

/// Reads a `.mat` file that holds one case.
///
/// # Errors
///
/// If it is damaged, of version 7.3, or holds no case or several. All faults in its tables are reported together.
pub fn read_mat(bytes: &[u8]) -> Result<Case, GridError> {
    let fields = mat::fields(bytes).map_err(|fault| GridError::Case(vec![fault]))?;
    tables::assemble(&fields, "row")
}
