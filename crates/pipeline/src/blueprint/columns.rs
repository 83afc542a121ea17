//! Matching a stream's columns to a model's meters and switches.

use std::cell::LazyCell;

use meterwatch_grid::Named;
use meterwatch_io::Role;
use meterwatch_words::{counted, listed};

use super::headings::{Found, Index, split_unit};
use super::{Base, Blueprint, Meter};
use crate::error::{PipelineError, Result};
use crate::source::{Feed, Layout, Pace, Readings, Source};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// Units that a grid's meters often come in, and that the model does not use.
const FOREIGN_UNITS: [&str; 7] = ["kw", "kvar", "w", "var", "gw", "kv", "v"];

/// What each of a table's columns stands for, if anything.
type Header = Vec<Option<Found>>;

/// A branch that has a status column.
pub(crate) struct Switch {
    pub(crate) branch: usize,
    pub(crate) name: String,
    /// Its position in the case.
    pub(crate) closed: bool,
}

/// An open stream, matched to a model.
pub(crate) struct Connection {
    pub(crate) feed: Feed,
    /// In the order of their branches.
    pub(crate) switches: Vec<Switch>,
    /// The meters that should have a column, and have none.
    pub(crate) absent: Vec<String>,
}

/// What each of a stream's columns is for.
#[derive(Default)]
struct Columns {
    roles: Vec<Role>,
    switches: Vec<Switch>,
    absent: Vec<String>,
}

impl Blueprint {
    /// Opens a stream and matches its columns. If the meters are not settled, its header settles
    /// them.
    pub(crate) fn connect(
        &mut self,
        readings: Readings,
        pace: Pace,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let expected: Vec<String> = self.columns().map(String::from).collect();
        let (source, mut found) = self.open(readings, &expected)?;
        let columns = if source.is_array() {
            self.settle_as_full_metering();
            self.array_columns(&*source)?
        } else {
            self.settle_by_header(&mut found);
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
        warn_of_ignored(&*source, &columns.roles, warn);
        self.warn_of_units(&*source, &columns.roles, warn);
        let layout = self.layout(&*source, columns.roles, &columns.switches);
        Ok(Connection {
            feed: Feed::new(source, layout, pace),
            switches: columns.switches,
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
        let mut layout = self.layout(&*source, columns.roles, &columns.switches);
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

    /// An array has an empty header.
    fn open(&self, readings: Readings, expected: &[String]) -> Result<(Box<dyn Source>, Header)> {
        // An array needs no index, which takes a while to make on a large grid.
        let index = LazyCell::new(|| Index::new(&self.base, &self.meters));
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
        let switches = self.switches(found);
        let mut is_absent: Vec<bool> = self.meters.iter().map(Meter::needs_column).collect();
        let mut roles = Vec::new();
        for found in found {
            roles.push(match *found {
                Some(Found::Meter(meter)) if is_absent[meter] => {
                    is_absent[meter] = false;
                    Role::Value(meter)
                }
                Some(Found::Named(Named::Status(branch))) => {
                    Role::Flag(switches.partition_point(|switch| switch.branch < branch))
                }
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
            switches,
            absent,
        }
    }

    fn switches(&self, found: &[Option<Found>]) -> Vec<Switch> {
        let Base::Grid(case) = &self.base else {
            return Vec::new();
        };
        let mut switches = Vec::new();
        for found in found {
            if let Some(Found::Named(Named::Status(branch))) = *found {
                switches.push(Switch {
                    branch,
                    name: format!("S{}", case.branch_name(branch)),
                    closed: case.branches()[branch].closed,
                });
            }
        }
        switches.sort_unstable_by_key(|switch| switch.branch);
        switches
    }

    fn layout(&self, source: &dyn Source, roles: Vec<Role>, switches: &[Switch]) -> Layout {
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
            switches: switches.iter().map(|switch| switch.name.clone()).collect(),
            scales,
            constants,
        }
    }

    fn warn_of_units(&self, source: &dyn Source, roles: &[Role], warn: Warn<'_>) {
        if source.is_array() || matches!(self.base, Base::Matrix(_)) {
            return;
        }
        let units = source.units();
        let mut misread = Vec::new();
        for (column, (heading, role)) in source.columns().iter().zip(roles).enumerate() {
            let Role::Value(meter) = *role else { continue };
            let meter = &self.meters[meter];
            let (_, in_heading) = split_unit(heading);
            let unit = units.get(column).copied().unwrap_or(in_heading);
            let unit = unit.trim_matches(['(', ')', '[', ']']);
            if meter.scale.abs() == 1.0 && FOREIGN_UNITS.contains(&unit.to_lowercase().as_str()) {
                misread.push(format!("{} in {unit}", meter.name));
            }
        }
        if !misread.is_empty() {
            let message = format!(
                "{} gives {}, but a grid's meters are read as MW, MVAr and per unit; give each a \
                 scale in --meters",
                source.name(),
                listed(misread, 3)
            );
            warn(Warning::new(WarningKind::ForeignUnit, message));
        }
    }
}

fn warn_of_ignored(source: &dyn Source, roles: &[Role], warn: Warn<'_>) {
    let mut ignored = Vec::new();
    for (heading, role) in source.columns().iter().zip(roles) {
        if *role == Role::Ignore && !heading.is_empty() {
            ignored.push(heading);
        }
    }
    if !ignored.is_empty() {
        let message = format!(
            "{}: ignoring {}: {}",
            source.name(),
            counted(ignored.len(), "column"),
            listed(ignored, MOST_NAMES)
        );
        warn(Warning::new(WarningKind::IgnoredColumns, message));
    }
}
