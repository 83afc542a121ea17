//! Rows with one frame each, turned into numbers.

use std::sync::Arc;

use super::Role;
use super::codings::Codings;
use super::plan::Plan;
use super::values::Values;
use crate::cells::{BLANKS, Cells};
use crate::number::leading_number;
use crate::table::Dialect;
use crate::text::{cell_place, decode, excerpt, printable};
use crate::units::Unit;
use crate::{Batch, DecimalMark, ProblemKind};

/// What is done with one column of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Column {
    Time,
    Data(Role),
}

/// How to read the rows under one header.
#[derive(Debug)]
pub(crate) struct Binding {
    pub(super) plan: Arc<Plan>,
    pub(super) values: Values,
    /// One of each for each heading.
    pub(super) columns: Vec<Column>,
    pub(super) units: Vec<Unit>,
    /// There are none if the table has no qualities.
    pub(super) codings: Option<Codings>,
}

impl Binding {
    /// Whether each of a row's cells is marked as bad. With no qualities this is empty.
    fn find_bad(&self, row: &[u8]) -> Vec<bool> {
        let Some(codings) = &self.codings else {
            return Vec::new();
        };
        let width = self.columns.len();
        let cells: Vec<_> = self.values.dialect.cells(row).take(width).collect();
        let mut is_bad = vec![false; width];
        for field in &self.plan.fields {
            is_bad[field.at] = field.qualities.iter().any(|&quality| {
                let cell = cells.get(quality.at);
                cell.is_some_and(|cell| codings.is_bad(quality, cell))
            });
        }
        is_bad
    }
}

/// Finishes what [`Stream::read`](crate::Stream::read) began. It needs no access to the stream, so threads can parse
/// several batches at once.
#[derive(Debug, Clone)]
pub struct Parser {
    /// The numbers of slots in a frame.
    pub(super) values: usize,
    pub(super) flags: usize,
    pub(super) settings: usize,
}

impl Parser {
    /// Fills `values` with the batch's frames, one after another. What has no column or no reading is NaN.
    pub fn parse(&self, batch: &mut Batch, values: &mut Vec<f64>) {
        let Some(binding) = batch.binding.clone().filter(|_| !batch.rows.is_empty()) else {
            return;
        };
        let text = std::mem::take(&mut batch.text);
        let mut rows = std::mem::take(&mut batch.rows);
        values.clear();
        for (line, range) in rows.drain(..) {
            let frames = batch.frames();
            let times = batch.times.len();
            let problems = batch.problems.len();
            self.resize(frames + 1, batch, values);
            let own_values = &mut values[frames * self.values..];
            let row = &text[range];
            match self.parse_row(&binding, line, row, batch, own_values) {
                Ok(()) => batch.end_frame(line),
                Err(cause) => {
                    self.resize(frames, batch, values);
                    batch.times.truncate(times);
                    batch.problems.truncate(problems);
                    let mut cells = Cells::new(row, binding.values.dialect.separator);
                    let kind = if cells.any(|cell| heads_total(&cell)) {
                        ProblemKind::Total
                    } else {
                        ProblemKind::SkippedRow
                    };
                    batch.report(kind, format!("line {line}: {cause}"));
                }
            }
        }
        // Plain numbers have not been looked at yet.
        binding.values.missing.blank(values);
        batch.text = text;
        batch.rows = rows;
    }

    /// Leaves slots for this many frames. New ones are empty.
    pub(super) fn resize(&self, frames: usize, batch: &mut Batch, values: &mut Vec<f64>) {
        values.resize(frames * self.values, f64::NAN);
        batch.flags.resize(frames * self.flags, None);
        batch.settings.resize(frames * self.settings, f64::NAN);
    }

    /// Puts a value in its slot of the batch's last frame, whose readings are `values`.
    pub(super) fn store(
        &self,
        role: Role,
        value: f64,
        batch: &mut Batch,
        values: &mut [f64],
        place: impl FnOnce() -> String,
    ) {
        match role {
            Role::Value(slot) => values[slot] = value,
            Role::Flag(slot) => batch.set_flag(self.flags, slot, value, place),
            Role::Setting(slot) => {
                let first = batch.settings.len() - self.settings;
                batch.settings[first + slot] = value;
            }
            Role::Ignore => {}
        }
    }

    fn parse_row(
        &self,
        binding: &Binding,
        line: u64,
        row: &[u8],
        batch: &mut Batch,
        values: &mut [f64],
    ) -> Result<(), String> {
        let columns = &binding.columns;
        let Dialect { separator, mark } = binding.values.dialect;
        let mut cells = Cells::new(row, separator);
        let time_start = batch.times.len();
        let is_bad = binding.find_bad(row);
        let is_plain = separator != BLANKS && mark != Some(DecimalMark::Comma) && is_bad.is_empty();
        let ragged = || binding.values.dialect.ragged(row, columns.len());
        let mut at = 0;
        while at < columns.len() {
            if is_plain {
                at += plain_run(&mut cells.rest, separator, &columns[at..], values);
            }
            let Some(&column) = columns.get(at) else {
                break;
            };
            let cell = cells.next().ok_or_else(ragged)?;
            let place = || cell_place(line, at, &binding.plan.headings[at]);
            match column {
                Column::Time => add_time(&mut batch.times, time_start, &cell)?,
                Column::Data(_) if is_bad.get(at) == Some(&true) => {}
                Column::Data(role) => match binding.values.read(role, &binding.units[at], &cell) {
                    Ok(value) => self.store(role, value, batch, values, place),
                    Err(cause) => batch.report_cell(format!("{}: {cause}", place()), None),
                },
            }
            at += 1;
        }
        if cells.all(|cell| cell.is_empty()) {
            Ok(())
        } else {
            Err(ragged())
        }
    }
}

/// Reads cells for as long as they are plain numbers, and returns how many.
fn plain_run(
    rest: &mut Option<&[u8]>,
    separator: u8,
    columns: &[Column],
    values: &mut [f64],
) -> usize {
    let Some(mut text) = *rest else { return 0 };
    let mut count = 0;
    while let Some(&Column::Data(Role::Value(slot))) = columns.get(count)
        && let Some((value, length)) = leading_number(text)
    {
        match text.get(length) {
            Some(&next) if next == separator => text = &text[length + 1..],
            Some(_) => break,
            None => {
                (values[slot], *rest) = (value, None);
                return count + 1;
            }
        }
        values[slot] = value;
        count += 1;
    }
    *rest = Some(text);
    count
}

fn heads_total(cell: &[u8]) -> bool {
    let words = ["total", "totals", "sum", "mean", "average"];
    words
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
}

/// Appends a cell to the time that begins at `start`: a date and a time of day may come in two columns.
pub(super) fn add_time(times: &mut String, start: usize, cell: &[u8]) -> Result<(), String> {
    if heads_total(cell) {
        return Err(format!("the row {} is not a frame", excerpt(cell)));
    }
    times.extend((times.len() > start).then_some(' '));
    times.push_str(&printable(&decode(&cell[..cell.len().min(256)])));
    Ok(())
}
