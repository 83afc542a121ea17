//! From entries to reports, once the columns have their roles.

use std::collections::{HashSet, VecDeque};

use super::Role;
use super::codings::{Codings, Marks};
use super::entries::{Entries, Entry, Item};
use super::survey::Survey;
use super::values::Values;
use crate::scans::Report;
use crate::text::cell_place;
use crate::time::Timeline;
use crate::units::Unit;
use crate::{InputError, ProblemKind};

/// A feed that makes up new names must not fill the memory.
const MOST_LATE_NAMES: usize = 10_000;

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
    marks: Marks,
    codings: Codings,
    /// The names that are of no column, and have been told of.
    late_names: HashSet<String>,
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
            marks: survey.marks,
            codings: Codings::default(),
            late_names: HashSet::new(),
            timeline: if table.lines.is_live() {
                Timeline::following()
            } else {
                survey.arrangement.timeline()
            },
            entries,
        }
    }

    /// Comes before the first report. Gives what the user should be told.
    pub(super) fn settle_qualities(&mut self) -> Result<Vec<String>, InputError> {
        let table = &self.entries.rows.table;
        let settled = self
            .marks
            .settle(table.lines.source.logging.quality.as_ref());
        let (codings, remarks) = settled.map_err(|cause| table.error(cause))?;
        self.codings = codings;
        Ok(remarks)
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
                None => return Ok(self.pass_over(name)),
            },
        };
        let role = self.roles[column];
        if role == Role::Ignore {
            return Ok(Outcome::default());
        }
        let mut qualities = entry.qualities.iter();
        let value = if qualities.any(|(own, cell)| self.codings.is_bad(*own, cell)) {
            Ok(f64::NAN)
        } else {
            self.values.read(role, &self.units[column], &entry.cell)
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

    fn pass_over(&mut self, name: &str) -> Outcome {
        let is_news =
            self.late_names.len() < MOST_LATE_NAMES && self.late_names.insert(name.into());
        Outcome {
            report: None,
            flaw: is_news.then(|| (ProblemKind::LateColumn, name.into())),
        }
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
