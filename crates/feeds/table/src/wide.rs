//! Rows that are one frame each.

use std::sync::Arc;

use meterwatch_csv::{Dialect, cell_place};
use meterwatch_frame::{Batch, Binding, Header, ProblemKind, Role, Time, Unparsed};
use meterwatch_words::{InputError, Message};

use crate::cell::{Cell, Sample, column};
use crate::logging::Logging;
use crate::plan::{Plan, add_time, heads_total};
use crate::quality::{Codings, Marks};
use crate::records::{Record, Records};
use crate::units::ColumnUnit;
use crate::values::Values;

/// What a wide table's cells have shown of its columns.
pub(crate) struct Wide {
    /// One for each of the header's columns.
    units: Vec<ColumnUnit>,
    codings: Codings,
    dialect: Dialect,
    /// What the user should be told of those.
    pub(crate) remarks: Vec<Message>,
}

impl Wide {
    /// The qualities are settled by all of a file's rows, or by a pipe's first.
    pub(crate) fn new(
        records: &dyn Records,
        header: &Header,
        sample: &Sample<'_>,
        logging: &Logging,
    ) -> Result<Self, InputError> {
        let plan = records.plan();
        let mut units = ColumnUnit::stated(header);
        for (unit, field) in units.iter_mut().zip(&plan.fields) {
            column(sample, field.at).for_each(|cell| unit.observe(cell));
        }
        let mut marks = Marks::default();
        if plan.has_qualities() {
            match records.reopen()? {
                Some(again) => count_all(again, &mut marks),
                None => sample
                    .iter()
                    .for_each(|cells| plan.count_marks(cells, &mut marks)),
            }
        }
        let settled = marks.settle(logging.quality.as_ref());
        let (codings, remarks) = settled.map_err(|cause| InputError::of(&header.name, cause))?;
        Ok(Self {
            units,
            codings,
            dialect: records.dialect(),
            remarks,
        })
    }

    /// For the rows under one header. `sources` says which of the feed's columns each of its fields is.
    pub(crate) fn parser(
        &self,
        plan: Arc<Plan>,
        sources: impl IntoIterator<Item = Option<usize>>,
        binding: &Binding,
        place: &'static str,
    ) -> Parser {
        let mut wanted = self.units.clone();
        wanted.resize_with(wanted.len().max(binding.roles.len()), ColumnUnit::default);
        for &(column, unit) in &binding.units {
            wanted[column].prefer(unit);
        }
        let mut columns = vec![Column::Data(Role::Ignore); plan.headings.len()];
        let mut units = vec![ColumnUnit::default(); columns.len()];
        for (field, source) in plan.fields.iter().zip(sources) {
            if let Some(source) = source {
                columns[field.at] = Column::Data(binding.roles[source]);
                units[field.at] = std::mem::take(&mut wanted[source]);
            }
        }
        for &at in plan.clocks.iter().flatten() {
            columns[at] = Column::Time;
        }
        Parser {
            codings: plan.has_qualities().then(|| self.codings.clone()),
            plan,
            values: Values {
                dialect: self.dialect,
                missing: binding.missing.clone(),
            },
            columns,
            units,
            place,
        }
    }
}

fn count_all(mut records: Box<dyn Records>, marks: &mut Marks) {
    let mut buffer = Vec::new();
    // An error will be met again, in its place.
    while let Ok(Some(record)) = records.next(&mut buffer, true) {
        if let Record::Cells(_, cells) = record {
            records.plan().count_marks(&cells, marks);
        }
    }
}

/// What is done with one column of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Column {
    Time,
    Data(Role),
}

/// Turns the rows under one header into frames.
pub(crate) struct Parser {
    plan: Arc<Plan>,
    values: Values,
    /// One of each for each heading.
    columns: Vec<Column>,
    units: Vec<ColumnUnit>,
    /// There are none if the table has no qualities.
    codings: Option<Codings>,
    /// `line` or `row`.
    place: &'static str,
}

impl Parser {
    /// Adds the frame of a row that has a cell for each heading, or else its flaw.
    pub(crate) fn add_cells(&self, line: u64, cells: &[Cell<'_>], batch: &mut Batch) {
        let mut is_bad = Vec::new();
        if let Some(codings) = &self.codings {
            is_bad.resize(cells.len(), false);
            for field in &self.plan.fields {
                is_bad[field.at] = field
                    .qualities
                    .iter()
                    .any(|&own| codings.is_bad(own, &cells[own.at]));
            }
        }
        let mut stamp = String::new();
        batch.begin_frame();
        let mut usable = cells
            .iter()
            .enumerate()
            .filter(|&(at, _)| is_bad.get(at) != Some(&true));
        match usable.try_for_each(|(at, cell)| self.put(line, at, cell, &mut stamp, batch)) {
            Ok(()) => batch.end_frame(line, Time::parse(&stamp)),
            Err(cause) => self.skip(line, ProblemKind::Total, &cause, batch),
        }
    }

    /// The same for a row of text, whose plain numbers need not be cut out first.
    fn add_plain(&self, line: u64, row: &[u8], batch: &mut Batch) -> Result<(), String> {
        let dialect = self.values.dialect;
        let ragged = || dialect.ragged(row, self.columns.len());
        let mut cells = dialect.cells(row);
        let mut stamp = String::new();
        let mut at = 0;
        batch.begin_frame();
        loop {
            let places = self.columns[at..].iter().map_while(|column| match column {
                Column::Data(Role::Reading(place)) => Some(*place),
                _ => None,
            });
            at += cells.plain_numbers(places, batch.open_readings());
            if at == self.columns.len() {
                break;
            }
            let cell = Cell::Text(cells.next().ok_or_else(ragged)?);
            self.put(line, at, &cell, &mut stamp, batch)?;
            at += 1;
        }
        if !cells.all(|cell| cell.is_empty()) {
            return Err(ragged());
        }
        self.values.missing.blank(batch.open_readings());
        batch.end_frame(line, Time::parse(&stamp));
        Ok(())
    }

    /// Fails if the cell shows that its row is no frame.
    #[inline]
    fn put(
        &self,
        line: u64,
        at: usize,
        cell: &Cell<'_>,
        stamp: &mut String,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let Column::Data(role) = self.columns[at] else {
            return add_time(stamp, cell);
        };
        match self.values.read(role, &self.units[at], cell) {
            Ok(value) => batch.put(role, value),
            Err(cause) => {
                let place = cell_place(self.place, line, at, &self.plan.headings[at]);
                batch.report(ProblemKind::GarbledCell, cause.at(place));
            }
        }
        Ok(())
    }

    fn skip(&self, line: u64, kind: ProblemKind, cause: &str, batch: &mut Batch) {
        batch.drop_frame();
        batch.report(kind, format!("{} {line}: {cause}", self.place));
    }
}

impl Unparsed for Parser {
    fn parse(&self, line: u64, row: &[u8], batch: &mut Batch) {
        let dialect = self.values.dialect;
        let width = self.columns.len();
        let outcome = if dialect.has_plain_numbers() && self.codings.is_none() {
            self.add_plain(line, row, batch)
        } else {
            dialect.split(row, width, width).map(|cells| {
                self.add_cells(
                    line,
                    &cells.into_iter().map(Cell::Text).collect::<Vec<_>>(),
                    batch,
                );
            })
        };
        if let Err(cause) = outcome {
            let is_total = dialect.cells(row).any(|cell| heads_total(&cell));
            let kind = if is_total {
                ProblemKind::Total
            } else {
                ProblemKind::SkippedRow
            };
            self.skip(line, kind, &cause, batch);
        }
    }
}
