//! The one table reader: a header, a dialect, and rows of data.

use crate::cells::{BLANKS, Cells};
use crate::header::{Header, Score};
use crate::lines::{Line, Lines};
use crate::number::{Cell, is_missing, parse_cell, proven_mark};
use crate::text::{cell_text, excerpt};
use crate::{DecimalMark, InputError, Source};

/// A quoted cell may span this many lines. Beyond that its quote is taken for a stray one.
const MOST_JOINED: usize = 16;
/// How much of a table is searched for proof of its decimal mark.
const SAMPLE_BYTES: usize = 1 << 20;
const ENOUGH_PROOF: usize = 50;
/// A column holds text if it has some, and no number, in this many first rows.
const TEXT_SAMPLE_ROWS: usize = 100;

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
        Ok(Self {
            dialect: Dialect {
                separator: header.separator,
                mark,
            },
            lines,
            header,
            units: Vec::new(),
        })
    }

    /// Takes off a units row, and settles the decimal mark. `numeric` says which columns hold numbers.
    pub(crate) fn settle(&mut self, numeric: &[bool]) -> Result<(), InputError> {
        let dialect = self.dialect;
        let numeric_cells = |row: &[u8]| -> Vec<Vec<u8>> {
            dialect
                .cells(row)
                .zip(numeric)
                .filter(|pair| *pair.1)
                .map(|pair| pair.0.into_owned())
                .collect()
        };
        let (mut sample, mut bytes, mut proof, mut doubtful) =
            (Vec::<Line>::new(), 0, [0, 0], None);
        while bytes < SAMPLE_BYTES && proof[0] + proof[1] < ENOUGH_PROOF {
            let Some(row) = self.read_row(sample.is_empty())? else {
                break;
            };
            let cells = numeric_cells(&row.1);
            if sample.is_empty()
                && self.units.is_empty()
                && is_units_row(&cells, dialect.cells(&row.1).next().as_deref())
            {
                self.units = dialect.cells(&row.1).map(|cell| cell_text(&cell)).collect();
                continue;
            }
            for cell in cells
                .iter()
                .filter(|cell| cell.contains(&b'.') || cell.contains(&b','))
                .take(1000)
            {
                match proven_mark(cell) {
                    Some(mark) => proof[usize::from(mark == DecimalMark::Comma)] += 1,
                    // Semicolons suggest a locale in which a point groups thousands.
                    None if (cell.contains(&b',') || dialect.separator == b';')
                        && parse_cell(cell, None) != Cell::Garbled =>
                    {
                        doubtful = doubtful.or_else(|| {
                            cell.iter()
                                .any(u8::is_ascii_digit)
                                .then(|| (row.0, ambiguity(cell)))
                        });
                    }
                    None => {}
                }
            }
            bytes += row.1.len() + 32;
            sample.push(row);
        }
        self.lines.put_back(sample.into_iter());
        self.dialect.mark = match (dialect.mark, proof, doubtful) {
            (Some(given), ..) => Some(given),
            (None, [0, 0], Some((line, cause))) => {
                return Err(self.error(format!("line {line}: {cause}")));
            }
            (None, [0, 0], None) => None,
            (None, [points, commas], _) => Some(if commas > points {
                DecimalMark::Comma
            } else {
                DecimalMark::Point
            }),
        };
        Ok(())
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
                if memchr::memchr_iter(b'"', &out[start..]).count() % 2 == 1 {
                    self.join_quoted(out, start)?;
                }
                return Ok(Some(line));
            }
            out.truncate(start);
        }
    }

    pub(crate) fn read_row(&mut self, wait: bool) -> Result<Option<Line>, InputError> {
        let mut row = Vec::new();
        Ok(self.read_row_into(&mut row, wait)?.map(|line| (line, row)))
    }

    /// The next row, which stays unread.
    pub(crate) fn peek_row(&mut self) -> Result<Option<Line>, InputError> {
        let row = self.read_row(true)?;
        self.lines.put_back(row.clone().into_iter());
        Ok(row)
    }

    /// The places of the columns that hold text. The rows that show it stay unread.
    pub(crate) fn text_columns(&mut self) -> Result<Vec<usize>, InputError> {
        let width = self.header.names.len();
        let mut has_text = vec![false; width];
        let mut has_number = vec![false; width];
        let mut sample = Vec::new();
        while sample.len() < TEXT_SAMPLE_ROWS
            && let Some(row) = self.read_row(true)?
        {
            for (at, cell) in self.dialect.cells(&row.1).take(width).enumerate() {
                match parse_cell(&cell, self.dialect.mark) {
                    Cell::Garbled => has_text[at] = true,
                    Cell::Missing => {}
                    Cell::Number(_) | Cell::Ambiguous => has_number[at] = true,
                }
            }
            sample.push(row);
        }
        self.lines.put_back(sample.into_iter());
        Ok((0..width)
            .filter(|&at| has_text[at] && !has_number[at])
            .collect())
    }

    /// False for an empty row, a comment, and the header again, as in files joined end to end.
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
        !is_comment && !row.iter().all(is_filler) && row != self.header.line.1
    }

    /// Adds the further lines of a quoted cell. A line that looks like a whole row shows that the quote was a stray
    /// one.
    fn join_quoted(&mut self, out: &mut Vec<u8>, start: usize) -> Result<(), InputError> {
        let (own_end, dialect, mut joined) = (out.len(), self.dialect, Vec::new());
        let is_open = |row: &[u8]| {
            let mut cells = dialect.cells(row);
            cells.by_ref().for_each(drop);
            cells.unclosed
        };
        while is_open(&out[start..]) {
            let next = if joined.len() < MOST_JOINED {
                self.lines.read(true)?
            } else {
                None
            };
            let inside = next
                .as_ref()
                .and_then(|line| line.1.split(|&byte| byte == b'"').next());
            let continues = inside.is_some_and(|inside| {
                dialect.separator == BLANKS && inside.len() < 200
                    || dialect.cells(inside).count() < self.header.names.len().max(3)
            });
            joined.extend(next);
            if !continues || out.len() - start > crate::LONGEST_LINE {
                out.truncate(own_end);
                self.lines.put_back(joined.into_iter());
                break;
            }
            out.push(b' ');
            out.extend(joined.last().map_or(&[][..], |line| &line.1));
        }
        Ok(())
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> InputError {
        self.lines.source.error(cause)
    }
}

/// Under the numbers' columns a units row has only short words, and before them nothing that looks like a time or a
/// tag.
fn is_units_row(numeric: &[Vec<u8>], first: Option<&[u8]>) -> bool {
    let kinds = || numeric.iter().map(|cell| (parse_cell(cell, None), cell));
    let is_unit = |cell: &[u8]| {
        cell.len() <= 16
            && !cell[0].is_ascii_digit()
            && !cell.to_ascii_lowercase().ends_with(b"inf")
    };
    let (has_word, is_labelled) = match first {
        Some(first) if !first.is_empty() && numeric.iter().any(|cell| cell == first) => {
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
