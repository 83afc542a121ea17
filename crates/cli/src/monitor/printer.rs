//! Records on standard output, as text or JSON lines.

use anyhow::Result;
use meterwatch_pipeline::{Record, Status, System};

use super::words;
use crate::terminal;

/// Gathers a batch's lines, so that they cost one write.
pub(super) struct Printer {
    is_json: bool,
    pending: String,
}

impl Printer {
    pub(super) fn new(is_json: bool, introduction: &[String]) -> Self {
        let mut pending = String::new();
        if !is_json {
            pending = introduction.join("\n") + "\n\n";
        }
        Self { is_json, pending }
    }

    pub(super) fn record(&mut self, record: &Record, system: &System) {
        if self.is_json {
            self.pending += &record.to_json();
            self.pending.push('\n');
        } else {
            self.pending += &words::event(&record.event, record.time.as_deref(), system);
        }
    }

    pub(super) fn summary(&mut self, status: &Status, system: &System) -> Result<()> {
        if self.is_json {
            self.pending += &status.to_json();
            self.pending.push('\n');
        } else {
            self.pending += &words::summary(status, system);
        }
        self.flush()
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            terminal::print(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}
