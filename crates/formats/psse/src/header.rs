//! The lines before the buses.

use std::ops::RangeInclusive;

use crate::WIDE_VERSION;
use crate::fields::{Field, Fields};
use crate::reader::{Next, Reader};
use crate::values::parse_number;
use meterwatch_grid::GridError;

const VERSIONS: RangeInclusive<u32> = 32..=35;
const DEFAULT_BASE_MVA: f64 = 100.0;
const TITLE_LINES: usize = 2;

pub(crate) struct Header {
    pub(crate) version: u32,
    pub(crate) base_mva: f64,
}

/// Whether a text begins as a RAW file of any version does.
pub fn is_raw(text: &str) -> bool {
    if Fields::of(text).are_headings() {
        return true;
    }
    let Some(mut fields) = Reader::new(text).ahead() else {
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
    let stated = reader.optional("REV").map(|version| version as u32);
    let version = check_version(stated.or_else(|| version_in_comment(reader.fields)))
        .map_err(|cause| GridError::Case(vec![format!("line {}: {cause}", reader.line())]))?;
    for _ in 0..TITLE_LINES {
        reader.skip_line();
    }
    if version >= WIDE_VERSION {
        skip_system_wide_data(reader);
    }
    Ok(Header { version, base_mva })
}

/// Old files give it only there, as in `/ PSS/E-29.0` or `/ PSS(R)E 30 RAW`.
fn version_in_comment(fields: Fields<'_>) -> Option<u32> {
    let comment = fields.comment().to_ascii_uppercase();
    let (_, after_name) = comment.split_once("PSS")?.1.split_once('E')?;
    let digits = after_name.trim_start_matches(['-', ' ']);
    let mut numbers = digits.split(|letter: char| !letter.is_ascii_digit());
    numbers.next()?.parse().ok()
}

fn check_version(version: Option<u32>) -> Result<u32, String> {
    let which = match version {
        Some(version) if VERSIONS.contains(&version) => return Ok(version),
        Some(version) => format!("of version {version}"),
        None => "with no version in its header (REV), so probably of version 30 or older".into(),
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
        if !is_keyword && first != "0" {
            return;
        }
        if reader.next_record() != Next::Record {
            return;
        }
    }
}
