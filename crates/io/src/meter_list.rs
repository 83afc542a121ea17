//! Meter lists, from a file or from memory.

use std::collections::HashMap;

use crate::names::Names;
use crate::sheet::{Sheet, check_list, heading_key};
use crate::text::{cell_text, name_key};
use crate::{InputError, Source};

const HEADINGS: [&str; 6] = ["meter", "measures", "sigma", "scale", "value", "sum"];
const INFINITIES: [&str; 4] = ["inf", "+inf", "infinity", "\u{221e}"];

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
    /// The standard deviation of its noise, after scaling. Infinity switches it off.
    pub sigma: Option<f64>,
    /// What its readings are multiplied by.
    pub scale: f64,
    /// A constant reading, before scaling.
    pub value: Option<f64>,
    /// The columns whose sum it reads, before scaling. With none, it reads its own.
    pub sum: Vec<Term>,
}

/// A column that is part of a meter's reading.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Term {
    /// Its name.
    pub column: String,
    /// Whether it is taken away, and not added.
    pub is_negative: bool,
}

impl Term {
    /// Reads a sum such as `GEN4 - LOAD4A - LOAD4B`. Names may hold dashes, so a minus between two
    /// needs a space before it.
    ///
    /// # Errors
    ///
    /// If a sign has no name after it, or a name comes twice.
    pub fn parse_sum(sum: &str) -> Result<Vec<Self>, String> {
        let mut terms: Vec<Self> = Vec::new();
        let mut is_after_space = true;
        for letter in sum.trim().chars() {
            let is_negative = is_after_space && name_key(&letter.to_string()) == "-";
            let is_sign = is_negative || letter == '+';
            if is_sign || terms.is_empty() {
                terms.push(Self {
                    column: String::new(),
                    is_negative,
                });
            }
            if let Some(term) = terms.last_mut().filter(|_| !is_sign) {
                term.column.push(letter);
            }
            is_after_space = letter.is_whitespace();
        }
        let mut names = Names::default();
        for term in &mut terms {
            term.column = term.column.trim().into();
            if term.column.is_empty() {
                return Err("has a sign with no column after it".into());
            }
            if !names.add(&term.column) {
                return Err(format!("has {} twice", term.column));
            }
        }
        Ok(terms)
    }
}

impl MeterEntry {
    /// A meter that measures its own name, with no sigma, no scale and no constant reading.
    pub fn new(meter: impl Into<String>) -> Self {
        let meter = meter.into();
        Self {
            line: 0,
            measures: meter.clone(),
            meter,
            sigma: None,
            scale: 1.0,
            value: None,
            sum: Vec::new(),
        }
    }
}

/// The rules that every list's entries must keep.
struct Rules {
    /// What an entry's place is called.
    noun: &'static str,
    places: HashMap<String, u64>,
}

impl Rules {
    fn new(noun: &'static str) -> Self {
        Self {
            noun,
            places: HashMap::new(),
        }
    }

    fn check(&mut self, entry: &MeterEntry) -> Result<(), String> {
        let MeterEntry { meter, scale, .. } = entry;
        if let Some(earlier) = self.places.insert(name_key(meter), entry.line) {
            return Err(format!(
                "{meter} is already listed on {} {earlier}",
                self.noun
            ));
        }
        if name_key(meter).is_empty() {
            return Err("the meter has no name".into());
        }
        if *scale == 0.0 || !scale.is_finite() {
            return Err(format!("the scale of {meter} is {}", scale.abs()));
        }
        match entry.value {
            Some(value) if !value.is_finite() => Err(format!("the value of {meter} is {value}")),
            Some(_) if !entry.sum.is_empty() => Err(format!("{meter} has both a value and a sum")),
            _ => Ok(()),
        }
    }
}

/// Reads a meter list. `check` may find a further fault with each entry, so that all are reported together. Also
/// returns the headings that were ignored.
pub fn read_meter_list(
    source: Source,
    check: &mut dyn FnMut(&MeterEntry) -> Result<(), String>,
) -> Result<(Vec<MeterEntry>, Vec<String>), InputError> {
    convert_meter_list(source, |entry| check(&entry).map(|()| entry))
}

/// Reads a meter list, and turns each entry into the caller's own type. Also returns the headings that were ignored.
///
/// # Errors
///
/// All faults of the list together, among them those that `convert` finds.
pub fn convert_meter_list<T>(
    source: Source,
    mut convert: impl FnMut(MeterEntry) -> Result<T, String>,
) -> Result<(Vec<T>, Vec<String>), InputError> {
    let mut sheet = Sheet::open(source, &header_score, "the column 'meter'")?;
    let [meter, measures, sigma, scale, value, sum] = HEADINGS.map(|heading| sheet.column(heading));
    let is_numeric = |column| [sigma, scale, value].contains(&Some(column));
    let numeric: Vec<bool> = (0..sheet.keys.len()).map(is_numeric).collect();
    sheet.table.settle(&numeric)?;

    let mut rules = Rules::new("line");
    let mut meters = Vec::new();
    while let Some((line, cells)) = sheet.row(1)? {
        let faults_before = sheet.faults.len();
        let mut entry = MeterEntry::new(sheet.name(line, &cells[meter.unwrap_or(0)], "meter"));
        entry.line = line;
        if let Some(measures) = measures.map(|column| cell_text(&cells[column]))
            && !measures.is_empty()
        {
            entry.measures = measures;
        }
        entry.sigma = match sigma {
            Some(column) if is_infinite(&cells[column]) => Some(f64::INFINITY),
            _ => sheet.number(line, &cells, sigma),
        };
        entry.scale = sheet.number(line, &cells, scale).unwrap_or(1.0);
        entry.value = sheet.number(line, &cells, value);
        // A list may have a column of totals by that name, which is no formula.
        if let Some(cell) = sum.map(|column| &cells[column])
            && sheet.table.dialect.number(cell).is_err()
        {
            match Term::parse_sum(&cell_text(cell)) {
                Ok(terms) => entry.sum = terms,
                Err(cause) => {
                    let fault = format!("line {line}: the sum of {} {cause}", entry.meter);
                    sheet.faults.push(fault);
                }
            }
        }
        let checked = rules.check(&entry);
        // A row with a bad cell has had its say, but its name still counts as taken.
        if sheet.faults.len() > faults_before {
            continue;
        }
        match checked.and_then(|()| convert(entry)) {
            Ok(meter) => meters.push(meter),
            Err(cause) => sheet.faults.push(format!("line {line}: {cause}")),
        }
    }

    let mut ignored = sheet.table.header.names.clone();
    ignored.retain(|name| !name.is_empty() && !is_heading(name));
    sheet.finish(meters.len())?;
    Ok((meters, ignored))
}

/// Does for entries that were made in memory what [`convert_meter_list`] does for a file.
///
/// # Errors
///
/// All faults of the list together, under this `name`. Rows count from 1.
pub fn convert_meter_entries<T>(
    name: &str,
    entries: Vec<MeterEntry>,
    mut convert: impl FnMut(MeterEntry) -> Result<T, String>,
) -> Result<Vec<T>, InputError> {
    let mut rules = Rules::new("row");
    let mut meters = Vec::new();
    let mut faults = Vec::new();
    for (mut entry, row) in entries.into_iter().zip(1..) {
        entry.line = row;
        match rules.check(&entry).and_then(|()| convert(entry)) {
            Ok(meter) => meters.push(meter),
            Err(cause) => faults.push(format!("row {row}: {cause}")),
        }
    }
    check_list(name, faults, meters.len())?;
    Ok(meters)
}

fn is_infinite(cell: &[u8]) -> bool {
    INFINITIES.contains(&cell_text(cell).to_lowercase().as_str())
}

fn is_heading(name: &str) -> bool {
    HEADINGS.contains(&heading_key(name).as_str())
}

fn header_score(names: &[String]) -> usize {
    if !names.iter().any(|name| heading_key(name) == "meter") {
        return 0;
    }
    names.iter().filter(|name| is_heading(name)).count()
}
