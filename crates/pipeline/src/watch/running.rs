//! A monitor under way: frames in, records and warnings out.

use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::Arc;

use meterwatch_analysis::{NoiseFault, NoiseSample};
use meterwatch_io::{InputError, Logging, ProblemKind};
use meterwatch_metering::System;
use meterwatch_monitor::{Action, Event, Incident, Input, Loss, Monitor, Step};

use super::hints::{Due, Hints, Subject};
use super::losses::Losses;
use super::noise::{JUDGED_EVERY, NoiseHint};
use super::pulse::Pulse;
use super::replays::Replays;
use super::store::Store;
use super::timing::Tuner;
use super::truth::Truth;
use crate::blueprint::{Blueprint, Lookalikes};
use crate::error::{PipelineError, Result};
use crate::gate::{DOUBLE_POINT_REMEDY, Gate};
use crate::identity::Identity;
use crate::promise::Promise;
use crate::record::{Output, Record};
use crate::source::{Frames, Layout, Pace};
use crate::threshold::Threshold;
use crate::unit_check::UnitCheck;
use crate::warning::{Warning, WarningKind};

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
    /// How many of those only hold the centres of three-winding transformers at zero.
    pub centre_meters: usize,
    /// The degrees of freedom, with every meter present and the branches as the case has them.
    pub dof: usize,
    /// The meters that nothing checks then.
    pub critical_meters: Vec<String>,
    /// The bias that is put up with in each normalised residual.
    pub tolerance: f64,
    /// The threshold, and what it promises. It follows an interval that changes.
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
    /// For a stream that follows the first.
    pub(super) logging: Logging,
    pub(super) pace: Pace,
    pub(super) gate: Gate,
    pub(super) monitor: Monitor,
    pub(super) truth: Option<Truth>,
    pub(super) hints: Option<Hints>,
    pub(super) noise_hint: Option<NoiseHint>,
    pub(super) noise: NoiseSample,
    /// The first that this stream's noise has shown.
    pub(super) noise_fault: Option<NoiseFault>,
    /// For a live feed, until it has had enough frames; and then what they were refused for.
    pub(super) unit_check: Option<UnitCheck>,
    pub(super) unit_fault: Option<InputError>,
    pub(super) losses: Losses,
    pub(super) store: Option<Store>,
    pub(super) replays: Replays,
    pub(super) tuner: Option<Tuner>,
    pub(super) pulse: Pulse,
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
        self.push_observing(time, row, |_| {})
    }

    /// The same, and shows the frame to `observe`.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::push`].
    pub fn push_observing(
        &mut self,
        time: Option<&str>,
        row: &[f64],
        observe: impl FnMut(Seen<'_>),
    ) -> Result<Vec<Output>> {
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
        _ = self.take(&mut frames, observe)?;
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
        self.take_delivering(frames, |seen, _| observe(seen))
    }

    /// The same, where `observe` also gets the outputs so far, that frame's records among them. It
    /// may take them out and deliver them first, so that an alarm need not wait for its other work.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::take`].
    pub fn take_delivering(
        &mut self,
        frames: &mut Frames,
        mut observe: impl FnMut(Seen<'_>, &mut Vec<Output>),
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
            if self.pass_if_seen(frames, at)? {
                continue;
            }
            self.check_units(frames.readings(at).values())?;
            self.note_arrival(frames, at);
            let news = self.test_frame(frames, at, &mut observe)?;
            if let Some(hints) = &mut self.hints {
                hints.take(frames.readings(at).values(), news.has_trouble);
            }
            self.give_hints(Due::WhenReady);
            self.follow_interval(frames, at);
            if news.asks_to_stop {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.pass(frames, frames.count(), !self.replays.is_catching_up())?;
        if let Some(held) = frames.batch.take_held().filter(|_| self.replays.has_new()) {
            self.logging.held = Some(held);
        }
        frames.lookahead = self.monitor.lookahead().cloned();
        Ok(ControlFlow::Continue(()))
    }

    fn pass_if_seen(&mut self, frames: &Frames, at: usize) -> Result<bool> {
        let are_rows_new = self.replays.has_new();
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        if !self.replays.is_seen(frames, at, warn) {
            return Ok(false);
        }
        self.losses.note_beginning();
        self.pass(frames, at, are_rows_new)?;
        // The truth has a row for each of the stream's.
        if let Some(truth) = &mut self.truth {
            truth.next()?;
        }
        Ok(true)
    }

    /// Takes what lies before a frame that is not tested, or after a batch's last.
    fn pass(&mut self, frames: &Frames, at: usize, are_rows_new: bool) -> Result<()> {
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        if at == frames.count() && are_rows_new {
            self.gate.end_batch(frames, warn)?;
        } else {
            self.gate.pass(frames, at, are_rows_new, warn)?;
        }
        self.count_losses(frames, at, are_rows_new);
        Ok(())
    }

    /// Tells the monitor what was lost before a frame.
    fn count_losses(&mut self, frames: &Frames, at: usize, are_rows_new: bool) {
        let lookalikes = LazyCell::new(|| Lookalikes::new(&self.identity.blueprint, &self.layout));
        for problem in frames.problems(at) {
            match problem.kind {
                ProblemKind::SkippedRow if are_rows_new => {
                    self.losses.note_skipped_row(&mut self.monitor);
                }
                ProblemKind::Discarded(count) if are_rows_new => {
                    self.monitor.note_loss(Loss::Discarded(count));
                }
                ProblemKind::LateColumn if lookalikes.has(&problem.message) => {
                    self.monitor
                        .note_loss(Loss::Column(problem.message.clone()));
                }
                _ => {}
            }
        }
    }

    fn test_frame(
        &mut self,
        frames: &Frames,
        at: usize,
        observe: &mut impl FnMut(Seen<'_>, &mut Vec<Output>),
    ) -> Result<News> {
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        self.gate
            .enter(frames, at, self.monitor.estimator().whole(), warn)?;
        refuse_misread_status(&self.gate, &self.monitor, frames, at)?;
        self.count_losses(frames, at, true);
        self.count_holes(frames, at);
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
        if let Some(store) = &mut self.store {
            store.fall_behind();
        }
        let missing = step.residual.missing().iter().copied();
        let unusable = missing.filter(|meter| step.repeated.binary_search(meter).is_err());
        let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
        self.gate
            .count_unusable(frames, at, self.system.model(), unusable, warn);
        if step.is_tested && !self.identity.blueprint.is_conditioned() {
            self.noise.add(step.residual);
            if self.noise.frames().is_multiple_of(JUDGED_EVERY) {
                self.noise_fault = self.noise_fault.or_else(|| self.noise.fault());
            }
        }
        if let Some(hint) = &mut self.noise_hint {
            hint.take(step, &self.events);
        }
        if let Some(breakers) = &self.gate.breakers {
            breakers.merge_events(&self.layout.controls, &mut self.events);
        }
        let detector = &self.outline.detector;
        let news = tell(&mut self.events, frames, at, detector, &mut self.outputs);
        let seen = Seen {
            step,
            readings: readings.values(),
            time,
        };
        observe(seen, &mut self.outputs);
        Ok(news)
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
            && let Some(hint) = &self.noise_hint
        {
            advice.extend(hint.give(&self.noise, due));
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

    /// The detector's latest statistic.
    pub fn statistic(&self) -> f64 {
        self.monitor.statistic()
    }

    /// Ends the run: writes and frees the checkpoint file if there is one, and leaves in
    /// [`Watch::take_outputs`] any hints that were waiting for more frames.
    ///
    /// Deliver all records first. Once they are in a checkpoint, they are not raised again.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn finish(&mut self) -> Result<()> {
        self.losses.finish(&mut self.monitor);
        self.judge_units();
        let mut saved = Ok(());
        // What was made of readings in the wrong unit must not outlast them.
        if self.unit_fault.is_none() {
            self.give_hints(Due::Now);
            let warn = &mut |warning| self.outputs.push(Output::Warning(warning));
            self.replays.finish(&self.layout.stream, warn);
            saved = self.save();
        }
        self.release_checkpoint();
        saved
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

/// What a frame's events mean for the run.
#[derive(Default)]
struct News {
    has_trouble: bool,
    asks_to_stop: bool,
}

/// Turns a frame's events into records.
fn tell(
    events: &mut Vec<Event>,
    frames: &Frames,
    at: usize,
    detector: &Arc<str>,
    outputs: &mut Vec<Output>,
) -> News {
    let mut news = News::default();
    for event in events.drain(..) {
        if let Event::Frozen { since, .. } = event {
            let message = format!(
                "{}: {}: the feed seems frozen: since frame {since} it has only repeated itself \
                 or read all zeros, and such frames are not checked",
                frames.layout.stream,
                frames.place(at)
            );
            let warning = Warning::new(WarningKind::FrozenFeed, message);
            outputs.push(Output::Warning(warning));
        }
        news.has_trouble |= matches!(event, Event::Alarm(_) | Event::Diverged { .. });
        if let Event::Alarm(alarm) = &event {
            news.asks_to_stop |= alarm.incident.action == Action::Stop;
        }
        outputs.push(Output::Record(Record {
            event,
            time: frames.batch.time(at).map(String::from),
            detector: detector.clone(),
        }));
    }
    news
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
