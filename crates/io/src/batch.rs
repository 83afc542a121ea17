//! Frames on their way from a stream, with what was wrong with them.

use std::ops::Range;
use std::sync::Arc;

use crate::HeldReadings;
use crate::stream::Binding;

/// What kind of flaw a stream has at one place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// A cell that cannot be read, and counts as missing.
    GarbledCell,
    /// A row that cannot be lined up with the header, and is skipped.
    SkippedRow,
    /// A row that sums up the others. It is skipped, and no scan is lost.
    Total,
    /// No flaw, but something about how the stream is read that its user should know.
    Remark,
    /// A column that the stream did not begin with, and that is passed over. The message is its name.
    LateColumn,
    /// This many readings were replaced by later ones of the same scan.
    Discarded(u64),
}

/// A flaw that a stream survives.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// Its kind.
    pub kind: ProblemKind,
    /// The frame of the batch that it lies in or comes before.
    pub frame: usize,
    /// Its place and cause.
    pub message: String,
    /// The flag, if the cell is a status that reads 2. Some columns mean "closed" by that.
    pub flag_of_two: Option<usize>,
}

/// All but the readings of some consecutive frames. Reuse one, and reading allocates nothing.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    /// Rows that are not parsed yet, with their lines.
    pub(crate) text: Vec<u8>,
    pub(crate) rows: Vec<(u64, Range<usize>)>,
    /// What their cells are for, by the header that they stand under.
    pub(crate) binding: Option<Arc<Binding>>,
    /// Each frame's line, or row of an array, and where its time lies in `times`.
    pub(crate) frames: Vec<(u64, Range<usize>)>,
    pub(crate) times: String,
    pub(crate) flags: Vec<Option<bool>>,
    pub(crate) settings: Vec<f64>,
    pub(crate) problems: Vec<Problem>,
    pub(crate) held: Option<HeldReadings>,
}

impl Batch {
    /// Forgets every frame and flaw.
    pub fn clear(&mut self) {
        self.text.clear();
        self.rows.clear();
        self.frames.clear();
        self.times.clear();
        self.flags.clear();
        self.settings.clear();
        self.problems.clear();
        self.held = None;
    }

    /// Ends a frame, whose time is whatever was added to `times` since the last.
    pub(crate) fn end_frame(&mut self, line: u64) {
        self.frames.push((
            line,
            self.frames.last().map_or(0, |frame| frame.1.end)..self.times.len(),
        ));
    }

    /// Adds a frame that no [`Stream`](crate::Stream) read. All frames need the same number of flags.
    pub fn push(&mut self, line: u64, time: Option<&str>, flags: &[Option<bool>]) {
        self.times.push_str(time.unwrap_or(""));
        self.flags.extend(flags);
        self.end_frame(line);
    }

    /// Gives the frame that was pushed last its settings. All frames need the same number.
    pub fn push_settings(&mut self, settings: &[f64]) {
        self.settings.extend(settings);
    }

    /// Adds a flaw, which lies in the next frame or comes before it.
    pub fn report(&mut self, kind: ProblemKind, message: String) {
        self.problems.push(Problem {
            kind,
            frame: self.frames.len(),
            message,
            flag_of_two: None,
        });
    }

    /// Adds a garbled cell, which lies in the next frame. See [`Problem::flag_of_two`].
    pub fn report_cell(&mut self, message: String, flag_of_two: Option<usize>) {
        self.problems.push(Problem {
            kind: ProblemKind::GarbledCell,
            frame: self.frames.len(),
            message,
            flag_of_two,
        });
    }

    /// Puts a status in a flag of the frame that is being added: 1, 0, or NaN for none. Whether a 2
    /// means "closed" is for the caller to say, so it is a flaw at `place`.
    pub(crate) fn set_flag(
        &mut self,
        flags: usize,
        slot: usize,
        status: f64,
        place: impl FnOnce() -> String,
    ) {
        if status == 2.0 {
            return self.report_cell(format!("{}: '2' is not 1 or 0", place()), Some(slot));
        }
        let first = self.flags.len() - flags;
        self.flags[first + slot] = (!status.is_nan()).then_some(status == 1.0);
    }

    /// Whether it holds nothing to hand on.
    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.frames.is_empty() && self.problems.is_empty()
    }

    /// The number of frames.
    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    /// The line on which a frame starts, or its row in an array.
    pub fn line(&self, frame: usize) -> u64 {
        self.frames[frame].0
    }

    /// A frame's time as written, if it has one.
    pub fn time(&self, frame: usize) -> Option<&str> {
        Some(&self.times[self.frames[frame].1.clone()]).filter(|time| !time.is_empty())
    }

    /// A frame's switch positions.
    pub fn flags(&self, frame: usize) -> &[Option<bool>] {
        let width = self.flags.len() / self.frames.len();
        &self.flags[frame * width..][..width]
    }

    /// A frame's settings, with NaN for one that it does not give.
    pub fn settings(&self, frame: usize) -> &[f64] {
        let width = self.settings.len() / self.frames.len();
        &self.settings[frame * width..][..width]
    }

    /// In a feed of changes, the readings that stand after the last frame.
    pub fn take_held(&mut self) -> Option<HeldReadings> {
        self.held.take()
    }

    /// The flaws, in the stream's order.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }
}
