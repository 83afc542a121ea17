//! Quoted cells that hold line breaks.

use crate::cells::Cells;
use crate::lines::{LONGEST_LINE, Line, Lines};

/// One row may span this many lines. Beyond that its quote is taken for a stray one.
const MOST_LINES: usize = 100;

/// Adds further lines to the row that starts at `out[start]`, while it ends in quotes under any of the
/// `separators`. Each break becomes a space. If the quote proves to be a stray one, the row is left as
/// it was.
///
/// `is_row` says whether text looks like a whole row, which no cell is likely to hold.
pub(crate) fn join(
    lines: &mut Lines,
    out: &mut Vec<u8>,
    start: usize,
    separators: &[u8],
    is_row: &dyn Fn(&[u8]) -> bool,
) {
    // Most rows have no quote, or only whole pairs.
    let row = &out[start..];
    if memchr::memchr(b'"', row).is_none()
        || memchr::memchr_iter(b'"', row).count().is_multiple_of(2)
    {
        return;
    }
    let is_open = |row: &[u8]| {
        separators
            .iter()
            .any(|&at| Cells::new(row, at).end_in_quotes())
    };
    let own_end = out.len();
    let mut joined: Vec<Line> = Vec::new();
    while is_open(&out[start..]) {
        // An error comes again, once the lines before it have been taken.
        let next = lines.read(true).ok().flatten();
        let goes_on = next.as_ref().is_some_and(|(_, line)| {
            let mut parts = line.splitn(2, |&byte| byte == b'"');
            let inside = parts.next().unwrap_or_default();
            // A quote with a word right after it opens a cell, and closes none.
            let opens_cell = parts
                .next()
                .and_then(<[u8]>::first)
                .is_some_and(u8::is_ascii_alphanumeric);
            out.push(b' ');
            out.extend(line);
            !is_row(inside) && !opens_cell
        });
        joined.extend(next);
        if !goes_on || joined.len() > MOST_LINES || out.len() - start > LONGEST_LINE {
            out.truncate(own_end);
            return lines.put_back(joined.into_iter());
        }
    }
}
