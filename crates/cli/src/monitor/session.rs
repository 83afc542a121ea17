//! A run under way: each frame goes to the monitor, and what comes of it to everything that wants it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use meterwatch_model::Projector;
use meterwatch_monitor::{Action, Event, Input, Monitor};
use meterwatch_system::System;

use super::flaws::Flaws;
use super::hints::Hints;
use super::printer::Printer;
use super::recorder::Recorder;
use super::store::Store;
use super::truth::Truth;
use crate::feed::Frames;
use crate::terminal::{self, ClosedPipe};

pub(super) struct Session {
    pub(super) system: System,
    pub(super) scales: Vec<f64>,
    pub(super) monitor: Monitor,
    pub(super) events: Vec<Event>,
    pub(super) printer: Printer,
    pub(super) flaws: Flaws,
    pub(super) truth: Option<Truth>,
    pub(super) hints: Option<Hints>,
    pub(super) store: Option<Store>,
    pub(super) report: Option<(PathBuf, Recorder)>,
}

impl Session {
    /// Takes a batch, and says whether to go on, and with which projector to prepare later ones.
    pub(super) fn take(
        &mut self,
        frames: &mut Frames,
    ) -> Result<ControlFlow<(), Option<Arc<Projector>>>> {
        if let Some(projector) = self
            .monitor
            .estimator()
            .lookahead()
            .filter(|_| frames.batch.frames() > 1)
        {
            frames.block.prepare(projector);
        }
        let mut problems = frames.batch.problems().iter().peekable();
        for at in 0..=frames.batch.frames() {
            while let Some(problem) = problems.next_if(|problem| problem.frame <= at) {
                self.flaws.note(problem)?;
            }
            if at < frames.batch.frames() && self.take_frame(frames, at)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        // Events go out before the checkpoint that would keep them from being raised again.
        self.printer.flush()?;
        if let Some(store) = self.store.as_mut().filter(|store| store.is_due()) {
            // A full disk must not stop the watch.
            store
                .write(&self.monitor, &self.flaws)
                .unwrap_or_else(|error| terminal::warn(format!("{error:#}")));
        }
        Ok(ControlFlow::Continue(
            self.monitor.estimator().lookahead().cloned(),
        ))
    }

    fn take_frame(&mut self, frames: &Frames, at: usize) -> Result<ControlFlow<()>> {
        let (readings, time, line) = (
            frames.block.frame(at),
            frames.batch.time(at),
            frames.batch.line(at),
        );
        self.flaws
            .check_readings(line, readings.values(), self.system.model(), None)?;
        self.flaws.check_time(line, time);
        let truth = self.truth.as_mut().map(Truth::next).transpose()?;
        let input = Input::new(readings)
            .with_time(time)
            .with_switches(frames.batch.flags(at))
            .with_truth(truth);
        self.events.clear();
        let step = self
            .monitor
            .step(input, &mut self.events)
            .with_context(|| self.flaws.place(line))?;
        self.flaws.check_readings(
            line,
            readings.values(),
            self.system.model(),
            Some(step.residual.missing()),
        )?;
        if let Some((_, recorder)) = &mut self.report {
            recorder.record(&step, readings.values(), time, &self.events);
        }
        let mut flow = ControlFlow::Continue(());
        for event in &self.events {
            self.printer.event(event, time, &self.system)?;
            if matches!(event, Event::Alarm(alarm) if alarm.incident.action == Action::Stop) {
                flow = ControlFlow::Break(());
            }
        }
        if let Some(hints) = self
            .hints
            .take_if(|hints| hints.take(readings.values(), &self.events))
        {
            self.printer.flush()?;
            hints.give(&self.system, &self.scales);
        }
        Ok(flow)
    }

    /// Ends the run, keeping what it found even after an error. Says whether any alarm was raised.
    pub(super) fn finish(mut self, outcome: Result<()>, is_interrupted: bool) -> Result<bool> {
        let summary = self.monitor.summary();
        let is_closed = |outcome: &Result<()>| {
            outcome
                .as_ref()
                .is_err_and(|error| error.is::<ClosedPipe>())
        };
        let flushed = if is_closed(&outcome) {
            Ok(())
        } else {
            self.printer.flush()
        };
        if is_closed(&outcome) || is_closed(&flushed) {
            // Some events reached nobody, so the last checkpoint stands and they will be raised again.
            return Err(ClosedPipe(summary.alarms > 0).into());
        }
        flushed?;
        self.hints
            .take()
            .into_iter()
            .for_each(|hints| hints.give(&self.system, &self.scales));
        let stored = self
            .store
            .as_mut()
            .map(|store| store.write(&self.monitor, &self.flaws))
            .transpose();
        let reported = self.report.take().map(|(path, recorder)| {
            terminal::save(
                &path,
                super::page::page(&recorder, &summary, &self.flaws, &self.system).html(),
            )
        });
        outcome?;
        ensure!(
            is_interrupted || summary.frames > summary.unchecked_frames,
            "{}: {}",
            self.flaws.file,
            if summary.frames == 0 {
                "it has no frames"
            } else {
                "no frame has any redundancy, so nothing was checked"
            }
        );
        let printed = self.printer.summary(&summary, &self.flaws, &self.system);
        stored.and(reported.transpose())?;
        if is_closed(&printed) {
            Ok(summary.alarms > 0)
        } else {
            printed.map(|()| summary.alarms > 0)
        }
    }
}
