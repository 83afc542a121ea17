//! Times in their usual spellings, read only to learn the interval and to notice disorder. They are echoed as written.

use chrono::{Datelike, NaiveDate};

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
const DAY: f64 = 86_400.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Scale {
    Calendar,
    TimeOfDay,
    /// A bare number, which may be seconds or a count of frames.
    Unknown,
}

/// Seconds, if the month comes before the day and if after. Where only one order is possible, both are that.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Moment {
    seconds: [f64; 2],
    scale: Scale,
}

/// A run of digits, with the byte before it.
#[derive(Clone, Copy, Default)]
struct Field {
    value: u64,
    digits: u32,
    before: u8,
}

fn parse(text: &str) -> Option<Moment> {
    if let Ok(number) = text.parse::<f64>() {
        return from_number(text, number);
    }
    let (mut fields, mut count, mut month, mut afternoon) = ([Field::default(); 10], 0, None, None);
    let mut before = 0;
    for run in text.as_bytes().chunk_by(|a, b| {
        a.is_ascii_digit() && b.is_ascii_digit()
            || a.is_ascii_alphabetic() && b.is_ascii_alphabetic()
    }) {
        if run[0].is_ascii_digit() {
            let value = run
                .iter()
                .take(18)
                .fold(0, |value, digit| 10 * value + u64::from(digit - b'0'));
            *fields.get_mut(count)? = Field {
                value,
                digits: run.len().min(18) as u32,
                before,
            };
            count += 1;
        } else if run.eq_ignore_ascii_case(b"am") || run.eq_ignore_ascii_case(b"pm") {
            afternoon = Some(run[0] | 0x20 == b'p');
        } else if let Some(start) = run.get(..3) {
            month = month.or(MONTHS
                .iter()
                .position(|name| name.as_bytes().eq_ignore_ascii_case(start)));
        }
        before = run[0];
    }
    let fields = &fields[..count];
    if fields.get(1).is_some_and(|second| second.before == b':') {
        return Some(Moment {
            seconds: [time_of_day(fields, afternoon)?; 2],
            scale: Scale::TimeOfDay,
        });
    }
    let (dates, rest) = match (fields, month) {
        ([a, b, rest @ ..], Some(month)) => {
            let (year, day) = if a.digits == 4 { (a, b) } else { (b, a) };
            (
                [day_number(year.value, month as u64 + 1, day.value); 2],
                rest,
            )
        }
        ([date, rest @ ..], None) if date.digits == 8 => ([packed_date(date.value); 2], rest),
        ([a, b, c, rest @ ..], None) if a.digits == 4 => {
            ([day_number(a.value, b.value, c.value); 2], rest)
        }
        ([a, b, c, rest @ ..], None) => (
            [
                day_number(c.value, a.value, b.value),
                day_number(c.value, b.value, a.value),
            ],
            rest,
        ),
        _ => return None,
    };
    let clock = time_of_day(rest, afternoon)?;
    Some(Moment {
        seconds: [dates[0].or(dates[1])?, dates[1].or(dates[0])?].map(|day| day * DAY + clock),
        scale: Scale::Calendar,
    })
}

fn from_number(text: &str, number: f64) -> Option<Moment> {
    let packed = || {
        Some(
            packed_date(number as u64 / 1_000_000)? * DAY + packed_clock(number as u64 % 1_000_000),
        )
    };
    let (seconds, scale) = match number {
        _ if !number.is_finite() => return None,
        _ if text.len() == 14 && text.starts_with("20") && number > 1e13 => {
            (packed()?, Scale::Calendar)
        }
        // Seconds, milliseconds, microseconds or nanoseconds since 1970.
        1e9.. => (
            number / 1000_f64.powi((number.log10() as i32 - 9) / 3),
            Scale::Calendar,
        ),
        _ => (number, Scale::Unknown),
    };
    Some(Moment {
        seconds: [seconds; 2],
        scale,
    })
}

fn day_number(year: u64, month: u64, day: u64) -> Option<f64> {
    let year = i32::try_from(if year < 100 { year + 2000 } else { year }).ok()?;
    let date = NaiveDate::from_ymd_opt(year, month.try_into().ok()?, day.try_into().ok()?)?;
    Some(f64::from(date.num_days_from_ce() - 719_163))
}

fn packed_date(digits: u64) -> Option<f64> {
    day_number(digits / 10_000, digits / 100 % 100, digits % 100)
}

fn packed_clock(digits: u64) -> f64 {
    (digits / 10_000 * 3600 + digits / 100 % 100 * 60 + digits % 100) as f64
}

/// Seconds since midnight UTC, from hours, minutes, seconds, a fraction and a zone, of which any tail may be absent.
fn time_of_day(fields: &[Field], afternoon: Option<bool>) -> Option<f64> {
    let Some(hours) = fields.first() else {
        return Some(0.0);
    };
    let (clock, zone) = fields.split_at(
        (1..fields.len())
            .find(|&at| matches!(fields[at].before, b'+' | b'-'))
            .unwrap_or(fields.len()),
    );
    let mut seconds = match (hours.digits, afternoon) {
        (6, _) => packed_clock(hours.value),
        (1 | 2, Some(afternoon)) => ((hours.value % 12 + 12 * u64::from(afternoon)) * 3600) as f64,
        (1 | 2, None) => (hours.value * 3600) as f64,
        _ => return None,
    };
    for (at, field) in clock.iter().enumerate().skip(1) {
        let unit = if at == 3 || hours.digits == 6 {
            0.1_f64.powi(field.digits as i32)
        } else {
            60_f64.powi(2 - at as i32)
        };
        seconds += field.value as f64 * unit;
    }
    let (sign, minutes) = match zone {
        [] => return Some(seconds),
        [packed] if packed.digits == 4 => {
            (packed.before, packed.value / 100 * 60 + packed.value % 100)
        }
        [hours, rest @ ..] => (
            hours.before,
            hours.value.min(99) * 60 + rest.first().map_or(0, |minutes| minutes.value),
        ),
    };
    Some(seconds + minutes as f64 * if sign == b'+' { -60.0 } else { 60.0 })
}

pub(crate) fn is_calendar_time(text: &str) -> bool {
    text.parse::<f64>().is_err() && parse(text).is_some()
}

/// Numbers by which to sort times, in the order of day and month that fits their given order best.
pub(crate) fn sort_keys<'a>(times: impl Iterator<Item = &'a str>) -> Vec<f64> {
    let seconds: Vec<[f64; 2]> = times
        .map(|time| parse(time).map_or([f64::INFINITY; 2], |moment| moment.seconds))
        .collect();
    let travel = |order: usize| -> f64 {
        seconds
            .windows(2)
            .map(|pair| (pair[1][order] - pair[0][order]).abs())
            .filter(|step| step.is_finite())
            .sum()
    };
    let order = usize::from(travel(1) < travel(0));
    seconds.iter().map(|seconds| seconds[order]).collect()
}

/// How a time fails to follow the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disorder {
    /// It is the same.
    Repeats,
    /// It is earlier.
    RunsBackwards,
}

/// Follows a stream's times.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    last: Option<Moment>,
    /// The first few steps, in seconds.
    steps: Vec<f64>,
}

impl Clock {
    /// Takes the next time. One that it cannot read is passed over.
    pub fn observe(&mut self, time: &str) -> Option<Disorder> {
        let now = parse(time)?;
        let last = self
            .last
            .replace(now)
            .filter(|last| last.scale == now.scale)?;
        // Of the two orders of day and month, believe the one that makes the smaller step forward.
        let steps = [0, 1].map(|order| now.seconds[order] - last.seconds[order]);
        let step = if steps[0].min(steps[1]) > 0.0 {
            steps[0].min(steps[1])
        } else {
            steps[0].max(steps[1])
        };
        if step > 0.0 && now.scale != Scale::Unknown && self.steps.len() < 64 {
            self.steps.push(step);
        }
        match step {
            0.0 => Some(Disorder::Repeats),
            _ if step > 0.0 || now.scale == Scale::TimeOfDay && step < -DAY / 2.0 => None,
            _ => Some(Disorder::RunsBackwards),
        }
    }

    /// The median of the first steps in seconds, once there is one. Bare numbers give none, since their unit is
    /// unknown.
    pub fn interval(&self) -> Option<f64> {
        let mut steps = self.steps.clone();
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len().checked_sub(1)? / 2).copied()
    }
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
    let moment = chrono::DateTime::from_timestamp_micros((seconds * 1e6).round() as i64)?;
    Some(moment.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true))
}
