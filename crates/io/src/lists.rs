//! The small tables that describe a model: meter lists and matrices.

use std::collections::{HashMap, HashSet};

use crate::table::Table;
use crate::text::{cell_text, name_key};
use crate::{InputError, Source};

/// One row of a meter list.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MeterEntry {
    /// Its line.
    pub line: u64,
    /// The meter's name: the column that it has in a stream.
    pub meter: String,
    /// What it measures: its own name, unless the list says otherwise.
    pub measures: String,
    /// The standard deviation of its noise, after scaling.
    pub sigma: Option<f64>,
    /// What its readings are multiplied by.
    pub scale: f64,
    /// A constant reading, before scaling.
    pub value: Option<f64>,
}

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

type Row = Vec<Vec<u8>>;

/// A table that is read to its end, gathering its faults.
struct Sheet {
    table: Table,
    /// The headings, without a unit in brackets.
    keys: Vec<String>,
    faults: Vec<String>,
}

fn heading_key(name: &str) -> String {
    name_key(name.split(['(', '[']).next().unwrap_or(name))
}

impl Sheet {
    fn open(
        source: Source,
        score: &dyn Fn(&[String]) -> usize,
        wanted: &str,
    ) -> Result<Self, InputError> {
        let table = Table::open(source, score, wanted)?;
        Ok(Self {
            keys: table
                .header
                .names
                .iter()
                .map(|name| heading_key(name))
                .collect(),
            table,
            faults: Vec::new(),
        })
    }

    fn column(&mut self, heading: &str) -> Option<usize> {
        if self.keys.iter().filter(|key| *key == heading).count() > 1 {
            self.faults.push(format!(
                "line {}: two columns are headed '{heading}'",
                self.table.header.line.0
            ));
        }
        self.keys.iter().position(|key| key == heading)
    }

    /// The next row with at least `least` cells, padded to the header's width.
    fn row(&mut self, least: usize) -> Result<Option<(u64, Row)>, InputError> {
        while let Some((line, row)) = self
            .table
            .read_row(true)?
            .filter(|_| self.faults.len() < 10_000)
        {
            self.table.lines.source.check_size(self.table.lines.total)?;
            let (mut all, width) = (self.table.dialect.cells(&row), self.keys.len());
            let mut cells: Vec<Vec<u8>> = all
                .by_ref()
                .take(width)
                .map(|cell| cell.into_owned())
                .collect();
            if cells.len() >= least && all.all(|cell| cell.is_empty()) {
                cells.resize(width, Vec::new());
                return Ok(Some((line, cells)));
            }
            let count = self.table.dialect.cells(&row).count();
            self.faults.push(format!(
                "line {line}: the row has {count} cells, but the header has {width}"
            ));
        }
        Ok(None)
    }

    /// A cell's number. An empty one gives `None`; so does one that is not a number, which is also a fault.
    fn number(&mut self, line: u64, cells: &[Vec<u8>], column: Option<usize>) -> Option<f64> {
        let (column, cell) = column.map(|column| (column, &cells[column]))?;
        self.table.dialect.number(cell).unwrap_or_else(|cause| {
            self.faults.push(format!(
                "line {line}, column {} ({}): {cause}",
                column + 1,
                self.table.header.names[column]
            ));
            None
        })
    }

    fn name(&mut self, line: u64, cell: &[u8], what: &str) -> String {
        let name = cell_text(cell);
        self.faults.extend(
            name.is_empty()
                .then(|| format!("line {line}: the {what} has no name")),
        );
        name
    }

    fn finish<T>(mut self, found: T, is_empty: bool) -> Result<T, InputError> {
        self.faults
            .extend((is_empty && self.faults.is_empty()).then(|| "it lists no meters".into()));
        InputError::check(self.table.lines.source.name(), self.faults).map(|()| found)
    }
}

/// Reads a meter list. `check` may find a further fault with each entry, so that all are reported together. Also
/// returns the headings that were ignored.
pub fn read_meter_list(
    source: Source,
    check: &mut dyn FnMut(&MeterEntry) -> Result<(), String>,
) -> Result<(Vec<MeterEntry>, Vec<String>), InputError> {
    const HEADINGS: [&str; 5] = ["meter", "measures", "sigma", "scale", "value"];
    let known = |name: &String| HEADINGS.contains(&heading_key(name).as_str());
    let score = |names: &[String]| {
        names.iter().filter(|name| known(name)).count()
            * usize::from(names.iter().any(|name| heading_key(name) == "meter"))
    };
    let mut sheet = Sheet::open(source, &score, "the column 'meter'")?;
    let [meter, measures, sigma, scale, value] = HEADINGS.map(|heading| sheet.column(heading));
    sheet.table.settle(
        &(0..sheet.keys.len())
            .map(|at| [sigma, scale, value].contains(&Some(at)))
            .collect::<Vec<_>>(),
    )?;
    let (mut entries, mut lines) = (Vec::new(), HashMap::new());
    while let Some((line, cells)) = sheet.row(1)? {
        let (before, meter) = (
            sheet.faults.len(),
            sheet.name(line, &cells[meter.unwrap_or(0)], "meter"),
        );
        let measures = measures
            .map(|at| cell_text(&cells[at]))
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| meter.clone());
        let [sigma, scale, value] =
            [sigma, scale, value].map(|column| sheet.number(line, &cells, column));
        let entry = MeterEntry {
            line,
            meter,
            measures,
            sigma,
            scale: scale.unwrap_or(1.0),
            value,
        };
        let outcome = match lines.insert(name_key(&entry.meter), line) {
            _ if sheet.faults.len() > before => Ok(()),
            Some(first) => Err(format!("{} is already listed on line {first}", entry.meter)),
            None if entry.scale == 0.0 => Err(format!("the scale of {} is 0", entry.meter)),
            None => check(&entry),
        };
        sheet
            .faults
            .extend(outcome.err().map(|cause| format!("line {line}: {cause}")));
        entries.push(entry);
    }
    let ignored = sheet
        .table
        .header
        .names
        .iter()
        .filter(|name| !name.is_empty() && !known(name))
        .cloned()
        .collect();
    let is_empty = entries.is_empty();
    sheet.finish((entries, ignored), is_empty)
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
    let is_empty = matrix.meters.is_empty();
    sheet.finish(matrix, is_empty)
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
