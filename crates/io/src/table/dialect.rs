//! A table's separator and decimal mark.

use std::borrow::Cow;

use crate::DecimalMark;
use crate::cells::Cells;
use crate::number::{Cell, parse_cell, proven_mark};
use crate::text::excerpt;

/// How a table's rows are written.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Dialect {
    pub(crate) separator: u8,
    pub(crate) mark: Option<DecimalMark>,
}

impl Dialect {
    pub(crate) fn cells<'a>(&self, row: &'a [u8]) -> Cells<'a> {
        Cells::new(row, self.separator)
    }

    /// A row's cells, from `least` to `width` of them. Any beyond those must be empty.
    pub(crate) fn split<'a>(
        &self,
        row: &'a [u8],
        least: usize,
        width: usize,
    ) -> Result<Vec<Cow<'a, [u8]>>, String> {
        let mut rest = self.cells(row);
        let cells: Vec<_> = rest.by_ref().take(width).collect();
        if cells.len() < least || !rest.all(|cell| cell.is_empty()) {
            return Err(self.ragged(row, width));
        }
        Ok(cells)
    }

    /// Why a row does not fit a header of this width.
    pub(crate) fn ragged(&self, row: &[u8], width: usize) -> String {
        let count = self.cells(row).count();
        format!("the row has {count} cells, but the header has {width}")
    }

    /// Whether a line has this many cells, and is mostly numbers and times.
    pub(super) fn looks_like_row(&self, line: &[u8], width: usize) -> bool {
        let mut cells = 0;
        let mut figures = 0;
        for cell in self.cells(line) {
            cells += 1;
            figures += usize::from(starts_like_number(&cell));
        }
        cells >= width.max(2) && 2 * figures >= cells.min(4)
    }

    /// A number, `None` for a missing one, or why the cell is neither.
    pub(crate) fn number(&self, cell: &[u8]) -> Result<Option<f64>, String> {
        match parse_cell(cell, self.mark) {
            Cell::Number(value) => Ok(Some(value)),
            Cell::Missing => Ok(None),
            Cell::Ambiguous => Err(ambiguity(cell)),
            Cell::Garbled if proven_mark(cell).is_some() => Err(format!(
                "{} has another decimal mark than the rest",
                excerpt(cell)
            )),
            Cell::Garbled => Err(format!("{} is not a finite number", excerpt(cell))),
        }
    }
}

pub(crate) fn starts_like_number(cell: &[u8]) -> bool {
    matches!(
        cell,
        [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9' | b'.', ..]
    )
}

pub(super) fn ambiguity(cell: &[u8]) -> String {
    format!(
        "{} could have a decimal mark or a thousands separator; say which with --decimal point or --decimal comma",
        excerpt(cell)
    )
}
