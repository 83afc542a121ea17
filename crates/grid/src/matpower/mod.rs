//! Reading MATPOWER case files.
//!
//! A case is a MATLAB function. It is never run: a small subset is evaluated, which covers the unit conversions that
//! published cases do, and anything else that could change the data is refused.

mod cursor;
mod expression;
mod script;
mod tables;
mod value;

use crate::formats::advice;
use crate::{Case, GridError};

/// A fault's text, which starts with its line.
type Parsed<T> = Result<T, String>;

impl Case {
    /// Reads the text of a MATPOWER case file, version 2. All faults in its tables are reported together.
    pub fn from_matpower(text: &str) -> Result<Self, GridError> {
        let fields = script::evaluate(text)
            .map_err(|fault| GridError::Case(vec![advice(text).unwrap_or(fault)]))?;
        tables::assemble(&fields)
    }
}
