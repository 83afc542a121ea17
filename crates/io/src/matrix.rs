//! Matrices with named rows and columns.

use std::collections::{HashMap, HashSet};

use crate::sheet::{Sheet, check_list};
use crate::text::name_key;
use crate::{InputError, Source};

/// A matrix with named rows and columns.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Matrix {
    /// The rows' names.
    pub meters: Vec<String>,
    /// The columns' names.
    pub states: Vec<String>,
    /// Each row's nonzero `(column, value)` entries.
    pub rows: Vec<Vec<(usize, f64)>>,
}

impl Matrix {
    /// Checks a matrix that was made in memory, as [`read_matrix`] checks a file.
    ///
    /// # Errors
    ///
    /// All of its faults together, under this `name`.
    pub fn check(&self, name: &str) -> Result<(), InputError> {
        let mut faults = Vec::new();
        for (what, names) in [("meter", &self.meters), ("state", &self.states)] {
            let mut keys = HashSet::new();
            for name in names {
                let key = name_key(name);
                if key.is_empty() || !keys.insert(key) {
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
        check_list(name, faults, self.meters.len())
    }
}

/// Reads a matrix, wide (`meter,<state>,...`) or sparse (`meter,state,value`).
pub fn read_matrix(source: Source) -> Result<Matrix, InputError> {
    let score = |names: &[String]| {
        usize::from(names.len() > 1 && names.iter().any(|name| name_key(name) == "meter"))
    };
    let mut sheet = Sheet::open(
        source,
        &score,
        "the column 'meter', and then the states or 'state' and 'value'",
    )?;
    let meter = sheet.column("meter").unwrap_or(0);
    let sparse = sheet.column("state").zip(sheet.column("value"));
    let is_index = |at: usize| {
        at < meter
            && (sheet.keys[at].is_empty()
                || sheet.keys[at] == "index"
                || sheet.keys[at].starts_with("unnamed:"))
    };
    let is_remark = |at: usize| {
        ["note", "remark", "comment", "description", "unit"]
            .contains(&sheet.keys[at].trim_end_matches('s'))
    };
    let numeric: Vec<bool> = (0..sheet.keys.len())
        .map(|at| {
            sparse.map_or(at != meter && !is_index(at) && !is_remark(at), |sparse| {
                at == sparse.1
            })
        })
        .collect();
    sheet.table.settle(&numeric)?;
    let mut matrix = Matrix::default();
    match sparse {
        Some(columns) => read_sparse(&mut sheet, meter, columns, &mut matrix)?,
        None => read_wide(&mut sheet, meter, &numeric, &mut matrix)?,
    }
    sheet.finish(matrix.meters.len())?;
    Ok(matrix)
}

/// A name's number among those seen so far, and whether it is new.
fn intern(
    name: String,
    names: &mut Vec<String>,
    numbers: &mut HashMap<String, usize>,
) -> (usize, bool) {
    let number = *numbers.entry(name_key(&name)).or_insert(names.len());
    let is_new = number == names.len();
    names.extend(is_new.then_some(name));
    (number, is_new)
}

/// In a matrix an empty cell is 0, but `NaN` and its kin are faults.
fn coefficient(sheet: &mut Sheet, line: u64, cells: &[Vec<u8>], column: usize) -> Option<f64> {
    let (before, value) = (sheet.faults.len(), sheet.number(line, cells, Some(column)));
    if value.is_none()
        && sheet.faults.len() == before
        && !matches!(cells[column].as_slice(), b"" | b"-")
    {
        sheet.faults.push(format!(
            "line {line}, column {}: a coefficient cannot be missing",
            column + 1
        ));
    }
    value.filter(|&value| value != 0.0)
}

fn read_wide(
    sheet: &mut Sheet,
    meter: usize,
    numeric: &[bool],
    matrix: &mut Matrix,
) -> Result<(), InputError> {
    let (columns, header_line) = (
        (0..numeric.len())
            .filter(|&at| numeric[at])
            .collect::<Vec<_>>(),
        sheet.table.header.line.0,
    );
    let (mut states, mut meters) = (HashMap::new(), HashMap::new());
    for &column in &columns {
        let name = sheet.table.header.names[column].clone();
        if name.is_empty() || !intern(name.clone(), &mut matrix.states, &mut states).1 {
            sheet.faults.push(format!(
                "line {header_line}, column {}: each state needs a name of its own, not '{name}'",
                column + 1
            ));
        }
    }
    while let Some((line, cells)) = sheet.row(numeric.len())? {
        let name = sheet.name(line, &cells[meter], "meter");
        if !intern(name.clone(), &mut matrix.meters, &mut meters).1 {
            sheet
                .faults
                .push(format!("line {line}: {name} has a row already"));
        }
        let entry = |(state, &column)| Some((state, coefficient(sheet, line, &cells, column)?));
        matrix
            .rows
            .push(columns.iter().enumerate().filter_map(entry).collect());
    }
    Ok(())
}

fn read_sparse(
    sheet: &mut Sheet,
    meter: usize,
    (state, value): (usize, usize),
    matrix: &mut Matrix,
) -> Result<(), InputError> {
    let (mut states, mut meters, mut entries) = (HashMap::new(), HashMap::new(), HashSet::new());
    while let Some((line, cells)) = sheet.row(meter.max(state).max(value) + 1)? {
        let row = intern(
            sheet.name(line, &cells[meter], "meter"),
            &mut matrix.meters,
            &mut meters,
        )
        .0;
        let column = intern(
            sheet.name(line, &cells[state], "state"),
            &mut matrix.states,
            &mut states,
        )
        .0;
        if !entries.insert((row, column)) {
            sheet.faults.push(format!(
                "line {line}: {} has an entry for {} already",
                matrix.meters[row], matrix.states[column]
            ));
        }
        sheet.faults.extend(
            cells[value]
                .is_empty()
                .then(|| format!("line {line}: the value is empty")),
        );
        matrix.rows.resize(matrix.meters.len(), Vec::new());
        matrix.rows[row]
            .extend(coefficient(sheet, line, &cells, value).map(|value| (column, value)));
    }
    Ok(())
}
