//! Quoted cells that hold line breaks.

use crate::LONGEST_LINE;
use crate::lines::{Line, Lines};

/// One cell may span this many lines. Beyond that its quote is taken for a stray one.
const MOST_LINES: usize = 100;

/// How a line leaves its quoted cells.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Closed,
    /// Within a cell that began on this line.
    Opened,
    /// Within the same cell as it began in.
    StillOpen,
    /// The quote that would close the cell stands in the middle of one.
    Stray,
}

/// Adds further lines to the row that starts at `out[start]`, while one of its quoted cells is open.
/// Each break becomes a space. If the quote proves to be a stray one, the row is left as it was.
///
/// `is_row` says whether text looks like a whole row, which no cell is likely to hold.
pub(crate) fn join(
    lines: &mut Lines,
    out: &mut Vec<u8>,
    start: usize,
    separators: &[u8],
    is_row: &dyn Fn(&[u8]) -> bool,
) {
    // Most rows have none, and looking for one is quicker than counting.
    let Some(first) = memchr::memchr(b'"', &out[start..]) else {
        return;
    };
    let quotes = memchr::memchr_iter(b'"', &out[start + first..]).count();
    if quotes.is_multiple_of(2) || ending(&out[start..], false, separators) == Ending::Closed {
        return;
    }
    let own_end = out.len();
    let mut joined: Vec<Line> = Vec::new();
    let mut lines_in_cell = 1;
    // An error comes again, once the lines before it have been taken.
    while let Ok(Some(line)) = lines.read(true) {
        let inside = line.1.split(|&byte| byte == b'"').next().unwrap_or(&[]);
        let mut found = ending(&line.1, true, separators);
        if is_row(inside) || out.len() - start > LONGEST_LINE {
            found = Ending::Stray;
        }
        out.push(b' ');
        out.extend(&line.1);
        joined.push(line);
        match found {
            Ending::Closed => return,
            Ending::Opened => lines_in_cell = 1,
            Ending::StillOpen if lines_in_cell < MOST_LINES => lines_in_cell += 1,
            Ending::StillOpen | Ending::Stray => break,
        }
    }
    out.truncate(own_end);
    lines.put_back(joined.into_iter());
}

fn ending(line: &[u8], is_open: bool, separators: &[u8]) -> Ending {
    // Spaces may pad a cell, or be the separator themselves.
    let is_edge = |neighbours: &mut dyn Iterator<Item = &u8>| {
        for byte in neighbours {
            if separators.contains(byte) {
                return true;
            }
            if !matches!(byte, b' ' | b'\t') {
                return false;
            }
        }
        true
    };
    let mut state = if is_open {
        Ending::StillOpen
    } else {
        Ending::Closed
    };
    let mut at = 0;
    while let Some(distance) = memchr::memchr(b'"', &line[at..]) {
        let quote = at + distance;
        at = quote + 1;
        if state == Ending::Closed {
            if is_edge(&mut line[..quote].iter().rev()) {
                state = Ending::Opened;
            }
        } else if line.get(at) == Some(&b'"') {
            at += 1;
        } else if state == Ending::Opened || is_edge(&mut line[at..].iter()) {
            state = Ending::Closed;
        } else {
            return Ending::Stray;
        }
    }
    state
}
