//! A watch that lives from call to call, with what it has found so far.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use meterwatch_console::{Account, Depth, Recorder, Report};
use meterwatch_jobs::{ModelChoice, save};
use meterwatch_pages::run;
use meterwatch_pipeline::{Builder, Event, Feed, Frames, Output, Record, Seen, Watch};

use super::estimates::EstimateTables;
use super::incidents::{IncidentRow, incident_rows};
use super::options::Plan;
use crate::findings::{Findings, to_json};
use crate::readings::ReadingsSource;
use crate::work::Task;

pub(super) struct Session {
    plan: Plan,
    task: Arc<Task>,
    /// It waits for the first readings, whose columns settle the meters.
    builder: Option<Builder>,
    running: Option<Running>,
    is_closed: bool,
}

struct Running {
    watch: Watch,
    recorder: Recorder,
    /// The numbers of the incidents that were open at its start, or have been raised since.
    incidents: BTreeSet<u64>,
    /// Those of the run that is under way, if it wants them.
    estimates: Option<EstimateTables>,
    /// What the caller has not had. After an error, it waits for the next call.
    records: Vec<Record>,
    /// Whether frames have come since the files were written.
    has_unsaved_frames: bool,
}

/// What some readings are of the stream whose coverage is judged.
#[derive(Clone, Copy)]
pub(super) enum Part {
    /// All of it, as a table is.
    Whole,
    /// The next of a live feed's frames.
    OfFeed,
}

/// Each frame of one run.
#[derive(Default)]
pub(super) struct Trace {
    pub(super) frames: Vec<u64>,
    pub(super) statistics: Vec<f64>,
    /// It is empty if no frame has a time.
    pub(super) times: Vec<Option<String>>,
    pub(super) estimates: Option<EstimateTables>,
}

impl Session {
    pub(super) fn new(plan: Plan, task: Arc<Task>) -> Result<Self> {
        plan.check_outputs(None)?;
        Ok(Self {
            builder: Some(plan.builder(&task)?),
            plan,
            task,
            running: None,
            is_closed: false,
        })
    }

    /// Turns to these readings, without taking any of their frames.
    fn open(&mut self, source: &ReadingsSource, part: Part) -> Result<Feed> {
        ensure!(!self.is_closed, "the monitor is closed");
        self.plan.check_outputs(source.path())?;
        let readings = source.to_readings()?;
        if let Some(running) = &mut self.running {
            let feed = match part {
                Part::Whole => running.watch.follow(readings),
                Part::OfFeed => running.watch.change_columns(readings),
            };
            running.collect(Vec::new(), &self.task);
            return Ok(feed?);
        }
        let builder = match self.builder.take() {
            Some(builder) => builder,
            None => self.plan.builder(&self.task)?,
        };
        let (watch, feed) = builder.open(readings)?.into_parts();
        self.running = Some(Running {
            recorder: Recorder::new(&watch, Depth::Report),
            incidents: watch
                .status()
                .summary
                .open_incidents
                .iter()
                .map(|open| open.number)
                .collect(),
            estimates: None,
            records: Vec::new(),
            has_unsaved_frames: false,
            watch,
        });
        Ok(feed)
    }

    /// Takes a whole stream, and ends it as the command would.
    pub(super) fn run(&mut self, source: &ReadingsSource, estimates: bool) -> Result<Trace> {
        let trace = self.take(source, Part::Whole, estimates)?;
        self.finish()?;
        let watch = &self.running()?.watch;
        watch.summary()?;
        watch.check_verdict()?;
        Ok(trace)
    }

    /// Takes a stream's frames as though they had been pushed.
    pub(super) fn take(
        &mut self,
        source: &ReadingsSource,
        part: Part,
        estimates: bool,
    ) -> Result<Trace> {
        let feed = self.open(source, part)?;
        let running = self.running.as_mut().context("there is no watch")?;
        // The set-up may have told of a changed model.
        running.collect(Vec::new(), &self.task);
        let mut trace = Trace::default();
        running.watch.give_estimates(estimates);
        running.estimates =
            estimates.then(|| EstimateTables::new(running.watch.estimated_columns()));
        let outcome = feed.drive(|frames| running.take(frames, &mut trace, &self.task));
        running.watch.give_estimates(false);
        trace.estimates = running.estimates.take();
        outcome?;
        Ok(trace)
    }

    /// Takes one frame, in the columns that were opened last.
    pub(super) fn push(&mut self, time: Option<&str>, row: &[f64]) -> Result<()> {
        ensure!(!self.is_closed, "the monitor is closed");
        let running = self.running.as_mut().context("there is no watch")?;
        running.has_unsaved_frames = true;
        let record = |seen: Seen<'_>| running.recorder.record(&seen);
        let (outputs, outcome) = match running.watch.push_observing(time, row, record) {
            Ok(outputs) => (outputs, Ok(())),
            Err(error) => (Vec::new(), Err(error.into())),
        };
        running.collect(outputs, &self.task);
        outcome
    }

    /// Goes on under another model, or with the old one if that fails.
    pub(super) fn reload(&mut self, choice: ModelChoice) -> Result<()> {
        ensure!(!self.is_closed, "the monitor is closed");
        let model = self.plan.to_model(&choice);
        let old = std::mem::replace(&mut self.plan.model, choice);
        let outcome = self
            .plan
            .check_outputs(None)
            .and_then(|()| match &mut self.running {
                Some(running) => {
                    let outcome = running.watch.reload_between_streams(model);
                    running.collect(Vec::new(), &self.task);
                    running.has_unsaved_frames |= outcome.is_ok();
                    Ok(outcome?)
                }
                None => self
                    .plan
                    .builder(&self.task)
                    .map(|builder| self.builder = Some(builder)),
            });
        if outcome.is_err() {
            self.plan.model = old;
        }
        outcome
    }

    /// Writes the files, and frees the checkpoint's.
    fn finish(&mut self) -> Result<()> {
        // A detector that has failed may not be able to say what its state is.
        self.task.check()?;
        let running = self.running.as_mut().context("there is no watch")?;
        running.recorder.hand_over(&mut running.watch, true);
        let saved = running.watch.finish();
        running.collect(Vec::new(), &self.task);
        saved?;
        running.has_unsaved_frames = false;
        if let Some(path) = &self.plan.options.report {
            save(
                path,
                self.read_history(|| Ok(Report::new(self.account()?)))?
                    .html(),
            )?;
        }
        Ok(())
    }

    /// With records that the caller never had, the last checkpoint stands, and so they will be raised
    /// again.
    pub(super) fn close(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_closed, true) {
            return Ok(());
        }
        let Some(running) = &self.running else {
            return Ok(());
        };
        let mut outcome = Ok(());
        if running.has_unsaved_frames && running.records.is_empty() {
            outcome = self.finish();
        }
        if let Some(running) = &mut self.running {
            running.watch.release_checkpoint();
        }
        outcome
    }

    /// After a panic, which may have left the watch in any state.
    pub(super) fn abandon(&mut self) {
        self.is_closed |= self.running.take().is_some();
    }

    fn running(&self) -> Result<&Running> {
        self.running
            .as_ref()
            .context("the monitor has had no readings yet")
    }

    fn account(&self) -> Result<Account> {
        let running = self.running()?;
        let description = self.plan.recipe.plugin().description();
        Ok(Account::new(&running.watch, description, &running.recorder))
    }

    /// The records that the caller has not had, as a JSON list, if there are any.
    pub(super) fn take_events(&mut self) -> Option<String> {
        let records = std::mem::take(&mut self.running.as_mut()?.records);
        (!records.is_empty()).then(|| to_json(&records))
    }

    pub(super) fn statistic(&self) -> Result<f64> {
        Ok(self.running()?.watch.statistic())
    }

    /// With `is_live`, the verdict is about the open incidents and the latest frames.
    pub(super) fn findings(&self, is_live: bool) -> Result<Findings> {
        let mut account = self.account()?;
        if is_live {
            account.status = self.running()?.watch.live_status();
        }
        let json = account.status.to_json();
        let text = run::summary(&account.status, self.running()?.watch.system());
        let report = self.read_history(|| Ok(Report::new(account)))?;
        Ok(Findings::new(json, text, move || report.html()))
    }

    /// Its JSON, without the page that the findings would prepare.
    pub(super) fn summary(&self) -> Result<String> {
        Ok(self.running()?.watch.status().to_json())
    }

    pub(super) fn incidents(&self) -> Result<Vec<IncidentRow>> {
        match &self.running {
            Some(running) => {
                self.read_history(|| incident_rows(&running.incidents, &running.watch))
            }
            None => Ok(Vec::new()),
        }
    }

    /// Between runs the history's file is let go of again, as the checkpoint's is.
    fn read_history<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = read();
        let idle = self
            .running
            .as_ref()
            .filter(|running| self.is_closed || !running.has_unsaved_frames);
        idle.and_then(|running| running.watch.history())
            .inspect(|history| history.close());
        outcome
    }
}

impl Running {
    fn take(
        &mut self,
        frames: &mut Frames,
        trace: &mut Trace,
        task: &Task,
    ) -> Result<ControlFlow<()>> {
        task.check()?;
        // A checkpoint keeps its events from being raised again, so they must have gone out.
        if self.records.is_empty() {
            self.watch.save_if_due();
        }
        self.has_unsaved_frames = true;
        let flow = self.watch.take(frames, |seen| {
            self.recorder.record(&seen);
            if let Some(time) = seen.time {
                trace.times.resize(trace.frames.len(), None);
                trace.times.push(Some(time.into()));
            }
            trace.frames.push(seen.step.frame);
            trace.statistics.push(seen.step.statistic);
        });
        self.collect(Vec::new(), task);
        Ok(flow?)
    }

    /// Takes these outputs, and then those that wait in the watch.
    fn collect(&mut self, outputs: Vec<Output>, task: &Task) {
        self.recorder.hand_over(&mut self.watch, false);
        for output in outputs.into_iter().chain(self.watch.take_outputs()) {
            self.recorder.note(&output, self.watch.system());
            match output {
                Output::Warning(warning) => task.warn(warning),
                Output::Record(record) => {
                    if let Event::Alarm(alarm) = &record.event {
                        self.incidents.insert(alarm.incident.number);
                    }
                    self.records.push(record);
                }
                Output::Estimates(estimates) => self
                    .estimates
                    .iter_mut()
                    .for_each(|tables| tables.add(&estimates)),
                _ => {}
            }
        }
    }
}
