//! Batches of frames in the model's units, from a source, on one thread or several.

mod absent;
mod current;
mod frames;
mod readings;
mod relay;
mod solution;
mod source;
mod stream;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use meterwatch_columns::Layout;
use meterwatch_frame::{Missing, Shape};
use meterwatch_gate::Clock;
use meterwatch_hints::{OPENING_FRAMES, UnitCheck};
use meterwatch_model::Block;
use meterwatch_table::Logging;

use crate::error::{PipelineError, Result};

pub(crate) use absent::check_absent;
pub(crate) use current::CurrentLayout;
pub use frames::Frames;
pub use readings::Readings;
use relay::Relay;
pub use source::Source;
pub(crate) use stream::Stream;

/// A file with fewer bytes than this is done before threads or a progress bar could help.
const LONG_FILE: u64 = 4 << 20;
/// On one thread a batch holds few enough readings to stay in the cache.
const BATCH_READINGS: usize = 1 << 14;
/// On several it holds enough to make handing over cheap.
const THREADED_BATCH_READINGS: usize = 1 << 16;
/// Even a batch that is asked for holds no more readings than this.
const MOST_READINGS: usize = 1 << 24;
/// Reading and monitoring take turns, so more threads than this would only wait.
const MOST_USEFUL_THREADS: usize = 4;
/// More than any machine can use, and few enough that starting them cannot exhaust it.
const MOST_THREADS: usize = 256;

/// How many frames are read to learn the interval. A live feed stops as soon as its steps agree.
const TIMED_FRAMES: usize = 16;
/// A batch may hold only flaws, and a stream of nothing else must not fill the memory.
const MOST_BATCHES_AHEAD: usize = 4 * TIMED_FRAMES;

/// What the user asked for. Neither changes any result.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Pace {
    pub(crate) threads: Option<usize>,
    pub(crate) batch: Option<usize>,
}

/// The options for taking in a stream.
#[derive(Debug, Clone, Default)]
pub(crate) struct Intake {
    pub(crate) logging: Logging,
    pub(crate) missing: Missing,
    pub(crate) pace: Pace,
    pub(crate) waits_for_device: bool,
}

impl Intake {
    pub(crate) fn check(&self) -> Result<()> {
        let scanning = &self.logging.scanning;
        for (option, time) in [("--interval", scanning.interval), ("--hold", scanning.hold)] {
            if let Some(time) = time.filter(|time| !(*time > 0.0 && time.is_finite())) {
                return Err(PipelineError::range(option, time, "a positive time"));
            }
        }
        if let Some(threads) = self
            .pace
            .threads
            .filter(|threads| !(1..=MOST_THREADS).contains(threads))
        {
            return Err(PipelineError::range(
                "--threads",
                threads,
                &format!("from 1 to {MOST_THREADS}"),
            ));
        }
        if self.pace.batch == Some(0) {
            return Err(PipelineError::range("--batch", 0, "1 or more"));
        }
        Ok(())
    }
}

/// A stream whose columns are matched to a model's meters.
pub struct Feed {
    stream: Stream,
    current: CurrentLayout,
    pace: Pace,
    /// Frames that were read ahead, and have not been handed out.
    ahead: VecDeque<Frames>,
    /// Whether reading ahead has met the end, or an error.
    has_ended: bool,
}

impl Feed {
    pub(crate) fn new(stream: Stream, layout: Arc<Layout>, pace: Pace) -> Self {
        Self {
            stream,
            current: CurrentLayout::new(layout),
            pace,
            ahead: VecDeque::new(),
            has_ended: false,
        }
    }

    /// Whether it is a file that is long enough to deserve a progress bar.
    pub fn is_long(&self) -> bool {
        let progress = self.stream.progress();
        progress.is_some_and(|(_, length)| length > LONG_FILE)
    }

    /// Whether it may have to wait for its frames, as on a pipe.
    pub fn is_live(&self) -> bool {
        self.stream.header().is_live
    }

    /// Hands every batch to `consume`, in order, until the stream ends or `consume` breaks off.
    ///
    /// A long file is parsed and projected on several threads, which take turns to call `consume`.
    ///
    /// # Errors
    ///
    /// The first error of the source or of `consume`, after every frame that came before it.
    pub fn drive<E>(
        mut self,
        mut consume: impl FnMut(&mut Frames) -> Result<ControlFlow<()>, E> + Send,
    ) -> Result<(), E>
    where
        E: From<PipelineError> + Send,
    {
        let threads = self.threads();
        let most = self.batch_size(threads);
        let mut frames = self.empty_frames();
        while threads == 1 || !self.ahead.is_empty() {
            if !self.fill(&mut frames, most)? || consume(&mut frames)?.is_break() {
                return Ok(());
            }
        }
        Relay::new(self.stream, consume).run(&self.current, threads, most)
    }

    pub(crate) fn layout(&self) -> Arc<Layout> {
        self.current.get()
    }

    pub(crate) fn current(&self) -> &CurrentLayout {
        &self.current
    }

    /// The seconds between frames, if the stream has told them.
    pub(crate) fn told_interval(&self) -> Option<f64> {
        self.stream.interval()
    }

    pub(crate) fn empty_frames(&self) -> Frames {
        Frames::new(self.current.clone())
    }

    /// Puts the next batch in `frames`, for a caller on one thread. Says false at the end.
    pub(crate) fn next(&mut self, frames: &mut Frames) -> Result<bool> {
        self.fill(frames, self.batch_size(1))
    }

    /// The seconds between frames, as the source or its first times show them.
    ///
    /// # Errors
    ///
    /// If it `is_needed`, and the stream fails before it shows.
    pub(crate) fn learn_interval(&mut self, is_needed: bool) -> Result<Option<f64>> {
        let mut shown = None;
        let mut batches = 0;
        while batches < self.ahead.len() || self.read_ahead() {
            batches += 1;
            if let Some(interval) = self.stream.interval() {
                return Ok(Some(interval));
            }
            let frames = self.ahead.range(..batches).flat_map(Frames::iter);
            let is_steady;
            (shown, is_steady) =
                Clock::opening(frames.clone().take(TIMED_FRAMES).map(|frame| frame.time));
            if frames.count() >= TIMED_FRAMES
                || self.is_live() && is_steady
                || self.stream.header().shape == Shape::Array
            {
                break;
            }
        }
        // Else the frames before a failure can still be checked.
        match self
            .stream
            .failure
            .take_if(|_| is_needed && shown.is_none())
        {
            Some(failure) => Err(failure),
            None => Ok(shown),
        }
    }

    /// Shows its first frames to a check of their units, and says whether it had any.
    pub(crate) fn show_opening(&mut self, check: &mut UnitCheck) -> bool {
        // The frames after a late column must wait until that has been taken up.
        let is_enough = |ahead: &VecDeque<Frames>| {
            ahead.iter().map(Frames::count).sum::<usize>() >= OPENING_FRAMES
                || ahead.iter().any(|frames| frames.batch.has_late_column())
        };
        while !is_enough(&self.ahead) && self.read_ahead() {}
        let frames = self.ahead.iter().flat_map(Frames::iter);
        let mut has_any = false;
        for frame in frames.take(OPENING_FRAMES) {
            check.take(frame.readings);
            has_any = true;
        }
        has_any
    }

    /// Reads a few frames, which will still be handed out in their turn, and so will an error. Says
    /// whether there were any.
    fn read_ahead(&mut self) -> bool {
        if self.has_ended || self.ahead.len() >= MOST_BATCHES_AHEAD {
            return false;
        }
        let most = if self.is_live() { 1 } else { Block::FRAMES };
        let mut frames = self.empty_frames();
        match self.read(&mut frames, most.min(self.batch_size(1))) {
            Ok(true) => self.ahead.push_back(frames),
            outcome => {
                self.has_ended = true;
                self.stream.failure = outcome.err();
            }
        }
        !self.has_ended
    }

    fn fill(&mut self, frames: &mut Frames, most: usize) -> Result<bool> {
        let Some(earlier) = self.ahead.pop_front() else {
            return self.read(frames, most);
        };
        *frames = earlier;
        Ok(true)
    }

    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<bool> {
        let is_filled = self.stream.fetch(frames, most)?;
        if is_filled {
            frames.convert();
        }
        Ok(is_filled)
    }

    fn threads(&self) -> usize {
        match self.pace.threads {
            // A thread that waits on a pipe could not be stopped.
            _ if self.is_live() => 1,
            Some(threads) => threads,
            None if self.is_long() && self.pace.batch != Some(1) => {
                let cores = std::thread::available_parallelism().map_or(1, usize::from);
                cores.min(MOST_USEFUL_THREADS)
            }
            None => 1,
        }
    }

    fn batch_size(&self, threads: usize) -> usize {
        let meters = self.layout().meters();
        let readings = if threads == 1 {
            BATCH_READINGS
        } else {
            THREADED_BATCH_READINGS
        };
        let usual = (readings / meters).max(1).next_multiple_of(Block::FRAMES);
        let largest = usual.max(MOST_READINGS / meters);
        self.pace.batch.map_or(usual, |batch| batch.min(largest))
    }
}
