//! Reading MATPOWER case files.
//!
//! A case is a MATLAB function. It is never run: a small subset is evaluated, which covers the unit conversions that
//! published cases do, and anything else that could change the data is refused.

mod cursor;
mod expression;
mod script;
mod tables;
mod value;

use crate::{Case, GridError};

/// A fault's text, which starts with its line.
type Parsed<T> = Result<T, String>;

impl Case {
    /// Reads the text of a MATPOWER case file, version 2. All faults in its tables are reported together.
    pub fn from_matpower(text: &str) -> Result<Self, GridError> {
        let fields = script::evaluate(text)
            .map_err(|fault| GridError::Case(vec![foreign_format(text).unwrap_or(fault)]))?;
        tables::assemble(&fields)
    }
}

/// Advice for a file that comes from another tool.
fn foreign_format(text: &str) -> Option<String> {
    let start: String = text.trim_start().chars().take(4000).collect();
    let is_raw_header = |line: &str| {
        let cells: Vec<_> = line
            .split('/')
            .next()
            .unwrap_or("")
            .split(',')
            .map(str::trim)
            .collect();
        matches!(cells[0], "0" | "1")
            && cells.get(1).is_some_and(|base| base.parse::<f64>().is_ok())
    };
    let (kind, advice) = if start.starts_with("MATLAB")
        || start.starts_with("Octave-1")
        || start.contains("# Created by Octave")
    {
        (
            "a MATLAB .mat file",
            "in MATPOWER, run savecase('case.m', loadcase('case.mat'))",
        )
    } else if start.starts_with('{') && text.contains("pandapower") {
        (
            "a pandapower network",
            "save it with pandapower's converter to_mpc(net, 'case.mat'), then in MATPOWER run \
             savecase('case.m', loadcase('case.mat')); or in Python, load it and call \
             meterwatch.Monitor.from_pandapower(net)",
        )
    } else if start.starts_with("@!IC") || start.lines().next().is_some_and(is_raw_header) {
        (
            "a PSS/E RAW file",
            "in MATPOWER, run psse2mpc('case.raw', 'case.m')",
        )
    } else {
        return None;
    };
    Some(format!(
        "this is {kind}, not a MATPOWER .m case; to convert it, {advice}"
    ))
}
