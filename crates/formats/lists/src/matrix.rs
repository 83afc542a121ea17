//! Matrices with named rows and columns.

use std::collections::HashSet;

use meterwatch_csv::DecimalMark;
use meterwatch_files::Input;
use meterwatch_metering::Matrix;
use meterwatch_words::{InputError, Names, name_key};

use crate::sheet::Sheet;

/// In a wide matrix, a column with one of these headings is for people, and is not a state.
const REMARKS: [&str; 5] = ["note", "remark", "comment", "description", "unit"];

/// Reads a matrix, wide (`meter,<state>,...`) or sparse (`meter,state,value`).
///
/// # Errors
///
/// All of its faults together.
pub fn read_matrix(input: Input, decimal: Option<DecimalMark>) -> Result<Matrix, InputError> {
    let score = |names: &[String]| {
        let has_meter = names.iter().any(|name| name_key(name) == "meter");
        usize::from(has_meter && names.len() > 1)
    };
    let wanted = "the column 'meter', and then the states or 'state' and 'value'";
    let mut sheet = Sheet::open(input, decimal, &score, wanted)?;
    let meter = sheet.column("meter").unwrap_or(0);
    let matrix = match (sheet.column("state"), sheet.column("value")) {
        (Some(state), Some(value)) => read_sparse(&mut sheet, meter, state, value)?,
        _ => read_wide(&mut sheet, meter)?,
    };
    sheet.finish(matrix.meters.len())?;
    Ok(matrix)
}

/// In a matrix an empty cell is 0, but `NaN` and its kin are faults.
fn coefficient(sheet: &mut Sheet, line: u64, cells: &[Vec<u8>], column: usize) -> Option<f64> {
    let faults_before = sheet.faults.len();
    let value = sheet.number(line, cells, Some(column));
    let is_told = sheet.faults.len() > faults_before;
    let is_empty = matches!(cells[column].as_slice(), b"" | b"-");
    if value.is_none() && !is_told && !is_empty {
        sheet.fault(format!(
            "line {line}, column {}: a coefficient cannot be missing",
            column + 1
        ));
    }
    value.filter(|&value| value != 0.0)
}

/// Whether a wide matrix's column is a state, and not the meter, a pandas index or a remark.
fn is_state(sheet: &Sheet, meter: usize, column: usize) -> bool {
    let key = &sheet.keys[column];
    let is_unnamed = key.is_empty() || key == "index" || key.starts_with("unnamed:");
    let is_index = is_unnamed && column < meter;
    let is_remark = REMARKS.contains(&key.trim_end_matches('s'));
    column != meter && !is_index && !is_remark
}

fn read_wide(sheet: &mut Sheet, meter: usize) -> Result<Matrix, InputError> {
    let width = sheet.keys.len();
    let numeric: Vec<bool> = (0..width).map(|at| is_state(sheet, meter, at)).collect();
    sheet.table.settle(&numeric)?;

    let columns: Vec<usize> = (0..width).filter(|&at| numeric[at]).collect();
    let headings = sheet.table.headings().to_vec();
    let mut states = Names::default();
    for &column in &columns {
        let name = &headings[column];
        if name.is_empty() || !states.add(name) {
            sheet.fault(format!(
                "line {}, column {}: each state needs a name of its own, not '{name}'",
                sheet.table.header().0,
                column + 1
            ));
        }
    }

    let mut meters = Names::default();
    let mut rows = Vec::new();
    while let Some((line, cells)) = sheet.row(width)? {
        let name = sheet.name(line, &cells[meter], "meter");
        if !meters.add(&name) {
            let fault = format!("line {line}: {name} has a row already");
            sheet.fault(fault);
        }
        let mut row = Vec::new();
        for (state, &column) in columns.iter().enumerate() {
            if let Some(value) = coefficient(sheet, line, &cells, column) {
                row.push((state, value));
            }
        }
        rows.push(row);
    }
    Ok(Matrix {
        meters: meters.into_spelt(),
        states: states.into_spelt(),
        rows,
    })
}

/// `meter`, `state` and `value` are the columns with those headings.
fn read_sparse(
    sheet: &mut Sheet,
    meter: usize,
    state: usize,
    value: usize,
) -> Result<Matrix, InputError> {
    let numeric: Vec<bool> = (0..sheet.keys.len()).map(|at| at == value).collect();
    sheet.table.settle(&numeric)?;

    let mut meters = Names::default();
    let mut states = Names::default();
    let mut entries = HashSet::new();
    let mut rows = Vec::new();
    let least_cells = meter.max(state).max(value) + 1;
    while let Some((line, cells)) = sheet.row(least_cells)? {
        let row = meters.number(&sheet.name(line, &cells[meter], "meter"));
        let column = states.number(&sheet.name(line, &cells[state], "state"));
        if !entries.insert((row, column)) {
            sheet.fault(format!(
                "line {line}: {} has an entry for {} already",
                meters.spelt()[row],
                states.spelt()[column]
            ));
        }
        if cells[value].is_empty() {
            let fault = format!("line {line}: the value is empty");
            sheet.fault(fault);
        }
        rows.resize(meters.spelt().len(), Vec::new());
        if let Some(coefficient) = coefficient(sheet, line, &cells, value) {
            rows[row].push((column, coefficient));
        }
    }
    Ok(Matrix {
        meters: meters.into_spelt(),
        states: states.into_spelt(),
        rows,
    })
}
