//! A table whose readings each have a time of their own, as a stream of frames.

use std::collections::VecDeque;

use super::entries::Entries;
use super::parser::Parser;
use super::reports::{Outcome, Reports};
use super::rows::Rows;
use super::survey::Survey;
use super::wide::stated_units;
use super::{Role, reverse};
use crate::number::is_missing;
use crate::scans::{
    Arrangement, Cutter, Gathered, Held, Report, Rhythm, Rule, Scan, Sieve, Thinness,
    drop_foreign_eras, sort,
};
use crate::text::cell_text;
use crate::time::Scale;
use crate::{Batch, InputError, LARGEST_FILE, ProblemKind};

/// The rhythm of a file that is in order is judged by this many reports, or scans if that is more.
const RHYTHM_REPORTS: usize = 50_000;
const RHYTHM_SCANS: usize = 4;
/// A batch ends with this many flaws, so that a table of nothing else is still told of in time.
const MOST_PROBLEMS: usize = 1000;
/// Fewer rows than this cannot show that a wide table's meters take turns.
const LEAST_SPARSE_ROWS: usize = 8;

/// Whether the table's readings must be gathered, or each of its rows is a frame.
pub(super) fn is_needed(rows: &mut Rows) -> Result<bool, InputError> {
    let plan = &rows.plan;
    let is_held = rows.table.lines.source.logging.hold.is_some();
    match plan.clocks.len() {
        0 if is_held => Err(rows.table.error("--hold needs a time column")),
        0 => Ok(false),
        1 => Ok(is_held || plan.tag.is_some() || do_meters_take_turns(rows)),
        _ => Ok(true),
    }
}

/// Series that are joined by their times share no row, if their stamps scatter.
fn do_meters_take_turns(rows: &mut Rows) -> bool {
    if rows.table.lines.source.logging.is_typed {
        return false;
    }
    let lines = rows.sample(false);
    let sample = rows.split(&lines);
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
    pub(super) reports: Reports,
    /// See [`Stream::interval`](super::Stream::interval).
    pub(super) interval: Option<f64>,
    arrangement: Arrangement,
    parser: Option<Parser>,
    /// Made at the first read, when the roles show which reports count.
    sieve: Option<Sieve>,
    held: Option<Held>,
    thinness: Thinness,
    /// What was read ahead: first the reports that were sorted, or else the outcomes that were not.
    sorted: std::vec::IntoIter<Report>,
    ahead: VecDeque<Outcome>,
    /// They are told after the scans that have ended.
    notes: VecDeque<(ProblemKind, String)>,
    /// How the table has ended, if it has.
    ending: Option<Result<(), InputError>>,
}

impl Gatherer {
    pub(super) fn open(
        rows: Rows,
        expected: &[String],
        units: &[String],
    ) -> Result<Self, InputError> {
        let is_long = rows.plan.tag.is_some();
        let mut stated = Vec::new();
        if !is_long {
            stated = stated_units(&rows.plan, units);
        }
        let mut entries = Entries::open(rows)?;
        let survey = Survey::of(&mut entries, stated)?;
        if is_long && entries.rows.table.lines.is_live() {
            for name in expected {
                entries.learn(name)?;
            }
        }
        let remark = survey.coding.remark();
        Ok(Self {
            interval: None,
            arrangement: survey.arrangement,
            reports: Reports::new(entries, survey),
            parser: None,
            sieve: None,
            held: None,
            thinness: Thinness::default(),
            sorted: Vec::new().into_iter(),
            ahead: VecDeque::new(),
            notes: Vec::from_iter(remark.map(|text| (ProblemKind::Remark, text))).into(),
            ending: None,
        })
    }

    pub(super) fn bind(&mut self, roles: &[Role], parser: Parser) {
        self.reports.roles = roles.to_vec();
        self.reports.flags = parser.flags;
        self.parser = Some(parser);
    }

    fn error(&self, cause: impl std::fmt::Display) -> InputError {
        self.reports.entries.rows.table.error(cause)
    }

    fn remark(&mut self, remark: String) {
        self.notes.push_back((ProblemKind::Remark, remark));
    }

    /// Reads ahead as far as is needed to put the reports in order, and to know their rhythm.
    fn start(&mut self) -> Result<Sieve, InputError> {
        let roles = self.reports.roles.iter();
        let meters = roles.filter(|role| matches!(role, Role::Value(_))).count();
        let is_live = self.reports.entries.rows.table.lines.is_live();
        let mut is_sorted = self.arrangement.is_sorted && !is_live;
        let wanted = if is_live {
            self.reports.items.len()
        } else {
            RHYTHM_REPORTS.max(RHYTHM_SCANS * self.reports.roles.len())
        };
        let mut reports = Vec::new();
        if self.arrangement.is_newest_first || !is_live && !is_sorted {
            is_sorted = self.read_whole(&mut reports)?;
        } else {
            while self.ahead.len() < wanted
                && let Ok(Some(outcome)) = self.reports.next(true)
            {
                self.ahead.push_back(outcome);
            }
        }
        let ahead = self
            .ahead
            .iter()
            .filter_map(|outcome| outcome.report.as_ref());
        let rhythm = Rhythm::of(reports.iter().chain(ahead));
        let (rule, hold) = self.choose_rule(rhythm)?;
        self.held = hold.map(Held::new);
        let hold = hold.unwrap_or(0.0);
        let mut cutter = Cutter::new(rule, is_sorted, hold);
        if is_sorted && self.has_times() {
            let interval = rhythm.interval.unwrap_or(0.0);
            cutter.out = drop_foreign_eras(&mut reports, interval, hold).into();
        }
        self.sorted = reports.into_iter();
        Ok(Sieve::new(cutter, meters))
    }

    /// Reads all the reports and sorts them. A table that is too large but roughly in order is left
    /// as it is, and then it says false.
    fn read_whole(&mut self, reports: &mut Vec<Report>) -> Result<bool, InputError> {
        let arrangement = self.arrangement;
        let mut note_bytes = 0;
        // An error comes again, after the reports.
        while let Ok(Some(outcome)) = self.reports.next(true) {
            reports.extend(outcome.report);
            note_bytes += outcome.flaw.as_ref().map_or(0, |flaw| flaw.1.len());
            self.notes.extend(outcome.flaw);
            let lines = &self.reports.entries.rows.table.lines;
            let bytes = lines.source.length.unwrap_or(0).max(lines.total);
            if bytes + (note_bytes as u64) <= LARGEST_FILE as u64 {
                continue;
            }
            if !arrangement.is_by_time || arrangement.is_newest_first {
                return Err(self.error(
                    "it is not in time order, and is too large to sort in memory; sort it by time",
                ));
            }
            if reports.len() >= RHYTHM_REPORTS.max(RHYTHM_SCANS * self.reports.roles.len())
                || note_bytes > LARGEST_FILE
            {
                return Ok(false);
            }
        }
        if arrangement.is_newest_first && arrangement.is_by_time {
            self.remark(reverse::REMARK.into());
        }
        let scale = self.reports.entries.stamps.scale();
        sort(reports, arrangement, scale).map_err(|second| {
            self.error(format!(
                "line {}: most meters have two readings for a time such as {}, and the rows are in \
                 no order that tells them apart; export times with their seconds and their zone",
                second.line, second.stamp
            ))
        })?;
        Ok(true)
    }

    /// Whether the stamps are in seconds, and are not bare numbers or labels.
    fn has_times(&self) -> bool {
        let scale = self.reports.entries.stamps.scale();
        scale.is_some_and(|scale| scale != Scale::Unknown)
    }

    /// Also gives the hold, in the stamps' unit.
    fn choose_rule(&mut self, mut rhythm: Rhythm) -> Result<(Rule, Option<f64>), InputError> {
        let entries = &self.reports.entries;
        let logging = &entries.rows.table.lines.source.logging;
        let (given, mut hold) = (logging.interval, logging.hold);
        rhythm.is_scattered &= entries.stamps.scale().is_some();
        if !self.has_times() {
            if let Some(hold) = &mut hold {
                let cause =
                    "--hold needs --interval, since the stamps are no dates or times of day";
                let scans = *hold / given.ok_or_else(|| self.error(cause))?;
                *hold = scans * rhythm.interval.unwrap_or(1.0);
            }
            return Ok((rhythm.rule(None, hold.is_some()), hold));
        }
        if given.is_none() && !rhythm.is_coarse && (rhythm.is_scattered || hold.is_some()) {
            self.interval = rhythm.interval;
        }
        if let Some(interval) = self.interval.filter(|_| rhythm.is_scattered) {
            self.remark(format!(
                "its stamps scatter, so its readings are gathered into scans about {} s apart; if \
                 that is wrong, give --interval",
                rounded(interval)
            ));
        }
        Ok((rhythm.rule(given, hold.is_some()), hold))
    }

    pub(super) fn read(
        &mut self,
        batch: &mut Batch,
        values: &mut Vec<f64>,
        most: usize,
    ) -> Result<(), InputError> {
        let Some(parser) = self.parser.clone() else {
            let cause = "its meters have no roles: call `Stream::bind` before `Stream::read`";
            return Err(self.error(cause));
        };
        let mut sieve = match (self.sieve.take(), &self.ending) {
            (Some(sieve), _) => sieve,
            (None, Some(ending)) => return ending.clone(),
            (None, None) => self
                .start()
                .inspect_err(|failure| self.ending = Some(Err(failure.clone())))?,
        };
        values.clear();
        while batch.frames() < most && batch.problems.len() < MOST_PROBLEMS {
            if !sieve.cutter.out.is_empty() {
                self.hand_on(&mut sieve.cutter.out, &parser, batch, values);
            } else if let Some((kind, message)) = self.notes.pop_front() {
                batch.report(kind, message);
            } else if self.ending.is_some() || !self.advance(&mut sieve, batch.is_empty()) {
                break;
            }
        }
        self.sieve = Some(sieve);
        match &self.ending {
            Some(ending) if batch.is_empty() => ending.clone(),
            _ => Ok(()),
        }
    }

    /// Gives the sieve one more report, or tells it that there is none. It says false if it would
    /// have to wait, and may not.
    fn advance(&mut self, sieve: &mut Sieve, may_wait: bool) -> bool {
        if let Some(report) = self.sorted.next() {
            sieve.take(report);
            return true;
        }
        let mut next = match self.ahead.pop_front() {
            Some(outcome) => Ok(Some(outcome)),
            None => self.reports.next(false),
        };
        if let Ok(None) = next {
            // A row that is on its way may be a status of this scan.
            if !self.reports.entries.rows.table.lines.is_within_line() {
                sieve.pause();
            }
            if !sieve.cutter.out.is_empty() {
                return true;
            }
            if !may_wait {
                return false;
            }
            next = self.reports.next(true);
        }
        match next {
            Ok(Some(outcome)) => {
                self.notes.extend(outcome.flaw);
                if let Some(report) = outcome.report {
                    sieve.take(report);
                }
            }
            Ok(None) | Err(_) => {
                sieve.finish();
                self.ending = Some(next.map(drop));
            }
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
        let name = |report: &Report| &self.reports.entries.names()[report.column];
        let cause = match out.pop_front() {
            None => return,
            Some(Gathered::Scan(scan)) => return self.add_scan(&scan, parser, batch, values),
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

    fn add_scan(&mut self, scan: &Scan, parser: &Parser, batch: &mut Batch, values: &mut Vec<f64>) {
        match &mut self.held {
            Some(held) => held.take(scan),
            None if self.thinness.has_just_shown(scan) => self.remark(format!(
                "line {}: scan after scan has only a few of the meters. If the feed reports only \
                 changes, give --hold; if a scan's stamps differ, give --interval; and a pipe must \
                 be in time order",
                scan.line
            )),
            None => {}
        }
        self.add_frame(scan, parser, batch, values);
    }

    fn add_frame(&self, scan: &Scan, parser: &Parser, batch: &mut Batch, values: &mut Vec<f64>) {
        let roles = &self.reports.roles;
        let start = values.len();
        parser.resize(batch.frames() + 1, batch, values);
        let frame = &mut values[start..];
        let standing = self.held.iter().flat_map(Held::standing);
        for (column, value) in standing.chain(scan.readings.iter().copied()) {
            parser.store(roles[column], value, batch, frame, String::new);
        }
        // A gap leaves a control as it stands.
        for report in scan.controls.iter().filter(|report| !report.value.is_nan()) {
            let name = &self.reports.entries.names()[report.column];
            let place = || format!("line {} ({name})", report.line);
            parser.store(roles[report.column], report.value, batch, frame, place);
        }
        batch.times.push_str(&scan.stamp);
        batch.end_frame(scan.line);
    }
}

/// To three digits.
fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.2e}").parse().unwrap_or(seconds)
}
