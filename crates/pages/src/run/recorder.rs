//! What the pages need of a run, in bounded memory.

use std::collections::VecDeque;
use std::sync::Arc;

use meterwatch_pipeline::{Event, Outline, Places, Record, Seen};

use super::bins::{Bins, Pooled};
use super::peaks::{Peak, peaks, raise};
use super::stories::Stories;

/// The most meter-bins kept, which is 32 MB.
const MOST_CELLS: usize = 2_000_000;
/// About two to each pixel of the statistic's chart.
const STATISTIC_BINS: usize = 1800;
/// A meter's chart is half as wide, and on the largest grids the memory allows only a sketch.
const MOST_METER_BINS: usize = 700;
const LEAST_METER_BINS: usize = 24;

/// A year of monthly updates.
const MOST_CHANGES: usize = 12;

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

/// What the pages need of a run, in bounded memory. A clone shares all that is large, and so is
/// cheap.
#[derive(Clone)]
pub struct Recorder {
    /// The first and the latest.
    pub(super) times: Option<(String, String)>,
    pub(super) whole_run: Reel,
    pub(super) stories: Stories,
    /// The latest changes of the model, and those that were refused, newest first.
    pub(super) changes: VecDeque<Arc<Record>>,
    /// Whether the latest frame had an estimate and any redundancy, and was new.
    pub(super) is_checking: bool,
    /// For a live page, on which the whole run soon hides the present: each frame's statistic and
    /// meters.
    latest: VecDeque<(f64, Arc<[Peak]>)>,
    most_latest: usize,
    /// With no live page: the size of each meter's normalised residual in the last bin.
    heights: Vec<f32>,
}

impl Recorder {
    /// For a run that is about to begin. For a [live](super::live) page it keeps more.
    pub fn new(outline: &Outline, is_live: bool) -> Self {
        let meter_bins = (MOST_CELLS / outline.meters).clamp(LEAST_METER_BINS, MOST_METER_BINS);
        Self {
            times: None,
            whole_run: Reel {
                first_frame: outline.first_frame,
                statistic: Bins::new(STATISTIC_BINS),
                meters: Bins::new(meter_bins),
            },
            stories: Stories::default(),
            changes: VecDeque::new(),
            is_checking: true,
            latest: VecDeque::new(),
            most_latest: if is_live { meter_bins / 2 } else { 0 },
            heights: Vec::new(),
        }
    }

    /// For a live run, before its first frame.
    pub fn reserve(&self, meters: usize) -> Reserve {
        // The bins are twice the latest frames, and a posted copy holds on to as many of those again.
        let rows = (0..4 * self.most_latest).map(|_| vec![Peak::NONE; meters].into());
        Reserve(rows.collect())
    }

    /// Takes each record, for what comes of the incidents.
    pub fn note(&mut self, record: Record) {
        if matches!(
            record.event,
            Event::ModelChanged(_) | Event::ModelRefused { .. }
        ) {
            self.changes.truncate(MOST_CHANGES - 1);
            return self.changes.push_front(record.into());
        }
        self.stories.note(record);
    }

    /// Follows the meters to their places in a new model.
    pub fn rearrange(&mut self, places: &Places) {
        self.stories.rearrange(places);
        if places.are_same() {
            return;
        }
        let arranged = |peaks: &[Peak]| {
            (0..places.present())
                .map(|meter| {
                    places
                        .before(meter)
                        .map_or(Peak::NONE, |before| peaks[before])
                })
                .collect()
        };
        self.whole_run.meters.rearrange(arranged);
        for (_, peaks) in &mut self.latest {
            *peaks = arranged(peaks);
        }
        // It is empty until a frame has come, and on a live page.
        _ = places.arrange(&mut self.heights, f32::NAN);
    }

    /// Takes each frame.
    pub fn record(&mut self, seen: &Seen<'_>) {
        if let Some(time) = seen.time {
            let (_, last) = self
                .times
                .get_or_insert_with(|| (time.into(), String::new()));
            time.clone_into(last);
        }
        let residual = seen.step.residual;
        self.is_checking = residual.converged() && residual.dof() > 0 && !seen.step.is_replayed;
        let statistic = seen.step.statistic;
        match self.whole_run.statistic.begin_frame() {
            Some(bin) => bin[0].pool(statistic),
            None => self.whole_run.statistic.begin_bin([statistic].into()),
        }
        if self.most_latest == 0 {
            return self.record_in_bin(seen);
        }
        let peaks = peaks(seen);
        self.whole_run.meters.add(peaks.clone());
        self.latest.push_back((statistic, peaks));
        if self.latest.len() > self.most_latest {
            self.latest.pop_front();
        }
    }

    /// Where no single frame is wanted, most of its peaks need not be worked out.
    fn record_in_bin(&mut self, seen: &Seen<'_>) {
        if let Some(bin) = self.whole_run.meters.begin_frame() {
            return raise(bin, &mut self.heights, seen);
        }
        let peaks = peaks(seen);
        self.heights.clear();
        self.heights
            .extend(peaks.iter().map(|peak| peak.normalised.abs()));
        self.whole_run.meters.begin_bin(peaks);
    }

    /// Saves work, if at least this many more frames will come. The pictures are then as they would
    /// have been, but with fewer frames they are coarser.
    pub fn expect_more(&mut self, frames: u64) {
        self.whole_run.statistic.expect_more(frames);
        self.whole_run.meters.expect_more(frames);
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

/// The memory that a live recording grows into. Getting it from the system takes longer than filling
/// it, so that is done beforehand, and the allocator has it back a row at a time.
#[derive(Default)]
pub struct Reserve(VecDeque<Arc<[Peak]>>);

impl Reserve {
    /// Comes before each [`Recorder::record`].
    pub fn release_a_row(&mut self) {
        self.0.pop_front();
    }
}
