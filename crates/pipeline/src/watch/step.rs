//! The way of one frame through a watch: the gate, the monitor, and out as records.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::Arc;

use meterwatch_columns::Lookalikes;
use meterwatch_frame::{Frame, Loss};
use meterwatch_gate::{DOUBLE_POINT_REMEDY, Move};
use meterwatch_hints::{Due, Subject};
use meterwatch_monitor::{Action, Event, Incident, Input};
use meterwatch_words::{Warning, WarningKind};

use super::history::Teller;
use super::{Keeper, Seen, Truth, Watch, warning_into};
use crate::error::{PipelineError, Result};
use crate::feed::Frames;
use crate::record::Output;

/// The outputs that wait, with what has yet to store them.
type Untold<'a> = (&'a mut Vec<Output>, Option<&'a mut Keeper>);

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
            None => Frames::new(self.current.clone()),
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
        self.take_batch(frames, |seen, _| observe(seen))
    }

    /// The same, where `observe` also gets the outputs so far, that frame's records among them. It
    /// may take them out and deliver them first, so that an alarm need not wait for its other work.
    ///
    /// Any history must have them before that, and each write takes milliseconds. So it gets none in a batch of
    /// several frames, which is late anyway.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::take`].
    pub fn take_delivering(
        &mut self,
        frames: &mut Frames,
        mut observe: impl FnMut(Seen<'_>, &mut Vec<Output>),
    ) -> Result<ControlFlow<()>> {
        let is_alone = frames.count() == 1;
        self.take_batch(frames, |seen, (outputs, keeper)| {
            match keeper {
                Some(_) if !is_alone => return observe(seen, &mut Vec::new()),
                Some(keeper) => keeper.journal.commit(),
                None => {}
            }
            observe(seen, outputs);
        })
    }

    fn take_batch(
        &mut self,
        frames: &mut Frames,
        mut observe: impl FnMut(Seen<'_>, Untold<'_>),
    ) -> Result<ControlFlow<()>> {
        self.attend();
        if !frames.current.is(&self.current) {
            let cause = "these frames were matched to another watch's meters";
            return Err(PipelineError::input(frames.stream(), cause));
        }
        // They were on their way when the model changed.
        if !Arc::ptr_eq(&frames.layout, &self.rig.layout) {
            frames.rebind(&self.rig.layout);
        }
        if frames.count() > 1
            && let Some(projector) = self.rig.monitor.lookahead()
        {
            frames.block.prepare(projector);
        }
        for at in 0..frames.count() {
            if self.take_frame(frames, at, &mut observe)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        let held = frames.batch.held.take();
        let mut problems = Cow::Borrowed(frames.batch.problems_at(frames.count()));
        if frames.batch.has_late_column() {
            problems = self.take_up_late_columns(&problems).into();
        }
        self.gate
            .end_batch(&problems, held, &mut warning_into(&mut self.outputs))?;
        self.count_losses();
        frames.lookahead = self.rig.monitor.lookahead().cloned();
        Ok(ControlFlow::Continue(()))
    }

    fn take_frame(
        &mut self,
        frames: &Frames,
        at: usize,
        observe: &mut impl FnMut(Seen<'_>, Untold<'_>),
    ) -> Result<ControlFlow<()>> {
        let frame = frames.frame(at);
        self.refuse_before_admission(frame)?;
        let admission = self.gate.admit(
            frame,
            frames.batch.problems_at(at),
            &mut warning_into(&mut self.outputs),
        )?;
        self.count_losses();
        let Some(admission) = admission else {
            // The truth has a row for each of the stream's, even for one that has been seen.
            self.truth.as_mut().map(Truth::next).transpose()?;
            return Ok(ControlFlow::Continue(()));
        };

        if let Some(sentinel) = frames.sentinels_at(at).first() {
            let tag = &self.rig.blueprint.table().meters()[sentinel.meter].tag;
            self.gate.note_sentinel(
                frame,
                tag,
                sentinel.value,
                &mut warning_into(&mut self.outputs),
            );
        }
        self.check_units(frame.readings)?;
        self.refuse_misread_status(frame)?;
        self.note_arrival(frame);
        self.events.clear();
        if admission.has_moved {
            self.follow_controls(frame)?;
        }

        let flow = self.test(frames, at, observe)?;
        if let Some(keeper) = &mut self.keeper {
            keeper.follow(&self.rig.monitor, &self.rig.system);
        }
        if self.gives_estimates {
            self.estimate(frame)?;
        }
        self.give_advice(Due::WhenReady);
        if let Some(interval) = admission.interval {
            self.follow_interval(frame, interval);
        }
        Ok(flow)
    }

    /// A strict watch stops at a reading that is too large, before anything has counted its frame.
    fn refuse_before_admission(&mut self, frame: Frame<'_>) -> Result<()> {
        if self.gate.rules().is_strict {
            let whole = self.rig.monitor.estimator().whole();
            self.gate.check_sizes(
                frame,
                whole.unusable(frame.readings),
                |meter| whole.model().meter_name(meter),
                &mut |_| {},
            )?;
        }
        Ok(())
    }

    /// Tells the monitor what never reached it.
    pub(super) fn count_losses(&mut self) {
        let lookalikes =
            LazyCell::new(|| Lookalikes::new(self.rig.blueprint.table(), &self.rig.layout));
        for loss in self.gate.losses() {
            if !matches!(&loss, Loss::Column(heading) if !lookalikes.has(heading)) {
                self.rig.monitor.note_loss(loss);
            }
        }
    }

    /// Gives the monitor the network as this frame has it, and tells what has moved.
    fn follow_controls(&mut self, frame: Frame<'_>) -> Result<()> {
        let switchyard = self.gate.switchyard();
        let dof = self.rig.follow(switchyard);
        let dof = dof.map_err(|cause| PipelineError::Frame {
            place: self.gate.log().whole_place(frame.line),
            cause: cause.into(),
        })?;
        if let Some(advisor) = &mut self.advisor {
            let case = || Some(self.rig.grid.as_ref()?.case().clone());
            advisor.follow_controls(self.rig.monitor.estimator(), case);
        }
        let frame = self.rig.monitor.frames() + 1;
        self.events
            .extend(switchyard.moves().into_iter().map(|change| match change {
                Move::Switch(place, switch, closed) => Event::Switch {
                    frame,
                    switch,
                    name: switchyard.table().switch_title(place),
                    closed,
                    dof,
                },
                Move::Setting(place, setting, value) => Event::Setting {
                    frame,
                    setting,
                    name: switchyard.table().setting_title(place),
                    value,
                },
            }));
        Ok(())
    }

    /// Breaks off at an alarm that asks to stop.
    fn test(
        &mut self,
        frames: &Frames,
        at: usize,
        observe: &mut impl FnMut(Seen<'_>, Untold<'_>),
    ) -> Result<ControlFlow<()>> {
        let frame = frames.frame(at);
        let time = frame.stamp();
        let truth = self.truth.as_mut().map(Truth::next).transpose()?;
        let input = Input::new(frames.block.frame(at))
            .with_time(time)
            .with_truth(truth);
        let step = self.rig.monitor.step(input, &mut self.events);
        let step = step.map_err(|cause| PipelineError::Frame {
            place: self.gate.log().whole_place(frame.line),
            cause,
        })?;
        if let Some(store) = &mut self.store {
            store.fall_behind();
        }

        let unusable = step
            .residual
            .missing()
            .iter()
            .copied()
            .filter(|meter| step.repeated.binary_search(meter).is_err());
        let tag = |meter| self.rig.system.model().meter_name(meter);
        self.gate
            .check_sizes(frame, unusable, tag, &mut warning_into(&mut self.outputs))?;
        if let Some(advisor) = &mut self.advisor {
            advisor.take(frame.readings, step, &self.events);
        }

        let mut flow = ControlFlow::Continue(());
        let mut teller = Teller {
            outline: &self.rig.outline,
            system: &self.rig.system,
            calendar: &self.calendar,
            keeper: self.keeper.as_mut(),
        };
        for event in &self.events {
            match event {
                Event::Frozen { since, .. } => {
                    let message = format!(
                        "{}: the feed seems frozen: since frame {since} it has only repeated itself or \
                         read all zeros, and such frames are not checked",
                        self.gate.log().whole_place(frame.line)
                    );
                    self.outputs.push(Output::Warning(Warning::new(
                        WarningKind::FrozenFeed,
                        message,
                    )));
                }
                Event::Alarm(alarm) if alarm.incident.action == Action::Stop => {
                    flow = ControlFlow::Break(())
                }
                _ => {}
            }
            self.outputs.push(teller.tell(event.clone(), time));
        }
        observe(
            Seen {
                step,
                events: &self.events,
                readings: frame.readings,
                time,
                calendar: &self.calendar,
            },
            (&mut self.outputs, self.keeper.as_mut()),
        );
        Ok(flow)
    }

    pub(super) fn give_advice(&mut self, due: Due) {
        let Some(advisor) = &mut self.advisor else {
            return;
        };
        let subject = Subject {
            system: &self.rig.system,
            meters: self.rig.blueprint.table().meters(),
        };
        for advice in advisor.advice(subject, || self.gate.switchyard().status_names(), due) {
            warning_into(&mut self.outputs)(Warning::new(WarningKind::Hint, advice));
        }
    }

    /// A stray 2 in a status column is only a bad cell, unless the readings too say that the column has
    /// been misread: by trouble on that branch, or from the very first frame.
    fn refuse_misread_status(&self, frame: Frame<'_>) -> Result<()> {
        let switchyard = self.gate.switchyard();
        for &switch in switchyard.strays() {
            let id = switchyard.table().switch_id(switch);
            let is_sign = |incident: &Incident| {
                let others = incident.other_switches.iter().map(|other| &other.id);
                let mut blamed = incident.branch.iter().chain(&incident.switch).chain(others);
                blamed.any(|blamed| *blamed == id) || incident.onset == 1 && !incident.explained
            };
            if self
                .rig
                .monitor
                .summary()
                .open_incidents
                .iter()
                .any(is_sign)
            {
                let cause = format!(
                    "{}: {} reads 2, and the readings do not fit its 1 as closed; {DOUBLE_POINT_REMEDY}",
                    self.gate.log().place(frame.line),
                    switchyard.status_name(switch)
                );
                return Err(PipelineError::input(&self.rig.outline.stream, cause));
            }
        }
        Ok(())
    }
}
