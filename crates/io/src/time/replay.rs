//! Walking a stream's first frames through the times that an earlier run has seen.

use super::past::{Past, Span, has_place};
use super::{HOUR, Moment};

/// One frame that lies ahead may be from a wrong clock. This many running end a replay.
const NEW_FRAMES: u32 = 2;

/// The start of a stream that may repeat some or all of a [`Past`].
///
/// ```
/// use meterwatch_io::{Clock, Replay};
///
/// let mut clock = Clock::default();
/// for time in ["2026-03-01 08:00", "2026-03-01 08:15"] {
///     clock.observe(time);
/// }
/// let mut replay = Replay::of(clock.past().clone());
/// assert_eq!(replay.is_seen("2026-03-01 08:15"), Some(true));
/// assert_eq!(replay.is_seen("2026-03-01 08:30"), Some(false));
/// assert_eq!(replay.is_seen("08:45"), None);
/// ```
#[derive(Debug, Clone)]
pub struct Replay {
    /// Without the spans that the stream has passed.
    past: Past,
    /// Where the past began and ended, but for any lone frames, whose clocks may be wrong.
    beginning: Option<Moment>,
    end: Option<Moment>,
    has_begun: bool,
    /// How many frames running have been later than the end.
    new_frames: u32,
}

impl Replay {
    /// Before the stream's first frame.
    pub fn of(past: Past) -> Self {
        let spans = &past.spans;
        let is_long = |span: &&Span| span.first != span.last;
        let first = spans.iter().find(is_long).or(spans.front());
        let last = spans.iter().rfind(is_long).or(spans.back());
        Self {
            beginning: first.map(|span| span.first),
            end: last.map(|span| span.last),
            past,
            has_begun: false,
            new_frames: 0,
        }
    }

    /// Whether the stream has left the past behind, so that all its further frames are new.
    pub fn is_over(&self) -> bool {
        self.past.spans.is_empty()
    }

    /// Takes the next frame's time, and says whether it belongs to the past. It cannot say so of a
    /// time that is neither a whole date nor a number.
    pub fn is_seen(&mut self, time: &str) -> Option<bool> {
        let now = Moment::parse(time).filter(|&now| has_place(now))?;
        if self.is_over() {
            return Some(false);
        }
        if !self.has_begun {
            self.has_begun = true;
            self.begin_at(now);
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
        if self.new_frames >= NEW_FRAMES {
            self.past.spans.clear();
        }
        Some(is_seen)
    }

    /// A feed that goes on in the repeated hour must not be taken for a replay of the first one.
    fn begin_at(&mut self, now: Moment) {
        let past = &self.past;
        let Some(&last) = past.spans.back() else {
            return;
        };
        let is_from_the_start = past.spans[0].first == now;
        if past.holds(&last, now, HOUR) && !is_from_the_start {
            self.past.spans = [last].into();
            self.end = Some(last.last);
        }
    }

    /// Moves on to the first span that holds this moment, if any does.
    fn pass(&mut self, now: Moment) -> bool {
        let past = &self.past;
        let Some(at) = past
            .spans
            .iter()
            .position(|span| past.holds(span, now, 0.0))
        else {
            return false;
        };
        self.past.spans.drain(..at);
        let is_at_end = self.past.between(self.past.spans[0].last, now) == Some(0.0);
        let span = &mut self.past.spans[0];
        span.ties -= u64::from(is_at_end);
        if span.ties == 0 {
            self.past.spans.pop_front();
        }
        true
    }
}
