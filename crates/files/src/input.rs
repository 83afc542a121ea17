//! Bytes from a file, a pipe or memory.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use meterwatch_words::InputError;

use crate::gzip::{self, Unpacked};
use crate::text::Text;

/// The most bytes in anything that must be held whole: a case, a list, a matrix, or a stream that is
/// not in time order.
pub const LARGEST_FILE: usize = 256 << 20;

/// Small frames taken one by one would each cost a system call. Larger reads pass the buffer by.
const BUFFER_BYTES: usize = 32 << 10;

type Reader = Box<dyn Read + Send>;

/// Where bytes that can be read twice are.
#[derive(Clone)]
enum Home {
    File(PathBuf),
    Memory(Arc<[u8]>),
}

/// An open input, unpacked if it was gzip.
pub struct Input {
    name: String,
    reader: Reader,
    /// With its length. A pipe has none.
    home: Option<(Home, u64)>,
    position: Arc<AtomicU64>,
    is_packed: bool,
    start: [u8; 4],
}

impl Input {
    /// Opens a file, or standard input for `-`.
    ///
    /// # Errors
    ///
    /// If it cannot be read.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        if path == Path::new("-") {
            let input = io::stdin();
            #[cfg(target_os = "linux")]
            let input = crate::pipe::Pipe::new(input);
            return Self::from_reader("standard input", input);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| InputError::new(&name, error))?;
        let about = file.metadata().ok().filter(|about| about.is_file());
        #[cfg(target_os = "linux")]
        let file = crate::pipe::Pipe::new(file);
        Ok(Self {
            home: about.map(|about| (Home::File(path.into()), about.len())),
            ..Self::from_reader(&name, file)?
        })
    }

    /// Reads what a file would hold, as that file would be read. Errors will call it `name`.
    ///
    /// # Errors
    ///
    /// If it is gzip that is damaged at its start.
    pub fn from_contents(name: &str, contents: Arc<[u8]>) -> Result<Self, InputError> {
        Ok(Self {
            home: Some((Home::Memory(contents.clone()), contents.len() as u64)),
            ..Self::from_reader(name, Cursor::new(contents))?
        })
    }

    /// Reads from anything, as from a pipe. Errors will call it `name`.
    ///
    /// # Errors
    ///
    /// If its start cannot be read.
    pub fn from_reader(name: &str, reader: impl Read + Send + 'static) -> Result<Self, InputError> {
        let failed = |error| InputError::new(name, error);
        let position = Arc::new(AtomicU64::new(0));
        let count = position.clone();
        let (mut start, mut reader) = peek(Counted { reader, count }).map_err(failed)?;
        let is_packed = start.starts_with(&gzip::MAGIC);
        if is_packed {
            (start, reader) = peek(Unpacked::new(reader, position.clone())).map_err(failed)?;
        }
        Ok(Self {
            name: name.into(),
            reader,
            home: None,
            position,
            is_packed,
            start,
        })
    }

    /// The same bytes from their start, unless they are a pipe's.
    ///
    /// # Errors
    ///
    /// If the file has gone.
    pub fn reopen(&self) -> Result<Option<Self>, InputError> {
        let open = |(home, _): &(Home, u64)| match home {
            Home::File(path) => Self::open(path),
            Home::Memory(contents) => Self::from_contents(&self.name, contents.clone()),
        };
        self.home.as_ref().map(open).transpose()
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its first four bytes, by which to tell its format. Those beyond its end are 0.
    pub fn start(&self) -> [u8; 4] {
        self.start
    }

    /// The bytes read so far and in all, unless it is a pipe.
    pub fn progress(&self) -> Option<(u64, u64)> {
        Some((self.position.load(Ordering::Relaxed), self.home.as_ref()?.1))
    }

    /// Whether a read may have to wait, as on a pipe.
    pub fn is_live(&self) -> bool {
        self.home.is_none()
    }

    /// The file with its length, if these are its bytes as they lie on the disk.
    pub fn plain_file(&self) -> Option<(&Path, u64)> {
        match &self.home {
            Some((Home::File(path), length)) if !self.is_packed => Some((path, *length)),
            _ => None,
        }
    }

    /// Counts as read some bytes that were taken from [`Input::plain_file`].
    pub fn advance(&self, bytes: u64) {
        self.position.fetch_add(bytes, Ordering::Relaxed);
    }

    /// Makes it give UTF-8 from now on.
    ///
    /// # Errors
    ///
    /// If it is of a kind that is often mistaken for a table, such as a workbook.
    pub fn into_text(mut self) -> Result<Self, InputError> {
        let cause = match self.start {
            [b'P', b'K', 3, 4] => {
                "this is a zip archive, such as an .xlsx or .npz file; save it as CSV or .npy"
            }
            [0xd0, 0xcf, 0x11, 0xe0] => "this is an .xls workbook; save it as CSV",
            [b'P', b'A', b'R', b'1'] => "this is a Parquet file; save it as CSV or .npy",
            [0x93, b'N', b'U', b'M'] => "this is a .npy array, but text is needed",
            [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => "this is UTF-32 text; save it as UTF-8",
            [1..=255, 0, 1..=255, 0] | [0, 1..=255, 0, 1..=255] => {
                "this is UTF-16 text with no byte-order mark; save it as UTF-8"
            }
            _ => {
                self.reader = Box::new(Text::new(self.reader));
                return Ok(self);
            }
        };
        Err(self.error(cause))
    }

    /// All of it as text.
    ///
    /// # Errors
    ///
    /// Those of [`Input::into_text`] and [`Input::rest`].
    pub fn text(self) -> Result<String, InputError> {
        let mut input = self.into_text()?;
        String::from_utf8(input.rest()?).map_err(|error| input.error(error))
    }

    /// All that has not been read.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or is larger than [`LARGEST_FILE`].
    pub fn rest(&mut self) -> Result<Vec<u8>, InputError> {
        let length = self.progress().map_or(0, |(_, length)| length);
        self.check_size(length)?;
        let mut bytes = Vec::with_capacity(length as usize + 1);
        let outcome = self.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes);
        self.check_size(outcome.map_err(|error| self.error(error))? as u64)?;
        Ok(bytes)
    }

    /// An error if this many bytes of it are too many to hold.
    pub fn check_size(&self, bytes: u64) -> Result<(), InputError> {
        if bytes <= LARGEST_FILE as u64 {
            return Ok(());
        }
        Err(self.error(format!(
            "it is larger than the limit of {} MB for a file that is held whole",
            LARGEST_FILE >> 20
        )))
    }

    /// An error about it.
    pub fn error(&self, cause: impl Display) -> InputError {
        InputError::new(&self.name, cause)
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.read(buffer)
    }
}

/// The first four bytes, and a reader that still starts at the beginning.
fn peek(reader: impl Read + Send + 'static) -> io::Result<([u8; 4], Reader)> {
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, reader);
    let mut opening = Vec::new();
    (&mut reader).take(4).read_to_end(&mut opening)?;
    let start = std::array::from_fn(|at| opening.get(at).copied().unwrap_or(0));
    // The first read must bring more than four bytes, since an encoding is guessed from it.
    opening.extend(reader.buffer());
    reader.consume(reader.buffer().len());
    Ok((start, Box::new(Cursor::new(opening).chain(reader))))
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
