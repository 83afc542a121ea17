//! Rows with one frame each, turned into numbers.

use crate::cells::{BLANKS, Cells};
use crate::number::{leading_number, parse_flag};
use crate::table::Dialect;
use crate::text::{decode, excerpt, printable};
use crate::{Batch, DecimalMark, ProblemKind, Role};

/// What is done with one column of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Column {
    Time,
    Data(Role),
}

/// Finishes what [`Stream::read`](crate::Stream::read) began. It needs no access to the stream, so threads can parse
/// several batches at once.
#[derive(Debug, Clone)]
pub struct Parser {
    pub(crate) dialect: Dialect,
    pub(crate) columns: Vec<Column>,
    pub(crate) names: Vec<String>,
    pub(crate) values: usize,
    pub(crate) flags: usize,
    pub(crate) settings: usize,
}

impl Parser {
    /// Fills `values` with the batch's frames, one after another. What has no column or no reading is NaN.
    pub fn parse(&self, batch: &mut Batch, values: &mut Vec<f64>) {
        if batch.rows.is_empty() {
            return;
        }
        let (text, mut rows) = (
            std::mem::take(&mut batch.text),
            std::mem::take(&mut batch.rows),
        );
        values.clear();
        for (line, range) in rows.drain(..) {
            let frames = batch.frames();
            let times = batch.times.len();
            let problems = batch.problems.len();
            self.resize(frames + 1, batch, values);
            let own_values = &mut values[frames * self.values..];
            match self.parse_row(line, &text[range], batch, own_values) {
                Ok(()) => batch.end_frame(line),
                Err(cause) => {
                    self.resize(frames, batch, values);
                    batch.times.truncate(times);
                    batch.problems.truncate(problems);
                    batch.report(ProblemKind::SkippedRow, format!("line {line}: {cause}"));
                }
            }
        }
        (batch.text, batch.rows) = (text, rows);
    }

    /// Leaves slots for this many frames. New ones are empty.
    fn resize(&self, frames: usize, batch: &mut Batch, values: &mut Vec<f64>) {
        values.resize(frames * self.values, f64::NAN);
        batch.flags.resize(frames * self.flags, None);
        batch.settings.resize(frames * self.settings, f64::NAN);
    }

    fn parse_row(
        &self,
        line: u64,
        row: &[u8],
        batch: &mut Batch,
        values: &mut [f64],
    ) -> Result<(), String> {
        let Dialect { separator, mark } = self.dialect;
        let (mut cells, time_start) = (Cells::new(row, separator), batch.times.len());
        let is_plain = separator != BLANKS && mark != Some(DecimalMark::Comma);
        let ragged = || {
            format!(
                "the row has {} cells, but the header has {}",
                Cells::new(row, separator).count(),
                self.names.len()
            )
        };
        let mut at = 0;
        while at < self.columns.len() {
            if is_plain {
                at += plain_run(&mut cells.rest, separator, &self.columns[at..], values);
            }
            let Some(&column) = self.columns.get(at) else {
                break;
            };
            let cell = cells.next().ok_or_else(ragged)?;
            match column {
                Column::Time => add_time(&mut batch.times, time_start, &cell)?,
                Column::Data(role) => {
                    let first_flag = batch.flags.len() - self.flags;
                    let first_setting = batch.settings.len() - self.settings;
                    let slots = Slots {
                        values,
                        flags: &mut batch.flags[first_flag..],
                        settings: &mut batch.settings[first_setting..],
                    };
                    if let Err(cause) = slots.store(self.dialect, role, &cell) {
                        let name = &self.names[at];
                        let message = format!("line {line}, column {} ({name}): {cause}", at + 1);
                        batch.report_cell(message, flag_of_two(self.dialect, role, &cell));
                    }
                }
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

/// Appends a cell to the time that begins at `start`: a date and a time of day may come in two columns.
pub(crate) fn add_time(times: &mut String, start: usize, cell: &[u8]) -> Result<(), String> {
    if ["total", "totals", "sum", "mean", "average"]
        .iter()
        .any(|word| word.as_bytes().eq_ignore_ascii_case(cell))
    {
        return Err(format!("the row {} is not a frame", excerpt(cell)));
    }
    times.extend((times.len() > start).then_some(' '));
    times.push_str(&printable(&decode(&cell[..cell.len().min(256)])));
    Ok(())
}

/// Where one frame's cells go.
pub(crate) struct Slots<'a> {
    pub(crate) values: &'a mut [f64],
    pub(crate) flags: &'a mut [Option<bool>],
    pub(crate) settings: &'a mut [f64],
}

impl Slots<'_> {
    /// Reads a cell into the slot that its role names.
    pub(crate) fn store(self, dialect: Dialect, role: Role, cell: &[u8]) -> Result<(), String> {
        match role {
            Role::Value(slot) => self.values[slot] = dialect.number(cell)?.unwrap_or(f64::NAN),
            Role::Setting(slot) => self.settings[slot] = dialect.number(cell)?.unwrap_or(f64::NAN),
            Role::Flag(slot) => {
                self.flags[slot] = parse_flag(cell, dialect.mark)
                    .map_err(|()| format!("{} is not 1 or 0", excerpt(cell)))?
            }
            Role::Ignore => {}
        }
        Ok(())
    }
}

/// The flag that a cell is for, if it is a status that reads 2.
pub(crate) fn flag_of_two(dialect: Dialect, role: Role, cell: &[u8]) -> Option<usize> {
    match role {
        Role::Flag(slot) if dialect.number(cell) == Ok(Some(2.0)) => Some(slot),
        _ => None,
    }
}
