//! Where one scan ends and the next begins.
//!
//! A reading begins the next scan if it has a later stamp, where stamps are exact; if its meter has come again
//! or there has been a pause, where they scatter; or if it lies in a later slot, where only changes are reported.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::pauses::Pauses;
use crate::report::{Gathered, Report, Scan, entry};
use crate::rhythm::Rule;

/// A live reading that is more intervals ahead than this may have a wrong clock.
const AHEAD: f64 = 1.5;
/// Two readings of a meter within this share of an interval are of one scan.
const SAME_SCAN: f64 = 0.25;
/// The slots move by this share of how far a scan's readings lie from the middle of its own.
const FOLLOWING_RATE: f64 = 0.1;
/// A status that is stamped this share of an interval after a scan's readings is still that scan's.
const STATUS_LAG: f64 = 0.05;
/// With more waiting than this, each control keeps only its latest report.
const MOST_PENDING: usize = 1 << 16;

/// How a reading stands to the open scan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    Here,
    Next,
    /// Its meter has a reading for this time already.
    Again,
    Behind,
    Ahead,
}

/// A control's report, until the scan that it belongs to ends.
struct Pending {
    report: Report,
    has_waited: bool,
}

pub(crate) struct Cutter {
    rule: Rule,
    /// The reports are known to be in order, so no jump forward is in doubt.
    is_sorted: bool,
    /// How long a silence is normal, in a feed that reports only changes.
    hold: f64,
    /// It stays after it is sent, to judge what comes late.
    open: Vec<Report>,
    is_sent: bool,
    /// Where each column's reading is in `open`.
    places: Vec<Option<usize>>,
    first: f64,
    last: f64,
    /// The time from the end of the scan before, and the empty scans since.
    lead: Option<f64>,
    missed: u64,
    discarded: u64,
    size_before: usize,
    /// The middle of the open slot.
    centre: f64,
    pauses: Pauses,
    widest_scan: f64,
    pending: Vec<Pending>,
    /// Each control's value in the scans so far.
    standing: Vec<Option<f64>>,
    pub(crate) out: VecDeque<Gathered>,
}

impl Cutter {
    pub(crate) fn new(rule: Rule, is_sorted: bool, hold: f64) -> Self {
        Self {
            rule,
            is_sorted,
            hold,
            open: Vec::new(),
            is_sent: false,
            places: Vec::new(),
            first: 0.0,
            last: 0.0,
            lead: None,
            missed: 0,
            discarded: 0,
            size_before: 0,
            centre: 0.0,
            pauses: Pauses::default(),
            widest_scan: 0.0,
            pending: Vec::new(),
            standing: Vec::new(),
            out: VecDeque::new(),
        }
    }

    fn interval(&self) -> Option<f64> {
        match self.rule {
            Rule::Stamp(interval) => interval,
            Rule::Pause(interval) | Rule::Slot(interval) => Some(interval),
        }
    }

    /// The number of readings in a recent scan.
    pub(crate) fn usual_size(&self) -> usize {
        self.open.len().max(self.size_before)
    }

    pub(crate) fn stamp(&self) -> Arc<str> {
        let earliest = self.open.iter().find(|open| open.seconds == self.first);
        let report = earliest.or(self.open.first());
        report.map_or_else(Arc::default, |report| report.stamp.clone())
    }

    /// The open scan's reading of a column.
    fn own(&self, column: usize) -> Option<&Report> {
        Some(&self.open[(*self.places.get(column)?)?])
    }

    /// Whether the open scan has this very reading, though perhaps with another stamp.
    pub(crate) fn has(&self, reading: &Report) -> bool {
        let is_same = |own: &Report| own.value.to_bits() == reading.value.to_bits();
        self.fit(reading) == Fit::Again && self.own(reading.column).is_some_and(is_same)
    }

    pub(crate) fn fit(&self, reading: &Report) -> Fit {
        if self.open.is_empty() {
            return Fit::Next;
        }
        let now = reading.seconds;
        let since_own = self.own(reading.column).map(|own| now - own.seconds);
        let fit = match self.rule {
            _ if since_own == Some(0.0) => Fit::Again,
            Rule::Stamp(_) if now == self.first => Fit::Here,
            Rule::Stamp(_) if now < self.first => Fit::Behind,
            Rule::Stamp(_) => Fit::Next,
            Rule::Pause(interval) => self.fit_by_pause(now, since_own, interval),
            Rule::Slot(interval) if now < self.centre - interval / 2.0 => Fit::Behind,
            Rule::Slot(interval) if now < self.centre + interval / 2.0 => Fit::Here,
            Rule::Slot(_) => Fit::Next,
        };
        let reach = self.interval().map(|interval| AHEAD * interval);
        let is_far = reach.is_some_and(|reach| now - self.last > reach);
        match fit {
            Fit::Next if is_far && !self.is_sorted => Fit::Ahead,
            _ => fit,
        }
    }

    /// Whether a feed of changes may have had nothing to report until this reading.
    pub(crate) fn may_follow_silence(&self, reading: &Report) -> bool {
        reading.seconds - self.last <= self.hold
    }

    /// The columns of the open scan.
    pub(crate) fn columns(&self) -> impl Iterator<Item = usize> {
        self.open.iter().map(|open| open.column)
    }

    fn fit_by_pause(&self, now: f64, since_own: Option<f64>, interval: f64) -> Fit {
        let pause = self.pauses.least(interval);
        match since_own {
            Some(step) if step.abs() < pause.min(SAME_SCAN * interval) => Fit::Again,
            Some(step) if step < 0.0 => Fit::Behind,
            Some(_) => Fit::Next,
            None if now < self.first - pause || self.last - now >= interval => Fit::Behind,
            None if now - self.first >= interval => Fit::Next,
            None if now <= self.last + pause => Fit::Here,
            None if self.pauses.is_straggler(now, self.first, interval) => Fit::Here,
            None => Fit::Next,
        }
    }

    /// Adds a reading to the open scan. It replaces an older one of its meter.
    pub(crate) fn add(&mut self, reading: Report) {
        self.pauses.is_shuffled |= reading.seconds < self.last;
        self.first = self.first.min(reading.seconds);
        self.last = self.last.max(reading.seconds);
        match entry(&mut self.places, reading.column) {
            Some(place) => {
                let own = &mut self.open[*place];
                self.discarded += u64::from(own.value.to_bits() != reading.value.to_bits());
                if reading.seconds > own.seconds {
                    *own = reading;
                }
            }
            place => {
                *place = Some(self.open.len());
                self.open.push(reading);
            }
        }
    }

    /// Ends the open scan, and begins another with this reading.
    pub(crate) fn begin(&mut self, reading: Report) {
        self.send();
        let now = reading.seconds;
        self.lead = (!self.open.is_empty() && now > self.last).then_some(now - self.last);
        self.missed = 0;
        match (self.rule, self.lead) {
            (Rule::Slot(interval), Some(_)) => self.move_slot(now, interval),
            (Rule::Stamp(known), Some(step)) => {
                // Its first step may have been over scans in which nothing changed.
                let interval = known.filter(|known| step > known / AHEAD).unwrap_or(step);
                self.rule = Rule::Stamp(Some(interval));
                self.missed = ((step / interval).round() as u64).saturating_sub(1);
            }
            _ => self.centre = now,
        }
        self.size_before = self.open.len();
        for old in self.open.drain(..) {
            self.places[old.column] = None;
        }
        self.is_sent = false;
        self.first = now;
        self.last = now;
        self.add(reading);
    }

    /// The slots follow the readings, whose clock may drift.
    fn move_slot(&mut self, now: f64, interval: f64) {
        let offsets = self.open.iter().map(|open| open.seconds - self.centre);
        let mean_offset = offsets.sum::<f64>() / self.open.len() as f64;
        self.centre += FOLLOWING_RATE * mean_offset;
        let slots = ((now - self.centre) / interval).round().max(1.0);
        self.centre += slots * interval;
        self.centre = self.centre.min(now + interval / 2.0);
        self.missed = slots as u64 - 1;
    }

    pub(crate) fn add_control(&mut self, report: Report) {
        if self.pending.len() >= MOST_PENDING.max(2 * self.standing.len()) {
            let mut is_known = Vec::new();
            self.pending.reverse();
            self.pending.retain(|pending| {
                !std::mem::replace(entry(&mut is_known, pending.report.column), true)
            });
            self.pending.reverse();
        }
        entry(&mut self.standing, report.column);
        self.pending.push(Pending {
            report,
            has_waited: false,
        });
    }

    /// Sends the open scan now, if it has this many meters and so can gain no more.
    pub(crate) fn send_if_whole(&mut self, meters: usize) {
        if self.open.len() >= meters && !matches!(self.rule, Rule::Slot(_)) {
            self.send();
        }
    }

    pub(crate) fn send(&mut self) {
        if self.open.is_empty() || std::mem::replace(&mut self.is_sent, true) {
            return;
        }
        if let Rule::Pause(interval) = self.rule {
            let times = self.open.iter().map(|open| open.seconds).collect();
            self.pauses.learn(times, self.lead, interval);
        }
        let interval = self.interval().unwrap_or(0.0);
        self.widest_scan = self.widest_scan.max(self.last - self.first);
        let lag = self.widest_scan.max(STATUS_LAG * interval);
        let due = (self.last + lag).min(self.first + interval / 2.0);
        let readings = self.open.iter().map(|open| (open.column, open.value));
        let scan = Scan {
            line: self.open[0].line,
            stamp: self.stamp(),
            readings: readings.collect(),
            controls: self.take_controls(due.max(self.last)),
            missed: self.missed,
            discarded: std::mem::take(&mut self.discarded),
            interval: self.interval(),
        };
        self.out.push_back(Gathered::Scan(scan));
    }

    /// None waits for more than one scan, however far ahead its clock is.
    fn take_controls(&mut self, due: f64) -> Vec<Report> {
        let mut controls = Vec::new();
        for mut pending in std::mem::take(&mut self.pending) {
            if pending.has_waited || pending.report.seconds <= due {
                self.standing[pending.report.column] = Some(pending.report.value);
                controls.push(pending.report);
            } else {
                pending.has_waited = true;
                self.pending.push(pending);
            }
        }
        controls
    }

    /// Ends the last scan. A control that moves after it gets a scan of its own, or it would be lost
    /// to a run that goes on from here.
    pub(crate) fn finish(&mut self) {
        self.send();
        let is_news = |pending: &Pending| {
            let report = &pending.report;
            !report.value.is_nan() && self.standing[report.column] != Some(report.value)
        };
        if !self.pending.iter().any(is_news) {
            return;
        }
        let controls = self.take_controls(f64::INFINITY);
        let scan = Scan {
            line: controls[0].line,
            stamp: controls[0].stamp.clone(),
            controls,
            interval: self.interval(),
            ..Scan::default()
        };
        self.out.push_back(Gathered::Scan(scan));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The scans that these readings make, each as its number of readings and of empty scans before it.
    fn cut(rule: Rule, readings: &[(usize, f64)]) -> Vec<(usize, u64)> {
        let mut cutter = Cutter::new(rule, true, 0.0);
        for &(column, seconds) in readings {
            let report = Report::at(column, seconds, seconds);
            match cutter.fit(&report) {
                Fit::Here => cutter.add(report),
                _ => cutter.begin(report),
            }
        }
        cutter.finish();
        let size = |gathered: &Gathered| match gathered {
            Gathered::Scan(scan) => (scan.readings.len(), scan.missed),
            other => panic!("{other:?}"),
        };
        cutter.out.iter().map(size).collect()
    }

    #[test]
    fn each_exact_stamp_is_a_scan_and_a_hole_is_counted() {
        let readings = [(0, 0.0), (1, 0.0), (0, 4.0), (1, 4.0), (1, 16.0)];
        assert_eq!(
            cut(Rule::Stamp(Some(4.0)), &readings),
            [(2, 0), (2, 0), (1, 2)]
        );
    }

    #[test]
    fn a_scattered_scan_ends_at_a_pause_though_its_first_meter_is_missing_from_the_next() {
        let readings = [(0, 0.0), (1, 0.3), (1, 4.2), (2, 4.5), (0, 8.1), (2, 8.4)];
        assert_eq!(cut(Rule::Pause(4.0), &readings), [(2, 0); 3]);
    }

    #[test]
    fn a_meters_second_reading_is_of_the_same_scan_only_if_it_comes_at_once() {
        let mut cutter = Cutter::new(Rule::Pause(4.0), true, 0.0);
        cutter.begin(Report::at(0, 0.0, 1.0));
        assert_eq!(
            [0.5, 1.5].map(|seconds| cutter.fit(&Report::at(0, seconds, 2.0))),
            [Fit::Again, Fit::Next]
        );
    }

    #[test]
    fn slots_follow_a_clock_that_drifts() {
        // After 100 scans it is a whole slot late.
        let readings: Vec<_> = (0..300).map(|scan| (0, 4.04 * f64::from(scan))).collect();
        assert_eq!(cut(Rule::Slot(4.0), &readings), [(1, 0); 300]);
    }

    #[test]
    fn a_status_that_is_stamped_just_after_a_scan_is_that_scans() {
        for (seconds, controls) in [(0.1, 1), (1.0, 0)] {
            let mut cutter = Cutter::new(Rule::Stamp(Some(4.0)), true, 0.0);
            cutter.begin(Report::at(0, 0.0, 1.0));
            cutter.add_control(Report {
                is_control: true,
                ..Report::at(1, seconds, 0.0)
            });
            cutter.send();
            assert!(
                matches!(&cutter.out[0], Gathered::Scan(scan) if scan.controls.len() == controls)
            );
        }
    }
}
