//! The network that a model's files describe, and the meters that they declare on it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use meterwatch_grid::{Case, Kind, Quantity};
use meterwatch_io::{DecimalMark, Matrix, MeterEntry, Term, read_matrix};

use super::list::{Extras, read_list};
use crate::error::Result;
use crate::model::{ALL_METERS, Network, read_case};
use crate::origin::{Opened, Origin};
use crate::warning::{Warn, Warning};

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
    /// The columns that its reading is made of, if it is a sum.
    pub(crate) sum: Vec<Term>,
    /// Its list switches it off.
    pub(crate) is_off: bool,
}

impl Meter {
    fn plain(name: String, measures: Measures) -> Self {
        Self {
            name,
            measures,
            sigma: None,
            scale: 1.0,
            value: None,
            sum: Vec::new(),
            is_off: false,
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

    pub(crate) fn quantity(&self) -> Option<Quantity> {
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
pub(super) fn read_base(
    network: Network,
    decimal: Option<DecimalMark>,
    warn: Warn<'_>,
) -> Result<(Base, String)> {
    match network {
        Network::Case(origin) => {
            let name = origin.name("the case");
            let case = read_case(origin)?;
            for warning in Warning::of_case(&name, &case) {
                warn(warning);
            }
            Ok((Base::Grid(case.into()), name))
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
) -> Result<(Vec<Meter>, Extras)> {
    let mut meters = Vec::new();
    let mut extras = Extras::default();
    match (list, base) {
        (Some(list), Base::Grid(case)) if list.path() == Some(Path::new(ALL_METERS)) => {
            meters = Meter::all_on_grid(case, meterwatch_ac::full_metering(case));
        }
        (Some(list), _) => (meters, extras) = read_list(list, base, decimal, warn)?,
        (None, _) => {}
    }
    if let Base::Matrix(matrix) = base {
        let described: HashSet<Measures> = meters.iter().map(|meter| meter.measures).collect();
        for (row, name) in matrix.meters.iter().enumerate() {
            if !described.contains(&Measures::Row(row)) {
                meters.push(Meter::plain(name.clone(), Measures::Row(row)));
            }
        }
        meters.sort_by_key(|meter| meter.measures);
    }
    Ok((meters, extras))
}
