//! Times in their usual spellings. They are read once, and are echoed as written.

mod calendar;
mod headings;
mod layouts;
mod moment;

pub use calendar::Calendar;
pub use headings::{is_date_heading, is_time_heading, may_head_time, without_number};
pub use moment::{DAY, HOUR, Moment, ORDERS, Scale};

/// A frame's time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Time<'a> {
    /// As it was written.
    pub stamp: &'a str,
    /// Its place in time, unless it is only a label.
    pub moment: Option<Moment>,
}

impl<'a> Time<'a> {
    /// Gives `None` for an empty stamp.
    pub fn parse(stamp: &'a str) -> Option<Self> {
        (!stamp.is_empty()).then(|| Self {
            stamp,
            moment: Moment::parse(stamp),
        })
    }
}

/// Whether text is a date or a time of day, and no bare number.
pub fn is_calendar_time(text: &str) -> bool {
    text.parse::<f64>().is_err() && Moment::parse(text).is_some()
}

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

/// Seconds since 1970 as an ISO 8601 time in UTC, to the microsecond; `None` beyond the calendar.
pub fn timestamp(seconds: f64) -> Option<String> {
    let time = jiff::Timestamp::from_microsecond((seconds * 1e6).round() as i64).ok()?;
    // Whole milliseconds or microseconds, so that a column's stamps line up.
    let decimals = match time.subsec_microsecond() {
        0 => 0,
        micros if micros % 1000 == 0 => 3,
        _ => 6,
    };
    Some(format!("{time:.decimals$}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_needs_a_unit_that_cannot_be_mistaken() {
        assert_eq!(
            ["1y", "4 s", "1e3ms", "5", "1m", "-1s"].map(parse_duration),
            [Some(31_557_600.0), Some(4.0), Some(1.0), None, None, None]
        );
    }

    #[test]
    fn a_stamp_has_whole_milliseconds_or_microseconds() {
        let stamps = [0.0, 0.5, 0.033_333].map(|seconds| timestamp(86_400.0 + seconds).unwrap());
        assert_eq!(
            stamps,
            ["00Z", "00.500Z", "00.033333Z"].map(|end| format!("1970-01-02T00:00:{end}"))
        );
    }
}
