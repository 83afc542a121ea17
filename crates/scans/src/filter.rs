//! The late and duplicate filter. Reports that do not fit the open scan wait until it is clear what they are.
//!
//! The test is a vote. If most meters have moved to a new time, the feed has. If only a few have, their clocks
//! are wrong or they are late. A report that has been seen before is dropped, and has no vote.

use std::collections::HashSet;

use crate::cutter::Cutter;
use crate::cutter::Fit;
use crate::memory::Memory;
use crate::report::{Gathered, Report, entry};

/// With this many waiting beyond a scan's worth, the feed has moved, however few meters show it.
const MOST_STRAYS: usize = 4096;
/// Going back in time, more than one reading in this many must be new, or it is a replay.
const READINGS_PER_NEW: usize = 4;

struct Stray {
    report: Report,
    is_repeat: bool,
}

/// The reports that wait, with counts of the readings among them.
#[derive(Default)]
struct Strays {
    list: Vec<Stray>,
    columns: HashSet<usize>,
    meters: usize,
    readings: usize,
    new_readings: usize,
    /// How the first new reading stood to the open scan.
    kind: Option<Fit>,
}

pub(crate) struct Filter {
    pub(crate) cutter: Cutter,
    /// The number of meters that a whole scan has.
    pub(crate) meters: usize,
    strays: Strays,
    memory: Memory,
    /// The meters whose latest readings were refused for their times.
    astray: HashSet<usize>,
    /// The time of each control's latest report.
    control_times: Vec<Option<f64>>,
}

impl Filter {
    pub(crate) fn new(cutter: Cutter, meters: usize) -> Self {
        Self {
            cutter,
            meters,
            strays: Strays::default(),
            memory: Memory::new(meters),
            astray: HashSet::new(),
            control_times: Vec::new(),
        }
    }

    pub(crate) fn take(&mut self, report: Report) {
        if !self.strays.list.is_empty() {
            if self.strays.columns.contains(&report.column) {
                self.settle_if_clear(true);
            } else if self.misfit(&report).is_none() && !self.goes_with_strays(&report) {
                self.settle(self.outweigh_open_scan());
            }
        }
        match self.misfit(&report) {
            None if !self.goes_with_strays(&report) => self.accept(report),
            misfit => self.set_aside(report, misfit),
        }
    }

    /// Nothing more is at hand, so a scan that is whole should not wait for the next to begin.
    pub(crate) fn pause(&mut self) {
        let follows_silence = |stray: &Stray| self.cutter.may_follow_silence(&stray.report);
        if self.are_strays_news() && self.strays.list.first().is_some_and(follows_silence) {
            self.settle(true);
        } else if self.strays.meters >= self.meters {
            self.settle_if_clear(false);
        }
        self.cutter.send_if_whole(self.meters);
    }

    pub(crate) fn finish(&mut self) {
        self.settle(self.covers() || self.are_strays_news());
        self.cutter.finish();
    }

    /// Whether the strays are ahead, and nothing has come to belie their meters' clocks.
    fn are_strays_news(&self) -> bool {
        let is_trusted = |column: &usize| !self.astray.contains(column);
        self.strays.kind == Some(Fit::Ahead) && self.strays.columns.iter().all(is_trusted)
    }

    /// How a report fails to follow the others, if it does.
    fn misfit(&mut self, report: &Report) -> Option<Fit> {
        if report.is_control {
            let latest = self.control_times.get(report.column).copied().flatten();
            let is_again = latest == Some(report.seconds) || self.memory.has(report);
            return is_again.then_some(Fit::Again);
        }
        match self.cutter.fit(report) {
            Fit::Here | Fit::Next => self.memory.has(report).then_some(Fit::Again),
            misfit => Some(misfit),
        }
    }

    /// Whether it must keep its place among them, though it would fit.
    fn goes_with_strays(&self, report: &Report) -> bool {
        let Some(last) = self.strays.list.last() else {
            return false;
        };
        report.is_control || self.strays.kind.is_some() && last.report.seconds == report.seconds
    }

    fn set_aside(&mut self, report: Report, misfit: Option<Fit>) {
        let is_repeat = self.memory.has(&report) || self.cutter.has(&report);
        let strays = &mut self.strays;
        let is_first = strays.columns.insert(report.column);
        if !report.is_control && misfit.is_some() {
            strays.meters += usize::from(is_first);
            strays.readings += 1;
            if !is_repeat {
                strays.new_readings += 1;
                strays.kind = strays.kind.or(misfit);
            }
        }
        strays.list.push(Stray { report, is_repeat });
    }

    /// Whether most meters are among the strays.
    fn covers(&self) -> bool {
        2 * self.strays.meters > self.cutter.usual_size()
    }

    /// Whether the strays are to be believed, though the open scan's time has been borne out.
    fn outweigh_open_scan(&self) -> bool {
        // Then it may be the open scan whose clock is wrong.
        let are_more = self.strays.meters > self.cutter.usual_size();
        match self.strays.kind {
            Some(Fit::Behind) => are_more,
            Some(Fit::Ahead) => are_more || 2 * self.strays.meters > self.meters,
            _ => self.covers(),
        }
    }

    /// `has_come_round` says that one of their columns has come again.
    fn settle_if_clear(&mut self, has_come_round: bool) {
        let is_full = self.strays.list.len() > MOST_STRAYS + 2 * self.meters;
        match self.strays.kind {
            None | Some(Fit::Again) => self.settle(self.covers()),
            Some(Fit::Ahead) if has_come_round => self.settle(true),
            _ if self.covers() || is_full => self.settle(true),
            _ => {}
        }
    }

    /// Takes the strays as the start of a new scan, if they may be one. Else each fits or is dropped.
    fn settle(&mut self, may_be_scan: bool) {
        let strays = std::mem::take(&mut self.strays);
        let is_scan = match strays.kind {
            None => false,
            Some(Fit::Behind) => READINGS_PER_NEW * strays.new_readings > strays.readings,
            Some(_) => true,
        };
        let mut rest = strays.list;
        if may_be_scan && is_scan {
            rest = self.begin_with(rest, strays.kind);
        }
        for stray in rest {
            self.dismiss(stray);
        }
    }

    /// Begins a scan with the strays. It gives back those that only happened to wait among them.
    fn begin_with(&mut self, strays: Vec<Stray>, kind: Option<Fit>) -> Vec<Stray> {
        let is_trusted = |stray: &Stray| !self.astray.contains(&stray.report.column);
        let mut news = strays
            .iter()
            .filter(|stray| !stray.is_repeat && !stray.report.is_control);
        let has_trusted = news.any(is_trusted);
        let belongs = |stray: &Stray| match (stray.is_repeat, kind) {
            _ if has_trusted && !is_trusted(stray) => false,
            (true, Some(Fit::Ahead)) => false,
            (true, Some(Fit::Again)) => self.cutter.fit(&stray.report) != Fit::Behind,
            _ => true,
        };
        let (own, rest): (Vec<Stray>, Vec<Stray>) = strays.into_iter().partition(belongs);
        if kind == Some(Fit::Behind) {
            // The same times will come again, and perhaps with the same values.
            self.memory.clear();
            // Those that are not among the strays have had the wrong time.
            self.astray.extend(self.cutter.columns());
        }
        self.cutter.send();
        let mut has_begun = false;
        for Stray { report, .. } in own {
            if has_begun || report.is_control {
                self.accept(report);
            } else {
                self.note(&report);
                self.cutter.begin(report);
                has_begun = true;
            }
        }
        rest
    }

    fn dismiss(&mut self, Stray { report, is_repeat }: Stray) {
        if report.is_control {
            // A breaker may trip, close and trip within one stamp, so only an older repeat is void.
            let latest = self.control_times.get(report.column).copied().flatten();
            if !is_repeat || latest == Some(report.seconds) {
                self.accept(report);
            }
            return;
        }
        if is_repeat {
            return;
        }
        let refusal = match self.cutter.fit(&report) {
            Fit::Here | Fit::Next => return self.accept(report),
            Fit::Again => Gathered::Second(report),
            Fit::Behind | Fit::Ahead => {
                self.astray.insert(report.column);
                Gathered::Astray(report, self.cutter.stamp())
            }
        };
        self.cutter.out.push_back(refusal);
    }

    /// For a report that is taken.
    fn note(&mut self, report: &Report) {
        self.memory.add(report);
        if !self.astray.is_empty() {
            self.astray.remove(&report.column);
        }
    }

    fn accept(&mut self, report: Report) {
        self.note(&report);
        if report.is_control {
            *entry(&mut self.control_times, report.column) = Some(report.seconds);
            self.cutter.add_control(report);
        } else if self.cutter.fit(&report) == Fit::Here {
            self.cutter.add(report);
        } else {
            self.cutter.begin(report);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rhythm::Rule;

    const METERS: usize = 5;

    fn scan(seconds: f64, value: f64) -> Vec<Report> {
        (0..METERS)
            .map(|column| Report::at(column, seconds, value))
            .collect()
    }

    fn filtered(parts: &[Vec<Report>]) -> Vec<String> {
        let mut filter = Filter::new(Cutter::new(Rule::Stamp(Some(4.0)), false, 0.0), METERS);
        parts
            .concat()
            .into_iter()
            .for_each(|report| filter.take(report));
        filter.finish();
        let describe = |gathered: &Gathered| match gathered {
            Gathered::Scan(scan) => format!("{} at {}", scan.readings.len(), scan.stamp),
            Gathered::Astray(report, _) => format!("astray {}", report.column),
            Gathered::Second(report) => format!("second {}", report.column),
        };
        filter.cutter.out.iter().map(describe).collect()
    }

    #[test]
    fn scans_that_are_delivered_again_count_once() {
        let parts = [
            scan(0.0, 1.0),
            scan(4.0, 2.0),
            scan(0.0, 1.0),
            scan(4.0, 2.0),
            scan(8.0, 3.0),
        ];
        assert_eq!(filtered(&parts), ["5 at 0", "5 at 4", "5 at 8"]);
    }

    #[test]
    fn one_fast_clock_is_outvoted() {
        let mut second = scan(4.0, 2.0);
        second[2] = Report::at(2, 900.0, 2.0);
        let parts = [scan(0.0, 1.0), second, scan(8.0, 3.0)];
        assert_eq!(filtered(&parts), ["5 at 0", "astray 2", "4 at 4", "5 at 8"]);
    }

    #[test]
    fn new_readings_of_every_meter_take_the_feed_back_in_time() {
        let parts = [
            scan(100.0, 1.0),
            scan(104.0, 2.0),
            scan(0.0, 3.0),
            scan(4.0, 4.0),
        ];
        assert_eq!(
            filtered(&parts),
            ["5 at 100", "5 at 104", "5 at 0", "5 at 4"]
        );
    }

    #[test]
    fn one_corrected_reading_does_not_make_a_replay_a_scan() {
        let mut replay = scan(0.0, 1.0);
        replay[0].value = 9.0;
        let parts = [scan(0.0, 1.0), scan(4.0, 2.0), replay, scan(8.0, 3.0)];
        assert_eq!(filtered(&parts), ["5 at 0", "astray 0", "5 at 4", "5 at 8"]);
    }
}
