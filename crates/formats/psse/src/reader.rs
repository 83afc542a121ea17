//! A file as sections of records, with the faults that are found in them.

use std::fmt::Display;
use std::ops::Range;
use std::str::SplitTerminator;

use crate::fields::{Field, Fields};

/// After this many, the file is not what we take it for, and more faults would only fill memory.
const MOST_FAULTS: usize = 1000;

/// What the next line is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Next {
    Record,
    EndOfSection,
    /// A `Q` says that nothing follows. The reader says the same once it has given up.
    Quit,
    EndOfFile,
}

/// A row of one of a RAWX file's tables, or a part of one, laid out as a RAW file's line.
pub(crate) struct Row<'a> {
    pub(crate) table: &'static str,
    /// Its place in that, counting from 1.
    pub(crate) number: usize,
    pub(crate) cells: Vec<Field<'a>>,
}

#[derive(Clone)]
struct Lines<'a> {
    rest: SplitTerminator<'a, char>,
    /// They take the place of those.
    rows: Option<&'a [Row<'a>]>,
    /// That of the last one taken, counting from 1.
    number: usize,
}

impl<'a> Lines<'a> {
    fn of(text: &'a str, rows: Option<&'a [Row<'a>]>) -> Self {
        let after_first = &text[text.find(['\r', '\n']).unwrap_or(0)..];
        let has_line_feeds = after_first.trim_start_matches('\r').starts_with('\n');
        Self {
            rest: text.split_terminator(if has_line_feeds { '\n' } else { '\r' }),
            rows,
            number: 0,
        }
    }

    fn take(&mut self) -> Option<&'a str> {
        let line = self.rest.next()?;
        self.number += 1;
        Some(line)
    }

    /// Passes over blank lines, comments and headings.
    fn take_fields(&mut self) -> Option<Fields<'a>> {
        if let Some(rows) = self.rows {
            let row = rows.get(self.number)?;
            self.number += 1;
            return Some(Fields::of_cells(&row.cells));
        }
        loop {
            let fields = Fields::of(self.take()?);
            if !fields.are_over() && !fields.are_headings() {
                return Some(fields);
            }
        }
    }
}

fn kind_of(line: Option<Fields<'_>>) -> Next {
    match line {
        None => Next::EndOfFile,
        Some(fields) if fields.is_end_of_section() => Next::EndOfSection,
        Some(fields) if matches!(fields.peek(), Field::Bare("Q" | "q")) => Next::Quit,
        Some(_) => Next::Record,
    }
}

/// A number of the file, for mending it.
pub(crate) struct Figure {
    /// The line on which its record begins.
    pub(crate) record: usize,
    pub(crate) name: String,
    pub(crate) place: Range<usize>,
    pub(crate) value: f64,
}

pub(crate) struct Reader<'a> {
    text: &'a str,
    lines: Lines<'a>,
    /// What is left of the present line.
    pub(crate) fields: Fields<'a>,
    /// What messages call the present record.
    record: &'static str,
    first_line: usize,
    /// All that have been read, if they are kept.
    figures: Option<Vec<Figure>>,
    faults: Vec<String>,
    /// The places among those of the present record's buses that the case lacks.
    lacking_buses: Vec<usize>,
    has_quit: bool,
    /// It has given up, and notes no more faults.
    has_stopped: bool,
}

impl<'a> Reader<'a> {
    /// `rows` are those of a RAWX file.
    pub(crate) fn new(text: &'a str, rows: Option<&'a [Row<'a>]>, keeps_figures: bool) -> Self {
        Self {
            lines: Lines::of(text, rows),
            fields: Fields::default(),
            record: "header",
            text,
            first_line: 0,
            figures: keeps_figures.then(Vec::new),
            faults: Vec::new(),
            lacking_buses: Vec::new(),
            has_quit: false,
            has_stopped: false,
        }
    }

    /// One that is no part of the file's text, such as a RAWX file's version, is passed over.
    pub(crate) fn note_figure(&mut self, name: &str, field: &str, value: f64) {
        let start = field
            .as_ptr()
            .addr()
            .wrapping_sub(self.text.as_ptr().addr());
        if let Some(figures) = self.figures.as_mut().filter(|_| start < self.text.len()) {
            figures.push(Figure {
                record: self.first_line,
                name: name.into(),
                place: start..start + field.len(),
                value,
            });
        }
    }

    pub(crate) fn into_figures(self) -> Vec<Figure> {
        self.figures.unwrap_or_default()
    }

    pub(crate) fn begin_record(&mut self) {
        self.first_line = self.line();
        self.lacking_buses.clear();
    }

    pub(crate) fn line(&self) -> usize {
        self.lines.number
    }

    /// Where the present line is, for a message.
    pub(crate) fn place(&self) -> String {
        let row = self
            .lines
            .rows
            .and_then(|rows| rows.get(self.line().checked_sub(1)?));
        match row {
            Some(Row { table, number, .. }) => format!("row {number} of {table}"),
            None => format!("line {}", self.line()),
        }
    }

    /// Whether the line that has just ended a section says that one without this word begins.
    pub(crate) fn announces_other_than(&self, keyword: &str) -> bool {
        let comment = self.fields.comment().to_ascii_uppercase();
        let next = comment.split_once("BEGIN");
        next.is_some_and(|(_, next)| !next.contains(keyword))
    }

    pub(crate) fn begin_section(&mut self, record: &'static str) {
        self.record = record;
    }

    /// Passes over the next line if it is a title, whatever else it holds. A RAWX file has none.
    pub(crate) fn skip_title(&mut self, is_data: impl Fn(Fields<'_>) -> bool) {
        let mut ahead = self.lines.clone();
        if ahead.rows.is_none() && !ahead.take().is_some_and(|line| is_data(Fields::of(line))) {
            self.lines = ahead;
        }
    }

    /// The next line that has fields, without going there.
    pub(crate) fn ahead(&self) -> Option<Fields<'a>> {
        self.lines.clone().take_fields()
    }

    pub(crate) fn next_record(&mut self) -> Next {
        if self.has_quit || self.has_stopped {
            return Next::Quit;
        }
        let fields = self.lines.take_fields();
        self.fields = fields.unwrap_or_default();
        let next = kind_of(fields);
        self.has_quit = next == Next::Quit;
        next
    }

    /// Goes to a further line of the same record, which may begin with a 0. Says whether it is there.
    pub(crate) fn continue_record(&mut self) -> bool {
        let is_there = matches!(self.next_record(), Next::Record | Next::EndOfSection);
        if !is_there {
            let line = self.line();
            let record = self.record;
            self.stop(format!(
                "line {line}: the file ends there, within this {record}"
            ));
        }
        is_there
    }

    pub(crate) fn end_early(&mut self) {
        self.stop(format!(
            "line {}: the file ends there, in its {} data; if it is whole, end it with a line `Q`",
            self.line(),
            self.record
        ));
    }

    pub(crate) fn refuse_further_records(&mut self) {
        loop {
            match self.next_record() {
                Next::EndOfSection => {}
                Next::Quit | Next::EndOfFile => return,
                Next::Record => {
                    let line = self.line();
                    self.stop(format!("line {line}: this follows the last section"));
                }
            }
        }
    }

    /// The cause goes first, since an error shows only its first faults.
    fn stop(&mut self, cause: String) {
        if !self.has_stopped {
            self.faults.insert(0, cause);
            self.fields = Fields::default();
            self.has_stopped = true;
        }
    }

    /// Notes a fault of the present line.
    pub(crate) fn fault(&mut self, field: &str, cause: impl Display) {
        if self.has_stopped {
            return;
        }
        let place = self.place();
        let record = self.record;
        let fault = format!("{place}: {field} of this {record} {cause}");
        self.faults.push(fault);
        if self.faults.len() >= MOST_FAULTS {
            self.stop(format!("{place}: no more is read, after so many faults"));
        }
    }

    /// Notes a fault that [`Reader::excuse_lacking_buses`] may take back.
    pub(crate) fn lack_bus(&mut self, field: &str, number: u64) {
        self.lacking_buses.push(self.faults.len());
        self.fault(field, format_args!("is bus {number}, which the case lacks"));
    }

    /// For a record that is out of service, and so may be of a bus that is gone.
    pub(crate) fn excuse_lacking_buses(&mut self) {
        while let Some(at) = self.lacking_buses.pop().filter(|_| !self.has_stopped) {
            self.faults.remove(at);
        }
    }

    pub(crate) fn take_faults(&mut self) -> Vec<String> {
        std::mem::take(&mut self.faults)
    }
}
