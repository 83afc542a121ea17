//! A run under way: what the watch yields goes to the terminal and to the page.

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::Result;
use meterwatch_pipeline::{Frames, Output, Watch};

use super::printer::Printer;
use super::recorder::Recorder;
use super::{page, words};
use crate::output;
use crate::terminal::{self, ClosedPipe};

pub(super) struct Session {
    watch: Watch,
    printer: Printer,
    report: Option<Report>,
}

struct Report {
    path: PathBuf,
    recorder: Recorder,
}

impl Session {
    pub(super) fn new(
        watch: Watch,
        description: &str,
        is_json: bool,
        report: Option<PathBuf>,
    ) -> Self {
        let introduction = words::introduction(watch.outline(), description);
        let printer = Printer::new(is_json, &introduction);
        let report = report.map(|path| Report {
            path,
            recorder: Recorder::new(watch.outline(), introduction),
        });
        Self {
            watch,
            printer,
            report,
        }
    }

    /// Takes a batch, and says whether to go on.
    pub(super) fn take(&mut self, frames: &mut Frames) -> Result<ControlFlow<()>> {
        let flow = self.watch.take(frames, |seen| {
            if let Some(report) = &mut self.report {
                report.recorder.record(&seen);
            }
        })?;
        self.deliver()?;
        self.watch.save_if_due();
        // That may have warned.
        self.deliver()?;
        Ok(flow)
    }

    fn deliver(&mut self) -> Result<()> {
        for output in self.watch.take_outputs() {
            match output {
                Output::Record(record) => {
                    self.printer.record(&record, self.watch.system())?;
                    if let Some(report) = &mut self.report {
                        report.recorder.note(record);
                    }
                }
                Output::Warning(warning) => {
                    // This keeps the order at a terminal. If it fails, so will the flush below.
                    _ = self.printer.flush();
                    terminal::warn(warning);
                }
                _ => {}
            }
        }
        self.printer.flush()
    }

    /// Ends the run, keeping what it found even after an error. Says whether any alarm was raised.
    pub(super) fn finish(mut self, outcome: Result<()>, is_interrupted: bool) -> Result<bool> {
        let status = self.watch.status();
        let has_alarms = status.summary.alarms > 0;
        let delivered = self.deliver();
        if is_closed_pipe(&outcome) || is_closed_pipe(&delivered) {
            // Some events reached nobody, so the last checkpoint stands and they will be raised again.
            return Err(ClosedPipe(has_alarms).into());
        }
        delivered?;

        let stored = self.watch.finish();
        self.deliver()?;
        let mut reported = Ok(());
        if let Some(Report { path, recorder }) = &self.report {
            let page = page::page(recorder, &status, self.watch.system());
            reported = output::save(path, page.html());
        }
        outcome?;
        // Whoever stops a run that has seen nothing yet has made no error.
        let status = if is_interrupted {
            status
        } else {
            self.watch.summary()?
        };
        let printed = self.printer.summary(&status, self.watch.system());
        stored?;
        reported?;
        if !is_closed_pipe(&printed) {
            printed?;
        }
        if !is_interrupted {
            self.watch.check_verdict()?;
        }
        Ok(has_alarms)
    }
}

fn is_closed_pipe(outcome: &Result<()>) -> bool {
    outcome
        .as_ref()
        .is_err_and(|error| error.is::<ClosedPipe>())
}
