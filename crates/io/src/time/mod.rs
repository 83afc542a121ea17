//! Times in their usual spellings. They are read to order readings and to learn the interval, and
//! are echoed as written.

mod clock;
mod moment;
mod past;
mod replay;
mod spelling;
mod timeline;

pub(crate) use clock::STEPS_PER_REPEAT;
pub use clock::{Clock, Disorder};
pub(crate) use moment::{Moment, ORDERS, Scale};
pub use past::Past;
pub use replay::Replay;
pub(crate) use spelling::is_calendar_time;
pub(crate) use timeline::{Stamps, Timeline};

pub(crate) const HOUR: f64 = 3600.0;
pub(crate) const DAY: f64 = 86_400.0;

/// The seconds in a positive duration such as `20ms`, `4s`, `15min`, `12h`, `30d`, `2w` or `1y`.
pub fn parse_duration(text: &str) -> Option<f64> {
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = match text.trim()[number.len()..].to_lowercase().as_str() {
        "ms" => 1e-3,
        "s" | "sec" | "second" | "seconds" => 1.0,
        "min" | "minute" | "minutes" => 60.0,
        "h" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7.0 * DAY,
        "mo" | "month" | "months" => 365.25 / 12.0 * DAY,
        "y" | "year" | "years" => 365.25 * DAY,
        _ => return None,
    };
    number
        .trim()
        .parse::<f64>()
        .ok()
        .map(|count| count * unit)
        .filter(|seconds| *seconds > 0.0 && seconds.is_finite())
}

/// Whether a stamp shows a whole date, and so is no bare number or time of day.
pub fn is_calendar_stamp(stamp: &str) -> bool {
    Moment::parse(stamp).is_some_and(|moment| moment.scale == Scale::Calendar)
}

/// How far one stamp is after another, in seconds or for bare numbers in their own unit. There is no
/// answer unless both are of one kind.
pub fn step_between(earlier: &str, later: &str) -> Option<f64> {
    let (earlier, later) = Moment::parse(earlier).zip(Moment::parse(later))?;
    (earlier.scale == later.scale).then(|| later.step_from(earlier))
}

/// Seconds since 1970 as an ISO 8601 time in UTC, to the microsecond; `None` beyond the calendar.
pub fn timestamp(seconds: f64) -> Option<String> {
    let moment = chrono::DateTime::from_timestamp_micros((seconds * 1e6).round() as i64)?;
    Some(moment.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true))
}
