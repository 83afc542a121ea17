//! What operators do: acknowledge, note, mute and unmute.
//!
//! An action is only written here, by whatever process. The monitor finds it, tells of it as an event, and leaves out
//! the meters that are muted. So the page, the API and the command all work alike, even while no monitor runs.

use std::fmt;
use std::sync::atomic::Ordering;

use meterwatch_monitor::Remark;
use meterwatch_words::{grouped, name_key};
use rusqlite::{Connection, OptionalExtension, Row, Transaction, params};
use serde::{Serialize, Serializer};

use crate::database::{History, now, signed};
use crate::error::{HistoryError, Result};
use crate::story::utc;

const LONGEST_NOTE: usize = 2000;
const LONGEST_NAME: usize = 80;
const MOST_NOTES: i64 = 200;
/// A meter that is out for longer belongs in the meter list, switched off.
const LONGEST_MUTING: f64 = 366.0 * 86_400.0;

/// One thing that an operator has done.
#[derive(Debug, Clone, PartialEq)]
pub struct Action {
    /// What it was.
    pub deed: Deed,
    /// What was said.
    pub remark: Remark,
}

/// The kinds of action.
#[derive(Debug, Clone, PartialEq)]
pub enum Deed {
    /// The incident with this number was taken on.
    Acknowledge(u64),
    /// It was given a note.
    Note(u64),
    /// The meter with this tag was muted, until this many seconds since 1970.
    Mute(String, f64),
    /// Its muting was ended.
    Unmute(String),
}

/// A meter that is left out for a time.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Muting {
    /// Its tag.
    pub meter: String,
    /// When that ends, in seconds since 1970. In JSON it is a time in UTC.
    #[serde(serialize_with = "in_utc")]
    pub until: f64,
    /// Why.
    #[serde(flatten)]
    pub remark: Remark,
}

impl fmt::Display for Muting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (meter, until, note) = (&self.meter, utc(self.until), &self.remark.note);
        write!(formatter, "{meter} is muted until {until}: {note}")
    }
}

fn in_utc<S: Serializer>(seconds: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&utc(*seconds))
}

/// What a monitor has yet to hear of.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct News {
    /// Oldest first.
    pub actions: Vec<Action>,
    /// All that stand after those, with any that have run out and have not been told of.
    pub mutings: Vec<Muting>,
}

impl History {
    /// Says that an operator has taken an incident on. The remark may be empty.
    ///
    /// # Errors
    ///
    /// If there is no such incident, the remark is too long, or the history cannot be written. The same goes for every
    /// other action.
    pub fn acknowledge(&self, incident: u64, remark: &Remark) -> Result<()> {
        self.act(&Deed::Acknowledge(incident), remark, |database| {
            admit_note(database, incident)
        })
    }

    /// Adds a note to an incident.
    pub fn note(&self, incident: u64, remark: &Remark) -> Result<()> {
        require_words(remark, "a note needs some words")?;
        self.act(&Deed::Note(incident), remark, |database| {
            admit_note(database, incident)
        })
    }

    /// Has a meter left out for some seconds from now, in place of any muting that it has. The remark must say why.
    /// Whether there is such a meter is for the caller to know.
    pub fn mute(&self, meter: &str, seconds: f64, remark: &Remark) -> Result<Muting> {
        require_words(remark, "a muting needs a note that gives its reason")?;
        if !(seconds > 0.0 && seconds <= LONGEST_MUTING) {
            let cause = "a muting may last for up to a year; for longer, switch the meter off in the meter list";
            return Err(HistoryError::Refused(cause.into()));
        }
        let muting = Muting {
            meter: meter.into(),
            until: now() + seconds,
            remark: remark.clone(),
        };
        self.act(
            &Deed::Mute(meter.into(), muting.until),
            remark,
            |database| put_muting(database, &muting),
        )?;
        Ok(muting)
    }

    /// Ends a meter's muting.
    pub fn unmute(&self, meter: &str, remark: &Remark) -> Result<()> {
        let not_muted = || HistoryError::NotFound(format!("{meter} is not muted"));
        let muting = self
            .mutings()?
            .into_iter()
            .find(|it| name_key(&it.meter) == name_key(meter));
        let deed = Deed::Unmute(muting.ok_or_else(not_muted)?.meter);
        self.act(&deed, remark, |database| {
            database.execute("DELETE FROM mutings WHERE name = ?", [name_key(meter)])?;
            Ok(())
        })
    }

    /// Those that have not run out, soonest to end first.
    pub fn mutings(&self) -> Result<Vec<Muting>> {
        let mut all = self.read(mutings)?;
        all.retain(|muting| muting.until > now());
        Ok(all)
    }

    fn act(
        &self,
        deed: &Deed,
        remark: &Remark,
        change: impl FnOnce(&Transaction<'_>) -> Result<()>,
    ) -> Result<()> {
        for (what, text, most) in [
            ("note", &remark.note, LONGEST_NOTE),
            ("name", &remark.by, LONGEST_NAME),
        ] {
            if text.chars().count() > most {
                let most = grouped(most as u64);
                return Err(HistoryError::Refused(format!(
                    "a {what} may have up to {most} characters"
                )));
            }
        }
        let (kind, incident, meter, until) = match deed {
            Deed::Acknowledge(incident) => ("acknowledge", Some(signed(*incident)), None, None),
            Deed::Note(incident) => ("note", Some(signed(*incident)), None, None),
            Deed::Mute(meter, until) => ("mute", None, Some(meter), Some(until)),
            Deed::Unmute(meter) => ("unmute", None, Some(meter), None),
        };
        self.write(|database| {
            change(database)?;
            let values = params![now(), kind, incident, meter, until, remark.note, remark.by];
            Ok(database.execute(
                "INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                values,
            )?)
        })?;
        self.0.has_news.store(true, Ordering::Release);
        Ok(())
    }
}

fn require_words(remark: &Remark, refusal: &str) -> Result<()> {
    if remark.note.trim().is_empty() {
        return Err(HistoryError::Refused(refusal.into()));
    }
    Ok(())
}

fn admit_note(database: &Connection, incident: u64) -> Result<()> {
    let query = "SELECT (SELECT count(*) FROM actions WHERE incident = number) FROM incidents WHERE number = ?";
    match database
        .query_row(query, [signed(incident)], |row| row.get(0))
        .optional()?
    {
        None => Err(HistoryError::NotFound(format!(
            "there is no incident {incident}"
        ))),
        Some(MOST_NOTES..) => Err(HistoryError::Refused(format!(
            "incident {incident} has {MOST_NOTES} notes, which is the most"
        ))),
        Some(_) => Ok(()),
    }
}

pub(crate) fn put_muting(
    database: &Connection,
    Muting {
        meter,
        until,
        remark,
    }: &Muting,
) -> Result<()> {
    let values = params![name_key(meter), meter, until, remark.note, remark.by];
    database.execute("REPLACE INTO mutings VALUES (?, ?, ?, ?, ?)", values)?;
    Ok(())
}

/// Unless an operator has renewed it meanwhile.
pub(crate) fn drop_muting(database: &Connection, muting: &Muting) -> Result<()> {
    let values = params![name_key(&muting.meter), muting.until];
    database.execute("DELETE FROM mutings WHERE name = ? AND until = ?", values)?;
    Ok(())
}

fn remark(row: &Row<'_>) -> rusqlite::Result<Remark> {
    Ok(Remark {
        note: row.get("note")?,
        by: row.get("author")?,
    })
}

pub(crate) fn mutings(database: &Connection) -> Result<Vec<Muting>> {
    let mut statement = database.prepare_cached("SELECT * FROM mutings ORDER BY until")?;
    let mutings = statement.query_map([], |row| {
        Ok(Muting {
            meter: row.get("meter")?,
            until: row.get("until")?,
            remark: remark(row)?,
        })
    })?;
    Ok(mutings.collect::<Result<_, _>>()?)
}

/// Those that have not become events and come after `heard`, each with its id.
pub(crate) fn untold(database: &Connection, heard: i64) -> Result<Vec<(i64, Action)>> {
    let query = "SELECT * FROM actions WHERE id > max(?, (SELECT id FROM marks WHERE name = 'told_action')) ORDER BY id";
    let mut statement = database.prepare_cached(query)?;
    let actions = statement.query_map([heard], |row| {
        let incident = || row.get::<_, i64>("incident").map(|number| number as u64);
        let deed = match row.get::<_, String>("kind")?.as_str() {
            "acknowledge" => Deed::Acknowledge(incident()?),
            "note" => Deed::Note(incident()?),
            "mute" => Deed::Mute(row.get("meter")?, row.get("until")?),
            _ => Deed::Unmute(row.get("meter")?),
        };
        let remark = remark(row)?;
        Ok((row.get("id")?, Action { deed, remark }))
    })?;
    Ok(actions.collect::<Result<_, _>>()?)
}
