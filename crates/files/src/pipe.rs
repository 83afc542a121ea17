//! A pipe that makes room for large frames.
//!
//! Linux gives a pipe 64 kB. A frame of a megabyte then takes some twenty turns between its writer
//! and us, and each turn may have to wait for a core.

use std::io::{self, Read};
use std::os::fd::AsFd;

/// A read of this many bytes is for a large frame. Smaller ones leave the pipe as it is, so that its
/// writer cannot run far ahead of what has been checked.
const LARGE_READ: usize = 256 << 10;
/// The most that Linux usually allows without privilege.
const WIDENED: usize = 1 << 20;

/// Any input that may be a pipe.
pub(crate) struct Pipe<R> {
    reader: R,
    has_asked: bool,
}

impl<R: Read + AsFd> Pipe<R> {
    pub(crate) fn new(reader: R) -> Self {
        Self {
            reader,
            has_asked: false,
        }
    }

    /// A refusal costs only time, and an input that is no pipe has nothing to widen.
    fn widen(&self) {
        let capacity = rustix::pipe::fcntl_getpipe_size(&self.reader);
        if capacity.is_ok_and(|capacity| capacity < WIDENED) {
            _ = rustix::pipe::fcntl_setpipe_size(&self.reader, WIDENED);
        }
    }
}

impl<R: Read + AsFd> Read for Pipe<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.len() >= LARGE_READ && !self.has_asked {
            self.has_asked = true;
            self.widen();
        }
        self.reader.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use rustix::pipe::{fcntl_getpipe_size, fcntl_setpipe_size};

    use super::*;

    #[test]
    fn only_a_large_read_widens_it_and_no_byte_is_lost() {
        let (reader, mut writer) = io::pipe().unwrap();
        let narrow = fcntl_setpipe_size(&writer, 64 << 10).unwrap();
        let mut pipe = Pipe::new(reader);
        let mut buffer = vec![0; LARGE_READ];
        writer.write_all(b"first, second").unwrap();

        assert_eq!(pipe.read(&mut buffer[..7]).unwrap(), 7);
        assert_eq!(fcntl_getpipe_size(&writer).unwrap(), narrow);

        let length = pipe.read(&mut buffer).unwrap();
        assert_eq!(&buffer[..length], b"second");
        assert_eq!(fcntl_getpipe_size(&writer).unwrap(), WIDENED);
    }
}
