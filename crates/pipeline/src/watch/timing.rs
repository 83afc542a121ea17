//! What a watch makes of the time between its frames: a feed that stops, and a rate that changes.

use std::time::Instant;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_io::Clock;
use meterwatch_monitor::{Event, Monitor};
use meterwatch_words::figure;

use super::cadence::Cadence;
use super::running::{Outline, Watch};
use crate::error::Result;
use crate::record::{Output, Record};
use crate::source::Frames;
use crate::threshold::{Threshold, ThresholdSettings};
use crate::warning::{Warn, Warning, WarningKind};

/// What is needed to choose the threshold again, for another interval.
pub(super) struct Tuner {
    /// There is none until the stamps have shown an interval.
    pub(super) cadence: Option<Cadence>,
    settings: ThresholdSettings,
    recipe: Option<Recipe>,
    threads: Option<usize>,
}

impl Tuner {
    /// There is none if the user gave the interval.
    pub(super) fn new(
        cadence: Option<Cadence>,
        mut settings: ThresholdSettings,
        recipe: Option<Recipe>,
        threads: Option<usize>,
    ) -> Option<Self> {
        // That was for the set-up, and may hold a bar on the screen.
        settings.on_progress = Box::new(|_| {});
        settings.interval.is_none().then_some(Self {
            cadence,
            settings,
            recipe,
            threads,
        })
    }

    /// Takes a frame's stamp, as the clock has seen it. Gives the interval, if that is new.
    fn follow(&mut self, clock: &Clock, has_time: bool) -> Option<f64> {
        let moved = clock.latest_step().filter(|_| has_time);
        if let Some(cadence) = &mut self.cadence {
            return cadence.follow(moved);
        }
        moved.filter(|&moved| moved > 0.0 && clock.is_steady())?;
        self.cadence = clock.interval().map(Cadence::learned);
        clock.interval()
    }

    fn threshold(
        &self,
        monitor: &Monitor,
        outline: &Outline,
        interval: f64,
        warn: Warn<'_>,
    ) -> Result<Threshold> {
        let setup = Setup::new(monitor.estimator()).with_tolerance(outline.tolerance)?;
        self.settings.choose(
            monitor.detector(),
            self.recipe.as_ref(),
            &setup,
            Some(interval),
            self.threads,
            warn,
        )
    }
}

impl Watch {
    /// Looks at whether a live feed has stopped, and leaves a record in [`Watch::take_outputs`] if
    /// it just has. Its next frame brings another.
    ///
    /// Call it a few times a second from a timer, with the present time. Only the time between two
    /// calls with no frame between them counts.
    pub fn check_feed(&mut self, now: Instant) {
        let interval = self.outline.threshold.interval;
        let interval = interval.or_else(|| self.gate.clock().interval());
        if let Some(seconds) = self.pulse.check(now, interval) {
            let event = Event::feed_stopped(self.monitor.frames(), to_milliseconds(seconds));
            let time = self.gate.last_time().map(String::from);
            self.add_record(event, time);
        }
    }

    /// Comes before a frame is tested.
    pub(super) fn note_arrival(&mut self, frames: &Frames, at: usize) {
        if let Some(seconds) = self.pulse.beat() {
            let event = Event::feed_resumed(self.monitor.frames() + 1, to_milliseconds(seconds));
            self.add_record(event, frames.batch.time(at).map(String::from));
        }
    }

    fn add_record(&mut self, event: Event, time: Option<String>) {
        self.outputs.push(Output::Record(Record {
            event,
            time,
            detector: self.outline.detector.clone(),
        }));
    }

    /// Comes once the gate has read a frame's stamp.
    pub(super) fn count_holes(&mut self, frames: &Frames, at: usize) {
        let clock = self.gate.clock();
        let moved = frames.batch.time(at).and(clock.latest_move());
        // Bare numbers may not be in seconds.
        let interval = clock.latest_step().and(self.outline.threshold.interval);
        self.losses.note_frame(moved, interval, &mut self.monitor);
    }

    /// Comes after a frame is tested, and keeps a period that is a time true to the stamps.
    pub(super) fn follow_interval(&mut self, frames: &Frames, at: usize) {
        let Some(tuner) = &mut self.tuner else {
            return;
        };
        let has_time = frames.batch.time(at).is_some();
        let Some(interval) = tuner.follow(self.gate.clock(), has_time) else {
            return;
        };
        let before = self.outline.threshold.interval.replace(interval);
        if !tuner
            .settings
            .is_outdated(&self.outline.threshold, interval)
        {
            return;
        }
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        let effect = match tuner.threshold(&self.monitor, &self.outline, interval, warn) {
            Ok(threshold) => {
                self.monitor.set_threshold(threshold.value);
                self.outline.threshold = threshold;
                format!("so the threshold is now {}", figure(threshold.value))
            }
            Err(error) => format!("but the threshold stays as it is: {error}"),
        };
        let apart = figure(interval);
        let (kind, change) = match before.map(figure) {
            Some(before) => (
                WarningKind::NewInterval,
                format!("now {apart} s apart, and not {before} s"),
            ),
            None => (WarningKind::FirstInterval, format!("{apart} s apart")),
        };
        let stream = &self.layout.stream;
        let place = frames.place(at);
        let message = format!("{stream}: {place}: the frames are {change}, {effect}");
        warn(Warning::new(kind, message));
    }
}

/// The checks are far coarser than this, so further digits would be noise.
fn to_milliseconds(seconds: f64) -> f64 {
    (seconds * 1e3).round() / 1e3
}
