//! What the pages need of a run, in bounded memory.

use std::collections::VecDeque;
use std::sync::Arc;

use meterwatch_model::Residual;
use meterwatch_pipeline::{Outline, Seen};

use super::bins::{Bins, Pooled};
use super::stories::Stories;

/// The most meter-bins kept, which is 32 MB.
const MOST_CELLS: usize = 2_000_000;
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
    const NONE: Self = Self {
        normalised: f32::NAN,
        excess: f32::NAN,
        reading: f64::NAN,
    };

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

impl Pooled for Peak {
    fn pool(&mut self, other: Self) {
        if other.normalised.abs() > self.normalised.abs()
            || self.normalised.is_nan() && !other.reading.is_nan()
        {
            *self = other;
        }
    }
}

/// Each meter's, in one frame.
fn peaks(seen: &Seen<'_>) -> Arc<[Peak]> {
    let residual = seen.step.residual;
    let sigmas = residual.model().sigma();
    let normalisers = residual.redundancy().normalisers();
    // Nearly all meters are plain ones, and a pass with no branch is several times as fast.
    let plain = |(((value, normaliser), sigma), &reading): (((&f64, &f64), &f64), &f64)| Peak {
        normalised: (value * normaliser) as f32,
        excess: (value * normaliser * normaliser * sigma) as f32,
        reading,
    };
    let meters = residual.values().iter().zip(normalisers).zip(sigmas);
    let mut peaks: Arc<[Peak]> = meters.zip(seen.readings).map(plain).collect();

    let cells = Arc::make_mut(&mut peaks);
    for (meter, &normaliser) in normalisers.iter().enumerate() {
        let explained = seen.step.explained.get(meter).copied().unwrap_or(0.0);
        if normaliser == 0.0 || explained != 0.0 || !residual.converged() {
            cells[meter] = Peak::of(residual, meter, seen.readings[meter], explained);
        }
    }
    peaks
}

/// Consecutive frames, as the pictures show them.
#[derive(Clone)]
pub(super) struct Reel {
    pub(super) first_frame: u64,
    pub(super) statistic: Bins<f64>,
    pub(super) meters: Bins<Peak>,
}

impl Reel {
    pub(super) fn last_frame(&self) -> u64 {
        self.first_frame + self.statistic.frames - 1
    }
}

/// A clone shares all that is large, and so is cheap.
#[derive(Clone)]
pub(super) struct Recorder {
    /// The first and the latest.
    pub(super) times: Option<(String, String)>,
    pub(super) whole_run: Reel,
    pub(super) stories: Arc<Stories>,
    /// Whether the latest frame had an estimate and any redundancy.
    pub(super) is_checking: bool,
    /// For a live page, on which the whole run soon hides the present: each frame's statistic and
    /// meters.
    latest: VecDeque<(f64, Arc<[Peak]>)>,
    most_latest: usize,
}

impl Recorder {
    pub(super) fn new(outline: &Outline, is_live: bool) -> Self {
        let meter_bins = (MOST_CELLS / outline.meters).clamp(LEAST_METER_BINS, MOST_METER_BINS);
        Self {
            times: None,
            whole_run: Reel {
                first_frame: outline.first_frame,
                statistic: Bins::new(STATISTIC_BINS),
                meters: Bins::new(meter_bins),
            },
            stories: Arc::default(),
            is_checking: true,
            latest: VecDeque::new(),
            most_latest: if is_live { meter_bins / 2 } else { 0 },
        }
    }

    pub(super) fn record(&mut self, seen: &Seen<'_>) {
        if let Some(time) = seen.time {
            let (_, last) = self
                .times
                .get_or_insert_with(|| (time.into(), String::new()));
            time.clone_into(last);
        }
        let residual = seen.step.residual;
        self.is_checking = residual.converged() && residual.redundancy().dof() > 0;
        self.whole_run.statistic.add(&[seen.step.statistic]);
        let peaks = peaks(seen);
        self.whole_run.meters.add(&peaks);
        self.latest.push_back((seen.step.statistic, peaks));
        if self.latest.len() > self.most_latest {
            self.latest.pop_front();
        }
    }

    /// The latest frames one by one, once they are not the whole run.
    pub(super) fn latest(&self) -> Option<Reel> {
        let earlier = self.whole_run.statistic.frames - self.latest.len() as u64;
        let frames = || self.latest.iter();
        (earlier > 0).then(|| Reel {
            first_frame: self.whole_run.first_frame + earlier,
            statistic: Bins::of_frames(frames().map(|frame| [frame.0].into())),
            meters: Bins::of_frames(frames().map(|frame| frame.1.clone())),
        })
    }
}
