//! A run under way: what the watch yields goes to the terminal and to the pages.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use meterwatch_jobs::save;
use meterwatch_pages::run::{self, Account, Recorder, Reserve};
use meterwatch_pipeline::{Event, Frames, Output, Prepared, Reload, System, Verdict, Watch};

use super::Options;
use super::live::Poster;
use super::printer::Printer;
use crate::terminal::{self, ClosedPipe};

pub(super) struct Session {
    watch: Watch,
    /// The detector's.
    description: &'static str,
    report: Option<PathBuf>,
    is_live: bool,
    /// Whether it still serves anyone once its standard output is closed.
    outlasts_reader: bool,
    outlets: Outlets,
}

struct Outlets {
    system: System,
    printer: Printer,
    /// There is one if there is any page.
    recorder: Option<Recorder>,
    reserve: Reserve,
    poster: Option<Poster>,
}

impl Outlets {
    /// `now` is the watch's system, if its model may have changed among them.
    fn deliver(
        &mut self,
        outputs: impl IntoIterator<Item = Output>,
        now: Option<&System>,
    ) -> Result<()> {
        for output in outputs {
            match output {
                Output::Record(record) => {
                    self.printer.record(&record, &self.system)?;
                    if matches!(record.event, Event::Frame { .. }) {
                        continue;
                    }
                    if let Some(poster) = &mut self.poster {
                        poster.note_event(&record.event);
                    }
                    if let Some(recorder) = &mut self.recorder {
                        recorder.note(record);
                    }
                }
                Output::Warning(warning) => {
                    // This keeps the order at a terminal. If it fails, so will the flush below.
                    _ = self.printer.flush();
                    terminal::warn(warning);
                }
                Output::Rearranged(places) => {
                    self.system = now.unwrap_or(&self.system).clone();
                    if let Some(recorder) = &mut self.recorder {
                        recorder.rearrange(&places);
                    }
                }
                _ => {}
            }
        }
        self.printer.flush()
    }
}

impl Session {
    pub(super) fn new(
        watch: Watch,
        description: &'static str,
        options: &Options,
        poster: Option<Poster>,
        is_live: bool,
    ) -> Self {
        let introduction = run::introduction(watch.outline(), description);
        let has_page = options.report.is_some() || poster.is_some();
        let recorder = has_page.then(|| Recorder::new(watch.outline(), poster.is_some()));
        let reserve = recorder
            .as_ref()
            .map(|recorder| recorder.reserve(watch.outline().meters));
        // A feed has no end, so there only a server is worth going on for.
        let has_files = options.report.is_some() || options.checkpoint.is_some();
        let mut session = Self {
            is_live,
            outlasts_reader: poster.is_some() || has_files && !is_live,
            description,
            report: options.report.clone(),
            outlets: Outlets {
                system: watch.system().clone(),
                printer: Printer::new(options.json, &introduction),
                recorder,
                reserve: reserve.unwrap_or_default(),
                poster,
            },
            watch,
        };
        session.post_if_due();
        session
    }

    /// Takes a batch, and says whether to go on.
    pub(super) fn take(&mut self, frames: &mut Frames) -> Result<ControlFlow<()>> {
        let is_live = frames.progress().is_none();
        let outlets = &mut self.outlets;
        let mut has_frames = false;
        let flow = self.watch.take_delivering(frames, |seen, outputs| {
            has_frames = true;
            // On a large grid the recording takes a while. If this fails, so will the next flush.
            if is_live && outlets.poster.is_some() {
                _ = outlets.deliver(outputs.drain(..), None);
            }
            if let Some(recorder) = &mut outlets.recorder {
                outlets.reserve.release_a_row();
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
        self.deliver()?;
        self.post_if_due();
        self.watch.save_if_due();
        // That may have warned.
        self.deliver()?;
        if self.outlets.printer.is_closed && !self.outlasts_reader {
            return Err(ClosedPipe.into());
        }
        Ok(())
    }

    fn deliver(&mut self) -> Result<()> {
        self.outlets
            .deliver(self.watch.take_outputs(), Some(self.watch.system()))
    }

    fn post_if_due(&mut self) {
        if let Some(poster) = self.outlets.poster.as_mut().filter(|it| it.is_due())
            && let Some(recorder) = &self.outlets.recorder
        {
            poster.post(Account::live(&self.watch, self.description, recorder));
        }
    }

    /// Ends the run, keeping what it found even after an error.
    pub(super) fn finish(mut self, outcome: Result<()>, is_interrupted: bool) -> Result<Verdict> {
        let has_lost_reader = outcome
            .as_ref()
            .is_err_and(|error| error.is::<ClosedPipe>());
        let is_stopped = is_interrupted || has_lost_reader;
        if (is_stopped || outcome.is_err()) && !self.is_live {
            self.watch.cut_short();
        }
        // If events could not be written, the last checkpoint stands, and they will be raised again.
        self.deliver()?;
        let stored = self.watch.finish();
        self.deliver()?;
        let mut reported = Ok(());
        if let (Some(path), Some(recorder)) = (&self.report, &self.outlets.recorder) {
            let account = Account::new(&self.watch, self.description, recorder);
            reported = save(path, run::page(&account).html());
        }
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
        reported?;
        printed?;
        if !is_stopped {
            self.watch.check_verdict()?;
        }
        Ok(status.summary.verdict)
    }
}
