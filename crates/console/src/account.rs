//! A run at one moment.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use meterwatch_grid::Case;
use meterwatch_history::{Entry, Filter, History, HistoryError, Story, now};
use meterwatch_narration::{blame, severity};
use meterwatch_pipeline::{Incident, Outline, Status, System, Verdict, Watch};

use crate::recording::Recorder;

/// A run makes an account every second, even with no frames. The slowest frames take several.
const LONGEST_HOLD_UP: Duration = Duration::from_secs(30);

/// A run, as it stands or as it ended. It shares all that is large.
#[derive(Clone)]
pub struct Account {
    /// Its status. For the verdict of a live one, see [`Account::verdict`].
    pub status: Status,
    /// The detector's latest statistic.
    pub statistic: f64,
    /// What is known of it only while it is left running.
    pub live: Option<Live>,
    pub(crate) outline: Outline,
    /// The detector's.
    pub(crate) description: &'static str,
    pub(crate) system: System,
    /// With its breakers as they stand.
    pub(crate) case: Option<Arc<Case>>,
    pub(crate) recorder: Recorder,
    pub(crate) history: History,
    is_watched: Vec<bool>,
    is_checking: bool,
    made: Instant,
}

/// What a front end knows of a run that is under way.
#[derive(Debug, Clone, Default)]
pub struct Live {
    /// When this process last took a frame.
    pub last_frame: Option<SystemTime>,
    /// What else is amiss, such as a webhook that takes no events.
    pub faults: Vec<String>,
}

impl Account {
    /// Of a watch's whole run, with its detector's description. The watch should have a [history](Watch::history).
    pub fn new(watch: &Watch, description: &'static str, recorder: &Recorder) -> Self {
        Self::with(watch.status(), None, watch, description, recorder)
    }

    /// The same with a verdict that is about the present. Make one every second or so, since an old one says that the
    /// run is held up.
    pub fn live(watch: &Watch, description: &'static str, recorder: &Recorder, live: Live) -> Self {
        Self::with(
            watch.live_status(),
            Some(live),
            watch,
            description,
            recorder,
        )
    }

    fn with(
        status: Status,
        live: Option<Live>,
        watch: &Watch,
        description: &'static str,
        recorder: &Recorder,
    ) -> Self {
        Self {
            status,
            statistic: watch.statistic(),
            live,
            outline: watch.outline().clone(),
            description,
            system: watch.system().clone(),
            case: watch.present_case().cloned(),
            recorder: recorder.clone(),
            history: watch.history().cloned().unwrap_or_else(History::in_memory),
            is_watched: watch.watched().to_vec(),
            is_checking: recorder.look(|recording| recording.is_checking),
            made: Instant::now(),
        }
    }

    /// Why a live run checks nothing now, if that is so.
    pub fn obstacle(&self) -> Option<&'static str> {
        let live = self.live.as_ref()?;
        if self.made.elapsed() > LONGEST_HOLD_UP {
            Some("The monitor is held up, by a slow frame or by an output that nobody reads")
        } else if self.status.feed_stopped {
            Some("The feed has stopped")
        } else if live.last_frame.is_none() {
            Some("No new frame has come yet")
        } else if self.status.summary.frozen_since.is_some() {
            Some("The feed seems frozen")
        } else if !self.is_checking {
            Some("The latest frame is replayed, has no redundancy, or fits no state of the grid")
        } else {
            None
        }
    }

    /// The open incidents, gravest first, and among equals newest first. That order changes only with an event.
    pub fn open_incidents(&self) -> Vec<Entry> {
        let filter = Filter {
            open: Some(true),
            ..Filter::default()
        };
        let stored = self
            .history
            .incidents(&filter)
            .unwrap_or_default()
            .into_iter();
        let mut stored: HashMap<u64, Entry> = stored
            .map(|entry| (entry.story.incident.number, entry))
            .collect();
        let entry = |open: &Incident| {
            stored
                .remove(&open.number)
                .unwrap_or_else(|| self.unstored(open))
        };
        let mut entries: Vec<Entry> = self
            .status
            .summary
            .open_incidents
            .iter()
            .map(entry)
            .collect();
        entries.sort_by_key(|entry| Reverse((entry.story.severity, entry.story.incident.number)));
        entries
    }

    /// As the history has it, or else as the monitor does.
    pub(crate) fn incident(&self, number: u64) -> Result<Option<Entry>, HistoryError> {
        match (self.history.incident(number), self.open_incident(number)) {
            (Ok(None) | Err(_), Some(open)) => Ok(Some(self.unstored(open))),
            (stored, _) => stored,
        }
    }

    pub(crate) fn open_incident(&self, number: u64) -> Option<&Incident> {
        let open = &self.status.summary.open_incidents;
        Some(
            &open[open
                .binary_search_by_key(&number, |open| open.number)
                .ok()?],
        )
    }

    /// For one that the history lacks, as when the disk is full.
    fn unstored(&self, incident: &Incident) -> Entry {
        let (subject, text) = (
            blame::subject(incident, &self.system),
            blame::blame(incident, &self.system),
        );
        Story::new(
            incident.clone(),
            now(),
            severity::of_incident(incident, &self.system),
            subject,
            text,
        )
        .into()
    }

    /// Whether a stream should bring a meter's readings.
    pub(crate) fn is_watched(&self, meter: usize) -> bool {
        self.is_watched.get(meter) == Some(&true)
    }

    /// The verdict that the pages, the status and the metrics all give.
    pub fn verdict(&self) -> Verdict {
        match self.status.summary.verdict {
            Verdict::Clear | Verdict::Partial if self.obstacle().is_some() => Verdict::Unchecked,
            verdict => verdict,
        }
    }

    /// The status, with that verdict.
    pub fn judged_status(&self) -> Status {
        let mut status = self.status.clone();
        status.summary.verdict = self.verdict();
        status
    }
}
