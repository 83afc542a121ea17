//! Storing incidents, and finding them again.

use meterwatch_words::name_key;
use rusqlite::{Connection, OptionalExtension, params};

use crate::database::{History, signed};
use crate::error::Result;
use crate::filter::Filter;
use crate::story::{Entry, Note, Story, utc};

/// A long list is read in parts of this many, so that it holds up no other reader, and needs little memory.
const PART: usize = 500;

impl History {
    /// The incidents that a filter takes.
    ///
    /// # Errors
    ///
    /// If the history cannot be read, here and in every other query.
    pub fn incidents(&self, filter: &Filter) -> Result<Vec<Entry>> {
        let parts: Vec<Vec<Entry>> = self.in_parts(filter)?.collect::<Result<_>>()?;
        Ok(parts.into_iter().flatten().collect())
    }

    /// The same, a few hundred at a time.
    pub fn in_parts(
        &self,
        filter: &Filter,
    ) -> Result<impl Iterator<Item = Result<Vec<Entry>>> + use<'_>> {
        let numbers = self.read(|database| filter.numbers(database))?;
        Ok((0..numbers.len()).step_by(PART).map(move |start| {
            let part = numbers[start..].iter().take(PART);
            self.read(|database| {
                part.filter_map(|&number| entry(database, number).transpose())
                    .collect()
            })
        }))
    }

    /// The incident with this number, if it is kept.
    pub fn incident(&self, number: u64) -> Result<Option<Entry>> {
        self.read(|database| entry(database, signed(number)))
    }

    /// The JSON that [`Journal::put_charts`](crate::Journal::put_charts) was given for it, if that is kept.
    pub fn charts(&self, number: u64) -> Result<Option<String>> {
        let query = "SELECT json FROM charts WHERE incident = ?";
        self.read(|database| {
            Ok(database
                .query_row(query, [signed(number)], |row| row.get(0))
                .optional()?)
        })
    }
}

pub(crate) fn entry(database: &Connection, number: i64) -> Result<Option<Entry>> {
    let query = "SELECT json, series, occurrence FROM incidents JOIN stories ON incident = number WHERE number = ?";
    let row = database
        .prepare_cached(query)?
        .query_row([number], |row| row.try_into());
    let Some((json, series, occurrence)): Option<(String, i64, i64)> = row.optional()? else {
        return Ok(None);
    };
    let query =
        "SELECT at, kind = 'acknowledge', note, author FROM actions WHERE incident = ? ORDER BY id";
    let mut statement = database.prepare_cached(query)?;
    let notes = statement.query_map([number], |row| {
        Ok(Note {
            time: utc(row.get(0)?),
            acknowledges: row.get(1)?,
            note: row.get(2)?,
            by: row.get(3)?,
        })
    })?;
    let notes: Vec<Note> = notes.collect::<Result<_, _>>()?;
    Ok(Some(Entry {
        story: serde_json::from_str(&json)?,
        series: series as u64,
        occurrence: occurrence as u64,
        acknowledged: notes.iter().any(|note| note.acknowledges),
        notes,
    }))
}

/// Adds an incident, or replaces all that the monitor knows of it.
pub(crate) fn put(database: &Connection, story: &Story) -> Result<()> {
    let incident = &story.incident;
    let (number, culprit) = (signed(incident.number), incident.culprit());
    let query = "SELECT series, occurrence + 1 FROM incidents WHERE culprit = ? AND number < ? \
                 ORDER BY number DESC LIMIT 1";
    let earlier = database
        .prepare_cached(query)?
        .query_row(params![culprit, number], |row| row.try_into());
    let (series, occurrence): (i64, i64) = earlier.optional()?.unwrap_or((number, 1));
    database
        .prepare_cached("REPLACE INTO incidents VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?
        .execute(params![
            number,
            story.raised_at,
            story.ended_at,
            incident.cause.name(),
            story.severity.name(),
            culprit,
            series,
            occurrence
        ])?;
    let json = serde_json::to_string(story)?;
    database
        .prepare_cached("REPLACE INTO stories VALUES (?, ?)")?
        .execute(params![number, json])?;

    database
        .prepare_cached("DELETE FROM blamed WHERE incident = ?")?
        .execute([number])?;
    let meters = incident
        .blamed()
        .map(|suspect| &suspect.meter)
        .chain(&incident.indistinguishable);
    let stations = incident
        .blamed()
        .flat_map(|suspect| &suspect.station)
        .chain(&incident.station);
    let names = meters
        .map(|name| ("meter", name))
        .chain(stations.map(|name| ("station", name)));
    let mut insertion = database.prepare_cached("INSERT OR IGNORE INTO blamed VALUES (?, ?, ?)")?;
    for (kind, name) in names {
        insertion.execute(params![kind, name_key(name), number])?;
    }
    Ok(())
}
