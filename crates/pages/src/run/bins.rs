//! Long series in bounded memory. Frames are pooled in bins that double in width, and each bin keeps
//! its peaks.

use std::sync::Arc;

/// The peak of some consecutive frames.
pub(super) trait Pooled: Copy {
    fn pool(&mut self, other: Self);
}

impl Pooled for f64 {
    fn pool(&mut self, other: Self) {
        *self = self.max(other);
    }
}

#[derive(Clone)]
struct Bin<T> {
    /// The number of frames before it.
    start: u64,
    /// One for each series.
    cells: Arc<[T]>,
}

/// Several series over the same frames. A clone shares the cells, and so is cheap.
#[derive(Clone)]
pub(super) struct Bins<T> {
    /// After the width has doubled, one old pair is joined for each new bin, so that no one frame
    /// pays for them all.
    bins: Vec<Bin<T>>,
    most_bins: usize,
    /// The frames in a bin.
    pub(super) width: u64,
    pub(super) frames: u64,
}

impl<T: Pooled> Bins<T> {
    pub(super) fn new(most_bins: usize) -> Self {
        Self {
            bins: Vec::new(),
            most_bins: most_bins.next_multiple_of(2),
            width: 1,
            frames: 0,
        }
    }

    /// With a bin for each of these frames.
    pub(super) fn of_frames(frames: impl IntoIterator<Item = Arc<[T]>>) -> Self {
        let bin = |(cells, start)| Bin { start, cells };
        let bins: Vec<Bin<T>> = frames.into_iter().zip(0..).map(bin).collect();
        Self {
            most_bins: bins.len().next_multiple_of(2),
            width: 1,
            frames: bins.len() as u64,
            bins,
        }
    }

    /// Takes one more frame, with a cell for each series.
    pub(super) fn add(&mut self, cells: Arc<[T]>) {
        match self.begin_frame() {
            Some(bin) => pool_into(bin, &cells),
            None => self.begin_bin(cells),
        }
    }

    /// Counts one more frame, and gives the cells to pool it into. With none, it must
    /// [begin a bin](Bins::begin_bin).
    pub(super) fn begin_frame(&mut self) -> Option<&mut [T]> {
        self.expect_more(1);
        let start = self.frames;
        self.frames += 1;
        let last = self.bins.last_mut()?;
        is_within(start, self.width).then(|| Arc::make_mut(&mut last.cells))
    }

    pub(super) fn begin_bin(&mut self, cells: Arc<[T]>) {
        self.join_a_pair();
        let start = self.frames - 1;
        self.bins.push(Bin { start, cells });
    }

    /// Takes now the width that these further frames will need.
    pub(super) fn expect_more(&mut self, frames: u64) {
        while self.frames.saturating_add(frames) > self.width.saturating_mul(self.most_bins as u64)
        {
            self.width *= 2;
        }
    }

    fn join_a_pair(&mut self) {
        let is_second_half = |bin: &Bin<T>| is_within(bin.start, self.width);
        if let Some(at) = self.bins.iter().position(is_second_half) {
            let second = self.bins.remove(at);
            pool_into(Arc::make_mut(&mut self.bins[at - 1].cells), &second.cells);
        }
    }

    /// Gives each bin other series.
    pub(super) fn rearrange(&mut self, arranged: impl Fn(&[T]) -> Arc<[T]>) {
        for bin in &mut self.bins {
            bin.cells = arranged(&bin.cells);
        }
    }

    /// One series, with each bin's middle as a number of frames after the first.
    pub(super) fn series(&self, series: usize) -> impl Iterator<Item = (f64, T)> {
        let are_halves = |a: &Bin<T>, b: &Bin<T>| a.start / self.width == b.start / self.width;
        self.bins.chunk_by(are_halves).map(move |halves| {
            let start = halves[0].start;
            let end = (start + self.width).min(self.frames);
            let mut peak = halves[0].cells[series];
            for half in &halves[1..] {
                peak.pool(half.cells[series]);
            }
            ((start + end - 1) as f64 / 2.0, peak)
        })
    }

    /// The peak of each series over all the frames.
    pub(super) fn peaks(&self) -> Arc<[T]> {
        let Some((first, rest)) = self.bins.split_first() else {
            return Arc::default();
        };
        let mut all = first.cells.clone();
        for bin in rest {
            pool_into(Arc::make_mut(&mut all), &bin.cells);
        }
        all
    }
}

/// Whether a frame is not the first of a bin of this width. That is a power of two, which spares a
/// division.
fn is_within(frame: u64, width: u64) -> bool {
    frame & (width - 1) != 0
}

fn pool_into<T: Pooled>(bin: &mut [T], cells: &[T]) {
    for (peak, &cell) in bin.iter_mut().zip(cells) {
        peak.pool(cell);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(frame: u64, series: u64) -> f64 {
        ((frame * 7919 + series * 31) % 1009) as f64
    }

    fn peaks_by_hand(frames: u64, width: u64) -> Vec<(f64, f64)> {
        let frames: Vec<u64> = (0..frames).collect();
        let bin = |frames: &[u64]| {
            let middle = frames.iter().sum::<u64>() as f64 / frames.len() as f64;
            let values = frames.iter().map(|&frame| value(frame, 2));
            (middle, values.fold(0.0, f64::max))
        };
        frames.chunks(width as usize).map(bin).collect()
    }

    #[test]
    fn after_every_frame_each_bin_has_its_peak_and_a_clone_stays_as_it_was() {
        let mut bins = Bins::new(10);
        for frame in 0..1000 {
            let before = bins.clone();
            bins.add((0..3).map(|series| value(frame, series)).collect());
            assert!(bins.bins.len() <= 10);
            assert!(bins.series(2).eq(peaks_by_hand(frame + 1, bins.width)));
            assert!(before.series(2).eq(peaks_by_hand(frame, before.width)));
            assert_eq!(bins.peaks()[2], peaks_by_hand(frame + 1, 1000)[0].1);
        }
        assert_eq!(bins.width, 128);
    }

    #[test]
    fn expecting_the_frames_to_come_changes_no_peak() {
        let mut bins = Bins::new(10);
        for frame in 0..1280 {
            if frame == 13 {
                bins.expect_more(1280 - 13);
            }
            bins.add((0..3).map(|series| value(frame, series)).collect());
            assert!(bins.bins.len() <= 10);
        }
        assert!(bins.series(2).eq(peaks_by_hand(1280, 128)));
    }
}
