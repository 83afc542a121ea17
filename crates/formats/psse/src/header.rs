//! The lines before the buses.

use std::ops::RangeInclusive;

use crate::fields::{Field, Fields};
use crate::reader::{Next, Reader};
use crate::values::parse_number;
use crate::{SHUNTS_VERSION, WIDE_VERSION};
use meterwatch_grid::GridError;

const VERSIONS: RangeInclusive<u32> = 29..=36;
const DEFAULT_BASE_MVA: f64 = 100.0;
const TITLE_LINES: usize = 2;
/// A bus's record has its number, its name, its base voltage and its type, and nearly always more.
const FEWEST_BUS_FIELDS: usize = 4;
/// What comes before the version in a comment.
const VERSION_LEADS: [&str; 9] = [
    "PSS/E", "PSS(TM)E", "PSS(R)E", "PSS®E", "PSSE", "PSS E", "VERSION", "VER", "RAWD",
];

pub(crate) struct Header {
    pub(crate) version: u32,
    pub(crate) base_mva: f64,
    pub(crate) frequency: Option<f64>,
    /// Whether the version is only what its first bus looks like.
    pub(crate) is_guessed: bool,
}

/// Whether a text begins as a RAW file of any version does.
pub(crate) fn is_raw(text: &str) -> bool {
    if Fields::of(text).are_headings() {
        return true;
    }
    let Some(mut fields) = Reader::new(text, None, false).ahead() else {
        return false;
    };
    let is_change_code = matches!(fields.take(), Field::Bare("0" | "1"));
    let has_base = matches!(fields.peek(), Field::Bare(base) if parse_number(base).is_some());
    is_change_code && (has_base || version_in_comment(fields).is_some())
}

/// Leaves the reader before the first bus.
pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Header, GridError> {
    if reader.next_record() == Next::EndOfFile {
        let cause = "the file ends before its header".into();
        return Err(GridError::Case(vec![cause]));
    }
    // An IC of 1 should mean changes to another case, but PSS/E writes whole cases so too.
    reader.code("IC", 0..=1, 0);
    let base_mva = reader.positive("SBASE").unwrap_or(DEFAULT_BASE_MVA);
    let stated = reader.if_positive("REV").map(|version| version as u32);
    let stated = stated.or_else(|| version_in_comment(reader.fields));
    reader.skip(2); // XFRRAT, NXFRAT
    // Some programs write words here, and the frequency is not worth refusing a file for.
    let frequency = reader.if_number();
    let place = reader.place();
    for _ in 0..TITLE_LINES {
        reader.skip_title(is_data);
    }
    let version = check_version(stated.or_else(|| version_of_bus(reader.ahead()?)))
        .map_err(|cause| GridError::Case(vec![format!("{place}: {cause}")]))?;
    if version >= WIDE_VERSION {
        skip_system_wide_data(reader);
    }
    Ok(Header {
        version,
        base_mva,
        frequency,
        is_guessed: stated.is_none(),
    })
}

/// Whether a line is plainly no title, as in a file that lacks those.
fn is_data(mut line: Fields<'_>) -> bool {
    let is_number = |field| matches!(field, Field::Bare(text) if parse_number(text).is_some());
    let is_long = line.count() >= FEWEST_BUS_FIELDS;
    let comment = line.comment().to_ascii_uppercase();
    match [line.take(), line.take(), line.take()] {
        [Field::Bare("0"), ..] => comment.contains("END OF"),
        [number, Field::Quoted(_), base] => is_long && is_number(number) && is_number(base),
        _ => false,
    }
}

/// Old files give it only there, as in `/ PSS/E-29.0`, `/ PSS(R)E 30 RAW` or `/RAWD VER 30`.
fn version_in_comment(fields: Fields<'_>) -> Option<u32> {
    let comment = fields.comment().to_ascii_uppercase();
    let after = |lead: &str| {
        let digits = comment
            .split_once(lead)?
            .1
            .trim_start_matches(['-', ' ', '.', 'V']);
        let digits = digits
            .split(|letter: char| !letter.is_ascii_digit())
            .next()?;
        digits.parse().ok().filter(|_| digits.len() == 2)
    };
    VERSION_LEADS.into_iter().find_map(after)
}

/// Only a bus of the versions that had no `REV` has its shunt, and so ten fields or eleven.
fn version_of_bus(first: Fields<'_>) -> Option<u32> {
    matches!(first.count(), 10 | 11).then_some(SHUNTS_VERSION - 1)
}

fn check_version(version: Option<u32>) -> Result<u32, String> {
    let which = match version {
        Some(version) if VERSIONS.contains(&version) => return Ok(version),
        Some(version) => format!("of version {version}"),
        None => "with no version in its header (REV)".into(),
    };
    let (oldest, newest) = VERSIONS.into_inner();
    Err(format!(
        "this is a PSS/E RAW file {which}; save it as one of versions {oldest} to {newest}"
    ))
}

/// They are the solver's options, each after a keyword. Some programs leave the block out.
fn skip_system_wide_data(reader: &mut Reader<'_>) {
    while let Some(fields) = reader.ahead() {
        let Field::Bare(first) = fields.peek() else {
            return;
        };
        let is_keyword = first.len() > 1 && first.starts_with(char::is_alphabetic);
        if !is_keyword && !fields.is_end_of_section() {
            return;
        }
        if reader.next_record() != Next::Record {
            return;
        }
    }
}
