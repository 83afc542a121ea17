//! The frames to learn from.

use std::ops::Range;

use meterwatch_grid::{Controls, Setting};
use meterwatch_metering::System;
use meterwatch_model::{Estimate, Estimator, LARGEST_READING, LinearModel, ModelError};

/// The history is cut into this many stretches. Each is held out in turn, and they share threads.
pub(super) const FOLDS: usize = 6;

#[derive(Debug, Clone, PartialEq)]
struct Positions {
    closed: Vec<bool>,
    settings: Vec<f64>,
}

/// Frames with no attack in them, in the order of their times.
#[derive(Debug, Clone)]
pub struct History {
    meters: usize,
    readings: Vec<f64>,
    controls: Controls,
    /// Each frame from which the controls have new positions.
    changes: Vec<(usize, Positions)>,
    /// For each stale frame, how many others came before it.
    stale: Vec<usize>,
}

impl History {
    /// An empty one, for this many meters.
    pub fn new(meters: usize) -> Self {
        Self::controlled(meters, Controls::default())
    }

    /// The same, on a grid whose switches and settings may move.
    pub fn controlled(meters: usize, controls: Controls) -> Self {
        Self {
            meters,
            readings: Vec::new(),
            controls,
            changes: Vec::new(),
            stale: Vec::new(),
        }
    }

    /// Gives the positions of the controls in the frames that follow. Until then they are as the
    /// case has them.
    pub fn set_controls(&mut self, closed: &[bool], settings: &[f64]) {
        let is_same = |now: &Positions| now.closed == closed && now.settings == settings;
        let is_empty = closed.is_empty() && settings.is_empty();
        if is_empty || self.changes.last().is_some_and(|last| is_same(&last.1)) {
            return;
        }
        let positions = Positions {
            closed: closed.to_vec(),
            settings: settings.to_vec(),
        };
        self.changes.push((self.frames(), positions));
    }

    /// Adds a frame, with NaN for a missing reading. One that repeats the last or is all zeros is
    /// only counted, since a monitor would not check it.
    ///
    /// # Errors
    ///
    /// If there is not one reading per meter.
    pub fn push(&mut self, readings: &[f64]) -> Result<(), ModelError> {
        ModelError::check_length("readings", self.meters, readings.len())?;
        let last = &self.readings[self.readings.len().saturating_sub(self.meters)..];
        let present = readings.iter().enumerate().filter(|(_, x)| !x.is_nan());
        let is_repeat = present.clone().all(|(meter, x)| last.get(meter) == Some(x));
        let is_blank = present.clone().all(|(_, &x)| x == 0.0);
        if (is_repeat || is_blank) && present.count() > 0 {
            self.stale.push(self.frames());
        } else {
            self.readings.extend(readings);
        }
        Ok(())
    }

    /// The number of frames that it holds, without the stale ones.
    pub fn frames(&self) -> usize {
        self.readings.len() / self.meters.max(1)
    }

    pub(super) fn stale_frames(&self) -> usize {
        self.stale.len()
    }

    /// A frame's number in the stream, counted from 1 and with the stale ones.
    pub(super) fn number(&self, frame: usize) -> usize {
        frame + 1 + self.stale.partition_point(|&before| before <= frame)
    }

    /// Whether these frames begin and end where the controls move, or the history does.
    pub(super) fn is_topology(&self, frames: &Range<usize>) -> bool {
        /// A running median may put an edge out by this many frames.
        const SLACK: usize = 2;
        let is_edge = |frame: usize| {
            let mut edges = self
                .changes
                .iter()
                .map(|change| change.0)
                .chain([0, self.frames()]);
            edges.any(|edge| edge.abs_diff(frame) <= SLACK)
        };
        is_edge(frames.start) && is_edge(frames.end)
    }

    /// Makes one meter's readings in these frames missing.
    pub(super) fn blank(&mut self, meter: usize, frames: Range<usize>) {
        for frame in frames {
            self.frame_mut(frame)[meter] = f64::NAN;
        }
    }

    /// Whether it has a column for a tap or a shunt.
    pub(super) fn follows(&self, setting: Setting) -> bool {
        self.controls.settings.contains(&setting)
    }

    pub(super) fn meters(&self) -> usize {
        self.meters
    }

    pub(super) fn frame(&self, frame: usize) -> &[f64] {
        &self.readings[frame * self.meters..][..self.meters]
    }

    pub(super) fn frame_mut(&mut self, frame: usize) -> &mut [f64] {
        &mut self.readings[frame * self.meters..][..self.meters]
    }

    /// One meter's readings, with NaN for the missing ones.
    pub(super) fn column(&self, meter: usize) -> impl Iterator<Item = f64> + Clone {
        self.readings
            .iter()
            .skip(meter)
            .step_by(self.meters)
            .copied()
    }

    pub(super) fn fold(&self, fold: usize) -> Range<usize> {
        fold * self.frames() / FOLDS..(fold + 1) * self.frames() / FOLDS
    }

    /// Turns readings that are too large to use into missing ones, and counts all that are missing.
    pub(super) fn blank_unusable(&mut self, model: &LinearModel) -> usize {
        let weights = model.weights();
        let mut count = 0;
        for frame in self.readings.chunks_mut(self.meters) {
            for ((reading, offset), weight) in frame.iter_mut().zip(model.offset()).zip(&weights) {
                let is_usable = ((*reading - offset) * weight).abs() <= LARGEST_READING;
                if !is_usable {
                    *reading = f64::NAN;
                    count += 1;
                }
            }
        }
        count
    }

    /// A copy in which the readings at these frames and meters are missing.
    pub(super) fn without(&self, places: &[(usize, usize)]) -> Self {
        let mut copy = self.clone();
        for &(frame, meter) in places {
            copy.readings[frame * self.meters + meter] = f64::NAN;
        }
        copy
    }

    /// An estimator of a system, which can be given frames in their order.
    pub(super) fn player(&self, system: &System) -> Result<Player<'_>, ModelError> {
        Ok(Player {
            history: self,
            estimator: system.controlled_estimator(self.controls.clone())?,
            changes_made: 0,
        })
    }
}

pub(super) struct Player<'a> {
    history: &'a History,
    pub(super) estimator: Box<dyn Estimator>,
    /// How many of the history's changes came before the last frame that was estimated.
    changes_made: usize,
}

impl Player<'_> {
    /// Puts the controls as they were in a frame, which must be no earlier than the last.
    pub(super) fn seek(&mut self, frame: usize) -> Result<(), ModelError> {
        let changes = &self.history.changes;
        let due = changes.partition_point(|change| change.0 <= frame);
        if due > self.changes_made {
            let now = &changes[due - 1].1;
            self.estimator.set_controls(&now.closed, &now.settings)?;
            self.changes_made = due;
        }
        Ok(())
    }

    pub(super) fn estimate(&mut self, frame: usize) -> Result<Estimate<'_>, ModelError> {
        self.seek(frame)?;
        let readings = self.history.frame(frame).into();
        self.estimator.estimate(readings, &[])
    }
}
