//! A file as records of typed fields. A faulty field is noted and given a harmless value, so that
//! one pass finds all faults.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::SplitTerminator;

use super::fields::{Field, Fields};

/// After this many, the file is not what we take it for, and more faults would only fill memory.
const MOST_FAULTS: usize = 1000;
/// A message shows no more of a field than this many characters.
const MOST_SHOWN: usize = 24;
/// No figure of a grid is larger, and no base or ratio smaller than its inverse. Within these, no
/// conversion overflows.
const LARGEST: f64 = 1e15;

/// What the next line is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Next {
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

pub(crate) struct Reader<'a> {
    lines: Lines<'a>,
    /// What is left of the present line.
    pub(super) fields: Fields<'a>,
    /// What messages call the present record.
    record: &'static str,
    faults: Vec<String>,
    has_quit: bool,
    /// It has given up, and notes no more faults.
    has_stopped: bool,
}

/// Moving through the lines.
impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            lines: Lines::of(text),
            fields: Fields::default(),
            record: "header",
            faults: Vec::new(),
            has_quit: false,
            has_stopped: false,
        }
    }

    pub(super) fn line(&self) -> usize {
        self.lines.number
    }

    pub(super) fn begin_section(&mut self, record: &'static str) {
        self.record = record;
    }

    /// Passes over one line, whatever it holds.
    pub(super) fn skip_line(&mut self) {
        self.lines.take();
    }

    /// The next line that has fields, without going there.
    pub(super) fn ahead(&self) -> Option<Fields<'a>> {
        self.lines.clone().take_fields()
    }

    pub(super) fn next_record(&mut self) -> Next {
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
    pub(super) fn continue_record(&mut self) -> bool {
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

    pub(super) fn end_early(&mut self) {
        self.stop(format!(
            "line {}: the file ends there, in its {} data; if it is whole, end it with a line `Q`",
            self.line(),
            self.record
        ));
    }

    pub(super) fn refuse_further_records(&mut self) {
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
    pub(super) fn fault(&mut self, field: &str, cause: impl Display) {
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

    pub(super) fn into_faults(self) -> Vec<String> {
        self.faults
    }
}

/// Taking the fields of a line, one after another.
impl<'a> Reader<'a> {
    pub(super) fn skip(&mut self, fields: usize) {
        for _ in 0..fields {
            self.fields.take();
        }
    }

    fn take(&mut self, name: &str) -> Field<'a> {
        let field = self.fields.take();
        if field == Field::Unclosed {
            self.fault(name, "has no closing quote");
        }
        field
    }

    /// Without its padding.
    pub(super) fn text(&mut self, name: &str) -> &'a str {
        match self.take(name) {
            Field::Bare(text) | Field::Quoted(text) => text.trim(),
            Field::Absent | Field::Unclosed => "",
        }
    }

    /// Passes over a name. A figure in its place shows a record of another version, whose further
    /// fields would all be misread.
    pub(super) fn skip_name(&mut self, name: &str) {
        if let Field::Bare(text) = self.take(name)
            && parse_number(text).is_some()
        {
            let shown = shown(text);
            let cause = format_args!("is {shown}, not a name; is the header's version right?");
            self.fault(name, cause);
        }
    }

    /// There is none if it is absent or faulty.
    pub(super) fn optional(&mut self, name: &str) -> Option<f64> {
        let field = self.take(name);
        let cause = match field {
            Field::Absent | Field::Unclosed => return None,
            Field::Quoted(text) => format!("is the text '{}', not a number", shown(text)),
            Field::Bare(text) => match parse_number(text) {
                Some(number) if number.abs() <= LARGEST => return Some(number),
                Some(_) => format!("is {}, which is too large", shown(text)),
                None => format!("is '{}', not a number", shown(text)),
            },
        };
        self.fault(name, cause);
        None
    }

    /// The same for one that has no default, so that it is a fault if it is absent.
    pub(super) fn needed(&mut self, name: &str) -> Option<f64> {
        if self.fields.peek() == Field::Absent {
            self.fault(name, "is missing");
        }
        self.optional(name)
    }

    /// One that is 0 by default, as most are.
    pub(super) fn number(&mut self, name: &str) -> f64 {
        self.optional(name).unwrap_or(0.0)
    }

    /// A base or a ratio.
    pub(super) fn positive(&mut self, name: &str) -> Option<f64> {
        let number = self.optional(name)?;
        if !is_positive(number) {
            self.fault(name, format_args!("is {number:?}; it must be above 0"));
            return None;
        }
        Some(number)
    }

    /// The same, but a 0 stands for the default. MATPOWER writes a ratio of 1 so.
    pub(super) fn positive_or_zero(&mut self, name: &str) -> Option<f64> {
        if self.skip_zero() {
            return None;
        }
        self.positive(name)
    }

    /// Passes over the next field if it is 0 or absent, and says whether it was.
    pub(super) fn skip_zero(&mut self) -> bool {
        let is_zero = match self.fields.peek() {
            Field::Absent => true,
            Field::Bare(text) => parse_number(text) == Some(0.0),
            Field::Quoted(_) | Field::Unclosed => false,
        };
        if is_zero {
            self.skip(1);
        }
        is_zero
    }

    /// A base or a voltage, for which 0 says that it is not given.
    pub(super) fn if_positive(&mut self, name: &str) -> Option<f64> {
        self.optional(name).filter(|&number| is_positive(number))
    }

    /// A whole number, such as a mode or a count.
    pub(super) fn code(&mut self, name: &str, allowed: RangeInclusive<u32>, default: u32) -> u32 {
        let Some(number) = self.optional(name) else {
            return default;
        };
        let code = number as u32;
        if f64::from(code) == number && allowed.contains(&code) {
            return code;
        }
        let (least, most) = allowed.into_inner();
        let cause = format_args!("is {number}, not a whole number from {least} to {most}");
        self.fault(name, cause);
        default
    }

    /// Whether something is in service, as it is by default.
    pub(super) fn status(&mut self, name: &str) -> bool {
        self.code(name, 0..=1, 1) == 1
    }
}

fn is_positive(number: f64) -> bool {
    number * LARGEST >= 1.0
}

pub(super) fn parse_number(text: &str) -> Option<f64> {
    let number = match fast_float2::parse::<f64, _>(text) {
        Ok(number) => number,
        // Fortran may write an exponent with a D.
        Err(_) => fast_float2::parse(text.replace(['D', 'd'], "e")).ok()?,
    };
    (!number.is_nan()).then_some(number)
}

fn shown(text: &str) -> String {
    text.trim().chars().take(MOST_SHOWN).collect()
}
