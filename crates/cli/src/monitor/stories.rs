//! What came of each incident, for the pages.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_pipeline::{Event, Incident, Record};

/// A report tells how the trouble began, and a live page how it stands.
const FIRST_KEPT: usize = 300;
const LATEST_KEPT: usize = 100;

/// An incident as it ended.
#[derive(Clone)]
pub(super) struct Story {
    pub(super) frame: u64,
    pub(super) time: Option<String>,
    pub(super) incident: Incident,
    /// The latest frame in which it did.
    pub(super) worsened: Option<u64>,
    pub(super) cleared: Option<u64>,
}

/// A run's first incidents and its latest. A clone shares them.
#[derive(Clone, Default)]
pub(super) struct Stories {
    by_number: BTreeMap<u64, Arc<Story>>,
}

impl Stories {
    pub(super) fn get(&self, number: u64) -> Option<&Story> {
        self.by_number.get(&number).map(|story| &**story)
    }

    /// In the order of their alarms.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &Story> {
        self.by_number.values().map(|story| &**story)
    }

    pub(super) fn note(&mut self, record: Record) {
        match record.event {
            Event::Alarm(alarm) => self.add(Story {
                frame: alarm.frame,
                time: record.time,
                incident: alarm.incident,
                worsened: None,
                cleared: None,
            }),
            Event::Cleared {
                frame, incident, ..
            } => self.change(incident, |story| story.cleared = Some(frame)),
            Event::Worsened {
                frame, incident, ..
            } => self.change(incident, |story| story.worsened = Some(frame)),
            Event::Revised {
                incident,
                meter,
                cause,
                branch,
                ..
            } => self.change(incident, |story| {
                story.incident.cause = cause;
                story.incident.branch = branch;
                // The meter now blamed goes first.
                let suspects = &mut story.incident.suspects;
                suspects.sort_by_key(|suspect| suspect.meter != meter);
            }),
            _ => {}
        }
    }

    fn add(&mut self, story: Story) {
        self.by_number.insert(story.incident.number, story.into());
        if self.by_number.len() > FIRST_KEPT + LATEST_KEPT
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
