//! The one table reader: a header, a dialect, and rows of data.

use std::borrow::Cow;

use crate::cells::{BLANKS, Cells};
use crate::header::{Header, Score};
use crate::lines::{Line, Lines};
use crate::number::{Cell, is_missing, parse_cell, proven_mark};
use crate::text::{cell_text, decode, excerpt};
use crate::time::is_calendar_time;
use crate::units::without_unit;
use crate::{DecimalMark, InputError, Source, quotes};

/// How much of a table is searched for proof of its decimal mark.
const SAMPLE_BYTES: usize = 1 << 20;
const ENOUGH_PROOF: usize = 50;
const PROOF_PER_ROW: usize = 1000;
/// The first rows show what each column holds. These are enough, and cost no time to speak of.
const FIRST_ROWS: usize = 100;
const FIRST_ROWS_BYTES: usize = 256 << 10;
/// However long they are, this many are needed to show which way their times run.
const LEAST_FIRST_ROWS: usize = 3;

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

    /// Whether a line has this many cells, and is mostly numbers and times.
    fn looks_like_row(&self, line: &[u8], width: usize) -> bool {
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

fn ambiguity(cell: &[u8]) -> String {
    format!(
        "{} could have a decimal mark or a thousands separator; say which with --decimal point or --decimal comma",
        excerpt(cell)
    )
}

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

    /// R begins each row with its name, and gives that column no heading at all.
    fn rows_have_names(&mut self) -> bool {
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
            let name = decode(&cells[0]);
            let is_name = is_header_quoted && row.starts_with(b"\"")
                || name.parse() == Ok(number)
                || is_calendar_time(&name);
            // A first cell that has a heading like "time" is no row name, unless a time follows it.
            let is_headed = crate::stream::is_time_heading(&self.header.names[0])
                && !is_calendar_time(&decode(&cells[1]))
                && !is_header_quoted;
            if is_name && !is_headed {
                names.push(name.into_owned());
            }
        }
        names.dedup();
        has_last_cell && 2 * names.len() > rows.len()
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
    pub(crate) fn settle(&mut self, numeric: &[bool]) -> Result<(), InputError> {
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
                        doubt = Some(format!("line {}: {}", row.0, ambiguity(cell)));
                    }
                    None => {}
                }
            }
            bytes += row.1.len() + size_of::<Line>();
            sample.push(row);
        }
        self.lines.put_back(sample.into_iter());
        match (points + commas, doubt) {
            (0, Some(cause)) => Err(self.error(cause)),
            (0, None) => Ok(None),
            _ if commas > points => Ok(Some(DecimalMark::Comma)),
            _ => Ok(Some(DecimalMark::Point)),
        }
    }

    /// For a cell that proves no decimal mark.
    fn is_doubtful(&self, cell: &[u8]) -> bool {
        // Semicolons suggest a locale in which a point groups thousands.
        (cell.contains(&b',') || self.dialect.separator == b';')
            && parse_cell(cell, None) != Cell::Garbled
            && cell.iter().any(u8::is_ascii_digit)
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
            (kinds().any(|kind| kind.0 == Cell::Garbled), true)
        }
        // With a label before it, a dash is a unit and not a missing reading.
        _ => (
            kinds().any(|kind| kind.0 == Cell::Garbled || kind.1 == b"-"),
            first.is_some_and(is_label),
        ),
    };
    has_word
        && is_labelled
        && kinds()
            .all(|(kind, cell)| kind == Cell::Missing || kind == Cell::Garbled && is_unit(cell))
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
