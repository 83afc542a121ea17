//! Records on standard output, as text or JSON lines.

use anyhow::Result;
use meterwatch_pages::run;
use meterwatch_pipeline::{Record, Status, System};
use serde::Serialize;

use crate::terminal::{self, ClosedPipe, alarming};

/// Gathers a batch's lines, so that they cost one write.
pub(super) struct Printer {
    is_json: bool,
    pending: Vec<u8>,
    /// Nobody reads the lines any more, so they are dropped.
    pub(super) is_closed: bool,
}

impl Printer {
    pub(super) fn new(is_json: bool, introduction: &[String]) -> Self {
        let mut printer = Self {
            is_json,
            pending: Vec::new(),
            is_closed: false,
        };
        if !is_json {
            printer.add_text(&(introduction.join("\n") + "\n\n"));
        }
        printer
    }

    pub(super) fn record(&mut self, record: &Record, system: &System) -> Result<()> {
        if self.is_json {
            return self.add_json(record);
        }
        self.add_text(&run::event(record, system, alarming));
        Ok(())
    }

    pub(super) fn summary(&mut self, status: &Status, system: &System) -> Result<()> {
        if self.is_json {
            self.add_json(status)?;
        } else {
            self.add_text(&run::summary(status, system));
        }
        self.flush()
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() && !self.is_closed {
            match terminal::write(&self.pending) {
                Err(error) if error.is::<ClosedPipe>() => self.is_closed = true,
                outcome => outcome?,
            }
        }
        self.pending.clear();
        Ok(())
    }

    fn add_text(&mut self, text: &str) {
        self.pending.extend_from_slice(text.as_bytes());
    }

    /// Writes in place, since `--trace` gives a line for every frame.
    fn add_json(&mut self, line: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.pending, line)?;
        self.pending.push(b'\n');
        Ok(())
    }
}
