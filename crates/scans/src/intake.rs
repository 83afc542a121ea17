//! A feed's reports in the order of their times, as far as that can be had.

use std::collections::VecDeque;

use meterwatch_frame::ProblemKind;
use meterwatch_words::{InputError, Message};

use crate::feed::{Outcome, Overview, Reports, place, refusal};
use crate::report::Report;
use crate::sort::{Doubt, sort};

/// What is said of a table whose time runs backwards.
pub const NEWEST_FIRST: &str = "its newest row comes first, so it is read from its end";

/// The rhythm of a file that is not held whole is judged by this many reports, or scans if that is more.
const RHYTHM_REPORTS: usize = 50_000;
const RHYTHM_SCANS: usize = 4;
/// The flaws of a table that is sorted wait for that, and must not fill the memory.
const MOST_FLAW_BYTES: usize = 256 << 20;

#[derive(Default)]
pub(crate) struct Intake {
    /// Whether no report is known to be earlier than the one before.
    pub(crate) is_sorted: bool,
    /// What was read ahead: all of a table that had to be sorted, or the start of another.
    pub(crate) sorted: VecDeque<Report>,
    ahead: VecDeque<Outcome>,
    /// Flaws and remarks that have not been told.
    pub(crate) notes: VecDeque<(ProblemKind, Message)>,
}

impl Intake {
    /// Reads ahead as far as is needed to put the reports in order, and to know their rhythm.
    pub(crate) fn start(feed: &mut dyn Reports, overview: Overview) -> Result<Self, InputError> {
        let is_live = feed.header().is_live;
        let mut intake = Self {
            is_sorted: overview.arrangement.is_sorted && !is_live,
            ..Self::default()
        };
        if must_be_sorted(feed, overview)? {
            intake.read_sorted(feed, overview)?;
            return Ok(intake);
        }
        let most = if is_live {
            overview.at_hand
        } else {
            RHYTHM_REPORTS.max(RHYTHM_SCANS * feed.roles().len())
        };
        // An error comes again, after the reports.
        while intake.ahead.len() < most
            && let Ok(Some(outcome)) = feed.next(true)
        {
            intake.ahead.push_back(outcome);
        }
        Ok(intake)
    }

    fn read_sorted(
        &mut self,
        feed: &mut dyn Reports,
        overview: Overview,
    ) -> Result<(), InputError> {
        let arrangement = overview.arrangement;
        let mut reports = Vec::new();
        let mut flaw_bytes = 0;
        while let Ok(Some(outcome)) = feed.next(true) {
            reports.extend(outcome.report);
            flaw_bytes += outcome.flaw.as_ref().map_or(0, |flaw| flaw.1.text.len());
            if flaw_bytes > MOST_FLAW_BYTES {
                return Err(refusal(
                    feed,
                    "it has too many flaws to be sorted in memory",
                ));
            }
            self.notes.extend(outcome.flaw);
        }
        if arrangement.is_newest_first && arrangement.is_by_time {
            self.remark(NEWEST_FIRST);
        }
        match sort(&mut reports, arrangement, overview.scale) {
            None => {}
            Some(Doubt::SharedStamp(second)) => {
                let cause = format!(
                    "{}: most meters have two readings for a time such as {}, and the rows are in no \
                     order that tells them apart; export times with their seconds and their zone",
                    place(feed, second.line),
                    second.stamp
                );
                return Err(refusal(feed, cause));
            }
            Some(Doubt::EitherHour(report)) => self.remark(format!(
                "{}: {} came twice, as the clocks went back, and {} is taken to be of the first; \
                 export times with their zone",
                place(feed, report.line),
                report.stamp,
                feed.columns()[report.column]
            )),
        }
        self.sorted = reports.into();
        self.is_sorted = true;
        Ok(())
    }

    pub(crate) fn remark(&mut self, remark: impl Into<Message>) {
        self.notes.push_back((ProblemKind::Remark, remark.into()));
    }

    /// The reports that were read ahead.
    pub(crate) fn opening(&self) -> impl Iterator<Item = &Report> {
        self.sorted
            .iter()
            .chain(self.ahead.iter().flat_map(|outcome| &outcome.report))
    }

    /// Reads one outcome, and gives any report in it to `take`. It says false at the end, or if it
    /// would have to `wait`.
    pub(crate) fn advance(
        &mut self,
        feed: &mut dyn Reports,
        wait: bool,
        take: impl FnOnce(Report),
    ) -> Result<bool, InputError> {
        let earlier = self
            .sorted
            .pop_front()
            .map(Outcome::from)
            .or_else(|| self.ahead.pop_front());
        let next = if earlier.is_some() {
            earlier
        } else {
            feed.next(wait)?
        };
        let Some(outcome) = next else {
            return Ok(false);
        };
        self.notes.extend(outcome.flaw);
        if let Some(report) = outcome.report {
            take(report);
        }
        Ok(true)
    }
}

/// A file that is too large, but roughly in order, is taken as a pipe is.
fn must_be_sorted(feed: &dyn Reports, overview: Overview) -> Result<bool, InputError> {
    let arrangement = overview.arrangement;
    if feed.header().is_live {
        // The first look has read all of such a pipe.
        return Ok(arrangement.is_newest_first);
    }
    if arrangement.is_sorted || overview.fits_in_memory {
        return Ok(!arrangement.is_sorted);
    }
    if arrangement.is_by_time && !arrangement.is_newest_first {
        return Ok(false);
    }
    Err(refusal(
        feed,
        "it is not in time order, and is too large to sort in memory; sort it by time",
    ))
}
