//! Opening a stream, and settling the model's meters by it.

use std::cell::LazyCell;
use std::collections::HashSet;

use meterwatch_grid::Named;
use meterwatch_io::{Missing, Role};

use super::controls::{ControlColumns, Followed};
use super::headings::{Found, Header, Index};
use super::{Base, Blueprint, Meter};
use crate::error::{PipelineError, Result};
use crate::source::{Feed, Layout, Pace, Readings, Source};
use crate::warning::Warn;

/// An open stream, matched to a model.
pub(crate) struct Connection {
    pub(crate) feed: Feed,
    /// The columns that the meters need, and it lacks.
    pub(crate) absent: Vec<String>,
    /// The columns that look like meters, and are not watched.
    pub(crate) passed_over: Vec<String>,
}

/// What a checkpoint knows of the stream so far.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stored<'a> {
    /// The taps and shunts that have reported.
    pub(crate) settings: &'a [String],
    /// Its model's.
    pub(crate) fingerprint: Option<&'a str>,
}

/// One that is not matched yet.
struct Opened {
    source: Box<dyn Source>,
    header: Header,
    missing: Missing,
}

impl Blueprint {
    /// Opens a stream and matches its columns. If the meters are not settled, its header settles
    /// them.
    pub(crate) fn connect(
        &mut self,
        readings: Readings,
        pace: Pace,
        followed: &Followed,
        stored: Stored<'_>,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let kept = stored.settings;
        let missing = readings.logging.missing.clone();
        let readings = self.settle_as_table(readings)?;
        let (source, mut header) = self.open(readings, &self.expected(kept))?;
        if source.is_array() {
            self.settle_as_full_metering();
        } else {
            self.settle_by_header(&mut header, stored.fingerprint);
            self.drop_unfollowed(&mut header.found, followed);
        }
        let controls = self.controls(&*source, &header.found, kept);
        let opened = Opened {
            source,
            header,
            missing,
        };
        self.lay_out(opened, controls, followed, pace, warn)
    }

    /// Opens a stream that follows an earlier one, which has settled the meters and the controls.
    pub(crate) fn reconnect(
        &self,
        readings: Readings,
        pace: Pace,
        controls: &ControlColumns,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let missing = readings.logging.missing.clone();
        let (source, mut header) = self.open(readings, &self.expected(&controls.setting_names))?;
        let followed = Followed::Only {
            names: controls.setting_names.clone(),
            why: "the first readings had no such column, so start a new monitor to follow it",
        };
        self.drop_unfollowed(&mut header.found, &followed);
        check_statuses(&*source, &header, controls)?;
        let opened = Opened {
            source,
            header,
            missing,
        };
        self.lay_out(opened, controls.clone(), &followed, pace, warn)
    }

    fn lay_out(
        &self,
        opened: Opened,
        controls: ControlColumns,
        followed: &Followed,
        pace: Pace,
        warn: Warn<'_>,
    ) -> Result<Connection> {
        let Opened {
            source,
            header,
            missing,
        } = opened;
        let (mut layout, absent) = self.match_columns(&*source, &header, controls)?;
        layout.missing = missing;
        layout.has_sentinels = true;
        self.check_some_meters(&*source, &layout)?;
        self.convert_units(&*source, &mut layout)?;
        let passed_over = self.warn_of_header(&*source, &header, &layout, followed, warn);
        Ok(Connection {
            feed: Feed::new(source, layout, pace),
            absent,
            passed_over,
        })
    }

    /// Also gives the columns that the meters need, and the stream lacks.
    fn match_columns(
        &self,
        source: &dyn Source,
        header: &Header,
        controls: ControlColumns,
    ) -> Result<(Layout, Vec<String>)> {
        if source.is_array() {
            return Ok((self.array_layout(source, controls)?, Vec::new()));
        }
        let (layout, mut absent) = self.table_layout(source, header, controls);
        let columns = source.columns().iter().zip(&layout.roles);
        for (name, role) in columns.skip(present_columns(source)) {
            if matches!(role, Role::Value(_)) {
                absent.push(name.clone());
            }
        }
        Ok((layout, absent))
    }

    /// Opens a second stream, of the false data on these meters.
    pub(crate) fn connect_truth(&self, readings: Readings) -> Result<Feed> {
        let (source, header) = self.open(readings, &[])?;
        let controls = self.controls(&*source, &header.found, &[]);
        let (mut layout, _) = self.match_columns(&*source, &header, controls)?;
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

    /// The names that a long table on a pipe, or a phasor stream, may lack at first.
    fn expected(&self, kept: &[String]) -> Vec<String> {
        let mut names = Vec::new();
        for meter in &self.meters {
            if meter.is_off || !meter.needs_column() {
                continue;
            }
            names.extend(meter.sum.is_empty().then(|| meter.name.clone()));
            names.extend(meter.sum.iter().map(|term| term.column.clone()));
        }
        names.extend(self.columns_off().map(String::from));
        let controls = &self.extras.controls;
        names.extend(controls.iter().map(|control| control.column.clone()));
        for (name, named) in self.resolve_all(kept) {
            if !controls.iter().any(|control| control.named == named) {
                names.push(name.clone());
            }
        }
        names
    }

    /// Those of these names that the grid has, each with what it stands for.
    pub(super) fn resolve_all<'a>(&self, names: &'a [String]) -> Vec<(&'a String, Named)> {
        let Base::Grid(case) = &self.base else {
            return Vec::new();
        };
        let resolve = |name: &'a String| Some((name, case.resolve(name)?.ok()?));
        names.iter().filter_map(resolve).collect()
    }

    fn check_some_meters(&self, source: &dyn Source, layout: &Layout) -> Result<()> {
        let is_meter = |role: &&Role| matches!(role, Role::Value(_));
        let is_long_pipe = source.is_long() && source.progress().is_none();
        let roles = layout.roles.iter().take(present_columns(source));
        let cause = match roles.filter(is_meter).count() {
            0 if source.channels().is_some() => {
                "none of its channels is one of the model's meters; `meterwatch record` shows \
                 their names, and a list in --meters says what each measures"
            }
            0 => "none of its columns is one of the model's meters",
            1 if is_long_pipe && self.own_meters().len() == 1 => {
                "its first rows have only one meter; a pipe must be in time order, so give a table \
                 that is sorted by meter as a file"
            }
            _ => return Ok(()),
        };
        Err(PipelineError::input(source.name(), cause))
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
        self.settle(Meter::all_in_table(names));
        self.name = source.name().into();
        Ok(Readings::opened(source))
    }

    /// An array has an empty header.
    fn open(&self, readings: Readings, expected: &[String]) -> Result<(Box<dyn Source>, Header)> {
        // An array needs no index, which takes a while to make on a large grid.
        let index = LazyCell::new(|| Index::new(self));
        let is_meter = |heading: &str| index.knows(heading);
        let source = readings.open(self.settings.decimal, &is_meter, expected)?;
        if source.is_array() {
            return Ok((source, Header::default()));
        }
        let header = index.identify(&*source)?;
        Ok((source, header))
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
}

/// How many of its columns a source has from the start.
fn present_columns(source: &dyn Source) -> usize {
    source.channels().unwrap_or(source.columns().len())
}

/// Refuses a status that a running monitor has no switch for. Ignoring it would lay a branch's
/// switching to the meters.
fn check_statuses(source: &dyn Source, header: &Header, controls: &ControlColumns) -> Result<()> {
    let mut taken = HashSet::new();
    for (heading, found) in source.columns().iter().zip(&header.found) {
        let Some(Found::Named(Named::Status { branch, bus })) = *found else {
            continue;
        };
        let switch = controls.switch_of(branch, bus);
        if !switch.is_some_and(|switch| taken.insert(switch)) {
            let cause = format!(
                "the first readings had no column {heading}, so it cannot be followed now; give \
                 it from the start, if only with gaps"
            );
            return Err(PipelineError::input(source.name(), cause));
        }
    }
    Ok(())
}
