//! What the page needs of a run, in bounded memory. Frames are pooled in bins that double in width, and each bin keeps
//! its peaks.

use std::collections::BTreeMap;

use meterwatch_monitor::{Event, Incident, Step};

/// The most meter-bins kept, which is 32 MB.
const MOST_CELLS: usize = 2_000_000;
const MOST_INCIDENTS: usize = 300;

/// One meter in the frame of a bin where it was furthest off. All NaN if it had no reading.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// NaN if nothing checked it.
    pub(super) normalised: f32,
    /// The reading less what the other meters imply.
    pub(super) excess: f32,
    pub(super) reading: f64,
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
                let (mut pooled, second) = (self.cells[first], self.cells[first + self.series]);
                pooled.pool(second);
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
    pub(super) fn new(
        meters: usize,
        first_frame: u64,
        stream: &str,
        introduction: Vec<String>,
    ) -> Self {
        let (statistic, meters) = (
            Bins::new(1, 1800),
            Bins::new(meters, (MOST_CELLS / meters).clamp(24, 700)),
        );
        Self {
            stream: stream.into(),
            introduction,
            first_frame,
            times: None,
            statistic,
            meters,
            stories: BTreeMap::new(),
        }
    }

    pub(super) fn record(
        &mut self,
        step: &Step<'_>,
        readings: &[f64],
        time: Option<&str>,
        events: &[Event],
    ) {
        if let Some(time) = time {
            time.clone_into(
                &mut self
                    .times
                    .get_or_insert_with(|| (time.into(), String::new()))
                    .1,
            );
        }
        self.statistic.next()[0].pool(step.statistic);
        let (residual, bin) = (step.residual, self.meters.next());
        let (sigma, normalisers) = (
            residual.model().sigma(),
            residual.redundancy().normalisers(),
        );
        for (meter, peak) in bin.iter_mut().enumerate() {
            let (normalised, excess) = match normalisers[meter] {
                0.0 => residual
                    .deviation(meter)
                    .map_or((f64::NAN, f64::NAN), |found| {
                        (found.value / found.spread, found.value)
                    }),
                normaliser => (
                    residual.values()[meter] * normaliser,
                    residual.values()[meter] * normaliser * normaliser,
                ),
            };
            let is_missing =
                normalised.is_nan() && residual.missing().binary_search(&meter).is_ok();
            let reading = if is_missing {
                f64::NAN
            } else {
                readings[meter]
            };
            peak.pool(Peak {
                normalised: normalised as f32,
                excess: (excess * sigma[meter]) as f32,
                reading,
            });
        }
        events.iter().for_each(|event| self.note(event, time));
    }

    fn note(&mut self, event: &Event, time: Option<&str>) {
        match event {
            Event::Alarm(alarm) if self.stories.len() < MOST_INCIDENTS => {
                let story = Story {
                    frame: alarm.frame,
                    time: time.map(str::to_string),
                    incident: alarm.incident.clone(),
                    cleared: None,
                };
                self.stories.insert(alarm.incident.number, story);
            }
            Event::Cleared {
                frame, incident, ..
            } => {
                self.stories
                    .get_mut(incident)
                    .into_iter()
                    .for_each(|story| story.cleared = Some(*frame));
            }
            Event::Revised {
                incident, meter, ..
            } => {
                let story = self.stories.get_mut(incident);
                story.into_iter().for_each(|story| {
                    story
                        .incident
                        .suspects
                        .sort_by_key(|suspect| suspect.meter != *meter)
                });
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
            bins.next()
                .iter_mut()
                .zip(0..)
                .for_each(|(cell, series)| cell.pool(value(frame, series)));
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
