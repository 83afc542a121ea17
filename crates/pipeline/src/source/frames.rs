//! Consecutive frames, on their way from a source's columns to a model's meters.

use std::sync::Arc;

use meterwatch_grid::Controls;
use meterwatch_io::{
    Batch, Missing, Parser, Problem, ProblemKind, Role, SMALLEST_SENTINEL, Stream, is_sentinel,
};
use meterwatch_model::simd::vectorised;
use meterwatch_model::{Block, Projector, Readings};
use meterwatch_words::counted;

use super::ammeters::Ammeters;
use crate::blueprint::ControlColumns;
use crate::error::{PipelineError, Result};
use crate::warning::WarningKind;

/// How a source's columns become a model's readings, switch positions and settings.
#[derive(Debug)]
pub(crate) struct Layout {
    /// What messages call the source.
    pub(crate) stream: String,
    /// One for each column.
    pub(crate) roles: Vec<Role>,
    pub(crate) meters: usize,
    /// The slots that the roles fill: one for each meter, and then the parts of sums.
    pub(crate) slots: usize,
    pub(crate) sums: Vec<Sum>,
    /// The columns whose cells are wanted in a unit, if they name one.
    pub(crate) units: Vec<(usize, &'static str)>,
    /// The slots whose headings have another unit than the model, each with its factor.
    pub(crate) conversions: Vec<(usize, f64)>,
    /// For pushed rows. A table's reader has its own.
    pub(crate) missing: Missing,
    /// Whether numbers such as 32767 stand for no reading.
    pub(crate) has_sentinels: bool,
    pub(crate) controls: ControlColumns,
    /// The meters whose scale is not 1, with that scale.
    pub(crate) scales: Vec<(usize, f64)>,
    pub(crate) constants: Vec<(usize, f64)>,
    pub(crate) ammeters: Ammeters,
}

impl Layout {
    /// One that takes each of a source's columns as it is.
    pub(crate) fn plain(stream: &str, columns: usize) -> Self {
        Self {
            stream: stream.into(),
            roles: (0..columns).map(Role::Value).collect(),
            meters: columns,
            slots: columns,
            sums: Vec::new(),
            units: Vec::new(),
            conversions: Vec::new(),
            missing: Missing::default(),
            has_sentinels: false,
            controls: ControlColumns::default(),
            scales: Vec::new(),
            constants: Vec::new(),
            ammeters: Ammeters::default(),
        }
    }

    /// The meter whose reading a slot is, or is part of.
    pub(crate) fn meter_of(&self, slot: usize) -> usize {
        let has_it = |sum: &&Sum| sum.terms.iter().any(|term| term.0 == slot);
        match self
            .sums
            .iter()
            .filter(|_| slot >= self.meters)
            .find(has_it)
        {
            Some(sum) => sum.meter,
            None => slot,
        }
    }

    /// Whether a row is already a frame's slots, with no control among them and no number to blank.
    pub(super) fn takes_rows_as_they_are(&self) -> bool {
        let is_in_place = |(at, &role): (usize, &Role)| role == Role::Value(at);
        self.roles.len() == self.slots
            && self.roles.iter().enumerate().all(is_in_place)
            && self.controls.controls == Controls::default()
            && self.missing == Missing::default()
    }
}

/// A meter that is made of several columns.
#[derive(Debug)]
pub(crate) struct Sum {
    pub(crate) meter: usize,
    /// Each slot with its sign.
    pub(crate) terms: Vec<(usize, f64)>,
}

/// What a source has to tell that costs no frame and no cell. Each has its message.
#[derive(Debug)]
pub(crate) enum Notice {
    StrayBytes(u64, String),
    LostLink(String),
    Warning(WarningKind, String),
}

/// A number that was taken for no reading.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sentinel {
    pub(crate) frame: usize,
    pub(crate) meter: usize,
    pub(crate) value: f64,
}

/// Some consecutive frames. A [`Source`](crate::Source) fills them, and a
/// [`Watch`](crate::Watch) takes them.
pub struct Frames {
    pub(crate) layout: Arc<Layout>,
    pub(crate) batch: Batch,
    pub(crate) block: Block,
    /// Each with the frame that it comes before.
    notices: Vec<(usize, Notice)>,
    /// In their order.
    pub(crate) sentinels: Vec<Sentinel>,
    /// Where there are sums, the slots of each frame. Else the block holds them.
    slots: Vec<f64>,
    /// Set by a table, whose rows are parsed later and perhaps on another thread.
    parser: Option<Arc<Parser>>,
    /// Whether their source overwrites the last values, which is quicker than clearing them.
    is_overwritten: bool,
    /// The number of rows that were pushed before these.
    rows_before: u64,
    /// Those of the row that is being pushed.
    positions: Vec<Option<bool>>,
    settings: Vec<f64>,
    pub(super) is_filled: bool,
    pub(super) progress: Option<f64>,
    /// Left by the watch that took these frames: the projector that will suit the next ones.
    pub(crate) lookahead: Option<Arc<Projector>>,
}

impl Frames {
    pub(crate) fn new(layout: Arc<Layout>) -> Self {
        Self {
            batch: Batch::default(),
            block: Block::new(layout.meters),
            layout,
            notices: Vec::new(),
            sentinels: Vec::new(),
            slots: Vec::new(),
            parser: None,
            is_overwritten: false,
            rows_before: 0,
            positions: Vec::new(),
            settings: Vec::new(),
            is_filled: false,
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
        let layout = &self.layout;
        let number = self.rows_before + self.batch.frames() as u64 + 1;
        if row.len() != layout.roles.len() {
            let cause = format!(
                "row {number}: it has {}, for {}",
                counted(row.len(), "value"),
                counted(layout.roles.len(), "column")
            );
            return Err(PipelineError::input(&layout.stream, cause));
        }
        let readings = room(layout, &mut self.slots, &mut self.block);
        let start = readings.len();
        readings.resize(start + layout.slots, f64::NAN);
        self.positions.clear();
        self.positions
            .resize(layout.controls.switch_names.len(), None);
        self.settings.clear();
        self.settings
            .resize(layout.controls.setting_names.len(), f64::NAN);
        for (role, &value) in layout.roles.iter().zip(row) {
            match *role {
                Role::Value(_) if layout.missing.has(value) => {}
                Role::Value(slot) => readings[start + slot] = value,
                _ if layout.missing.has_control(value) => {}
                Role::Setting(setting) => self.settings[setting] = value,
                Role::Flag(switch) if value == 0.0 || value == 1.0 => {
                    self.positions[switch] = Some(value == 1.0);
                }
                Role::Flag(switch) if !value.is_nan() => {
                    let name = &layout.controls.switch_names[switch];
                    let message = format!("row {number} ({name}): {value} is not 1 or 0");
                    let flag_of_two = (value == 2.0).then_some(switch);
                    self.batch.report_cell(message, flag_of_two);
                }
                _ => {}
            }
        }
        self.batch.push(number, time, &self.positions);
        self.batch.push_settings(&self.settings);
        self.is_filled = true;
        Ok(())
    }

    /// Adds a flaw before the next frame. Even with no frame, the stream then goes on.
    pub(super) fn report(&mut self, kind: ProblemKind, message: String) {
        self.batch.report(kind, message);
        self.is_filled = true;
    }

    /// The same for a notice.
    pub(super) fn tell(&mut self, notice: Notice) {
        self.notices.push((self.count(), notice));
        self.is_filled = true;
    }

    /// Makes them a frame for each of `times`, and gives all their slots to be overwritten. This is for
    /// a layout that [takes rows as they are](Layout::takes_rows_as_they_are).
    pub(super) fn overwrite<'a>(
        &mut self,
        times: impl Iterator<Item = Option<&'a str>>,
    ) -> &mut [f64] {
        self.is_overwritten = true;
        for (time, number) in times.zip(self.rows_before + 1..) {
            self.batch.push(number, time, &[]);
            self.is_filled = true;
        }
        let readings = room(&self.layout, &mut self.slots, &mut self.block);
        readings.resize(self.batch.frames() * self.layout.slots, 0.0);
        readings
    }

    /// The share of a file that is done with these frames. A live feed has none.
    pub fn progress(&self) -> Option<f64> {
        self.progress
    }

    /// Makes room for the frames that follow `rows_before` pushed ones.
    pub(crate) fn reset(&mut self, rows_before: u64) {
        self.rows_before = rows_before;
        self.is_filled = false;
        self.batch.clear();
        self.notices.clear();
        if !self.is_overwritten {
            room(&self.layout, &mut self.slots, &mut self.block).clear();
        }
    }

    /// Takes about `most` rows of a table or an array, for [`Frames::convert`] to parse.
    pub(super) fn fill_from(
        &mut self,
        stream: &mut Stream,
        parser: &Arc<Parser>,
        most: usize,
    ) -> Result<()> {
        if self.parser.is_none() {
            self.parser = Some(parser.clone());
            self.is_overwritten = true;
        }
        let values = room(&self.layout, &mut self.slots, &mut self.block);
        self.is_filled = stream.read(&mut self.batch, values, most)?;
        Ok(())
    }

    /// Turns what was read into readings in the model's units. It needs no access to the source.
    pub(crate) fn convert(&mut self) {
        if let Some(parser) = &self.parser {
            let values = room(&self.layout, &mut self.slots, &mut self.block);
            parser.parse(&mut self.batch, values);
        }
        self.sentinels.clear();
        if self.layout.has_sentinels {
            self.blank_sentinels();
        }
        if !self.layout.conversions.is_empty() {
            let values = room(&self.layout, &mut self.slots, &mut self.block);
            for slots in values.chunks_mut(self.layout.slots) {
                for &(slot, factor) in &self.layout.conversions {
                    slots[slot] *= factor;
                }
            }
        }
        if !self.layout.sums.is_empty() {
            self.add_up();
        }
        let readings = self.block.readings_mut();
        for frame in readings.chunks_mut(self.layout.meters) {
            for &(meter, scale) in &self.layout.scales {
                frame[meter] *= scale;
            }
            for &(meter, value) in &self.layout.constants {
                frame[meter] = value;
            }
            self.layout.ammeters.blank_undirected(frame);
        }
    }

    fn blank_sentinels(&mut self) {
        /// Readings are searched this many at a time.
        const STRETCH: usize = 64;
        let layout = &self.layout;
        let values = room(layout, &mut self.slots, &mut self.block);
        for (stretch, start) in values.chunks_mut(STRETCH).zip((0..).step_by(STRETCH)) {
            // Unlike `any`, this has no branch.
            let has_large = vectorised(
                #[inline(always)]
                || {
                    stretch
                        .iter()
                        .fold(false, |has, x| has | (x.abs() >= SMALLEST_SENTINEL))
                },
            );
            for (value, at) in stretch.iter_mut().zip(start..).take_while(|_| has_large) {
                if is_sentinel(*value) {
                    self.sentinels.push(Sentinel {
                        frame: at / layout.slots,
                        meter: layout.meter_of(at % layout.slots),
                        value: *value,
                    });
                    *value = f64::NAN;
                }
            }
        }
    }

    /// A sum that lacks any of its parts is missing.
    fn add_up(&mut self) {
        let readings = self.block.readings_mut();
        readings.clear();
        for slots in self.slots.chunks(self.layout.slots) {
            let start = readings.len();
            readings.extend(&slots[..self.layout.meters]);
            for sum in &self.layout.sums {
                let terms = sum.terms.iter().map(|&(slot, sign)| sign * slots[slot]);
                readings[start + sum.meter] = terms.sum();
            }
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.batch.frames()
    }

    pub(crate) fn readings(&self, frame: usize) -> Readings<'_> {
        self.block.frame(frame)
    }

    /// The flaws in a frame, and between it and the one before. One past the last frame has those
    /// at the end.
    pub(crate) fn problems(&self, frame: usize) -> &[Problem] {
        let all = self.batch.problems();
        let start = all.partition_point(|problem| problem.frame < frame);
        let end = all.partition_point(|problem| problem.frame <= frame);
        &all[start..end]
    }

    /// The same for the notices.
    pub(crate) fn notices(&self, frame: usize) -> impl Iterator<Item = &Notice> {
        let start = self.notices.partition_point(|notice| notice.0 < frame);
        let own = self.notices[start..].iter();
        own.map_while(move |(place, notice)| (*place == frame).then_some(notice))
    }

    /// Such as `line 12`.
    pub(crate) fn place(&self, frame: usize) -> String {
        let noun = if self.parser.is_some() { "line" } else { "row" };
        format!("{noun} {}", self.batch.line(frame))
    }
}

/// Where a source's values go.
fn room<'a>(layout: &Layout, slots: &'a mut Vec<f64>, block: &'a mut Block) -> &'a mut Vec<f64> {
    if layout.sums.is_empty() {
        block.readings_mut()
    } else {
        slots
    }
}
