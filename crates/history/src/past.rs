//! What a monitor that starts must know of those before it.

use std::collections::BTreeSet;
use std::path::Path;

use rusqlite::{Connection, params};

use crate::database::{History, signed};
use crate::error::Result;
use crate::incidents::entry;
use crate::story::Story;
use crate::timeline::{Happening, select};

/// A checkpoint is seconds behind its history, unless it is an old copy. Then only the latest are recalled.
const MOST_RECALLED: i64 = 10_000;

/// What a history has that a checkpoint may lack.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Past {
    /// The highest number that an incident has had.
    pub latest: u64,
    /// The incidents that are open or were asked for, and those that have had an event since the checkpoint. Oldest
    /// first.
    pub stories: Vec<Story>,
    /// The events since the checkpoint, which a feed that is delivered again will bring again.
    pub events: Vec<Happening>,
}

impl History {
    /// For a monitor that resumes after this many frames, with these incidents open. With no frames at all it begins
    /// afresh, and the earlier events' frames mean nothing to it or to any after it.
    pub fn past(&self, frames: Option<u64>, open: &[u64]) -> Result<Past> {
        if frames.is_none() {
            let mark = "UPDATE marks SET id = (SELECT coalesce(max(id), 0) FROM events) WHERE name = 'fresh_event'";
            self.write(|database| Ok(database.execute(mark, [])?))?;
        }
        self.glance(|database| past(database, frames.unwrap_or(0), open))
    }

    /// Whether a monitor with this history has [made](History::claim) the file at this path.
    pub fn has_claimed(&self, path: &Path) -> Result<bool> {
        let query = "SELECT count(*) FROM outputs WHERE path = ?";
        self.glance(|database| {
            Ok(database.query_row(query, [self.spelling(path)], |row| row.get(0))?)
        })
    }

    /// Notes that the monitor has made a file, so that the next may add to it.
    pub fn claim(&self, path: &Path) -> Result<()> {
        self.write(|database| {
            database.execute("REPLACE INTO outputs VALUES (?)", [self.spelling(path)])?;
            Ok(())
        })
    }

    /// From the history's own folder if it lies within, so that the two may be moved together.
    fn spelling(&self, path: &Path) -> String {
        let whole = path.canonicalize().unwrap_or_else(|_| path.into());
        let own = self.path().and_then(|own| own.canonicalize().ok());
        let within = own
            .as_deref()
            .and_then(Path::parent)
            .and_then(|folder| whole.strip_prefix(folder).ok());
        within.unwrap_or(&whole).to_string_lossy().into()
    }
}

fn past(database: &Connection, frames: u64, open: &[u64]) -> Result<Past> {
    let conditions = "id > max((SELECT id FROM marks WHERE name = 'fresh_event'), (SELECT max(id) FROM events) - ?) \
                      AND coalesce(moves ->> 'last_frame', frame) > ? ORDER BY id";
    let events = select(database, conditions, params![MOST_RECALLED, signed(frames)])?;
    let of_events = events.iter().filter_map(|event| event.incident);
    let mut numbers: BTreeSet<i64> = of_events.chain(open.iter().copied()).map(signed).collect();
    let mut statement = database.prepare("SELECT number FROM incidents WHERE ended_at IS NULL")?;
    for number in statement.query_map([], |row| row.get(0))? {
        numbers.insert(number?);
    }
    let mut stories = Vec::new();
    for number in numbers {
        stories.extend(entry(database, number)?.map(|entry| entry.story));
    }
    let latest: i64 = database.query_row(
        "SELECT coalesce(max(number), 0) FROM incidents",
        [],
        |row| row.get(0),
    )?;
    Ok(Past {
        latest: latest as u64,
        stories,
        events,
    })
}
