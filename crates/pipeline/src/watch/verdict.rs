//! What a watch has come to, and the refusals that take the place of a verdict.

use meterwatch_frame::Loss;
use meterwatch_hints::{Advisor, Subject};
use meterwatch_monitor::{Summary, Verdict};

use super::Watch;
use crate::error::{PipelineError, Result};
use crate::promise::Promise;
use crate::record::Status;

impl Watch {
    /// The state of the run so far.
    pub fn status(&self) -> Status {
        let promise = self
            .rig
            .outline
            .promise
            .under(self.advisor.as_ref().and_then(Advisor::first_fault));
        self.status_with(self.rig.monitor.summary(), promise)
    }

    /// The same for a run that is left going. Its verdict, coverage and promise are about the open
    /// incidents and the latest frames, and while the feed is stopped or frozen it is unchecked.
    pub fn live_status(&self) -> Status {
        let mut summary = self.rig.monitor.live_summary();
        let is_idle = self.pulse.is_stopped() || summary.frozen_since.is_some();
        if is_idle && summary.verdict != Verdict::Alarms {
            summary.verdict = Verdict::Unchecked;
        }
        self.status_with(
            summary,
            self.rig
                .outline
                .promise
                .under(self.advisor.as_ref().and_then(Advisor::latest_fault)),
        )
    }

    fn status_with(&self, summary: Summary, promise: Promise) -> Status {
        Status {
            summary,
            detector: self.rig.outline.detector.clone(),
            flaws: self.gate.log().flaws(),
            promise,
            feed_stopped: self.pulse.is_stopped(),
            checkpoint_error: self.store.as_ref().and_then(|store| store.failure.clone()),
            history_error: self.history_error(),
        }
    }

    /// Says that the run is ending with some of its file unread, so that it cannot be clear.
    pub fn cut_short(&mut self) {
        self.rig.monitor.note_loss(Loss::Rest);
    }

    /// The status, as the verdict of a run that has ended.
    ///
    /// # Errors
    ///
    /// If the readings were in another unit, there were none, or no state of the grid fits any frame.
    pub fn summary(&self) -> Result<Status> {
        self.refuse_wrong_units()?;
        let status = self.status();
        let summary = &status.summary;
        let frames = summary.frames;
        // A simulation with no noise may be stale throughout, and is no error.
        let uncheckable = summary
            .unchecked_frames
            .saturating_sub(summary.stale_frames);
        if frames > uncheckable || summary.alarms > 0 {
            return Ok(status);
        }
        let stream = self.rig.outline.stream.clone();
        if summary.diverged_frames > 0 {
            return Err(PipelineError::NothingEstimated { stream });
        }
        if frames == 0 || summary.coverage.unchecked_shares.missing == 1.0 {
            return Err(PipelineError::NothingChecked { stream, frames });
        }
        Ok(status)
    }

    /// Checks the verdict of a run that has ended, after its summary has been given.
    ///
    /// # Errors
    ///
    /// If the watch is strict, and the verdict is [`Verdict::Partial`] or [`Verdict::Unchecked`].
    pub fn check_verdict(&self) -> Result<()> {
        let summary = self.rig.monitor.summary();
        let word = match summary.verdict {
            Verdict::Partial if self.gate.rules().is_strict => "partial",
            Verdict::Unchecked if self.gate.rules().is_strict => "unchecked",
            _ => return Ok(()),
        };
        let cause = format!("the verdict is {word}, which --strict does not allow");
        Err(PipelineError::input(&self.rig.outline.stream, cause))
    }

    /// Takes a live feed's next frame, before it is tested.
    pub(super) fn check_units(&mut self, readings: &[f64]) -> Result<()> {
        let check = self.unit_check.as_mut();
        if check.is_some_and(|check| check.take(readings)) {
            self.judge_units();
        }
        self.refuse_wrong_units()
    }

    /// By the frames so far, unless that has been done.
    pub(super) fn judge_units(&mut self) {
        if let Some(check) = self.unit_check.take() {
            self.unit_fault = check.judge(&self.rig.outline.stream, self.subject()).err();
        }
    }

    pub(super) fn subject(&self) -> Subject<'_> {
        Subject {
            system: &self.rig.system,
            meters: self.rig.blueprint.table().meters(),
        }
    }

    fn refuse_wrong_units(&self) -> Result<()> {
        match &self.unit_fault {
            Some(fault) => Err(fault.clone().into()),
            None => Ok(()),
        }
    }
}
