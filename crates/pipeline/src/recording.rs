//! A phasor stream's frames as they were sent, with no model.

use crate::error::Result;
use crate::gate::{Flaws, Gate};
use crate::source::{Feed, Frames, Layout, Pace, Readings};
use crate::warning::Warning;

/// The rows of an IEEE C37.118 stream, as `meterwatch record` writes them.
///
/// The columns are those that a monitor sees. A reading that is marked invalid is NaN, but the angles
/// of an unlocked clock are kept.
pub struct Recording {
    columns: Vec<String>,
    feed: Feed,
    frames: Frames,
    /// The place in `frames` of the next row.
    next: usize,
    gate: Gate,
}

impl Recording {
    /// Opens a file of frames, or a device's address, and reads its configuration.
    ///
    /// # Errors
    ///
    /// If the file is unreadable, the device cannot be reached, or there is no configuration.
    pub fn open(stream: impl Into<Readings>) -> Result<Self> {
        let source = stream.into().open_as_sent()?;
        let columns = source.columns().to_vec();
        let layout = Layout::plain(source.name(), columns.len());
        let feed = Feed::new(source, layout, Pace::default());
        Ok(Self {
            columns,
            frames: feed.empty_frames(),
            feed,
            next: 0,
            gate: Gate::default(),
        })
    }

    /// The names of a row's values.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Whether it may have to wait for its rows.
    pub fn is_live(&self) -> bool {
        self.feed.is_live()
    }

    /// Waits for the next row, and gives its time and its values. A device has no last one.
    ///
    /// # Errors
    ///
    /// If a file cannot be read.
    pub fn next_row(&mut self, warn: &mut dyn FnMut(Warning)) -> Result<Option<(&str, &[f64])>> {
        while self.next >= self.frames.count() {
            self.gate.end_batch(&self.frames, warn)?;
            self.next = 0;
            if !self.feed.next(&mut self.frames)? {
                return Ok(None);
            }
        }
        let at = self.next;
        self.next += 1;
        self.gate.take_flaws(&self.frames, at, warn)?;
        let time = self.frames.batch.time(at).unwrap_or_default();
        Ok(Some((time, self.frames.readings(at).values())))
    }

    /// What has been wrong with the stream so far.
    pub fn flaws(&self) -> Flaws {
        self.gate.flaws()
    }
}
