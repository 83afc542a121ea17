//! The frames that have been taken, each known by a hash of its time and its readings.
//!
//! Checkpoints hold these, so the hash may not change.

use std::collections::{HashSet, VecDeque};

use meterwatch_frame::{Binding, Control, Frame, Header, Role, Shape};
use serde::{Deserialize, Serialize};

/// Three days of frames at 4 s, or a quarter of an hour at 60 a second.
const LEAST_REMEMBERED: usize = 1 << 16;
/// Frames are forgotten this many at a time, and the last of them stays as a landmark.
const BLOCK: usize = 1 << 12;
const MOST_LANDMARKS: usize = 1 << 10;
/// With this many bits, one new frame in four billion passes for an old one.
const BITS: u32 = 48;
/// An odd number with its bits well mixed: 2⁶⁴ over the golden ratio.
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Hashes one stream's frames.
#[derive(Debug, Default)]
pub(super) struct Hasher {
    /// The switches and the number of settings whose reports count. A long table has none, since its
    /// statuses come in whichever scan its export happens to begin with.
    switches: Vec<usize>,
    settings: usize,
    /// Buffers that are kept between frames.
    controls: Vec<u64>,
    readings: Vec<f64>,
}

impl Hasher {
    pub(super) fn new(header: &Header, binding: &Binding, settings: usize) -> Self {
        let mut hasher = Self::default();
        if header.shape != Shape::Long {
            for role in &binding.roles {
                if let Role::Status(switch) = *role {
                    hasher.switches.push(switch);
                }
            }
            hasher.switches.sort_unstable();
            hasher.settings = settings;
        }
        hasher
    }

    /// `number` is the frame's place in the stream, which stands for a time that it lacks. `order` has
    /// the meters in the order of the earlier hashes, unless that is their own.
    pub(super) fn hash(&mut self, frame: Frame<'_>, number: u64, order: &[usize]) -> u64 {
        self.spread(frame.controls);
        let mut readings = frame.readings;
        if !order.is_empty() {
            self.readings.clear();
            self.readings
                .extend(order.iter().map(|&meter| frame.readings[meter]));
            readings = &self.readings;
        }
        let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(MIXER);
        // Several chains, so that each multiplication need not wait for the last.
        let mut lanes = [0; 8];
        let (whole, rest) = readings.as_chunks::<8>();
        for values in whole {
            for (lane, value) in lanes.iter_mut().zip(values) {
                *lane = mix(*lane, value.to_bits());
            }
        }
        let start = match frame.stamp() {
            Some(stamp) => stamp.bytes().map(u64::from).fold(0, mix),
            None => mix(1, number),
        };
        let words = rest.iter().map(|value| value.to_bits()).chain(lanes);
        let hash = words.chain(self.controls.iter().copied()).fold(start, mix);
        mix(hash, hash >> 32) >> (u64::BITS - BITS)
    }

    /// Gives each control a word, whether or not it has reported.
    fn spread(&mut self, reports: &[Control]) {
        self.controls.clear();
        self.controls.resize(self.switches.len(), 2);
        self.controls
            .resize(self.switches.len() + self.settings, f64::NAN.to_bits());
        for &report in reports {
            let (place, word) = match report {
                Control::Status { switch, code } => {
                    (self.switches.binary_search(&switch).ok(), code.into())
                }
                Control::Setting { setting, value } => {
                    (Some(self.switches.len() + setting), value.to_bits())
                }
            };
            if let Some(slot) = place.and_then(|place| self.controls.get_mut(place)) {
                *slot = word;
            }
        }
    }
}

/// What is known of the frames that are too old to be remembered one by one.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Fingerprints {
    /// The same hashes, for looking them up.
    #[serde(skip)]
    known: HashSet<u64>,
    oldest_first: VecDeque<u64>,
    /// The time of the last frame of each whole block.
    block_ends: VecDeque<String>,
    pub(super) forgotten: Forgotten,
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

    /// For a model whose frames would have other hashes, so that only their times can tell.
    pub(super) fn forget_all(&mut self, last_stamp: &str) {
        let forgotten = Forgotten {
            until: Some(last_stamp.to_owned()).filter(|stamp| !stamp.is_empty()),
            is_unbounded: self.forgotten.is_unbounded,
            ..Forgotten::default()
        };
        *self = Self {
            forgotten,
            ..Self::default()
        };
    }

    /// Makes what was read from a file ready for use.
    pub(super) fn index(&mut self) {
        self.known = self.oldest_first.iter().copied().collect();
    }
}
