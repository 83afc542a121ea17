//! The interval between frames, and disorder among their times.

use super::{Moment, Past, Scale};

/// The interval is learned from this many first steps.
const MOST_STEPS: usize = 64;
/// If more than one step in this many stands still, the stamps are coarser than the frames.
pub(crate) const STEPS_PER_REPEAT: usize = 8;
/// Steps that differ by less than this share of the interval agree.
const JITTER: f64 = 0.25;

/// How a time fails to follow the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disorder {
    /// It is the same.
    Repeats,
    /// It is earlier.
    RunsBackwards,
}

/// Follows a stream's times.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    last: Option<Moment>,
    /// The first few steps that are not backward, in seconds.
    steps: Vec<f64>,
    /// In the stamps' own unit.
    latest_move: Option<f64>,
    past: Past,
}

impl Clock {
    /// Takes the next time. One that it cannot read is passed over.
    pub fn observe(&mut self, time: &str) -> Option<Disorder> {
        self.latest_move = None;
        let now = Moment::parse(time)?;
        self.past.add(now);
        let last = self.last.replace(now)?;
        if last.scale != now.scale {
            return None;
        }
        let step = now.step_from(last);
        self.latest_move = Some(step);
        if step < 0.0 {
            return Some(Disorder::RunsBackwards);
        }
        if now.scale != Scale::Unknown && self.steps.len() < MOST_STEPS {
            self.steps.push(step);
        }
        (step == 0.0).then_some(Disorder::Repeats)
    }

    /// The seconds by which the latest time moved on from the one before, if the two show that.
    pub fn latest_step(&self) -> Option<f64> {
        let are_seconds = self.last.is_some_and(|last| last.scale != Scale::Unknown);
        self.latest_move.filter(|_| are_seconds)
    }

    /// The same in the stamps' own unit, which bare numbers have too.
    pub fn latest_move(&self) -> Option<f64> {
        self.latest_move
    }

    /// The times so far.
    pub fn past(&self) -> &Past {
        &self.past
    }

    /// Puts an earlier run's times in their place.
    pub fn set_past(&mut self, past: Past) {
        self.past = past;
    }

    /// The median of the first steps in seconds, once there is one. Bare numbers give none, since
    /// their unit is unknown. Nor do stamps that frames keep sharing, such as whole minutes.
    pub fn interval(&self) -> Option<f64> {
        let mut steps = self.steps.clone();
        steps.retain(|&step| step > 0.0);
        let repeats = self.steps.len() - steps.len();
        if repeats > 1 && repeats * STEPS_PER_REPEAT > self.steps.len() {
            return None;
        }
        steps.sort_by(f64::total_cmp);
        steps.get(steps.len().checked_sub(1)? / 2).copied()
    }

    /// Whether the last two steps bear out the interval, which one step from a stale row cannot.
    pub fn is_steady(&self) -> bool {
        let (Some(interval), Some(last)) = (self.interval(), self.steps.last_chunk::<2>()) else {
            return false;
        };
        let agrees = |step: &f64| (step - interval).abs() <= JITTER * interval;
        last.iter().all(agrees)
    }
}
