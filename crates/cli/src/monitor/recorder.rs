//! What the page needs of a run, in bounded memory. Frames are pooled in bins that double in width, and each bin keeps
//! its peaks.

use std::collections::BTreeMap;

use meterwatch_model::Residual;
use meterwatch_pipeline::{Event, Incident, Outline, Record, Seen};

/// The most meter-bins kept, which is 32 MB.
const MOST_CELLS: usize = 2_000_000;
const MOST_INCIDENTS: usize = 300;
/// About two to each pixel of the statistic's chart.
const STATISTIC_BINS: usize = 1800;
/// A meter's chart is half as wide, and on the largest grids the memory allows only a sketch.
const MOST_METER_BINS: usize = 700;
const LEAST_METER_BINS: usize = 24;

/// One meter in the frame of a bin where it was furthest off. All NaN if it had no reading.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// NaN if nothing checked it.
    pub(super) normalised: f32,
    /// The reading less what the other meters imply.
    pub(super) excess: f32,
    pub(super) reading: f64,
}

impl Peak {
    /// `explained` is the false data that open incidents have taken out of the residual.
    fn of(residual: Residual<'_>, meter: usize, reading: f64, explained: f64) -> Self {
        let sigma = residual.model().sigma()[meter];
        let normaliser = residual.redundancy().normalisers()[meter];
        let is_estimated = residual.converged();
        let (left, spread) = if is_estimated && normaliser != 0.0 {
            (
                residual.values()[meter] * normaliser * normaliser,
                normaliser,
            )
        } else if is_estimated && let Some(aside) = residual.deviation(meter) {
            (aside.value, aside.spread)
        } else if residual.missing().binary_search(&meter).is_ok() {
            return Self::NONE;
        } else {
            (f64::NAN, f64::NAN)
        };
        let excess = left * sigma + explained;
        let normalised = excess / (spread * sigma);
        Self {
            normalised: normalised as f32,
            excess: excess as f32,
            reading,
        }
    }
}

/// The peak of some consecutive frames.
pub(super) trait Pooled: Copy {
    const NONE: Self;

    fn pool(&mut self, other: Self);
}

impl Pooled for f64 {
    const NONE: Self = f64::NAN;

    fn pool(&mut self, other: Self) {
        *self = self.max(other);
    }
}

impl Pooled for Peak {
    const NONE: Self = Self {
        normalised: f32::NAN,
        excess: f32::NAN,
        reading: f64::NAN,
    };

    fn pool(&mut self, other: Self) {
        if other.normalised.abs() > self.normalised.abs()
            || self.normalised.is_nan() && !other.reading.is_nan()
        {
            *self = other;
        }
    }
}

/// Several series over the same frames.
pub(super) struct Bins<T> {
    /// Bin after bin.
    cells: Vec<T>,
    series: usize,
    most_bins: usize,
    /// The frames in a bin.
    pub(super) width: u64,
    frames: u64,
}

impl<T: Pooled> Bins<T> {
    fn new(series: usize, most_bins: usize) -> Self {
        Self {
            cells: Vec::new(),
            series,
            most_bins: most_bins.next_multiple_of(2),
            width: 1,
            frames: 0,
        }
    }

    /// The bin of one more frame.
    fn next(&mut self) -> &mut [T] {
        if self.frames == self.width * self.most_bins as u64 {
            for cell in 0..self.cells.len() / 2 {
                let first = cell / self.series * self.series + cell;
                let mut pooled = self.cells[first];
                pooled.pool(self.cells[first + self.series]);
                self.cells[cell] = pooled;
            }
            self.cells.truncate(self.cells.len() / 2);
            self.width *= 2;
        }
        let start = (self.frames / self.width) as usize * self.series;
        self.frames += 1;
        self.cells.resize(start + self.series, T::NONE);
        &mut self.cells[start..]
    }

    /// One series, with each bin's middle as a number of frames after the first.
    pub(super) fn series(&self, series: usize) -> impl Iterator<Item = (f64, T)> {
        let middle = |bin: u64| {
            (bin * self.width + ((bin + 1) * self.width).min(self.frames) - 1) as f64 / 2.0
        };
        self.cells
            .iter()
            .skip(series)
            .step_by(self.series)
            .zip(0..)
            .map(move |(&cell, bin)| (middle(bin), cell))
    }
}

/// An incident as it ended.
pub(super) struct Story {
    pub(super) frame: u64,
    pub(super) time: Option<String>,
    pub(super) incident: Incident,
    /// The latest frame in which it did.
    pub(super) worsened: Option<u64>,
    pub(super) cleared: Option<u64>,
}

pub(super) struct Recorder {
    pub(super) stream: String,
    pub(super) introduction: Vec<String>,
    pub(super) first_frame: u64,
    pub(super) times: Option<(String, String)>,
    pub(super) statistic: Bins<f64>,
    pub(super) meters: Bins<Peak>,
    /// By number.
    pub(super) stories: BTreeMap<u64, Story>,
}

impl Recorder {
    pub(super) fn new(outline: &Outline, introduction: Vec<String>) -> Self {
        let meter_bins = (MOST_CELLS / outline.meters).clamp(LEAST_METER_BINS, MOST_METER_BINS);
        Self {
            stream: outline.stream.clone(),
            introduction,
            first_frame: outline.first_frame,
            times: None,
            statistic: Bins::new(1, STATISTIC_BINS),
            meters: Bins::new(outline.meters, meter_bins),
            stories: BTreeMap::new(),
        }
    }

    pub(super) fn record(&mut self, seen: &Seen<'_>) {
        if let Some(time) = seen.time {
            let (_, last) = self
                .times
                .get_or_insert_with(|| (time.into(), String::new()));
            time.clone_into(last);
        }
        self.statistic.next()[0].pool(seen.step.statistic);
        let bin = self.meters.next();
        for (meter, (peak, &reading)) in bin.iter_mut().zip(seen.readings).enumerate() {
            let explained = seen.step.explained.get(meter).copied().unwrap_or(0.0);
            peak.pool(Peak::of(seen.step.residual, meter, reading, explained));
        }
    }

    pub(super) fn note(&mut self, record: Record) {
        match record.event {
            Event::Alarm(alarm) if self.stories.len() < MOST_INCIDENTS => {
                let story = Story {
                    frame: alarm.frame,
                    time: record.time,
                    incident: alarm.incident,
                    worsened: None,
                    cleared: None,
                };
                self.stories.insert(story.incident.number, story);
            }
            Event::Cleared {
                frame, incident, ..
            } => {
                if let Some(story) = self.stories.get_mut(&incident) {
                    story.cleared = Some(frame);
                }
            }
            Event::Worsened {
                frame, incident, ..
            } => {
                if let Some(story) = self.stories.get_mut(&incident) {
                    story.worsened = Some(frame);
                }
            }
            Event::Revised {
                incident,
                meter,
                cause,
                branch,
                ..
            } => {
                if let Some(story) = self.stories.get_mut(&incident) {
                    story.incident.cause = cause;
                    story.incident.branch = branch;
                    // The meter now blamed goes first.
                    story
                        .incident
                        .suspects
                        .sort_by_key(|suspect| suspect.meter != meter);
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_each_bins_peak() {
        let value = |frame: u64, series: u64| ((frame * 7919 + series * 31) % 1009) as f64;
        let mut bins = Bins::<f64>::new(3, 10);
        for frame in 0..1000 {
            for (cell, series) in bins.next().iter_mut().zip(0..) {
                cell.pool(value(frame, series));
            }
        }
        assert_eq!(bins.width, 128);
        let frames: Vec<u64> = (0..1000).collect();
        let expected: Vec<f64> = frames
            .chunks(128)
            .map(|bin| bin.iter().map(|&f| value(f, 2)).fold(0.0, f64::max))
            .collect();
        assert_eq!(
            bins.series(2).map(|bin| bin.1).collect::<Vec<_>>(),
            expected
        );
    }
}
