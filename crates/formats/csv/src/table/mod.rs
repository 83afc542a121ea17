//! The one table reader: a header, a dialect, and rows of data.

mod settle;

use meterwatch_files::Input;
use meterwatch_words::{InputError, Message};

use crate::cells::level_blanks;
use crate::dialect::Dialect;
use crate::header::Header;
use crate::lines::{Line, Lines};
use crate::number::{DecimalMark, is_missing};
use crate::quotes;
use crate::text::cell_text;

/// The first rows show what each column holds. These are enough, and cost no time to speak of.
const FIRST_ROWS: usize = 100;
const FIRST_ROWS_BYTES: usize = 256 << 10;
/// However long they are, this many are needed to show which way their times run.
const LEAST_FIRST_ROWS: usize = 3;

/// A table whose header has been found.
///
/// Where a method takes `wait`, false means that it gives up where a pipe might keep it waiting. An
/// error is given again at each read, so that whoever holds earlier rows can hand them on first.
pub struct Table {
    lines: Lines,
    header: Header,
    dialect: Dialect,
    units: Vec<String>,
    /// Whether the first heading is for a column that has none in the file.
    has_row_names: bool,
    /// The line after which the rows begin.
    last_header_line: u64,
}

impl Table {
    /// Reads as far as the header. That is the line whose names get the best `score`, which counts
    /// those that the caller expects. `wanted` describes such a line, for the error.
    ///
    /// # Errors
    ///
    /// If the input is no text, or has no such line near its start.
    pub fn open(
        input: Input,
        mark: Option<DecimalMark>,
        score: &dyn Fn(&[String]) -> usize,
        wanted: Message,
    ) -> Result<Self, InputError> {
        let mut lines = Lines::new(input.into_text()?);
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

    /// The same table at its first row, unless it is a pipe's.
    ///
    /// # Errors
    ///
    /// If the file cannot be read again.
    pub fn reopen(&self) -> Result<Option<Self>, InputError> {
        let Some(input) = self.input().reopen()? else {
            return Ok(None);
        };
        let mut table = Self {
            lines: Lines::new(input.into_text()?),
            header: self.header.clone(),
            units: self.units.clone(),
            ..*self
        };
        while let Some(row) = table.read_row(true)? {
            if row.0 > self.last_header_line {
                table.put_back([row].into_iter());
                break;
            }
        }
        Ok(Some(table))
    }

    /// What it is read from.
    pub fn input(&self) -> &Input {
        &self.lines.input
    }

    /// The bytes read so far, after unpacking.
    pub fn bytes(&self) -> u64 {
        self.lines.total
    }

    /// How its rows are written.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// The header as it was written.
    pub fn header(&self) -> &Line {
        &self.header.line
    }

    /// One for each cell of a row.
    pub fn headings(&self) -> &[String] {
        &self.header.names
    }

    /// Those that another header would give.
    pub fn headings_of(&self, header: &[u8]) -> Vec<String> {
        let mut headings = self.dialect.names(header);
        if self.has_row_names {
            headings.insert(0, String::new());
        }
        headings
    }

    /// Goes on under another header, as where exports were joined end to end.
    pub fn set_header(&mut self, header: Line, headings: Vec<String>) {
        self.header.names = headings;
        self.header.line = header;
    }

    /// The cells of a row of units under the header, once the table is [settled](Table::settle).
    pub fn units(&self) -> &[String] {
        &self.units
    }

    /// The first rows, which stay unread. It always waits for one.
    pub fn first_rows(&mut self, wait: bool) -> Vec<Line> {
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
    fn read_ahead(&mut self, wait: bool) -> Option<Line> {
        self.read_row(wait).ok().flatten()
    }

    /// Appends the next row of data to `out`, and gives its line.
    ///
    /// # Errors
    ///
    /// If the input fails, or a line is longer than [`LONGEST_LINE`](crate::LONGEST_LINE).
    pub fn read_row_into(
        &mut self,
        out: &mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<u64>, InputError> {
        let start = out.len();
        let dialect = self.dialect;
        let width = self.header.names.len();
        while let Some(line) = self.lines.read_into(out, wait)? {
            level_blanks(&mut out[start..], dialect.separator);
            if self.is_data(&out[start..]) {
                let is_row = |line: &[u8]| dialect.looks_like_row(line, width);
                quotes::join(&mut self.lines, out, start, &[dialect.separator], &is_row);
                return Ok(Some(line));
            }
            out.truncate(start);
        }
        Ok(None)
    }

    /// The same in a buffer of its own.
    ///
    /// # Errors
    ///
    /// Those of [`Table::read_row_into`].
    pub fn read_row(&mut self, wait: bool) -> Result<Option<Line>, InputError> {
        let mut row = Vec::new();
        Ok(self.read_row_into(&mut row, wait)?.map(|line| (line, row)))
    }

    /// Makes these rows the next to be read.
    pub fn put_back(&mut self, rows: impl DoubleEndedIterator<Item = Line>) {
        self.lines.put_back(rows);
    }

    /// Gives up on all rows that have not been read, with this error.
    pub fn fail(&mut self, cause: impl std::fmt::Display) -> InputError {
        self.lines.fail(cause)
    }

    /// Whether a row has begun to arrive, so that its end will not be long.
    pub fn is_arriving(&self) -> bool {
        self.lines.is_within_line()
    }

    /// Whether this line is the last, and has no line end.
    pub fn is_unended(&self, line: u64) -> bool {
        self.lines.unended == Some(line)
    }

    /// Whether such a row's last number is shorter than their writer makes those before it.
    pub fn shows_cut(&self, row: &[u8]) -> bool {
        self.lines.tails.show_cut(row, self.dialect)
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
}
