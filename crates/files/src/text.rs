//! From bytes in any usual encoding to UTF-8, as they arrive.

use std::io::{self, Chain, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

/// A few letters among many numbers say little, and this makes Windows-1252 the likeliest for them.
const WESTERN_DOMAIN: &[u8] = b"de";

/// The bytes that have been looked at, and then the rest.
type Resumed<R> = Chain<Cursor<Vec<u8>>, R>;

/// The text of some bytes, as UTF-8.
///
/// A pipe cannot be read twice, and ASCII says nothing of the encoding. So the library's guess waits
/// for the first bytes that are not ASCII.
pub struct Text<R> {
    /// The first has the bytes until then, and the second from then on.
    plain: Option<R>,
    decoded: Option<DecodeReaderBytes<Resumed<R>, Vec<u8>>>,
}

impl<R: Read> Text<R> {
    /// Of these bytes.
    pub fn new(bytes: R) -> Self {
        Self {
            plain: Some(bytes),
            decoded: None,
        }
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(plain) = &mut self.plain {
            let length = plain.read(buffer)?;
            let read = &buffer[..length];
            if read.is_ascii() {
                return Ok(length);
            }
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(read, false);
            let encoding = detector.guess(Some(WESTERN_DOMAIN), Utf8Detection::Allow);
            let mut builder = DecodeReaderBytesBuilder::new();
            builder.encoding(Some(encoding)).bom_override(true);
            let decode = |rest| builder.build(Cursor::new(read.to_vec()).chain(rest));
            self.decoded = self.plain.take().map(decode);
        }
        self.decoded
            .as_mut()
            .map_or(Ok(0), |text| text.read(buffer))
    }
}
