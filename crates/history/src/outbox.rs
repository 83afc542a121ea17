//! What a webhook has yet to hear, in order.
//!
//! The queue is in memory, so that a full disk keeps no alarm from anyone. The history has a copy for the next process.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, params};

use crate::database::{History, lock};
use crate::error::Result;

/// With more waiting than this, the oldest go.
pub(crate) const MOST_LETTERS: usize = 100_000;

/// One event's JSON, on its way.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Letter {
    /// Later ones have higher ids.
    pub(crate) id: i64,
    /// What to post.
    pub json: Arc<str>,
}

/// The letters that wait. Clones share them.
#[derive(Clone)]
pub struct Outbox {
    history: History,
    shared: Arc<(Mutex<Queue>, Condvar)>,
}

#[derive(Default)]
struct Queue {
    letters: VecDeque<Letter>,
    /// All up to this id have been delivered or dropped.
    done: i64,
    dropped: u64,
}

impl Outbox {
    pub(crate) fn new(history: History) -> Self {
        Self {
            history,
            shared: Arc::default(),
        }
    }

    /// The oldest letter, once there is one or the wait is over. It stays until it is [delivered](Outbox::delivered).
    pub fn first(&self, wait: Duration) -> Option<Letter> {
        let (queue, change) = &*self.shared;
        let waited = change.wait_timeout_while(lock(queue), wait, |queue| queue.letters.is_empty());
        waited
            .unwrap_or_else(PoisonError::into_inner)
            .0
            .letters
            .front()
            .cloned()
    }

    /// Takes a letter out. If the history cannot be written, the next process sends it again.
    pub fn delivered(&self, letter: &Letter) {
        let (queue, change) = &*self.shared;
        lock(queue).done = letter.id;
        _ = self.history.write(|database| self.put(database, &[]));
        lock(queue)
            .letters
            .pop_front_if(|first| first.id == letter.id);
        change.notify_all();
    }

    /// Waits until all are delivered or the wait is over, and gives how many are left.
    pub fn drain(&self, wait: Duration) -> usize {
        let (queue, change) = &*self.shared;
        let waited =
            change.wait_timeout_while(lock(queue), wait, |queue| !queue.letters.is_empty());
        waited
            .unwrap_or_else(PoisonError::into_inner)
            .0
            .letters
            .len()
    }

    /// How many wait.
    pub fn waiting(&self) -> usize {
        lock(&self.shared.0).letters.len()
    }

    /// How many this process has dropped, since too many were waiting.
    pub fn dropped(&self) -> u64 {
        lock(&self.shared.0).dropped
    }

    pub(crate) fn extend(&self, letters: impl IntoIterator<Item = Letter>) {
        let mut queue = lock(&self.shared.0);
        queue.letters.extend(letters);
        let excess = queue.letters.len().saturating_sub(MOST_LETTERS);
        let last_dropped = queue.letters.drain(..excess).next_back();
        queue.done = last_dropped.map_or(queue.done, |last| last.id);
        queue.dropped += excess as u64;
        self.shared.1.notify_all();
    }

    /// Stores some letters, and deletes those that are done with.
    pub(crate) fn put(&self, database: &Connection, letters: &[Letter]) -> Result<()> {
        let mut insertion = database.prepare_cached("REPLACE INTO outbox VALUES (?, ?)")?;
        for letter in letters {
            insertion.execute(params![letter.id, &*letter.json])?;
        }
        let done = lock(&self.shared.0).done;
        database
            .prepare_cached("DELETE FROM outbox WHERE id <= ?")?
            .execute([done])?;
        Ok(())
    }
}

/// Those that an earlier process has left.
pub(crate) fn stored(database: &Connection) -> Result<Vec<Letter>> {
    let mut statement = database.prepare("SELECT id, json FROM outbox ORDER BY id")?;
    let letters = statement.query_map([], |row| {
        Ok(Letter {
            id: row.get(0)?,
            json: row.get(1)?,
        })
    })?;
    Ok(letters.collect::<Result<_, _>>()?)
}
