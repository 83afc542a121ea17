//! Bytes from a file or a pipe, unpacked and turned into an ASCII-compatible encoding.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{DecimalMark, InputError, LARGEST_FILE, Logging};

/// Gzip that unpacks to more than this many times its size, beyond a first allowance, is taken for a bomb.
const MOST_EXPANSION: u64 = 500;
const EXPANSION_ALLOWANCE: u64 = 16 << 20;

type Reader = Box<dyn Read + Send>;

/// An open input. Nothing in it has been interpreted yet.
pub struct Source {
    pub(crate) name: String,
    pub(crate) reader: Reader,
    /// Set for a regular file, which can be read twice.
    pub(crate) path: Option<PathBuf>,
    /// Set for a file's contents in memory, which can too.
    contents: Option<Arc<[u8]>>,
    pub(crate) length: Option<u64>,
    pub(crate) position: Arc<AtomicU64>,
    pub(crate) is_packed: bool,
    pub(crate) is_array: bool,
    /// Its first few bytes, unpacked.
    start: [u8; 4],
    pub(crate) decimal_mark: Option<DecimalMark>,
    pub(crate) logging: Logging,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        if path == Path::new("-") {
            let input = io::stdin();
            #[cfg(target_os = "linux")]
            let input = crate::pipe::Pipe::new(input);
            return Self::from_reader("standard input", input);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| InputError::new(&name, error))?;
        let length = file
            .metadata()
            .ok()
            .filter(|found| found.is_file())
            .map(|found| found.len());
        #[cfg(target_os = "linux")]
        let file = crate::pipe::Pipe::new(file);
        // Small frames taken one by one would each cost a system call. Large reads pass the buffer by.
        let reader = io::BufReader::with_capacity(if length.is_some() { 1 << 15 } else { 0 }, file);
        Ok(Self {
            path: length.map(|_| path.into()),
            length,
            ..Self::from_reader(&name, reader)?
        })
    }

    /// Reads what a file would hold, as that file would be read. Errors will call it `name`.
    ///
    /// # Errors
    ///
    /// If it is of a kind that is not read, such as a workbook.
    pub fn from_contents(name: &str, contents: Arc<[u8]>) -> Result<Self, InputError> {
        Ok(Self {
            length: Some(contents.len() as u64),
            contents: Some(contents.clone()),
            ..Self::from_reader(name, Cursor::new(contents))?
        })
    }

    /// Reads from anything. Errors will call it `name`.
    pub fn from_reader(name: &str, reader: impl Read + Send + 'static) -> Result<Self, InputError> {
        let failed = |error| InputError::new(name, error);
        let position = Arc::new(AtomicU64::new(0));
        let (mut start, mut reader) = peek(Box::new(Counted {
            reader,
            count: position.clone(),
        }))
        .map_err(failed)?;
        let is_packed = start.starts_with(&[0x1f, 0x8b]);
        if is_packed {
            let reader_of_gzip = flate2::read::MultiGzDecoder::new(reader);
            (start, reader) = peek(Box::new(Unpacked {
                reader: reader_of_gzip,
                packed: position.clone(),
                count: 0,
            }))
            .map_err(failed)?;
        }
        let refusal = match start[..] {
            [b'P', b'K', 3, 4] => {
                Some("this is a zip archive, such as an .xlsx or .npz file; save it as CSV or .npy")
            }
            [0xd0, 0xcf, 0x11, 0xe0] => Some("this is an .xls workbook; save it as CSV"),
            [b'P', b'A', b'R', b'1'] => Some("this is a Parquet file; save it as CSV or .npy"),
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
                Some("this is UTF-32 text; save it as UTF-8")
            }
            _ => None,
        };
        refusal.map_or(Ok(()), |cause| Err(InputError::new(name, cause)))?;
        let wide_encoding = match start[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0] => Some(encoding_rs::UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255] => Some(encoding_rs::UTF_16BE),
            _ => None,
        };
        if wide_encoding.is_some() {
            reader = Box::new(
                encoding_rs_io::DecodeReaderBytesBuilder::new()
                    .encoding(wide_encoding)
                    .build(reader),
            );
        }
        let is_array = start == b"\x93NUM";
        Ok(Self {
            name: name.into(),
            reader,
            path: None,
            contents: None,
            length: None,
            position,
            is_packed,
            is_array,
            start: std::array::from_fn(|at| start.get(at).copied().unwrap_or(0)),
            decimal_mark: None,
            logging: Logging::default(),
        })
    }

    /// Says how to read a number such as `1,234`, in a table that does not show it.
    pub fn with_decimal_mark(self, decimal_mark: Option<DecimalMark>) -> Self {
        Self {
            decimal_mark,
            ..self
        }
    }

    /// Says how the readings of a [`Stream`](crate::Stream) were logged.
    pub fn with_logging(self, logging: Logging) -> Self {
        Self { logging, ..self }
    }

    /// The same bytes from their start, if they are a file's.
    pub(crate) fn reopen(&self) -> Result<Option<Self>, InputError> {
        let again = match (&self.path, &self.contents) {
            (Some(path), _) => Self::open(path)?,
            (None, Some(contents)) => Self::from_contents(&self.name, contents.clone())?,
            (None, None) => return Ok(None),
        };
        let again = again.with_decimal_mark(self.decimal_mark);
        Ok(Some(again.with_logging(self.logging.clone())))
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its first four bytes, by which to tell a format that this crate does not read. Those
    /// beyond its end are 0.
    pub fn start(&self) -> [u8; 4] {
        self.start
    }

    /// Reads some of its next bytes, and says how many. There are none only at its end.
    ///
    /// # Errors
    ///
    /// If it cannot be read or unpacked.
    pub fn read_bytes(&mut self, buffer: &mut [u8]) -> Result<usize, InputError> {
        self.reader.read(buffer).map_err(|error| self.error(error))
    }

    /// The bytes read so far and in all, if it is a file.
    pub fn progress(&self) -> Option<(u64, u64)> {
        Some((self.position.load(Ordering::Relaxed), self.length?))
    }

    /// All of it as text, up to [`LARGEST_FILE`].
    pub fn text(mut self) -> Result<String, InputError> {
        let bytes = self.rest()?;
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|error| crate::text::decode(error.as_bytes()).into_owned());
        Ok(text
            .strip_prefix('\u{feff}')
            .map(str::to_string)
            .unwrap_or(text))
    }

    pub(crate) fn rest(&mut self) -> Result<Vec<u8>, InputError> {
        self.check_size(self.length.unwrap_or(0))?;
        let mut bytes = Vec::with_capacity(self.length.unwrap_or(0) as usize + 1);
        (&mut self.reader)
            .take(LARGEST_FILE as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| self.error(error))?;
        let beyond = self
            .reader
            .read(&mut [0])
            .map_err(|error| self.error(error))?;
        self.check_size((bytes.len() + beyond) as u64)
            .map(|()| bytes)
    }

    pub(crate) fn check_size(&self, bytes: u64) -> Result<(), InputError> {
        if bytes <= LARGEST_FILE as u64 {
            return Ok(());
        }
        Err(self.error(format!(
            "it is larger than the limit of {} MB for a file that is held whole",
            LARGEST_FILE >> 20
        )))
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> InputError {
        InputError::new(&self.name, cause)
    }
}

/// The first four bytes, and a reader that still starts at the beginning.
fn peek(mut reader: Reader) -> io::Result<(Vec<u8>, Reader)> {
    let mut start = Vec::new();
    (&mut reader).take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(reader))))
}

struct Counted<R> {
    reader: R,
    count: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.reader.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => {
                    return outcome.inspect(|&length| {
                        _ = self.count.fetch_add(length as u64, Ordering::Relaxed)
                    });
                }
            }
        }
    }
}

struct Unpacked<R> {
    reader: R,
    packed: Arc<AtomicU64>,
    count: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(buffer).map_err(|error| {
            io::Error::other(match error.kind() {
                io::ErrorKind::UnexpectedEof => "the gzip data breaks off".into(),
                _ => format!("the gzip data is damaged: {error}"),
            })
        })?;
        self.count += length as u64;
        if self.count > EXPANSION_ALLOWANCE + MOST_EXPANSION * self.packed.load(Ordering::Relaxed) {
            let cause = format!(
                "it unpacks to over {MOST_EXPANSION} times its size; if it is real data, unpack it first"
            );
            return Err(io::Error::other(cause));
        }
        Ok(length)
    }
}
