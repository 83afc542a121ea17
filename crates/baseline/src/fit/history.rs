//! The frames to learn from.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use meterwatch_grid::{Controls, Setting};
use meterwatch_metering::System;
use meterwatch_model::{Estimate, Estimator, LARGEST_READING, LinearModel, ModelError};

use super::sample::Sample;

/// The history is cut into this many stretches. Each is held out in turn, and they share threads.
pub(super) const FOLDS: usize = 6;

#[derive(Debug, Clone, PartialEq)]
struct Positions {
    closed: Vec<bool>,
    settings: Vec<f64>,
}

/// Frames with no attack in them, in the order of their times. Of a long history it keeps a sample: runs of frames
/// that are spread evenly over it, with the first and the last.
#[derive(Debug, Clone)]
pub struct History {
    meters: usize,
    readings: Vec<f64>,
    controls: Controls,
    /// Each frame from which the controls have new positions.
    changes: Vec<(usize, Positions)>,
    /// Each frame before which the stream had others that are not held, with their number.
    gaps: Vec<(usize, usize)>,
    stale_frames: usize,
    sample: Sample,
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
            gaps: Vec::new(),
            stale_frames: 0,
            sample: Sample::new(meters),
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

    /// Goes on with more controls, which have stood in these positions so far.
    pub fn add_controls(&mut self, controls: Controls, closed: &[bool], settings: &[f64]) {
        let switches = places_in(&self.controls.switches, &controls.switches);
        let places = places_in(&self.controls.settings, &controls.settings);
        for (_, then) in &mut self.changes {
            then.closed = switches
                .iter()
                .zip(closed)
                .map(|(at, &first)| at.map_or(first, |at| then.closed[at]))
                .collect();
            then.settings = places
                .iter()
                .zip(settings)
                .map(|(at, &first)| at.map_or(first, |at| then.settings[at]))
                .collect();
        }
        self.controls = controls;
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
            self.stale_frames += 1;
            match (self.frames(), self.gaps.last_mut()) {
                (frame, Some(gap)) if gap.0 == frame => gap.1 += 1,
                (frame, _) => self.gaps.push((frame, 1)),
            }
            return Ok(());
        }
        if let Some(run) = self.sample.make_room(self.frames()) {
            self.remove(run);
        }
        self.readings.extend(readings);
        Ok(())
    }

    fn remove(&mut self, frames: Range<usize>) {
        self.readings
            .drain(frames.start * self.meters..frames.end * self.meters);
        let close_up =
            |frame: &mut usize| *frame -= (*frame).clamp(frames.start, frames.end) - frames.start;
        self.gaps.insert(
            self.gaps.partition_point(|gap| gap.0 < frames.start),
            (frames.start, frames.len()),
        );
        self.gaps.iter_mut().for_each(|gap| close_up(&mut gap.0));
        merge(&mut self.gaps, |earlier, later| *earlier += *later);
        self.changes
            .iter_mut()
            .for_each(|change| close_up(&mut change.0));
        merge(&mut self.changes, std::mem::swap);
    }

    /// The number of frames that it holds, without the stale ones.
    pub fn frames(&self) -> usize {
        self.readings.len() / self.meters.max(1)
    }

    pub(super) fn stale_frames(&self) -> usize {
        self.stale_frames
    }

    pub(super) fn unsampled_frames(&self) -> usize {
        self.gaps.iter().map(|gap| gap.1).sum::<usize>() - self.stale_frames
    }

    /// A frame's number in the stream, counted from 1 and with those that are not held.
    pub(super) fn number(&self, frame: usize) -> usize {
        frame
            + 1
            + self
                .gaps
                .iter()
                .take_while(|gap| gap.0 <= frame)
                .map(|gap| gap.1)
                .sum::<usize>()
    }

    /// Whether a frame came long after the one that is held before it.
    pub(super) fn follows_break(&self, frame: usize) -> bool {
        /// A feed that is logged faster than it is renewed has up to this many stale frames between two.
        const LONGEST_PAUSE: usize = 60;
        let gap = self.gaps.binary_search_by_key(&frame, |gap| gap.0);
        gap.is_ok_and(|at| self.gaps[at].1 > LONGEST_PAUSE)
    }

    pub(super) fn controls(&self) -> &Controls {
        &self.controls
    }

    /// The switches' positions in a frame, if they have just moved or it `is_first`.
    pub(super) fn switching(&self, frame: usize, is_first: bool) -> Option<&[bool]> {
        let due = self.changes.partition_point(|change| change.0 <= frame);
        let (since, positions) = self.changes.get(due.checked_sub(1)?)?;
        (is_first || *since == frame).then_some(&positions.closed)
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

/// The place in `before` of each item that there is `now`.
fn places_in<T: Eq + Hash>(before: &[T], now: &[T]) -> Vec<Option<usize>> {
    let places: HashMap<&T, usize> = before.iter().zip(0..).collect();
    now.iter().map(|item| places.get(item).copied()).collect()
}

/// Leaves one entry for each frame. `join` is given the one that stays, and a later one.
fn merge<T>(entries: &mut Vec<(usize, T)>, join: impl Fn(&mut T, &mut T)) {
    entries.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        if is_same {
            join(&mut earlier.1, &mut later.1);
        }
        is_same
    });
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

#[cfg(test)]
mod tests {
    use meterwatch_grid::Switch;

    use super::*;

    /// Each frame reads its own number, every tenth is sent twice, and one switch is closed in every other thousand.
    fn sampled(frames: usize) -> History {
        let controls = Controls {
            switches: vec![Switch::Branch(0)],
            ..Controls::default()
        };
        let mut history = History {
            sample: Sample::of_frames(800),
            ..History::controlled(1, controls)
        };
        for number in 1..=frames {
            history.set_controls(&[number / 1000 % 2 == 0], &[]);
            history
                .push(&[(number - usize::from(number % 10 == 0)) as f64])
                .unwrap();
        }
        history
    }

    #[test]
    fn a_sample_is_bounded_and_even_and_each_frame_keeps_its_number_and_its_switches() {
        for frames in [500, 889, 5000, 100_003] {
            let history = sampled(frames);
            assert!(history.frames() <= 800 && history.frames() > 780.min(frames * 8 / 10));
            assert_eq!(
                history.frames() + history.stale_frames() + history.unsampled_frames(),
                frames
            );
            let numbers: Vec<usize> = history.column(0).map(|reading| reading as usize).collect();
            assert!(numbers[0] == 1 && numbers[numbers.len() - 1] + 1 >= frames);
            assert!(
                numbers
                    .windows(2)
                    .all(|pair| pair[1] - pair[0] < frames / 15)
            );
            for (frame, &number) in numbers.iter().enumerate() {
                assert_eq!(history.number(frame), number);
                let latest = history
                    .changes
                    .iter()
                    .rfind(|change| change.0 <= frame)
                    .unwrap();
                assert_eq!(latest.1.closed, [number / 1000 % 2 == 0]);
            }
        }
    }
}
