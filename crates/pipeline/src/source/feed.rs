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
}

impl Feed {
    pub(crate) fn new(source: Box<dyn Source>, layout: Layout, pace: Pace) -> Self {
        Self {
            reader: Reader::new(source),
            layout: Arc::new(layout),
            pace,
            ahead: VecDeque::new(),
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

    /// The seconds between frames, as the source or its first times show them. The frames that this
    /// reads will still be handed out in their turn.
    pub(crate) fn learn_interval(&mut self) -> Result<Option<f64>> {
        let mut clock = Clock::default();
        let mut count = 0;
        while count < TIMED_FRAMES && self.ahead.len() < MOST_BATCHES_AHEAD {
            let mut frames = self.empty_frames();
            match self.read(&mut frames, 1) {
                Ok(true) => {}
                Ok(false) => break,
                Err(failure) if clock.interval().is_none() => return Err(failure),
                // The frames before it can still be checked.
                Err(failure) => {
                    self.reader.failure = Some(failure);
                    break;
                }
            }
            for time in (0..frames.count()).filter_map(|at| frames.batch.time(at)) {
                clock.observe(time);
            }
            count += frames.count();
            self.ahead.push_back(frames);
            if let Some(interval) = self.reader.source.interval() {
                return Ok(Some(interval));
            }
            if self.is_live() && clock.is_steady() {
                break;
            }
        }
        Ok(clock.interval())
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
