//! Events on standard output, as text or JSON lines.

use anyhow::Result;
use meterwatch_monitor::{Event, Summary};
use meterwatch_system::System;
use serde::Serialize;

use super::{Flaws, words};
use crate::terminal;

pub(super) struct Printer {
    is_json: bool,
    detector: &'static str,
    pending: Vec<u8>,
}

#[derive(Serialize)]
struct EventLine<'a> {
    #[serde(flatten)]
    event: &'a Event,
    /// An alarm always has this field, which is null if the stream has no times.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Option<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    detector: Option<&'a str>,
}

#[derive(Serialize)]
struct SummaryLine<'a> {
    event: &'a str,
    #[serde(flatten)]
    summary: &'a Summary,
    detector: &'a str,
    #[serde(flatten)]
    flaws: &'a Flaws,
}

impl Printer {
    pub(super) fn new(is_json: bool, detector: &'static str, introduction: &[String]) -> Self {
        let pending = if is_json {
            String::new()
        } else {
            introduction.join("\n") + "\n\n"
        };
        Self {
            is_json,
            detector,
            pending: pending.into_bytes(),
        }
    }

    fn json(&mut self, line: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.pending, line)?;
        self.pending.push(b'\n');
        Ok(())
    }

    pub(super) fn event(
        &mut self,
        event: &Event,
        time: Option<&str>,
        system: &System,
    ) -> Result<()> {
        let detector = matches!(event, Event::Alarm(_)).then_some(self.detector);
        if self.is_json {
            return self.json(&EventLine {
                event,
                time: time.or(detector).map(|_| time),
                detector,
            });
        }
        self.pending
            .extend(words::event(event, time, system).into_bytes());
        Ok(())
    }

    pub(super) fn summary(
        &mut self,
        summary: &Summary,
        flaws: &Flaws,
        system: &System,
    ) -> Result<()> {
        if self.is_json {
            self.json(&SummaryLine {
                event: "summary",
                summary,
                detector: self.detector,
                flaws,
            })?;
        } else {
            self.pending
                .extend(words::summary(summary, flaws, system).into_bytes());
        }
        self.flush()
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            terminal::write(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}
