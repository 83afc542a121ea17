//! A watch over a whole stream, as an iterator.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::Watch;
use crate::error::Result;
use crate::feed::{Feed, Frames};
use crate::record::Output;

/// A watch with its stream. Iterating it reads the stream, on the caller's thread.
///
/// It yields records and warnings as their frames arrive, and then the summary. An error comes
/// last, after all that was found before it, and leaves no summary unless only the last write of
/// the checkpoint failed. A checkpoint is written only when every earlier record has been yielded.
#[must_use = "a run reads nothing until it is iterated"]
pub struct Run {
    watch: Watch,
    feed: Feed,
    frames: Frames,
    /// What the watch has given, and the caller has not had.
    ready: VecDeque<Result<Output>>,
    stage: Stage,
}

enum Stage {
    Reading,
    /// The stream has ended in this way, and the last records are going out.
    Ending(Result<()>),
    Done,
}

impl Run {
    pub(super) fn new(watch: Watch, feed: Feed) -> Self {
        let mut run = Self {
            frames: feed.empty_frames(),
            watch,
            feed,
            ready: VecDeque::new(),
            stage: Stage::Reading,
        };
        // The set-up's warnings must not wait for a frame.
        run.collect_outputs();
        run
    }

    /// The watch, for its outline and its status. It may be a batch of frames ahead of the records.
    pub fn watch(&self) -> &Watch {
        &self.watch
    }

    /// Takes it apart, to use several threads or to share the watch while the feed waits. See
    /// [`Feed::drive`] and [`Watch::take`].
    pub fn into_parts(mut self) -> (Watch, Feed) {
        // Whatever has not been yielded goes back, so that it is not lost.
        self.watch
            .outputs
            .splice(..0, self.ready.into_iter().flatten());
        (self.watch, self.feed)
    }

    fn read_batch(&mut self) -> Result<ControlFlow<()>> {
        if !self.feed.next(&mut self.frames)? {
            return Ok(ControlFlow::Break(()));
        }
        self.watch.take(&mut self.frames, |_| {})
    }

    fn collect_outputs(&mut self) {
        self.ready
            .extend(self.watch.take_outputs().into_iter().map(Ok));
    }

    fn read(&mut self) -> Stage {
        self.watch.save_if_due();
        let outcome = self.read_batch();
        self.collect_outputs();
        match outcome {
            Ok(ControlFlow::Continue(())) => Stage::Reading,
            Ok(ControlFlow::Break(())) => Stage::Ending(Ok(())),
            Err(error) => Stage::Ending(Err(error)),
        }
    }

    fn end(&mut self, outcome: Result<()>) {
        let saved = self.watch.finish();
        self.collect_outputs();
        match outcome.and_then(|()| self.watch.summary()) {
            Ok(status) => self.ready.push_back(Ok(Output::Summary(status))),
            Err(error) => return self.ready.push_back(Err(error)),
        }
        if let Err(error) = saved.and_then(|()| self.watch.check_verdict()) {
            self.ready.push_back(Err(error));
        }
    }
}

impl Iterator for Run {
    type Item = Result<Output>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            match std::mem::replace(&mut self.stage, Stage::Done) {
                Stage::Reading => self.stage = self.read(),
                Stage::Ending(outcome) => self.end(outcome),
                Stage::Done => return None,
            }
        }
        self.ready.pop_front()
    }
}
