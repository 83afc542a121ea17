//! Recent residuals, kept so that any detector's alarm can be explained afterwards.
//!
//! The latest frames are kept whole, and older ones as sums over spans that double in length. So recording is cheap,
//! memory is bounded, and an onset is located to within a fraction of its age.

use std::collections::VecDeque;
use std::sync::Arc;

use meterwatch_model::simd::vectorised;
use meterwatch_model::{ModelError, Places, Residual};
use serde::{Deserialize, Serialize};

/// The length of the shortest span.
const FOLDED: usize = 16;
/// With two or three spans of each length, this many reach back about 100,000 frames.
const MOST_SPANS: usize = 28;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Recent {
    pub(crate) residuals: Vec<f32>,
    pub(crate) redundancy: Arc<Vec<f32>>,
    pub(crate) dof: usize,
    pub(crate) time: String,
}

/// Sums over consecutive frames.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Span {
    pub(crate) frames: u64,
    /// The time of the first.
    pub(crate) time: String,
    pub(crate) residuals: Vec<f32>,
    pub(crate) redundancy: Vec<f32>,
    /// Of the normalised residuals.
    pub(crate) squares: Vec<f32>,
    pub(crate) dof: f64,
}

impl Span {
    fn sums_mut(&mut self) -> [&mut Vec<f32>; 3] {
        [&mut self.residuals, &mut self.redundancy, &mut self.squares]
    }

    pub(crate) fn empty(&mut self, meters: usize) {
        (self.frames, self.dof) = (0, 0.0);
        for sums in self.sums_mut() {
            sums.clear();
            sums.resize(meters, 0.0);
        }
    }

    /// Adds the frame just before this span.
    pub(crate) fn add_frame(&mut self, earlier: &Recent) {
        (self.frames, self.dof) = (self.frames + 1, self.dof + earlier.dof as f64);
        self.time.clone_from(&earlier.time);
        let sums = self
            .residuals
            .iter_mut()
            .zip(&mut self.redundancy)
            .zip(&mut self.squares);
        vectorised(
            #[inline(always)]
            move || {
                for (((residuals, redundancy), squares), (&r, &k)) in
                    sums.zip(earlier.residuals.iter().zip(&*earlier.redundancy))
                {
                    *residuals += r;
                    *redundancy += k;
                    *squares += r * r / (k + 1e-20);
                }
            },
        );
    }

    /// Becomes the sums of some frames with one redundancy, in a single pass.
    fn sum_alike(&mut self, frames: &[Recent]) {
        const WIDTH: usize = 32;
        let first = &frames[0];
        self.sums_mut()
            .into_iter()
            .for_each(|sums| sums.resize(first.residuals.len(), 0.0));
        (self.frames, self.dof) = (frames.len() as u64, (frames.len() * first.dof) as f64);
        self.time.clone_from(&first.time);
        let Self {
            residuals,
            redundancy,
            squares,
            ..
        } = self;
        vectorised(
            #[inline(always)]
            move || {
                let whole = residuals
                    .as_chunks_mut::<WIDTH>()
                    .0
                    .iter_mut()
                    .zip(squares.as_chunks_mut::<WIDTH>().0);
                for (at, (residuals, squares)) in whole.enumerate() {
                    (*residuals, *squares) = sums_at(frames, at * WIDTH);
                }
                for meter in residuals.len() / WIDTH * WIDTH..residuals.len() {
                    ([residuals[meter]], [squares[meter]]) = sums_at(frames, meter);
                }
                for ((sum, squares), &k) in redundancy
                    .iter_mut()
                    .zip(squares)
                    .zip(first.redundancy.iter())
                {
                    (*sum, *squares) = (k * frames.len() as f32, *squares / (k + 1e-20));
                }
            },
        );
    }

    /// Adds the span just before this one.
    pub(crate) fn add_span(&mut self, earlier: &Self) {
        (self.frames, self.dof) = (self.frames + earlier.frames, self.dof + earlier.dof);
        self.time.clone_from(&earlier.time);
        for (sums, terms) in self.sums_mut().into_iter().zip([
            &earlier.residuals,
            &earlier.redundancy,
            &earlier.squares,
        ]) {
            vectorised(
                #[inline(always)]
                move || {
                    sums.iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum += term)
                },
            );
        }
    }
}

/// The sums of some neighbouring meters' residuals, and of their squares.
#[inline(always)]
fn sums_at<const WIDTH: usize>(frames: &[Recent], first: usize) -> ([f32; WIDTH], [f32; WIDTH]) {
    let (mut sums, mut squares) = ([0.0; WIDTH], [0.0; WIDTH]);
    for frame in frames {
        let values = &frame.residuals[first..][..WIDTH];
        for at in 0..WIDTH {
            sums[at] += values[at];
            squares[at] += values[at] * values[at];
        }
    }
    (sums, squares)
}

/// The residuals since the last alarm, from which suspects and an onset are found.
#[derive(Debug, Clone, Serialize, Deserialize)]

pub struct Evidence {
    pub(crate) meters: usize,
    pub(crate) tolerance: f64,
    /// Oldest first, as are the spans.
    pub(crate) recent: VecDeque<Recent>,
    pub(crate) spans: Vec<Span>,
    #[serde(skip)]
    latest_redundancy: (u64, Arc<Vec<f32>>),
    #[serde(skip)]
    spare_frames: Vec<Recent>,
    #[serde(skip)]
    spare_spans: Vec<Span>,
}

impl Evidence {
    /// For a model with this many meters, each allowed a bias of `tolerance` in its normalised residual.
    pub fn new(meters: usize, tolerance: f64) -> Self {
        let (recent, spans, spare_frames, spare_spans) = Default::default();
        Self {
            meters,
            tolerance,
            recent,
            spans,
            latest_redundancy: Default::default(),
            spare_frames,
            spare_spans,
        }
    }

    /// Adds a frame, with its time if it has one.
    ///
    /// # Panics
    ///
    /// If the residual is of another number of meters.
    pub fn record(&mut self, residual: Residual<'_>, time: Option<&str>) {
        assert_eq!(
            residual.values().len(),
            self.meters,
            "the evidence is for another number of meters"
        );
        self.add_delayed(residual.delayed());
        let redundancy = residual.redundancy_bound();
        if self.latest_redundancy.0 != redundancy.revision() {
            self.latest_redundancy = (
                redundancy.revision(),
                Arc::new(redundancy.values().iter().map(|&k| k as f32).collect()),
            );
        }
        let mut frame = self.spare_frames.pop().unwrap_or_default();
        frame.residuals.resize(self.meters, 0.0);
        let pairs = frame.residuals.iter_mut().zip(residual.values());
        vectorised(
            #[inline(always)]
            move || pairs.for_each(|(short, &value)| *short = value as f32),
        );
        if !Arc::ptr_eq(&frame.redundancy, &self.latest_redundancy.1) {
            frame.redundancy = self.latest_redundancy.1.clone();
        }
        frame.dof = redundancy.dof();
        time.unwrap_or("").clone_into(&mut frame.time);
        self.recent.push_back(frame);
        if self.recent.len() >= FOLDED + ((1 << 19) / self.meters.max(1)).clamp(8, 128) {
            self.fold();
        }
    }

    /// Gives the latest frames what was held back from them, so that a gross fault has its true
    /// onset and size.
    fn add_delayed(&mut self, delayed: &[f64]) {
        let owed = delayed.chunks_exact(self.meters.max(1));
        for (frame, owed) in self.recent.iter_mut().rev().zip(owed) {
            for (value, &more) in frame.residuals.iter_mut().zip(owed) {
                *value += more as f32;
            }
        }
    }

    fn fold(&mut self) {
        let mut span = self.spare_spans.pop().unwrap_or_default();
        let already_spare = self.spare_frames.len();
        self.spare_frames.extend(self.recent.drain(..FOLDED));
        let frames = &self.spare_frames[already_spare..];
        // Frames from a checkpoint share no storage, and must still be summed in the same way.
        let is_alike = |a: &Recent, b: &Recent| {
            Arc::ptr_eq(&a.redundancy, &b.redundancy) || a.redundancy == b.redundancy
        };
        if frames.iter().all(|frame| is_alike(frame, &frames[0])) {
            span.sum_alike(frames);
        } else {
            span.empty(self.meters);
            frames.iter().rev().for_each(|frame| span.add_frame(frame));
        }
        self.spans.push(span);
        let mut newest = self.spans.len() - 1;
        while newest >= 3 && self.spans[newest - 3].frames == self.spans[newest].frames {
            let oldest = self.spans.remove(newest - 3);
            newest -= 3;
            self.spans[newest].add_span(&oldest);
            self.spare_spans.push(oldest);
        }
        if self.spans.len() > MOST_SPANS {
            self.spare_spans.push(self.spans.remove(0));
        }
    }

    /// The time of the first of the latest so many frames, if it is still known.
    pub(crate) fn time_of_latest(&self, frames: usize) -> Option<String> {
        let first = self.recent.iter().rev().nth(frames.checked_sub(1)?)?;
        Some(first.time.clone()).filter(|time| !time.is_empty())
    }

    /// Forgets every frame.
    pub fn clear(&mut self) {
        self.spare_frames.extend(self.recent.drain(..));
        self.spare_spans.append(&mut self.spans);
    }

    /// The meter that best explains the frames recorded, if any has a residual at all.
    pub fn likeliest_meter(&self) -> Option<usize> {
        self.glr_window()
            .and_then(|window| window.likeliest_meter())
    }

    /// Turns saved evidence into that of the present model.
    pub(crate) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        for frame in &mut self.recent {
            places.arrange(&mut frame.residuals, 0.0)?;
            places.arrange(Arc::make_mut(&mut frame.redundancy), 0.0)?;
        }
        self.meters = places.present();
        self.latest_redundancy = Default::default();
        self.spans
            .iter_mut()
            .flat_map(Span::sums_mut)
            .try_for_each(|sums| places.arrange(sums, 0.0))
    }

    /// Whether evidence read from a file is safe to use with this many meters.
    pub(crate) fn fits(&self, meters: usize) -> bool {
        let whole = |values: &Vec<f32>| {
            values.len() == meters && values.iter().all(|value| value.is_finite())
        };
        self.meters == meters
            && self
                .recent
                .iter()
                .all(|frame| whole(&frame.residuals) && whole(&frame.redundancy))
            && self.spans.iter().all(|span| {
                span.frames < 1 << 40
                    && [&span.residuals, &span.redundancy, &span.squares].map(whole) == [true; 3]
            })
    }
}
