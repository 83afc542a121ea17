//! From frames to events, under the configuration that each data frame was sent by.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::frame::{Frame, Kind, Label};
use crate::splitter::Splitter;
use crate::{Configuration, Event, Flaw, FlawKind, Sample};

/// After a sign of change, this many data frames wait for a configuration: some seconds' worth.
const MOST_HELD_FRAMES: usize = 256;
/// With no configuration at all, this many bytes of them do. A capture may begin anywhere, and
/// some devices send one only each minute.
const MOST_HELD_BYTES: usize = 8 << 20;

/// Reads one stream from bytes that may come in any pieces. No bytes make it fail.
///
/// The first configuration says which stream that is. Frame 1 serves until there is a frame 2. When a
/// station tells of a change, or a data frame has another size, data frames wait for the
/// configuration that should follow. If none does, the old one serves on.
#[derive(Debug, Default)]
pub struct Decoder {
    splitter: Splitter,
    configuration: Option<Arc<Configuration>>,
    has_second_kind: bool,
    /// Whether each station told of a change in its last valid sample.
    changing: Vec<Option<bool>>,
    held: Vec<Frame>,
    held_bytes: usize,
    /// Whether the frames wait because a station has told of a change.
    is_change_told: bool,
    /// Whether those are then lost, if no configuration comes.
    drops_unconfirmed: bool,
    ready: VecDeque<Event>,
}

impl Decoder {
    /// One at the start of a stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// For whoever has asked for one stream. They can ask for its configuration again, and so need
    /// never go on without it.
    pub(crate) fn for_link(id: u16) -> Self {
        let mut decoder = Self::new();
        decoder.drops_unconfirmed = true;
        decoder.splitter.asked_for = Some(id);
        decoder
    }

    /// Takes the stream's next bytes. They are kept until [`Decoder::next_event`] has used them.
    pub fn push(&mut self, bytes: &[u8]) {
        self.splitter.push(bytes);
    }

    /// Says that the stream has ended, so that whatever was waiting for more comes out.
    pub fn end(&mut self) {
        self.splitter.end();
    }

    /// Whether data frames are waiting for a configuration.
    pub fn wants_configuration(&self) -> bool {
        !self.held.is_empty()
    }

    /// The next event, or `None` until there are more bytes.
    pub fn next_event(&mut self) -> Option<Event> {
        while self.ready.is_empty() {
            match self.splitter.next() {
                Some(Ok(frame)) => self.take(frame),
                Some(Err(flaw)) => return Some(Event::Flaw(flaw)),
                None if self.splitter.has_ended() && self.wants_configuration() => self.give_up(),
                None => return None,
            }
        }
        self.ready.pop_front()
    }

    fn take(&mut self, frame: Frame) {
        let usual = self.splitter.usual;
        if usual.is_some_and(|usual| usual.id != frame.label.id) {
            return self.tell(frame.offset, FlawKind::OtherStream(frame.label.id));
        }
        match frame.label.kind {
            Kind::Data => self.take_data(frame),
            Kind::Configuration1 if self.has_second_kind => {}
            Kind::Configuration1 | Kind::Configuration2 => self.take_configuration(&frame),
            Kind::Header | Kind::Command | Kind::Configuration3 => {}
        }
    }

    fn take_configuration(&mut self, frame: &Frame) {
        let configuration = match Configuration::read(frame) {
            Ok(configuration) => Arc::new(configuration),
            Err(cause) => {
                // It may have been meant to replace the last, which would then misread the data.
                self.configuration = None;
                return self.tell(frame.offset, FlawKind::BadConfiguration(cause));
            }
        };
        self.has_second_kind = frame.label.kind == Kind::Configuration2;
        self.splitter.usual = Some(Label {
            kind: Kind::Data,
            size: configuration.data_size(),
            id: configuration.id,
        });
        if self.configuration.as_ref() != Some(&configuration) {
            self.configuration = Some(configuration.clone());
            self.changing.clear();
            self.ready.push_back(Event::Configuration(configuration));
        }
        self.release();
    }

    fn take_data(&mut self, frame: Frame) {
        if self.held.is_empty()
            && let Ok(sample) = self.read(&frame)
        {
            // The flag's rise marks the change in one edition of the standard, and its fall in the other.
            let flags = sample.readings.iter().map(|r| r.status.tells_of_change());
            let mut pairs = flags.zip(&self.changing);
            self.is_change_told =
                pairs.any(|(now, &was)| now.zip(was).is_some_and(|(a, b)| a != b));
            if !self.is_change_told {
                return self.give(sample);
            }
        }
        self.held_bytes += frame.label.size;
        self.held.push(frame);
        let is_full = match self.configuration {
            Some(_) => self.held.len() >= MOST_HELD_FRAMES,
            None => self.held_bytes >= MOST_HELD_BYTES,
        };
        if is_full {
            self.give_up();
        }
    }

    fn read(&self, frame: &Frame) -> Result<Sample, FlawKind> {
        let Some(configuration) = &self.configuration else {
            return Err(FlawKind::NoConfiguration);
        };
        if frame.label.id != configuration.id {
            return Err(FlawKind::OtherStream(frame.label.id));
        }
        Sample::read(frame, configuration).ok_or_else(|| FlawKind::WrongSize {
            found: frame.label.size,
            expected: configuration.data_size(),
        })
    }

    /// Stops waiting for a configuration.
    fn give_up(&mut self) {
        if self.is_change_told {
            self.tell(self.held[0].offset, FlawKind::Unconfirmed);
            if self.drops_unconfirmed {
                self.configuration = None;
            }
        }
        self.release();
    }

    fn release(&mut self) {
        self.held_bytes = 0;
        self.is_change_told = false;
        for frame in std::mem::take(&mut self.held) {
            match self.read(&frame) {
                Ok(sample) => self.give(sample),
                Err(kind) => self.tell(frame.offset, kind),
            }
        }
    }

    fn give(&mut self, sample: Sample) {
        self.changing.resize(sample.readings.len(), None);
        for (was, reading) in self.changing.iter_mut().zip(&sample.readings) {
            *was = reading.status.tells_of_change().or(*was);
        }
        self.ready.push_back(Event::Sample(sample));
    }

    fn tell(&mut self, offset: u64, kind: FlawKind) {
        self.ready.push_back(Event::Flaw(Flaw { offset, kind }));
    }
}
