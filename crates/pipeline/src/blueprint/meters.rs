//! The network that a model's files describe, and the meters that they declare on it.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use meterwatch_detector::did_you_mean;
use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_io::{
    DecimalMark, Matrix, MeterEntry, convert_meter_entries, convert_meter_list, name_key,
    read_matrix,
};
use meterwatch_model::LinearModel;
use meterwatch_words::listed;

use crate::error::Result;
use crate::model::{ALL_METERS, Network, read_case};
use crate::origin::{Opened, Origin};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// An error shows no more faults than this, and each suggestion costs a pass over all the names.
const MOST_SUGGESTIONS: usize = 30;

/// What the meters are on.
pub(crate) enum Base {
    Grid(Arc<Case>),
    Matrix(Matrix),
    /// Nothing: the meters are a table's columns, and only a baseline relates them.
    Table,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Measures {
    Quantity(Quantity),
    Row(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Meter {
    pub(crate) name: String,
    pub(crate) measures: Measures,
    pub(crate) sigma: Option<f64>,
    /// What turns a reading in a stream into the model's unit.
    pub(crate) scale: f64,
    /// A constant reading, already scaled.
    pub(crate) value: Option<f64>,
}

impl Meter {
    fn plain(name: String, measures: Measures) -> Self {
        Self {
            name,
            measures,
            sigma: None,
            scale: 1.0,
            value: None,
        }
    }

    pub(super) fn all_in_table(names: impl IntoIterator<Item = String>) -> Vec<Self> {
        let meters = names.into_iter().enumerate();
        meters
            .map(|(row, name)| Self::plain(name, Measures::Row(row)))
            .collect()
    }

    pub(super) fn on_grid(case: &Case, quantity: Quantity) -> Self {
        Self::plain(case.name(quantity), Measures::Quantity(quantity))
    }

    pub(super) fn all_on_grid(case: &Case, quantities: Vec<Quantity>) -> Vec<Self> {
        quantities
            .into_iter()
            .map(|quantity| Self::on_grid(case, quantity))
            .collect()
    }

    pub(super) fn quantity(&self) -> Option<Quantity> {
        match self.measures {
            Measures::Quantity(quantity) => Some(quantity),
            Measures::Row(_) => None,
        }
    }

    pub(crate) fn kind(&self) -> Option<Kind> {
        self.quantity().map(Quantity::kind)
    }

    pub(super) fn needs_column(&self) -> bool {
        self.value.is_none()
    }
}

/// The network, and what messages call it.
pub(super) fn read_base(network: Network, decimal: Option<DecimalMark>) -> Result<(Base, String)> {
    match network {
        Network::Case(origin) => {
            let name = origin.name("the case");
            Ok((Base::Grid(read_case(origin)?.into()), name))
        }
        Network::Matrix(origin) => {
            let name = origin.name("the matrix");
            let matrix = match origin.open()? {
                Opened::Unread(file) => read_matrix(file.with_decimal_mark(decimal))?,
                Opened::Ready(mut matrix) => {
                    matrix.check(&name)?;
                    // A file's zeros are dropped too, so both get one fingerprint.
                    for row in &mut matrix.rows {
                        row.retain(|&(_, value)| value != 0.0);
                    }
                    matrix
                }
            };
            Ok((Base::Matrix(matrix), name))
        }
        Network::Table => Ok((Base::Table, "the table".into())),
    }
}

/// On a grid or in a table, the list's meters in its order, or none. With a matrix, every row in
/// order, as the list describes it.
pub(super) fn read_meters(
    list: Option<Origin<Vec<MeterEntry>>>,
    base: &Base,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<Vec<Meter>> {
    let mut meters = match (list, base) {
        (Some(list), Base::Grid(case)) if list.path() == Some(Path::new(ALL_METERS)) => {
            Meter::all_on_grid(case, meterwatch_ac::full_metering(case))
        }
        (Some(list), _) => read_list(list, base, decimal, warn)?,
        (None, _) => Vec::new(),
    };
    if let Base::Matrix(matrix) = base {
        let described: HashSet<Measures> = meters.iter().map(|meter| meter.measures).collect();
        for (row, name) in matrix.meters.iter().enumerate() {
            if !described.contains(&Measures::Row(row)) {
                meters.push(Meter::plain(name.clone(), Measures::Row(row)));
            }
        }
        meters.sort_by_key(|meter| meter.measures);
    }
    Ok(meters)
}

fn read_list(
    list: Origin<Vec<MeterEntry>>,
    base: &Base,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<Vec<Meter>> {
    let name = list.name("the meter list");
    let mut resolver = Resolver::new(base);
    let resolve = |entry| resolver.meter(entry);
    let (meters, ignored) = match list.open()? {
        Opened::Unread(file) => convert_meter_list(file.with_decimal_mark(decimal), resolve)?,
        Opened::Ready(entries) => (convert_meter_entries(&name, entries, resolve)?, Vec::new()),
    };
    if !ignored.is_empty() {
        let message = format!(
            "{name}: ignoring the columns {}",
            listed(&ignored, MOST_NAMES)
        );
        warn(Warning::new(WarningKind::IgnoredColumns, message));
    }
    Ok(meters)
}

/// Finds what a list's entries measure.
struct Resolver<'a> {
    base: &'a Base,
    /// A matrix's rows or a table's columns, by the keys of their names.
    rows: HashMap<String, usize>,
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
            suggestions: 0,
        }
    }

    fn meter(&mut self, entry: MeterEntry) -> Result<Meter, String> {
        let measures = self.measures(&entry.measures)?;
        if let Some(sigma) = entry.sigma
            && !LinearModel::is_valid_sigma(sigma)
        {
            return Err(format!(
                "the sigma of {} is {sigma}; it must be from 1e-50 to 1e50, or 0 if exact",
                entry.meter
            ));
        }
        Ok(Meter {
            name: entry.meter,
            measures,
            sigma: entry.sigma,
            scale: entry.scale,
            value: entry.value.map(|value| value * entry.scale),
        })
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
