//! Telling a last line that was cut off inside a number from one that only lacks its line end.

use crate::cells::BLANKS;
use crate::dialect::Dialect;
use crate::number::DecimalMark;

/// The ends of this many lines show how the last column is written.
const LINES: usize = 16;
/// That is room for the longest number, and is quick to copy.
const TAIL_BYTES: usize = 48;
/// A number with this many decimals has lost nothing that matters.
const AMPLE_DECIMALS: usize = 6;
/// A whole number that has lost a digit is a tenth of itself. Half of that allows for its moving.
const SHRINKAGE: f64 = 5.0;

/// The ends of the latest lines.
pub(crate) struct Tails {
    ends: [([u8; TAIL_BYTES], usize); LINES],
    next: usize,
}

impl Default for Tails {
    fn default() -> Self {
        Self {
            ends: [([0; TAIL_BYTES], 0); LINES],
            next: 0,
        }
    }
}

impl Tails {
    pub(crate) fn note(&mut self, line: &[u8]) {
        let tail = &line[line.len().saturating_sub(TAIL_BYTES)..];
        let (bytes, length) = &mut self.ends[self.next];
        bytes[..tail.len()].copy_from_slice(tail);
        *length = tail.len();
        self.next = (self.next + 1) % LINES;
    }

    /// Whether the last cell of the line after these is shorter than their writer makes its numbers.
    pub(crate) fn show_cut(&self, line: &[u8], dialect: Dialect) -> bool {
        let Some(last) = cells_from_end(line, dialect).next() else {
            return false;
        };
        let mut earlier = Vec::new();
        let mut pads_with_zeros = false;
        for (bytes, length) in &self.ends {
            let shapes: Vec<Option<Shape>> = cells_from_end(&bytes[..*length], dialect)
                .map(|cell| Shape::of(cell, dialect))
                .collect();
            pads_with_zeros |= shapes.iter().flatten().any(|shape| shape.is_padded);
            earlier.extend(shapes.into_iter().next().flatten());
        }
        let Some(shape) = Shape::of(last, dialect) else {
            return last == b"-" && !earlier.is_empty() && !self.any_ends_with(last);
        };
        shape.is_shorter_than(&earlier, pads_with_zeros)
    }

    fn any_ends_with(&self, cell: &[u8]) -> bool {
        let mut tails = self.ends.iter().map(|(bytes, length)| &bytes[..*length]);
        tails.any(|tail| tail.ends_with(cell))
    }
}

fn cells_from_end(line: &[u8], dialect: Dialect) -> impl Iterator<Item = &[u8]> {
    let separator = dialect.separator;
    let cells = line.rsplit(move |&byte| byte == separator || separator == BLANKS && byte == b'\t');
    cells.map(<[u8]>::trim_ascii)
}

/// How a number is written.
struct Shape {
    size: f64,
    decimals: usize,
    /// The digits of its exponent.
    exponent: usize,
    /// It ends in a decimal mark, or in an exponent with no digits.
    is_unfinished: bool,
    /// It has a last decimal of 0, where shortest digits would have none.
    is_padded: bool,
}

impl Shape {
    fn of(cell: &[u8], dialect: Dialect) -> Option<Self> {
        let mark = match dialect.mark {
            Some(DecimalMark::Comma) => b',',
            _ => b'.',
        };
        let digits = |part: &[u8]| part.iter().filter(|byte| byte.is_ascii_digit()).count();
        let mut parts = cell.splitn(2, |byte| byte.eq_ignore_ascii_case(&b'e'));
        let mantissa = parts.next()?;
        let exponent = parts.next().map(digits);
        let size = dialect.number(mantissa).ok()??.abs();
        let decimals = mantissa.splitn(2, |&byte| byte == mark).nth(1).map(digits);
        Some(Self {
            size,
            decimals: decimals.unwrap_or(0),
            exponent: exponent.unwrap_or(0),
            is_unfinished: decimals == Some(0) || exponent == Some(0),
            is_padded: decimals > Some(1) && mantissa.ends_with(b"0"),
        })
    }

    fn is_shorter_than(&self, earlier: &[Self], pads_with_zeros: bool) -> bool {
        let least = |part: fn(&Self) -> usize| earlier.iter().map(part).min().unwrap_or(0);
        if self.is_unfinished {
            return !earlier.iter().any(|other| other.is_unfinished);
        }
        // One row shows no habit.
        if earlier.len() < 2 {
            return false;
        }
        // A writer of shortest digits seldom uses exponents throughout, so their loss is a cut.
        if self.exponent < least(|shape| shape.exponent) {
            return true;
        }
        if self.exponent > 0 || self.decimals >= AMPLE_DECIMALS {
            return false;
        }
        // Shortest digits drop one decimal in ten numbers, but two in only a hundred.
        let lost = least(|shape| shape.decimals).saturating_sub(self.decimals);
        if lost >= 2 || lost == 1 && pads_with_zeros {
            return true;
        }
        let is_far_larger = |other: &Self| other.size > SHRINKAGE * self.size;
        self.decimals == 0 && self.size > 0.0 && earlier.iter().all(is_far_larger)
    }
}
