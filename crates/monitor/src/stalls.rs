//! Runs of stale frames, and when one is long enough to say that the feed is frozen.

use serde::{Deserialize, Serialize};

use crate::Event;

/// However many meters there are, a feed may stall for fewer frames than this without remark.
const LEAST_STALL: u64 = 5;
/// A few coarse sensors can all hold still for long, and many cannot. So a stall must also last
/// this many frames over the square of their number: 112 frames for three.
const COARSE_STALL: u64 = 1000;
/// Stalls with fewer fresh frames than this between them are the rhythm of a feed that is logged
/// faster than it is renewed.
const RHYTHM: u64 = 3;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Stalls {
    pub(crate) stale_frames: u64,
    /// The stale frames running, up to now.
    pub(crate) stall: u64,
    /// The stall before, and the fresh frames since it.
    pub(crate) last_stall: u64,
    pub(crate) fresh_running: u64,
    /// The stall's first frame, once it has been reported.
    pub(crate) frozen_since: Option<u64>,
}

impl Stalls {
    pub(crate) fn note_fresh(&mut self, frame: u64, events: &mut Vec<Event>) {
        if self.stall > 0 {
            self.last_stall = std::mem::take(&mut self.stall);
            self.fresh_running = 0;
        }
        self.fresh_running = self.fresh_running.saturating_add(1);
        if let Some(since) = self.frozen_since.take() {
            events.push(Event::Recovered { frame, since });
        }
    }

    /// Notes a frame with `present` readings, which are all repeated or blank.
    pub(crate) fn note_stale(&mut self, frame: u64, present: usize, events: &mut Vec<Event>) {
        self.stale_frames = self.stale_frames.saturating_add(1);
        self.stall = self.stall.saturating_add(1);
        if self.frozen_since.is_none() && self.stall >= self.remarkable_stall(present) {
            let since = (frame + 1).saturating_sub(self.stall);
            self.frozen_since = Some(since);
            events.push(Event::Frozen { frame, since });
        }
    }

    fn remarkable_stall(&self, present: usize) -> u64 {
        let square = (present as u64).max(1).pow(2);
        let least = COARSE_STALL.div_ceil(square).max(LEAST_STALL);
        if self.fresh_running < RHYTHM {
            return least.max(self.last_stall.saturating_mul(2));
        }
        least
    }
}
