//! The true attack, read beside the stream for the oracle.

use meterwatch_frame::ProblemKind;
use meterwatch_words::InputError;

use crate::error::{PipelineError, Result};
use crate::feed::{Feed, Frames};

pub(super) struct Truth {
    feed: Feed,
    frames: Frames,
    /// How many of `frames` have been given out.
    given: usize,
}

impl Truth {
    pub(super) fn new(feed: Feed) -> Self {
        Self {
            frames: feed.empty_frames(),
            feed,
            given: 0,
        }
    }

    /// The next frame's false data. It is 0 where the stream has no column or an empty cell.
    pub(super) fn next(&mut self) -> Result<&[f64]> {
        while self.given >= self.frames.count() {
            self.refill()?;
        }
        self.given += 1;
        Ok(self.frames.frame(self.given - 1).readings)
    }

    fn refill(&mut self) -> Result<()> {
        let is_filled = self.feed.next(&mut self.frames)?;
        let name = self.frames.stream();
        if !is_filled {
            return Err(PipelineError::input(
                name,
                "it has fewer frames than the stream",
            ));
        }
        // A skipped row would put every later one out of step.
        let mut problems = self.frames.batch.problems().iter();
        if let Some(problem) = problems.find(|problem| problem.kind != ProblemKind::Remark) {
            return Err(InputError::of(name, problem.message.clone()).into());
        }
        for value in self.frames.block.readings_mut() {
            if value.is_nan() {
                *value = 0.0;
            }
        }
        self.given = 0;
        Ok(())
    }
}
