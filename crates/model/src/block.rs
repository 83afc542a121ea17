//! Frames in bulk, so that their projections can share one pass over the factor.

use crate::Projector;
use crate::kernel::{LANES, Workspace};

/// One frame: a reading per meter, in the model's order, with NaN for a missing one. Make it from a slice with `into`.
#[derive(Debug, Clone, Copy)]
pub struct Readings<'a> {
    values: &'a [f64],
    /// A residual found ahead of time, with the revision of the projector that found it.
    pub(crate) prepared: Option<(u64, &'a [f64])>,
    /// Whether that projector saw that every reading is usable.
    pub(crate) is_complete: bool,
}

impl<'a> Readings<'a> {
    /// The readings.
    pub fn values(&self) -> &'a [f64] {
        self.values
    }
}

impl<'a> From<&'a [f64]> for Readings<'a> {
    fn from(values: &'a [f64]) -> Self {
        Self {
            values,
            prepared: None,
            is_complete: false,
        }
    }
}

/// Consecutive frames. [`Block::prepare`] changes no result: it only does part of an estimator's work sooner and
/// faster.
#[derive(Debug, Clone)]
pub struct Block {
    meters: usize,
    readings: Vec<f64>,
    residuals: Vec<f64>,
    prepared_by: Option<u64>,
    workspace: Workspace,
}

impl Block {
    /// The number of frames that one pass serves. Multiples of it waste nothing.
    pub const FRAMES: usize = LANES;

    /// An empty block for frames of this many meters.
    pub fn new(meters: usize) -> Self {
        let workspace = Workspace::default();
        Self {
            meters: meters.max(1),
            readings: Vec::new(),
            residuals: Vec::new(),
            prepared_by: None,
            workspace,
        }
    }

    /// The readings, frame after frame, to be replaced or resized.
    pub fn readings_mut(&mut self) -> &mut Vec<f64> {
        self.prepared_by = None;
        &mut self.readings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.readings.len() / self.meters
    }

    /// Projects every frame, unless this projector has done so already.
    pub fn prepare(&mut self, projector: &Projector) {
        let revision = Some(projector.redundancy().revision());
        if self.prepared_by != revision && projector.model().meters() == self.meters {
            let length = self.frames() * self.meters;
            self.residuals.resize(length, 0.0);
            projector.residuals(
                &self.readings[..length],
                &mut self.residuals,
                &mut self.workspace,
            );
            self.prepared_by = revision;
        }
    }

    /// One of the frames, counting from 0.
    #[inline]
    pub fn frame(&self, index: usize) -> Readings<'_> {
        let range = index * self.meters..(index + 1) * self.meters;
        let prepared = self
            .prepared_by
            .map(|revision| (revision, &self.residuals[range.clone()]));
        Readings {
            values: &self.readings[range],
            prepared,
            is_complete: self.workspace.complete.get(index) == Some(&true),
        }
    }
}
