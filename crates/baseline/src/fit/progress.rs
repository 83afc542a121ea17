//! How far a fit has come.

use std::sync::atomic::{AtomicU32, Ordering};

/// A large fit takes about this many passes and solves.
const USUAL_TASKS: f64 = 12.0;
/// That many fill this share of the bar, and any more take ever less of the rest.
const USUAL_SHARE: f64 = 0.9;
/// A pass over the history gives a sign of life after this many readings.
const READINGS_PER_PULSE: usize = 1 << 16;
/// Counts the tasks that are done. How many there will be depends on the history.
pub(super) struct Progress<'a> {
    tasks: AtomicU32,
    tell: &'a (dyn Fn(f64) + Sync),
}

impl<'a> Progress<'a> {
    pub(super) fn new(tell: &'a (dyn Fn(f64) + Sync)) -> Self {
        let tasks = AtomicU32::new(0);
        Self { tasks, tell }
    }

    pub(super) fn advance(&self) {
        self.tell_of(self.tasks.fetch_add(1, Ordering::Relaxed) + 1);
    }

    /// Every so many frames of a pass, tells the same share again.
    pub(super) fn pulse(&self, frame: usize, meters: usize) {
        if (frame + 1).is_multiple_of(READINGS_PER_PULSE.div_ceil(meters)) {
            self.tell_of(self.tasks.load(Ordering::Relaxed));
        }
    }

    fn tell_of(&self, tasks: u32) {
        let ratio = f64::from(tasks) / USUAL_TASKS;
        if ratio <= 1.0 {
            (self.tell)(USUAL_SHARE * ratio);
        } else {
            (self.tell)(1.0 - (1.0 - USUAL_SHARE) / ratio);
        }
    }
}
