//! A table's separator and decimal mark.

use std::borrow::Cow;

use meterwatch_words::{Message, Remedy};

use crate::cells::{BLANKS, Cells};
use crate::number::{DecimalMark, Parsed, parse_cell, proven_mark, starts_like_number};
use crate::text::{cell_text, excerpt};

/// How a table's rows are written.
#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub(crate) separator: u8,
    pub(crate) mark: Option<DecimalMark>,
}

impl Default for Dialect {
    fn default() -> Self {
        Self {
            separator: b',',
            mark: Some(DecimalMark::Point),
        }
    }
}

impl Dialect {
    /// Whether [`Cells::plain_numbers`] reads its numbers rightly.
    pub fn has_plain_numbers(&self) -> bool {
        self.separator != BLANKS && self.mark != Some(DecimalMark::Comma)
    }

    /// The names in a header, without unnamed columns at the end.
    pub(crate) fn names(&self, header: &[u8]) -> Vec<String> {
        let mut names: Vec<String> = self.cells(header).map(|cell| cell_text(&cell)).collect();
        while names.pop_if(|name| name.is_empty()).is_some() {}
        names
    }

    /// The cells of a row.
    pub fn cells<'a>(&self, row: &'a [u8]) -> Cells<'a> {
        Cells::new(row, self.separator)
    }

    /// A row's cells, from `least` to `width` of them. Any beyond those must be empty.
    pub fn split<'a>(
        &self,
        row: &'a [u8],
        least: usize,
        width: usize,
    ) -> Result<Vec<Cow<'a, [u8]>>, String> {
        let mut rest = self.cells(row);
        let mut cells = Vec::with_capacity(width);
        cells.extend(rest.by_ref().take(width));
        if cells.len() < least || !rest.all(|cell| cell.is_empty()) {
            return Err(self.ragged(row, width));
        }
        Ok(cells)
    }

    /// Why a row does not fit a header of this width.
    pub fn ragged(&self, row: &[u8], width: usize) -> String {
        let count = self.cells(row).count();
        format!("the row has {count} cells, but the header has {width}")
    }

    /// Whether a line has this many cells, and is mostly numbers and times.
    pub(crate) fn looks_like_row(&self, line: &[u8], width: usize) -> bool {
        let mut cells = 0;
        let mut figures = 0;
        for cell in self.cells(line) {
            cells += 1;
            figures += usize::from(starts_like_number(&cell));
        }
        cells >= width.max(2) && 2 * figures >= cells.min(4)
    }

    /// A number, `None` for a missing one, or why the cell is neither.
    pub fn number(&self, cell: &[u8]) -> Result<Option<f64>, Message> {
        match parse_cell(cell, self.mark) {
            Parsed::Number(value) => Ok(Some(value)),
            Parsed::Missing => Ok(None),
            Parsed::Ambiguous => Err(ambiguity(cell)),
            Parsed::Garbled if proven_mark(cell).is_some() => {
                Err(format!("{} has another decimal mark than the rest", excerpt(cell)).into())
            }
            Parsed::Garbled => Err(format!("{} is not a finite number", excerpt(cell)).into()),
        }
    }
}

pub(crate) fn ambiguity(cell: &[u8]) -> Message {
    let cause = format!(
        "{} could have a decimal mark or a thousands separator",
        excerpt(cell)
    );
    Message::mended_by(cause, Remedy::DecimalMark)
}
