//! From a watch's records to its history.
//!
//! After a kill the history is ahead of the checkpoint. The monitor is then told what it has forgotten, and an event
//! that comes a second time is neither stored nor posted again.

use std::collections::{HashMap, HashSet};

use meterwatch_frame::{Calendar, Moment};
use meterwatch_history::{Happening, Journal, Moves, Past, Story, now};
use meterwatch_metering::System;
use meterwatch_monitor::{
    Action, Alarm, Ending, Event, Incident, Mark, Monitor, Severity, Symptom, Told,
};
use meterwatch_narration::{blame, severity};

use crate::record::Record;

/// An open incident's largest size is stored again when it has grown by this factor, and not for every new peak.
const GROWTH: f64 = 1.05;

pub(super) struct Keeper {
    pub(super) journal: Journal,
    /// Each with its largest size as that was last stored.
    open: HashMap<u64, (Story, f64)>,
    /// Those that ended after the checkpoint, and may be raised again.
    ended: HashMap<u64, Story>,
    /// The events since the checkpoint that have not come again, and the last frame in which a tap moved.
    told: HashSet<Key>,
    last_move: u64,
    /// Whether it has an incident's event that the checkpoint lacks.
    pub(super) is_ahead: bool,
    /// The highest number that an incident had at the start.
    pub(super) latest_before: u64,
}

/// What is the same when an event comes again.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    /// An incident ends once, though other mutings may move that to another frame.
    End(u64),
    Other(u64, Option<String>, String),
}

impl Key {
    fn of(event: &Happening) -> Self {
        match event.incident {
            Some(incident) if event.event == "cleared" => Self::End(incident),
            _ => Self::Other(event.frame, event.time.clone(), event.text.clone()),
        }
    }
}

impl Keeper {
    /// `open` are the monitor's own incidents.
    pub(super) fn new(journal: Journal, past: Past, open: Vec<Incident>, system: &System) -> Self {
        let moves = past.events.iter().filter_map(|event| event.moves.as_ref());
        let mut keeper = Self {
            journal,
            open: HashMap::new(),
            ended: HashMap::new(),
            told: past.events.iter().map(Key::of).collect(),
            last_move: moves.map(|moves| moves.last_frame).max().unwrap_or(0),
            is_ahead: false,
            latest_before: past.latest,
        };
        for story in past.stories {
            let number = story.incident.number;
            if story.open {
                keeper.open.insert(number, (story, 0.0));
            } else {
                keeper.ended.insert(number, story);
            }
        }
        for incident in open {
            let story = keeper.take_known(incident.number);
            let story = story.unwrap_or_else(|| keeper.adopt(&incident, system));
            keeper.store(story);
        }
        keeper
    }

    /// Begins the story of an incident whose alarm came before there was a history.
    fn adopt(&mut self, incident: &Incident, system: &System) -> Story {
        let mut calendar = Calendar::default();
        calendar.take(incident.onset_time.as_deref().and_then(Moment::parse));
        let story = new_story(
            incident,
            calendar.date_near(now()).unwrap_or_else(now),
            system,
        );
        self.journal.log(Happening {
            id: 0,
            event: "alarm".into(),
            frame: incident.onset,
            time: incident.onset_time.clone(),
            at: story.raised_at,
            incident: Some(incident.number),
            severity: story.severity,
            text: format!(
                "Incident {} was open when this history began.",
                incident.number
            ),
            moves: None,
        });
        story
    }

    /// One that is open, or that is so again.
    fn take_known(&mut self, number: u64) -> Option<Story> {
        let open = self.open.remove(&number).map(|(story, _)| story);
        Some(Story {
            open: true,
            cleared: None,
            cleared_time: None,
            ended_at: None,
            reason: None,
            ..open.or_else(|| self.ended.remove(&number))?
        })
    }

    fn store(&mut self, story: Story) {
        if story.open {
            self.open
                .insert(story.incident.number, (story.clone(), largest_size(&story)));
        }
        self.journal.put(story);
    }

    /// For a monitor that begins afresh, and so knows of none of them.
    pub(super) fn end_all(&mut self) {
        for (_, (story, _)) in std::mem::take(&mut self.open) {
            self.store(Story {
                open: false,
                ended_at: Some(now()),
                reason: Some(Ending::Interrupted),
                ..story
            });
        }
    }

    /// All that it knows of, for the monitor to recall, oldest first.
    pub(super) fn told(&self) -> Vec<Told> {
        let stories = self
            .open
            .values()
            .map(|(story, _)| story)
            .chain(self.ended.values());
        let mut told: Vec<Told> = stories.map(as_told).collect();
        told.sort_by_key(|told| told.incident.number);
        told
    }

    /// Takes a record whose frame is at this time, in seconds since 1970.
    pub(super) fn note(&mut self, record: &Record, at: f64, system: &System) {
        let happening = happening(record, at);
        let is_repeat = match &record.event {
            Event::Alarm(alarm) => !self.raise(alarm, record, at, system),
            Event::Setting { frame, .. } => *frame <= self.last_move,
            Event::Muted { .. }
            | Event::Unmuted { .. }
            | Event::Acknowledged { .. }
            | Event::Noted { .. } => false,
            _ => {
                self.go_on(record, at, system);
                self.told.remove(&Key::of(&happening))
            }
        };
        if is_repeat {
            return;
        }
        self.journal.log(happening);
        let is_routine = matches!(
            record.event,
            Event::Switch { .. }
                | Event::Setting { .. }
                | Event::ModelChanged(_)
                | Event::ModelRefused { .. }
                | Event::Noted { .. }
        );
        if !is_routine {
            self.journal.post(|| record.to_json());
        }
    }

    /// Says whether the incident is new.
    fn raise(&mut self, alarm: &Alarm, record: &Record, at: f64, system: &System) -> bool {
        let incident = &alarm.incident;
        let known = self.take_known(incident.number);
        let is_new = known.is_none();
        let mut story = known.unwrap_or_else(|| Story {
            frame: Some(alarm.frame),
            time: record.time.clone(),
            statistic: Some(alarm.statistic),
            threshold: Some(alarm.threshold),
            ..new_story(incident, at, system)
        });
        if matches!(incident.action, Action::Restart | Action::Stop)
            && !incident.cause.has_own_test()
        {
            (story.open, story.ended_at) = (false, Some(at));
        }
        self.store(story);
        self.is_ahead = true;
        is_new
    }

    /// Takes any further event of an open incident.
    fn go_on(&mut self, record: &Record, at: f64, system: &System) {
        let open = record
            .event
            .incident()
            .and_then(|number| self.open.remove(&number));
        let Some((mut story, _)) = open else { return };
        match &record.event {
            Event::Revised { successor, .. } => revise(&mut story, successor, system),
            Event::Worsened { frame, .. } => story.worsened = Some(*frame),
            Event::Cleared { frame, reason, .. } => {
                (story.open, story.cleared, story.reason) = (false, Some(*frame), *reason);
                (story.cleared_time, story.ended_at) = (record.time.clone(), Some(at));
            }
            _ => {}
        }
        story.severity = story.severity.max(record.severity);
        self.store(story);
        self.is_ahead = true;
    }

    /// Comes after each frame, since an incident's size and symptom change with no event.
    pub(super) fn follow(&mut self, monitor: &Monitor, system: &System) {
        for (incident, bias) in monitor.sizes() {
            let Some((story, stored)) = self.open.get_mut(&incident.number) else {
                continue;
            };
            let before = story.severity;
            let is_revised = gist(incident) != gist(&story.incident);
            if is_revised {
                let mut labelled = monitor.open_incidents().into_iter();
                let labelled = labelled.find(|open| open.number == incident.number);
                revise(story, labelled.as_ref().unwrap_or(incident), system);
            }
            enlarge(story, bias, system);
            let size = largest_size(story);
            if is_revised || story.severity != before || size > GROWTH * *stored {
                *stored = size;
                self.journal.put(story.clone());
            }
        }
    }

    /// Stores the open incidents' very latest sizes, and lets go of the file.
    pub(super) fn close(&mut self) {
        for (story, stored) in self.open.values_mut() {
            let size = largest_size(story);
            if std::mem::replace(stored, size) != size {
                self.journal.put(story.clone());
            }
        }
        self.journal.close();
    }
}

/// What an incident's words rest on.
fn gist(incident: &Incident) -> impl PartialEq {
    let first = incident.suspects.first().map(|first| &first.meter);
    (
        incident.cause,
        incident.symptom,
        first,
        incident.branch.as_ref().or(incident.switch.as_ref()),
    )
}

fn new_story(incident: &Incident, at: f64, system: &System) -> Story {
    let mut story = Story::new(
        incident.clone(),
        at,
        Severity::Warning,
        String::new(),
        String::new(),
    );
    revise(&mut story, incident, system);
    story
}

/// Gives a story another culprit, or other words for the same.
fn revise(story: &mut Story, incident: &Incident, system: &System) {
    let first = incident.suspects.first();
    if first.map(|first| &first.meter) != story.incident.suspects.first().map(|first| &first.meter)
    {
        story.largest_bias = None;
    }
    story.incident = Incident {
        onset: story.incident.onset,
        onset_time: story.incident.onset_time.take(),
        bias_now: None,
        ..incident.clone()
    };
    story.subject = blame::subject(incident, system);
    story.text = blame::blame(incident, system);
    story.severity = story.severity.max(severity::of_incident(incident, system));
    // Nothing follows the error of a station whose readings are left out, so that at its alarm would pass for its largest.
    let is_measured = matches!(incident.symptom, None | Some(Symptom::False));
    let first = first.filter(|first| is_measured && !first.doubtful_size);
    enlarge(story, first.map(|first| first.bias), system);
}

fn largest_size(story: &Story) -> f64 {
    story.largest_bias.map_or(0.0, f64::abs)
}

fn enlarge(story: &mut Story, bias: Option<f64>, system: &System) {
    let largest = largest_size(story);
    let Some(bias) = bias.filter(|bias| bias.abs() > largest && bias.is_finite()) else {
        return;
    };
    story.largest_bias = Some(bias);
    let first = story.incident.suspects.first();
    // The meter may have another index than it had when the story was stored.
    let meter = first.and_then(|first| system.find(&first.meter));
    let severity = severity::of_trouble(
        story.incident.cause,
        meter.map(|meter| (meter, bias)),
        system,
    );
    story.severity = story.severity.max(severity);
}

fn as_told(story: &Story) -> Told {
    let incident = story.incident.clone();
    let raised = Mark {
        frame: story.frame.unwrap_or(incident.onset),
        time: story.time.clone(),
    };
    let cleared = story.cleared.map(|frame| Mark {
        frame,
        time: story.cleared_time.clone(),
    });
    Told {
        incident,
        first_culprit: story.first_culprit.clone(),
        ended: (!story.open).then(|| cleared.unwrap_or_else(|| raised.clone())),
        raised,
    }
}

fn happening(record: &Record, at: f64) -> Happening {
    let fields = serde_json::json!(record.event);
    let frame = fields["frame"].as_u64().unwrap_or_default();
    let moves = match &record.event {
        Event::Setting { setting, value, .. } => {
            Some(Moves::one(setting, *value, frame, record.time.as_deref()))
        }
        _ => None,
    };
    Happening {
        id: 0,
        event: fields["event"].as_str().unwrap_or_default().into(),
        frame,
        time: record.time.clone(),
        at,
        incident: record.event.incident(),
        severity: record.severity,
        text: record.text.clone(),
        moves,
    }
}
