//! From rows to single cells, each with its meter and its time.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use meterwatch_csv::{MOST_COLUMNS, cell_text, excerpt};
use meterwatch_frame::{Header, Moment};
use meterwatch_scans::Stamps;
use meterwatch_words::{InputError, Names};

use crate::cell::{Cell, Sample};
use crate::plan::{Field, Plan};
use crate::quality::Quality;
use crate::records::{Record, Records};
use crate::units::with_unit;

/// One cell of a value, as it was written.
pub(super) struct Entry {
    pub(super) line: u64,
    /// The cell's place in its row.
    pub(super) at: usize,
    /// The name, if it is of no column yet.
    pub(super) column: Result<usize, String>,
    pub(super) stamp: Arc<str>,
    pub(super) moment: Moment,
    pub(super) cell: Cell<'static>,
    pub(super) qualities: Vec<(Quality, Cell<'static>)>,
}

/// An entry, or why some part of a row is skipped.
pub(super) type Item = Result<Entry, String>;

pub(super) struct Entries {
    pub(super) records: Box<dyn Records>,
    pub(super) header: Header,
    names: Names,
    /// Each column by a spelling that has come, which spares making its key for every row.
    spellings: HashMap<Vec<u8>, usize>,
    /// That of the latest entry. Most tables go on with it or with the next.
    last_column: usize,
    pub(super) stamps: Stamps,
    /// The latest stamp that was understood.
    last: Option<(Arc<str>, Moment)>,
    buffer: Vec<u8>,
    /// It is given again at each read.
    failure: Option<InputError>,
}

impl Entries {
    pub(super) fn open(
        records: Box<dyn Records>,
        header: Header,
        sample: &Sample<'_>,
    ) -> Result<Self, InputError> {
        let plan = records.plan();
        let mut first_stamps = Vec::new();
        for cells in sample {
            let stamp = plan.stamp(0, cells).unwrap_or_default();
            first_stamps.extend(Some(stamp).filter(|stamp| !stamp.is_empty()));
        }
        let mut names = Names::default();
        for name in &header.columns {
            // Each must have a column, for its unit, though one with no name is never read.
            if name.is_empty() {
                names.add_unnamed();
            } else if !names.add(name) {
                let cause = format!("header: {name} heads two columns");
                return Err(InputError::new(&header.name, cause));
            }
        }
        Ok(Self {
            records,
            header,
            names,
            spellings: HashMap::new(),
            last_column: 0,
            stamps: Stamps::like(&first_stamps),
            last: None,
            buffer: Vec::new(),
            failure: None,
        })
    }

    /// Each column's name, as it was first spelt.
    pub(super) fn names(&self) -> &[String] {
        self.names.spelt()
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.names.find(name)
    }

    /// Gives a name a column, unless it has one.
    pub(super) fn learn(&mut self, name: &str) -> Result<usize, InputError> {
        let column = self.names.number(name);
        if column < MOST_COLUMNS {
            return Ok(column);
        }
        let cause = format!("it has more than the limit of {MOST_COLUMNS} meters");
        Err(self
            .failure
            .insert(InputError::new(&self.header.name, cause))
            .clone())
    }

    /// Reads on from the first of these rows, which must be the same table's.
    pub(super) fn restart(&mut self, records: Box<dyn Records>) -> Box<dyn Records> {
        self.last = None;
        std::mem::replace(&mut self.records, records)
    }

    /// Adds the items of one row. It says false at the end, or if it would have to `wait`.
    pub(super) fn read(
        &mut self,
        items: &mut VecDeque<Item>,
        wait: bool,
    ) -> Result<bool, InputError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut buffer = std::mem::take(&mut self.buffer);
        match self.records.next(&mut buffer, wait)? {
            None => return Ok(false),
            Some(Record::Header) => {}
            Some(Record::Skipped(cause)) => items.push_back(Err(cause)),
            Some(Record::Cells(line, cells)) => self.split(line, &cells, items),
        }
        self.buffer = buffer;
        Ok(true)
    }

    fn split(&mut self, line: u64, cells: &[Cell<'_>], items: &mut VecDeque<Item>) {
        let plan = self.records.plan().clone();
        let mut failed_clock = None;
        for field in &plan.fields {
            // In a wide table an empty cell is no report, and so ends no hold.
            let is_gap = || field.name.is_empty() || cells[field.at].is_gap();
            if plan.tag.is_none() && is_gap() || failed_clock == Some(field.clock) {
                continue;
            }
            let entry = self.entry(line, &plan, field, cells);
            if entry.is_err() {
                failed_clock = Some(field.clock);
            }
            items
                .push_back(entry.map_err(|cause| format!("{} {line}: {cause}", self.header.place)));
        }
    }

    fn entry(&mut self, line: u64, plan: &Plan, field: &Field, cells: &[Cell<'_>]) -> Item {
        let name = plan
            .tag
            .map_or(field.name.as_bytes().into(), |tag| cells[tag].bytes());
        let (stamp, moment) = match (&plan.clocks[field.clock][..], &self.last) {
            (&[at], Some(last)) if *cells[at].bytes() == *last.0.as_bytes() => last.clone(),
            _ => self.time(&plan.stamp(field.clock, cells)?)?,
        };
        let with_cell = |&own: &Quality| (own, cells[own.at].to_static());
        Ok(Entry {
            line,
            at: field.at,
            column: self.column(&name),
            stamp,
            moment,
            cell: with_unit(&cells[field.at], plan.unit.map(|at| &cells[at])),
            qualities: field.qualities.iter().map(with_cell).collect(),
        })
    }

    fn time(&mut self, stamp: &str) -> Result<(Arc<str>, Moment), String> {
        // A spreadsheet with merged cells stamps only the first row of each scan.
        let is_merged = stamp.is_empty() && self.records.plan().tag.is_some();
        if let Some(last) = &self.last
            && (is_merged || *last.0 == *stamp)
        {
            return Ok(last.clone());
        }
        match self.stamps.read(stamp) {
            Some(moment) => Ok(self.last.insert((stamp.into(), moment)).clone()),
            None => Err(format!("{} is not a time", excerpt(stamp.as_bytes()))),
        }
    }

    fn column(&mut self, spelling: &[u8]) -> Result<usize, String> {
        let is_spelt_so = |&column: &usize| {
            let name = self.names().get(column);
            name.is_some_and(|name| name.as_bytes() == spelling)
        };
        let likely = [self.last_column + 1, self.last_column];
        let known = likely.into_iter().find(is_spelt_so);
        if let Some(column) = known.or_else(|| self.spellings.get(spelling).copied()) {
            self.last_column = column;
            return Ok(column);
        }
        let name = cell_text(spelling);
        let column = self.names.find(&name).ok_or(name)?;
        self.last_column = column;
        // One spelling for each column is all that a real table has.
        if self.spellings.len() < self.names().len() {
            self.spellings.insert(spelling.into(), column);
        }
        Ok(column)
    }
}
