//! The true attack, read beside the stream for the oracle.

use std::path::Path;

use anyhow::{Context, Result};

use super::Flaws;
use crate::feed::Feed;
use crate::model::Blueprint;

pub(super) struct Truth {
    feed: Feed,
    flaws: Flaws,
    /// Frames that are read, of which the first was given out last.
    values: Vec<f64>,
    meters: usize,
}

impl Truth {
    pub(super) fn open(blueprint: &Blueprint, path: &Path) -> Result<Self> {
        let (stream, columns) = blueprint.open_truth(path)?;
        let mut meters = blueprint.meters.clone();
        meters.iter_mut().for_each(|meter| meter.value = None);
        // A skipped row would put every later one out of step.
        let flaws = Flaws::new(stream.name(), true);
        Ok(Self {
            feed: Feed::new(stream, &columns, &meters),
            flaws,
            values: Vec::new(),
            meters: meters.len(),
        })
    }

    /// The next frame's false data. It is 0 where the file has no column or an empty cell.
    pub(super) fn next(&mut self) -> Result<&[f64]> {
        self.values.drain(..self.meters.min(self.values.len()));
        while self.values.is_empty() {
            let mut frames = self.feed.next(1)?.with_context(|| {
                format!("{}: it has fewer frames than the stream", self.flaws.file)
            })?;
            frames
                .batch
                .problems()
                .iter()
                .try_for_each(|problem| self.flaws.note(problem))?;
            self.values.extend(
                frames
                    .block
                    .readings_mut()
                    .iter()
                    .map(|&value| if value.is_nan() { 0.0 } else { value }),
            );
        }
        Ok(&self.values[..self.meters])
    }
}
