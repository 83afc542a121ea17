//! Choosing the feed that reads a stream. A new feed gets its lines here.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use meterwatch_c37::{Address, Phasors, Unlocked, are_frames};
use meterwatch_csv::DecimalMark;
use meterwatch_files::Input;
use meterwatch_frame::{Reader, Wanted};
use meterwatch_table::{Logging, Rows};
use meterwatch_words::{Warn, Warning, WarningKind};

use super::Intake;
use super::solution;
use super::source::Source;
use super::stream::Stream;
use crate::error::{PipelineError, Result};

/// A device that is down at the start is tried again after the first of these, and then at waits that
/// double up to the second.
const DEVICE_WAITS: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(10)];

/// A stream of frames that is not open yet. A path turns into one, with `-` for standard input,
/// and so does a device's address, `c37://HOST:PORT/IDCODE`.
pub struct Readings(Kind);

enum Kind {
    Bytes(Bytes),
    Device(String),
    Rows(Rows),
    Source(Box<dyn Source>),
}

enum Bytes {
    File(PathBuf),
    Reader(String, Box<dyn Read + Send>),
    Contents(String, Arc<[u8]>),
}

impl Readings {
    fn at(path: PathBuf) -> Self {
        Self(match path.to_str() {
            Some(address) if Address::is_meant(address) => Kind::Device(address.into()),
            _ => Kind::Bytes(Bytes::File(path)),
        })
    }

    /// A table, a `.npy` array or C37.118 frames, from anything that gives bytes. Messages will call
    /// it `name`.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Self {
        Self(Kind::Bytes(Bytes::Reader(name.into(), Box::new(reader))))
    }

    /// What a file would hold, to be read as that file would be. Messages will call it `name`.
    pub fn contents(name: impl Into<String>, contents: impl Into<Arc<[u8]>>) -> Self {
        Self(Kind::Bytes(Bytes::Contents(name.into(), contents.into())))
    }

    /// The frames of a source of your own.
    pub fn source(source: impl Source + 'static) -> Self {
        Self(Kind::Source(Box::new(source)))
    }

    /// Whether it is a device's, and so has no end.
    pub(crate) fn is_endless(&self) -> bool {
        matches!(self.0, Kind::Device(_))
    }

    /// Reads as far as the header.
    pub(crate) fn open(
        self,
        wanted: Wanted<'_>,
        intake: &Intake,
        decimal: Option<DecimalMark>,
        warn: Warn<'_>,
    ) -> Result<Stream> {
        let logging = Logging {
            decimal,
            ..intake.logging.clone()
        };
        let reader: Box<dyn Reader> = match self.0 {
            Kind::Rows(rows) => rows.open(wanted, logging)?,
            Kind::Source(source) => {
                logging.refuse_hold(source.name())?;
                return Ok(Stream::of_source(source));
            }
            Kind::Device(address) => {
                logging.refuse_hold(&address)?;
                let attempt = || connect(&address, wanted.expected, Unlocked::Gaps);
                Box::new(if intake.waits_for_device {
                    when_up(attempt, warn)
                } else {
                    attempt()
                }?)
            }
            Kind::Bytes(bytes) => match bytes.open()? {
                input if are_frames(&input) => {
                    logging.refuse_hold(input.name())?;
                    Box::new(Phasors::open(input, wanted.expected, Unlocked::Gaps)?)
                }
                input => meterwatch_table::open(input, wanted, logging)?,
            },
        };
        Ok(Stream::of_reader(reader))
    }

    /// Opens it as C37.118, whatever its name, with no angle held back.
    pub(crate) fn open_as_sent(self) -> Result<Stream> {
        let phasors = match self.0 {
            Kind::Device(address) => connect(&address, &[], Unlocked::AsSent)?,
            Kind::Bytes(bytes) => Phasors::open(bytes.open()?, &[], Unlocked::AsSent)?,
            Kind::Rows(_) | Kind::Source(_) => {
                return Err(PipelineError::Setting(
                    "these readings are no file and no stream of bytes".into(),
                ));
            }
        };
        Ok(Stream::of_reader(Box::new(phasors)))
    }
}

impl Bytes {
    fn open(self) -> Result<Input> {
        Ok(match self {
            Self::File(path) => solution::or_file(&path)?,
            Self::Reader(name, reader) => Input::from_reader(&name, reader)?,
            Self::Contents(name, bytes) => Input::from_contents(&name, bytes)?,
        })
    }
}

fn connect(address: &str, expected: &[String], unlocked: Unlocked) -> Result<Phasors> {
    let parsed = address
        .parse()
        .map_err(|cause| PipelineError::input(address, cause))?;
    Phasors::connect(address, parsed, expected, unlocked).map_err(|cause| PipelineError::Device {
        address: address.into(),
        cause,
    })
}

/// Tries a device until it answers. Of the tries that fail, only those with a new cause are news.
fn when_up(attempt: impl Fn() -> Result<Phasors>, warn: Warn<'_>) -> Result<Phasors> {
    let [mut wait, longest_wait] = DEVICE_WAITS;
    let mut told = String::new();
    loop {
        let failure = match attempt() {
            Err(failure @ PipelineError::Device { .. }) => failure.to_string(),
            outcome => return outcome,
        };
        if failure != told {
            warn(Warning::new(
                WarningKind::Link,
                format!("{failure}; trying again until it answers"),
            ));
            told = failure;
        }
        std::thread::sleep(wait);
        wait = longest_wait.min(2 * wait);
    }
}

impl From<Rows> for Readings {
    fn from(rows: Rows) -> Self {
        Self(Kind::Rows(rows))
    }
}

impl From<PathBuf> for Readings {
    fn from(path: PathBuf) -> Self {
        Self::at(path)
    }
}

impl From<String> for Readings {
    fn from(path: String) -> Self {
        Self::at(path.into())
    }
}

impl<P: AsRef<Path> + ?Sized> From<&P> for Readings {
    fn from(path: &P) -> Self {
        Self::at(path.as_ref().into())
    }
}
