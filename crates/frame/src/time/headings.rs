//! The words that head a column of times.

use meterwatch_words::name_key;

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
/// A heading without the number that pandas gives one that repeats, as in `Time.1`.
pub fn without_number(heading: &str) -> &str {
    match heading.rsplit_once('.') {
        Some((word, number)) if number.parse::<u32>().is_ok() => word,
        _ => heading,
    }
}

/// A name's key without its unit or its time zone.
fn stem(key: &str) -> &str {
    let key = key.trim_start_matches('_');
    key.split(['(', '[', '_']).next().unwrap_or(key)
}

/// Whether a heading is a date's.
pub fn is_date_heading(heading: &str) -> bool {
    let key = name_key(heading);
    DATES.contains(&without_number(stem(&key)))
}

/// Whether a heading may be a time's.
pub fn may_head_time(heading: &str) -> bool {
    let key = name_key(heading);
    TIMES.contains(&stem(&key)) || TIMES.contains(&key.as_str())
}

/// Whether a heading can only be a time's. With no model to say otherwise, `T_1` is a temperature.
pub fn is_time_heading(heading: &str) -> bool {
    let is_one_letter = stem(&name_key(heading)).len() == 1;
    (is_date_heading(heading) || may_head_time(heading)) && (!is_one_letter || heading == "t")
}
