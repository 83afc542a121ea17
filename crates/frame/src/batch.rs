//! Consecutive frames, with what was wrong with them.

use std::ops::Range;
use std::sync::Arc;

use meterwatch_words::Message;

use crate::{Binding, Control, Frame, HeldReadings, Moment, Problem, ProblemKind, Role, Time};

/// The part of reading that needs no access to the feed, so that threads can share it out.
pub trait Unparsed: Send + Sync {
    /// Adds the frame that a row's text stands for, or else its flaw.
    fn parse(&self, line: u64, row: &[u8], batch: &mut Batch);
}

/// All that one frame has, but for its readings.
#[derive(Debug, Clone, Default)]
struct Entry {
    line: u64,
    stamp: Range<usize>,
    moment: Option<Moment>,
    controls: Range<usize>,
}

/// Consecutive frames. Reuse one, and reading allocates nothing.
pub struct Batch {
    binding: Arc<Binding>,
    /// Frame after frame. Any beyond the last frame's are stale, and are kept to be overwritten.
    readings: Vec<f64>,
    entries: Vec<Entry>,
    stamps: String,
    controls: Vec<Control>,
    problems: Vec<Problem>,
    /// Rows that are not parsed yet, each with its line.
    text: Vec<u8>,
    rows: Vec<(u64, Range<usize>)>,
    parser: Option<Arc<dyn Unparsed>>,
    /// In a feed of changes, the readings that stand after the last frame.
    pub held: Option<HeldReadings>,
}

/// Taking frames out.
impl Batch {
    /// An empty one, for a feed whose columns are bound in this way.
    pub fn new(binding: Arc<Binding>) -> Self {
        Self {
            binding,
            readings: Vec::new(),
            entries: Vec::new(),
            stamps: String::new(),
            controls: Vec::new(),
            problems: Vec::new(),
            text: Vec::new(),
            rows: Vec::new(),
            parser: None,
            held: None,
        }
    }

    /// What the feed's columns are for.
    pub fn binding(&self) -> &Arc<Binding> {
        &self.binding
    }

    /// Forgets every frame and flaw.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.stamps.clear();
        self.controls.clear();
        self.problems.clear();
        self.text.clear();
        self.rows.clear();
        self.held = None;
    }

    /// Finishes what a read began. Call it before looking at the frames.
    pub fn parse(&mut self) {
        if let Some(parser) = self.parser.take() {
            let text = std::mem::take(&mut self.text);
            let mut rows = std::mem::take(&mut self.rows);
            for (line, range) in rows.drain(..) {
                parser.parse(line, &text[range], self);
            }
            (self.text, self.rows) = (text, rows);
        }
        self.readings.truncate(self.frames() * self.binding.width);
    }

    /// The number of frames.
    pub fn frames(&self) -> usize {
        self.entries.len()
    }

    /// Whether it has no frame, no row to parse and no flaw.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.rows.is_empty() && self.problems.is_empty()
    }

    /// One of the frames, counting from 0.
    pub fn frame(&self, at: usize) -> Frame<'_> {
        let width = self.binding.width;
        self.frame_with(at, &self.readings[at * width..][..width])
    }

    /// The same with other readings, such as its own in the model's units.
    #[inline]
    pub fn frame_with<'a>(&'a self, at: usize, readings: &'a [f64]) -> Frame<'a> {
        let entry = &self.entries[at];
        let stamp = &self.stamps[entry.stamp.clone()];
        Frame {
            line: entry.line,
            time: (!stamp.is_empty()).then_some(Time {
                stamp,
                moment: entry.moment,
            }),
            readings,
            controls: &self.controls[entry.controls.clone()],
        }
    }

    /// Gives a batch whose readings have been taken out another binding, and its controls the numbers that they
    /// have there, if any.
    pub fn rebind(&mut self, binding: Arc<Binding>, now: impl Fn(Control) -> Option<Control>) {
        let earlier = std::mem::take(&mut self.controls);
        for entry in &mut self.entries {
            let start = self.controls.len();
            self.controls.extend(
                earlier[entry.controls.clone()]
                    .iter()
                    .copied()
                    .filter_map(&now),
            );
            entry.controls = start..self.controls.len();
        }
        self.binding = binding;
    }

    /// Whether it tells of a column that has come late, which the next batch may be bound to.
    pub fn has_late_column(&self) -> bool {
        self.problems
            .iter()
            .any(|problem| problem.kind == ProblemKind::LateColumn)
    }

    /// All the readings, frame after frame, to be converted or swapped for another buffer.
    pub fn readings_mut(&mut self) -> &mut Vec<f64> {
        &mut self.readings
    }

    /// The flaws, in the stream's order.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// Those in a frame, and between it and the one before. One past the last frame has those at the
    /// end.
    #[inline]
    pub fn problems_at(&self, at: usize) -> &[Problem] {
        let rest = &self.problems[self.problems.partition_point(|it| it.frame < at)..];
        &rest[..rest.partition_point(|it| it.frame == at)]
    }
}

/// Putting frames in.
impl Batch {
    /// Adds a flaw, which lies in the next frame or comes before it.
    pub fn report(&mut self, kind: ProblemKind, message: impl Into<Message>) {
        self.problems.push(Problem {
            kind,
            frame: self.frames(),
            message: message.into(),
        });
    }

    /// Adds a frame from a number for each column, with NaN for none.
    pub fn push_row(&mut self, number: u64, time: Option<Time<'_>>, row: &[f64]) {
        self.begin_frame();
        for (column, &value) in row.iter().enumerate() {
            match self.binding.roles[column] {
                Role::Reading(_) if self.binding.missing.has(value) => {}
                role @ Role::Reading(_) => self.put(role, value),
                _ if self.binding.missing.has_control(value) => {}
                Role::Status(_) if !value.is_nan() && ![0.0, 1.0, 2.0].contains(&value) => {
                    let cause =
                        format!("row {number}, column {}: {value} is not 1 or 0", column + 1);
                    self.report(ProblemKind::GarbledCell, cause);
                }
                role => self.put(role, value),
            }
        }
        self.end_frame(number, time);
    }

    /// Begins a frame that has only gaps.
    pub fn begin_frame(&mut self) {
        let start = self.frames() * self.binding.width;
        self.readings.truncate(start);
        self.readings.resize(start + self.binding.width, f64::NAN);
    }

    /// The readings of the frame that has been begun.
    #[inline]
    pub fn open_readings(&mut self) -> &mut [f64] {
        let start = self.frames() * self.binding.width;
        &mut self.readings[start..]
    }

    /// Puts a value in that frame. A status must be 0, 1 or 2, and NaN leaves a control as it stands.
    #[inline]
    pub fn put(&mut self, role: Role, value: f64) {
        match role {
            Role::Reading(place) => self.open_readings()[place] = value,
            Role::Ignore => {}
            _ if value.is_nan() => {}
            Role::Status(switch) => self.controls.push(Control::Status {
                switch,
                code: value as u8,
            }),
            Role::Setting(setting) => self.controls.push(Control::Setting { setting, value }),
        }
    }

    /// Ends that frame, or the next of those that [`Batch::room`] was taken for.
    pub fn end_frame(&mut self, line: u64, time: Option<Time<'_>>) {
        let start = self.stamps.len();
        self.stamps.extend(time.map(|time| time.stamp));
        self.entries.push(Entry {
            line,
            stamp: start..self.stamps.len(),
            moment: time.and_then(|time| time.moment),
            controls: self.first_open_control()..self.controls.len(),
        });
    }

    /// Gives up the frame that has been begun, with the flaws of its cells.
    pub fn drop_frame(&mut self) {
        self.controls.truncate(self.first_open_control());
        let frames = self.frames();
        let is_its_own =
            |it: &mut Problem| it.frame == frames && it.kind == ProblemKind::GarbledCell;
        while self.problems.pop_if(is_its_own).is_some() {}
    }

    fn first_open_control(&self) -> usize {
        self.entries.last().map_or(0, |entry| entry.controls.end)
    }

    /// Room for the readings of this many more frames, all of which must be overwritten. That is
    /// quicker than beginning each.
    pub fn room(&mut self, frames: usize) -> &mut [f64] {
        let width = self.binding.width;
        self.readings.resize((self.frames() + frames) * width, 0.0);
        self.open_readings()
    }

    /// Where the text of rows goes, for [`Batch::defer`].
    pub fn text_mut(&mut self) -> &mut Vec<u8> {
        &mut self.text
    }

    /// Has its rows parsed for another binding. It must have no frame yet.
    pub fn reassign(&mut self, binding: Arc<Binding>, parser: Arc<dyn Unparsed>) {
        (self.binding, self.parser) = (binding, Some(parser));
    }

    /// Leaves the text from `start` on as a row, which [`Batch::parse`] will give to `parser`. All the
    /// rows of a batch have the first one's parser.
    pub fn defer(&mut self, line: u64, start: usize, parser: &Arc<dyn Unparsed>) {
        self.parser.get_or_insert_with(|| parser.clone());
        self.rows.push((line, start..self.text.len()));
    }
}
