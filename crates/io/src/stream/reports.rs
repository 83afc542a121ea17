//! From entries to reports, once the columns have their roles.

use std::collections::VecDeque;

use super::Role;
use super::entries::{Entries, Entry, Item};
use super::quality::Coding;
use super::survey::Survey;
use super::values::Values;
use crate::scans::Report;
use crate::text::cell_place;
use crate::time::Timeline;
use crate::units::Unit;
use crate::{InputError, ProblemKind};

/// What came of one entry. A garbled cell has both: it is a flaw, and a report of no reading.
#[derive(Default)]
pub(super) struct Outcome {
    pub(super) report: Option<Report>,
    pub(super) flaw: Option<(ProblemKind, String)>,
}

impl Outcome {
    fn skipped(cause: String) -> Self {
        Self {
            report: None,
            flaw: Some((ProblemKind::SkippedRow, cause)),
        }
    }
}

type FindFlag = Box<dyn Fn(&str) -> Option<usize> + Send>;

pub(super) struct Reports {
    pub(super) entries: Entries,
    /// One of each for each column.
    pub(super) roles: Vec<Role>,
    pub(super) units: Vec<Unit>,
    /// Gives the flag for a name that is of no column.
    pub(super) find_flag: FindFlag,
    /// The number of flags that a frame has.
    pub(super) flags: usize,
    /// Read, and not yet turned into reports.
    pub(super) items: VecDeque<Item>,
    /// A file's size, after unpacking.
    pub(super) file_bytes: u64,
    values: Values,
    coding: Coding,
    timeline: Timeline,
}

impl Reports {
    pub(super) fn new(entries: Entries, survey: Survey) -> Self {
        let table = &entries.rows.table;
        let mut units = survey.units;
        units.resize_with(entries.names().len(), Unit::default);
        Self {
            roles: Vec::new(),
            units,
            find_flag: Box::new(|_| None),
            flags: 0,
            items: survey.items,
            file_bytes: survey.file_bytes,
            values: Values::of(table),
            coding: survey.coding,
            timeline: if table.lines.is_live() {
                Timeline::following()
            } else {
                survey.arrangement.timeline()
            },
            entries,
        }
    }

    /// `None` at the end, or if it would have to `wait`.
    pub(super) fn next(&mut self, wait: bool) -> Result<Option<Outcome>, InputError> {
        loop {
            match self.items.pop_front() {
                Some(Ok(entry)) => return self.convert(entry).map(Some),
                Some(Err(cause)) => return Ok(Some(Outcome::skipped(cause))),
                None if self.entries.read(&mut self.items, wait)? => {}
                None => return Ok(None),
            }
        }
    }

    fn convert(&mut self, entry: Entry) -> Result<Outcome, InputError> {
        let line = entry.line;
        let column = match &entry.column {
            Ok(column) => *column,
            Err(name) => match self.admit(name)? {
                Some(column) => column,
                None => {
                    return Ok(Outcome::skipped(format!(
                        "line {line}: {name} was not in the first frame; list it in a meters file"
                    )));
                }
            },
        };
        let role = self.roles[column];
        if role == Role::Ignore {
            return Ok(Outcome::default());
        }
        let value = match &entry.quality {
            Some((quality, mark)) if self.coding.is_bad(*quality, mark) => Ok(f64::NAN),
            _ => self.values.read(role, &self.units[column], &entry.cell),
        };
        let flaw = value.as_ref().err().map(|cause| {
            let place = cell_place(line, entry.at, &self.entries.names()[column]);
            (ProblemKind::GarbledCell, format!("{place}: {cause}"))
        });
        let report = Report {
            line,
            column,
            is_control: !matches!(role, Role::Value(_)),
            seconds: self.timeline.place(entry.moment),
            stamp: entry.stamp,
            value: value.unwrap_or(f64::NAN),
        };
        Ok(Outcome {
            report: Some(report),
            flaw,
        })
    }

    /// Gives a column to a name that comes late, if it is a status's.
    fn admit(&mut self, name: &str) -> Result<Option<usize>, InputError> {
        let Some(flag) = (self.find_flag)(name).filter(|&flag| flag < self.flags) else {
            return Ok(None);
        };
        let column = self.entries.learn(name)?;
        if column == self.roles.len() {
            self.roles.push(Role::Flag(flag));
            self.units.push(Unit::default());
        }
        Ok(Some(column))
    }
}
