//! Where a phasor stream's events come from: a device, or bytes.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use crate::{Address, Client, Configuration, Decoder, Event, FlawKind, LinkError};

use meterwatch_words::InputError;

/// As much as a pipe holds.
const READ_BYTES: usize = 1 << 16;
/// Bytes with this many flaws before any frame that can be used are of some other kind.
const MOST_EARLY_FLAWS: usize = 1 << 16;

pub(super) enum Input {
    Device(Client),
    Bytes(Bytes),
}

pub(super) struct Bytes {
    source: meterwatch_files::Input,
    decoder: Decoder,
    buffer: Vec<u8>,
    has_ended: bool,
    /// What was read ahead to find the configuration.
    early: VecDeque<Event>,
}

impl Input {
    pub(super) fn connect(address: Address) -> Result<(Self, Arc<Configuration>), LinkError> {
        let client = Client::connect(address)?;
        let configuration = client.configuration().clone();
        Ok((Self::Device(client), configuration))
    }

    pub(super) fn open(
        source: meterwatch_files::Input,
    ) -> Result<(Self, Arc<Configuration>), InputError> {
        let mut bytes = Bytes {
            source,
            decoder: Decoder::new(),
            buffer: vec![0; READ_BYTES],
            has_ended: false,
            early: VecDeque::new(),
        };
        let configuration = bytes.first_configuration()?;
        Ok((Self::Bytes(bytes), configuration))
    }

    /// The next event, or none at the end.
    pub(super) fn wait(&mut self) -> Result<Option<Event>, InputError> {
        match self {
            Self::Device(client) => Ok(Some(client.wait())),
            Self::Bytes(bytes) => bytes.wait(),
        }
    }

    /// The next event, if it is at hand.
    pub(super) fn poll(&mut self) -> Option<Event> {
        match self {
            Self::Device(client) => client.poll(),
            Self::Bytes(bytes) => bytes.poll(),
        }
    }

    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        match self {
            Self::Device(_) => None,
            Self::Bytes(bytes) => bytes.source.progress(),
        }
    }
}

impl Bytes {
    /// The one that the first sample follows. A capture often has a frame 1 before its frame 2.
    fn first_configuration(&mut self) -> Result<Arc<Configuration>, InputError> {
        let mut found = None;
        let mut early = VecDeque::new();
        while early.len() < MOST_EARLY_FLAWS
            && let Some(event) = self.wait()?
        {
            let is_sample = matches!(event, Event::Sample(_));
            match event {
                Event::Configuration(configuration) => found = Some(configuration),
                other => early.push_back(other),
            }
            if is_sample {
                break;
            }
        }
        self.early = early;
        found.ok_or_else(|| InputError::new(self.source.name(), self.why_no_configuration()))
    }

    fn why_no_configuration(&self) -> String {
        let mut cause = "it has no frame of IEEE C37.118".to_string();
        for event in &self.early {
            let Event::Flaw(flaw) = event else { continue };
            match flaw.kind {
                FlawKind::BadConfiguration(_) => return flaw.to_string(),
                FlawKind::NoConfiguration => {
                    cause = "it has no configuration frame 1 or 2 to say what its data frames hold"
                        .into();
                }
                _ => {}
            }
        }
        cause
    }

    fn wait(&mut self) -> Result<Option<Event>, InputError> {
        loop {
            let event = self.poll();
            if event.is_some() || self.has_ended {
                return Ok(event);
            }
            match self
                .source
                .read(&mut self.buffer)
                .map_err(|error| self.source.error(error))?
            {
                0 => {
                    self.decoder.end();
                    self.has_ended = true;
                }
                count => self.decoder.push(&self.buffer[..count]),
            }
        }
    }

    fn poll(&mut self) -> Option<Event> {
        self.early.pop_front().or_else(|| self.decoder.next_event())
    }
}
