//! Matching a stream's columns to a model's meters, switches and settings.

use std::cell::LazyCell;

use meterwatch_grid::Named;
use meterwatch_io::Role;
use meterwatch_words::counted;

use super::controls::{ControlColumns, Followed};
use super::headings::{Found, Index};
use super::{Base, Blueprint, Meter};
use crate::error::{PipelineError, Result};
use crate::source::{Feed, Layout, Pace, Readings, Source};
use crate::warning::Warn;

/// What each of a table's columns stands for, if anything.
type Header = Vec<Option<Found>>;

/// An open stream, matched to a model.
pub(crate) struct Connection {
    pub(crate) feed: Feed,
    /// The meters that should have a column, and have none.
    pub(crate) absent: Vec<String>,
}

/// What each of a stream's columns is for.
#[derive(Default)]
struct Columns {
    roles: Vec<Role>,
    controls: ControlColumns,
    absent: Vec<String>,
}

impl Blueprint {
    /// Opens a stream and matches its columns. If the meters are not settled, its header settles
    /// them.
    pub(crate) fn connect(
        &mut self,
        readings: Readings,
        pace: Pace,
        followed: &Followed,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let readings = self.settle_as_table(readings)?;
        let expected: Vec<String> = self.columns().map(String::from).collect();
        let (source, mut found) = self.open(readings, &expected)?;
        let columns = if source.is_array() {
            self.settle_as_full_metering();
            self.array_columns(&*source)?
        } else {
            self.settle_by_header(&mut found);
            self.drop_unfollowed(&mut found, followed);
            self.table_columns(&found)
        };
        if !columns
            .roles
            .iter()
            .any(|role| matches!(role, Role::Value(_)))
        {
            let cause = "none of its columns is one of the model's meters";
            return Err(PipelineError::input(source.name(), cause));
        }
        self.warn_of_ignored(&*source, &columns.roles, followed, warn);
        self.warn_of_units(&*source, &columns.roles, warn);
        let layout = self.layout(&*source, columns.roles, columns.controls);
        Ok(Connection {
            feed: Feed::new(source, layout, pace),
            absent: columns.absent,
        })
    }

    /// Opens a second stream, of the false data on these meters.
    pub(crate) fn connect_truth(&self, readings: Readings) -> Result<Feed> {
        let (source, found) = self.open(readings, &[])?;
        let columns = if source.is_array() {
            self.array_columns(&*source)?
        } else {
            self.table_columns(&found)
        };
        let mut layout = self.layout(&*source, columns.roles, columns.controls);
        // A constant is an honest reading, not false data.
        layout.constants.clear();
        Ok(Feed::new(
            source,
            layout,
            Pace {
                threads: None,
                batch: Some(1),
            },
        ))
    }

    /// With no model and no list, every column of numbers is a meter.
    fn settle_as_table(&mut self, readings: Readings) -> Result<Readings> {
        if !matches!(self.base, Base::Table) || !self.meters.is_empty() {
            return Ok(readings);
        }
        let (source, text_columns) = readings.open_any(self.settings.decimal)?;
        let mut names = source.columns().to_vec();
        if source.is_array() {
            names = (1..=names.len())
                .map(|number| format!("column{number}"))
                .collect();
        }
        names.retain(|name| !name.is_empty() && !text_columns.contains(name));
        if names.is_empty() {
            return Err(PipelineError::input(
                source.name(),
                "it has no column of numbers",
            ));
        }
        self.meters = Meter::all_in_table(names);
        self.name = source.name().into();
        Ok(Readings::opened(source))
    }

    /// An array has an empty header.
    fn open(&self, readings: Readings, expected: &[String]) -> Result<(Box<dyn Source>, Header)> {
        // An array needs no index, which takes a while to make on a large grid.
        let takes_currents = self.takes_currents();
        let index = LazyCell::new(|| Index::new(&self.base, &self.meters, takes_currents));
        let is_meter = |heading: &str| index.knows(heading);
        let source = readings.open(self.settings.decimal, &is_meter, expected)?;
        if source.is_array() {
            return Ok((source, Vec::new()));
        }
        let found = index.identify(&*source)?;
        Ok((source, found))
    }

    fn settle_by_header(&mut self, found: &mut [Option<Found>]) {
        let Base::Grid(case) = &self.base else { return };
        if !self.meters.is_empty() {
            return;
        }
        let mut quantities = Vec::new();
        for (column, found) in found.iter().enumerate() {
            if let Some(Found::Named(Named::Meter(quantity))) = *found {
                quantities.push((quantity, column));
            }
        }
        // In one fixed order, so that the order of the columns changes no result.
        quantities.sort_unstable();
        for (quantity, column) in quantities {
            found[column] = Some(Found::Meter(self.meters.len()));
            self.meters.push(Meter::on_grid(case, quantity));
        }
    }

    fn drop_unfollowed(&self, found: &mut [Option<Found>], followed: &Followed) {
        let Base::Grid(case) = &self.base else { return };
        for found in found {
            if let Some(Found::Named(Named::Setting(setting))) = *found
                && self.objection(case, setting, followed).is_some()
            {
                *found = None;
            }
        }
    }

    /// An array has a column for every meter, or for all but the constant ones.
    fn array_columns(&self, source: &dyn Source) -> Result<Columns> {
        let width = source.columns().len();
        let mut meters: Vec<usize> = (0..self.meters.len()).collect();
        if width != meters.len() {
            meters.retain(|&meter| self.meters[meter].needs_column());
        }
        if width != meters.len() {
            let cause = format!(
                "the array has {}, but the model has {}; its shape must be (frames, meters)",
                counted(width, "column"),
                counted(meters.len(), "meter")
            );
            return Err(PipelineError::input(source.name(), cause));
        }
        Ok(Columns {
            roles: meters.into_iter().map(Role::Value).collect(),
            ..Columns::default()
        })
    }

    fn table_columns(&self, found: &[Option<Found>]) -> Columns {
        let controls = self.controls(found);
        let mut is_absent: Vec<bool> = self.meters.iter().map(Meter::needs_column).collect();
        let mut roles = Vec::new();
        for found in found {
            roles.push(match *found {
                Some(Found::Meter(meter)) if is_absent[meter] => {
                    is_absent[meter] = false;
                    Role::Value(meter)
                }
                Some(Found::Named(named)) => controls.role(named),
                _ => Role::Ignore,
            });
        }
        let mut absent = Vec::new();
        for (meter, is_absent) in self.meters.iter().zip(is_absent) {
            if is_absent {
                absent.push(meter.name.clone());
            }
        }
        Columns {
            roles,
            controls,
            absent,
        }
    }

    fn controls(&self, found: &[Option<Found>]) -> ControlColumns {
        let Base::Grid(case) = &self.base else {
            return ControlColumns::default();
        };
        let named = found.iter().filter_map(|found| match found {
            Some(Found::Named(named)) => Some(*named),
            _ => None,
        });
        ControlColumns::new(case, named)
    }

    fn layout(&self, source: &dyn Source, roles: Vec<Role>, controls: ControlColumns) -> Layout {
        let mut scales = Vec::new();
        let mut constants = Vec::new();
        for (index, meter) in self.meters.iter().enumerate() {
            if meter.scale != 1.0 {
                scales.push((index, meter.scale));
            }
            if let Some(value) = meter.value {
                constants.push((index, value));
            }
        }
        Layout {
            stream: source.name().into(),
            roles,
            meters: self.meters.len(),
            controls,
            scales,
            constants,
        }
    }
}
