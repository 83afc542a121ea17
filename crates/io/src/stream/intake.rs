//! A table's reports in the order of their times, as far as that can be had, and the rule for its scans.

use std::collections::VecDeque;

use super::entries::Entries;
use super::reports::{Outcome, Reports};
use super::survey::Survey;
use super::{Role, reverse};
use crate::scans::{
    Arrangement, Cutter, Doubt, Held, Report, Rhythm, Rule, Sieve, drop_foreign_eras, sort,
};
use crate::table::Table;
use crate::{InputError, LARGEST_FILE, ProblemKind};

/// The rhythm of a file that is not held whole is judged by this many reports, or scans if that is more.
const RHYTHM_REPORTS: usize = 50_000;
const RHYTHM_SCANS: usize = 4;

pub(super) struct Intake {
    pub(super) reports: Reports,
    /// See [`Stream::interval`](super::Stream::interval).
    pub(super) interval: Option<f64>,
    /// Flaws and remarks that have not been told.
    pub(super) notes: VecDeque<(ProblemKind, String)>,
    arrangement: Arrangement,
    /// What was read ahead: all of a table that had to be sorted, or the start of another.
    sorted: std::vec::IntoIter<Report>,
    ahead: VecDeque<Outcome>,
}

impl Intake {
    pub(super) fn new(entries: Entries, survey: Survey) -> Self {
        Self {
            interval: None,
            notes: VecDeque::new(),
            arrangement: survey.arrangement,
            reports: Reports::new(entries, survey),
            sorted: Vec::new().into_iter(),
            ahead: VecDeque::new(),
        }
    }

    fn table(&self) -> &Table {
        &self.reports.entries.rows.table
    }

    pub(super) fn remark(&mut self, remark: String) {
        self.notes.push_back((ProblemKind::Remark, remark));
    }

    /// Reads ahead as far as is needed to put the reports in order, and to know their rhythm.
    pub(super) fn start(&mut self) -> Result<(Sieve, Option<Held>), InputError> {
        for remark in self.reports.settle_qualities()? {
            self.remark(remark);
        }
        let is_live = self.table().lines.is_live();
        let mut is_sorted = self.arrangement.is_sorted && !is_live;
        let mut sorted = Vec::new();
        if self.must_be_sorted()? {
            sorted = self.read_sorted()?;
            is_sorted = true;
        } else if is_live {
            self.read_ahead(self.reports.items.len());
        } else {
            self.read_ahead(RHYTHM_REPORTS.max(RHYTHM_SCANS * self.reports.roles.len()));
        }
        let ahead = self.ahead.iter().flat_map(|outcome| &outcome.report);
        let mut rhythm = Rhythm::of(sorted.iter().chain(ahead));
        let earlier = self.table().lines.source.logging.held.clone();
        // The few changes after a restart may be many scans apart.
        let intervals = [
            rhythm.interval,
            earlier.as_ref().and_then(|held| held.interval),
        ];
        rhythm.interval = intervals.into_iter().flatten().reduce(f64::min);
        let (rule, hold) = self.choose_rule(rhythm)?;
        let silence = hold.unwrap_or(0.0);
        let mut cutter = Cutter::new(rule, is_sorted, silence);
        if self.reports.entries.stamps.are_times() {
            let interval = rhythm.interval.unwrap_or(0.0);
            cutter.out = drop_foreign_eras(&mut sorted, interval, silence).into();
        }
        self.sorted = sorted.into_iter();
        let roles = self.reports.roles.iter();
        let meters = roles.filter(|role| matches!(role, Role::Value(_))).count();
        let mut held = hold.map(Held::new);
        if let (Some(held), Some(earlier)) = (&mut held, earlier) {
            held.resume(earlier, |name| self.reports.entries.find(name));
        }
        Ok((Sieve::new(cutter, meters), held))
    }

    /// A file that is too large, but roughly in order, is taken as a pipe is.
    fn must_be_sorted(&self) -> Result<bool, InputError> {
        let arrangement = self.arrangement;
        if self.table().lines.is_live() {
            // The survey has read all of such a pipe.
            return Ok(arrangement.is_newest_first);
        }
        if arrangement.is_sorted {
            return Ok(false);
        }
        if self.reports.file_bytes <= LARGEST_FILE as u64 {
            return Ok(true);
        }
        if arrangement.is_by_time && !arrangement.is_newest_first {
            return Ok(false);
        }
        let cause = "it is not in time order, and is too large to sort in memory; sort it by time";
        Err(self.table().error(cause))
    }

    /// An error comes again, after the reports.
    fn read_ahead(&mut self, most: usize) {
        while self.ahead.len() < most
            && let Ok(Some(outcome)) = self.reports.next(true)
        {
            self.ahead.push_back(outcome);
        }
    }

    fn read_sorted(&mut self) -> Result<Vec<Report>, InputError> {
        let mut reports = Vec::new();
        let mut note_bytes = 0;
        while let Ok(Some(outcome)) = self.reports.next(true) {
            reports.extend(outcome.report);
            note_bytes += outcome.flaw.as_ref().map_or(0, |flaw| flaw.1.len());
            self.table().lines.source.check_size(note_bytes as u64)?;
            self.notes.extend(outcome.flaw);
        }
        if self.arrangement.is_newest_first && self.arrangement.is_by_time {
            self.remark(reverse::REMARK.into());
        }
        let entries = &self.reports.entries;
        match sort(&mut reports, self.arrangement, entries.stamps.scale()) {
            None => {}
            Some(Doubt::SharedStamp(second)) => {
                return Err(self.table().error(format!(
                    "line {}: most meters have two readings for a time such as {}, and the rows \
                     are in no order that tells them apart; export times with their seconds and \
                     their zone",
                    second.line, second.stamp
                )));
            }
            Some(Doubt::EitherHour(report)) => self.remark(format!(
                "line {}: {} came twice, as the clocks went back, and {} is taken to be of the \
                 first; export times with their zone",
                report.line,
                report.stamp,
                entries.names()[report.column]
            )),
        }
        Ok(reports)
    }

    /// Also gives the hold, in the stamps' unit.
    fn choose_rule(&mut self, mut rhythm: Rhythm) -> Result<(Rule, Option<f64>), InputError> {
        let logging = &self.table().lines.source.logging;
        let given = logging.interval;
        let mut hold = logging.hold;
        // Labels have an order, but no distances.
        rhythm.is_scattered &= self.reports.entries.stamps.scale().is_some();
        if !self.reports.entries.stamps.are_times() {
            if let Some(hold) = &mut hold {
                let cause =
                    "--hold needs --interval, since the stamps are no dates or times of day";
                let scans = *hold / given.ok_or_else(|| self.table().error(cause))?;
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

    /// Reads one entry, and gives any report in it to the sieve. It says false at the end, or if it
    /// would have to `wait`.
    pub(super) fn feed(&mut self, sieve: &mut Sieve, wait: bool) -> Result<bool, InputError> {
        if let Some(report) = self.sorted.next() {
            sieve.take(report);
            return Ok(true);
        }
        let next = match self.ahead.pop_front() {
            Some(outcome) => Some(outcome),
            None => self.reports.next(wait)?,
        };
        let Some(outcome) = next else {
            return Ok(false);
        };
        self.notes.extend(outcome.flaw);
        if let Some(report) = outcome.report {
            sieve.take(report);
        }
        Ok(true)
    }
}

/// To three digits.
fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.2e}").parse().unwrap_or(seconds)
}
