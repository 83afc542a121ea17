//! A stand-in for a device, to try a client with.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crate::Encoder;
use crate::frame::{Command, Kind};
use crate::link::is_pause;
use crate::splitter::Splitter;

/// A client that neither starts the stream nor takes its frames for this long makes way for the next.
const PATIENCE: Duration = Duration::from_secs(60);
/// Several commands, of 18 bytes each.
const READ_BYTES: usize = 256;

/// Serves one stream over TCP, to one client at a time.
#[derive(Debug)]
pub struct Device {
    listener: TcpListener,
    id: u16,
    configuration_frame: Vec<u8>,
    client: Option<Visitor>,
}

#[derive(Debug)]
struct Visitor {
    socket: TcpStream,
    commands: Splitter,
    is_started: bool,
}

impl Device {
    /// One that answers with an encoder's configuration.
    pub fn new(listener: TcpListener, encoder: &Encoder) -> Self {
        Self {
            listener,
            id: encoder.configuration.id,
            configuration_frame: encoder.configuration_frame().to_vec(),
            client: None,
        }
    }

    /// Sends a data frame, once there is a client that has started the stream.
    ///
    /// # Errors
    ///
    /// If no client can be accepted. One that fails or leaves is no error.
    pub fn send(&mut self, frame: &[u8]) -> io::Result<()> {
        loop {
            let mut client = match self.client.take() {
                Some(client) => client,
                None => Visitor {
                    socket: self.listener.accept()?.0,
                    commands: Splitter::default(),
                    is_started: false,
                },
            };
            if self.serve(&mut client, frame).is_ok() {
                self.client = Some(client);
                return Ok(());
            }
        }
    }

    fn serve(&self, client: &mut Visitor, frame: &[u8]) -> io::Result<()> {
        client.socket.set_nodelay(true)?;
        client.socket.set_read_timeout(Some(PATIENCE))?;
        client.socket.set_write_timeout(Some(PATIENCE))?;
        loop {
            client.receive()?;
            self.answer(client)?;
            if client.is_started {
                return client.socket.write_all(frame);
            }
        }
    }

    fn answer(&self, client: &mut Visitor) -> io::Result<()> {
        while let Some(found) = client.commands.next() {
            let Ok(frame) = found else { continue };
            if frame.label.kind != Kind::Command {
                continue;
            }
            let is = |command| frame.body().u16() == Some(command as u16);
            if is(Command::SendConfiguration2) {
                // Under any IDCODE, so that a client with a wrong one learns the right one.
                client.socket.write_all(&self.configuration_frame)?;
            } else if frame.label.id == self.id && (is(Command::Start) || is(Command::Stop)) {
                client.is_started = is(Command::Start);
            }
        }
        Ok(())
    }
}

impl Visitor {
    /// Waits for a command, unless there are frames to send.
    fn receive(&mut self) -> io::Result<()> {
        let mut buffer = [0; READ_BYTES];
        self.socket.set_nonblocking(self.is_started)?;
        let outcome = self.socket.read(&mut buffer);
        self.socket.set_nonblocking(false)?;
        match outcome {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => self.commands.push(&buffer[..count]),
            Err(error) if self.is_started && is_pause(&error) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
