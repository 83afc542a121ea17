//! Matching a stream's columns to a model's meters.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Result, ensure};
use meterwatch_grid::{GridError, Named};
use meterwatch_io::{InputError, Role, Stream, name_key};

use super::{Base, Blueprint, Measures, Meter};
use crate::terminal::{counted, listed, warn};

/// What each of a stream's columns is for.
pub(crate) struct Columns {
    pub(crate) roles: Vec<Role>,
    /// The branches that have a status column, in rising order.
    pub(crate) switches: Vec<usize>,
    /// The meters that should have a column, and have none.
    pub(crate) absent: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Found {
    /// A meter of the model.
    Meter(usize),
    /// Something else that the grid can have.
    Named(Named),
}

/// Splits `P4 (MW)` into a name and a unit.
fn split_unit(heading: &str) -> (&str, &str) {
    let parts = heading
        .strip_suffix([')', ']'])
        .and_then(|rest| rest.rsplit_once(['(', '[']));
    parts.map_or((heading, ""), |(name, unit)| (name.trim_end(), unit.trim()))
}

/// Finds what a heading stands for.
struct Index<'a> {
    base: &'a Base,
    by_name: HashMap<String, usize>,
}

impl<'a> Index<'a> {
    fn new(blueprint: &'a Blueprint) -> Self {
        Self {
            base: &blueprint.base,
            by_name: blueprint
                .meters
                .iter()
                .map(|meter| name_key(&meter.name))
                .zip(0..)
                .collect(),
        }
    }

    fn find(&self, heading: &str) -> Option<Result<Found, GridError>> {
        let listed = |name: &str| {
            self.by_name
                .get(&name_key(name))
                .map(|&meter| Found::Meter(meter))
        };
        let name = split_unit(heading).0;
        if !self.by_name.is_empty()
            && let Some(found) = listed(heading).or_else(|| listed(name))
        {
            return Some(Ok(found));
        }
        let Base::Grid(case) = self.base else {
            return None;
        };
        Some(case.resolve(name)?.map(|named| match named {
            Named::Meter(quantity) if !self.by_name.is_empty() => {
                listed(&case.name(quantity)).unwrap_or(Found::Named(named))
            }
            _ => Found::Named(named),
        }))
    }
}

impl Blueprint {
    /// Opens a stream and matches its columns. If the meters are still open, its header settles them.
    pub(crate) fn open_stream(mut self, path: &Path) -> Result<(Self, Stream, Columns)> {
        let source = self.options.open(path)?;
        let expected: Vec<String> = self
            .meters
            .iter()
            .filter(|m| m.value.is_none())
            .map(|m| m.name.clone())
            .collect();
        let index = std::cell::LazyCell::new(|| Index::new(&self));
        let stream = Stream::open(source, &|heading| index.find(heading).is_some(), &expected)?;
        if stream.is_array() {
            drop(index);
            self = self.fully_metered();
            return self
                .array_columns(&stream)
                .map(|columns| (self, stream, columns));
        }
        let mut found = identify(&index, &stream)?;
        drop(index);
        if let (Base::Grid(case), true) = (&self.base, self.meters.is_empty()) {
            // In one fixed order, so that the order of the columns changes no result.
            let quantity = |found: &Option<Found>| {
                if let Some(Found::Named(Named::Meter(q))) = found {
                    Some(*q)
                } else {
                    None
                }
            };
            let mut quantities: Vec<_> = found
                .iter()
                .zip(0..)
                .filter_map(|(found, at)| Some((quantity(found)?, at)))
                .collect();
            quantities.sort_unstable();
            for (quantity, column) in quantities {
                found[column] = Some(Found::Meter(self.meters.len()));
                self.meters.push(Meter::on_grid(case, quantity));
            }
        }
        let columns = self.table_columns(&stream, &found);
        let has_meters = columns
            .roles
            .iter()
            .any(|role| matches!(role, Role::Value(_)));
        ensure!(
            has_meters,
            "{}: none of its columns is one of the model's meters",
            stream.name()
        );
        self.warn_of_columns(&stream, &columns);
        Ok((self, stream, columns))
    }

    /// Opens a second stream, of false data on these meters.
    pub(crate) fn open_truth(&self, path: &Path) -> Result<(Stream, Columns)> {
        let index = Index::new(self);
        let stream = Stream::open(
            self.options.open(path)?,
            &|heading| index.find(heading).is_some(),
            &[],
        )?;
        let columns = match stream.is_array() {
            true => self.array_columns(&stream)?,
            false => self.table_columns(&stream, &identify(&index, &stream)?),
        };
        Ok((stream, columns))
    }

    fn array_columns(&self, stream: &Stream) -> Result<Columns> {
        let (width, mut meters) = (
            stream.columns().len(),
            (0..self.meters.len()).collect::<Vec<_>>(),
        );
        if width != meters.len() {
            meters.retain(|&meter| self.meters[meter].value.is_none());
        }
        ensure!(
            width == meters.len(),
            "{}: the array has {}, but the model has {}; its shape must be (frames, meters)",
            stream.name(),
            counted(width, "column"),
            counted(meters.len(), "meter")
        );
        Ok(Columns {
            roles: meters.into_iter().map(Role::Value).collect(),
            switches: Vec::new(),
            absent: Vec::new(),
        })
    }

    fn table_columns(&self, stream: &Stream, found: &[Option<Found>]) -> Columns {
        let status = |found: &Option<Found>| {
            if let Some(Found::Named(Named::Status(branch))) = found {
                Some(*branch)
            } else {
                None
            }
        };
        let mut switches: Vec<usize> = found.iter().filter_map(status).collect();
        switches.sort_unstable();
        let mut is_absent: Vec<bool> = self
            .meters
            .iter()
            .map(|meter| meter.value.is_none())
            .collect();
        let mut roles = vec![Role::Ignore; stream.columns().len()];
        for (role, found) in roles.iter_mut().zip(found) {
            *role = match (found, status(found)) {
                (&Some(Found::Meter(meter)), _) if std::mem::take(&mut is_absent[meter]) => {
                    Role::Value(meter)
                }
                (_, Some(branch)) => Role::Flag(switches.partition_point(|&other| other < branch)),
                _ => Role::Ignore,
            };
        }
        let absent = self
            .meters
            .iter()
            .zip(is_absent)
            .filter(|entry| entry.1)
            .map(|entry| entry.0.name.clone())
            .collect();
        Columns {
            roles,
            switches,
            absent,
        }
    }

    fn warn_of_columns(&self, stream: &Stream, columns: &Columns) {
        let (headings, units) = (stream.columns(), stream.units());
        let named = || {
            headings
                .iter()
                .zip(&columns.roles)
                .enumerate()
                .filter(|(_, (heading, _))| !heading.is_empty())
        };
        let ignored: Vec<_> = named()
            .filter(|(_, (_, role))| **role == Role::Ignore)
            .map(|entry| entry.1.0)
            .collect();
        if !ignored.is_empty() {
            warn(format!(
                "{}: ignoring {}: {}",
                stream.name(),
                counted(ignored.len(), "column"),
                listed(ignored, 8)
            ));
        }
        let misread = |(at, (heading, role)): (usize, (&String, &Role))| {
            let &Role::Value(meter) = role else {
                return None;
            };
            let unit = units
                .get(at)
                .copied()
                .unwrap_or(split_unit(heading).1)
                .trim_matches(['(', ')', '[', ']']);
            let is_foreign =
                ["kw", "kvar", "w", "var", "gw", "kv", "v"].contains(&unit.to_lowercase().as_str());
            let is_unscaled = self.meters[meter].scale.abs() == 1.0
                && matches!(self.meters[meter].measures, Measures::Quantity(_));
            (is_foreign && is_unscaled).then(|| format!("{} in {unit}", self.meters[meter].name))
        };
        let misread: Vec<String> = named().filter_map(misread).collect();
        if !misread.is_empty() {
            warn(format!(
                "{} gives {}, but a grid's meters are read as MW, MVAr and per unit; give each a scale in --meters",
                stream.name(),
                listed(misread, 3)
            ));
        }
    }
}

/// What each column stands for. All faults of the header are reported together.
fn identify(index: &Index<'_>, stream: &Stream) -> Result<Vec<Option<Found>>> {
    let (mut faults, mut first_headings, mut all) = (Vec::new(), HashMap::new(), Vec::new());
    for heading in stream.columns() {
        let found = index.find(heading).and_then(|found| {
            found
                .map_err(|error| faults.push(format!("header: {error}")))
                .ok()
        });
        if !heading.is_empty()
            && let Some(first) =
                first_headings.insert(found.ok_or_else(|| name_key(heading)), heading)
        {
            let spelling = if first == heading {
                String::new()
            } else {
                format!(", one of them as {heading}")
            };
            faults.push(format!("header: {first} heads two columns{spelling}"));
        }
        all.push(found);
    }
    InputError::check(stream.name(), faults)?;
    Ok(all)
}
