//! A table whose readings each have a time of their own, as a stream of frames.

use std::collections::VecDeque;

use super::Role;
use super::entries::Entries;
use super::intake::Intake;
use super::parser::Parser;
use super::plan::Sample;
use super::reports::Reports;
use super::rows::Rows;
use super::survey::Survey;
use super::wide::stated_units;
use crate::number::is_missing;
use crate::scans::{Gathered, Held, Report, Scan, Sieve, Thin, Thinness};
use crate::text::cell_text;
use crate::{Batch, InputError, ProblemKind};

/// A batch ends with this many flaws, so that a table of nothing else is still told of in time.
const MOST_PROBLEMS: usize = 1000;
/// Fewer rows than this cannot show that a wide table's meters take turns.
const LEAST_SPARSE_ROWS: usize = 8;

/// Whether the table's readings must be gathered, or each of its rows is a frame.
pub(super) fn is_needed(rows: &Rows, sample: &Sample<'_>) -> Result<bool, InputError> {
    let plan = &rows.plan;
    let is_held = rows.table.lines.source.logging.hold.is_some();
    match plan.clocks.len() {
        0 if is_held => Err(rows.table.error("--hold needs a time column")),
        0 => Ok(false),
        1 => Ok(is_held || plan.tag.is_some() || do_meters_take_turns(rows, sample)),
        _ => Ok(true),
    }
}

/// Series that are joined by their times share no row, if their stamps scatter.
fn do_meters_take_turns(rows: &Rows, sample: &Sample<'_>) -> bool {
    if rows.table.lines.source.logging.is_typed {
        return false;
    }
    let plan = &rows.plan;
    let is_filled = |cell: &[u8]| !is_missing(&cell_text(cell));
    let mut turns = 0;
    for pair in sample.windows(2) {
        let meters = || (0..plan.numeric.len()).filter(|&at| plan.numeric[at]);
        let shares_one = meters().any(|at| pair.iter().all(|row| is_filled(&row[at])));
        let has_one = |row: usize| meters().any(|at| is_filled(&pair[row][at]));
        turns += usize::from(!shares_one && has_one(0) && has_one(1));
    }
    sample.len() >= LEAST_SPARSE_ROWS && 2 * turns > sample.len()
}

pub(super) struct Gatherer {
    pub(super) intake: Intake,
    parser: Option<Parser>,
    /// Made at the first read, when the roles show which reports count.
    sieve: Option<Sieve>,
    held: Option<Held>,
    thinness: Thinness,
    /// How the table has ended, if it has.
    ending: Option<Result<(), InputError>>,
}

impl Gatherer {
    pub(super) fn open(
        rows: Rows,
        sample: &Sample<'_>,
        expected: &[String],
        units: &[String],
    ) -> Result<Self, InputError> {
        let is_long = rows.plan.tag.is_some();
        let mut stated = Vec::new();
        if !is_long {
            stated = stated_units(&rows.plan, units);
        }
        let mut entries = Entries::open(rows, sample)?;
        let survey = Survey::of(&mut entries, stated)?;
        if is_long && entries.rows.table.lines.is_live() {
            for name in expected {
                entries.learn(name)?;
            }
        }
        // A meter that has not changed since the restart is in no row.
        let held = entries.rows.table.lines.source.logging.held.clone();
        for reading in held
            .iter()
            .filter(|_| is_long)
            .flat_map(|held| &held.readings)
        {
            entries.learn(&reading.column)?;
        }
        Ok(Self {
            intake: Intake::new(entries, survey),
            parser: None,
            sieve: None,
            held: None,
            thinness: Thinness::default(),
            ending: None,
        })
    }

    pub(super) fn rows(&self) -> &Rows {
        &self.intake.reports.entries.rows
    }

    /// Each column's name.
    pub(super) fn names(&self) -> &[String] {
        self.intake.reports.entries.names()
    }

    pub(super) fn reports_mut(&mut self) -> &mut Reports {
        &mut self.intake.reports
    }

    pub(super) fn bind(&mut self, roles: &[Role], parser: Parser) {
        self.intake.reports.roles = roles.to_vec();
        self.intake.reports.flags = parser.flags;
        self.parser = Some(parser);
    }

    fn take_sieve(&mut self) -> Result<Sieve, InputError> {
        if let Some(sieve) = self.sieve.take() {
            return Ok(sieve);
        }
        // A start that failed is not tried again.
        self.ending.clone().transpose()?;
        let started = self.intake.start();
        let (sieve, held) = started.inspect_err(|error| self.ending = Some(Err(error.clone())))?;
        self.held = held;
        Ok(sieve)
    }

    pub(super) fn read(
        &mut self,
        batch: &mut Batch,
        values: &mut Vec<f64>,
        most: usize,
    ) -> Result<(), InputError> {
        let Some(parser) = self.parser.clone() else {
            let cause = "its meters have no roles: call `Stream::bind` before `Stream::read`";
            return Err(self.rows().table.error(cause));
        };
        let mut sieve = self.take_sieve()?;
        values.clear();
        while batch.frames() < most && batch.problems.len() < MOST_PROBLEMS {
            if !sieve.cutter.out.is_empty() {
                self.hand_on(&mut sieve.cutter.out, &parser, batch, values);
            } else if let Some((kind, message)) = self.intake.notes.pop_front() {
                batch.report(kind, message);
            } else if self.ending.is_some() || !self.advance(&mut sieve, batch.is_empty()) {
                break;
            }
        }
        self.sieve = Some(sieve);
        if let Some(held) = self.held.as_ref().filter(|_| batch.frames() > 0) {
            batch.held = held.snapshot(self.names());
        }
        match &self.ending {
            Some(ending) if batch.is_empty() => ending.clone(),
            _ => Ok(()),
        }
    }

    /// Reads one more entry for the sieve, or tells it that there is none. It says false if it would
    /// have to wait, and may not.
    fn advance(&mut self, sieve: &mut Sieve, may_wait: bool) -> bool {
        let mut has_read = self.intake.feed(sieve, false);
        if has_read == Ok(false) {
            // A row that is on its way may be a status of this scan.
            if !self.rows().table.lines.is_within_line() {
                sieve.pause();
            }
            if !sieve.cutter.out.is_empty() {
                return true;
            }
            if !may_wait {
                return false;
            }
            has_read = self.intake.feed(sieve, true);
        }
        if has_read != Ok(true) {
            sieve.finish();
            self.ending = Some(has_read.map(drop));
        }
        true
    }

    /// Adds one frame or one flaw to the batch.
    fn hand_on(
        &mut self,
        out: &mut VecDeque<Gathered>,
        parser: &Parser,
        batch: &mut Batch,
        values: &mut Vec<f64>,
    ) {
        if let (Some(Gathered::Scan(scan)), Some(held)) = (out.front_mut(), &mut self.held)
            && held.take_missed(scan)
        {
            let empty = Scan {
                line: scan.line,
                ..Scan::default()
            };
            return self.add_frame(&empty, parser, batch, values);
        }
        if let (Some(Gathered::Astray(report, _)), Some(held)) = (out.front(), &mut self.held) {
            held.release(report.column);
        }
        let name = |report: &Report| &self.names()[report.column];
        let cause = match out.pop_front() {
            None => return,
            Some(Gathered::Scan(scan)) => {
                if let Err(refusal) = self.take_scan(&scan, batch) {
                    out.clear();
                    self.ending = Some(Err(refusal));
                }
                return self.add_frame(&scan, parser, batch, values);
            }
            Some(Gathered::Astray(report, usual)) => format!(
                "line {}: {} is stamped {}, but the other meters are at {usual}, so it is late or \
                 its clock is wrong",
                report.line,
                name(&report),
                report.stamp
            ),
            Some(Gathered::Second(report)) => format!(
                "line {}: {} has another reading already in the scan of {}",
                report.line,
                name(&report),
                report.stamp
            ),
        };
        batch.report(ProblemKind::SkippedRow, cause);
    }

    /// It refuses a feed of changes that has no hold.
    fn take_scan(&mut self, scan: &Scan, batch: &mut Batch) -> Result<(), InputError> {
        if scan.discarded > 0 {
            let remark = format!(
                "line {}: a meter reports more than once in a scan, and only its last reading is \
                 checked; give a shorter --interval",
                scan.line
            );
            batch.report(ProblemKind::Discarded(scan.discarded), remark);
        }
        if let Some(held) = &mut self.held {
            held.take(scan);
            return Ok(());
        }
        let Some(thin) = self.thinness.take(scan) else {
            return Ok(());
        };
        let cause = format!(
            "line {}: scan after scan has only a few of the meters. If the feed reports only \
             changes, give --hold; if a scan's stamps differ, give --interval; and a pipe must be \
             in time order",
            scan.line
        );
        if thin == Thin::Changes {
            return Err(self.rows().table.error(cause));
        }
        self.intake.remark(cause);
        Ok(())
    }

    fn add_frame(&self, scan: &Scan, parser: &Parser, batch: &mut Batch, values: &mut Vec<f64>) {
        let roles = &self.intake.reports.roles;
        let start = values.len();
        parser.resize(batch.frames() + 1, batch, values);
        let frame = &mut values[start..];
        let standing = self.held.iter().flat_map(Held::standing);
        let standing = standing.map(|(column, value, _)| (column, value));
        for (column, value) in standing.chain(scan.readings.iter().copied()) {
            parser.store(roles[column], value, batch, frame, String::new);
        }
        // A gap leaves a control as it stands.
        for report in scan.controls.iter().filter(|report| !report.value.is_nan()) {
            let name = &self.names()[report.column];
            let place = || format!("line {} ({name})", report.line);
            parser.store(roles[report.column], report.value, batch, frame, place);
        }
        batch.times.push_str(&scan.stamp);
        batch.end_frame(scan.line);
    }
}
