//! A stream being written, as CSV or as an array.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use meterwatch_frame::timestamp;
use meterwatch_jobs::SimulatedStream;
use meterwatch_table::npy_header;

use crate::output::{self, cannot_write};
use crate::terminal;

/// As much as a pipe holds.
const BUFFER_BYTES: usize = 1 << 16;

pub(super) struct Sink<'a> {
    /// With none, it writes to standard output.
    file: Option<(&'a Path, File)>,
    is_array: bool,
    pending: Vec<u8>,
}

impl<'a> Sink<'a> {
    pub(super) fn new(path: Option<&'a Path>, stream: &SimulatedStream) -> Result<Self> {
        let mut file = None;
        if let Some(path) = path {
            file = Some((path, output::create(path)?));
        }
        let ending = path.and_then(Path::extension);
        let is_array = ending.is_some_and(|ending| ending.eq_ignore_ascii_case("npy"));
        let header = if is_array {
            npy_header(stream.frames(), stream.columns().count())
        } else {
            output::csv_header(stream.columns()).into_bytes()
        };
        Ok(Self {
            file,
            is_array,
            pending: header,
        })
    }

    pub(super) fn add(&mut self, seconds: f64, row: impl Iterator<Item = f64>) -> Result<()> {
        if self.is_array {
            for value in row {
                self.pending.extend(value.to_le_bytes());
            }
        } else {
            let time = timestamp(seconds)
                .context("the times run past the calendar; give a shorter --interval")?;
            self.pending.extend(time.bytes());
            output::push_cells(&mut self.pending, row);
        }
        if self.pending.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        match &mut self.file {
            Some((path, file)) => file
                .write_all(&self.pending)
                .with_context(|| cannot_write(path))?,
            None => terminal::write(&self.pending)?,
        }
        self.pending.clear();
        Ok(())
    }
}
