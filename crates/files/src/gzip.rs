//! Gzip, with a limit on how far it may swell.

use std::fmt::{self, Display};
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

pub(crate) const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A file that unpacks to more than this many times its size, beyond a first allowance, is taken for a bomb.
const MOST_EXPANSION: u64 = 500;
const EXPANSION_ALLOWANCE: u64 = 16 << 20;

/// The most bytes to which this many may unpack, and the cause to give beyond that.
pub fn swelling_limit(packed: u64) -> (u64, impl Display) {
    let cause = fmt::from_fn(|words| {
        write!(
            words,
            "it unpacks to over {MOST_EXPANSION} times its size; if it is real data, unpack it first"
        )
    });
    (
        MOST_EXPANSION
            .saturating_mul(packed)
            .saturating_add(EXPANSION_ALLOWANCE),
        cause,
    )
}

pub(crate) struct Unpacked<R> {
    reader: MultiGzDecoder<R>,
    /// The bytes that have been read, before and after unpacking.
    packed: Arc<AtomicU64>,
    count: u64,
}

impl<R: Read> Unpacked<R> {
    pub(crate) fn new(reader: R, packed: Arc<AtomicU64>) -> Self {
        Self {
            reader: MultiGzDecoder::new(reader),
            packed,
            count: 0,
        }
    }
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
        let (most, cause) = swelling_limit(self.packed.load(Ordering::Relaxed));
        if self.count > most {
            return Err(io::Error::other(cause.to_string()));
        }
        Ok(length)
    }
}
