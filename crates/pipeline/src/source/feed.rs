//! Batches of frames in the model's units, from a source, on one thread or several.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use meterwatch_io::Clock;
use meterwatch_model::Block;

use super::frames::{Frames, Layout};
use super::readings::{Reader, Source};
use super::relay::Relay;
use crate::error::{PipelineError, Result};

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

/// A source whose columns are matched to a model's meters.
pub struct Feed {
    reader: Reader,
    layout: Arc<Layout>,
    pace: Pace,
    /// Frames that were read ahead, and have not been handed out.
    ahead: VecDeque<Frames>,
    /// Whether reading ahead has met the end, or an error.
    has_ended: bool,
}

impl Feed {
    pub(crate) fn new(source: Box<dyn Source>, layout: Layout, pace: Pace) -> Self {
        Self {
            reader: Reader::new(source),
            layout: Arc::new(layout),
            pace,
            ahead: VecDeque::new(),
            has_ended: false,
        }
    }

    /// Whether it is a file that is long enough to deserve a progress bar.
    pub fn is_long(&self) -> bool {
        let progress = self.reader.source.progress();
        progress.is_some_and(|(_, length)| length > LONG_FILE)
    }

    /// Whether it may have to wait for its frames, as on a pipe.
    pub fn is_live(&self) -> bool {
        self.reader.source.progress().is_none()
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
        Relay::new(self.reader, consume).run(&self.layout, threads, most)
    }

    pub(crate) fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// The seconds between frames, if it is a phasor stream, which tells before it has any.
    pub(crate) fn configured_interval(&self) -> Option<f64> {
        let source = &self.reader.source;
        source.channels().and_then(|_| source.interval())
    }

    pub(crate) fn frequency(&self) -> Option<f64> {
        self.reader.source.frequency()
    }

    pub(crate) fn empty_frames(&self) -> Frames {
        Frames::new(self.layout.clone())
    }

    /// Puts the next batch in `frames`, for a caller on one thread. Says false at the end.
    pub(crate) fn next(&mut self, frames: &mut Frames) -> Result<bool> {
        self.fill(frames, self.batch_size(1))
    }

    /// Whether each row names its meter.
    pub(crate) fn is_long_table(&self) -> bool {
        self.reader.source.is_long()
    }

    /// The seconds between frames, as the source or its first times show them.
    ///
    /// # Errors
    ///
    /// If it `is_needed`, and the stream fails before it shows.
    pub(crate) fn learn_interval(&mut self, is_needed: bool) -> Result<Option<f64>> {
        let mut clock = Clock::default();
        let mut count = 0;
        let mut next = 0;
        while count < TIMED_FRAMES && (next < self.ahead.len() || self.read_ahead()) {
            let frames = &self.ahead[next];
            next += 1;
            let used = frames.count().min(TIMED_FRAMES - count);
            let times: Vec<&str> = (0..used).filter_map(|at| frames.batch.time(at)).collect();
            for time in &times {
                clock.observe(time);
            }
            count += used;
            if let Some(interval) = self.reader.source.interval() {
                return Ok(Some(interval));
            }
            if self.is_live() && clock.is_steady() || self.reader.source.is_array() {
                break;
            }
        }
        // Else the frames before a failure can still be checked.
        match self
            .reader
            .failure
            .take_if(|_| is_needed && clock.interval().is_none())
        {
            Some(failure) => Err(failure),
            None => Ok(clock.interval()),
        }
    }

    /// The readings of up to this many first frames.
    pub(crate) fn opening(&mut self, most: usize) -> impl Iterator<Item = &[f64]> {
        while self.ahead.iter().map(Frames::count).sum::<usize>() < most && self.read_ahead() {}
        let batches = self.ahead.iter();
        let readings = batches.flat_map(|it| (0..it.count()).map(|at| it.readings(at).values()));
        readings.take(most)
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
                self.reader.failure = outcome.err();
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
        let is_filled = self.reader.fetch(frames, most)?;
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
        let meters = self.layout.meters;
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
