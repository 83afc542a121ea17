//! What came of each incident, for the pages.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_pipeline::{Ending, Event, Incident, Places, Record};

/// A report tells how the trouble began, and a live page how it stands.
const FIRST_KEPT: usize = 300;
const LATEST_KEPT: usize = 100;

/// What has come of an incident.
#[derive(Debug, Clone)]
pub struct Story {
    /// The frame of its alarm.
    pub frame: u64,
    /// That frame's time.
    pub time: Option<String>,
    /// As at the alarm, but with the culprit that was blamed last.
    pub incident: Incident,
    /// The latest frame in which it worsened.
    pub worsened: Option<u64>,
    /// The frame in which it cleared.
    pub cleared: Option<u64>,
    /// Why it ended then, if its trouble was not seen to go.
    pub ending: Option<Ending>,
}

/// A run's incidents. By default it keeps only the first and the latest. A clone shares them.
#[derive(Debug, Clone, Default)]
pub struct Stories {
    by_number: BTreeMap<u64, Arc<Story>>,
    keeps_all: bool,
}

impl Stories {
    /// One that forgets none, and so grows with every alarm.
    pub fn keeping_all() -> Self {
        Self {
            keeps_all: true,
            ..Self::default()
        }
    }

    /// That of the incident with this number.
    pub fn get(&self, number: u64) -> Option<&Story> {
        self.by_number.get(&number).map(|story| &**story)
    }

    /// In the order of their alarms.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Story> {
        self.by_number.values().map(|story| &**story)
    }

    /// Takes a run's next record.
    pub fn note(&mut self, record: Record) {
        match record.event {
            Event::Alarm(alarm) => self.add(Story {
                frame: alarm.frame,
                time: record.time,
                incident: alarm.incident,
                worsened: None,
                cleared: None,
                ending: None,
            }),
            Event::Cleared {
                frame,
                incident,
                reason,
                ..
            } => self.change(incident, |story| {
                story.cleared = Some(frame);
                story.ending = reason;
            }),
            Event::Worsened {
                frame, incident, ..
            } => self.change(incident, |story| story.worsened = Some(frame)),
            Event::Revised {
                incident,
                meter,
                cause,
                branch,
                bus,
                angle,
                time_error,
                station,
                symptom,
                ..
            } => self.change(incident, |story| {
                story.incident.cause = cause;
                story.incident.branch = branch;
                story.incident.bus = bus;
                story.incident.angle = angle;
                story.incident.time_error = time_error;
                story.incident.station = station;
                story.incident.symptom = symptom;
                // The meter now blamed goes first.
                let suspects = &mut story.incident.suspects;
                suspects.sort_by_key(|suspect| suspect.meter != meter);
            }),
            _ => {}
        }
    }

    /// Follows the meters to their places in a new model. One that has gone gets an index that no meter has.
    pub fn rearrange(&mut self, places: &Places) {
        for story in self.by_number.values_mut() {
            for suspect in &mut Arc::make_mut(story).incident.suspects {
                suspect.index = places
                    .now(suspect.index)
                    .ok()
                    .flatten()
                    .unwrap_or(usize::MAX);
            }
        }
    }

    fn add(&mut self, story: Story) {
        self.by_number.insert(story.incident.number, story.into());
        if !self.keeps_all
            && self.by_number.len() > FIRST_KEPT + LATEST_KEPT
            && let Some(&number) = self.by_number.keys().nth_back(LATEST_KEPT)
        {
            self.by_number.remove(&number);
        }
    }

    fn change(&mut self, number: u64, change: impl FnOnce(&mut Story)) {
        if let Some(story) = self.by_number.get_mut(&number) {
            change(Arc::make_mut(story));
        }
    }
}
