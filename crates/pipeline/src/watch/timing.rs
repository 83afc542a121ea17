//! What a watch makes of the time between its frames: a feed that stops, and a rate that changes.

use std::time::Instant;

use meterwatch_detector::{Recipe, Setup};
use meterwatch_frame::Frame;
use meterwatch_monitor::Event;
use meterwatch_words::{Warning, WarningKind, figure};

use super::{Watch, warning_into};
use crate::error::Result;
use crate::threshold::{Threshold, ThresholdSettings};

/// What is needed to choose the threshold again, for another interval.
pub(super) struct Tuner {
    settings: ThresholdSettings,
    recipe: Option<Recipe>,
}

impl Tuner {
    pub(super) fn new(mut settings: ThresholdSettings, recipe: Option<Recipe>) -> Self {
        // That was for the set-up, and may hold a bar on the screen.
        settings.on_progress = Box::new(|_| {});
        Self { settings, recipe }
    }
}

impl Watch {
    /// Looks at whether a live feed has stopped, and leaves a record in [`Watch::take_outputs`] if
    /// it just has. Its next frame brings another.
    ///
    /// Call it a few times a second from a timer, with the present time. Only the time between two
    /// calls with no frame between them counts.
    pub fn check_feed(&mut self, now: Instant) {
        if let Some(seconds) = self.pulse.check(now, self.gate.likely_interval()) {
            let event = Event::FeedStopped {
                frame: self.monitor.frames(),
                seconds: to_milliseconds(seconds),
            };
            self.outputs
                .push(self.outline.record(event, self.gate.last_stamp()));
        }
    }

    /// Comes before a frame is tested.
    pub(super) fn note_arrival(&mut self, frame: Frame<'_>) {
        if let Some(seconds) = self.pulse.beat() {
            let event = Event::FeedResumed {
                frame: self.monitor.frames() + 1,
                seconds: to_milliseconds(seconds),
            };
            self.outputs.push(self.outline.record(event, frame.stamp()));
        }
    }

    /// Comes after a frame that has shown a new interval, and keeps a period that is a time true to it.
    pub(super) fn follow_interval(&mut self, frame: Frame<'_>, interval: f64) {
        let before = self.outline.threshold.interval.replace(interval);
        if !self
            .tuner
            .settings
            .is_outdated(&self.outline.threshold, interval)
        {
            return;
        }
        let effect = match self.threshold_for(interval) {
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
        let place = self.gate.log().whole_place(frame.line);
        warning_into(&mut self.outputs)(Warning::new(
            kind,
            format!("{place}: the frames are {change}, {effect}"),
        ));
    }

    fn threshold_for(&mut self, interval: f64) -> Result<Threshold> {
        let Tuner { settings, recipe } = &self.tuner;
        let setup = Setup::new(self.monitor.estimator()).with_tolerance(self.outline.tolerance)?;
        let warn = &mut warning_into(&mut self.outputs);
        settings.choose(
            self.monitor.detector(),
            recipe.as_ref(),
            &setup,
            Some(interval),
            self.intake.pace.threads,
            warn,
        )
    }
}

/// The checks are far coarser than this, so further digits would be noise.
fn to_milliseconds(seconds: f64) -> f64 {
    (seconds * 1e3).round() / 1e3
}
