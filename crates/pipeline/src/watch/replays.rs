//! Passing over the frames that have been taken before.

use std::collections::{HashSet, VecDeque};
use std::hash::{BuildHasher, Hasher, RandomState};

use meterwatch_io::{Past, Replay};
use meterwatch_words::counted;

use crate::error::{PipelineError, Result};
use crate::source::Frames;
use crate::warning::{Warn, Warning, WarningKind};

/// Three days of frames at 4 s, or a quarter of an hour at 60 a second, in 2 MB.
const MOST_REMEMBERED: usize = 1 << 16;
/// A frame is known by its time and up to about this many readings, so a large one costs no more.
const SAMPLED_READINGS: usize = 64;
/// A feed that replays at every reconnection must not fill the log.
const MOST_NOTES: u64 = 5;

/// What the checkpoint has seen is known by its times. What this run has seen must have the same
/// readings too, since a clock may be put back.
pub(super) struct Replays {
    earlier_runs: Replay,
    recent: Recent,
    /// Whether the latest frame was passed over.
    is_skipping: bool,
    /// How many times that has begun.
    stretches: u64,
    skipped: u64,
    has_new: bool,
}

impl Replays {
    pub(super) fn new(past: Past) -> Self {
        Self {
            earlier_runs: Replay::of(past),
            recent: Recent::default(),
            is_skipping: false,
            stretches: 0,
            skipped: 0,
            has_new: false,
        }
    }

    /// Takes the next frame, and says whether to pass over it.
    pub(super) fn is_seen(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) -> Result<bool> {
        let time = frames.batch.time(at);
        let is_past = time.and_then(|time| self.earlier_runs.is_seen(time));
        let is_first = self.skipped == 0 && !self.has_new;
        if is_past.is_none() && is_first {
            return Err(no_times(frames, at));
        }
        let readings = frames.readings(at).values();
        let is_repeat = time.is_some_and(|time| self.recent.has(time, readings));
        // A frame with no usable time goes with the one before, if the replay goes on after that.
        let is_seen = is_repeat || is_past.unwrap_or(self.is_catching_up());

        if is_seen && !self.is_skipping {
            self.stretches += 1;
            if self.stretches <= MOST_NOTES {
                warn(passing_over(frames, at));
            }
        }
        self.is_skipping = is_seen;
        self.skipped += u64::from(is_seen);
        self.has_new |= !is_seen;
        Ok(is_seen)
    }

    /// Whether the stream is amid what the checkpoint has seen, whose flaws are counted already.
    pub(super) fn is_catching_up(&self) -> bool {
        self.is_skipping && !self.earlier_runs.is_over()
    }

    /// The verdict will be the checkpoint's own, and must not pass for one about this stream.
    pub(super) fn finish(&self, stream: &str, warn: Warn<'_>) {
        if self.has_new || self.skipped == 0 {
            return;
        }
        let message = format!(
            "{stream}: nothing new was checked, since the checkpoint is as recent as its {}",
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

fn no_times(frames: &Frames, at: usize) -> PipelineError {
    let found = match frames.batch.time(at) {
        Some(time) => format!("the time is '{}'", meterwatch_io::printable(time)),
        None => "there is no time".into(),
    };
    let cause = format!(
        "{}: {found}, but --skip-seen needs a time column with whole dates, or with rising numbers",
        frames.place(at)
    );
    PipelineError::input(&frames.layout.stream, cause)
}

/// Hashes of the latest frames.
#[derive(Default)]
struct Recent {
    hasher: RandomState,
    known: HashSet<u64>,
    oldest_first: VecDeque<u64>,
}

impl Recent {
    /// Says whether this frame has come before, and remembers it.
    fn has(&mut self, time: &str, readings: &[f64]) -> bool {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(time.as_bytes());
        let stride = readings.len().div_ceil(SAMPLED_READINGS).max(1);
        for reading in readings.iter().step_by(stride) {
            hasher.write_u64(reading.to_bits());
        }
        let hash = hasher.finish();
        if !self.known.insert(hash) {
            return true;
        }
        self.oldest_first.push_back(hash);
        if self.oldest_first.len() > MOST_REMEMBERED
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.known.remove(&oldest);
        }
        false
    }
}
