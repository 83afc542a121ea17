//! Which frames of a long history are kept.
//!
//! They are kept in runs, since noise must be seen from one frame to the next. Each run has a rank, and the lowest
//! stay. The ranks are multiples of the golden ratio, less their whole parts. So however long the history grows, those
//! that stay are spread evenly, and fall in step with no day or week.

use std::ops::Range;

/// A fit holds its sample in memory, a few times over. It has about this many readings,
const USUAL_READINGS: usize = 12_000_000;
/// or more where that is less than a good week of five-minute frames,
const LEAST_FRAMES: usize = 2560;
/// but never more than this.
const MOST_READINGS: usize = 100_000_000;
const RUNS: usize = 40;
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

#[derive(Debug, Clone)]
pub(super) struct Sample {
    run_frames: usize,
    /// Those of the runs that are held, in their order.
    ranks: Vec<f64>,
    runs_begun: u64,
}

impl Sample {
    pub(super) fn new(meters: usize) -> Self {
        let meters = meters.max(1);
        let frames = (USUAL_READINGS / meters)
            .max(LEAST_FRAMES)
            .min(MOST_READINGS / meters);
        Self::of_frames(frames)
    }

    pub(super) fn of_frames(frames: usize) -> Self {
        Self {
            run_frames: (frames / RUNS).max(1),
            ranks: Vec::new(),
            runs_begun: 0,
        }
    }

    /// Takes note of a frame that comes after this many, and gives any that must go.
    pub(super) fn make_room(&mut self, frames: usize) -> Option<Range<usize>> {
        if !frames.is_multiple_of(self.run_frames) {
            return None;
        }
        let highest =
            (0..self.ranks.len()).max_by(|&a, &b| self.ranks[a].total_cmp(&self.ranks[b]));
        let dropped = highest.filter(|_| self.ranks.len() == RUNS).map(|run| {
            self.ranks.remove(run);
            run * self.run_frames..(run + 1) * self.run_frames
        });
        self.ranks
            .push((self.runs_begun as f64 * GOLDEN_RATIO).fract());
        self.runs_begun += 1;
        dropped
    }
}
