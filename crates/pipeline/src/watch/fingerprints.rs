//! The frames that have been taken, each known by a hash of its time and its readings.
//!
//! Checkpoints hold these, so neither the hash nor the note may change.

use std::collections::{HashSet, VecDeque};
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::source::Frames;

/// Three days of frames at 4 s, or a quarter of an hour at 60 a second.
const LEAST_REMEMBERED: usize = 1 << 16;
/// Frames are forgotten this many at a time, and the last of them stays as a landmark.
const BLOCK: usize = 1 << 12;
const MOST_LANDMARKS: usize = 1 << 10;
/// With this many hexadecimal digits, one new frame in four billion passes for an old one.
const DIGITS: usize = 12;
/// An odd number with its bits well mixed: 2⁶⁴ over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Of one frame. `number` is its place in the stream, which stands for a time that it lacks.
pub(super) fn of_frame(frames: &Frames, at: usize, number: u64) -> u64 {
    let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(MIXER);
    let bits = |value: &f64| value.to_bits();
    // Several chains, so that each multiplication need not wait for the last.
    let mut lanes = [0; 8];
    let (whole, rest) = frames.readings(at).values().as_chunks::<8>();
    for values in whole {
        for (lane, value) in lanes.iter_mut().zip(values) {
            *lane = mix(*lane, bits(value));
        }
    }
    let mut hash = match frames.batch.time(at) {
        Some(time) => time.bytes().map(u64::from).fold(0, mix),
        None => mix(1, number),
    };
    hash = rest.iter().map(bits).chain(lanes).fold(hash, mix);
    // A long table's statuses come in whichever scan its export happens to begin with.
    if frames.layout.controls.has_column.is_none() {
        let flags = frames.batch.flags(at).iter();
        let flags = flags.map(|flag| flag.map_or(2, u64::from));
        let settings = frames.batch.settings(at).iter().map(bits);
        hash = flags.chain(settings).fold(hash, mix);
    }
    mix(hash, hash >> 32) >> (64 - 4 * DIGITS)
}

/// What is known of the frames that are too old to be remembered one by one.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Forgotten {
    /// The time of the newest.
    pub(super) until: Option<String>,
    /// Whether even their times are lost, so that any before that may be among them.
    pub(super) is_unbounded: bool,
    /// The times and hashes of a few.
    pub(super) landmarks: VecDeque<(String, u64)>,
    /// The hash of the latest stream's first frame, and how many frames that stream had.
    pub(super) opening: Option<(u64, u64)>,
}

#[derive(Debug, Default)]
pub(super) struct Fingerprints {
    known: HashSet<u64>,
    oldest_first: VecDeque<u64>,
    /// The time of the last frame of each whole block.
    block_ends: VecDeque<String>,
    pub(super) forgotten: Forgotten,
}

#[derive(Serialize, Deserialize)]
struct Note {
    hashes: String,
    block_ends: VecDeque<String>,
    forgotten: Forgotten,
}

impl Fingerprints {
    pub(super) fn len(&self) -> usize {
        self.oldest_first.len()
    }

    pub(super) fn has(&self, hash: u64) -> bool {
        self.known.contains(&hash)
    }

    pub(super) fn newest(&self) -> Option<u64> {
        self.oldest_first.back().copied()
    }

    pub(super) fn add(&mut self, hash: u64, time: Option<&str>) {
        if !self.known.insert(hash) {
            return;
        }
        self.oldest_first.push_back(hash);
        if self.len().is_multiple_of(BLOCK) {
            self.block_ends.push_back(time.unwrap_or_default().into());
        }
        if self.len() >= LEAST_REMEMBERED + BLOCK {
            self.forget_a_block();
        }
    }

    fn forget_a_block(&mut self) {
        let last = self.oldest_first[BLOCK - 1];
        for hash in self.oldest_first.drain(..BLOCK) {
            self.known.remove(&hash);
        }
        let Some(time) = self.block_ends.pop_front().filter(|time| !time.is_empty()) else {
            return;
        };
        let landmarks = &mut self.forgotten.landmarks;
        if landmarks.len() >= MOST_LANDMARKS {
            landmarks.pop_front();
        }
        landmarks.push_back((time.clone(), last));
        self.forgotten.until = Some(time);
    }

    pub(super) fn note(&self) -> String {
        let mut hashes = String::with_capacity(DIGITS * self.len());
        for hash in &self.oldest_first {
            write!(hashes, "{hash:0DIGITS$x}").expect("a string takes any text");
        }
        let note = Note {
            hashes,
            block_ends: self.block_ends.clone(),
            forgotten: self.forgotten.clone(),
        };
        serde_json::to_string(&note).expect("plain data always serialises")
    }

    /// Gives `None` if the note is damaged.
    pub(super) fn from_note(note: &str) -> Option<Self> {
        let note: Note = serde_json::from_str(note).ok()?;
        let parse = |digits| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        let hashes = note.hashes.as_bytes().chunks(DIGITS).map(parse);
        let oldest_first: VecDeque<u64> = hashes.collect::<Option<_>>()?;
        Some(Self {
            known: oldest_first.iter().copied().collect(),
            oldest_first,
            block_ends: note.block_ends,
            forgotten: note.forgotten,
        })
    }
}
