//! A table with one frame a row.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::codings::{Codings, Marks};
use super::parser::{Binding, Column};
use super::plan::{Field, Plan, Sample, column};
use super::rows::{Row, Rows, key};
use super::values::Values;
use super::{Role, reverse};
use crate::text::name_key;
use crate::units::{Unit, split_unit};
use crate::{Batch, InputError, LONGEST_LINE, ProblemKind};

/// A remark names this many columns, and counts the rest.
const MOST_NAMES: usize = 8;

pub(super) struct Wide {
    pub(super) rows: Rows,
    /// One of each for each of the first header's fields, which are the stream's columns.
    pub(super) units: Vec<Unit>,
    pub(super) is_reversed: bool,
    roles: Vec<Role>,
    /// Those of the first rows, until the first read has settled the codings.
    marks: Option<Marks>,
    codings: Codings,
    /// A start that failed is not tried again.
    failure: Option<InputError>,
    binding: Option<Arc<Binding>>,
    /// They begin the next batch, since flaws are told in order and its rows are not parsed yet.
    notes: VecDeque<(ProblemKind, String)>,
}

/// The unit that each field is said to have. `by_row` is from a row of units, or empty.
pub(super) fn stated_units(plan: &Plan, by_row: &[String]) -> Vec<Unit> {
    let unit = |(at, field): (usize, &Field)| match by_row.get(at) {
        Some(unit) => Unit::stated(unit),
        None => Unit::stated(split_unit(&field.name).1),
    };
    plan.fields.iter().enumerate().map(unit).collect()
}

impl Wide {
    pub(super) fn open(
        mut rows: Rows,
        sample: &Sample<'_>,
        units: &[String],
    ) -> Result<Self, InputError> {
        let first = &rows.first_plan;
        let mut units = stated_units(first, units);
        for (unit, field) in units.iter_mut().zip(&first.fields) {
            for cell in column(sample, field.at) {
                unit.observe(cell);
            }
        }
        let mut notes = VecDeque::new();
        let mut marks = Marks::default();
        if first.has_qualities() {
            for cells in sample {
                count_marks(first, cells, &mut marks);
            }
        }
        let is_reversed = reverse::is_newest_first(&rows, sample);
        if is_reversed {
            notes.push_back((ProblemKind::Remark, reverse::REMARK.into()));
            let cut = reverse::reverse(&mut rows)?;
            notes.extend(cut.map(|cause| (ProblemKind::SkippedRow, cause)));
        }
        Ok(Self {
            rows,
            units,
            is_reversed,
            roles: Vec::new(),
            marks: Some(marks),
            codings: Codings::default(),
            failure: None,
            binding: None,
            notes,
        })
    }

    pub(super) fn bind(&mut self, roles: &[Role]) {
        self.roles = roles.to_vec();
    }

    /// Settles the quality columns by all of a file's rows, or by a pipe's first.
    fn start(&mut self, mut marks: Marks) -> Result<(), InputError> {
        if self.rows.plan.has_qualities()
            && let Some(mut again) = self.rows.reopen()?
        {
            marks = Marks::default();
            let mut row = Vec::new();
            // An error will be met again, in its place.
            while let Ok(Some(_)) = again.read_into(&mut row, true) {
                let width = again.plan.headings.len();
                if let Ok(cells) = again.table.dialect.split(&row, width, width) {
                    count_marks(&again.plan, &cells, &mut marks);
                }
                row.clear();
            }
        }
        let table = &self.rows.table;
        let settled = marks.settle(table.lines.source.logging.quality.as_ref());
        let (codings, remarks) = settled.map_err(|cause| table.error(cause))?;
        self.codings = codings;
        self.notes
            .extend(remarks.into_iter().map(|text| (ProblemKind::Remark, text)));
        let sources: Vec<Option<usize>> = (0..self.roles.len()).map(Some).collect();
        self.bind_fields(&sources);
        Ok(())
    }

    /// `sources` says which of the stream's columns each of the header's fields is.
    fn bind_fields(&mut self, sources: &[Option<usize>]) {
        let plan = self.rows.plan.clone();
        let mut columns = vec![Column::Data(Role::Ignore); plan.headings.len()];
        let mut units = vec![Unit::default(); columns.len()];
        for (field, &source) in plan.fields.iter().zip(sources) {
            if let Some(source) = source {
                columns[field.at] = Column::Data(self.roles[source]);
                units[field.at] = self.units[source].clone();
            }
        }
        for &at in plan.clocks.iter().flatten() {
            columns[at] = Column::Time;
        }
        self.binding = Some(Arc::new(Binding {
            codings: plan.has_qualities().then(|| self.codings.clone()),
            plan,
            values: Values::of(&self.rows.table),
            columns,
            units,
        }));
    }

    /// Matches another header's fields to the stream's columns by their names.
    fn follow_header(&mut self, line: u64) {
        let firsts = &self.rows.first_plan.fields;
        let mut unmatched: HashMap<String, Vec<usize>> = HashMap::new();
        for (source, field) in firsts.iter().enumerate().take(self.roles.len()) {
            unmatched.entry(key(&field.name)).or_default().push(source);
        }
        let mut sources = Vec::new();
        let mut added = Vec::new();
        for field in &self.rows.plan.fields {
            let alike = unmatched.entry(key(&field.name)).or_default();
            let is_it = |&source: &usize| has_same_unit(&firsts[source].name, &field.name);
            let source = alike.iter().position(is_it).map(|at| alike.remove(at));
            if source.is_none() && !field.name.is_empty() {
                added.push(field.name.as_str());
            }
            sources.push(source);
        }
        let mut lacking: Vec<usize> = unmatched.into_values().flatten().collect();
        lacking.retain(|&source| self.roles[source] != Role::Ignore);
        lacking.sort_unstable();
        let lacking: Vec<&str> = lacking.iter().map(|&at| firsts[at].name.as_str()).collect();
        let late = added
            .into_iter()
            .map(|name| (ProblemKind::LateColumn, name.into()));
        self.notes.extend(late);
        if !lacking.is_empty() {
            let remark = format!(
                "line {line}: this header lacks columns, which count as missing: {}",
                listed(&lacking)
            );
            self.notes.push_back((ProblemKind::Remark, remark));
        }
        self.bind_fields(&sources);
    }

    pub(super) fn read(&mut self, batch: &mut Batch, most: usize) -> Result<(), InputError> {
        if let Some(marks) = self.marks.take() {
            self.failure = self.start(marks).err();
        }
        self.failure.clone().map_or(Ok(()), Err)?;
        // A change of header ends a batch, and may leave it empty.
        let mut has_more = true;
        while has_more && batch.is_empty() {
            for (kind, message) in self.notes.drain(..) {
                batch.report(kind, message);
            }
            batch.binding.clone_from(&self.binding);
            has_more = self.read_rows(batch, most)?;
        }
        Ok(())
    }

    /// Says false if there is no more at hand.
    fn read_rows(&mut self, batch: &mut Batch, most: usize) -> Result<bool, InputError> {
        while batch.rows.len() < most && batch.text.len() < LONGEST_LINE {
            let start = batch.text.len();
            let wait = batch.is_empty();
            match self.rows.read_into(&mut batch.text, wait) {
                Ok(Some(Row::Data(line))) => {
                    batch.rows.push((line, start..batch.text.len()));
                    continue;
                }
                Ok(Some(Row::Header(line))) => self.follow_header(line),
                Ok(Some(Row::Cut(cause))) => self.notes.push_back((ProblemKind::SkippedRow, cause)),
                Err(failure) if batch.is_empty() => return Err(failure),
                // The error will come again.
                Ok(None) | Err(_) => return Ok(false),
            }
            break;
        }
        Ok(true)
    }
}

fn count_marks(plan: &Plan, cells: &[Cow<'_, [u8]>], marks: &mut Marks) {
    for field in plan.fields.iter().filter(|field| plan.numeric[field.at]) {
        let qualities = field.qualities.iter().map(|&own| (own, &*cells[own.at]));
        marks.add(field.at, &cells[field.at], qualities, &plan.headings);
    }
}

/// A heading with no unit may be in any.
fn has_same_unit(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|heading| name_key(split_unit(heading).1));
    one == other || one.is_empty() || other.is_empty()
}

fn listed(names: &[&str]) -> String {
    let shown = names[..names.len().min(MOST_NAMES)].join(", ");
    match names.len().saturating_sub(MOST_NAMES) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
