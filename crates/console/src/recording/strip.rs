//! Long series in bounded memory. Frames are pooled in bins, which widen as the run goes on, and each keeps the mean and
//! the range of every series.

use std::sync::Arc;

use meterwatch_model::simd::vectorised;

use super::row::{Row, selected};

/// The count, the sum and the range of each of some series. NaN counts as no value.
#[derive(Debug, Clone)]
pub(crate) struct Tallies {
    counts: Vec<u32>,
    sums: Vec<f64>,
    lows: Vec<f32>,
    highs: Vec<f32>,
}

impl Tallies {
    fn new(series: usize) -> Self {
        Self {
            counts: vec![0; series],
            sums: vec![0.0; series],
            lows: vec![f32::INFINITY; series],
            highs: vec![f32::NEG_INFINITY; series],
        }
    }

    fn add(&mut self, values: &[f32]) {
        let ranges = self.lows.iter_mut().zip(&mut self.highs);
        let cells = self
            .counts
            .iter_mut()
            .zip(&mut self.sums)
            .zip(ranges)
            .zip(values);
        vectorised(
            #[inline(always)]
            move || {
                for (((count, sum), (low, high)), &value) in cells {
                    *count = count.wrapping_add((!value.is_nan()).into());
                    *sum += if value.is_nan() { 0.0 } else { value.into() };
                    (*low, *high) = (low.min(value), high.max(value));
                }
            },
        );
    }

    fn join(&mut self, other: &Self) {
        for at in 0..self.counts.len() {
            self.counts[at] = self.counts[at].saturating_add(other.counts[at]);
            self.sums[at] += other.sums[at];
            self.lows[at] = self.lows[at].min(other.lows[at]);
            self.highs[at] = self.highs[at].max(other.highs[at]);
        }
    }

    fn select(&self, series: &[usize]) -> Self {
        Self {
            counts: selected(&self.counts, series, 0),
            sums: selected(&self.sums, series, 0.0),
            lows: selected(&self.lows, series, f32::INFINITY),
            highs: selected(&self.highs, series, f32::NEG_INFINITY),
        }
    }

    /// From what [`Tallies::of`] gave for each series, over so many frames.
    pub(super) fn from_figures(
        figures: impl ExactSizeIterator<Item = [f32; 3]>,
        frames: u64,
    ) -> Self {
        let mut tallies = Self::new(figures.len());
        for (at, [mean, low, high]) in figures
            .enumerate()
            .filter(|(_, figures)| !figures[0].is_nan())
        {
            tallies.counts[at] = frames as u32;
            tallies.sums[at] = f64::from(mean) * frames as f64;
            (tallies.lows[at], tallies.highs[at]) = (low, high);
        }
        tallies
    }

    pub(crate) fn count(&self, series: usize) -> u32 {
        self.counts[series]
    }

    /// The mean, the least and the most, which are NaN if it has had no value.
    pub(crate) fn of(&self, series: usize) -> [f32; 3] {
        match self.counts[series] {
            0 => [f32::NAN; 3],
            count => [
                (self.sums[series] / f64::from(count)) as f32,
                self.lows[series],
                self.highs[series],
            ],
        }
    }
}

/// Some consecutive frames.
#[derive(Debug, Clone)]
pub(crate) struct Bin {
    pub(crate) first_frame: u64,
    pub(crate) frames: u64,
    /// As in a [`Row`], of its first frame and of its last.
    pub(crate) seconds: [Option<f64>; 2],
    pub(crate) statistic: Tallies,
    pub(crate) readings: Tallies,
    pub(crate) biases: Tallies,
}

impl Bin {
    pub(crate) fn of(row: &Row) -> Self {
        let mut bin = Self {
            first_frame: row.frame,
            frames: 0,
            seconds: [row.seconds; 2],
            statistic: Tallies::new(1),
            readings: Tallies::new(row.readings.len()),
            biases: Tallies::new(row.readings.len()),
        };
        bin.add(row);
        bin
    }

    fn add(&mut self, row: &Row) {
        self.frames += 1;
        self.seconds = [self.seconds[0].or(row.seconds), row.seconds];
        self.statistic.add(&[row.statistic]);
        self.readings.add(&row.readings);
        self.biases.add(&row.biases);
    }

    fn join(&mut self, next: &Self) {
        self.frames += next.frames;
        self.seconds = [self.seconds[0].or(next.seconds[0]), next.seconds[1]];
        self.statistic.join(&next.statistic);
        self.readings.join(&next.readings);
        self.biases.join(&next.biases);
    }

    pub(crate) fn select(&self, meters: &[usize]) -> Self {
        Self {
            statistic: self.statistic.clone(),
            readings: self.readings.select(meters),
            biases: self.biases.select(meters),
            ..*self
        }
    }
}

/// The bins of a run, oldest first. A clone shares them, and so is cheap.
#[derive(Debug, Clone)]
pub(crate) struct Strip {
    pub(crate) bins: Vec<Arc<Bin>>,
    most_bins: usize,
    frames: u64,
}

impl Strip {
    pub(super) fn new(most_bins: usize) -> Self {
        Self {
            bins: Vec::new(),
            most_bins,
            frames: 0,
        }
    }

    pub(super) fn of_bins(bins: Vec<Bin>, most_bins: usize) -> Self {
        Self {
            frames: bins.iter().map(|bin| bin.frames).sum(),
            bins: bins.into_iter().map(Arc::new).collect(),
            most_bins,
        }
    }

    pub(super) fn add(&mut self, row: &Row) {
        self.frames += 1;
        let width = self
            .frames
            .div_ceil(self.most_bins as u64)
            .next_power_of_two();
        match self.bins.last_mut() {
            Some(last) if last.frames < width => return Arc::make_mut(last).add(row),
            _ => self.bins.push(Bin::of(row).into()),
        }
        // One pair is joined for each new bin, so that no one frame pays for them all.
        let frames = |first: &usize| self.bins[*first].frames + self.bins[first + 1].frames;
        if self.bins.len() > self.most_bins
            && let Some(first) = (0..self.bins.len() - 2).min_by_key(frames)
        {
            let second = self.bins.remove(first + 1);
            Arc::make_mut(&mut self.bins[first]).join(&second);
        }
    }

    pub(super) fn shift(&mut self, seconds: f64) {
        for bin in &mut self.bins {
            Arc::make_mut(bin)
                .seconds
                .iter_mut()
                .flatten()
                .for_each(|own| *own += seconds);
        }
    }

    /// Gives its meters other places.
    pub(super) fn rearrange(&mut self, meters: &[usize]) {
        for bin in &mut self.bins {
            *bin = bin.select(meters).into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(frame: u64) -> f32 {
        if frame.is_multiple_of(7) {
            f32::NAN
        } else {
            (frame * 7919 % 1009) as f32
        }
    }

    #[test]
    fn after_every_frame_each_bin_has_the_mean_and_the_range_of_its_own_frames() {
        let mut strip = Strip::new(10);
        for frame in 1..=1000 {
            let before = strip.clone();
            strip.add(&Row {
                frame,
                readings: vec![0.0, value(frame)],
                biases: vec![0.0; 2],
                ..Row::default()
            });
            for (strip, frames) in [(&before, frame - 1), (&strip, frame)] {
                let mut next = 1;
                for bin in &strip.bins {
                    assert_eq!(bin.first_frame, next);
                    next += bin.frames;
                    let values: Vec<f32> = (bin.first_frame..next)
                        .map(value)
                        .filter(|it| !it.is_nan())
                        .collect();
                    let mean =
                        values.iter().map(|&it| f64::from(it)).sum::<f64>() / values.len() as f64;
                    let extreme =
                        |pick: fn(f32, f32) -> f32| values.iter().copied().fold(f32::NAN, pick);
                    let expected = [mean as f32, extreme(f32::min), extreme(f32::max)];
                    assert_eq!(format!("{:?}", bin.readings.of(1)), format!("{expected:?}"));
                    assert!(bin.frames <= 1 + frames / 4);
                }
                assert!(next == frames + 1 && strip.bins.len() <= 10);
            }
        }
    }
}
