//! Joining the steps, from a feed's reports to a batch of frames.

use std::collections::HashMap;

use meterwatch_frame::{Batch, ProblemKind, Role, Scale, Time};
use meterwatch_words::{InputError, Message, Remedy, name_key};

use crate::cutter::Cutter;
use crate::eras::drop_foreign_eras;
use crate::feed::{Overview, Reports, Scanning, place, refusal};
use crate::filter::Filter;
use crate::hold::Held;
use crate::intake::Intake;
use crate::report::{Gathered, Report, Scan};
use crate::rhythm::Rhythm;
use crate::thinness::{Thin, Thinness};

/// A batch ends with this many flaws, so that a feed of nothing else is still told of in time.
const MOST_PROBLEMS: usize = 1000;

/// Gathers one feed's reports into frames.
pub struct Gatherer {
    intake: Intake,
    filter: Filter,
    held: Option<Held>,
    thinness: Thinness,
    interval: Option<f64>,
    /// How the feed has ended, if it has.
    ending: Option<Result<(), InputError>>,
}

impl Gatherer {
    /// Reads ahead as far as is needed to put the reports in order, and to know their rhythm.
    ///
    /// # Errors
    ///
    /// If the reports cannot be put in order, or a hold cannot be told in their stamps' unit.
    pub fn start(
        feed: &mut dyn Reports,
        overview: Overview,
        scanning: Scanning,
    ) -> Result<Self, InputError> {
        let mut intake = Intake::start(feed, overview)?;
        let mut rhythm = Rhythm::of(intake.opening());
        // The few changes after a restart may be many scans apart.
        let earlier = scanning.held.as_ref().and_then(|held| held.interval);
        rhythm.interval = rhythm.interval.into_iter().chain(earlier).reduce(f64::min);
        // Labels have an order, but no distances.
        rhythm.is_scattered &= overview.scale.is_some();

        let are_seconds = overview.scale.is_some_and(|scale| scale != Scale::Unknown);
        let given = scanning.interval.filter(|_| are_seconds);
        let hold = match (scanning.hold, scanning.interval) {
            (Some(hold), Some(interval)) if !are_seconds => {
                Some(hold / interval * rhythm.interval.unwrap_or(1.0))
            }
            (Some(_), None) if !are_seconds => {
                let cause = "the stamps are no dates or times of day";
                return Err(refusal(
                    feed,
                    Message::mended_by(cause, Remedy::IntervalForHold),
                ));
            }
            (hold, _) => hold,
        };
        // Elsewhere the frames' own times show the interval as well.
        let is_news = are_seconds
            && given.is_none()
            && !rhythm.is_coarse
            && (rhythm.is_scattered || hold.is_some());
        let interval = rhythm.interval.filter(|_| is_news);
        if let Some(interval) = interval.filter(|_| rhythm.is_scattered) {
            intake.remark(scatter_remark(interval));
        }

        let silence = hold.unwrap_or(0.0);
        let mut cutter = Cutter::new(
            rhythm.rule(given, hold.is_some()),
            intake.is_sorted,
            silence,
        );
        if are_seconds {
            let mut sorted = std::mem::take(&mut intake.sorted).into();
            cutter.out =
                drop_foreign_eras(&mut sorted, rhythm.interval.unwrap_or(0.0), silence).into();
            intake.sorted = sorted.into();
        }
        Ok(Self {
            intake,
            filter: Filter::new(cutter, meters_of(feed)),
            held: hold.map(|hold| held_from(hold, scanning, feed.columns())),
            thinness: Thinness::default(),
            interval,
            ending: None,
        })
    }

    /// Takes note that the feed's columns have other roles.
    pub fn count_meters(&mut self, feed: &dyn Reports) {
        self.filter.meters = meters_of(feed);
    }

    /// The seconds between scans, where their stamps scatter or their readings are held.
    pub fn interval(&self) -> Option<f64> {
        self.interval
    }

    /// Does what [`Reader::read`](meterwatch_frame::Reader::read) must.
    ///
    /// # Errors
    ///
    /// The feed's, after the frames before it; or if it reports by exception, and has no hold.
    pub fn read(
        &mut self,
        feed: &mut dyn Reports,
        batch: &mut Batch,
        most: usize,
    ) -> Result<bool, InputError> {
        while batch.frames() < most && batch.problems().len() < MOST_PROBLEMS {
            if !self.filter.cutter.out.is_empty() {
                self.hand_on(feed, batch);
            } else if let Some((kind, message)) = self.intake.notes.pop_front() {
                batch.report(kind, message);
            } else if self.ending.is_some()
                || feed.wants_binding()
                || !self.advance(feed, batch.is_empty())
            {
                break;
            }
        }
        if let Some(held) = self.held.as_ref().filter(|_| batch.frames() > 0) {
            batch.held = held.snapshot(feed.columns());
        }
        match &self.ending {
            Some(ending) if batch.is_empty() => ending.clone().map(|()| false),
            _ => Ok(true),
        }
    }

    /// Reads one more report for the filter, or tells it that there is none. It says false if it would
    /// have to wait, and may not.
    fn advance(&mut self, feed: &mut dyn Reports, may_wait: bool) -> bool {
        let filter = &mut self.filter;
        let mut has_read = self
            .intake
            .advance(feed, false, |report| filter.take(report));
        if has_read == Ok(false) {
            // A row that is on its way may be a status of this scan.
            if !feed.is_arriving() {
                filter.pause();
            }
            if !filter.cutter.out.is_empty() {
                return true;
            }
            if !may_wait {
                return false;
            }
            has_read = self
                .intake
                .advance(feed, true, |report| filter.take(report));
        }
        if has_read != Ok(true) {
            filter.finish();
            self.ending = Some(has_read.map(drop));
        }
        true
    }

    /// Adds one frame or one flaw to the batch.
    fn hand_on(&mut self, feed: &dyn Reports, batch: &mut Batch) {
        let out = &mut self.filter.cutter.out;
        if let (Some(Gathered::Scan(scan)), Some(held)) = (out.front_mut(), &mut self.held)
            && held.take_missed(scan)
        {
            let empty = Scan {
                line: scan.line,
                ..Scan::default()
            };
            return self.add_frame(&empty, feed.roles(), batch);
        }
        let about = |report: &Report| {
            format!(
                "{}: {}",
                place(feed, report.line),
                feed.columns()[report.column]
            )
        };
        let cause = match out.pop_front() {
            None => return,
            Some(Gathered::Scan(scan)) => {
                if let Err(refusal) = self.take_scan(&scan, feed, batch) {
                    self.filter.cutter.out.clear();
                    self.ending = Some(Err(refusal));
                }
                return self.add_frame(&scan, feed.roles(), batch);
            }
            Some(Gathered::Astray(report, usual)) => {
                if let Some(held) = &mut self.held {
                    held.release(report.column);
                }
                format!(
                    "{} is stamped {}, but the other meters are at {usual}, so it is late or its clock \
                     is wrong",
                    about(&report),
                    report.stamp
                )
            }
            Some(Gathered::Second(report)) => {
                format!(
                    "{} has another reading already in the scan of {}",
                    about(&report),
                    report.stamp
                )
            }
        };
        batch.report(ProblemKind::SkippedRow, cause);
    }

    /// It refuses a feed of changes that has no hold.
    fn take_scan(
        &mut self,
        scan: &Scan,
        feed: &dyn Reports,
        batch: &mut Batch,
    ) -> Result<(), InputError> {
        let about =
            |cause: &str, remedy| Message::mended_by(cause, remedy).at(place(feed, scan.line));
        if scan.discarded > 0 {
            let cause =
                "a meter reports more than once in a scan, and only its last reading is checked";
            batch.report(
                ProblemKind::Discarded(scan.discarded),
                about(cause, Remedy::ShorterInterval),
            );
        }
        if let Some(held) = &mut self.held {
            held.take(scan);
        } else if let Some(thin) = self.thinness.take(scan) {
            let cause = about(
                "scan after scan has only a few of the meters",
                Remedy::HoldOrInterval,
            );
            if thin == Thin::Changes {
                return Err(refusal(feed, cause));
            }
            self.intake.remark(cause);
        }
        Ok(())
    }

    fn add_frame(&self, scan: &Scan, roles: &[Role], batch: &mut Batch) {
        let standing = self.held.iter().flat_map(Held::standing);
        let standing = standing.map(|(column, value, _)| (column, value));
        let controls = scan
            .controls
            .iter()
            .map(|report| (report.column, report.value));
        batch.begin_frame();
        for (column, value) in standing
            .chain(scan.readings.iter().copied())
            .chain(controls)
        {
            batch.put(roles[column], value);
        }
        batch.end_frame(scan.line, Time::parse(&scan.stamp));
    }
}

fn meters_of(feed: &dyn Reports) -> usize {
    feed.roles()
        .iter()
        .filter(|role| matches!(role, Role::Reading(_)))
        .count()
}

fn held_from(hold: f64, scanning: Scanning, columns: &[String]) -> Held {
    let mut held = Held::new(hold);
    if let Some(earlier) = scanning.held {
        let by_key: HashMap<String, usize> =
            columns.iter().map(|name| name_key(name)).zip(0..).collect();
        held.resume(earlier, |name| by_key.get(&name_key(name)).copied());
    }
    held
}

fn scatter_remark(interval: f64) -> Message {
    let three_digits: f64 = format!("{interval:.2e}").parse().unwrap_or(interval);
    let remark = format!(
        "its stamps scatter, so its readings are gathered into scans about {three_digits} s apart"
    );
    Message::mended_by(remark, Remedy::OtherInterval)
}
