//! One TCP connection to a device.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use crate::frame::{self, Command, Kind};
use crate::{Address, Configuration, Decoder, Event, Flaw, FlawKind, LinkError};

/// As much as the largest frame.
const READ_BYTES: usize = 1 << 16;
/// A slow stream may lose a few frames running, and not be silent.
const MISSED_INTERVALS: f64 = 5.0;
/// A flood of flaws before the configuration must not fill the memory.
const MOST_EARLY: usize = 1024;
/// After this many bytes with no sample among them, each read is followed by this pause, so that a
/// flood of junk takes no core.
const FLOOD_BYTES: usize = 1 << 20;
const FLOOD_PAUSE: Duration = Duration::from_millis(20);

#[derive(Debug)]
pub(crate) struct Link {
    socket: TcpStream,
    id: u16,
    patience: Duration,
    /// The seconds between frames, by the latest configuration.
    interval: f64,
    decoder: Decoder,
    buffer: Vec<u8>,
    /// The flaws that came before the configuration.
    early: VecDeque<Event>,
    is_started: bool,
    has_asked: bool,
    /// How long it has waited since the last sample. The time between its calls does not count, so
    /// a slow caller does not blame the device.
    waited: Duration,
    /// The bytes that have come since then.
    unused_bytes: usize,
}

impl Link {
    pub(crate) fn open(
        address: &Address,
        patience: Duration,
    ) -> Result<(Self, Arc<Configuration>), LinkError> {
        let socket = connect(address, patience);
        let mut link = Self {
            socket: socket.map_err(|cause| LinkError::Unreachable(cause.to_string()))?,
            id: address.id,
            patience,
            interval: 0.0,
            decoder: Decoder::for_link(address.id),
            buffer: vec![0; READ_BYTES],
            early: VecDeque::new(),
            is_started: false,
            has_asked: false,
            waited: Duration::ZERO,
            unused_bytes: 0,
        };
        let configuration = link.fetch_configuration().map_err(|cause| match cause {
            LinkError::Closed | LinkError::Broken(_) => LinkError::Refused,
            other => other,
        })?;
        if configuration.id != address.id {
            return Err(LinkError::OtherStream(configuration.id));
        }
        link.interval = configuration.interval().unwrap_or(0.0);
        Ok((link, configuration))
    }

    fn fetch_configuration(&mut self) -> Result<Arc<Configuration>, LinkError> {
        for command in [Command::SendConfiguration2, Command::SendConfiguration1] {
            self.send(command)?;
            let asked = Instant::now();
            while self.receive((self.patience / 2).saturating_sub(asked.elapsed()))? {
                if let Some(configuration) = self.find_configuration()? {
                    return Ok(configuration);
                }
            }
        }
        Err(LinkError::NoConfiguration(self.patience))
    }

    fn find_configuration(&mut self) -> Result<Option<Arc<Configuration>>, LinkError> {
        while let Some(event) = self.decoder.next_event() {
            match event {
                Event::Configuration(configuration) => return Ok(Some(configuration)),
                Event::Flaw(Flaw {
                    kind: FlawKind::BadConfiguration(cause),
                    ..
                }) => return Err(LinkError::BadConfiguration(cause)),
                other if self.early.len() < MOST_EARLY => self.early.push_back(other),
                _ => {}
            }
        }
        Ok(None)
    }

    /// The next event among the bytes that have come.
    pub(crate) fn next_event(&mut self) -> Option<Event> {
        let event = self.early.pop_front();
        let event = event.or_else(|| self.decoder.next_event())?;
        match &event {
            Event::Sample(_) => {
                self.waited = Duration::ZERO;
                self.unused_bytes = 0;
                self.has_asked = false;
            }
            Event::Configuration(new) => self.interval = new.interval().unwrap_or(0.0),
            _ => {}
        }
        Some(event)
    }

    /// Waits for more bytes, after asking for whatever is needed.
    pub(crate) fn wait(&mut self) -> Result<(), LinkError> {
        // Not before the caller is ready, or frames would pile up.
        if !self.is_started {
            self.is_started = true;
            self.send(Command::Start)?;
        }
        if self.decoder.wants_configuration() && !self.has_asked {
            self.has_asked = true;
            self.send(Command::SendConfiguration2)?;
        }
        let by_rate = Duration::from_secs_f64(MISSED_INTERVALS * self.interval);
        let limit = self.patience.max(by_rate);
        let start = Instant::now();
        if !self.receive(limit.saturating_sub(self.waited))? {
            return Err(LinkError::Silent(limit));
        }
        self.waited += start.elapsed();
        Ok(())
    }

    /// Gives the events that were waiting for more bytes.
    pub(crate) fn close(mut self) -> Vec<Event> {
        self.decoder.end();
        std::iter::from_fn(|| self.next_event()).collect()
    }

    /// Reads once, or says false if no time is left.
    fn receive(&mut self, left: Duration) -> Result<bool, LinkError> {
        if left.is_zero() {
            return Ok(false);
        }
        self.socket.set_read_timeout(Some(left)).map_err(broken)?;
        match self.socket.read(&mut self.buffer) {
            Ok(0) => return Err(LinkError::Closed),
            Ok(count) => {
                self.decoder.push(&self.buffer[..count]);
                self.unused_bytes = self.unused_bytes.saturating_add(count);
                if self.unused_bytes > FLOOD_BYTES {
                    std::thread::sleep(FLOOD_PAUSE.min(left));
                }
            }
            Err(error) if is_pause(&error) => {}
            Err(error) => return Err(broken(error)),
        }
        Ok(true)
    }

    fn send(&mut self, command: Command) -> Result<(), LinkError> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        // Whole seconds suit any time base.
        let micros = u64::from(now.as_secs() as u32) * frame::MICROS;
        let body = (command as u16).to_be_bytes();
        let frame = frame::write(Kind::Command, self.id, micros, &body);
        let frame = frame.expect("a command is short, and its seconds have 32 bits");
        self.socket.write_all(&frame).map_err(broken)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // Some devices take one client only, and are slow to notice that it has gone.
        if self.is_started {
            _ = self.send(Command::Stop);
        }
    }
}

fn connect(address: &Address, patience: Duration) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("the host has no address");
    for place in (address.host.as_str(), address.port).to_socket_addrs()? {
        match TcpStream::connect_timeout(&place, patience) {
            Ok(socket) => {
                socket.set_nodelay(true)?;
                socket.set_write_timeout(Some(patience))?;
                return Ok(socket);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// Whether a read has only found nothing yet.
pub(crate) fn is_pause(error: &io::Error) -> bool {
    use ErrorKind::{Interrupted, TimedOut, WouldBlock};
    matches!(error.kind(), WouldBlock | TimedOut | Interrupted)
}

fn broken(error: io::Error) -> LinkError {
    LinkError::Broken(error.to_string())
}
