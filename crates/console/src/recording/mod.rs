//! What the pages need of a run's frames, in bounded memory.

mod chart;
mod implied;
mod row;
mod strip;
mod traces;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use meterwatch_metering::System;
use meterwatch_pipeline::{Output, Places, Seen, Watch};

use chart::Present;
pub(crate) use chart::{Chart, rounded};
use implied::Implied;
pub(crate) use row::Row;
use strip::{Bin, Strip};
use traces::Traces;

/// The most meter-bins and meter-frames kept, which are 32 MB and 24 MB.
const MOST_BIN_CELLS: usize = 800_000;
const MOST_ROW_CELLS: usize = 2_000_000;
/// About one to every other pixel of a chart. On the largest grids the memory allows only a sketch.
const MOST_BINS: usize = 400;
const LEAST_BINS: usize = 24;
/// An hour of SCADA scans, frame by frame. A report needs only those before each alarm.
const MOST_LIVE_ROWS: usize = 900;
const MOST_REPORT_ROWS: usize = 120;
const LEAST_ROWS: usize = 32;

/// How much a [`Recorder`] keeps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Only the incidents' charts, from their alarms on. A quiet frame costs nothing.
    Incidents,
    /// Every meter too, over the whole run.
    Report,
    /// And the latest frames one by one, with estimates for the meters that are left out.
    Live,
}

/// Keeps what the pages need of a run's frames. Clones share that, so a server may have one.
#[derive(Clone)]
pub struct Recorder(Arc<Mutex<Recording>>);

/// A clone shares all that is large. So a reader takes one, and never holds up a frame for more than microseconds.
#[derive(Clone)]
pub(crate) struct Recording {
    depth: Depth,
    pub(crate) system: System,
    pub(crate) present: Present,
    /// The time of the first frame that had one.
    pub(crate) first_stamp: Option<String>,
    /// Whether the latest frame had an estimate and any redundancy, and was new.
    pub(crate) is_checking: bool,
    /// Oldest first.
    pub(crate) latest: VecDeque<Arc<Row>>,
    most_latest: usize,
    pub(crate) whole_run: Strip,
    traces: Traces,
    pub(crate) implied: Implied,
}

impl Recorder {
    /// For a watch that is about to begin.
    pub fn new(watch: &Watch, depth: Depth) -> Self {
        let meters = watch.outline().meters;
        let most_rows = if depth == Depth::Live {
            MOST_LIVE_ROWS
        } else {
            MOST_REPORT_ROWS
        };
        let mut recording = Recording {
            depth,
            system: watch.system().clone(),
            present: Present::default(),
            first_stamp: None,
            is_checking: true,
            latest: VecDeque::new(),
            most_latest: (MOST_ROW_CELLS / meters).clamp(LEAST_ROWS, most_rows),
            whole_run: Strip::new((MOST_BIN_CELLS / meters).clamp(LEAST_BINS, MOST_BINS)),
            traces: Traces::default(),
            implied: Implied::new(),
        };
        for open in watch.status().summary.open_incidents {
            let stored = watch
                .history()
                .and_then(|history| history.charts(open.number).ok()?);
            let stored = stored.and_then(|json| serde_json::from_str(&json).ok());
            recording
                .traces
                .resume(&open, stored, watch.outline().first_frame, watch.system());
        }
        Self(Arc::new(Mutex::new(recording)))
    }

    /// Takes each frame.
    pub fn record(&self, seen: &Seen<'_>) {
        self.lock().record(seen);
    }

    /// Takes each output, for what happens between frames. `system` is the watch's.
    pub fn note(&self, output: &Output, system: &System) {
        match output {
            Output::Record(record) if record.event.incident().is_some() => {
                self.lock().traces.note(&record.event)
            }
            Output::Rearranged(places) => self.lock().rearrange(places, system),
            _ => {}
        }
    }

    /// Gives the watch's history the incidents' charts that are due, or at the end of a run all of them.
    pub fn hand_over(&self, watch: &mut Watch, is_end: bool) {
        let recording = &mut *self.lock();
        for (incident, json) in
            recording
                .traces
                .take_due(is_end, &recording.system, &recording.present)
        {
            watch.keep_charts(incident, json);
        }
    }

    pub(crate) fn snapshot(&self) -> Recording {
        self.lock().clone()
    }

    pub(crate) fn look<T>(&self, look: impl FnOnce(&Recording) -> T) -> T {
        look(&self.lock())
    }

    fn lock(&self) -> MutexGuard<'_, Recording> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Recording {
    fn record(&mut self, seen: &Seen<'_>) {
        self.present.calendar = *seen.calendar;
        if seen.calendar.revision() != 0.0 {
            self.shift(seen.calendar.revision());
        }
        if let Some(time) = seen.time {
            time.clone_into(&mut self.present.stamp);
            self.first_stamp.get_or_insert_with(|| time.into());
        }
        let residual = seen.step.residual;
        self.is_checking = residual.converged() && residual.dof() > 0 && !seen.step.is_replayed;
        let is_charted = self.traces.has_any(seen.step.repeated);
        let fitted = self
            .implied
            .take(seen, self.depth == Depth::Live, is_charted);
        self.traces.record(seen, fitted, &self.latest);
        self.traces
            .retire(seen.step.frame, &self.system, &self.present);
        if self.depth == Depth::Incidents {
            return;
        }

        // Memory that is new to the process takes longer to get than to fill.
        let is_full = self.latest.len() >= self.most_latest;
        let oldest = self
            .latest
            .pop_front_if(|_| is_full)
            .and_then(Arc::into_inner);
        let mut row = oldest.unwrap_or_default();
        row.fill(seen, fitted);
        self.whole_run.add(&row);
        self.latest.push_back(row.into());
    }

    /// Moves all the frames so far in time.
    fn shift(&mut self, seconds: f64) {
        self.whole_run.shift(seconds);
        self.traces.shift(seconds);
        for row in &mut self.latest {
            Arc::make_mut(row)
                .seconds
                .iter_mut()
                .for_each(|own| *own += seconds);
        }
    }

    /// Follows the meters to their places in a new model.
    fn rearrange(&mut self, places: &Places, system: &System) {
        self.system = system.clone();
        self.implied = Implied::new();
        self.traces.rearrange(places);
        if places.are_same() {
            return;
        }
        let before = (0..places.present()).map(|meter| places.before(meter).unwrap_or(usize::MAX));
        let before: Vec<usize> = before.collect();
        self.whole_run.rearrange(&before);
        for row in &mut self.latest {
            *row = row.select(&before).into();
        }
    }

    /// Of some meters over the whole run. A live one has the latest frames one by one.
    pub(crate) fn chart(&self, meters: &[usize]) -> Chart {
        let oldest = self.latest.front().filter(|_| self.depth == Depth::Live);
        let detail_from = oldest.map_or(u64::MAX, |oldest| oldest.frame);
        let pooled = self
            .whole_run
            .bins
            .iter()
            .take_while(|bin| bin.first_frame < detail_from);
        let mut bins: Vec<Bin> = pooled.map(|bin| bin.select(meters)).collect();
        // The last bin may have some of these too, and is drawn where it stands before them.
        if let Some((last, oldest)) = bins.last_mut().zip(oldest) {
            last.seconds[1] = oldest.seconds;
        }
        let rows = self.latest.iter().filter(|row| row.frame >= detail_from);
        bins.extend(rows.map(|row| Bin::of(&row.select(meters))));
        Chart::new(
            &bins.iter().collect::<Vec<_>>(),
            meters,
            &self.system,
            &self.present,
        )
    }

    /// That of an incident which is open or has only just ended.
    pub(crate) fn chart_of(&self, incident: u64) -> Option<Chart> {
        self.traces.chart(incident, &self.system, &self.present)
    }
}
