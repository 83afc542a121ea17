//! The latest frames, each as its number, its time, a hash of its readings and a sketch of its noise.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// It holds at least this many frames,
pub(super) const REMEMBERED: usize = 1 << 16;
/// and forgets this many at a time.
pub(super) const BLOCK: usize = 1 << 11;
/// A longer time is cut, so that memory stays bounded.
const LONGEST_STAMP: usize = 64;

/// The signs of some sums of a frame's fresh noise.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Sketch {
    pub(super) signs: [u64; 2],
    /// The first 64 of those, filled up with the frames' before if there are fewer.
    pub(super) key: u64,
}

pub(super) struct Entry<'a> {
    pub(super) frame: u64,
    pub(super) time: Option<&'a str>,
    /// There is none if an earlier entry is to stand for these readings.
    pub(super) hash: Option<u64>,
    pub(super) sketch: Option<Sketch>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Block {
    frames: Vec<u64>,
    hashes: Vec<Option<u64>>,
    /// The times one after another, and where each ends.
    stamps: String,
    ends: Vec<usize>,
    /// These two are shorter than the rest where no sketches were made.
    signs: Vec<[u64; 2]>,
    keys: Vec<u64>,
}

/// Each entry has a place, which counts from the first that was ever added.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Archive {
    forgotten: u64,
    /// A checkpoint shares them.
    blocks: VecDeque<Arc<Block>>,
    /// The latest place of each hash.
    #[serde(skip)]
    places: HashMap<u64, u64>,
}

impl Archive {
    /// The place of the next entry.
    pub(super) fn end(&self) -> u64 {
        let whole = self.blocks.len().saturating_sub(1) * BLOCK;
        let last = self.blocks.back().map_or(0, |block| block.frames.len());
        self.forgotten + (whole + last) as u64
    }

    pub(super) fn len(&self) -> u64 {
        self.end() - self.forgotten
    }

    pub(super) fn find(&self, hash: u64) -> Option<u64> {
        self.places.get(&hash).copied()
    }

    fn locate(&self, place: u64) -> Option<(&Block, usize)> {
        let at = usize::try_from(place.checked_sub(self.forgotten)?).ok()?;
        Some((self.blocks.get(at / BLOCK)?, at % BLOCK))
    }

    pub(super) fn frame(&self, place: u64) -> Option<u64> {
        let (block, at) = self.locate(place)?;
        block.frames.get(at).copied()
    }

    pub(super) fn hash(&self, place: u64) -> Option<u64> {
        let (block, at) = self.locate(place)?;
        *block.hashes.get(at)?
    }

    pub(super) fn signs(&self, place: u64) -> Option<[u64; 2]> {
        let (block, at) = self.locate(place)?;
        block.signs.get(at).copied()
    }

    pub(super) fn time(&self, place: u64) -> Option<&str> {
        let (block, at) = self.locate(place)?;
        let end = *block.ends.get(at)?;
        let start = at.checked_sub(1).map_or(0, |before| block.ends[before]);
        block.stamps.get(start..end).filter(|time| !time.is_empty())
    }

    /// Each block's keys, with the place of the first.
    pub(super) fn keys(&self) -> impl ExactSizeIterator<Item = (u64, &[u64])> + Clone {
        let blocks = self.blocks.iter().enumerate();
        blocks.map(|(at, block)| (self.forgotten + (at * BLOCK) as u64, block.keys.as_slice()))
    }

    pub(super) fn push(&mut self, entry: Entry<'_>) {
        let place = self.end();
        if place.is_multiple_of(BLOCK as u64) {
            self.begin_block();
        }
        let Some(block) = self.blocks.back_mut().map(Arc::make_mut) else {
            return;
        };
        if let Some(sketch) = entry.sketch {
            block.signs.resize(block.frames.len(), [0; 2]);
            block.keys.resize(block.frames.len(), 0);
            block.signs.push(sketch.signs);
            block.keys.push(sketch.key);
        }
        let time = entry.time.unwrap_or_default();
        block.stamps += &time[..time.floor_char_boundary(LONGEST_STAMP)];
        block.ends.push(block.stamps.len());
        block.frames.push(entry.frame);
        block.hashes.push(entry.hash);
        self.places.extend(entry.hash.map(|hash| (hash, place)));
    }

    fn begin_block(&mut self) {
        if self.blocks.len() > REMEMBERED / BLOCK
            && let Some(oldest) = self.blocks.pop_front()
        {
            self.forgotten += BLOCK as u64;
            for &hash in oldest.hashes.iter().flatten() {
                if self.find(hash).is_some_and(|place| place < self.forgotten) {
                    self.places.remove(&hash);
                }
            }
        }
        self.blocks.push_back(Arc::default());
    }

    /// Makes what was read from a file ready for use, and says whether it is sound.
    pub(super) fn index(&mut self) -> bool {
        let last = self.blocks.len().saturating_sub(1);
        let is_sound = |(at, block): (usize, &Arc<Block>)| {
            let frames = block.frames.len();
            (frames == BLOCK || at == last && (1..BLOCK).contains(&frames))
                && [block.hashes.len(), block.ends.len()] == [frames; 2]
                && block.signs.len() == block.keys.len()
                && block.keys.len() <= frames
        };
        let is_sound = self.forgotten < 1 << 60
            && self.forgotten.is_multiple_of(BLOCK as u64)
            && self.blocks.iter().enumerate().all(is_sound);
        if is_sound {
            let hashes = self.blocks.iter().flat_map(|block| &block.hashes);
            let entries = hashes.zip(self.forgotten..);
            self.places = entries
                .filter_map(|(&hash, at)| Some((hash?, at)))
                .collect();
        }
        is_sound
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_what_it_promises_and_at_most_one_block_more() {
        let mut archive = Archive::default();
        for frame in 0..200_000_u64 {
            archive.push(Entry {
                frame,
                time: Some(&frame.to_string()),
                hash: Some(frame),
                sketch: None,
            });
            let oldest = (frame + 1).saturating_sub(REMEMBERED as u64);
            assert_eq!(archive.find(oldest), Some(oldest));
            assert_eq!(archive.time(oldest), Some(oldest.to_string().as_str()));
            assert!(archive.places.len() <= REMEMBERED + BLOCK);
        }
        let places = archive.places.clone();
        assert!(archive.index() && archive.places == places);
    }
}
