//! Passing over the frames that have been taken before.
//!
//! A frame is known by its time and its readings together, since a clock may be put back. Only where
//! the readings are forgotten does the time alone decide.

use std::collections::HashMap;

use meterwatch_io::{Past, Replay, is_calendar_stamp, step_between};
use meterwatch_words::counted;

use super::fingerprints::{self, Fingerprints};
use crate::source::Frames;
use crate::warning::{Warn, Warning, WarningKind};

/// A feed that replays at every reconnection must not fill the log.
const MOST_NOTES: u64 = 5;
/// A row that comes more often than this running is a feed that has frozen, stamp and all.
const MOST_DELIVERIES: u32 = 16;

/// What the options say of the frames that may come again.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trust {
    /// The watch has a checkpoint, so even frames with no time may have been seen.
    pub(super) is_lasting: bool,
    /// Stamps that are bare numbers never start again.
    pub(super) do_numbers_rise: bool,
    /// Readings are held, so a scan's depend on where its export began.
    pub(super) is_held: bool,
}

/// The frames of earlier streams, where only their times can tell.
struct ByTime {
    walk: Replay,
    /// Later frames are known by their readings.
    until: Option<String>,
    landmarks: HashMap<String, u64>,
}

pub(super) struct Replays {
    pub(super) fingerprints: Fingerprints,
    trust: Trust,
    by_time: Option<ByTime>,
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

impl Replays {
    /// For a stream that follows those whose frames and times these are.
    pub(super) fn new(fingerprints: Fingerprints, past: &Past, trust: Trust) -> Self {
        let forgotten = &fingerprints.forgotten;
        let walk = if forgotten.is_unbounded {
            Replay::of(past.clone())
        } else {
            Replay::within(past.clone())
        };
        let is_needed = (forgotten.until.is_some() || trust.is_held) && !walk.is_over();
        let is_limited = !trust.is_held && fingerprints.len() > 0;
        let by_time = is_needed.then(|| ByTime {
            walk,
            until: forgotten.until.clone().filter(|_| is_limited),
            landmarks: forgotten.landmarks.iter().cloned().collect(),
        });
        Self {
            fingerprints,
            trust,
            by_time,
            frames: 0,
            forgotten_start: 0,
            latest: None,
            is_skipping: false,
            stretches: 0,
            skipped: 0,
            has_new: false,
        }
    }

    pub(super) fn begin_stream(&mut self, past: &Past) {
        *self = Self::new(std::mem::take(&mut self.fingerprints), past, self.trust);
    }

    /// Takes the next frame, and says whether to pass over it.
    pub(super) fn is_seen(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) -> bool {
        let time = frames.batch.time(at);
        let hash = fingerprints::of_frame(frames, at, self.frames);
        let deliveries = self.count_frame(hash);
        let is_known = (time.is_some() || self.trust.is_lasting)
            && (self.fingerprints.has(hash) || self.frames <= self.forgotten_start);
        let is_past = self.is_past(time, hash);
        let is_seen = is_known && deliveries <= MOST_DELIVERIES || is_past;
        if !is_seen {
            self.fingerprints.add(hash, time);
        } else if !self.is_skipping {
            self.stretches += 1;
            if self.stretches <= MOST_NOTES {
                warn(passing_over(frames, at));
            }
        }
        self.is_skipping = is_seen;
        self.skipped += u64::from(is_seen);
        self.has_new |= !is_seen;
        is_seen
    }

    /// Gives how often this very frame has now come running.
    fn count_frame(&mut self, hash: u64) -> u32 {
        let remembered = self.fingerprints.len() as u64;
        let opening = &mut self.fingerprints.forgotten.opening;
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
    fn is_past(&mut self, time: Option<&str>, hash: u64) -> bool {
        let Some(by_time) = &mut self.by_time else {
            return false;
        };
        let Some(time) = time else {
            // An empty scan goes with the one before, if the replay goes on after that.
            return self.is_skipping && !by_time.walk.is_over();
        };
        let landmark = by_time.landmarks.get(time).filter(|_| !self.trust.is_held);
        let has_new_clock = landmark.is_some_and(|&known| known != hash);
        if has_new_clock || !self.trust.do_numbers_rise && !is_calendar_stamp(time) {
            self.by_time = None;
            return false;
        }
        let is_later = |until: &String| step_between(until, time).is_none_or(|step| step > 0.0);
        by_time.walk.is_seen(time) == Some(true) && !by_time.until.as_ref().is_some_and(is_later)
    }

    /// Whether the stream is amid what earlier ones have brought, whose flaws are counted already.
    pub(super) fn is_catching_up(&self) -> bool {
        let is_at_end = match &self.by_time {
            Some(by_time) if by_time.until.is_none() => by_time.walk.is_over(),
            _ => self.latest.map(|latest| latest.0) == self.fingerprints.newest(),
        };
        self.is_skipping && !self.has_new && !is_at_end
    }

    pub(super) fn has_new(&self) -> bool {
        self.has_new
    }

    pub(super) fn finish(&self, stream: &str, warn: Warn<'_>) {
        if self.has_new || self.skipped == 0 {
            return;
        }
        let message = format!(
            "{stream}: nothing new was checked, since the checkpoint has seen its {}",
            counted(self.skipped, "frame")
        );
        warn(Warning::new(WarningKind::SeenFrames, message));
    }
}

fn passing_over(frames: &Frames, at: usize) -> Warning {
    let message = format!(
        "{}: {}: passing over the frames that have been seen, from {} on",
        frames.layout.stream,
        frames.place(at),
        frames.batch.time(at).unwrap_or("here")
    );
    Warning::new(WarningKind::SeenFrames, message)
}
