//! Whether a reading's quality cell says that it is good.

use std::collections::BTreeMap;

use crate::number::is_missing;
use crate::text::cell_text;

/// How OPC's and most historians' words begin, as in `Bad_CommFailure`.
const GOOD_STARTS: [&str; 2] = ["good", "ihopcgood"];
const BAD_STARTS: [&str; 6] = [
    "bad",
    "uncertain",
    "questionable",
    "invalid",
    "suspect",
    "doubtful",
];
const GOOD_WORDS: [&str; 2] = ["ok", "valid"];
/// In OPC's codes these two bits are set for a good reading, so that 192 is the usual one.
const OPC_GOOD_BITS: u32 = 0xc0;
/// The codes are OPC's if one in this many is a good one of those.
const MARKS_PER_OPC_CODE: u64 = 10;
/// A column with more different marks than this is no list of codes.
const MOST_MARKS: usize = 1000;

/// A column of qualities.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Quality {
    pub(super) at: usize,
    /// Its heading can mean nothing else. A `status` may be the plant's, so there only words count.
    pub(super) is_sure: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Mark {
    Good,
    OpcGood,
    Bad,
    Empty,
    /// Such as 0, which is good to one historian and bad to the next.
    Other,
}

fn mark(text: &str) -> Mark {
    let starts_with_any = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
    let code = text.trim_end_matches(".0").parse::<u32>();
    match code {
        Ok(code) if code & OPC_GOOD_BITS == OPC_GOOD_BITS => Mark::OpcGood,
        _ if starts_with_any(&GOOD_STARTS) || GOOD_WORDS.contains(&text) => Mark::Good,
        _ if starts_with_any(&BAD_STARTS) => Mark::Bad,
        _ if is_missing(text) => Mark::Empty,
        _ => Mark::Other,
    }
}

fn plain(cell: &[u8]) -> String {
    cell_text(&cell[..cell.len().min(64)]).to_lowercase()
}

/// Counts the marks of a table's quality columns.
#[derive(Debug, Default)]
pub(super) struct Marks(BTreeMap<String, u64>);

impl Marks {
    /// Where the heading is vague, other marks count for nothing.
    pub(super) fn add(&mut self, quality: Quality, cell: &[u8]) {
        let mut text = plain(cell);
        if !quality.is_sure && mark(&text) == Mark::Other {
            text.clear();
        }
        if self.0.len() < MOST_MARKS || self.0.contains_key(&text) {
            *self.0.entry(text).or_default() += 1;
        }
    }

    fn count(&self, kinds: &[Mark]) -> u64 {
        let own = self
            .0
            .iter()
            .filter(|(text, _)| kinds.contains(&mark(text)));
        own.map(|(_, count)| count).sum()
    }

    fn total(&self) -> u64 {
        self.0.values().sum()
    }

    /// Whether most could be nothing but qualities, whatever their heading.
    pub(super) fn are_plain(&self) -> bool {
        let kinds = [Mark::Good, Mark::OpcGood, Mark::Bad, Mark::Empty];
        2 * self.count(&kinds) > self.total()
    }

    pub(super) fn coding(&self) -> Coding {
        if MARKS_PER_OPC_CODE * self.count(&[Mark::OpcGood]) > self.total() {
            return Coding::Opc;
        }
        let others = self.0.iter().filter(|(text, _)| mark(text) == Mark::Other);
        let not_bad = self.total() - self.count(&[Mark::Bad]);
        match others.max_by_key(|(_, count)| **count) {
            Some((text, count)) if 2 * count > not_bad => Coding::Usual(text.clone()),
            Some(_) if !self.are_plain() => Coding::Unclear,
            other => Coding::Words(other.map(|(text, _)| text.clone())),
        }
    }
}

/// What is made of a mark that is not plainly good or bad.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) enum Coding {
    /// It is bad, since the good readings have a word or nothing. This is the commonest such mark.
    Words(Option<String>),
    /// It is bad.
    #[default]
    Opc,
    /// This one is good, since most readings have it.
    Usual(String),
    /// Nothing.
    Unclear,
}

impl Coding {
    pub(super) fn is_bad(&self, quality: Quality, cell: &[u8]) -> bool {
        let text = plain(cell);
        match (mark(&text), self) {
            (Mark::Bad, _) | (Mark::Other, Self::Opc) => true,
            (Mark::Other, Self::Words(_)) => quality.is_sure,
            (Mark::Other, Self::Usual(usual)) => quality.is_sure && text != *usual,
            _ => false,
        }
    }

    /// What the user should be told of it.
    pub(super) fn remark(&self) -> Option<String> {
        match self {
            Self::Words(None) | Self::Opc => None,
            Self::Words(Some(other)) => Some(format!(
                "any quality that is not plainly good is taken as bad, such as '{other}'"
            )),
            Self::Usual(usual) => Some(format!(
                "most readings have the quality '{usual}', so that is taken as good, and other \
                 codes as bad; if that is wrong, write Good and Bad, or rename the column"
            )),
            Self::Unclear => Some(
                "its quality codes are not understood, so they are passed over; write Good and Bad"
                    .into(),
            ),
        }
    }
}
