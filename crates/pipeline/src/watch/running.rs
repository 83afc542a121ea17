//! A monitor under way: frames in, records and warnings out.

use std::ops::ControlFlow;
use std::sync::Arc;

use meterwatch_monitor::{Action, Checkpoint, Event, Incident, Input, Monitor, Step, Verdict};
use meterwatch_system::System;
use meterwatch_words::{counted, grouped};

use super::hints::{Due, Hints, Subject};
use super::noise::NoiseHint;
use super::store::Store;
use super::truth::Truth;
use crate::blueprint::Blueprint;
use crate::error::{PipelineError, Result};
use crate::gate::{DOUBLE_POINT_REMEDY, Gate};
use crate::identity::Identity;
use crate::promise::Promise;
use crate::record::{Output, Record, Status};
use crate::source::{Frames, Layout};
use crate::threshold::Threshold;
use crate::warning::{Warning, WarningKind};

/// The checkpoint's note of the seconds between frames, so that a resumed run has the same
/// threshold. It must never change.
pub(super) const INTERVAL_NOTE: &str = "interval";
/// Its note of the tap and shunt columns that are followed. The same goes for this.
pub(super) const SETTINGS_NOTE: &str = "settings";

/// What a watch set out to do.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Outline {
    /// What messages call the stream.
    pub stream: String,
    /// The detector's name.
    pub detector: Arc<str>,
    /// The number of meters.
    pub meters: usize,
    /// The degrees of freedom, with every meter present and the branches as the case has them.
    pub dof: usize,
    /// The meters that nothing checks then.
    pub critical_meters: Vec<String>,
    /// The bias that is put up with in each normalised residual.
    pub tolerance: f64,
    /// The threshold, and what it promises.
    pub threshold: Threshold,
    /// What stands behind that.
    pub promise: Promise,
    /// The number of the first frame: 1, unless it resumed from a checkpoint.
    pub first_frame: u64,
}

/// One frame as it was tested, for those who plot a run.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Seen<'a> {
    /// Its number, statistic and residual.
    pub step: Step<'a>,
    /// Each meter's reading, in the model's units.
    pub readings: &'a [f64],
    /// Its time as it was given, if it had one.
    pub time: Option<&'a str>,
}

/// A running monitor. A [`Builder`](crate::Builder) makes it.
///
/// ```
/// use meterwatch_mixture as _;
/// use meterwatch_pipeline::{Builder, Model};
///
/// let model = Model::case("ieee14").sigma(1.0);
/// let mut watch = Builder::new(model).build_for(&["P1", "P1-2", "P1-5"])?;
/// assert!(watch.push(Some("08:00"), &[219.0, 148.0, 71.0])?.is_empty());
/// let outputs = watch.push(Some("08:15"), &[219.0, 148.0, 91.0])?;
/// assert_eq!((outputs.len(), watch.status().summary.alarms), (1, 1));
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
pub struct Watch {
    pub(super) outline: Outline,
    pub(super) identity: Identity,
    pub(super) system: System,
    pub(super) layout: Arc<Layout>,
    pub(super) gate: Gate,
    pub(super) monitor: Monitor,
    pub(super) truth: Option<Truth>,
    pub(super) hints: Option<Hints>,
    pub(super) noise_hint: Option<NoiseHint>,
    pub(super) store: Option<Store>,
    /// What the caller has not taken yet.
    pub(super) outputs: Vec<Output>,
    /// Buffers that are kept between frames.
    pub(super) events: Vec<Event>,
    pub(super) positions: Vec<Option<bool>>,
    pub(super) settings: Vec<f64>,
    pub(super) pushed: Option<Frames>,
    pub(super) rows_pushed: u64,
}

impl Watch {
    /// Takes one frame, and gives what came of it. The first frame also brings the set-up's
    /// warnings.
    ///
    /// `row` has one value per column, with NaN for a missing one. A status is 1 for closed, 0 for
    /// open, or NaN to keep the last. NaN keeps a tap or a shunt too. If the checkpoint file is due, it is written first, since
    /// the earlier frames' records have been delivered by then.
    ///
    /// # Errors
    ///
    /// If the row has the wrong length, a strict watch finds a bad value, or the estimator or the
    /// detector fails. Anything that arose before the error waits in [`Watch::take_outputs`].
    pub fn push(&mut self, time: Option<&str>, row: &[f64]) -> Result<Vec<Output>> {
        self.save_if_due();
        let mut frames = match self.pushed.take() {
            Some(frames) => frames,
            None => Frames::new(self.layout.clone()),
        };
        frames.reset(self.rows_pushed);
        self.rows_pushed += 1;
        frames.push(time, row)?;
        frames.convert();
        // With one frame there is nothing left to break off, and its alarm says to stop.
        _ = self.take(&mut frames, |_| {})?;
        self.pushed = Some(frames);
        Ok(self.take_outputs())
    }

    /// Takes a batch from this watch's own [`Feed`](crate::Feed), and shows each frame to `observe`.
    /// It breaks off at an alarm that asks to stop.
    ///
    /// Afterwards deliver [`Watch::take_outputs`], and then call [`Watch::save_if_due`].
    ///
    /// # Errors
    ///
    /// If a strict watch finds a bad cell or row, or the estimator or the detector fails. The
    /// frames before that have been taken.
    pub fn take(
        &mut self,
        frames: &mut Frames,
        mut observe: impl FnMut(Seen<'_>),
    ) -> Result<ControlFlow<()>> {
        if !Arc::ptr_eq(&frames.layout, &self.layout) {
            let cause = "these frames were matched to another watch's meters";
            return Err(PipelineError::input(&frames.layout.stream, cause));
        }
        if frames.count() > 1
            && let Some(projector) = self.monitor.lookahead()
        {
            frames.block.prepare(projector);
        }
        for at in 0..frames.count() {
            self.test_frame(frames, at, &mut observe)?;
            if self.tell_of_frame(frames, at).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        self.gate.end_batch(frames, warn)?;
        frames.lookahead = self.monitor.lookahead().cloned();
        Ok(ControlFlow::Continue(()))
    }

    /// Leaves the frame's events in `self.events`.
    fn test_frame(
        &mut self,
        frames: &Frames,
        at: usize,
        observe: &mut impl FnMut(Seen<'_>),
    ) -> Result<()> {
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        self.gate
            .enter(frames, at, self.monitor.estimator().whole(), warn)?;
        refuse_misread_status(&self.gate, &self.monitor, frames, at)?;
        let positions = self.gate.statuses().positions();
        positions.clone_into(&mut self.positions);
        self.gate.settings().clone_into(&mut self.settings);
        let readings = frames.readings(at);
        let time = frames.batch.time(at);
        let truth = self.truth.as_mut().map(Truth::next).transpose()?;
        let input = Input::new(readings)
            .with_time(time)
            .with_switches(&self.positions)
            .with_settings(&self.settings)
            .with_truth(truth);
        self.events.clear();
        let step = self
            .monitor
            .step(input, &mut self.events)
            .map_err(|cause| {
                let place = format!("{}: {}", self.layout.stream, frames.place(at));
                PipelineError::Frame { place, cause }
            })?;
        let missing = step.residual.missing();
        self.gate
            .count_unusable(frames, at, self.system.model(), missing, warn);
        if let Some(hint) = &mut self.noise_hint {
            hint.take(step, &self.events);
        }
        observe(Seen {
            step,
            readings: readings.values(),
            time,
        });
        Ok(())
    }

    /// Turns the frame's events into records, and gives the hints when they are ready.
    fn tell_of_frame(&mut self, frames: &Frames, at: usize) -> ControlFlow<()> {
        let mut flow = ControlFlow::Continue(());
        let mut has_trouble = false;
        if let Some(breakers) = &self.gate.breakers {
            breakers.merge_events(&self.layout.controls, &mut self.events);
        }
        for event in self.events.drain(..) {
            if let Event::Frozen { since, .. } = event {
                let message = format!(
                    "{}: {}: the feed seems frozen: since frame {since} it has only repeated itself \
                     or read all zeros, and such frames are not checked",
                    self.layout.stream,
                    frames.place(at)
                );
                let warning = Warning::new(WarningKind::FrozenFeed, message);
                self.outputs.push(Output::Warning(warning));
            }
            has_trouble |= matches!(event, Event::Alarm(_) | Event::Diverged { .. });
            if let Event::Alarm(alarm) = &event
                && alarm.incident.action == Action::Stop
            {
                flow = ControlFlow::Break(());
            }
            self.outputs.push(Output::Record(Record {
                event,
                time: frames.batch.time(at).map(String::from),
                detector: self.outline.detector.clone(),
            }));
        }
        if let Some(hints) = &mut self.hints {
            hints.take(frames.readings(at).values(), has_trouble);
        }
        self.give_hints(Due::WhenReady);
        flow
    }

    fn give_hints(&mut self, due: Due) {
        let mut advice = Vec::new();
        if let Some(hints) = &mut self.hints {
            let switches = self.gate.status_columns(&self.layout.controls);
            let subject = Subject {
                system: &self.system,
                meters: &self.identity.blueprint.meters,
                switches: &switches,
            };
            advice = hints.give(subject, due);
            if hints.is_done() {
                self.hints = None;
            }
        }
        if advice.is_empty()
            && let Some(hint) = &mut self.noise_hint
        {
            advice.extend(hint.give(due));
        }
        // One line of advice at a time: under a faulty set-up, the noise says nothing.
        if !advice.is_empty() {
            self.noise_hint = None;
        }
        let warning = |message| Output::Warning(Warning::new(WarningKind::Hint, message));
        self.outputs.extend(advice.into_iter().map(warning));
    }

    /// The records and warnings that have arisen since they were last taken.
    #[must_use]
    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.outputs)
    }

    /// The state of the run so far.
    pub fn status(&self) -> Status {
        Status {
            summary: self.monitor.summary(),
            detector: self.outline.detector.clone(),
            flaws: self.gate.flaws(),
            promise: self.outline.promise,
        }
    }

    /// The status, as the verdict of a run that has ended.
    ///
    /// # Errors
    ///
    /// If there were no frames or none could be checked, so that the lack of an alarm would mean
    /// nothing.
    pub fn summary(&self) -> Result<Status> {
        let status = self.status();
        let summary = &status.summary;
        let frames = summary.frames;
        // A simulation with no noise may be stale throughout, and is no error.
        if frames
            > summary
                .unchecked_frames
                .saturating_sub(summary.stale_frames)
            || summary.alarms > 0
        {
            return Ok(status);
        }
        let stream = self.layout.stream.clone();
        if summary.diverged_frames > 0 {
            return Err(PipelineError::NothingEstimated { stream });
        }
        Err(PipelineError::NothingChecked { stream, frames })
    }

    /// Checks the verdict of a run that has ended, after its summary has been given.
    ///
    /// # Errors
    ///
    /// If the watch is strict, and the verdict is [`Verdict::Unchecked`].
    pub fn check_verdict(&self) -> Result<()> {
        let summary = self.monitor.summary();
        if !self.gate.is_strict() || summary.verdict != Verdict::Unchecked {
            return Ok(());
        }
        let cause = format!(
            "{} of its {} were not checked, which --strict does not allow",
            grouped(summary.unchecked_frames),
            counted(summary.frames, "frame")
        );
        Err(PipelineError::input(&self.layout.stream, cause))
    }

    /// All that is needed to go on from here. Its bytes are those of the command's file.
    pub fn checkpoint(&self) -> Checkpoint {
        let controls = &self.layout.controls;
        let statuses = self.gate.status_columns(controls);
        let mut checkpoint = self.monitor.checkpoint(self.identity.entries(&statuses));
        self.gate.write_notes(&mut checkpoint.notes);
        if let Some(breakers) = &self.gate.breakers {
            breakers.shorten(controls, &mut checkpoint);
        }
        if let Some(seconds) = self.outline.threshold.interval {
            checkpoint
                .notes
                .insert(INTERVAL_NOTE.into(), seconds.to_string());
        }
        let settings = &self.identity.settings;
        if !settings.is_empty() {
            checkpoint
                .notes
                .insert(SETTINGS_NOTE.into(), settings.join(" "));
        }
        checkpoint
    }

    /// Writes the checkpoint file, if there is one and its time has come. A failure is only a
    /// warning, since a full disk must not stop the watch.
    pub fn save_if_due(&mut self) {
        if !self.store.as_ref().is_some_and(Store::is_due) {
            return;
        }
        // A checkpoint keeps its events from being raised again, so they must go out first.
        let is_record = |output: &Output| matches!(output, Output::Record(_));
        if self.outputs.iter().any(is_record) {
            return;
        }
        if let Err(error) = self.save() {
            let warning = Warning::new(WarningKind::UnsavedCheckpoint, error.to_string());
            self.outputs.push(Output::Warning(warning));
        }
    }

    /// Ends the run: writes the checkpoint file if there is one, and leaves in
    /// [`Watch::take_outputs`] any hints that were waiting for more frames.
    ///
    /// Deliver all records first. Once they are in a checkpoint, they are not raised again.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn finish(&mut self) -> Result<()> {
        self.give_hints(Due::Now);
        self.save()
    }

    pub(super) fn save(&mut self) -> Result<()> {
        let Some(mut store) = self.store.take() else {
            return Ok(());
        };
        let outcome = store.write(&self.checkpoint());
        self.store = Some(store);
        outcome
    }

    /// What it set out to do.
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    /// The model as it was read, with its meters settled.
    pub fn blueprint(&self) -> &Blueprint {
        &self.identity.blueprint
    }

    /// The meters with their physics, for their names, sigmas and units.
    pub fn system(&self) -> &System {
        &self.system
    }
}

/// A stray 2 in a status column is only a bad cell, unless the readings too say that the column has
/// been misread: by trouble on that branch, or from the very first frame.
fn refuse_misread_status(gate: &Gate, monitor: &Monitor, frames: &Frames, at: usize) -> Result<()> {
    for &switch in gate.statuses().strays() {
        let name = &frames.layout.controls.switch_names[switch];
        let whole_name = frames.layout.controls.whole_name(switch);
        let is_sign = |incident: &Incident| match &incident.branch {
            Some(branch) => whole_name.strip_prefix('S') == Some(branch),
            None => incident.onset == 1 && !incident.explained,
        };
        if monitor.summary().open_incidents.iter().any(is_sign) {
            let cause = format!(
                "{}: {name} reads 2, and the readings do not fit its 1 as closed; \
                 {DOUBLE_POINT_REMEDY}",
                frames.place(at)
            );
            return Err(PipelineError::input(&frames.layout.stream, cause));
        }
    }
    Ok(())
}
