//! A monitor's side of its history. No call of it fails, since a full disk must not stop the watch.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use rusqlite::{Connection, params};

use crate::actions::{self, Muting, News};
use crate::database::{History, now, signed};
use crate::error::{HistoryError, Result};
use crate::outbox::{self, Letter, MOST_LETTERS, Outbox};
use crate::story::Story;
use crate::timeline::{self, Happening};
use crate::{incidents, schema};

/// After a failure, so that a full disk is not tried in every frame.
const PAUSE: Duration = Duration::from_secs(5);
/// While nothing can be written, only the latest this many of each kind wait in memory.
const MOST_WAITING: usize = 10_000;
const MOST_CHARTS_WAITING: usize = 200;
/// Another process's action is seen this soon. Looking takes a few microseconds, which a quick feed's frames would feel.
const LOOK_EVERY: Duration = Duration::from_millis(2);

/// Gathers what a monitor has to store, and writes it all at once.
pub struct Journal {
    history: History,
    waiting: Waiting,
    /// The latest, with its time, if no write has succeeded since.
    failure: Option<(HistoryError, Instant)>,
    outbox: Option<Outbox>,
    /// Those that the outbox has not had yet.
    unsent: Vec<Letter>,
    last_letter: i64,
    /// The last action that the monitor has had, and when it last looked for more.
    heard: i64,
    looked: Instant,
    has_mutings: bool,
}

#[derive(Default)]
struct Waiting {
    stories: BTreeMap<u64, Story>,
    charts: BTreeMap<u64, String>,
    events: VecDeque<Happening>,
    letters: Vec<Letter>,
    /// Each muting that is over, with any that takes its place.
    mutings: Vec<(Muting, Option<Muting>)>,
}

impl Waiting {
    fn is_empty(&self) -> bool {
        self.stories.is_empty()
            && self.charts.is_empty()
            && self.events.is_empty()
            && self.mutings.is_empty()
    }

    fn trim(&mut self) {
        while self.stories.len() > MOST_WAITING {
            self.stories.pop_first();
        }
        while self.charts.len() > MOST_CHARTS_WAITING {
            self.charts.pop_first();
        }
        self.events
            .drain(..self.events.len().saturating_sub(MOST_WAITING));
        self.letters
            .drain(..self.letters.len().saturating_sub(MOST_LETTERS));
    }
}

impl Journal {
    /// For the one monitor that writes to this history.
    pub fn new(history: History) -> Self {
        Self {
            history,
            waiting: Waiting::default(),
            failure: None,
            outbox: None,
            unsent: Vec::new(),
            last_letter: 0,
            heard: 0,
            looked: Instant::now(),
            has_mutings: false,
        }
    }

    /// That history.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// Keeps what is [posted](Journal::post) from now on, after all that an earlier process has left.
    pub fn open_outbox(&mut self) {
        let outbox = Outbox::new(self.history.clone());
        match self.history.glance(outbox::stored) {
            Ok(letters) => {
                self.last_letter = letters.last().map_or(0, |last| last.id);
                outbox.extend(letters);
            }
            Err(error) => self.fail(error),
        }
        // Ids must rise from one process to the next, even if this one could not see the last one's.
        self.last_letter = self.last_letter.max((now() * 1e6) as i64);
        self.outbox = Some(outbox);
    }

    /// That, if it is open.
    pub fn outbox(&self) -> Option<&Outbox> {
        self.outbox.as_ref()
    }

    /// Adds an incident, or replaces all that the monitor knows of it.
    pub fn put(&mut self, story: Story) {
        self.waiting.stories.insert(story.incident.number, story);
    }

    /// Keeps an incident's charts, as any JSON.
    pub fn put_charts(&mut self, incident: u64, json: String) {
        self.waiting.charts.insert(incident, json);
    }

    /// Adds an event.
    pub fn log(&mut self, event: Happening) {
        let events = &mut self.waiting.events;
        if !events.back_mut().is_some_and(|last| last.absorb(&event)) {
            events.push_back(event);
        }
    }

    /// Has the JSON of the event that was just logged go to the outbox, if that is open.
    pub fn post(&mut self, json: impl FnOnce() -> String) {
        if self.outbox.is_some() {
            self.last_letter += 1;
            self.unsent.push(Letter {
                id: self.last_letter,
                json: json().into(),
            });
        }
    }

    /// Removes a muting that has run out, or replaces one whose meter has another tag now.
    pub fn replace_muting(&mut self, old: Muting, new: Option<Muting>) {
        self.waiting.mutings.push((old, new));
    }

    /// Writes all that waits, and only then lets the outbox have its letters. After a failure they go out all the
    /// same, and the rest waits for a later try.
    pub fn commit(&mut self) {
        let is_paused = self
            .failure
            .as_ref()
            .is_some_and(|(_, when)| when.elapsed() < PAUSE);
        self.commit_unless(is_paused);
    }

    /// The same with no pause after a failure, and then lets go of the file.
    pub fn close(&mut self) {
        self.commit_unless(false);
        self.history.close();
    }

    fn commit_unless(&mut self, is_paused: bool) {
        if self.waiting.is_empty() && self.failure.is_none() {
            return;
        }
        self.waiting.letters.extend_from_slice(&self.unsent);
        if !is_paused {
            match self.history.write(|database| self.write(database)) {
                Ok(()) => (self.waiting, self.failure) = Default::default(),
                Err(error) => self.fail(error),
            }
        }
        self.waiting.trim();
        if let Some(outbox) = &self.outbox {
            outbox.extend(self.unsent.drain(..));
        }
    }

    fn write(&self, database: &Connection) -> Result<()> {
        let waiting = &self.waiting;
        for story in waiting.stories.values() {
            incidents::put(database, story)?;
        }
        for (&incident, json) in &waiting.charts {
            let values = params![signed(incident), json];
            database
                .prepare_cached("REPLACE INTO charts VALUES (?, ?)")?
                .execute(values)?;
        }
        for event in &waiting.events {
            timeline::put(database, event)?;
        }
        for (old, new) in &waiting.mutings {
            actions::drop_muting(database, old)?;
            new.iter()
                .try_for_each(|new| actions::put_muting(database, new))?;
        }
        if let Some(outbox) = &self.outbox {
            outbox.put(database, &waiting.letters)?;
        }
        let mark = "UPDATE marks SET id = max(id, ?) WHERE name = 'told_action'";
        database.prepare_cached(mark)?.execute([self.heard])?;
        schema::prune(database)
    }

    /// Notes a failure to read or write, which stands until a write succeeds.
    pub fn fail(&mut self, error: HistoryError) {
        self.failure = Some((error, Instant::now()));
    }

    /// That failure.
    pub fn failure(&self) -> Option<&HistoryError> {
        self.failure.as_ref().map(|(error, _)| error)
    }

    /// What operators have done since it was last asked, if anything. It is cheap enough for every frame. The first
    /// answer has the mutings that stand.
    pub fn news(&mut self) -> Option<News> {
        let is_known = self.history.0.has_news.swap(false, Ordering::Acquire);
        let wait = if self.failure.is_some() {
            PAUSE
        } else {
            LOOK_EVERY
        };
        let is_due = self.history.path().is_some() && self.looked.elapsed() >= wait;
        if !is_known && !is_due {
            return None;
        }
        self.looked = Instant::now();
        let found = self.history.glance(|database| {
            let actions = actions::untold(database, self.heard)?;
            let is_wanted = !self.has_mutings || !actions.is_empty();
            is_wanted
                .then(|| Ok((actions, actions::mutings(database)?)))
                .transpose()
        });
        let (actions, mut mutings) = found.map_err(|error| self.fail(error)).ok()??;
        self.has_mutings = true;
        self.heard = actions.last().map_or(self.heard, |last| last.0);
        for (old, new) in &self.waiting.mutings {
            mutings.retain(|muting| muting != old);
            mutings.extend(new.clone());
        }
        let actions = actions.into_iter().map(|(_, action)| action).collect();
        Some(News { actions, mutings })
    }
}
