//! What a table's first rows show: row names, a row of units, and the decimal mark.

use std::borrow::Cow;

use meterwatch_frame::{is_calendar_time, is_time_heading};
use meterwatch_words::InputError;

use super::Table;
use crate::cells::BLANKS;
use crate::dialect::ambiguity;
use crate::lines::Line;
use crate::number::{DecimalMark, Parsed, parse_cell, proven_mark};
use crate::suffix::without_unit;
use crate::text::cell_text;

/// How much of a table is searched for proof of its decimal mark.
const SAMPLE_BYTES: usize = 1 << 20;
const ENOUGH_PROOF: usize = 50;
const PROOF_PER_ROW: usize = 1000;

impl Table {
    /// R begins each row with its name, and gives that column no heading at all.
    pub(super) fn rows_have_names(&mut self) -> bool {
        let rows = self.first_rows(false);
        // Counting separators is quick, and rules out most tables.
        let separator = self.dialect.separator;
        let count = |line: &[u8]| memchr::memchr_iter(separator, line).count();
        let usual = count(&self.header.line.1);
        if separator != BLANKS && rows.iter().all(|(_, row)| count(row) == usual) {
            return false;
        }
        let headings = self.dialect.cells(&self.header.line.1).count();
        let is_header_quoted = self.header.line.1.starts_with(b"\"");
        let mut names = Vec::new();
        let mut has_last_cell = false;
        for ((_, row), number) in rows.iter().zip(1_u64..) {
            let cells: Vec<_> = self.dialect.cells(row).take(headings + 2).collect();
            if cells.len() != headings + 1 {
                continue;
            }
            // Else each row may only end in a separator.
            has_last_cell |= !cells[headings].is_empty() || row.ends_with(b"\"");
            let name = String::from_utf8_lossy(&cells[0]);
            let is_name = is_header_quoted && row.starts_with(b"\"")
                || name.parse() == Ok(number)
                || is_calendar_time(&name);
            // A first cell that has a heading like "time" is no row name, unless a time follows it.
            let is_headed = is_time_heading(&self.header.names[0])
                && !is_calendar_time(&String::from_utf8_lossy(&cells[1]))
                && !is_header_quoted;
            if is_name && !is_headed {
                names.push(name.into_owned());
            }
        }
        names.dedup();
        has_last_cell && 2 * names.len() > rows.len()
    }

    /// The cells of those columns that hold numbers, without any unit.
    fn numeric_cells<'a>(&self, row: &'a [u8], numeric: &[bool]) -> Vec<Cow<'a, [u8]>> {
        let mut cells = Vec::new();
        for (cell, &is_numeric) in self.dialect.cells(row).zip(numeric) {
            if is_numeric {
                cells.push(without_unit(cell));
            }
        }
        cells
    }

    fn is_units_row(&self, row: &[u8], numeric: &[bool]) -> bool {
        let first = self.dialect.cells(row).next();
        row != self.header.line.1
            && is_units_row(&self.numeric_cells(row, numeric), first.as_deref())
    }

    /// Takes off a units row, and settles the decimal mark. `numeric` says which columns hold numbers.
    ///
    /// # Errors
    ///
    /// If its numbers could have either mark.
    pub fn settle(&mut self, numeric: &[bool]) -> Result<(), InputError> {
        match self.read_row(true)? {
            Some((line, row)) if self.is_units_row(&row, numeric) => {
                self.last_header_line = line;
                let cells = self.dialect.cells(&row);
                self.units = cells.map(|cell| cell_text(&cell)).collect();
            }
            row => self.lines.put_back(row.into_iter()),
        }
        if self.dialect.mark.is_none() {
            self.dialect.mark = self.find_mark(numeric)?;
        }
        Ok(())
    }

    fn find_mark(&mut self, numeric: &[bool]) -> Result<Option<DecimalMark>, InputError> {
        let mut sample: Vec<Line> = Vec::new();
        let mut bytes = 0;
        let mut points = 0;
        let mut commas = 0;
        let mut doubt = None;
        while bytes < SAMPLE_BYTES
            && points + commas < ENOUGH_PROOF
            && let Some(row) = self.read_ahead(sample.is_empty())
        {
            let mut cells = self.numeric_cells(&row.1, numeric);
            cells.retain(|cell| cell.contains(&b'.') || cell.contains(&b','));
            for cell in cells.iter().take(PROOF_PER_ROW) {
                match proven_mark(cell) {
                    Some(DecimalMark::Point) => points += 1,
                    Some(DecimalMark::Comma) => commas += 1,
                    None if doubt.is_none() && self.is_doubtful(cell) => {
                        doubt = Some(ambiguity(cell).at(format!("line {}", row.0)));
                    }
                    None => {}
                }
            }
            bytes += row.1.len() + size_of::<Line>();
            sample.push(row);
        }
        self.lines.put_back(sample.into_iter());
        match (points + commas, doubt) {
            (0, Some(cause)) => Err(InputError::of(self.input().name(), cause)),
            (0, None) => Ok(None),
            _ if commas > points => Ok(Some(DecimalMark::Comma)),
            _ => Ok(Some(DecimalMark::Point)),
        }
    }

    /// For a cell that proves no decimal mark.
    fn is_doubtful(&self, cell: &[u8]) -> bool {
        // Semicolons suggest a locale in which a point groups thousands.
        (cell.contains(&b',') || self.dialect.separator == b';')
            && parse_cell(cell, None) != Parsed::Garbled
            && cell.iter().any(u8::is_ascii_digit)
    }
}

/// Under the numbers' columns a units row has only short words, and before them nothing that looks like a time or a
/// tag.
fn is_units_row(numeric: &[Cow<'_, [u8]>], first: Option<&[u8]>) -> bool {
    let kinds = || numeric.iter().map(|cell| (parse_cell(cell, None), &**cell));
    let is_unit = |cell: &[u8]| {
        cell.len() <= 16
            && !cell[0].is_ascii_digit()
            && !cell.to_ascii_lowercase().ends_with(b"inf")
    };
    let (has_word, is_labelled) = match first {
        Some(first) if !first.is_empty() && numeric.iter().any(|cell| **cell == *first) => {
            (kinds().any(|kind| kind.0 == Parsed::Garbled), true)
        }
        // With a label before it, a dash is a unit and not a missing reading.
        _ => (
            kinds().any(|kind| kind.0 == Parsed::Garbled || kind.1 == b"-"),
            first.is_some_and(is_label),
        ),
    };
    has_word
        && is_labelled
        && kinds()
            .all(|(kind, cell)| kind == Parsed::Missing || kind == Parsed::Garbled && is_unit(cell))
}

fn is_label(cell: &[u8]) -> bool {
    let text = cell_text(cell).to_lowercase();
    let word = text.trim_matches(['[', ']', '(', ')']);
    word.len() < text.len()
        || [
            "", "-", "unit", "units", "einheit", "utc", "s", "text", "name", "time", "date",
        ]
        .contains(&word)
        || ["yy", "hh", "iso"]
            .iter()
            .any(|pattern| word.contains(pattern))
}
