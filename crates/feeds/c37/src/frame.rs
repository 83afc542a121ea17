//! What every frame has: its head, and its checksum.

use crc::{CRC_16_IBM_3740, Crc, Table};

/// The first byte of every frame.
pub(crate) const SYNC: u8 = 0xaa;
/// The bytes before a frame's body, and those after it.
pub(crate) const HEAD: usize = 14;
pub(crate) const TAIL: usize = 2;
/// The bytes of a head that tell a frame's kind, size and stream.
pub(crate) const LABEL: usize = 6;
/// The top byte of a time base, and of a fraction of a second, holds flags.
pub(crate) const LOW_24_BITS: u32 = 0x00ff_ffff;
pub(crate) const MICROS: u64 = 1_000_000;
/// That of 2005, which devices of 2011 take too. The frames that we write are alike in both.
const VERSION: u8 = 1;
/// The standard calls it CRC-CCITT.
static CHECKSUM: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_IBM_3740);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Data = 0,
    Header = 1,
    /// What a device could send.
    Configuration1 = 2,
    /// What it does send.
    Configuration2 = 3,
    Command = 4,
    Configuration3 = 5,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Command {
    Stop = 1,
    Start = 2,
    SendConfiguration1 = 4,
    SendConfiguration2 = 5,
}

/// What a frame's first bytes claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label {
    pub(crate) kind: Kind,
    pub(crate) size: usize,
    pub(crate) id: u16,
}

impl Label {
    /// There is none if no frame begins like this.
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        let &[SYNC, kind, size_high, size_low, id_high, id_low] = bytes.first_chunk()? else {
            return None;
        };
        let kind = match kind >> 4 {
            0 => Kind::Data,
            1 => Kind::Header,
            2 => Kind::Configuration1,
            3 => Kind::Configuration2,
            4 => Kind::Command,
            5 => Kind::Configuration3,
            _ => return None,
        };
        let size = usize::from(u16::from_be_bytes([size_high, size_low]));
        let id = u16::from_be_bytes([id_high, id_low]);
        (size >= HEAD + TAIL).then_some(Self { kind, size, id })
    }
}

/// A whole frame with the right checksum.
#[derive(Debug, Clone)]
pub(crate) struct Frame {
    pub(crate) label: Label,
    /// How many bytes of the stream came before it.
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

impl Frame {
    pub(crate) fn body(&self) -> Fields<'_> {
        Fields(&self.bytes[HEAD..self.bytes.len() - TAIL])
    }

    /// The low four bits of the flags before its fraction of a second. The others tell of leap seconds.
    pub(crate) fn time_quality(&self) -> u8 {
        self.bytes[HEAD - 4] & 0x0f
    }

    /// Its time, if a second has `time_base` ticks.
    pub(crate) fn micros(&self, time_base: u32) -> Option<u64> {
        let mut time = Fields(&self.bytes[LABEL..HEAD]);
        let seconds = u64::from(time.u32()?);
        let ticks = u64::from(time.u32()? & LOW_24_BITS);
        let time_base = u64::from(time_base);
        Some(seconds * MICROS + (ticks * MICROS + time_base / 2).checked_div(time_base)?)
    }
}

pub(crate) fn has_right_checksum(frame: &[u8]) -> bool {
    let split = frame.split_last_chunk();
    split.is_some_and(|(rest, sum)| CHECKSUM.checksum(rest) == u16::from_be_bytes(*sum))
}

/// A frame whose ticks are microseconds. There is none if its size or its time does not fit its head.
pub(crate) fn write(kind: Kind, id: u16, micros: u64, body: &[u8]) -> Option<Vec<u8>> {
    let size = u16::try_from(HEAD + body.len() + TAIL).ok()?;
    let seconds = u32::try_from(micros / MICROS).ok()?;
    let mut frame = Vec::with_capacity(size.into());
    frame.extend([SYNC, (kind as u8) << 4 | VERSION]);
    frame.extend(size.to_be_bytes());
    frame.extend(id.to_be_bytes());
    frame.extend(seconds.to_be_bytes());
    frame.extend(((micros % MICROS) as u32).to_be_bytes());
    frame.extend(body);
    frame.extend(CHECKSUM.checksum(&frame).to_be_bytes());
    Some(frame)
}

/// The fields of a body that are still to be read. Each read gives `None` at its end.
pub(crate) struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn left(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn take(&mut self, bytes: usize) -> Option<&'a [u8]> {
        self.0.split_off(..bytes)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn i16(&mut self) -> Option<i16> {
        self.array().map(i16::from_be_bytes)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn f32(&mut self) -> Option<f32> {
        self.array().map(f32::from_be_bytes)
    }
}
