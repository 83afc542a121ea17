//! From entries to reports, once the columns have their roles.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use meterwatch_csv::cell_place;
use meterwatch_frame::{Binding, Header, ProblemKind, Role};
use meterwatch_scans::{Outcome, Report, Reports, Timeline};
use meterwatch_words::{InputError, Message};

use super::entries::{Entries, Entry, Item};
use super::survey::Survey;
use crate::quality::Codings;
use crate::units::ColumnUnit;
use crate::values::Values;

/// A feed that makes up new names must not fill the memory.
const MOST_LATE_NAMES: usize = 10_000;

pub(super) struct TableReports {
    pub(super) entries: Entries,
    /// Read, and not yet turned into reports.
    items: VecDeque<Item>,
    binding: Arc<Binding>,
    /// One of each for each column.
    roles: Vec<Role>,
    units: Vec<ColumnUnit>,
    values: Values,
    codings: Codings,
    /// The names that are of no column, and have been told of.
    late_names: HashSet<String>,
    timeline: Timeline,
}

impl TableReports {
    /// It must be bound before its first report.
    pub(super) fn new(entries: Entries, survey: Survey, codings: Codings) -> Self {
        let binding = Binding::plain(0);
        let mut units = survey.units;
        units.resize_with(entries.names().len(), ColumnUnit::default);
        Self {
            items: survey.items,
            roles: Vec::new(),
            units,
            values: Values {
                dialect: entries.records.dialect(),
                missing: binding.missing.clone(),
            },
            binding: binding.into(),
            codings,
            late_names: HashSet::new(),
            timeline: if entries.header.is_live {
                Timeline::following()
            } else {
                survey.overview.arrangement.timeline()
            },
            entries,
        }
    }

    pub(super) fn bind(&mut self, binding: &Arc<Binding>) {
        for &(column, unit) in &binding.units {
            self.units[column].prefer(unit);
        }
        self.roles.clone_from(&binding.roles);
        self.values.missing.clone_from(&binding.missing);
        self.binding = binding.clone();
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
        let is_bad = entry
            .qualities
            .iter()
            .any(|(own, cell)| self.codings.is_bad(*own, cell));
        let value = if is_bad {
            Ok(f64::NAN)
        } else {
            self.values.read(role, &self.units[column], &entry.cell)
        };
        let report = Report {
            line,
            column,
            is_control: !matches!(role, Role::Reading(_)),
            seconds: self.timeline.place(entry.moment),
            stamp: entry.stamp,
            value: *value.as_ref().unwrap_or(&f64::NAN),
        };
        let flaw = value.err().map(|cause| {
            let place = cell_place(self.header().place, line, entry.at, &self.columns()[column]);
            (ProblemKind::GarbledCell, cause.at(place))
        });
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
        let Some(switch) = (self.binding.find_status)(name) else {
            return Ok(None);
        };
        let column = self.entries.learn(name)?;
        if column == self.roles.len() {
            self.roles.push(Role::Status(switch));
            self.units.push(ColumnUnit::default());
        }
        Ok(Some(column))
    }
}

impl Reports for TableReports {
    fn header(&self) -> &Header {
        &self.entries.header
    }

    fn columns(&self) -> &[String] {
        self.entries.names()
    }

    fn roles(&self) -> &[Role] {
        &self.roles
    }

    fn next(&mut self, wait: bool) -> Result<Option<Outcome>, InputError> {
        loop {
            match self.items.pop_front() {
                Some(Ok(entry)) => return self.convert(entry).map(Some),
                Some(Err(cause)) => {
                    let flaw = Some((ProblemKind::SkippedRow, Message::from(cause)));
                    return Ok(Some(Outcome { report: None, flaw }));
                }
                None if self.entries.read(&mut self.items, wait)? => {}
                None => return Ok(None),
            }
        }
    }

    fn is_arriving(&self) -> bool {
        self.entries.records.is_arriving()
    }
}
