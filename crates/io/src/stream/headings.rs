//! The words by which a heading says what its column holds.

use crate::text::name_key;
use crate::units::split_unit;

const DATES: [&str; 3] = ["date", "datum", "day"];
const TIMES: [&str; 9] = [
    "timestamp",
    "datetime",
    "time",
    "zeit",
    "period",
    "t",
    "utc",
    "last_changed",
    "last_updated",
];
/// Those that may stand beside a meter's name, longest first.
const OWN_TIMES: [&str; 4] = ["timestamp", "datetime", "time", "zeit"];
/// Best first. OPC's codes need no guess.
const SURE_QUALITIES: [&str; 7] = [
    "opcquality",
    "dataquality",
    "quality",
    "qual",
    "validity",
    "valid",
    "questionable",
];
const VAGUE_QUALITIES: [&str; 4] = ["statuscode", "status", "flag", "q"];
/// The long layout's columns, best first.
const TAGS: [&str; 13] = [
    "meter",
    "tag",
    "tagname",
    "name",
    "point",
    "sensor",
    "variable",
    "entity_id",
    "series",
    "metric",
    "_field",
    "_measurement",
    "id",
];
const VALUES: [&str; 5] = ["value", "reading", "val", "_value", "state"];
/// The long layout's columns are among this many first ones.
const MOST_LONG_COLUMNS: usize = 20;
/// What InfluxDB puts beside its `_time`.
const BOOKKEEPING: [&str; 5] = ["result", "table", "_start", "_stop", "_measurement"];
const JOINERS: [char; 10] = [' ', '_', '.', '-', ':', '/', '(', ')', '[', ']'];

/// What a column holds about readings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Aspect {
    Time,
    /// With its place among the headings, best first.
    Quality(usize),
}

impl Aspect {
    fn words() -> impl Iterator<Item = (&'static str, Self)> {
        let qualities = SURE_QUALITIES
            .into_iter()
            .chain(VAGUE_QUALITIES)
            .enumerate();
        let times = OWN_TIMES.into_iter().map(|word| (word, Self::Time));
        times.chain(qualities.map(|(rank, word)| (word, Self::Quality(rank))))
    }

    /// For a heading that is only such a word.
    pub(super) fn of(heading: &str) -> Option<Self> {
        let key = name_key(split_unit(heading).0).replace('_', "");
        let word = without_number(&key);
        Some(Self::words().find(|entry| entry.0 == word)?.1)
    }

    /// The ways to read a heading such as `P4 quality`, each with the [`owner_key`] of its meter.
    pub(super) fn with_owner(heading: &str) -> Vec<(Self, String)> {
        let key = owner_key(heading);
        let mut ways = Vec::new();
        for (word, aspect) in Self::words() {
            for rest in [key.strip_suffix(word), key.strip_prefix(word)] {
                ways.extend(rest.map(|rest| (aspect, rest.trim_matches(JOINERS).into())));
            }
        }
        ways
    }

    pub(super) fn is_sure(rank: usize) -> bool {
        rank < SURE_QUALITIES.len()
    }
}

/// pandas numbers the headings that repeat, as `Time.1`.
pub(super) fn without_number(heading: &str) -> &str {
    match heading.rsplit_once('.') {
        Some((word, number)) if number.parse::<u32>().is_ok() => word,
        _ => heading,
    }
}

pub(super) fn owner_key(name: &str) -> String {
    name_key(name).trim_matches(JOINERS).into()
}

/// The meter in a heading such as `P4.Value`, or WinCC's `P4 ValueY`.
pub(super) fn without_value_word(heading: &str) -> Option<&str> {
    for word in ["value", "valuey"] {
        let start = heading.len().checked_sub(word.len())?;
        if let Some((name, end)) = heading.split_at_checked(start)
            && end.eq_ignore_ascii_case(word)
            && name.ends_with(JOINERS)
        {
            return Some(name.trim_end_matches([' ', '_', '.', '-', ':', '/']));
        }
    }
    None
}

/// A name's key without its unit or its time zone.
fn stem(key: &str) -> &str {
    let key = key.trim_start_matches('_');
    key.split(['(', '[', '_']).next().unwrap_or(key)
}

pub(super) fn is_date(heading: &str) -> bool {
    let key = name_key(heading);
    DATES.contains(&without_number(stem(&key)))
}

pub(super) fn is_time(heading: &str) -> bool {
    let key = name_key(heading);
    TIMES.contains(&stem(&key)) || TIMES.contains(&key.as_str())
}

/// Whether a heading can only be a time's. With no model to say otherwise, `T_1` is a temperature.
pub fn is_time_heading(heading: &str) -> bool {
    let is_one_letter = stem(&name_key(heading)).len() == 1;
    (is_date(heading) || is_time(heading)) && (!is_one_letter || heading == "t")
}

pub(super) fn is_bookkeeping(heading: &str) -> bool {
    BOOKKEEPING.contains(&heading)
}

/// If this is a header of the long layout: the columns that may name the meter, best first, and
/// the value's.
pub(super) fn find_long(headings: &[String]) -> Option<(Vec<usize>, usize)> {
    let first = headings.iter().take(MOST_LONG_COLUMNS);
    let keys: Vec<String> = first.map(|name| name_key(name)).collect();
    let place = |word: &&str| keys.iter().position(|key| key == word);
    let tags: Vec<usize> = TAGS.iter().filter_map(place).collect();
    let value = VALUES.iter().find_map(place)?;
    // In a wide table, `state` may stand beside any `name` or `id`.
    let is_doubtful = keys[value] == "state" && place(&"entity_id").is_none();
    (!tags.is_empty() && !is_doubtful).then_some((tags, value))
}
