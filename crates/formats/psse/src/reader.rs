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

#[derive(Debug, Clone)]
struct Lines<'a> {
    rest: SplitTerminator<'a, char>,
    /// That of the last one taken, counting from 1.
    number: usize,
}

impl<'a> Lines<'a> {
    fn of(text: &'a str) -> Self {
        let after_first = &text[text.find(['\r', '\n']).unwrap_or(0)..];
        let has_line_feeds = after_first.trim_start_matches('\r').starts_with('\n');
        Self {
            rest: text.split_terminator(if has_line_feeds { '\n' } else { '\r' }),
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
        loop {
            let fields = Fields::of(self.take()?);
            if !fields.are_over() && !fields.are_headings() {
                return Some(fields);
            }
        }
    }
}

fn kind_of(line: Option<Fields<'_>>) -> Next {
    match line.map(Fields::peek) {
        None => Next::EndOfFile,
        Some(Field::Bare("0")) => Next::EndOfSection,
        Some(Field::Bare("Q" | "q")) => Next::Quit,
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
    has_quit: bool,
    /// It has given up, and notes no more faults.
    has_stopped: bool,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self {
            lines: Lines::of(text),
            fields: Fields::default(),
            record: "header",
            text,
            first_line: 0,
            figures: None,
            faults: Vec::new(),
            has_quit: false,
            has_stopped: false,
        }
    }

    pub(crate) fn keeping_figures(self) -> Self {
        Self {
            figures: Some(Vec::new()),
            ..self
        }
    }

    /// `field` is a part of the file's text.
    pub(crate) fn note_figure(&mut self, name: &str, field: &str, value: f64) {
        if let Some(figures) = &mut self.figures {
            let start = field.as_ptr().addr() - self.text.as_ptr().addr();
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
    }

    pub(crate) fn line(&self) -> usize {
        self.lines.number
    }

    pub(crate) fn begin_section(&mut self, record: &'static str) {
        self.record = record;
    }

    /// Passes over one line, whatever it holds.
    pub(crate) fn skip_line(&mut self) {
        self.lines.take();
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
        let line = self.line();
        let record = self.record;
        let fault = format!("line {line}: {field} of this {record} {cause}");
        self.faults.push(fault);
        if self.faults.len() >= MOST_FAULTS {
            self.stop(format!(
                "line {line}: no more is read, after so many faults"
            ));
        }
    }

    pub(crate) fn take_faults(&mut self) -> Vec<String> {
        std::mem::take(&mut self.faults)
    }
}
