//! The trait for anything that yields frames, and the files and pipes that have it.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use meterwatch_c37::Address;
use meterwatch_io::{DecimalMark, InputError, Logging, Parser, Stream};

use super::frames::Frames;
use super::phasors::{self, Phasors, Unlocked};
use super::rows::Rows;
use crate::error::{PipelineError, Result};

/// Anything that yields frames: a database, a message queue, a device.
///
/// Its columns are matched to the model as a table's header is, and its values pass the same
/// checks as a table's cells.
///
/// ```
/// use meterwatch_pipeline::{Frames, PipelineError, Source};
///
/// struct Channel {
///     columns: Vec<String>,
///     rows: std::sync::mpsc::Receiver<Vec<f64>>,
/// }
///
/// impl Source for Channel {
///     fn name(&self) -> &str {
///         "the channel"
///     }
///
///     fn columns(&self) -> &[String] {
///         &self.columns
///     }
///
///     fn read(&mut self, frames: &mut Frames, _most: usize) -> Result<(), PipelineError> {
///         match self.rows.recv() {
///             Ok(row) => frames.push(None, &row),
///             Err(_) => Ok(()), // the sender has gone, and adding nothing ends the stream
///         }
///     }
/// }
/// ```
pub trait Source: Send {
    /// What messages call it.
    fn name(&self) -> &str;

    /// The names of its columns, without the time: meters, statuses such as `S4-5`, and any others.
    fn columns(&self) -> &[String];

    /// Waits for a frame and adds it, with up to about `most` in all if more are at hand. Adding
    /// none ends the stream.
    ///
    /// # Errors
    ///
    /// An error ends the run, after the frames that were added before it. Make one with
    /// [`InputError::new`](crate::InputError::new).
    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<()>;

    /// Whether the columns have no names, and are the model's meters in its order.
    fn is_array(&self) -> bool {
        false
    }

    /// The unit of each column, where the source tells it apart from the name.
    fn units(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The bytes read so far and in all. Only a source that never waits may tell, since it will be
    /// read ahead.
    fn progress(&self) -> Option<(u64, u64)> {
        None
    }

    /// The seconds between frames, if it knows them better than its times show. It is asked after
    /// the first read.
    fn interval(&self) -> Option<f64> {
        None
    }

    /// The grid's nominal frequency in hertz, if it tells that.
    fn frequency(&self) -> Option<f64> {
        None
    }

    /// If it is a phasor stream: how many of its columns it has now. The rest are those that the
    /// meters need, and that a later configuration may bring.
    #[doc(hidden)]
    fn channels(&self) -> Option<usize> {
        None
    }

    /// Whether it is a long table, which may bring statuses that are not among its columns.
    #[doc(hidden)]
    fn is_long(&self) -> bool {
        false
    }
}

/// A stream of frames that is not open yet. A path turns into one, with `-` for standard input,
/// and so does a device's address, `c37://HOST:PORT/IDCODE`.
pub struct Readings {
    kind: Kind,
    pub(crate) logging: Logging,
}

enum Kind {
    File(PathBuf),
    Device(String),
    Reader(String, Box<dyn Read + Send>),
    Contents(String, Arc<[u8]>),
    Rows(Rows),
    Source(Box<dyn Source>),
}

impl Readings {
    fn of(kind: Kind) -> Self {
        Self {
            kind,
            logging: Logging::default(),
        }
    }

    /// Checks how it was logged, and keeps that for opening it.
    pub(crate) fn logged(self, logging: Logging) -> Result<Self> {
        for (option, time) in [("--interval", logging.interval), ("--hold", logging.hold)] {
            if let Some(time) = time.filter(|time| !(*time > 0.0 && time.is_finite())) {
                return Err(PipelineError::range(option, time, "a positive time"));
            }
        }
        Ok(Self { logging, ..self })
    }

    fn at(path: PathBuf) -> Self {
        Self::of(match path.to_str() {
            Some(address) if Address::is_meant(address) => Kind::Device(address.into()),
            _ => Kind::File(path),
        })
    }

    /// The same again, if it is a device's.
    pub(crate) fn same_device(&self) -> Option<Self> {
        let Kind::Device(address) = &self.kind else {
            return None;
        };
        Some(Self {
            kind: Kind::Device(address.clone()),
            logging: self.logging.clone(),
        })
    }

    /// Whether it is a device's, and so has no end.
    pub(crate) fn is_endless(&self) -> bool {
        matches!(self.kind, Kind::Device(_))
    }

    /// A table, a `.npy` array or C37.118 frames, from anything that gives bytes. Messages will call
    /// it `name`.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Self {
        Self::of(Kind::Reader(name.into(), Box::new(reader)))
    }

    /// What a file would hold, to be read as that file would be. Messages will call it `name`.
    pub fn contents(name: impl Into<String>, contents: impl Into<Arc<[u8]>>) -> Self {
        Self::of(Kind::Contents(name.into(), contents.into()))
    }

    pub(crate) fn opened(source: Box<dyn Source>) -> Self {
        Self::of(Kind::Source(source))
    }

    /// The frames of a source of your own.
    pub fn source(source: impl Source + 'static) -> Self {
        Self::of(Kind::Source(Box::new(source)))
    }

    /// Reads as far as the header, which `is_meter` tells by its names. `expected` names the meters
    /// that a long table on a pipe, or a phasor stream, may lack in its first frame.
    pub(crate) fn open(
        self,
        decimal: Option<DecimalMark>,
        is_meter: &dyn Fn(&str) -> bool,
        expected: &[String],
    ) -> Result<Box<dyn Source>> {
        let open = |bytes| Stream::open(bytes, is_meter, expected);
        self.open_with(decimal, is_meter, expected, open)
    }

    /// The same, where no names are expected. Also gives the names of the columns that hold text.
    pub(crate) fn open_any(
        self,
        decimal: Option<DecimalMark>,
    ) -> Result<(Box<dyn Source>, Vec<String>)> {
        let mut text_columns = Vec::new();
        let source = self.open_with(decimal, &|_| false, &[], |bytes| {
            let stream;
            (stream, text_columns) = Stream::open_any(bytes)?;
            Ok(stream)
        })?;
        Ok((source, text_columns))
    }

    /// Opens it as C37.118, whatever its name, with no angle held back.
    pub(crate) fn open_as_sent(self) -> Result<Box<dyn Source>> {
        let phasors = match self.kind {
            Kind::Device(address) => Phasors::connect(&address, &[], Unlocked::AsSent),
            other => Phasors::open(other.into_bytes()?, &[], Unlocked::AsSent),
        };
        Ok(Box::new(phasors?))
    }

    fn open_with(
        self,
        mut decimal: Option<DecimalMark>,
        is_meter: &dyn Fn(&str) -> bool,
        expected: &[String],
        mut open: impl FnMut(meterwatch_io::Source) -> Result<Stream, InputError>,
    ) -> Result<Box<dyn Source>> {
        let is_held = self.logging.hold.is_some();
        let no_table = || PipelineError::Setting("--hold needs a table with times".into());
        let bytes = match self.kind {
            Kind::Rows(rows) if is_held && !rows.has_times() => return Err(no_table()),
            Kind::Rows(rows) => {
                if !is_held && rows.are_frames(is_meter, &mut open) {
                    return Ok(Box::new(rows));
                }
                decimal = Some(DecimalMark::Point);
                rows.as_file()?
            }
            Kind::Source(_) | Kind::Device(_) if is_held => return Err(no_table()),
            Kind::Source(source) => return Ok(source),
            Kind::Device(address) => {
                let device = Phasors::connect(&address, expected, Unlocked::Gaps)?;
                return Ok(Box::new(device));
            }
            other => other.into_bytes()?,
        };
        if phasors::are_frames(&bytes) {
            if is_held {
                return Err(no_table());
            }
            return Ok(Box::new(Phasors::open(bytes, expected, Unlocked::Gaps)?));
        }
        let stream = open(bytes.with_decimal_mark(decimal).with_logging(self.logging))?;
        if is_held && stream.is_array() {
            return Err(no_table());
        }
        Ok(Box::new(Table {
            stream,
            parser: None,
        }))
    }
}

impl Kind {
    fn into_bytes(self) -> Result<meterwatch_io::Source> {
        Ok(match self {
            Self::File(path) => meterwatch_io::Source::open(&path)?,
            Self::Reader(name, reader) => meterwatch_io::Source::from_reader(&name, reader)?,
            Self::Contents(name, bytes) => meterwatch_io::Source::from_contents(&name, bytes)?,
            Self::Device(_) | Self::Rows(_) | Self::Source(_) => {
                let cause = "these readings are no file and no stream of bytes";
                return Err(PipelineError::Setting(cause.into()));
            }
        })
    }
}

impl From<Rows> for Readings {
    fn from(rows: Rows) -> Self {
        Self::of(Kind::Rows(rows))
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

/// A table or an array, in a file or on a pipe.
struct Table {
    stream: Stream,
    /// Made at the first read, when the columns have been matched.
    parser: Option<Arc<Parser>>,
}

impl Source for Table {
    fn name(&self) -> &str {
        self.stream.name()
    }

    fn columns(&self) -> &[String] {
        self.stream.columns()
    }

    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<()> {
        let parser = self.parser.get_or_insert_with(|| {
            let layout = &frames.layout;
            for &(column, unit) in &layout.units {
                self.stream.prefer_unit(column, unit);
            }
            let shared = layout.clone();
            self.stream
                .admit_flags(move |name| shared.controls.find_breaker(name));
            let switches = layout.controls.switch_names.len();
            Arc::new(self.stream.bind(&layout.roles, layout.slots, switches))
        });
        frames.fill_from(&mut self.stream, parser, most)
    }

    fn is_array(&self) -> bool {
        self.stream.is_array()
    }

    fn units(&self) -> Vec<&str> {
        self.stream.units()
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.stream.progress()
    }

    fn interval(&self) -> Option<f64> {
        self.stream.interval()
    }

    fn is_long(&self) -> bool {
        self.stream.is_long()
    }
}

/// A source, with what must be remembered between its reads.
pub(super) struct Reader {
    pub(super) source: Box<dyn Source>,
    rows: u64,
    /// An error that came after some frames, and waits until they have been taken.
    pub(super) failure: Option<PipelineError>,
}

impl Reader {
    pub(super) fn new(source: Box<dyn Source>) -> Self {
        Self {
            source,
            rows: 0,
            failure: None,
        }
    }

    /// Fills `frames`, which must then be converted. Says false at the end.
    pub(super) fn fetch(&mut self, frames: &mut Frames, most: usize) -> Result<bool> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        frames.reset(self.rows);
        match self.source.read(frames, most) {
            Err(failure) if frames.is_filled => self.failure = Some(failure),
            outcome => outcome?,
        }
        self.rows += frames.count() as u64;
        let share = |(done, length): (u64, u64)| done as f64 / length.max(1) as f64;
        frames.progress = self.source.progress().map(share);
        Ok(frames.is_filled)
    }
}
