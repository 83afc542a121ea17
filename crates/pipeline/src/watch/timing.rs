//! What a watch makes of the time between its frames: a feed that stops, and a rate that changes.

use std::time::Instant;

use meterwatch_detector::{Recipe, Setup};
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
    pub(super) cadence: Cadence,
    settings: ThresholdSettings,
    recipe: Option<Recipe>,
    threads: Option<usize>,
}

impl Tuner {
    /// There is none if the user gave the interval.
    pub(super) fn new(
        cadence: Cadence,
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

    /// Comes after a frame is tested, and keeps a period that is a time true to the stamps.
    pub(super) fn follow_interval(&mut self, frames: &Frames, at: usize) {
        let Some(tuner) = &mut self.tuner else {
            return;
        };
        let has_time = frames.batch.time(at).is_some();
        let moved = self.gate.clock().latest_step().filter(|_| has_time);
        let before = tuner.cadence.interval();
        let Some(interval) = tuner.cadence.follow(moved) else {
            return;
        };
        self.outline.threshold.interval = Some(interval);
        if !tuner.settings.needs_interval() {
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
        let message = format!(
            "{}: {}: the frames are now {} s apart, and not {} s, {effect}",
            self.layout.stream,
            frames.place(at),
            figure(interval),
            figure(before)
        );
        warn(Warning::new(WarningKind::NewInterval, message));
    }
}

/// The checks are far coarser than this, so further digits would be noise.
fn to_milliseconds(seconds: f64) -> f64 {
    (seconds * 1e3).round() / 1e3
}
