//! Where a watch's outputs go: the terminal, the tables, the pages and the webhook.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use meterwatch_console::{Account, Depth, Recorder, Report};
use meterwatch_jobs::save;
use meterwatch_pages::run;
use meterwatch_pipeline::{Event, Output, System, Watch};
use meterwatch_webhook::{Url, Webhook};
use meterwatch_words::counted;

use super::Options;
use super::live::Poster;
use super::printer::Printer;
use super::tables::Tables;
use crate::terminal;

/// A run that ends waits this long for its webhook.
const LAST_WAIT: Duration = Duration::from_secs(5);

pub(super) struct Outlets {
    system: System,
    /// The detector's.
    description: &'static str,
    pub(super) printer: Printer,
    tables: Tables,
    /// There is one if there is a history.
    pub(super) recorder: Option<Recorder>,
    report: Option<PathBuf>,
    pub(super) poster: Option<Poster>,
    webhook: Option<Webhook>,
}

impl Outlets {
    pub(super) fn new(
        watch: &mut Watch,
        description: &'static str,
        options: &Options,
        poster: Option<Poster>,
        webhook: Option<Url>,
    ) -> Result<Self> {
        let depth = match (&poster, &options.report) {
            (Some(_), _) => Some(Depth::Live),
            (None, Some(_)) => Some(Depth::Report),
            (None, None) => options.checkpoint.is_some().then_some(Depth::Incidents),
        };
        let start =
            |(url, outbox)| Webhook::start(url, outbox, |news| terminal::tell("warning", news));
        Ok(Self {
            system: watch.system().clone(),
            description,
            printer: Printer::new(
                options.json,
                &run::introduction(watch.outline(), description),
            ),
            tables: Tables::new(watch, options)?,
            recorder: depth.map(|depth| Recorder::new(watch, depth)),
            report: options.report.clone(),
            poster,
            webhook: webhook
                .zip(watch.outbox().cloned())
                .map(start)
                .transpose()
                .context("--webhook")?,
        })
    }

    /// `now` is the watch's system, if its model may have changed among them.
    pub(super) fn deliver(
        &mut self,
        outputs: impl IntoIterator<Item = Output>,
        now: Option<&System>,
    ) -> Result<()> {
        for output in outputs {
            if let Output::Rearranged(_) = output {
                self.system = now.unwrap_or(&self.system).clone();
            }
            if let Some(recorder) = &self.recorder {
                recorder.note(&output, &self.system);
            }
            match output {
                Output::Record(record) => {
                    self.printer.record(&record, &self.system)?;
                    if let Some(poster) = &mut self.poster
                        && !matches!(record.event, Event::Frame { .. })
                    {
                        poster.note_event(&record.event);
                    }
                }
                Output::Warning(warning) => {
                    // This keeps the order at a terminal. If it fails, so will the flush below.
                    _ = self.printer.flush();
                    terminal::warn(warning);
                }
                Output::Estimates(estimates) => self.tables.add(&estimates),
                _ => {}
            }
        }
        self.tables.flush();
        self.printer.flush()
    }

    pub(super) fn post_if_due(&mut self, watch: &Watch) {
        if let Some(poster) = self.poster.as_mut().filter(|it| it.is_due())
            && let Some(recorder) = &self.recorder
        {
            let webhook = self.webhook.as_ref().map(Webhook::health);
            let account = |live| Account::live(watch, self.description, recorder, live);
            poster.post(account, webhook, self.tables.failures());
        }
    }

    /// Writes the page, and gives the webhook a last chance. Each is done even if the other fails.
    pub(super) fn finish(&mut self, watch: &Watch) -> Result<()> {
        let mut reported = Ok(());
        if let (Some(path), Some(recorder)) = (&self.report, &self.recorder) {
            reported = save(
                path,
                Report::new(Account::new(watch, self.description, recorder)).html(),
            );
        }
        let history = watch.history();
        if let Some(left @ 1..) = self.webhook.take().map(|webhook| webhook.finish(LAST_WAIT)) {
            let fate = match history.and_then(|history| history.path()) {
                Some(_) => "the next run with this checkpoint and a webhook will go on from there",
                None => "with --checkpoint they would wait for the next run",
            };
            terminal::tell(
                "warning",
                format!(
                    "the webhook has not taken {}; {fate}",
                    counted(left, "event")
                ),
            );
        }
        // Both have opened it again.
        history.inspect(|history| history.close());
        reported.and(self.tables.outcome())
    }
}
