//! From a stamp's text to seconds. A stamp is understood whole, or not at all.

use std::ops::Range;

use chrono::{Datelike, NaiveDate};

use super::{DAY, Moment, ORDERS, Scale};

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
/// A date with no year is put in a leap year, so that 29 February exists.
const SOME_YEAR: u64 = 2000;
const DAYS_BEFORE_1970: i32 = 719_163;
/// Seconds since 1970, from 2001 to 2096. Other large numbers count something else.
const EPOCH_SECONDS: Range<f64> = 1e9..4e9;
/// A date, a time with its fraction and a zone need no more runs of digits than this.
const MOST_FIELDS: usize = 10;
/// A longer run of digits would not fit a `u64`.
const MOST_DIGITS: usize = 18;

impl Moment {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if let Some(seconds) = plain_iso(text.as_bytes()) {
            return Some(Self::plain(seconds, Scale::Calendar));
        }
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() => Some(from_number(text, number)),
            Ok(_) => None,
            Err(_) => Words::of(text)?.moment(),
        }
    }
}

pub(crate) fn is_calendar_time(text: &str) -> bool {
    text.parse::<f64>().is_err() && Moment::parse(text).is_some()
}

/// ISO 8601 with seconds and no offset. Most stamps are this, and a narrow table has little else to read.
fn plain_iso(text: &[u8]) -> Option<f64> {
    let text = text.strip_suffix(b"Z").unwrap_or(text);
    let (fixed, rest) = text.split_first_chunk::<19>()?;
    let marks = [fixed[4], fixed[7], fixed[13], fixed[16]];
    if marks != *b"--::" || !matches!(fixed[10], b'T' | b' ') {
        return None;
    }
    let number = |digits: &[u8]| {
        let are_digits = digits.len() <= MOST_DIGITS && digits.iter().all(u8::is_ascii_digit);
        are_digits.then(|| Field::of(digits, 0))
    };
    let at = |start: usize| Some(number(&fixed[start..start + 2])?.value);
    let fraction = match rest {
        [] => 0.0,
        [b'.', digits @ ..] => number(digits)?.as_fraction(),
        _ => return None,
    };
    let day = day_number(number(&fixed[..4])?.value, at(5)?, at(8)?)?;
    let hours = at(11).filter(|&hours| hours < 24)?;
    Some(day * DAY + (clock_seconds(hours, at(14)?, at(17)?)? + fraction))
}

/// A leap second is the 60th.
fn clock_seconds(hours: u64, minutes: u64, seconds: u64) -> Option<f64> {
    (minutes < 60 && seconds <= 60).then(|| (hours * 3600 + minutes * 60 + seconds) as f64)
}

fn from_number(text: &str, number: f64) -> Moment {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let packed = || Words::of(text)?.moment();
    if text.starts_with("20") {
        match (digits, packed()) {
            (12 | 14 | 17, Some(moment)) => return moment,
            // An hour as `yyyymmddhh` looks just like seconds since 1970.
            (10, Some(_)) => return Moment::plain(number, Scale::Unknown),
            _ => {}
        }
    }
    for ticks_per_second in [1.0, 1e3, 1e6, 1e9] {
        let seconds = number / ticks_per_second;
        if EPOCH_SECONDS.contains(&seconds) {
            return Moment::plain(seconds, Scale::Calendar);
        }
    }
    Moment::plain(number, Scale::Unknown)
}

/// A run of digits.
#[derive(Clone, Copy, Default)]
struct Field {
    value: u64,
    digits: usize,
    /// The byte before it, or `M` for a month's name.
    before: u8,
}

/// A stamp, taken apart.
#[derive(Default)]
struct Words {
    fields: [Field; MOST_FIELDS],
    count: usize,
    month: Option<u64>,
    is_afternoon: Option<bool>,
}

impl Words {
    fn of(text: &str) -> Option<Self> {
        let are_alike = |a: &u8, b: &u8| {
            a.is_ascii_digit() && b.is_ascii_digit()
                || a.is_ascii_alphabetic() && b.is_ascii_alphabetic()
        };
        let mut words = Self::default();
        let mut before = 0;
        for run in text.as_bytes().chunk_by(are_alike) {
            if !run[0].is_ascii_digit() {
                before = words.add_other(run);
            } else if words.count == 0 && run.len() > 8 {
                // A date and a time of day, packed together.
                words.add_field(&run[..8], before)?;
                words.add_field(&run[8..], b'T')?;
            } else {
                words.add_field(run, before)?;
            }
        }
        Some(words)
    }

    fn add_field(&mut self, run: &[u8], before: u8) -> Option<()> {
        *self.fields.get_mut(self.count)? = Field::of(run, before);
        self.count += 1;
        Some(())
    }

    /// Gives what the next field has before it.
    fn add_other(&mut self, run: &[u8]) -> u8 {
        if run.eq_ignore_ascii_case(b"am") || run.eq_ignore_ascii_case(b"pm") {
            self.is_afternoon = Some(run[0].eq_ignore_ascii_case(&b'p'));
        }
        let start = &run[..run.len().min(3)];
        for (name, number) in MONTHS.iter().zip(1..) {
            if name.as_bytes().eq_ignore_ascii_case(start) {
                self.month.get_or_insert(number);
                return b'M';
            }
        }
        run[0]
    }

    fn moment(&self) -> Option<Moment> {
        let fields = &self.fields[..self.count];
        let (clock, zone) = self.find_clock()?;
        let mut date = [Field::default(); MOST_FIELDS];
        let mut length = 0;
        for &field in fields[..clock.start].iter().chain(&fields[zone.end..]) {
            date[length] = field;
            length += 1;
        }
        let shift = zone_seconds(&fields[zone]);
        if length == 0 && self.month.is_none() {
            return self.moment_with_no_date(&fields[clock], shift);
        }
        let (days, scale) = self.days(&date[..length])?;
        let time = self.time_of_day(&fields[clock])? - shift;
        let possible = days.into_iter().flatten().next()?;
        Some(Moment {
            seconds: days.map(|day| day.unwrap_or(possible) * DAY + time),
            scale,
        })
    }

    /// The fields of the time of day, and then those of its zone. Either may have none.
    fn find_clock(&self) -> Option<(Range<usize>, Range<usize>)> {
        let fields = &self.fields[..self.count];
        let date_length = match (fields.first()?.digits, self.month) {
            (8, None) => 1,
            (_, None) => 3,
            (_, Some(_)) => 2,
        };
        let before = |at: usize| fields.get(at).map(|field| field.before);
        // Where the year is absent or comes last, only its colons show the time of day.
        let is_early = |&at: &usize| {
            before(at + 1) == Some(b':')
                && fields[at].digits < 4
                && matches!(before(at), Some(0 | b' ' | b'T' | b'['))
        };
        let early = (0..date_length).find(is_early);
        let start = early.unwrap_or(date_length).min(fields.len());
        let is_dashed = before(start + 1) == Some(b'-') && before(start + 2) == Some(b'-');
        let mut end = fields.len().min(start + 1);
        while let Some(mark) = before(end) {
            let goes_on = match mark {
                b'+' => false,
                b'-' => is_dashed && end < start + 3,
                b':' | b'.' | b',' => true,
                _ => early.is_none(),
            };
            if !goes_on {
                break;
            }
            end += 1;
        }
        let zone_length = match (before(end), before(end + 1)) {
            (Some(b'+' | b'-'), Some(b':')) => 2,
            (Some(b'+' | b'-'), _) => 1,
            _ => 0,
        };
        Some((start..end, end..end + zone_length))
    }

    fn moment_with_no_date(&self, clock: &[Field], shift: f64) -> Option<Moment> {
        if let [minutes, seconds, fraction] = clock
            && fraction.before != b':'
        {
            let time = 60.0 * minutes.value as f64 + seconds.value as f64 + fraction.as_fraction();
            return Some(Moment::plain(time, Scale::TimeOfHour));
        }
        // With no seconds, 45:00 is more likely minutes than hours.
        if clock.len() < 3 && clock.first()?.value > 24 {
            return None;
        }
        let time = self.time_of_day(clock)? - shift;
        Some(Moment::plain(time, Scale::TimeOfDay))
    }

    /// Days since 1970, by each order that is possible.
    fn days(&self, date: &[Field]) -> Option<([Option<f64>; ORDERS], Scale)> {
        let only = |year, month, day| [day_number(year, month, day); ORDERS];
        // With neither a year nor a time of day, it is more likely a name.
        let has_clock = self.count > date.len();
        let days = match (date, self.month) {
            ([day], Some(month)) if has_clock => {
                return Some((only(SOME_YEAR, month, day.value), Scale::Yearless));
            }
            ([a, b], None) if b"/-.".contains(&b.before) && has_clock => {
                let month_first = day_number(SOME_YEAR, a.value, b.value);
                let day_first = day_number(SOME_YEAR, b.value, a.value);
                return Some(([month_first, day_first, None], Scale::Yearless));
            }
            ([year, day], Some(month)) if year.digits == 4 => only(year.value, month, day.value),
            ([a, b], Some(month)) => [
                day_number(b.value, month, a.value),
                None,
                day_number(a.value, month, b.value),
            ],
            ([packed], None) if packed.digits == 8 => {
                let digits = packed.value;
                only(digits / 10_000, digits / 100 % 100, digits % 100)
            }
            ([year, month, day], None) if year.digits == 4 => {
                only(year.value, month.value, day.value)
            }
            ([a, b, c], None) => [
                day_number(c.value, a.value, b.value),
                day_number(c.value, b.value, a.value),
                day_number(a.value, b.value, c.value),
            ],
            _ => return None,
        };
        Some((days, Scale::Calendar))
    }

    /// Seconds since midnight, from hours, minutes, seconds and a fraction. Any tail may be absent.
    fn time_of_day(&self, clock: &[Field]) -> Option<f64> {
        let Some((first, rest)) = clock.split_first() else {
            return Some(0.0);
        };
        let value = first.value;
        let at = |place: usize| rest.get(place).map_or(0, |field| field.value);
        let fraction = |place: usize| rest.get(place).map_or(0.0, Field::as_fraction);
        let packed = |digits: u64| (digits / 10_000, digits / 100 % 100, digits % 100);
        let ((mut hours, minutes, seconds), fraction) = match first.digits {
            1..=3 => ((value, at(0), at(1)), fraction(2)),
            4 => (packed(100 * value), 0.0),
            6 => (packed(value), fraction(0)),
            9 => (packed(value / 1000), (value % 1000) as f64 / 1000.0),
            _ => return None,
        };
        // Hours pass 24 only in a time that has elapsed.
        let is_elapsed = self.count == clock.len();
        if hours > 24 && !is_elapsed {
            return None;
        }
        if let Some(is_afternoon) = self.is_afternoon {
            hours = hours % 12 + 12 * u64::from(is_afternoon);
        }
        Some(clock_seconds(hours, minutes, seconds)? + fraction)
    }
}

impl Field {
    fn of(run: &[u8], before: u8) -> Self {
        let run = &run[..run.len().min(MOST_DIGITS)];
        let mut value = 0;
        for digit in run {
            value = 10 * value + u64::from(digit - b'0');
        }
        Self {
            value,
            digits: run.len(),
            before,
        }
    }

    fn as_fraction(&self) -> f64 {
        self.value as f64 * 0.1_f64.powi(self.digits as i32)
    }
}

fn day_number(year: u64, month: u64, day: u64) -> Option<f64> {
    let year = if year < 100 { year + 2000 } else { year };
    let date = NaiveDate::from_ymd_opt(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )?;
    Some(f64::from(date.num_days_from_ce() - DAYS_BEFORE_1970))
}

/// How far a zone is ahead of UTC.
fn zone_seconds(zone: &[Field]) -> f64 {
    let minutes = match zone {
        [] => return 0.0,
        [packed] if packed.digits == 4 => packed.value / 100 * 60 + packed.value % 100,
        [hours] => hours.value.min(99) * 60,
        [hours, minutes, ..] => hours.value.min(99) * 60 + minutes.value,
    };
    let sign = if zone[0].before == b'+' { 1.0 } else { -1.0 };
    sign * 60.0 * minutes as f64
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn both_paths_agree_with_chrono(millis in 0..4_000_000_000_000_i64) {
            let stamp = crate::timestamp(millis as f64 / 1000.0).unwrap();
            let fast = super::plain_iso(stamp.as_bytes()).unwrap();
            let general = super::Words::of(&stamp).unwrap().moment().unwrap();
            prop_assert_eq!(general.seconds, [fast; 3]);
            prop_assert!((fast - millis as f64 / 1000.0).abs() < 1e-5);
        }
    }
}
