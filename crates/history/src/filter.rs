//! Choosing incidents, from a user's words to SQL.

use std::str::FromStr;

use meterwatch_frame::{Calendar, Moment, parse_duration};
use meterwatch_monitor::{Cause, Severity};
use meterwatch_words::name_key;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

use crate::database::{now, signed};
use crate::error::{HistoryError, Result};

/// Which incidents to take. The default is all, oldest first.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Filter {
    /// Those that had not ended before this time, in seconds since 1970.
    pub since: Option<f64>,
    /// Those that were raised before this one.
    pub until: Option<f64>,
    /// Those that blame the meter with this tag, in any letter case.
    pub meter: Option<String>,
    /// Those that blame this station, or a meter of it.
    pub station: Option<String>,
    /// Those with this cause.
    pub cause: Option<Cause>,
    /// Those with this severity.
    pub severity: Option<Severity>,
    /// Those that are open, or that have ended.
    pub open: Option<bool>,
    /// Those that are acknowledged, or that are not.
    pub acknowledged: Option<bool>,
    /// Those with the same culprit as the incident with this number.
    pub like: Option<u64>,
    /// Those with a higher number than this.
    pub after: Option<u64>,
    /// Those with a lower one.
    pub before: Option<u64>,
    /// Whether the newest comes first.
    pub newest_first: bool,
    /// The most to take.
    pub limit: Option<usize>,
}

impl Filter {
    /// Sets the field with this name from what a user has typed. A time is a date, perhaps with a time of day, or how
    /// long ago, as in `24h`.
    ///
    /// # Errors
    ///
    /// If there is no such field, or the text does not suit it.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        const TRUTHS: [(&str, bool); 2] = [("true", true), ("false", false)];
        match name {
            "since" => self.since = Some(time(text)?),
            "until" => self.until = Some(time(text)?),
            "meter" => self.meter = Some(text.into()),
            "station" => self.station = Some(text.into()),
            "cause" => self.cause = Some(one_of(text, &Cause::NAMED)?),
            "severity" => self.severity = Some(one_of(text, &Severity::NAMED[1..])?),
            "open" => self.open = Some(one_of(text, &TRUTHS)?),
            "acknowledged" => self.acknowledged = Some(one_of(text, &TRUTHS)?),
            "like" => self.like = Some(whole(text)?),
            "after" => self.after = Some(whole(text)?),
            "before" => self.before = Some(whole(text)?),
            "order" => self.newest_first = one_of(text, &[("oldest", false), ("newest", true)])?,
            "limit" => self.limit = Some(whole(text)?),
            _ => return Err(HistoryError::Refused("there is no such filter".into())),
        }
        Ok(())
    }

    /// Users' text is only ever a parameter.
    fn conditions(&self) -> (String, Vec<Value>) {
        let name = |name: &Option<String>| name.as_deref().map(|name| name_key(name).into());
        let number = |number: Option<u64>| number.map(|number| signed(number).into());
        let word = |word: Option<&str>| word.map(|word| word.to_owned().into());
        let open = self.open.map(|is_open| {
            if is_open {
                "ended_at IS NULL"
            } else {
                "ended_at IS NOT NULL"
            }
        });
        let all: [(&str, Option<Value>); 10] = [
            (
                "(ended_at IS NULL OR ended_at >= ?)",
                self.since.map(Value::from),
            ),
            ("raised_at < ?", self.until.map(Value::from)),
            (
                "number IN (SELECT incident FROM blamed WHERE kind = 'meter' AND name = ?)",
                name(&self.meter),
            ),
            (
                "number IN (SELECT incident FROM blamed WHERE kind = 'station' AND name = ?)",
                name(&self.station),
            ),
            ("cause = ?", word(self.cause.map(Cause::name))),
            ("severity = ?", word(self.severity.map(Severity::name))),
            (
                "(number IN (SELECT incident FROM actions WHERE kind = 'acknowledge')) = ?",
                self.acknowledged.map(Value::from),
            ),
            (
                "culprit = (SELECT culprit FROM incidents WHERE number = ?)",
                number(self.like),
            ),
            ("number > ?", number(self.after)),
            ("number < ?", number(self.before)),
        ];
        let given = all
            .into_iter()
            .filter_map(|(condition, value)| Some((condition, value?)));
        let (mut conditions, values): (Vec<&str>, Vec<Value>) = given.unzip();
        conditions.push(open.unwrap_or("true"));
        (conditions.join(" AND "), values)
    }

    /// The numbers of those that it takes.
    pub(crate) fn numbers(&self, database: &Connection) -> Result<Vec<i64>> {
        let (conditions, mut values) = self.conditions();
        let order = if self.newest_first { "DESC" } else { "ASC" };
        values.push(self.limit.map_or(-1, |limit| signed(limit as u64)).into());
        let query = format!(
            "SELECT number FROM incidents WHERE {conditions} ORDER BY number {order} LIMIT ?"
        );
        let mut statement = database.prepare(&query)?;
        let numbers = statement.query_map(params_from_iter(values), |row| row.get(0))?;
        Ok(numbers.collect::<Result<_, _>>()?)
    }
}

fn time(text: &str) -> Result<f64> {
    let mut calendar = Calendar::default();
    calendar.take(Moment::parse(text.trim()));
    let date = calendar.seconds().filter(|_| calendar.is_dated());
    date.or_else(|| Some(now() - parse_duration(text)?))
        .ok_or_else(|| {
            HistoryError::Refused(
                "give a time such as 2026-03-01 or 2026-03-01T08:00, or how long ago, such as 24h"
                    .into(),
            )
        })
}

fn whole<T: FromStr>(text: &str) -> Result<T> {
    text.trim()
        .parse()
        .map_err(|_| HistoryError::Refused("give a whole number".into()))
}

fn one_of<T: Copy>(text: &str, named: &[(&str, T)]) -> Result<T> {
    let found = named
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = named.iter().map(|&(name, _)| name).collect();
        HistoryError::Refused(format!("give one of {}", names.join(", ")))
    })
}
