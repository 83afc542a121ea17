//! Each incident's own charts, from before its onset to after its end.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use meterwatch_metering::System;
use meterwatch_pipeline::{Action, Event, Incident, Places, Seen};

use super::chart::{Chart, Present};
use super::row::Row;
use super::strip::Strip;

/// Each costs time in every frame, and nobody looks at more.
const MOST_TRACES: usize = 100;
const MOST_METERS: usize = 3;
const MOST_BINS: usize = 240;
/// The frames before an onset and after an end.
const MARGIN: u64 = 30;

#[derive(Debug, Clone)]
struct Trace {
    meters: Vec<usize>,
    strip: Strip,
    /// The frames that it has had since its alarm.
    age: u64,
    /// Its last frame, once its incident has ended.
    until: Option<u64>,
    /// Whether the history should have it again.
    is_due: bool,
}

/// By their incidents' numbers. A clone shares them, and so is cheap.
#[derive(Debug, Clone, Default)]
pub(super) struct Traces {
    running: BTreeMap<u64, Arc<Trace>>,
    /// Those that are whole, as JSON, until the history has them.
    finished: Vec<(u64, String)>,
}

impl Traces {
    /// Whether any has one of these meters, which are in rising order.
    pub(super) fn has_any(&self, meters: &[usize]) -> bool {
        let mut own = self.running.values().flat_map(|trace| &trace.meters);
        !meters.is_empty() && own.any(|meter| meters.binary_search(meter).is_ok())
    }

    /// Takes a frame, as [`Row::fill`] does. `earlier` are those before it.
    pub(super) fn record(&mut self, seen: &Seen<'_>, fitted: &[f64], earlier: &VecDeque<Arc<Row>>) {
        for event in seen.events {
            match event {
                Event::Alarm(alarm) => self.begin(&alarm.incident, alarm.frame, earlier),
                Event::Revised {
                    successor, frame, ..
                } => self.begin(successor, *frame, earlier),
                _ => self.note(event),
            }
        }
        for trace in self.running.values_mut().map(Arc::make_mut) {
            trace.strip.add(&Row::of(seen, fitted, &trace.meters));
            trace.age += 1;
            // So a kill leaves at least the first half of its charts, for few writes.
            trace.is_due |= trace.age.is_power_of_two() && (trace.age == 1 || trace.age >= MARGIN);
        }
    }

    /// Takes an event that may be an incident's end.
    pub(super) fn note(&mut self, event: &Event) {
        if let Event::Cleared {
            frame, incident, ..
        } = event
            && let Some(trace) = self.running.get_mut(incident)
        {
            let trace = Arc::make_mut(trace);
            (trace.until, trace.is_due) = (Some(frame + MARGIN), true);
        }
    }

    /// For an incident that was open when this process began, with the charts that the history has of it.
    pub(super) fn resume(
        &mut self,
        incident: &Incident,
        stored: Option<Chart>,
        first_frame: u64,
        system: &System,
    ) {
        self.begin(incident, first_frame, &VecDeque::new());
        let trace = self.running.get_mut(&incident.number).map(Arc::make_mut);
        if let Some((trace, stored)) = trace.zip(stored) {
            let (meters, bins) = stored.into_bins(first_frame, system);
            (trace.meters, trace.strip) = (meters, Strip::of_bins(bins, MOST_BINS));
        }
    }

    fn begin(&mut self, incident: &Incident, frame: u64, earlier: &VecDeque<Arc<Row>>) {
        if self.running.len() >= MOST_TRACES && !self.running.contains_key(&incident.number) {
            return;
        }
        let meters: Vec<usize> = incident
            .blamed()
            .take(MOST_METERS)
            .map(|suspect| suspect.index)
            .collect();
        let mut strip = Strip::new(MOST_BINS);
        for row in earlier
            .iter()
            .filter(|row| row.frame + MARGIN >= incident.onset)
        {
            strip.add(&row.select(&meters));
        }
        let is_over = incident.action == Action::Restart && !incident.cause.has_own_test();
        let trace = Trace {
            meters,
            strip,
            age: 0,
            until: is_over.then_some(frame),
            is_due: false,
        };
        self.running.insert(incident.number, trace.into());
    }

    /// Comes after each frame.
    pub(super) fn retire(&mut self, frame: u64, system: &System, present: &Present) {
        let whole = self.running.extract_if(.., |_, trace| {
            trace.until.is_some_and(|until| until <= frame)
        });
        self.finished
            .extend(whole.map(|(number, trace)| (number, trace.chart(system, present).to_json())));
    }

    pub(super) fn shift(&mut self, seconds: f64) {
        for trace in self.running.values_mut() {
            Arc::make_mut(trace).strip.shift(seconds);
        }
    }

    pub(super) fn rearrange(&mut self, places: &Places) {
        for trace in self.running.values_mut() {
            for meter in &mut Arc::make_mut(trace).meters {
                *meter = places.now(*meter).ok().flatten().unwrap_or(usize::MAX);
            }
        }
    }

    pub(super) fn chart(&self, incident: u64, system: &System, present: &Present) -> Option<Chart> {
        Some(self.running.get(&incident)?.chart(system, present))
    }

    /// Those that the history should have now, as JSON. At the end of a run, that is all of them.
    pub(super) fn take_due(
        &mut self,
        is_end: bool,
        system: &System,
        present: &Present,
    ) -> Vec<(u64, String)> {
        let mut due = std::mem::take(&mut self.finished);
        for (&number, trace) in &mut self.running {
            if trace.is_due || is_end && trace.age > 0 {
                Arc::make_mut(trace).is_due = false;
                due.push((number, trace.chart(system, present).to_json()));
            }
        }
        due
    }
}

impl Trace {
    fn chart(&self, system: &System, present: &Present) -> Chart {
        let bins: Vec<_> = self.strip.bins.iter().map(|bin| &**bin).collect();
        Chart::new(&bins, &self.meters, system, present)
    }
}
