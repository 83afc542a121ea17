//! The fields of the reader's line as values, one after another. A faulty one is noted and given a
//! harmless value, so that one pass finds all faults.

use std::ops::RangeInclusive;

use crate::fields::Field;
use crate::reader::Reader;

/// A message shows no more of a field than this many characters.
const MOST_SHOWN: usize = 24;
/// No figure of a grid is larger, and no base or ratio smaller than its inverse. Within these, no
/// conversion overflows.
const LARGEST: f64 = 1e15;

impl<'a> Reader<'a> {
    pub(crate) fn skip(&mut self, fields: usize) {
        for _ in 0..fields {
            self.take("a field");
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
    pub(crate) fn text(&mut self, name: &str) -> &'a str {
        match self.take(name) {
            Field::Bare(text) | Field::Quoted(text) => text.trim(),
            Field::Absent | Field::Unclosed => "",
        }
    }

    /// The same for a name, in which an apostrophe may be doubled.
    pub(crate) fn name(&mut self, field: &str) -> String {
        self.text(field).replace("''", "'")
    }

    /// Passes over a name. A figure in its place shows a record of another version, whose further
    /// fields would all be misread.
    pub(crate) fn skip_name(&mut self, name: &str) {
        if let Field::Bare(text) = self.take(name)
            && parse_number(text).is_some()
        {
            let shown = shown(text);
            let cause = format_args!("is {shown}, not a name; is the header's version right?");
            self.fault(name, cause);
        }
    }

    /// There is none if it is absent or faulty.
    pub(crate) fn optional(&mut self, name: &str) -> Option<f64> {
        let field = self.take(name);
        let cause = match field {
            Field::Absent | Field::Unclosed => return None,
            Field::Quoted(text) => format!("is the text '{}', not a number", shown(text)),
            Field::Bare(text) => match parse_number(text) {
                Some(number) if number.abs() <= LARGEST => {
                    self.note_figure(name, text, number);
                    return Some(number);
                }
                Some(_) => format!("is {}, which is too large", shown(text)),
                None => format!("is '{}', not a number", shown(text)),
            },
        };
        self.fault(name, cause);
        None
    }

    /// The same, but it is no fault if it is anything else.
    pub(crate) fn if_number(&mut self) -> Option<f64> {
        match self.take("a field") {
            Field::Bare(text) => parse_number(text).filter(|number| number.abs() <= LARGEST),
            _ => None,
        }
    }

    /// The same for one that has no default, so that it is a fault if it is absent.
    pub(crate) fn needed(&mut self, name: &str) -> Option<f64> {
        if self.fields.peek() == Field::Absent {
            self.fault(name, "is missing");
        }
        self.optional(name)
    }

    /// One that is 0 by default, as most are.
    pub(crate) fn number(&mut self, name: &str) -> f64 {
        self.optional(name).unwrap_or(0.0)
    }

    /// A base or a ratio.
    pub(crate) fn positive(&mut self, name: &str) -> Option<f64> {
        let number = self.optional(name)?;
        if !is_positive(number) {
            self.fault(name, format_args!("is {number:?}; it must be above 0"));
            return None;
        }
        Some(number)
    }

    /// The same, but a 0 stands for the default. MATPOWER writes a ratio of 1 so.
    pub(crate) fn positive_or_zero(&mut self, name: &str) -> Option<f64> {
        if self.skip_zero() {
            return None;
        }
        self.positive(name)
    }

    /// Passes over the next field if it is 0 or absent, and says whether it was.
    pub(crate) fn skip_zero(&mut self) -> bool {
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
    pub(crate) fn if_positive(&mut self, name: &str) -> Option<f64> {
        self.optional(name).filter(|&number| is_positive(number))
    }

    /// A whole number, such as a mode or a count.
    pub(crate) fn code(&mut self, name: &str, allowed: RangeInclusive<u32>, default: u32) -> u32 {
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

    /// Whether something is in service, as it is by default. What is not may be at a bus that is gone.
    pub(crate) fn status(&mut self, name: &str) -> bool {
        let is_on = self.code(name, 0..=1, 1) == 1;
        if !is_on {
            self.excuse_lacking_buses();
        }
        is_on
    }
}

fn is_positive(number: f64) -> bool {
    number * LARGEST >= 1.0
}

pub(crate) fn parse_number(text: &str) -> Option<f64> {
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
