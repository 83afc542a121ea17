//! Finding a table's header and separator among titles and comments.

use meterwatch_words::{InputError, Message};

use crate::cells::{BLANKS, Cells, level_blanks};
use crate::dialect::Dialect;
use crate::lines::{Line, Lines};
use crate::number::{Parsed, parse_cell};
use crate::quotes;
use crate::suffix::without_unit;
use crate::text::excerpt;

/// The most columns in a table or an array.
pub const MOST_COLUMNS: usize = 2_000_000;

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
        let is_comment = line.1.starts_with(b"# ");
        let mut best: Option<Self> = None;
        for &separator in separators {
            if separator != separators[0] && !line.1.contains(&separator) {
                continue;
            }
            let mut line = line.clone();
            level_blanks(&mut line.1, separator);
            let text = line.1.strip_prefix(b"# ").unwrap_or(&line.1);
            if Cells::new(text, separator).nth(MOST_COLUMNS).is_some() {
                return Err(format!(
                    "line {} has more than the limit of {MOST_COLUMNS} columns",
                    line.0
                ));
            }
            let names = Dialect {
                separator,
                mark: None,
            }
            .names(text);
            let rank = (
                separator != BLANKS && names.len() > 1,
                score(&names),
                !is_comment,
            );
            if rank.1 > 0 && best.as_ref().is_none_or(|best| rank > best.rank) {
                best = Some(Self {
                    line,
                    separator,
                    names,
                    rank,
                });
            }
        }
        Ok(best)
    }

    fn is_followed_by_data(&self, line: &[u8]) -> bool {
        let mut line = line.to_vec();
        level_blanks(&mut line, self.separator);
        let mut cells = Cells::new(&line, self.separator);
        let count = cells.clone().count();
        let fits = if self.rank.0 {
            count > 1
        } else {
            // One more may be the row's name.
            count == self.names.len() || count == self.names.len() + 1
        };
        let is_number = |cell| {
            let kind = parse_cell(&without_unit(cell), None);
            matches!(kind, Parsed::Number(_) | Parsed::Ambiguous)
        };
        fits && cells.any(is_number)
    }

    /// Reads up to the header, and leaves the lines after it unread. `wanted` describes a header for the error.
    pub(crate) fn find(
        lines: &mut Lines,
        score: Score<'_>,
        wanted: Message,
    ) -> Result<Self, InputError> {
        let mut separators = SEPARATORS.to_vec();
        let mut best: Option<Self> = None;
        let mut after = Vec::new();
        let mut first_text = None;
        while after.len() < LOOKAHEAD {
            let mut line = match lines.read(true)? {
                Some(line) if best.is_some() || line.0 <= MOST_PREAMBLE => line,
                _ => break,
            };
            lines.input.check_size(lines.total)?;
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
            match Self::of(&line, &separators, score).map_err(|cause| lines.input.error(cause))? {
                Some(header) if best.as_ref().is_none_or(|best| header.rank >= best.rank) => {
                    (best, after) = (Some(header), Vec::new())
                }
                _ if best.is_some() => after.push(line),
                _ => {}
            }
        }
        lines.put_back(after.into_iter());
        best.ok_or_else(|| match first_text {
            Some((line, text)) => {
                let text = format!(
                    "found no header with {}; line {line} is {text}",
                    wanted.text
                );
                InputError::of(lines.input.name(), Message { text, ..wanted })
            }
            None => lines.input.error("it is empty"),
        })
    }
}
