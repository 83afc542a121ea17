//! Walking a stream's frames through the times that an earlier run has seen.

use std::ops::RangeInclusive;

use meterwatch_frame::{HOUR, Moment};

use super::past::{Past, Span, has_place};

/// One frame that lies ahead may be from a wrong clock. This many running end a walk.
const NEW_FRAMES: u32 = 2;
/// The step back when summer time ends, which is an hour less an interval. What follows it is new.
const CLOCKS_GO_BACK: RangeInclusive<f64> = HOUR / 2.0..=HOUR;

/// A stream that may repeat some or all of a [`Past`], at its start or by going back later.
#[derive(Debug, Clone)]
pub(super) struct Walk {
    past: Past,
    /// The spans that the stream has yet to pass. The walk is over when there are none.
    ahead: Vec<Span>,
    /// Where the past began and ended, but for any lone frames, whose clocks may be wrong.
    beginning: Option<Moment>,
    end: Option<Moment>,
    latest: Option<Moment>,
    /// How many frames running have been later than the end.
    new_frames: u32,
}

impl Walk {
    /// Before the stream's first frame. Whatever is older than the past counts as seen too.
    pub(super) fn of(past: Past) -> Self {
        let spans = &past.spans;
        let first = spans.iter().find(|span| !span.is_lone()).or(spans.front());
        let last = spans.iter().rfind(|span| !span.is_lone()).or(spans.back());
        Self {
            ahead: spans.iter().copied().collect(),
            beginning: first.map(|span| span.first),
            end: last.map(|span| span.last),
            past,
            latest: None,
            new_frames: 0,
        }
    }

    /// The same, where an older time is a clock that has been reset, unless the past has had to
    /// forget some of its own.
    pub(super) fn within(past: Past) -> Self {
        let has_forgotten = past.is_full();
        let mut walk = Self::of(past);
        walk.beginning = walk.beginning.filter(|_| has_forgotten);
        walk
    }

    /// Whether the stream has left the past behind.
    pub(super) fn is_over(&self) -> bool {
        self.ahead.is_empty()
    }

    /// Takes the next frame's time, and says whether it belongs to the past. It cannot say so of a
    /// time that is neither a whole date nor a number.
    pub(super) fn is_seen(&mut self, now: Option<Moment>) -> Option<bool> {
        let now = now.filter(|&now| has_place(now))?;
        match self.latest.replace(now) {
            None => self.begin_at(now),
            Some(latest) if self.is_over() => self.rewind_if_back(latest, now),
            Some(_) => {}
        }
        let is_before = |mark: Option<Moment>| {
            let gap = mark.and_then(|mark| self.past.between(now, mark));
            gap.is_some_and(|gap| gap > 0.0)
        };
        let is_late = is_before(self.end);
        // The oldest spans may be forgotten, and the first release kept only the last time.
        let is_older = is_late && is_before(self.beginning);
        let is_seen = self.pass(now) || is_older;
        if is_seen || is_late {
            self.new_frames = 0;
        } else {
            self.new_frames += 1;
        }
        if self.new_frames >= NEW_FRAMES || self.is_over() {
            self.ahead.clear();
            self.new_frames = 0;
            // From now on, so early a time is a clock that has been reset.
            self.beginning = None;
        }
        Some(is_seen)
    }

    /// A feed that goes on in the repeated hour must not be taken for a replay of the first one.
    fn begin_at(&mut self, now: Moment) {
        let [first, .., last] = self.ahead[..] else {
            return;
        };
        if self.past.holds(&last, now, HOUR) && first.first != now {
            self.ahead = vec![last];
            self.end = Some(last.last);
        }
    }

    fn rewind_if_back(&mut self, latest: Moment, now: Moment) {
        let back = self.past.between(now, latest).unwrap_or(0.0);
        let is_held = |span: &Span| self.past.holds(span, now, 0.0);
        if back > 0.0 && !CLOCKS_GO_BACK.contains(&back) && self.past.spans.iter().any(is_held) {
            self.ahead.extend(&self.past.spans);
        }
    }

    /// Moves on to the first span that holds this moment, if any does.
    fn pass(&mut self, now: Moment) -> bool {
        let is_held = |span: &Span| self.past.holds(span, now, 0.0);
        let Some(at) = self.ahead.iter().position(is_held) else {
            return false;
        };
        self.ahead.drain(..at);
        let span = &mut self.ahead[0];
        if self.past.between(span.last, now) == Some(0.0) {
            span.ties -= 1;
        }
        if span.ties == 0 {
            self.ahead.remove(0);
        }
        true
    }
}
