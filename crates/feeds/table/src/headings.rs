//! The words by which a heading says what its column holds.

use meterwatch_frame::without_number;
use meterwatch_words::{name_key, split_unit};

/// The words for a time that may stand beside a meter's name, longest first.
const OWN_TIMES: [&str; 4] = ["timestamp", "datetime", "time", "zeit"];
/// The words that head a quality. One that ends another comes after it.
const QUALITIES: [(&str, Sense); 28] = [
    ("opcquality", Sense::Coded),
    ("dataquality", Sense::Coded),
    ("qualitycode", Sense::Coded),
    ("qualityflag", Sense::Coded),
    ("quality", Sense::Coded),
    ("qual", Sense::Coded),
    ("dataintegrity", Sense::Coded),
    ("validity", Sense::Coded),
    ("qc", Sense::Coded),
    ("dq", Sense::Coded),
    ("invalid", Sense::TrueIsBad),
    ("isvalid", Sense::TrueIsGood),
    ("valid", Sense::TrueIsGood),
    ("isgood", Sense::TrueIsGood),
    ("good", Sense::TrueIsGood),
    ("ok", Sense::TrueIsGood),
    ("questionable", Sense::TrueIsBad),
    ("substituted", Sense::TrueIsBad),
    ("suspect", Sense::TrueIsBad),
    ("stale", Sense::TrueIsBad),
    ("bad", Sense::TrueIsBad),
    ("statuscode", Sense::Vague),
    ("status", Sense::Vague),
    ("flags", Sense::Vague),
    ("flag", Sense::Vague),
    ("error", Sense::Vague),
    ("code", Sense::Vague),
    ("q", Sense::Vague),
];
/// The long layout's columns, best first.
const TAGS: [&str; 23] = [
    "meter",
    "tag",
    "tagname",
    "tag_name",
    "tagpath",
    "tag_path",
    "tagid",
    "tag_id",
    "pointname",
    "point_name",
    "name",
    "point",
    "sensor",
    "variable",
    "entity_id",
    "series",
    "metric",
    "signal",
    "nodeid",
    "path",
    "_field",
    "_measurement",
    "id",
];
const VALUES: [&str; 5] = ["value", "reading", "val", "_value", "state"];
const UNITS: [&str; 5] = ["unit", "units", "uom", "engunit", "engunits"];
/// The long layout's columns are among this many first ones.
const MOST_LONG_COLUMNS: usize = 20;
/// What InfluxDB puts beside its `_time`.
const BOOKKEEPING: [&str; 5] = ["result", "table", "_start", "_stop", "_measurement"];
const JOINERS: [char; 10] = [' ', '_', '.', '-', ':', '/', '(', ')', '[', ']'];

/// What a column holds about readings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aspect {
    Time,
    Quality(QualityWord),
}

/// What a quality's heading says of its cells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sense {
    /// They are codes or words.
    Coded,
    TrueIsGood,
    TrueIsBad,
    /// They may be something else, such as the plant's status.
    Vague,
}

/// A word that heads a quality, by its place in the list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QualityWord(usize);

impl QualityWord {
    /// For a column that only its cells show to be a quality.
    pub(crate) const UNLISTED: Self = Self(QUALITIES.len());

    pub(crate) fn sense(self) -> Sense {
        QUALITIES.get(self.0).map_or(Sense::Vague, |entry| entry.1)
    }
}

impl Aspect {
    fn words() -> impl Iterator<Item = (&'static str, Self)> {
        let quality = |(at, (word, _))| (word, Self::Quality(QualityWord(at)));
        let times = OWN_TIMES.into_iter().map(|word| (word, Self::Time));
        times.chain(QUALITIES.into_iter().enumerate().map(quality))
    }

    /// For a heading that is only such a word.
    pub(crate) fn of(heading: &str) -> Option<Self> {
        let key = name_key(split_unit(heading).0).replace('_', "");
        let word = without_number(&key);
        Some(Self::words().find(|entry| entry.0 == word)?.1)
    }

    /// The ways to read a heading such as `P4 quality`, each with the [`owner_key`] of its meter.
    pub(crate) fn with_owner(heading: &str) -> Vec<(Self, String)> {
        let key = owner_key(heading);
        let mut ways = Vec::new();
        for (word, aspect) in Self::words() {
            for rest in [key.strip_suffix(word), key.strip_prefix(word)] {
                ways.extend(rest.map(|rest| (aspect, rest.trim_matches(JOINERS).into())));
            }
        }
        ways
    }
}

/// The keys of the meters that a heading such as `P4.OPC.health` may be about, longest first.
pub(crate) fn possible_owners(heading: &str) -> impl Iterator<Item = String> {
    let joints = heading.rmatch_indices(JOINERS);
    joints.map(|(at, _)| owner_key(&heading[..at]))
}

pub(crate) fn owner_key(name: &str) -> String {
    name_key(name).trim_matches(JOINERS).into()
}

/// The meter in a heading such as `P4.Value`, or WinCC's `P4 ValueY`.
pub(crate) fn without_value_word(heading: &str) -> Option<&str> {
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

pub(crate) fn is_unit(heading: &str) -> bool {
    UNITS.contains(&name_key(heading).replace('_', "").as_str())
}

pub(crate) fn is_bookkeeping(heading: &str) -> bool {
    BOOKKEEPING.contains(&heading)
}

/// If this is a header of the long layout: the columns that may name the meter, best first, and
/// the value's.
pub(crate) fn find_long(headings: &[String]) -> Option<(Vec<usize>, usize)> {
    let first = headings.iter().take(MOST_LONG_COLUMNS);
    let keys: Vec<String> = first.map(|name| name_key(name)).collect();
    let place = |word: &&str| keys.iter().position(|key| key == word);
    let tags: Vec<usize> = TAGS.iter().filter_map(place).collect();
    let value = VALUES.iter().find_map(place)?;
    // In a wide table, `state` may stand beside any `name` or `id`.
    let is_doubtful = keys[value] == "state" && place(&"entity_id").is_none();
    (!tags.is_empty() && !is_doubtful).then_some((tags, value))
}
