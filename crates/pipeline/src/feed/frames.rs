//! Consecutive frames, on their way from a stream's columns to a model's meters.

use std::sync::Arc;

use meterwatch_columns::{Layout, Sentinel};
use meterwatch_frame::{Batch, Frame, Reader, Time};
use meterwatch_model::{Block, Projector};
use meterwatch_words::counted;

use super::CurrentLayout;
use crate::error::{PipelineError, Result};

/// Some consecutive frames. A [`Source`](crate::Source) fills them, and a
/// [`Watch`](crate::Watch) takes them.
pub struct Frames {
    pub(crate) layout: Arc<Layout>,
    /// That of their feed, which may be a later one.
    pub(crate) current: CurrentLayout,
    pub(crate) batch: Batch,
    /// The readings in the model's units.
    pub(crate) block: Block,
    /// In their order.
    sentinels: Vec<Sentinel>,
    /// The number of rows that were pushed before these.
    rows_before: u64,
    pub(super) progress: Option<f64>,
    /// Left by the watch that took these frames: the projector that will suit the next ones.
    pub(crate) lookahead: Option<Arc<Projector>>,
}

impl Frames {
    pub(crate) fn new(current: CurrentLayout) -> Self {
        let layout = current.get();
        Self {
            current,
            batch: Batch::new(layout.binding().clone()),
            block: Block::new(layout.meters()),
            layout,
            sentinels: Vec::new(),
            rows_before: 0,
            progress: None,
            lookahead: None,
        }
    }

    /// Adds a frame, with one value for each of the source's columns and NaN for a missing one.
    ///
    /// A status is 1 for closed, 0 for open, or NaN to keep the last. NaN keeps a tap or a shunt
    /// too. The time is echoed as written.
    ///
    /// # Errors
    ///
    /// If the row has the wrong length.
    pub fn push(&mut self, time: Option<&str>, row: &[f64]) -> Result<()> {
        let header = self.layout.header();
        let number = self.rows_before + self.count() as u64 + 1;
        if row.len() != header.columns.len() {
            let cause = format!(
                "row {number}: it has {}, for {}",
                counted(row.len(), "value"),
                counted(header.columns.len(), "column")
            );
            return Err(PipelineError::input(&header.name, cause));
        }
        self.batch.push_row(number, time.and_then(Time::parse), row);
        Ok(())
    }

    /// The share of a file that is done with these frames. A live feed has none.
    pub fn progress(&self) -> Option<f64> {
        self.progress
    }

    /// Makes room for the frames that follow `rows_before` pushed ones.
    pub(crate) fn reset(&mut self, rows_before: u64) {
        if !Arc::ptr_eq(&self.current.get(), &self.layout) {
            *self = Self::new(self.current.clone());
        }
        self.rows_before = rows_before;
        self.batch.clear();
        // The block has the buffer that was filled last, which is still in the cache.
        std::mem::swap(self.batch.readings_mut(), self.block.readings_mut());
    }

    /// Takes any layout that their feed has been given while they were awaited, if their reader still can.
    pub(super) fn catch_up(&mut self, reader: &mut dyn Reader) {
        let layout = self.current.get();
        if !Arc::ptr_eq(&layout, &self.layout) && reader.rebind(&mut self.batch, layout.binding()) {
            self.block = Block::new(layout.meters());
            self.layout = layout;
        }
    }

    /// Turns what was read into readings in the model's units. It needs no access to the stream.
    pub(crate) fn convert(&mut self) {
        self.batch.parse();
        self.layout.convert(
            &mut self.batch,
            self.block.readings_mut(),
            &mut self.sentinels,
        );
    }

    /// Turns converted frames into those of a later layout of their feed.
    pub(crate) fn rebind(&mut self, layout: &Arc<Layout>) {
        let mut readings = std::mem::take(self.block.readings_mut());
        layout.take_over(&self.layout, &mut self.batch, &mut readings);
        self.block = Block::new(layout.meters());
        *self.block.readings_mut() = readings;
        // They are missing either way, and their meters may be others now.
        self.sentinels.clear();
        self.layout = layout.clone();
    }

    pub(crate) fn count(&self) -> usize {
        self.batch.frames()
    }

    /// One that has been converted.
    #[inline]
    pub(crate) fn frame(&self, at: usize) -> Frame<'_> {
        self.batch.frame_with(at, self.block.frame(at).values())
    }

    /// All of them, once they have been converted.
    pub(super) fn iter(&self) -> impl Iterator<Item = Frame<'_>> + Clone {
        (0..self.count()).map(|at| self.frame(at))
    }

    /// Those of one frame.
    #[inline]
    pub(crate) fn sentinels_at(&self, at: usize) -> &[Sentinel] {
        let rest = &self.sentinels[self.sentinels.partition_point(|it| it.frame < at)..];
        &rest[..rest.partition_point(|it| it.frame == at)]
    }

    /// What messages call their stream.
    pub(crate) fn stream(&self) -> &str {
        &self.layout.header().name
    }
}
