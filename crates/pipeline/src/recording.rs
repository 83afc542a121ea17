//! A phasor stream's frames as they were sent, with no model.

use meterwatch_columns::Layout;
use meterwatch_gate::{FlawLog, Flaws};
use meterwatch_words::Warning;

use crate::error::Result;
use crate::feed::{Feed, Frames, Pace, Readings};
use crate::remedies::spelling;

/// The rows of an IEEE C37.118 stream, as `meterwatch record` writes them.
///
/// The columns are those that a monitor sees. A reading that is marked invalid is NaN, but the angles
/// of an unlocked clock are kept.
pub struct Recording {
    feed: Feed,
    frames: Frames,
    /// The place in `frames` of the next row.
    next: usize,
    log: FlawLog,
}

impl Recording {
    /// Opens a file of frames, or a device's address, and reads its configuration.
    ///
    /// # Errors
    ///
    /// If the file is unreadable, the device cannot be reached, or there is no configuration.
    pub fn open(stream: impl Into<Readings>) -> Result<Self> {
        let stream = stream.into().open_as_sent()?;
        let mut log = FlawLog::default();
        log.begin_stream(stream.header());
        let layout = Layout::plain(stream.header().clone());
        let feed = Feed::new(stream, layout.into(), Pace::default());
        Ok(Self {
            frames: feed.empty_frames(),
            feed,
            next: 0,
            log,
        })
    }

    /// The names of a row's values.
    pub fn columns(&self) -> &[String] {
        &self.frames.layout.header().columns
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
        let warn = &mut spelling(warn);
        loop {
            let at = self.next;
            for problem in self.frames.batch.problems_at(at) {
                self.log.take(problem, warn)?;
            }
            if at < self.frames.count() {
                self.next += 1;
                let frame = self.frames.frame(at);
                return Ok(Some((frame.stamp().unwrap_or_default(), frame.readings)));
            }
            self.next = 0;
            if !self.feed.next(&mut self.frames)? {
                return Ok(None);
            }
        }
    }

    /// What has been wrong with the stream so far.
    pub fn flaws(&self) -> Flaws {
        self.log.flaws()
    }
}
