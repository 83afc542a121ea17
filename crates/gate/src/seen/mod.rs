//! Passing over the frames that have been taken before.
//!
//! A frame is known by its time and its readings together, since a clock may be put back. Only where
//! the readings are forgotten does the time alone decide.

mod fingerprints;
mod past;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::HashMap;

use meterwatch_frame::{Binding, Frame, Header, Moment, Scale, Time};
use meterwatch_model::{ModelError, Places};
use meterwatch_words::{Warn, WarningKind, counted};
use serde::{Deserialize, Serialize};

use crate::flaws::FlawLog;
use fingerprints::{Fingerprints, Hasher};
use past::Past;
use walk::Walk;

/// A feed that replays at every reconnection must not fill the log.
const MOST_NOTES: u64 = 5;
/// A row that comes more often than this running is a feed that has frozen, stamp and all.
const MOST_DELIVERIES: u32 = 16;

/// What the options say of the frames that may come again.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Trust {
    /// There is a checkpoint, so even frames with no time may have been seen.
    pub(crate) is_lasting: bool,
    /// Stamps that are bare numbers never start again.
    pub(crate) do_numbers_rise: bool,
    /// Readings are held, so a scan's depend on where its export began.
    pub(crate) is_held: bool,
}

/// The frames that have been taken.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Seen {
    fingerprints: Fingerprints,
    /// The meters that are hashed, in that order, unless they are all of them in their own.
    order: Vec<usize>,
    past: Past,
}

impl Seen {
    /// Makes what was read from a file ready for a model whose meters are in these places. `last_stamp` is
    /// that of the latest frame.
    pub(crate) fn restore(
        &mut self,
        places: &Places,
        has_same_settings: bool,
        last_stamp: &str,
    ) -> Result<(), ModelError> {
        if !self.past.is_valid() {
            return Err(ModelError::Invalid("its times are impossible".into()));
        }
        if self.order.is_empty() {
            self.order = (0..places.saved()).collect();
        }
        let hashed = self.order.len();
        places.follow(&mut self.order, |meter| meter)?;
        let is_reproducible = has_same_settings
            && self.order.len() == hashed
            && self.order.iter().all(|&meter| places.is_kept(meter));
        if !is_reproducible {
            self.fingerprints.forget_all(last_stamp);
        }
        if !is_reproducible || self.order.iter().copied().eq(0..places.present()) {
            self.order.clear();
        }
        self.fingerprints.index();
        Ok(())
    }
}

/// The frames of earlier streams, where only their times can tell.
struct ByTime {
    walk: Walk,
    /// Later frames are known by their readings.
    until: Option<Moment>,
    landmarks: HashMap<String, u64>,
}

/// Tells the frames that have been taken before from those that are new.
#[derive(Default)]
pub(crate) struct Duplicates {
    pub(crate) seen: Seen,
    trust: Trust,
    by_time: Option<ByTime>,
    hasher: Hasher,
    /// The rest is about this stream. These are the frames so far,
    frames: u64,
    /// how many at its start are an earlier stream's that are forgotten,
    forgotten_start: u64,
    /// and the latest frame's hash, with how often it has come running.
    latest: Option<(u64, u32)>,
    is_skipping: bool,
    /// How many times that has begun.
    stretches: u64,
    skipped: u64,
    has_new: bool,
}

impl Duplicates {
    /// For a stream that follows those whose frames these are.
    pub(crate) fn new(seen: Seen, trust: Trust) -> Self {
        let forgotten = &seen.fingerprints.forgotten;
        let past = seen.past.clone();
        let walk = if forgotten.is_unbounded {
            Walk::of(past)
        } else {
            Walk::within(past)
        };
        let is_needed = (forgotten.until.is_some() || trust.is_held) && !walk.is_over();
        let is_limited = !trust.is_held && seen.fingerprints.len() > 0;
        let by_time = is_needed.then(|| ByTime {
            walk,
            until: forgotten
                .until
                .as_deref()
                .filter(|_| is_limited)
                .and_then(Moment::parse),
            landmarks: forgotten.landmarks.iter().cloned().collect(),
        });
        Self {
            seen,
            trust,
            by_time,
            ..Self::default()
        }
    }

    /// Takes over the counts of the same stream.
    pub(crate) fn go_on_from(&mut self, earlier: &Self) {
        self.frames = earlier.frames;
        self.forgotten_start = earlier.forgotten_start;
        self.is_skipping = earlier.is_skipping;
        self.stretches = earlier.stretches;
        self.skipped = earlier.skipped;
        self.has_new = earlier.has_new;
    }

    pub(crate) fn begin_stream(&mut self) {
        *self = Self::new(std::mem::take(&mut self.seen), self.trust);
    }

    pub(crate) fn note_columns(&mut self, header: &Header, binding: &Binding, settings: usize) {
        self.hasher = Hasher::new(header, binding, settings);
    }

    /// Takes the next frame, and says whether to pass over it.
    pub(crate) fn is_seen(&mut self, frame: Frame<'_>, log: &FlawLog, warn: Warn<'_>) -> bool {
        let hash = self.hasher.hash(frame, self.frames, &self.seen.order);
        let deliveries = self.count_frame(hash);
        let is_known = (frame.time.is_some() || self.trust.is_lasting)
            && (self.seen.fingerprints.has(hash) || self.frames <= self.forgotten_start);
        let is_past = self.is_past(frame.time, hash);
        let is_seen = is_known && deliveries <= MOST_DELIVERIES || is_past;
        if is_seen && !self.is_skipping {
            self.stretches += 1;
            if self.stretches <= MOST_NOTES {
                let from = frame.stamp().unwrap_or("here");
                let message = format!(
                    "{}: passing over the frames that have been seen, from {from} on",
                    log.place(frame.line)
                );
                warn(log.warning(WarningKind::SeenFrames, message));
            }
        }
        self.is_skipping = is_seen;
        self.skipped += u64::from(is_seen);
        self.has_new |= !is_seen;
        is_seen
    }

    /// Notes that the frame which was last found new has been taken.
    pub(crate) fn remember(&mut self, frame: Frame<'_>) {
        if let Some((hash, _)) = self.latest {
            self.seen.fingerprints.add(hash, frame.stamp());
        }
        if let Some(now) = frame.moment() {
            self.seen.past.add(now);
        }
    }

    /// Gives how often this very frame has now come running.
    fn count_frame(&mut self, hash: u64) -> u32 {
        let remembered = self.seen.fingerprints.len() as u64;
        let opening = &mut self.seen.fingerprints.forgotten.opening;
        self.frames += 1;
        match opening {
            // It is the last stream again, perhaps grown.
            Some((first, frames)) if self.frames == 1 && *first == hash => {
                self.forgotten_start = frames.saturating_sub(remembered);
            }
            Some((_, frames)) if self.frames > 1 => *frames = self.frames.max(*frames),
            _ => *opening = Some((hash, 1)),
        }
        let before = self.latest.filter(|latest| latest.0 == hash);
        let deliveries = before.map_or(1, |latest| latest.1.saturating_add(1));
        self.latest = Some((hash, deliveries));
        deliveries
    }

    /// Whether a frame's time is one whose readings cannot be compared, and that has been seen.
    fn is_past(&mut self, time: Option<Time<'_>>, hash: u64) -> bool {
        let Some(by_time) = &mut self.by_time else {
            return false;
        };
        let Some(time) = time else {
            // An empty scan goes with the one before, if the replay goes on after that.
            return self.is_skipping && !by_time.walk.is_over();
        };
        let landmark = by_time
            .landmarks
            .get(time.stamp)
            .filter(|_| !self.trust.is_held);
        let is_dated = time.moment.is_some_and(|now| now.scale == Scale::Calendar);
        let has_new_clock = landmark.is_some_and(|&known| known != hash);
        if has_new_clock || !self.trust.do_numbers_rise && !is_dated {
            self.by_time = None;
            return false;
        }
        let is_later =
            |(now, until): (Moment, Moment)| now.scale != until.scale || now.step_from(until) > 0.0;
        by_time.walk.is_seen(time.moment) == Some(true)
            && !time.moment.zip(by_time.until).is_some_and(is_later)
    }

    /// Whether the stream is amid what earlier ones have brought, whose flaws are counted already.
    pub(crate) fn is_catching_up(&self) -> bool {
        let is_at_end = match &self.by_time {
            Some(by_time) if by_time.until.is_none() => by_time.walk.is_over(),
            _ => self.latest.map(|latest| latest.0) == self.seen.fingerprints.newest(),
        };
        self.is_skipping && !self.has_new && !is_at_end
    }

    pub(crate) fn has_new(&self) -> bool {
        self.has_new
    }

    pub(crate) fn finish(&self, log: &FlawLog, warn: Warn<'_>) {
        if !self.has_new && self.skipped > 0 {
            let frames = counted(self.skipped, "frame");
            let message =
                format!("nothing new was checked, since the checkpoint has seen its {frames}");
            warn(log.warning(WarningKind::SeenFrames, message));
        }
    }
}
