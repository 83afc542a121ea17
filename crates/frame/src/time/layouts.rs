//! From a stamp's text to its moment, by a table of layouts. A stamp is understood whole, or not at all.

use std::ops::Range;

use jiff::civil::{Date, DateTime, Time, date};
use jiff::fmt::strtime::{BrokenDownTime, Meridiem};
use jiff::fmt::temporal::Pieces;

use super::moment::{DAY, Moment, ORDERS, Scale};

/// Each kind of date, as it is read month first, day first and year first. A space stands for
/// whatever parts its numbers and its month.
const DATES: [[&str; ORDERS]; 9] = [
    ["%Y %m %d"; ORDERS],
    ["%m %d %Y", "%d %m %Y", "%m %d %Y"],
    ["%m %d %y", "%d %m %y", "%y %m %d"],
    ["%d %b %Y"; ORDERS],
    ["%b %d %Y"; ORDERS],
    ["%Y %b %d"; ORDERS],
    ["%d %b %y", "%d %b %y", "%y %b %d"],
    ["%b %d %y"; ORDERS],
    ["%Y%m%d"; ORDERS],
];
const YEARLESS_DATES: [[&str; ORDERS]; 3] = [
    ["%b %d"; ORDERS],
    ["%d %b"; ORDERS],
    ["%m %d", "%d %m", "%m %d"],
];

/// The times of day, longest first. Only those with colons can be told from a date, wherever they stand.
const PLAIN_CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%H:%M:%S,%f", "%H:%M:%S:%f", "%H:%M"];
const OTHER_CLOCKS: [&str; 9] = [
    "%H.%M.%S%.f",
    "%H-%M-%S%.f",
    "%H_%M_%S",
    "%H.%M",
    "%Hh%M",
    "%H%M%S%.f",
    "%H%M%S%f",
    "%H%M",
    "%H",
];
const ZONES: [&str; 3] = ["%:z", "%z", "%:::z"];

/// A date with no year is put in a leap year, so that 29 February exists.
const LEAP_YEAR: i16 = 2000;
/// `%Y` takes as few digits as there are, and a year of two is for `%y`.
const YEARS: Range<i16> = 1000..10_000;
/// Seconds since 1970, from 2001 to 2096. Other large numbers count something else.
const EPOCH_SECONDS: Range<f64> = 1e9..4e9;

impl Moment {
    /// Reads a date, a time of day, both, or a bare number. Gives `None` for any other text.
    pub fn parse(stamp: &str) -> Option<Self> {
        // Most stamps are ISO 8601, and a narrow table has little else to read.
        if stamp.as_bytes().get(4) == Some(&b'-')
            && let Ok(iso) = Pieces::parse(stamp)
        {
            let zone = iso.to_numeric_offset().map_or(0, |offset| offset.seconds());
            let clock = Clock {
                time: iso.time().unwrap_or_default(),
                zone,
            };
            return Some(Self::from_micros(clock.micros_on(iso.date())));
        }
        match stamp.parse::<f64>() {
            Ok(number) => number.is_finite().then(|| of_number(stamp, number)),
            Err(_) => of_stopwatch(stamp).or_else(|| of_calendar(stamp)),
        }
    }
}

fn of_number(stamp: &str, number: f64) -> Moment {
    let digits = stamp.bytes().take_while(u8::is_ascii_digit).count();
    let packed = || of_calendar(&format!("{} {}", stamp.get(..8)?, stamp.get(8..)?));
    match digits {
        _ if !stamp.starts_with("20") => {}
        12 | 14 | 17 if let Some(moment) = packed() => return moment,
        // An hour as `yyyymmddhh` looks just like seconds since 1970.
        10 if packed().is_some() => return Moment::plain(number, Scale::Unknown),
        _ => {}
    }
    let mut in_seconds = [1.0, 1e3, 1e6, 1e9].into_iter().map(|ticks| number / ticks);
    match in_seconds.find(|seconds| EPOCH_SECONDS.contains(seconds)) {
        Some(seconds) => Moment::plain(seconds, Scale::Calendar),
        None => Moment::plain(number, Scale::Unknown),
    }
}

/// A time that has elapsed, whose hours may pass 24, or a spreadsheet's `mm:ss.0`.
fn of_stopwatch(stamp: &str) -> Option<Moment> {
    let number = |digits: &str| digits.parse::<u16>().ok().map(f64::from);
    let (first, rest) = stamp.split_once(':')?;
    let first = number(first)?;
    if let Ok(time) = Time::strptime("%H:%M:%S%.f", format!("0:{rest}")) {
        let seconds = time.duration_since(Time::midnight()).as_secs_f64();
        return Some(Moment::plain(3600.0 * first + seconds, Scale::TimeOfDay));
    }
    let (whole, _) = rest.split_once(['.', ','])?;
    number(whole)?;
    let seconds = 60.0 * first + rest.replace(',', ".").parse::<f64>().ok()?;
    Some(Moment::plain(seconds, Scale::TimeOfHour))
}

/// Tries the time of day at each place where it may start, and takes the rest for the date.
fn of_calendar(stamp: &str) -> Option<Moment> {
    let bytes = stamp.as_bytes();
    let starts_number = |&at: &usize| {
        let is_within = match bytes[..at] {
            [.., b'0'..=b'9'] => true,
            // A web server's log has a colon after the year.
            [.., b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b':'] => false,
            [.., last] => last == b':',
            [] => false,
        };
        bytes[at].is_ascii_digit() && !is_within
    };
    let starts = || (0..bytes.len()).filter(starts_number);
    let plain = |at: usize| {
        let (clock, after) = Clock::parse(&stamp[at..], &PLAIN_CLOCKS)?;
        of_date(&format!("{} {after}", &stamp[..at]), Some(clock))
    };
    let last = |at: usize| {
        let (clock, after) = Clock::parse(&stamp[at..], &OTHER_CLOCKS)?;
        let moment = of_date(&stamp[..at], Some(clock))?;
        (moment.scale == Scale::Calendar && date_words(after).is_empty()).then_some(moment)
    };
    if stamp.contains(':')
        && let Some(moment) = starts().find_map(plain)
    {
        return Some(moment);
    }
    of_date(stamp, None).or_else(|| starts().find_map(last))
}

fn of_date(written: &str, clock: Option<Clock>) -> Option<Moment> {
    let words = date_words(written);
    let text = words.join(" ");
    if words.is_empty() {
        let seconds = clock?.micros_on(date(1970, 1, 1)) as f64 / 1e6;
        return Some(Moment::plain(seconds, Scale::TimeOfDay));
    }
    let read = |layouts: &[&str; ORDERS], scale: Scale| {
        let dates = layouts.map(|layout| parse_date(layout, &text, &words));
        let possible = dates.into_iter().flatten().next()?;
        let micros = dates.map(|date| {
            clock
                .unwrap_or_default()
                .micros_on(date.unwrap_or(possible))
        });
        Some(Moment {
            seconds: micros.map(|micros| micros as f64 / 1e6),
            scale,
        })
    };
    let whole = DATES
        .iter()
        .find_map(|layouts| read(layouts, Scale::Calendar));
    // With neither a year nor a time of day, it is more likely a name. Two numbers that are not joined
    // may have had a month of another language between them.
    let is_joined = written.contains(['/', '-', '.']) || text.contains(char::is_alphabetic);
    let mut yearless = YEARLESS_DATES
        .iter()
        .filter(|_| clock.is_some() && is_joined);
    whole.or_else(|| yearless.find_map(|layouts| read(layouts, Scale::Yearless)))
}

/// Its numbers, and the first three letters of a month. Other words are weekdays and names of zones.
fn date_words(text: &str) -> Vec<&str> {
    let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic());
    let runs = text.as_bytes().chunk_by(|a, b| kind(a) == kind(b));
    let words = runs.filter_map(|run| match run[0].is_ascii_digit() {
        true => Some(run),
        false => run
            .get(..3)
            .filter(|start| BrokenDownTime::parse("%b", start).is_ok()),
    });
    words.filter_map(|word| str::from_utf8(word).ok()).collect()
}

fn parse_date(layout: &str, text: &str, words: &[&str]) -> Option<Date> {
    // A space in a layout matches nothing too, and a number may lack its leading zero.
    let is_packed = !layout.contains(' ');
    if layout.split(' ').count() != words.len() || is_packed && text.len() != "yyyymmdd".len() {
        return None;
    }
    let parsed = BrokenDownTime::parse(layout, text).ok()?;
    let year = Some(parsed.year().unwrap_or(LEAP_YEAR)).filter(|year| YEARS.contains(year))?;
    Date::new(year, parsed.month()?, parsed.day()?).ok()
}

/// A time of day, with the seconds by which its zone is ahead of UTC.
#[derive(Debug, Clone, Copy, Default)]
struct Clock {
    time: Time,
    zone: i32,
}

impl Clock {
    /// Also gives the text that follows it.
    fn parse<'a>(text: &'a str, layouts: &[&str]) -> Option<(Self, &'a str)> {
        let ends_word = |rest: &str| {
            !rest.starts_with(|it: char| it.is_ascii_digit() || ":.,".contains(it))
                || rest.starts_with(", ")
        };
        let take = |layouts: &[&str], text: &'a str| {
            layouts.iter().find_map(|layout| {
                let (parsed, length) = BrokenDownTime::parse_prefix(layout, text).ok()?;
                Some((parsed, text[length..].trim_start())).filter(|_| ends_word(&text[length..]))
            })
        };
        // Some loggers end a day with its hour 24.
        if let Some(minutes) = text.strip_prefix("24:") {
            let midnight = format!("00:{minutes}");
            let (clock, rest) = Self::parse(&midnight, layouts)?;
            let zone = clock.zone - DAY as i32;
            return Some((Self { zone, ..clock }, &text[text.len() - rest.len()..]));
        }
        let (parsed, mut rest) = take(layouts, text)?;
        let mut time = parsed.to_time().ok()?;
        if let Some((parsed, after)) = take(&["%p"], rest)
            && !rest[2..].starts_with(char::is_alphabetic)
        {
            let noon = if parsed.meridiem() == Some(Meridiem::PM) {
                12
            } else {
                0
            };
            time = time.with().hour(time.hour() % 12 + noon).build().ok()?;
            rest = after;
        }
        let mut zone = 0;
        // The offset may follow a name, as in `GMT+01:00`.
        if let Some((parsed, after)) = take(&ZONES, rest.trim_start_matches(char::is_uppercase)) {
            (zone, rest) = (parsed.offset()?.seconds(), after);
        }
        Some((Self { time, zone }, rest))
    }

    /// Since 1970.
    fn micros_on(self, day: Date) -> i64 {
        let elapsed = day
            .to_datetime(self.time)
            .duration_since(DateTime::from(date(1970, 1, 1)));
        elapsed.as_micros() as i64 - i64::from(self.zone) * 1_000_000
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// 12:01:58 on 4 March 2026, as `date -u -d` gives it.
    const SECONDS: f64 = 1_772_625_718.0;

    #[test]
    fn each_way_to_write_one_time_gives_that_time() {
        let stamps = [
            "2026-03-04T12:01:58Z",
            "2026-03-04 13:01:58+01:00",
            "2026-03-04 13:01:58 +0100 CET",
            "2026-03-04 06:31:58-0530",
            "2026-03-04 12:01:58.000 America/New_York",
            "2026-03-04 12:01:58:000",
            "2026-3-4 12:01:58 PM",
            "2026-03-04_12-01-58",
            "2026-03-04 12.01.58",
            "2026-03-04-12.01.58.000000",
            "2026/03/04 12:01:58",
            "2026年3月4日 12:01:58",
            "4.3.2026 12.01.58",
            "04.03.2026, 12:01:58,0",
            "3/4/26 12:01:58pm",
            "04-MAR-26 12.01.58.000 PM",
            "04MAR2026:12:01:58",
            "[04/Mar/2026:13:01:58 +0100]",
            "March 4th, 2026 12:01:58",
            "Wed Mar  4 12:01:58 UTC 2026",
            "Wed, 04 Mar 2026 07:01:58 -0500",
            "Wed Mar 04 2026 13:01:58 GMT+0100 (Central European Standard Time)",
            "12:01:58 04/03/2026",
            "20260304T120158Z",
            "20260304120158000",
            "1772625718",
            "1772625718000",
        ];
        for stamp in stamps {
            let moment = Moment::parse(stamp).unwrap_or_else(|| panic!("{stamp}"));
            assert!(moment.seconds.contains(&SECONDS), "{stamp}: {moment:?}");
            assert_eq!(moment.scale, Scale::Calendar, "{stamp}");
        }
    }

    #[test]
    fn a_stamp_that_shows_less_still_gives_its_steps() {
        let pairs = [
            (["Dec 31 23:59:58", "Jan  1 00:00:02"], Scale::Yearless),
            (["03/04 23:59:58", "03/05 00:00:02"], Scale::Yearless),
            (["23:59:58", "00:00:02"], Scale::TimeOfDay),
            (["24:59:58", "25:00:02"], Scale::TimeOfDay),
            (["59:58.0", "00:02.0"], Scale::TimeOfHour),
            (["12:30.5", "12:34.5"], Scale::TimeOfHour),
            (["2026-03-04 24:00", "2026-03-05 00:00:04"], Scale::Calendar),
            (["2026030412", "2026030416"], Scale::Unknown),
        ];
        for (stamps, scale) in pairs {
            let [earlier, later] = stamps.map(|stamp| Moment::parse(stamp).unwrap());
            assert_eq!(
                (later.step_from(earlier), later.scale),
                (4.0, scale),
                "{stamps:?}"
            );
        }
    }

    #[test]
    fn names_and_stamps_that_are_only_partly_understood_are_no_times() {
        for text in [
            "4 Okt 26 12:01:00",
            "45:00",
            "Mar 4",
            "P4-5",
            "2026-03",
            "1,5",
            "12 MW",
            "inf",
            "",
        ] {
            assert_eq!(Moment::parse(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_quick_path_and_the_layouts_agree(millis in 0..4_000_000_000_000_i64) {
            let stamp = crate::timestamp(millis as f64 / 1000.0).unwrap();
            let expected = Some(Moment::plain(millis as f64 / 1000.0, Scale::Calendar));
            prop_assert_eq!([Moment::parse(&stamp), of_calendar(&stamp)], [expected; 2]);
        }

        #[test]
        fn no_text_causes_a_panic(text in "[0-9:./TZ +apmé年-]{0,30}") {
            Moment::parse(&text);
        }
    }
}
