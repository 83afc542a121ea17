//! The one table reader: a header, a dialect, and rows of data.

mod dialect;
mod settle;

use crate::header::{Header, Score};
use crate::lines::{Line, Lines};
use crate::number::is_missing;
use crate::text::cell_text;
use crate::{InputError, Source, quotes};
pub(crate) use dialect::{Dialect, starts_like_number};

/// The first rows show what each column holds. These are enough, and cost no time to speak of.
const FIRST_ROWS: usize = 100;
const FIRST_ROWS_BYTES: usize = 256 << 10;
/// However long they are, this many are needed to show which way their times run.
const LEAST_FIRST_ROWS: usize = 3;

pub(crate) struct Table {
    pub(crate) lines: Lines,
    pub(crate) header: Header,
    pub(crate) dialect: Dialect,
    /// The cells of a units row under the header.
    pub(crate) units: Vec<String>,
    /// Whether the first of the header's names is for a column that has no heading at all.
    pub(crate) has_row_names: bool,
    /// The line after which the rows begin.
    last_header_line: u64,
}

impl Table {
    pub(crate) fn open(source: Source, score: Score<'_>, wanted: &str) -> Result<Self, InputError> {
        if source.is_array {
            return Err(source.error(format!(
                "this is a .npy array, but a table with {wanted} is needed"
            )));
        }
        let (mark, mut lines) = (source.decimal_mark, Lines::new(source));
        let header = Header::find(&mut lines, score, wanted)?;
        let mut table = Self {
            dialect: Dialect {
                separator: header.separator,
                mark,
            },
            lines,
            last_header_line: header.line.0,
            header,
            units: Vec::new(),
            has_row_names: false,
        };
        if table.rows_have_names() {
            table.has_row_names = true;
            table.header.names.insert(0, String::new());
        }
        Ok(table)
    }

    /// The same table at its first row, if it is a file's.
    pub(crate) fn reopen(&self) -> Result<Option<Self>, InputError> {
        let Some(source) = self.lines.source.reopen()? else {
            return Ok(None);
        };
        let mut table = Self {
            lines: Lines::new(source),
            header: self.header.clone(),
            units: self.units.clone(),
            ..*self
        };
        while let Some(row) = table.read_row(true)? {
            if row.0 > self.last_header_line {
                table.lines.put_back([row].into_iter());
                break;
            }
        }
        Ok(Some(table))
    }

    /// The first rows, which stay unread. Unless told to `wait`, it waits for only one.
    pub(crate) fn first_rows(&mut self, wait: bool) -> Vec<Line> {
        let mut rows: Vec<Line> = Vec::new();
        let mut bytes = 0;
        while rows.len() < FIRST_ROWS
            && (wait || bytes < FIRST_ROWS_BYTES || rows.len() < LEAST_FIRST_ROWS)
            && let Some(row) = self.read_ahead(wait || rows.is_empty())
        {
            bytes += row.1.len();
            rows.push(row);
        }
        self.lines.put_back(rows.iter().cloned());
        rows
    }

    /// For rows that will be put back. An error comes again, after them.
    pub(crate) fn read_ahead(&mut self, wait: bool) -> Option<Line> {
        self.read_row(wait).ok().flatten()
    }

    /// Appends the next row of data to `out`, and returns its line. See [`Lines::read_into`] for `wait`.
    pub(crate) fn read_row_into(
        &mut self,
        out: &mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<u64>, InputError> {
        let start = out.len();
        loop {
            let Some(line) = self.lines.read_into(out, wait)? else {
                return Ok(None);
            };
            if self.is_data(&out[start..]) {
                let dialect = self.dialect;
                let width = self.header.names.len();
                let is_row = |line: &[u8]| dialect.looks_like_row(line, width);
                quotes::join(&mut self.lines, out, start, &[dialect.separator], &is_row);
                return Ok(Some(line));
            }
            out.truncate(start);
        }
    }

    pub(crate) fn read_row(&mut self, wait: bool) -> Result<Option<Line>, InputError> {
        let mut row = Vec::new();
        Ok(self.read_row_into(&mut row, wait)?.map(|line| (line, row)))
    }

    /// False for an empty row and a comment.
    fn is_data(&self, row: &[u8]) -> bool {
        let is_comment = match row.trim_ascii_start() {
            [b'#', ..] => !self
                .dialect
                .cells(row)
                .next()
                .is_some_and(|cell| is_missing(&cell_text(&cell))),
            [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => true,
            _ => false,
        };
        let is_filler = |&byte: &u8| {
            byte == self.dialect.separator || matches!(byte, b' ' | b'\t' | b'"' | 0x1a)
        };
        !is_comment && !row.iter().all(is_filler)
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> InputError {
        self.lines.source.error(cause)
    }
}
