//! The events, in the order in which they came.

use std::collections::BTreeMap;

use meterwatch_monitor::Severity;
use meterwatch_words::{counted, listed};
use rusqlite::{Connection, Row, params};
use serde::{Deserialize, Serialize};

use crate::database::{History, signed};
use crate::error::Result;

/// Moves that go on for longer than a day begin another row, so that a filter by time still finds them.
const LONGEST_FOLD: f64 = 86_400.0;
const MOST_SETTINGS: usize = 200;
const MOST_NAMES: usize = 4;

/// One event, or a run of moves of taps and shunts.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Happening {
    /// Its place among all. It has none until it is stored.
    pub id: u64,
    /// Its kind, as in an event's JSON.
    pub event: String,
    /// Its frame.
    pub frame: u64,
    /// That frame's time, as given.
    pub time: Option<String>,
    /// The same in seconds since 1970, or the machine's time then if the frame has no date.
    pub at: f64,
    /// The incident that it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub incident: Option<u64>,
    /// How grave it is.
    pub severity: Severity,
    /// Its sentence.
    pub text: String,
    /// If it is of taps and shunts: all that have moved, from its frame on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moves: Option<Moves>,
}

/// Moves of taps and shunts with no other event between them. They are routine, and would hide all else.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Moves {
    /// How many there were.
    pub count: u64,
    /// The frame of the last.
    pub last_frame: u64,
    /// That frame's time, as given.
    pub last_time: Option<String>,
    /// For each of the first few hundred settings: how often it moved, and its last value.
    pub settings: BTreeMap<String, (u64, f64)>,
}

impl Moves {
    /// One move.
    pub fn one(setting: &str, value: f64, frame: u64, time: Option<&str>) -> Self {
        Self {
            count: 1,
            last_frame: frame,
            last_time: time.map(String::from),
            settings: [(setting.into(), (1, value))].into(),
        }
    }
}

impl Happening {
    /// Takes a later one in, if both are moves and are near enough.
    pub(crate) fn absorb(&mut self, later: &Self) -> bool {
        let is_near = (0.0..LONGEST_FOLD).contains(&(later.at - self.at));
        let (Some(own), Some(more), true) = (&mut self.moves, &later.moves, is_near) else {
            return false;
        };
        own.count += more.count;
        own.last_frame = more.last_frame;
        own.last_time.clone_from(&more.last_time);
        for (name, &(count, value)) in &more.settings {
            if own.settings.len() < MOST_SETTINGS || own.settings.contains_key(name) {
                let tally = own.settings.entry(name.clone()).or_default();
                *tally = (tally.0 + count, value);
            }
        }
        let names = listed(own.settings.keys(), MOST_NAMES);
        self.text = format!(
            "{} of taps and shunts: {names}.",
            counted(own.count, "move")
        );
        true
    }
}

/// A stretch of the timeline. The default is all of it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Span {
    /// From this time, in seconds since 1970.
    pub since: Option<f64>,
    /// Up to this one.
    pub until: Option<f64>,
    /// Up to the event with this id.
    pub before: Option<u64>,
}

impl History {
    /// The latest `limit` of the alarms and of the events that are no incident's, newest first.
    pub fn timeline(&self, span: Span, limit: usize) -> Result<Vec<Happening>> {
        let conditions = "id < ? AND at >= ? AND at < ? AND (+incident IS NULL OR kind = 'alarm') ORDER BY id DESC LIMIT ?";
        let values = params![
            span.before.map_or(i64::MAX, signed),
            span.since.unwrap_or(f64::MIN),
            span.until.unwrap_or(f64::MAX),
            signed(limit as u64)
        ];
        self.read(|database| select(database, conditions, values))
    }

    /// An incident's events, oldest first.
    pub fn events_of(&self, incident: u64) -> Result<Vec<Happening>> {
        self.read(|database| {
            select(
                database,
                "incident = ? ORDER BY id",
                params![signed(incident)],
            )
        })
    }
}

pub(crate) fn select(
    database: &Connection,
    conditions: &str,
    values: &[&dyn rusqlite::ToSql],
) -> Result<Vec<Happening>> {
    let mut statement =
        database.prepare_cached(&format!("SELECT * FROM events WHERE {conditions}"))?;
    statement.query_and_then(values, from_row)?.collect()
}

fn from_row(row: &Row<'_>) -> Result<Happening> {
    let moves: Option<String> = row.get("moves")?;
    Ok(Happening {
        id: row.get::<_, i64>("id")? as u64,
        event: row.get("kind")?,
        frame: row.get::<_, i64>("frame")? as u64,
        time: row.get("time")?,
        at: row.get("at")?,
        incident: row
            .get::<_, Option<i64>>("incident")?
            .map(|number| number as u64),
        severity: serde_json::from_value(row.get::<_, String>("severity")?.into())?,
        text: row.get("text")?,
        moves: moves.as_deref().map(serde_json::from_str).transpose()?,
    })
}

/// Adds one, or folds it into the last.
pub(crate) fn put(database: &Connection, new: &Happening) -> Result<()> {
    let mut last = None;
    if new.moves.is_some() {
        last = select(database, "id = (SELECT max(id) FROM events)", &[])?.pop();
    }
    let folded = last.and_then(|mut last| last.absorb(new).then_some(last));
    let row = folded.as_ref().unwrap_or(new);
    database
        .prepare_cached("REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")?
        .execute(params![
            folded.as_ref().map(|last| signed(last.id)),
            row.at,
            signed(row.frame),
            row.time,
            row.event,
            row.incident.map(signed),
            row.severity.name(),
            row.text,
            row.moves.as_ref().map(serde_json::to_string).transpose()?
        ])?;
    Ok(())
}
