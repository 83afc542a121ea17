//! The one estimate of the time between frames, and of the scans that never came.
//!
//! | Question | Test |
//! |---|---|
//! | What is the interval? | The median of the latest steps, once the last two agree with it |
//! | Has it changed? | Many steps running are all too short, or all too long |
//! | Is there a hole? | A step has room for more scans than came in it, and no leap back undoes it |

use std::collections::VecDeque;

use meterwatch_model::median;
use serde::{Deserialize, Serialize};

/// This many steps show the usual one. As many running that disagree with it are a new rate, since gaps
/// and bursts end sooner.
const KEPT_STEPS: usize = 16;
/// A step is judged once this many have followed it, since a wrong clock soon leaps back. As many refute
/// a saved interval that this stream has not borne out.
const WAITING_STEPS: usize = 4;
/// Stamps jitter by less than this share of an interval.
const JITTER: f64 = 0.25;
/// Steps within this factor of the interval are of its rate. That is narrower than a doubled one.
const SAME_RATE: f64 = 1.5;
/// If more than one stamp in this many repeats, the stamps are coarser than the frames.
const STAMPS_PER_REPEAT: u64 = 8;

/// From one stamp to the next that differs.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
struct Step {
    /// In the stamps' unit.
    length: f64,
    frames: u64,
    /// Those of its frames that had the stamp before.
    repeats: u64,
    /// The scans in it that have been counted as skipped.
    skipped: u64,
    /// The interval then, if it was known and the stamps were in seconds.
    interval: Option<f64>,
}

impl Step {
    fn per_scan(&self) -> f64 {
        self.length / self.frames.saturating_add(self.skipped) as f64
    }

    fn is_undone_by(&self, later: &Self) -> bool {
        (self.length + later.length).abs() < self.length.abs().min(later.length.abs())
    }
}

/// How far a frame's stamp has moved.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Advance {
    pub(crate) length: f64,
    /// Bare numbers may count anything.
    pub(crate) is_in_seconds: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Cadence {
    /// In seconds.
    interval: Option<f64>,
    /// The latest steps, while they all disagree with that on the same side. Each run may bring only a
    /// frame or two, so these are saved.
    doubts: Vec<f64>,
    /// The step so far, since the stamps last moved.
    open: Step,
    /// The user gave the interval, so it never changes.
    #[serde(skip)]
    is_given: bool,
    #[serde(skip)]
    is_borne_out: bool,
    #[serde(skip)]
    stream: Stream,
}

/// What is known of the present stream alone.
#[derive(Debug, Clone, Default)]
struct Stream {
    has_begun: bool,
    is_in_seconds: bool,
    /// Oldest first. The last `waiting` have not been judged.
    steps: VecDeque<Step>,
    waiting: usize,
}

impl Cadence {
    pub(crate) fn interval(&self) -> Option<f64> {
        self.interval
    }

    pub(crate) fn give(&mut self, interval: f64) {
        self.interval = Some(interval);
        self.is_given = true;
    }

    /// Takes what a feed has shown or told before its first frame, unless an interval is known.
    pub(crate) fn expect(&mut self, interval: Option<f64>) {
        if self.interval.is_none() {
            self.interval = interval;
            self.is_borne_out = true;
        }
    }

    /// The time between two streams is no hole in either.
    pub(crate) fn begin_stream(&mut self) {
        self.stream = Stream::default();
    }

    /// Says that the stream has had a frame, though that was passed over.
    pub(crate) fn pass_frame(&mut self) {
        self.stream.has_begun = true;
    }

    pub(crate) fn skip_scan(&mut self) {
        self.open.skipped = self.open.skipped.saturating_add(1);
    }

    /// Takes a frame, and tells `on_hole` the scans of any hole that has become certain. Gives the
    /// interval, if that is new.
    pub(crate) fn take(
        &mut self,
        advance: Option<Advance>,
        mut on_hole: impl FnMut(u64),
    ) -> Option<f64> {
        let is_first = !std::mem::replace(&mut self.stream.has_begun, true);
        self.open.frames = self.open.frames.saturating_add(1);
        let Some(Advance {
            length,
            is_in_seconds,
        }) = advance.filter(|advance| advance.length != 0.0)
        else {
            self.open.repeats = self.open.repeats.saturating_add(advance.is_some().into());
            if is_first && advance.is_none() {
                self.open = Step::default();
            }
            return None;
        };
        let interval = self.interval.filter(|_| is_in_seconds);
        let step = Step {
            length,
            interval,
            ..std::mem::take(&mut self.open)
        };
        self.stream.is_in_seconds = is_in_seconds;
        if !is_first {
            self.stream.add(step);
        }
        while self.stream.waiting > WAITING_STEPS {
            self.stream.judge_oldest(&mut on_hole);
        }
        if self.is_given || !is_in_seconds || length < 0.0 {
            return None;
        }
        let new = match interval {
            Some(interval) => self.test_rate(interval, step.per_scan())?,
            None => self.shown().filter(|_| self.is_steady())?,
        };
        self.is_borne_out = true;
        self.interval = Some(new);
        self.interval
    }

    /// Judges the steps that still wait, at the end of the stream.
    pub(crate) fn end_stream(&mut self, mut on_hole: impl FnMut(u64)) {
        while self.stream.waiting > 0 {
            self.stream.judge_oldest(&mut on_hole);
        }
    }

    /// Gives the new interval, if this step shows that the rate has changed.
    fn test_rate(&mut self, interval: f64, step: f64) -> Option<f64> {
        if (interval / SAME_RATE..=interval * SAME_RATE).contains(&step) {
            self.is_borne_out = true;
            self.doubts.clear();
            return None;
        }
        self.doubts
            .retain(|&earlier| (earlier < interval) == (step < interval));
        self.doubts.push(step);
        let needed = if self.is_borne_out {
            KEPT_STEPS
        } else {
            WAITING_STEPS
        };
        if self.doubts.len() < needed {
            return None;
        }
        lower_median(std::mem::take(&mut self.doubts))
    }

    /// The seconds that this stream's latest steps show. Bare numbers show none, and nor do stamps that
    /// frames keep sharing, such as whole minutes.
    pub(crate) fn shown(&self) -> Option<f64> {
        let repeats = self
            .stream
            .forward()
            .map(|step| step.repeats)
            .fold(self.open.repeats, u64::saturating_add);
        let stamps = repeats.saturating_add(self.stream.forward().count() as u64);
        let is_coarse = repeats > 1 && repeats > stamps / STAMPS_PER_REPEAT;
        let lengths = self.stream.forward().map(|step| step.length);
        lower_median(lengths.collect()).filter(|_| self.stream.is_in_seconds && !is_coarse)
    }

    /// Whether the last two steps bear that out, which one step from a stale row cannot.
    pub(crate) fn is_steady(&self) -> bool {
        let Some(shown) = self.shown() else {
            return false;
        };
        let agrees = |step: &Step| (step.length - shown).abs() <= JITTER * shown;
        let mut latest = self.stream.forward().rev();
        self.open.repeats == 0
            && latest
                .next()
                .is_some_and(|last| agrees(last) && last.repeats == 0)
            && latest.next().is_some_and(agrees)
    }

    /// Whether what was read from a file is safe to use.
    pub(crate) fn is_valid(&self) -> bool {
        self.interval
            .iter()
            .chain(&self.doubts)
            .all(|step| step.is_finite() && *step > 0.0)
    }
}

impl Stream {
    fn forward(&self) -> impl DoubleEndedIterator<Item = &Step> {
        self.steps.iter().filter(|step| step.length > 0.0)
    }

    /// A leap there and back again is one step, across the rows of the wrong clock.
    fn add(&mut self, mut step: Step) {
        let first = self.steps.len() - self.waiting;
        if let Some(at) = self
            .steps
            .range(first..)
            .position(|earlier| earlier.is_undone_by(&step))
        {
            for earlier in self.steps.drain(first + at..) {
                step.length += earlier.length;
                step.frames += earlier.frames;
                step.skipped += earlier.skipped;
                self.waiting -= 1;
            }
        }
        if self.steps.len() == KEPT_STEPS {
            self.steps.pop_front();
        }
        self.steps.push_back(step);
        self.waiting += 1;
    }

    fn judge_oldest(&mut self, on_hole: &mut impl FnMut(u64)) {
        let at = self.steps.len() - self.waiting;
        self.waiting -= 1;
        let step = self.steps[at];
        // A feed often begins with a stale row, such as a broker's retained message.
        let is_stale_start = at == 0 && step.frames == 1 && step.skipped == 0;
        let holes = self.holes_in(step);
        if holes > 0 && !(is_stale_start && holes > KEPT_STEPS as u64) {
            on_hole(holes);
        }
    }

    fn holes_in(&self, step: Step) -> u64 {
        let beyond = |interval: f64| {
            let scans = (step.length / interval + JITTER) as u64;
            scans.saturating_sub(step.frames.saturating_add(step.skipped))
        };
        // Nearly every step gets no further than this.
        if step.interval.is_some_and(|interval| beyond(interval) == 0) {
            return 0;
        }
        let usual = |of: fn(&Step) -> f64| median(self.forward().map(of)).unwrap_or(f64::INFINITY);
        // Stamps that frames share show a hole only by leaping over one of their own.
        let is_coarse = usual(|step| step.frames as f64) > 1.0;
        if is_coarse && step.length < (2.0 - JITTER) * usual(|step| step.length) {
            return 0;
        }
        beyond(step.interval.unwrap_or_else(|| usual(Step::per_scan)))
    }
}

/// Of two it is the shorter, since a lost frame only ever lengthens a step.
fn lower_median(mut steps: Vec<f64>) -> Option<f64> {
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len().checked_sub(1)? / 2).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the intervals that these steps show, each with its frame, and the holes.
    fn follow(cadence: &mut Cadence, steps: &[f64]) -> (Vec<(usize, f64)>, Vec<u64>) {
        let mut holes = Vec::new();
        let mut intervals = Vec::new();
        cadence.begin_stream();
        cadence.take(None, |_| {});
        for (frame, &length) in (2..).zip(steps) {
            let advance = Advance {
                length,
                is_in_seconds: true,
            };
            intervals.extend(
                cadence
                    .take(Some(advance), |scans| holes.push(scans))
                    .map(|new| (frame, new)),
            );
        }
        cadence.end_stream(|scans| holes.push(scans));
        (intervals, holes)
    }

    fn fresh(steps: &[f64]) -> (Vec<(usize, f64)>, Vec<u64>) {
        follow(&mut Cadence::default(), steps)
    }

    #[test]
    fn a_stale_first_stamp_is_outvoted_and_is_no_hole() {
        assert_eq!(fresh(&[604_800.0, 4.0, 4.0, 4.0]), (vec![(4, 4.0)], vec![]));
    }

    #[test]
    fn stamps_that_frames_share_show_no_interval_but_do_show_a_hole() {
        let minute = [0.0, 0.0, 60.0];
        let steps = [&minute.repeat(5)[..], &[0.0, 0.0, 180.0], &minute.repeat(3)].concat();
        assert_eq!(fresh(&steps), (vec![], vec![6]));
    }

    #[test]
    fn a_long_step_is_a_hole_unless_a_leap_back_undoes_it() {
        assert_eq!(fresh(&[4.0, 4.0, 4.1, 16.0, 3.9, 4.0]).1, [3]);
        assert!(
            fresh(&[4.0, 4.0, 4.0, 3604.0, 4.0, -3596.0, 4.0])
                .1
                .is_empty()
        );
    }

    #[test]
    fn a_new_rate_needs_sixteen_steps_running() {
        let steps = [vec![4.0; 2], vec![1.0; 15], vec![4.0], vec![1.0; 16]].concat();
        assert_eq!(fresh(&steps).0, [(3, 4.0), (35, 1.0)]);
    }

    #[test]
    fn a_saved_interval_needs_only_four_and_a_given_one_stays() {
        let mut saved = Cadence {
            interval: Some(4.0),
            ..Cadence::default()
        };
        assert!(follow(&mut saved, &[1.0; 2]).0.is_empty());
        assert_eq!(follow(&mut saved, &[1.0; 2]).0, [(3, 1.0)]);
        saved.give(4.0);
        assert!(follow(&mut saved, &[1.0; 40]).0.is_empty());
    }
}
