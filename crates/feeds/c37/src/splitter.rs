//! Finding the frames in a stream of bytes.
//!
//! Only its checksum shows that a frame is one. So after anything that fails it, the search goes on
//! from the very next byte, whatever size was claimed.

use crate::frame::{Frame, LABEL, Label, SYNC, has_right_checksum};
use crate::{Flaw, FlawKind};

/// A run of stray bytes is told when it is this long, even if no frame ends it.
const LONGEST_RUN: u64 = 1 << 16;
/// Every few bytes of junk may claim to begin a frame of 64 kB. So checksums that fail may cover only
/// this many bytes for each that is passed,
const SUMS_PER_BYTE: u64 = 4;
/// beyond an allowance of this many. A frame that is not the usual one must leave half of that.
const SUMS_ALLOWED: u64 = 1 << 20;

/// What begins at one place.
enum Start {
    Frame(Label),
    /// Something that would be a frame but for its checksum or its end.
    Broken(Label),
    Nothing,
    /// Only more bytes can tell.
    Unknown,
}

#[derive(Debug, Default)]
pub(crate) struct Splitter {
    buffer: Vec<u8>,
    /// How many bytes of the stream came before the buffer.
    dropped: u64,
    /// The place in the buffer that is looked at next.
    at: usize,
    has_ended: bool,
    /// What the stream's data frames begin with, once that is known.
    pub(crate) usual: Option<Label>,
    /// Until then, only a frame with this IDCODE is worth waiting for.
    pub(crate) asked_for: Option<u16>,
    /// How many stray bytes lie just before `at`, and have not been told.
    strays: u64,
    /// Up to this offset, bytes are part of a damaged frame that has been told.
    damaged_until: u64,
    /// No usual frame begins between `at` and this offset.
    searched_until: u64,
    /// The bytes of the checksums that have failed, until passing this offset has paid them off.
    sums_paid_at: u64,
}

impl Splitter {
    pub(crate) fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.at);
        self.dropped = self.offset();
        self.at = 0;
        self.buffer.extend(bytes);
    }

    /// Says that no more bytes will come, so that none are waited for.
    pub(crate) fn end(&mut self) {
        self.has_ended = true;
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.has_ended
    }

    fn offset(&self) -> u64 {
        self.dropped + self.at as u64
    }

    /// The next frame or flaw, if the bytes so far hold one.
    pub(crate) fn next(&mut self) -> Option<Result<Frame, Flaw>> {
        while self.at < self.buffer.len() && self.strays < LONGEST_RUN {
            let is_told = self.offset() < self.damaged_until;
            let found = match self.start() {
                Start::Unknown => return None,
                Start::Frame(label) => Ok(label),
                Start::Broken(label) if self.is_ours(label) && !is_told => Err(label),
                Start::Broken(_) | Start::Nothing => {
                    self.strays += u64::from(!is_told);
                    self.at += 1;
                    continue;
                }
            };
            if self.strays > 0 {
                return Some(Err(self.take_strays()));
            }
            return Some(match found {
                Ok(label) => Ok(self.take_frame(label)),
                Err(label) => Err(self.take_damaged(label)),
            });
        }
        let is_due = self.strays >= LONGEST_RUN || self.has_ended && self.strays > 0;
        is_due.then(|| Err(self.take_strays()))
    }

    fn start(&mut self) -> Start {
        let rest = &self.buffer[self.at..];
        if rest[0] == SYNC && rest.len() < LABEL && !self.has_ended {
            return Start::Unknown;
        }
        let Some(label) = Label::read(rest) else {
            return Start::Nothing;
        };
        if let Some(frame) = rest.get(..label.size) {
            let owed = self.sums_paid_at.saturating_sub(self.offset()) * SUMS_PER_BYTE;
            let is_usual = self.usual == Some(label);
            if owed > SUMS_ALLOWED / if is_usual { 1 } else { 2 } {
                return Start::Nothing;
            }
            if has_right_checksum(frame) {
                return Start::Frame(label);
            }
            self.sums_paid_at = self.offset() + (owed + label.size as u64) / SUMS_PER_BYTE;
            return Start::Broken(label);
        }
        let is_unasked = self.usual.is_none() && self.asked_for.is_some_and(|id| id != label.id);
        if self.has_ended || is_unasked || self.is_overtaken() {
            return Start::Broken(label);
        }
        Start::Unknown
    }

    /// Whether a usual frame has come whole, while what is at `at` has not. Waiting for all that a
    /// false size claims could hold a slow stream up for minutes.
    fn is_overtaken(&mut self) -> bool {
        let Some(usual) = self.usual else {
            return false;
        };
        self.searched_until = self.searched_until.max(self.offset() + 1);
        loop {
            let start = (self.searched_until - self.dropped) as usize;
            let Some(frame) = self.buffer.get(start..start + usual.size) else {
                return false;
            };
            if Label::read(frame) == Some(usual) && has_right_checksum(frame) {
                return true;
            }
            self.searched_until += 1;
        }
    }

    fn is_ours(&self, label: Label) -> bool {
        self.usual.is_some_and(|usual| usual.id == label.id)
    }

    fn take_frame(&mut self, label: Label) -> Frame {
        let frame = Frame {
            label,
            offset: self.offset(),
            bytes: self.buffer[self.at..][..label.size].to_vec(),
        };
        self.at += label.size;
        self.damaged_until = 0;
        frame
    }

    fn take_damaged(&mut self, label: Label) -> Flaw {
        let offset = self.offset();
        self.damaged_until = offset + label.size as u64;
        self.at += 1;
        let kind = FlawKind::Damaged;
        Flaw { offset, kind }
    }

    fn take_strays(&mut self) -> Flaw {
        let count = std::mem::take(&mut self.strays);
        Flaw {
            offset: self.offset() - count,
            kind: FlawKind::StrayBytes(count),
        }
    }
}
