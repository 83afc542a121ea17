//! Joining the checks.

use std::sync::Arc;

use meterwatch_frame::{Binding, Frame, Header, HeldReadings, Loss, Problem, ProblemKind, Shape};
use meterwatch_grid::{Case, Named};
use meterwatch_metering::ControlTable;
use meterwatch_model::{ModelError, Places};
use meterwatch_words::{InputError, Warn, WarningKind};
use serde::{Deserialize, Serialize};

use crate::clock::Clock;
use crate::flaws::{FlawLog, Flaws};
use crate::seen::{Duplicates, Seen, Trust};
use crate::switchyard::{SavedControls, Switchyard};

/// How a gate judges.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rules {
    /// A bad cell or row is an error.
    pub is_strict: bool,
    /// The user's own seconds between frames, which then stand whatever the stamps show.
    pub interval: Option<f64>,
    /// There is a checkpoint, so even frames with no time may have been seen.
    pub is_lasting: bool,
    /// Stamps that are bare numbers never start again.
    pub do_numbers_rise: bool,
    /// The feed reports by exception, and its readings are held.
    pub is_held: bool,
}

/// What a new frame brings, beside its readings.
#[derive(Debug, Clone, Copy)]
pub struct Admission {
    /// Whether its controls have changed the network. [`Switchyard::moves`] says how.
    pub has_moved: bool,
    /// The seconds between frames, if it has shown those for the first time, or anew.
    pub interval: Option<f64>,
}

/// All that a gate remembers. Users' checkpoints hold its fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedGate {
    flaws: Flaws,
    last_stamp: String,
    clock: Clock,
    seen: Seen,
    controls: SavedControls,
    /// The readings that stand in a feed which reports by exception.
    pub held: Option<HeldReadings>,
}

impl SavedGate {
    /// The seconds between frames, if they were known.
    pub fn interval(&self) -> Option<f64> {
        self.clock.cadence.interval()
    }

    /// The controls of this case that it knows of, which a gate must follow to go on from it.
    pub fn controls(&self, case: &Case) -> Vec<Named> {
        let SavedControls { breakers, settings } = &self.controls;
        let mut known = Vec::new();
        if !breakers.is_empty() {
            let saved = case.find_switches(|identity| breakers.contains_key(identity));
            known.extend(saved.map(Named::Status));
        }
        if !settings.is_empty() {
            known.extend(
                case.find_settings(|identity| settings.contains_key(identity))
                    .map(Named::Setting),
            );
        }
        known
    }
}

/// Checks the frames of one stream after another, in their order.
pub struct Gate {
    rules: Rules,
    log: FlawLog,
    last_stamp: String,
    clock: Clock,
    duplicates: Duplicates,
    switchyard: Switchyard,
    held: Option<HeldReadings>,
    /// One in a wide table, and one for each meter in a long one.
    rows_per_scan: u64,
    /// Since the last frame.
    skipped_rows: u64,
    losses: Vec<Loss>,
    has_told_of_sentinel: bool,
}

impl Gate {
    /// For frames whose controls are those of this table.
    pub fn new(controls: Arc<ControlTable>, rules: Rules) -> Self {
        let mut log = FlawLog::default();
        log.is_strict = rules.is_strict;
        let mut gate = Self {
            rules,
            log,
            last_stamp: String::new(),
            clock: Clock::default(),
            duplicates: Duplicates::default(),
            switchyard: Switchyard::new(controls),
            held: None,
            rows_per_scan: 1,
            skipped_rows: 0,
            losses: Vec::new(),
            has_told_of_sentinel: false,
        };
        gate.go_on_from(Clock::default(), Seen::default());
        gate
    }

    fn go_on_from(&mut self, clock: Clock, seen: Seen) {
        let Rules {
            interval,
            is_lasting,
            do_numbers_rise,
            is_held,
            ..
        } = self.rules;
        self.clock = clock;
        if let Some(interval) = interval {
            self.clock.cadence.give(interval);
        }
        self.duplicates = Duplicates::new(
            seen,
            Trust {
                is_lasting,
                do_numbers_rise,
                is_held,
            },
        );
    }

    /// All that is needed to go on later.
    pub fn save(&self) -> SavedGate {
        SavedGate {
            flaws: self.log.flaws,
            last_stamp: self.last_stamp.clone(),
            clock: self.clock.clone(),
            seen: self.duplicates.seen.clone(),
            controls: self.switchyard.save(),
            held: self.held.clone(),
        }
    }

    /// Turns a new gate into the one that saved this, before its first stream.
    ///
    /// # Errors
    ///
    /// If what was saved is impossible.
    pub fn restore(&mut self, mut saved: SavedGate, places: &Places) -> Result<(), ModelError> {
        if !saved.clock.cadence.is_valid() {
            return Err(ModelError::Invalid("its interval is impossible".into()));
        }
        let has_same_settings = saved.controls.settings.len() == self.switchyard.values().len();
        saved
            .seen
            .restore(places, has_same_settings, &saved.last_stamp)?;
        self.log.flaws = saved.flaws;
        self.last_stamp = saved.last_stamp;
        self.switchyard.restore(&saved.controls);
        self.held = saved.held.filter(|_| self.rules.is_held);
        self.go_on_from(saved.clock, saved.seen);
        Ok(())
    }

    /// Puts controls back as the case has them, where an edit of the case is the latest word on them. In a long
    /// table a report stands until the next, and a case may well be older than that.
    pub fn follow_case(&mut self, header: &Header, moved: &[Named]) {
        if header.shape != Shape::Long {
            self.switchyard.reset(moved);
        }
    }

    /// One that goes on with the same stream under another model, whose meters are in these places. It must be
    /// told of the stream's [columns](Gate::change_columns).
    ///
    /// # Errors
    ///
    /// If the places are not of this one's meters.
    pub fn carried_over(
        &self,
        controls: Arc<ControlTable>,
        places: &Places,
    ) -> Result<Self, ModelError> {
        let mut gate = Self::new(controls, self.rules);
        gate.restore(self.save(), places)?;
        gate.duplicates.go_on_from(&self.duplicates);
        Ok(Self {
            log: self.log.clone(),
            rows_per_scan: self.rows_per_scan,
            losses: self.losses.clone(),
            has_told_of_sentinel: self.has_told_of_sentinel,
            ..gate
        })
    }

    /// Begins a stream that brings this many meters.
    pub fn begin_stream(&mut self, header: &Header, binding: &Binding, meters: usize) {
        self.duplicates.begin_stream();
        self.clock.cadence.begin_stream();
        self.rows_per_scan = if header.shape == Shape::Long {
            meters.max(1) as u64
        } else {
            1
        };
        self.skipped_rows = 0;
        self.change_columns(header, binding);
    }

    /// Goes on with the same stream, in other columns.
    pub fn change_columns(&mut self, header: &Header, binding: &Binding) {
        self.log.begin_stream(header);
        self.switchyard.note_columns(binding);
        self.duplicates
            .note_columns(header, binding, self.switchyard.values().len());
    }

    /// Takes the next frame, with the flaws in it and before it. Gives `None` if it has been seen.
    ///
    /// # Errors
    ///
    /// If it is strict, and there is a bad cell or row.
    pub fn admit(
        &mut self,
        frame: Frame<'_>,
        problems: &[Problem],
        warn: Warn<'_>,
    ) -> Result<Option<Admission>, InputError> {
        let are_rows_new = self.duplicates.has_new();
        if !self.duplicates.is_seen(frame, &self.log, warn) {
            let admission = self.enter(frame, problems, warn)?;
            self.duplicates.remember(frame);
            return Ok(Some(admission));
        }
        self.clock.cadence.pass_frame();
        let is_its_own = |problem: &&Problem| problem.kind == ProblemKind::GarbledCell;
        self.take_problems(
            problems.iter().filter(|it| !is_its_own(it)),
            are_rows_new,
            warn,
        )?;
        Ok(None)
    }

    /// The same for a frame that counts even if it has been seen, as those of a history do.
    ///
    /// # Errors
    ///
    /// Those of [`Gate::admit`].
    pub fn enter(
        &mut self,
        frame: Frame<'_>,
        problems: &[Problem],
        warn: Warn<'_>,
    ) -> Result<Admission, InputError> {
        self.take_problems(problems, true, warn)?;
        self.skipped_rows = 0;
        let has_moved = self.switchyard.take(frame, &mut self.log, warn)?;
        let tick = self
            .clock
            .take(frame.moment(), |scans| self.losses.push(Loss::Hole(scans)));
        if let Some(stamp) = frame.stamp() {
            if let Some(how) = tick.disorder {
                let place = self.log.place(frame.line);
                self.log.note_disorder(
                    || format!("{place}: the time {stamp} {how} {}", self.last_stamp),
                    warn,
                );
            }
            stamp.clone_into(&mut self.last_stamp);
        }
        Ok(Admission {
            has_moved,
            interval: tick.interval,
        })
    }

    /// Takes the flaws after a batch's last frame, and the readings that stand then.
    ///
    /// # Errors
    ///
    /// Those of [`Gate::admit`].
    pub fn end_batch(
        &mut self,
        problems: &[Problem],
        held: Option<HeldReadings>,
        warn: Warn<'_>,
    ) -> Result<(), InputError> {
        if held.is_some() && self.duplicates.has_new() {
            self.held = held;
        }
        self.take_problems(problems, !self.duplicates.is_catching_up(), warn)
    }

    /// Bad rows count only if they `are_new`, and not those of an earlier stream again.
    fn take_problems<'a>(
        &mut self,
        problems: impl IntoIterator<Item = &'a Problem>,
        are_new: bool,
        warn: Warn<'_>,
    ) -> Result<(), InputError> {
        for problem in problems {
            match problem.kind {
                ProblemKind::SkippedRow
                | ProblemKind::Total
                | ProblemKind::GarbledCell
                | ProblemKind::Discarded(_)
                    if !are_new =>
                {
                    continue;
                }
                ProblemKind::SkippedRow => self.skip_row(),
                ProblemKind::Discarded(readings) => self.losses.push(Loss::Discarded(readings)),
                ProblemKind::LateColumn => {
                    self.losses.push(Loss::Column(problem.message.text.clone()))
                }
                _ => {}
            }
            self.log.take(problem, warn)?;
        }
        Ok(())
    }

    /// In a long table, fewer than a scan's rows show as missing readings.
    fn skip_row(&mut self) {
        self.skipped_rows += 1;
        if self.skipped_rows.is_multiple_of(self.rows_per_scan) {
            self.clock.cadence.skip_scan();
            self.losses.push(Loss::SkippedScans(1));
        }
    }

    /// Counts those of a frame's `unusable` readings that are numbers, and so are too large. `tag` gives
    /// a meter's.
    ///
    /// It stands apart because a monitor gets that list from its estimate, and looking for it beforehand
    /// would cost another pass over every frame.
    ///
    /// # Errors
    ///
    /// If it is strict, and there is one.
    pub fn check_sizes(
        &mut self,
        frame: Frame<'_>,
        unusable: impl Iterator<Item = usize>,
        tag: impl Fn(usize) -> String,
        warn: Warn<'_>,
    ) -> Result<(), InputError> {
        for meter in unusable.filter(|&meter| !frame.readings[meter].is_nan()) {
            let place = self.log.place(frame.line);
            let cause = format!(
                "{place} ({}): {:e} is too large to be a reading",
                tag(meter),
                frame.readings[meter]
            );
            self.log
                .note(ProblemKind::GarbledCell, cause.into(), warn)?;
        }
        Ok(())
    }

    /// Tells of a number such as 32767 that was taken for no reading, if it is the first.
    pub fn note_sentinel(&mut self, frame: Frame<'_>, tag: &str, value: f64, warn: Warn<'_>) {
        if !std::mem::replace(&mut self.has_told_of_sentinel, true) {
            let place = self.log.place(frame.line);
            let message = format!(
                "{place} ({tag}): {value} stands for no reading, so it and its kin count as missing"
            );
            warn(self.log.warning(WarningKind::Sentinel, message));
        }
    }

    /// Ends a stream, whose last steps may still turn out to be holes.
    pub fn end_stream(&mut self, warn: Warn<'_>) {
        self.clock
            .cadence
            .end_stream(|scans| self.losses.push(Loss::Hole(scans)));
        self.duplicates.finish(&self.log, warn);
    }

    /// What has been lost since this was last asked. A column among it is any that came late.
    #[inline]
    pub fn losses(&mut self) -> impl Iterator<Item = Loss> {
        std::mem::take(&mut self.losses).into_iter()
    }

    /// The seconds between frames: as given, as saved, or as the stamps have borne out.
    pub fn interval(&self) -> Option<f64> {
        self.clock.cadence.interval()
    }

    /// The same, or else a first guess from however few stamps.
    pub fn likely_interval(&self) -> Option<f64> {
        self.interval().or_else(|| self.clock.cadence.shown())
    }

    /// Takes the interval that a feed has told or shown before its first frame, unless one is known.
    pub fn expect_interval(&mut self, interval: Option<f64>) {
        self.clock.cadence.expect(interval);
    }

    /// How it judges.
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// The flaws so far, and the words for them.
    pub fn log(&self) -> &FlawLog {
        &self.log
    }

    /// How the controls stand.
    pub fn switchyard(&self) -> &Switchyard {
        &self.switchyard
    }

    /// The latest stamp that a frame had.
    pub fn last_stamp(&self) -> Option<&str> {
        Some(self.last_stamp.as_str()).filter(|stamp| !stamp.is_empty())
    }

    /// The readings that stand in a feed which reports by exception.
    pub fn held(&self) -> Option<&HeldReadings> {
        self.held.as_ref()
    }
}
