//! An open stream, of one of our own feeds or of a program's.

use meterwatch_frame::{Header, Reader};

use super::frames::Frames;
use super::source::{Source, header_of};
use crate::error::{PipelineError, Result};

enum Kind {
    Reader(Box<dyn Reader>),
    Source(Box<dyn Source>, Header),
}

pub(crate) struct Stream {
    kind: Kind,
    rows: u64,
    /// An error that came after some frames, and waits until they have been taken.
    pub(super) failure: Option<PipelineError>,
}

impl Stream {
    pub(super) fn of_reader(reader: Box<dyn Reader>) -> Self {
        Self {
            kind: Kind::Reader(reader),
            rows: 0,
            failure: None,
        }
    }

    pub(super) fn of_source(source: Box<dyn Source>) -> Self {
        let header = header_of(&*source);
        Self {
            kind: Kind::Source(source, header),
            rows: 0,
            failure: None,
        }
    }

    pub(crate) fn header(&self) -> &Header {
        match &self.kind {
            Kind::Reader(reader) => reader.header(),
            Kind::Source(_, header) => header,
        }
    }

    /// The bytes read so far and in all, unless it is live.
    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        match &self.kind {
            Kind::Reader(reader) => reader.progress(),
            Kind::Source(source, _) => source.progress(),
        }
    }

    /// The seconds between frames, if it knows them better than its times show.
    pub(super) fn interval(&self) -> Option<f64> {
        match &self.kind {
            Kind::Reader(reader) => reader.interval(),
            Kind::Source(source, _) => source.interval(),
        }
    }

    /// Fills `frames`, which must then be converted. Says false at the end.
    pub(super) fn fetch(&mut self, frames: &mut Frames, most: usize) -> Result<bool> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        frames.reset(self.rows);
        let outcome = match &mut self.kind {
            Kind::Reader(reader) => {
                let outcome = reader.read(&mut frames.batch, most);
                frames.catch_up(&mut **reader);
                outcome.map_err(PipelineError::from)
            }
            Kind::Source(source, _) => source.read(frames, most).map(|()| !frames.batch.is_empty()),
        };
        self.rows += frames.count() as u64;
        frames.progress = self
            .progress()
            .map(|(done, length)| done as f64 / length.max(1) as f64);
        match outcome {
            Err(failure) if !frames.batch.is_empty() => {
                self.failure = Some(failure);
                Ok(true)
            }
            outcome => outcome,
        }
    }
}
