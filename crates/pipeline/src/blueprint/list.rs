//! What a meter list declares.

use std::collections::HashMap;

use meterwatch_grid::Named;
use meterwatch_io::{DecimalMark, MeterEntry, convert_meter_entries, convert_meter_list, name_key};
use meterwatch_model::LinearModel;
use meterwatch_words::did_you_mean;
use meterwatch_words::listed;

use super::meters::{Base, Measures, Meter};
use crate::error::Result;
use crate::origin::{Opened, Origin};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// An error shows no more faults than this, and each suggestion costs a pass over all the names.
const MOST_SUGGESTIONS: usize = 30;

/// A column that a list names as a status, a tap or a shunt.
#[derive(Debug, Clone)]
pub(super) struct Control {
    pub(super) column: String,
    pub(super) named: Named,
    pub(super) scale: f64,
}

/// What a list has beside the model's meters.
#[derive(Debug, Clone, Default)]
pub(super) struct Extras {
    pub(super) controls: Vec<Control>,
    /// The meters that are switched off, each with its place among all the meters.
    pub(super) off: Vec<(usize, Meter)>,
    /// The columns of controls that are switched off, and of anything at an isolated bus.
    pub(super) unused: Vec<String>,
}

enum Row {
    Meter(Meter),
    Control(Control),
    Off(String),
    Isolated(String),
}

/// The list's meters in its order, those that are switched off among them.
pub(super) fn read_list(
    list: Origin<Vec<MeterEntry>>,
    base: &Base,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<(Vec<Meter>, Extras)> {
    let name = list.name("the meter list");
    let mut resolver = Resolver::new(base);
    let resolve = |entry| resolver.row(entry);
    let (rows, ignored) = match list.open()? {
        Opened::Unread(file) => convert_meter_list(file.with_decimal_mark(decimal), resolve)?,
        Opened::Ready(entries) => (convert_meter_entries(&name, entries, resolve)?, Vec::new()),
    };
    let mut meters = Vec::new();
    let mut extras = Extras::default();
    let mut isolated = Vec::new();
    for row in rows {
        match row {
            Row::Meter(meter) => meters.push(meter),
            Row::Control(control) => extras.controls.push(control),
            Row::Off(column) => extras.unused.push(column),
            Row::Isolated(column) => isolated.push(column),
        }
    }
    let passed_over = [
        ("ignoring the columns", &ignored),
        (
            "passing over what is at a bus that the case isolates:",
            &isolated,
        ),
    ];
    for (what, names) in passed_over {
        if !names.is_empty() {
            let message = format!("{name}: {what} {}", listed(names, MOST_NAMES));
            warn(Warning::new(WarningKind::IgnoredColumns, message));
        }
    }
    extras.unused.extend(isolated);
    Ok((meters, extras))
}

/// Finds what a list's entries measure.
struct Resolver<'a> {
    base: &'a Base,
    /// A matrix's rows or a table's columns, by the keys of their names.
    rows: HashMap<String, usize>,
    /// The column of each status, tap and shunt so far.
    controls: HashMap<Named, String>,
    suggestions: usize,
}

impl<'a> Resolver<'a> {
    fn new(base: &'a Base) -> Self {
        let mut rows = HashMap::new();
        if let Base::Matrix(matrix) = base {
            rows.extend(matrix.meters.iter().map(|name| name_key(name)).zip(0..));
        }
        Self {
            base,
            rows,
            controls: HashMap::new(),
            suggestions: 0,
        }
    }

    fn row(&mut self, entry: MeterEntry) -> Result<Row, String> {
        if let Base::Grid(case) = self.base {
            if case.names_isolated_bus(&entry.measures) {
                return Ok(Row::Isolated(entry.meter));
            }
            if let Some(Ok(named @ (Named::Status { .. } | Named::Setting(_)))) =
                case.resolve(&entry.measures)
            {
                return self.control(entry, named);
            }
        }
        let measures = self.measures(&entry.measures)?;
        let is_off = entry.sigma == Some(f64::INFINITY);
        let sigma = entry.sigma.filter(|_| !is_off);
        if let Some(sigma) = sigma.filter(|&sigma| !LinearModel::is_valid_sigma(sigma)) {
            return Err(format!(
                "the sigma of {} is {sigma}; it must be from 1e-50 to 1e50, 0 if exact, or inf to \
                 switch it off",
                entry.meter
            ));
        }
        Ok(Row::Meter(Meter {
            name: entry.meter,
            measures,
            sigma,
            scale: entry.scale,
            value: entry.value.map(|value| value * entry.scale),
            sum: entry.sum,
            is_off,
        }))
    }

    fn control(&mut self, entry: MeterEntry, named: Named) -> Result<Row, String> {
        let MeterEntry {
            meter, measures, ..
        } = &entry;
        if entry.sigma == Some(f64::INFINITY) {
            return Ok(Row::Off(entry.meter));
        }
        if entry.value.is_some() || !entry.sum.is_empty() {
            return Err(format!(
                "{measures} is no meter, so it can have neither a value nor a sum"
            ));
        }
        if entry.scale != 1.0 && matches!(named, Named::Status { .. }) {
            return Err(format!("{measures} is a status, so it can have no scale"));
        }
        if let Some(earlier) = self.controls.insert(named, meter.clone()) {
            return Err(format!("{earlier} already gives {measures}"));
        }
        Ok(Row::Control(Control {
            column: entry.meter,
            named,
            scale: entry.scale,
        }))
    }

    fn measures(&mut self, name: &str) -> Result<Measures, String> {
        let matrix = match self.base {
            Base::Grid(case) => {
                let quantity = case.quantity(name).map_err(|error| error.to_string())?;
                return Ok(Measures::Quantity(quantity));
            }
            Base::Matrix(matrix) => matrix,
            Base::Table => {
                let next = self.rows.len();
                return Ok(Measures::Row(
                    *self.rows.entry(name_key(name)).or_insert(next),
                ));
            }
        };
        if let Some(&row) = self.rows.get(&name_key(name)) {
            return Ok(Measures::Row(row));
        }
        let mut fault = format!("the matrix has no row '{name}'");
        if self.suggestions < MOST_SUGGESTIONS {
            self.suggestions += 1;
            fault += &did_you_mean(name, matrix.meters.iter().map(String::as_str));
        }
        Err(fault)
    }
}
