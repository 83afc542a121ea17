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

/// A stream may begin with what the checkpoint has seen, which is known by its times. Later it may
/// deliver frames again. Those must have the same readings too, since a clock may be put back.
pub(super) struct Replays {
    start: Replay,
    recent: Recent,
    has_begun: bool,
    /// Whether the latest frame with a time was passed over.
    is_skipping: bool,
    skipped: u64,
    has_new: bool,
}

impl Replays {
    pub(super) fn new(past: Past) -> Self {
        Self {
            start: Replay::of(past),
            recent: Recent::default(),
            has_begun: false,
            is_skipping: false,
            skipped: 0,
            has_new: false,
        }
    }

    /// Takes the next frame, and says whether to pass over it.
    pub(super) fn is_seen(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) -> Result<bool> {
        let time = frames.batch.time(at);
        let mut is_past = None;
        if !self.has_begun || !self.start.is_over() {
            is_past = time.and_then(|time| self.start.is_seen(time));
            if is_past.is_none() && !self.has_begun {
                return Err(no_times(frames, at));
            }
            self.has_begun = true;
        }
        let is_repeat =
            time.is_some_and(|time| self.recent.has(time, frames.readings(at).values()));
        // A frame with no usable time goes with the one before, if the replay goes on after that.
        self.is_skipping = is_repeat || is_past.unwrap_or(self.is_catching_up());

        if !self.is_skipping {
            self.has_new = true;
            return Ok(false);
        }
        self.skipped += 1;
        if self.skipped == 1 {
            let message = format!(
                "{}: {}: passing over the frames that have been seen, from {} on",
                frames.layout.stream,
                frames.place(at),
                time.unwrap_or("here")
            );
            warn(Warning::new(WarningKind::SeenFrames, message));
        }
        Ok(true)
    }

    /// Whether the stream is amid what the checkpoint has seen, whose flaws are counted already.
    pub(super) fn is_catching_up(&self) -> bool {
        self.is_skipping && !self.start.is_over()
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
