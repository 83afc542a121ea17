//! How a table's rows are arranged, and putting them in the order of their times.

use std::collections::HashSet;

use crate::eras::ERA_GAP;
use crate::folds;
use crate::report::{Report, entry};
use crate::timeline::Timeline;
use meterwatch_frame::{Moment, ORDERS, Scale};

/// Each meter's readings are in order if this many steps go one way for each that goes the other.
const STEPS_PER_EXCEPTION: u64 = 3;

/// Counts how the stamps move from row to row.
#[derive(Debug, Default)]
pub struct Tally {
    last: Option<(usize, Moment)>,
    /// Each column's latest.
    own_last: Vec<Option<Moment>>,
    rows: u64,
    changes_of_column: u64,
    /// Among each column's own readings.
    forward: u64,
    backward: u64,
    has_jump: bool,
    /// How far the stamps move, by each order of day, month and year.
    travel: [f64; ORDERS],
}

/// How a feed's rows are ordered.
#[derive(Debug, Clone, Copy)]
pub struct Arrangement {
    /// No row is earlier than the one before, or of another age.
    pub is_sorted: bool,
    /// Time runs backwards.
    pub is_newest_first: bool,
    /// Each meter's readings follow each other, one way or the other.
    pub(crate) is_in_order: bool,
    /// The meters take turns, too.
    pub is_by_time: bool,
    date_order: usize,
}

impl Tally {
    /// Gives the step from the column's report before.
    pub fn observe(&mut self, column: usize, now: Moment) -> Option<f64> {
        self.rows += 1;
        let (last_column, last) = self.last.replace((column, now)).unwrap_or((column, now));
        self.changes_of_column += u64::from(column != last_column);
        if now != last {
            self.has_jump |= !(0.0..ERA_GAP).contains(&now.step_from(last));
            for (order, travel) in self.travel.iter_mut().enumerate() {
                *travel += now.step_in(order, last).abs();
            }
        }
        let step = now.step_from(entry(&mut self.own_last, column).replace(now)?);
        self.forward += u64::from(step > 0.0);
        self.backward += u64::from(step < 0.0);
        Some(step)
    }

    /// What the rows so far show.
    pub fn arrangement(&self) -> Arrangement {
        let is_newest_first = self.backward > STEPS_PER_EXCEPTION * self.forward;
        let is_in_order = is_newest_first || self.forward >= STEPS_PER_EXCEPTION * self.backward;
        let by_travel = |&a: &usize, &b: &usize| self.travel[a].total_cmp(&self.travel[b]);
        Arrangement {
            is_sorted: !self.has_jump,
            is_newest_first,
            is_in_order,
            is_by_time: is_in_order && (!self.has_jump || 2 * self.changes_of_column > self.rows),
            date_order: (0..ORDERS).min_by(by_travel).unwrap_or(0),
        }
    }
}

impl Arrangement {
    /// The one that suits such rows.
    pub fn timeline(self) -> Timeline {
        if self.is_by_time {
            Timeline::following()
        } else {
            Timeline::Fixed(self.date_order)
        }
    }
}

/// What sorting could not settle, with a report that shows it.
pub(crate) enum Doubt {
    /// Scans share their stamps, and nothing tells them apart.
    SharedStamp(Report),
    /// It is in the hour that came twice, and was put in the first.
    EitherHour(Report),
}

/// Puts reports in the order of their times. `scale` is that of their stamps, if those are times.
pub(crate) fn sort(
    reports: &mut Vec<Report>,
    arrangement: Arrangement,
    scale: Option<Scale>,
) -> Option<Doubt> {
    let by_time = |a: &Report, b: &Report| a.seconds.total_cmp(&b.seconds);
    if arrangement.is_newest_first {
        reports.reverse();
    }
    if !arrangement.is_in_order {
        reports.sort_by(by_time);
        return find_shared(reports).map(Doubt::SharedStamp);
    }
    let mut doubtful = None;
    if let Some(scale) = scale.filter(|&scale| scale != Scale::Unknown) {
        if !arrangement.is_by_time {
            unwrap_cycles(reports, scale);
        }
        doubtful = folds::unfold(reports, arrangement.is_by_time);
    }
    if arrangement.is_by_time {
        reports.sort_by(by_time);
    } else {
        sort_by_time_and_turn(reports);
    }
    doubtful.map(Doubt::EitherHour)
}

/// Where scans share a stamp, every meter's first reading comes before any meter's second.
fn sort_by_time_and_turn(reports: &mut Vec<Report>) {
    let mut runs: Vec<(Option<f64>, u32)> = Vec::new();
    let mut turns = Vec::with_capacity(reports.len());
    for report in reports.drain(..) {
        let (time, turn) = entry(&mut runs, report.column);
        let is_again = time.replace(report.seconds) == Some(report.seconds);
        *turn = if is_again { turn.saturating_add(1) } else { 0 };
        turns.push((*turn, report));
    }
    reports.shrink_to_fit();
    turns.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds).then(a.0.cmp(&b.0)));
    reports.extend(turns.into_iter().map(|(_, report)| report));
}

/// Lets each meter's stamps go on past midnight, if they show no date.
fn unwrap_cycles(reports: &mut [Report], scale: Scale) {
    let mut columns: Vec<(Option<f64>, f64)> = Vec::new();
    for report in reports {
        let (last, offset) = entry(&mut columns, report.column);
        if let Some(last) = last.replace(report.seconds) {
            *offset += scale.wrap(report.seconds - last);
        }
        report.seconds += *offset;
    }
}

/// A second reading for one time, if most meters have one.
fn find_shared(sorted: &[Report]) -> Option<Report> {
    let mut meters = HashSet::new();
    let mut seconds = Vec::new();
    for same_time in sorted.chunk_by(|a, b| a.seconds == b.seconds) {
        let mut identities = HashSet::new();
        let mut columns = HashSet::new();
        for report in same_time.iter().filter(|report| !report.is_control) {
            meters.insert(report.column);
            if identities.insert(report.identity()) && !columns.insert(report.column) {
                seconds.push(report);
            }
        }
    }
    // A few are only corrections.
    let doubled: HashSet<usize> = seconds.iter().map(|report| report.column).collect();
    let first = seconds.first().filter(|_| 2 * doubled.len() > meters.len());
    first.map(|&report| report.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrangement(rows: impl Iterator<Item = (usize, u32)>) -> [bool; 3] {
        let mut tally = Tally::default();
        for (column, seconds) in rows {
            tally.observe(column, Moment::plain(seconds.into(), Scale::Calendar));
        }
        let found = tally.arrangement();
        [found.is_sorted, found.is_newest_first, found.is_by_time]
    }

    #[test]
    fn the_steps_of_each_meter_show_how_a_table_is_arranged() {
        let by_time = || (0..30).map(|row| (row % 3, row as u32 / 3));
        assert_eq!(arrangement(by_time()), [true, false, true]);
        assert_eq!(arrangement(by_time().rev()), [false, true, true]);
        assert_eq!(
            arrangement((0..30).map(|row| (row / 10, row as u32 % 10))),
            [false, false, false]
        );
    }
}
