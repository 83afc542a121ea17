//! Where a case file has its parameters.

use std::ops::Range;

use meterwatch_grid::{GridError, Parameter};

use crate::script;
use crate::value::Value;

/// The figures to put in a file's text, each with its place there, so that some parameters are multiplied by their
/// factors. Any parameter that a statement sets, and no table's cell, is passed over.
///
/// # Errors
///
/// If the text is no case.
pub fn mends(
    text: &str,
    factors: &[(Parameter, f64)],
) -> Result<Vec<(Range<usize>, f64)>, GridError> {
    let fields = script::evaluate(text, true).map_err(|fault| GridError::Case(vec![fault]))?;
    let mend = |&(parameter, factor): &(Parameter, f64)| {
        let (name, row, column) = match parameter {
            Parameter::Resistance(branch) => ("branch", branch, 2),
            Parameter::Reactance(branch) => ("branch", branch, 3),
            Parameter::Charging(branch) => ("branch", branch, 4),
            Parameter::Ratio(branch) => ("branch", branch, 8),
            Parameter::Shunt(bus) => ("bus", bus, 5),
        };
        let Value::Table(table) = fields.get(name)? else {
            return None;
        };
        let (place, value) = table.written.get(row * table.columns + column)?.clone();
        let is_nominal = matches!(parameter, Parameter::Ratio(_)) && value == 0.0;
        Some((place, if is_nominal { factor } else { value * factor }))
    };
    Ok(factors.iter().filter_map(mend).collect())
}
