//! From bytes in any usual encoding to UTF-8, as they arrive.

use std::io::{self, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// A few letters among many numbers say little, and this makes Windows-1252 the likeliest for them.
const WESTERN_DOMAIN: &[u8] = b"de";

/// A pipe cannot be read twice, and ASCII says nothing of the encoding. So the library's guess waits
/// for the first bytes that are not ASCII.
pub(crate) struct Text {
    bytes: Box<dyn Read + Send>,
    is_guessed: bool,
}

impl Text {
    pub(crate) fn new(bytes: Box<dyn Read + Send>) -> Self {
        Self {
            bytes,
            is_guessed: false,
        }
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.bytes.read(buffer)?;
        let read = &buffer[..length];
        if self.is_guessed || read.is_ascii() {
            return Ok(length);
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(read, false);
        let rest = std::mem::replace(&mut self.bytes, Box::new(io::empty()));
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(Some(
                detector.guess(Some(WESTERN_DOMAIN), Utf8Detection::Allow),
            ))
            .bom_override(true)
            .build(Cursor::new(read.to_vec()).chain(rest));
        self.bytes = Box::new(decoder);
        self.is_guessed = true;
        self.bytes.read(buffer)
    }
}
