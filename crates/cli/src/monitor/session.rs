//! A run under way: a watch, and the outlets for what it yields.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use meterwatch_pipeline::{Frames, Prepared, Reload, Verdict, Watch};

use super::Options;
use super::outlets::Outlets;
use crate::terminal::ClosedPipe;

pub(super) struct Session {
    watch: Watch,
    outlets: Outlets,
    is_live: bool,
    /// Whether it still serves anyone once its standard output is closed.
    outlasts_reader: bool,
    is_demo: bool,
}

impl Session {
    pub(super) fn new(
        watch: Watch,
        outlets: Outlets,
        options: &Options,
        is_live: bool,
        is_demo: bool,
    ) -> Self {
        // A feed has no end, so there only a server or a webhook is worth going on for.
        let files = [
            &options.report,
            &options.checkpoint,
            &options.estimates,
            &options.states,
        ];
        let has_files = files.into_iter().any(Option::is_some);
        let mut session = Self {
            outlasts_reader: outlets.poster.is_some()
                || watch.outbox().is_some()
                || has_files && !is_live,
            watch,
            outlets,
            is_live,
            is_demo,
        };
        session.outlets.post_if_due(&session.watch);
        session
    }

    /// Takes a batch, and says whether to go on.
    pub(super) fn take(&mut self, frames: &mut Frames) -> Result<ControlFlow<()>> {
        let outlets = &mut self.outlets;
        let mut has_frames = false;
        let flow = self.watch.take_delivering(frames, |seen, outputs| {
            has_frames = true;
            // On a large grid the recording takes a while. If this fails, so will the next flush.
            if self.is_live && outlets.poster.is_some() {
                _ = outlets.deliver(outputs.drain(..), None);
            }
            if let Some(recorder) = &outlets.recorder {
                recorder.record(&seen);
            }
        })?;
        if has_frames && let Some(poster) = &mut outlets.poster {
            poster.note_frame();
        }
        self.pass_on()?;
        Ok(flow)
    }

    /// Does what cannot wait for a live feed's next frame.
    pub(super) fn tick(&mut self) -> Result<()> {
        self.watch.check_feed(Instant::now());
        self.pass_on()
    }

    pub(super) fn plan_reload(&self) -> Reload {
        self.watch.plan_reload()
    }

    pub(super) fn adopt(&mut self, prepared: Prepared) -> Result<()> {
        // A faulty model is told of as an event, and the run goes on.
        _ = self.watch.adopt(prepared);
        self.pass_on()
    }

    fn pass_on(&mut self) -> Result<()> {
        self.keep_charts(false);
        self.deliver()?;
        self.outlets.post_if_due(&self.watch);
        self.watch.save_if_due();
        // That may have warned.
        self.deliver()?;
        if self.outlets.printer.is_closed && !self.outlasts_reader {
            return Err(ClosedPipe.into());
        }
        Ok(())
    }

    fn keep_charts(&mut self, is_end: bool) {
        if let Some(recorder) = &self.outlets.recorder {
            recorder.hand_over(&mut self.watch, is_end);
        }
    }

    fn deliver(&mut self) -> Result<()> {
        self.outlets
            .deliver(self.watch.take_outputs(), Some(self.watch.system()))
    }

    /// Ends the run, keeping what it found even after an error. Gives its verdict, unless it is the demo.
    pub(super) fn finish(
        mut self,
        outcome: Result<()>,
        is_interrupted: bool,
    ) -> Result<Option<Verdict>> {
        let has_lost_reader = outcome
            .as_ref()
            .is_err_and(|error| error.is::<ClosedPipe>());
        let is_stopped = is_interrupted || has_lost_reader;
        if (is_stopped || outcome.is_err()) && !self.is_live {
            self.watch.cut_short();
        }
        self.keep_charts(true);
        // If events could not be written, the last checkpoint stands, and they will be raised again.
        self.deliver()?;
        let stored = self.watch.finish();
        self.deliver()?;
        let written = self.outlets.finish(&self.watch);
        if !has_lost_reader {
            outcome?;
        }

        // Whoever stops a run that has seen nothing yet has made no error.
        let status = if is_stopped {
            self.watch.status()
        } else {
            self.watch.summary()?
        };
        let printed = self.outlets.printer.summary(&status, self.watch.system());
        stored?;
        written?;
        printed?;
        if !is_stopped {
            self.watch.check_verdict()?;
        }
        Ok((!self.is_demo).then_some(status.summary.verdict))
    }
}
