//! The one front door for readings. Bad cells, rows and times are counted in full, and warned of
//! sparingly.

use std::collections::BTreeMap;

use meterwatch_io::{Clock, Disorder, Past, ProblemKind};
use meterwatch_model::{LinearModel, Projector};
use serde::Serialize;

use crate::blueprint::ControlColumns;
use crate::breakers::Breakers;
use crate::error::{PipelineError, Result};
use crate::source::{Frames, Notice};
use crate::statuses::{Statuses, Two};
use crate::warning::{Warn, Warning, WarningKind};

/// After this many warnings of one kind, only the 10th, 100th and so on are given.
const FIRST_WARNINGS: u64 = 5;
/// A table that changes its header for every series could make remarks without end.
const MOST_REMARKS: u64 = 20;

// Keys of a checkpoint's notes, which must never change.
const BAD_CELLS: &str = "bad_cells";
const SKIPPED_ROWS: &str = "skipped_rows";
const DISORDERED_TIMES: &str = "disordered_times";
const STRAY_BYTES: &str = "stray_bytes";
const LOST_LINKS: &str = "lost_links";
const LAST_TIME: &str = "last_time";
const PAST_TIMES: &str = "past_times";
pub(crate) const STATUS_CODINGS: &str = "status_codings";

/// What to do about a status column that began with 1 or 0, and then reads 2.
pub(crate) const DOUBLE_POINT_REMEDY: &str = "if 2 is closed and 1 is open there, write 1 and 0 \
    instead, or closed and open, or begin the stream at a row where it reads 2";

/// How many flaws a stream has had, resumed parts included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Flaws {
    /// Cells that were garbled or too large, and counted as missing.
    pub bad_cells: u64,
    /// Rows that could not be lined up with the header, and phasor frames that could not be read.
    pub skipped_rows: u64,
    /// Times that repeated or ran backwards.
    pub disordered_times: u64,
    /// Bytes of a phasor stream that belonged to no frame.
    #[serde(skip_serializing_if = "is_zero")]
    pub stray_bytes: u64,
    /// How often the link to a device was lost, or fell silent.
    #[serde(skip_serializing_if = "is_zero")]
    pub lost_links: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Checks one stream's frames, in order: [`Gate::enter`] and [`Gate::count_unusable`] for each
/// frame, then [`Gate::end_batch`].
#[derive(Default)]
pub(crate) struct Gate {
    is_strict: bool,
    flaws: Flaws,
    remarks: u64,
    stray_runs: u64,
    discards: u64,
    has_told_of_sentinel: bool,
    clock: Clock,
    last_time: String,
    statuses: Statuses,
    /// For a stream in which any status may first appear at any time.
    pub(crate) breakers: Option<Breakers>,
    settings: Vec<f64>,
}

impl Gate {
    pub(crate) fn new(is_strict: bool, controls: &ControlColumns) -> Self {
        Self {
            is_strict,
            breakers: Breakers::new(controls),
            ..Self::default()
        }
    }

    pub(crate) fn is_strict(&self) -> bool {
        self.is_strict
    }

    /// Those of the frame that entered last.
    pub(crate) fn statuses(&self) -> &Statuses {
        &self.statuses
    }

    /// The names that the status columns would have in a wide table.
    pub(crate) fn status_columns(&self, controls: &ControlColumns) -> Vec<String> {
        match &self.breakers {
            Some(breakers) => breakers.columns(controls),
            None => controls.switch_names.clone(),
        }
    }

    /// Those of that frame, with NaN for one that keeps its value.
    pub(crate) fn settings(&self) -> &[f64] {
        &self.settings
    }

    pub(crate) fn flaws(&self) -> Flaws {
        self.flaws
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    /// The latest time that a frame had, as it was given.
    pub(crate) fn last_time(&self) -> Option<&str> {
        Some(self.last_time.as_str()).filter(|time| !time.is_empty())
    }

    /// Whether a checkpoint's notes have more of its times than the last.
    pub(crate) fn has_past(notes: &BTreeMap<String, String>) -> bool {
        notes.contains_key(PAST_TIMES)
    }

    /// Goes on from a checkpoint's notes.
    pub(crate) fn resume(&mut self, notes: &BTreeMap<String, String>) {
        let count = |key| notes.get(key).and_then(|text| text.parse().ok());
        self.flaws = Flaws {
            bad_cells: count(BAD_CELLS).unwrap_or(0),
            skipped_rows: count(SKIPPED_ROWS).unwrap_or(0),
            disordered_times: count(DISORDERED_TIMES).unwrap_or(0),
            stray_bytes: count(STRAY_BYTES).unwrap_or(0),
            lost_links: count(LOST_LINKS).unwrap_or(0),
        };
        if let Some(note) = notes.get(STATUS_CODINGS) {
            self.statuses = Statuses::from_note(note);
        }
        if let Some(time) = notes.get(LAST_TIME) {
            self.clock.observe(time);
            self.last_time.clone_from(time);
        }
        // Without this note, the last time is all that is known.
        if let Some(past) = notes.get(PAST_TIMES).and_then(|note| Past::parse(note)) {
            self.clock.set_past(past);
        }
    }

    pub(crate) fn write_notes(&self, notes: &mut BTreeMap<String, String>) {
        let counts = [
            (BAD_CELLS, self.flaws.bad_cells),
            (SKIPPED_ROWS, self.flaws.skipped_rows),
            (DISORDERED_TIMES, self.flaws.disordered_times),
            (STRAY_BYTES, self.flaws.stray_bytes),
            (LOST_LINKS, self.flaws.lost_links),
        ];
        for (key, count) in counts {
            notes.insert(key.into(), count.to_string());
        }
        notes.insert(LAST_TIME.into(), self.last_time.clone());
        notes.insert(PAST_TIMES.into(), self.clock.past().to_string());
        notes.insert(STATUS_CODINGS.into(), self.statuses.note());
    }

    /// Checks a frame before it is used. A strict gate refuses a bad cell or row here.
    pub(crate) fn enter(
        &mut self,
        frames: &Frames,
        at: usize,
        projector: &Projector,
        warn: Warn<'_>,
    ) -> Result<()> {
        self.take_notices(frames, at, warn);
        self.tell_of_sentinel(frames, at, projector.model(), warn);
        self.statuses.begin(frames.batch.flags(at));
        for problem in frames.problems(at) {
            match self.statuses.take_two(problem) {
                None => self.note_flaw(frames, problem.kind, &problem.message, warn)?,
                Some((switch, Two::FirstValue)) => warn(double_point(frames, switch)),
                Some((_, Two::Closed)) => {}
                Some((_, Two::Stray)) => {
                    let message = format!("{} ({DOUBLE_POINT_REMEDY})", problem.message);
                    self.note_flaw(frames, problem.kind, &message, warn)?;
                }
            }
        }
        if let Some(breakers) = &mut self.breakers {
            breakers.follow(&frames.layout.controls, self.statuses.positions_mut());
        }
        self.take_settings(frames, at, warn)?;
        if self.is_strict {
            let readings = frames.readings(at).values();
            let is_number = |&meter: &usize| !readings[meter].is_nan();
            if let Some(meter) = projector.unusable(readings).find(is_number) {
                let cause = too_large(frames, at, projector.model(), meter);
                return Err(PipelineError::input(&frames.layout.stream, cause));
            }
        }
        self.check_time(frames, at, warn);
        Ok(())
    }

    fn tell_of_sentinel(
        &mut self,
        frames: &Frames,
        at: usize,
        model: &LinearModel,
        warn: Warn<'_>,
    ) {
        if let Some(sentinel) = frames
            .sentinels
            .first()
            .filter(|sentinel| sentinel.frame == at)
            && !std::mem::replace(&mut self.has_told_of_sentinel, true)
        {
            let message = format!(
                "{}: {} ({}): {} stands for no reading, so it and its kin count as missing",
                frames.layout.stream,
                frames.place(at),
                model.meter_name(sentinel.meter),
                sentinel.value
            );
            warn(Warning::new(WarningKind::Sentinel, message));
        }
    }

    fn take_settings(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) -> Result<()> {
        let controls = &frames.layout.controls;
        self.settings.clear();
        for (setting, name) in controls.setting_names.iter().enumerate() {
            // A long table may lack one that an earlier part had.
            let cell = frames.batch.settings(at).get(setting).copied();
            let checked = controls.check_value(setting, cell.unwrap_or(f64::NAN));
            if let Err(cause) = &checked {
                let message = format!("{} ({name}): {cause}", frames.place(at));
                self.note_flaw(frames, ProblemKind::GarbledCell, &message, warn)?;
            }
            self.settings.push(checked.unwrap_or(f64::NAN));
        }
        Ok(())
    }

    /// Counts those of a frame's `unusable` readings that are numbers, and so are too large.
    ///
    /// It stands apart from [`Gate::enter`] because a monitor gets that list from its estimate, and
    /// looking for it beforehand would cost another pass over every frame.
    pub(crate) fn count_unusable(
        &mut self,
        frames: &Frames,
        at: usize,
        model: &LinearModel,
        unusable: impl Iterator<Item = usize>,
        warn: Warn<'_>,
    ) {
        for meter in unusable {
            if frames.readings(at).values()[meter].is_nan() {
                continue;
            }
            let cause = || too_large(frames, at, model, meter) + "; it counts as missing";
            count(
                &mut self.flaws.bad_cells,
                WarningKind::BadCell,
                frames,
                cause,
                warn,
            );
        }
    }

    /// Checks the rows that follow a batch's last frame.
    pub(crate) fn end_batch(&mut self, frames: &Frames, warn: Warn<'_>) -> Result<()> {
        self.take_flaws(frames, frames.count(), warn)
    }

    /// Takes what lies before a frame. With no model to check it by, this is all of [`Gate::enter`].
    pub(crate) fn take_flaws(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) -> Result<()> {
        self.take_notices(frames, at, warn);
        for problem in frames.problems(at) {
            self.note_flaw(frames, problem.kind, &problem.message, warn)?;
        }
        Ok(())
    }

    /// Takes what lies before a frame that is passed over. Its rows count only if they `are_new`.
    pub(crate) fn pass(
        &mut self,
        frames: &Frames,
        at: usize,
        are_new: bool,
        warn: Warn<'_>,
    ) -> Result<()> {
        self.take_notices(frames, at, warn);
        for problem in frames.problems(at) {
            match problem.kind {
                ProblemKind::SkippedRow | ProblemKind::Total if !are_new => {}
                ProblemKind::GarbledCell | ProblemKind::Discarded(_) => {}
                kind => self.note_flaw(frames, kind, &problem.message, warn)?,
            }
        }
        Ok(())
    }

    fn take_notices(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) {
        for notice in frames.notices(at) {
            let (kind, message) = match notice {
                Notice::StrayBytes(bytes, message) => {
                    self.flaws.stray_bytes = self.flaws.stray_bytes.saturating_add(*bytes);
                    let kind = WarningKind::StrayBytes;
                    count(&mut self.stray_runs, kind, frames, || message.clone(), warn);
                    continue;
                }
                Notice::LostLink(message) => {
                    self.flaws.lost_links = self.flaws.lost_links.saturating_add(1);
                    (WarningKind::Link, message)
                }
                Notice::Warning(kind, message) => (*kind, message),
            };
            let message = format!("{}: {message}", frames.layout.stream);
            warn(Warning::new(kind, message));
        }
    }

    fn note_flaw(
        &mut self,
        frames: &Frames,
        flaw: ProblemKind,
        message: &str,
        warn: Warn<'_>,
    ) -> Result<()> {
        match flaw {
            ProblemKind::Remark => {
                self.remark(frames, message, warn);
                return Ok(());
            }
            ProblemKind::LateColumn => {
                let remark = format!(
                    "{message} is passed over, since the stream did not begin with it; a long table \
                     may bring a meter late if --meters lists it"
                );
                self.remark(frames, &remark, warn);
                return Ok(());
            }
            ProblemKind::Discarded(_) => {
                let kind = WarningKind::SkippedRow;
                count(&mut self.discards, kind, frames, || message.into(), warn);
                return Ok(());
            }
            _ => {}
        }
        if self.is_strict {
            return Err(PipelineError::input(&frames.layout.stream, message));
        }
        let flaws = &mut self.flaws;
        let (total, kind, effect) = match flaw {
            ProblemKind::SkippedRow | ProblemKind::Total => (
                &mut flaws.skipped_rows,
                WarningKind::SkippedRow,
                "the row is skipped",
            ),
            _ => (
                &mut flaws.bad_cells,
                WarningKind::BadCell,
                "it counts as missing",
            ),
        };
        let cause = || format!("{message}; {effect}");
        count(total, kind, frames, cause, warn);
        Ok(())
    }

    fn remark(&mut self, frames: &Frames, remark: &str, warn: Warn<'_>) {
        self.remarks += 1;
        if self.remarks <= MOST_REMARKS {
            let message = format!("{}: {remark}", frames.layout.stream);
            warn(Warning::new(WarningKind::Layout, message));
        }
    }

    fn check_time(&mut self, frames: &Frames, at: usize, warn: Warn<'_>) {
        let Some(time) = frames.batch.time(at) else {
            return;
        };
        if let Some(disorder) = self.clock.observe(time) {
            let how = match disorder {
                Disorder::Repeats => "repeats",
                _ => "runs backwards from",
            };
            let cause = || {
                format!(
                    "{}: the time {time} {how} {}",
                    frames.place(at),
                    self.last_time
                )
            };
            let total = &mut self.flaws.disordered_times;
            count(total, WarningKind::DisorderedTime, frames, cause, warn);
        }
        time.clone_into(&mut self.last_time);
    }
}

fn double_point(frames: &Frames, switch: usize) -> Warning {
    let message = format!(
        "{}: {} begins with 2, so it is read as a double point: 2 is closed, and 1 is open",
        frames.layout.stream, frames.layout.controls.switch_names[switch]
    );
    Warning::new(WarningKind::DoublePoint, message)
}

fn too_large(frames: &Frames, at: usize, model: &LinearModel, meter: usize) -> String {
    let reading = frames.readings(at).values()[meter];
    format!(
        "{} ({}): {reading:e} is too large to be a reading",
        frames.place(at),
        model.meter_name(meter)
    )
}

/// Counts a flaw, and warns of it unless there have been many.
fn count(
    total: &mut u64,
    kind: WarningKind,
    frames: &Frames,
    cause: impl FnOnce() -> String,
    warn: Warn<'_>,
) {
    *total = total.saturating_add(1);
    let is_power_of_ten = *total == 10_u64.pow(total.ilog10());
    if *total > FIRST_WARNINGS && !is_power_of_ten {
        return;
    }
    let mut message = format!("{}: {}", frames.layout.stream, cause());
    if *total >= FIRST_WARNINGS {
        message += &format!(" ({total} so far; most from now on are only counted)");
    }
    warn(Warning::new(kind, message));
}
