//! What a watch makes of the time between its frames: a feed that stops, and a rate that changes.

use std::time::Instant;

use meterwatch_detector::Setup;
use meterwatch_frame::Frame;
use meterwatch_monitor::Event;
use meterwatch_words::{Warning, WarningKind, figure};

use super::{Watch, warning_into};
use crate::error::Result;
use crate::threshold::Threshold;

impl Watch {
    /// Looks at whether a live feed has stopped, and leaves a record in [`Watch::take_outputs`] if
    /// it just has. Its next frame brings another. It also follows what operators have done.
    ///
    /// Call it a few times a second from a timer, with the present time. Only the time between two
    /// calls with no frame between them counts.
    pub fn check_feed(&mut self, now: Instant) {
        self.attend();
        if let Some(seconds) = self.pulse.check(now, self.gate.likely_interval()) {
            let event = Event::FeedStopped {
                frame: self.rig.monitor.frames(),
                seconds: to_milliseconds(seconds),
            };
            self.tell_between_frames(event);
        }
    }

    /// Comes before a frame is tested.
    pub(super) fn note_arrival(&mut self, frame: Frame<'_>) {
        self.calendar.take(frame.moment());
        if let Some(seconds) = self.pulse.beat() {
            let event = Event::FeedResumed {
                frame: self.rig.monitor.frames() + 1,
                seconds: to_milliseconds(seconds),
            };
            self.tell(event, frame.stamp());
        }
    }

    /// Comes after a frame that has shown a new interval, and keeps a period that is a time true to it.
    pub(super) fn follow_interval(&mut self, frame: Frame<'_>, interval: f64) {
        let before = self.rig.outline.threshold.interval;
        let effect = match self.retune(interval) {
            None => return,
            Some(Ok(threshold)) => format!("so the threshold is now {}", figure(threshold)),
            Some(Err(error)) => format!("but the threshold stays as it is: {error}"),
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

    /// Takes an interval, and if that calls for another threshold, gives it.
    pub(super) fn retune(&mut self, interval: f64) -> Option<Result<f64>> {
        self.rig.outline.threshold.interval = Some(interval);
        let is_outdated = self
            .options
            .threshold
            .is_outdated(&self.rig.outline.threshold, interval);
        let outcome = is_outdated.then(|| {
            let threshold = self.threshold_for(interval)?;
            self.rig.monitor.set_threshold(threshold.value);
            self.rig.outline.threshold = threshold;
            Ok(threshold.value)
        });
        self.rig
            .monitor
            .set_period(self.rig.outline.threshold.period, Some(interval));
        outcome
    }

    fn threshold_for(&mut self, interval: f64) -> Result<Threshold> {
        let setup =
            Setup::new(self.rig.monitor.estimator()).with_tolerance(self.rig.outline.tolerance)?;
        let warn = &mut warning_into(&mut self.outputs);
        self.options.threshold.choose(
            self.rig.monitor.detector(),
            self.rig.recipe.as_ref(),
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
