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
    /// Those that are still to be told of, and whether their entries wait for the next batch's binding.
    untold: VecDeque<String>,
    is_waiting: bool,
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
            untold: VecDeque::new(),
            is_waiting: false,
            timeline: if entries.header.is_live {
                Timeline::following()
            } else {
                survey.overview.arrangement.timeline()
            },
            entries,
        }
    }

    /// Comes before each batch, and says whether its binding is another than the last.
    pub(super) fn bind(&mut self, binding: &Arc<Binding>) -> Result<bool, InputError> {
        let is_answer = self.is_waiting;
        self.is_waiting &= !self.untold.is_empty();
        if Arc::ptr_eq(binding, &self.binding) {
            return Ok(false);
        }
        // Statuses that came late have taken the columns after the header's.
        let mut columns: Vec<usize> = (0..binding.roles.len() - binding.added.len()).collect();
        for name in &binding.added {
            columns.push(self.entries.learn(name)?);
        }
        // A model that was read again may know any of the names that were passed over.
        self.late_names
            .retain(|name| is_answer && self.entries.find(name).is_none());
        let late = self
            .entries
            .names()
            .iter()
            .skip(self.entries.header.columns.len());
        let late = late.map(|name| (binding.find_status)(name).map_or(Role::Ignore, Role::Status));
        self.roles = self
            .entries
            .header
            .columns
            .iter()
            .map(|_| Role::Ignore)
            .chain(late)
            .collect();
        for (&column, &role) in columns.iter().zip(&binding.roles) {
            self.roles[column] = role;
        }
        self.units
            .resize_with(self.roles.len(), ColumnUnit::default);
        for &(column, unit) in &binding.units {
            self.units[columns[column]].prefer(unit);
        }
        self.values.missing.clone_from(&binding.missing);
        self.binding = binding.clone();
        Ok(true)
    }

    fn convert(&mut self, entry: Entry) -> Result<Outcome, InputError> {
        let line = entry.line;
        let column = match &entry.column {
            Ok(column) => *column,
            Err(name) => match self.admit(name)? {
                Some(column) => column,
                None => {
                    self.put_off(entry);
                    return Ok(Outcome::default());
                }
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

    /// Puts back an entry whose name is new, since the next batch may be bound to that. The other new names of
    /// its time that are at hand are told with it, so that one change of the model serves them all.
    fn put_off(&mut self, entry: Entry) {
        if self.late_names.len() >= MOST_LATE_NAMES
            || entry
                .column
                .as_ref()
                .is_err_and(|name| self.late_names.contains(name))
        {
            return;
        }
        let stamp = entry.stamp.clone();
        self.items.push_front(Ok(entry));
        let is_of_scan = |item: &Item| item.as_ref().is_ok_and(|entry| entry.stamp == stamp);
        // An error will be met again, in its place.
        while self.items.len() < MOST_LATE_NAMES
            && self.items.back().is_some_and(is_of_scan)
            && self.entries.read(&mut self.items, false) == Ok(true)
        {}
        for entry in self
            .items
            .iter()
            .take_while(|item| is_of_scan(item))
            .flatten()
        {
            if let Err(name) = &entry.column
                && self.entries.find(name).is_none()
                && (self.binding.find_status)(name).is_none()
                && self.late_names.insert(name.clone())
            {
                self.untold.push_back(name.clone());
            }
        }
        self.is_waiting = true;
    }

    /// The column of a name that came late, if it has one by now or is a status's.
    fn admit(&mut self, name: &str) -> Result<Option<usize>, InputError> {
        if let Some(column) = self.entries.find(name) {
            return Ok(Some(column));
        }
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
        if let Some(name) = self.untold.pop_front() {
            return Ok(Some(Outcome {
                report: None,
                flaw: Some((ProblemKind::LateColumn, name.into())),
            }));
        }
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

    fn wants_binding(&self) -> bool {
        self.is_waiting && self.untold.is_empty()
    }

    fn is_arriving(&self) -> bool {
        self.entries.records.is_arriving()
    }
}
