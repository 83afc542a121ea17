//! Finding a table's header and separator among titles and comments.

use crate::cells::{BLANKS, Cells};
use crate::lines::{Line, Lines};
use crate::number::{Cell, parse_cell};
use crate::quotes;
use crate::text::{cell_text, excerpt};
use crate::units::without_unit;
use crate::{InputError, MOST_COLUMNS};

const SEPARATORS: [u8; 5] = [b',', b';', b'\t', b'|', BLANKS];
/// The header must come within this many lines.
const MOST_PREAMBLE: u64 = 1000;
/// How many lines after a likely header may still hold a better one, if none of them is data.
const LOOKAHEAD: usize = 20;

/// How many of a row's cells are names that the caller expects in a header.
pub(crate) type Score<'a> = &'a dyn Fn(&[String]) -> usize;

#[derive(Clone)]
pub(crate) struct Header {
    pub(crate) line: Line,
    pub(crate) separator: u8,
    /// Without unnamed columns at the end.
    pub(crate) names: Vec<String>,
    /// Any real separator beats blanks, which also split the words of a title; and a plain row beats a comment.
    rank: (bool, usize, bool),
}

impl Header {
    /// The best way to read a line as a header, if there is any.
    fn of(line: &Line, separators: &[u8], score: Score<'_>) -> Result<Option<Self>, String> {
        let uncommented = line.1.strip_prefix(b"# ");
        let mut best: Option<Self> = None;
        for &separator in separators
            .iter()
            .filter(|&&separator| separator == separators[0] || line.1.contains(&separator))
        {
            let cells = Cells::new(uncommented.unwrap_or(&line.1), separator);
            if cells.clone().nth(MOST_COLUMNS).is_some() {
                return Err(format!(
                    "line {} has more than the limit of {MOST_COLUMNS} columns",
                    line.0
                ));
            }
            let names = names_in(cells);
            let rank = (
                separator != BLANKS && names.len() > 1,
                score(&names),
                uncommented.is_none(),
            );
            if rank.1 > 0 && best.as_ref().is_none_or(|best| rank > best.rank) {
                best = Some(Self {
                    line: line.clone(),
                    separator,
                    names,
                    rank,
                });
            }
        }
        Ok(best)
    }

    fn is_followed_by_data(&self, line: &[u8]) -> bool {
        let mut cells = Cells::new(line, self.separator);
        let count = cells.clone().count();
        let fits = if self.rank.0 {
            count > 1
        } else {
            // One more may be the row's name.
            count == self.names.len() || count == self.names.len() + 1
        };
        let is_number = |cell| {
            let kind = parse_cell(&without_unit(cell), None);
            matches!(kind, Cell::Number(_) | Cell::Ambiguous)
        };
        fits && cells.any(is_number)
    }

    /// Reads up to the header, and leaves the lines after it unread. `wanted` describes a header for the error.
    pub(crate) fn find(
        lines: &mut Lines,
        score: Score<'_>,
        wanted: &str,
    ) -> Result<Self, InputError> {
        let mut separators = SEPARATORS.to_vec();
        let (mut best, mut after, mut first_text) = (None::<Self>, Vec::new(), None);
        while after.len() < LOOKAHEAD {
            let mut line = match lines.read(true)? {
                Some(line) if best.is_some() || line.0 <= MOST_PREAMBLE => line,
                _ => break,
            };
            lines.source.check_size(lines.total)?;
            if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..] =
                line.1.strip_prefix(b"\"").unwrap_or(&line.1)
            {
                separators = vec![*separator];
                continue;
            }
            if best
                .as_ref()
                .is_some_and(|best| best.is_followed_by_data(&line.1))
            {
                after.push(line);
                break;
            }
            quotes::join(lines, &mut line.1, 0, &separators, &|_| false);
            first_text = first_text
                .or_else(|| (!line.1.trim_ascii().is_empty()).then(|| (line.0, excerpt(&line.1))));
            match Self::of(&line, &separators, score).map_err(|cause| lines.source.error(cause))? {
                Some(header) if best.as_ref().is_none_or(|best| header.rank >= best.rank) => {
                    (best, after) = (Some(header), Vec::new())
                }
                _ if best.is_some() => after.push(line),
                _ => {}
            }
        }
        lines.put_back(after.into_iter());
        best.ok_or_else(|| match first_text {
            Some((line, text)) => lines.source.error(format!(
                "found no header with {wanted}; line {line} is {text}"
            )),
            None => lines.source.error("it is empty"),
        })
    }
}

/// A header's names, without unnamed columns at the end.
pub(crate) fn names_in(cells: Cells<'_>) -> Vec<String> {
    let mut names: Vec<String> = cells.map(|cell| cell_text(&cell)).collect();
    while names.pop_if(|name| name.is_empty()).is_some() {}
    names
}
