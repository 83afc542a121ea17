//! The night that the clocks go back, when an hour of local times comes twice.
//!
//! The test is that the meters step back within one hour, and go over the same times with other values.

use std::collections::{BTreeMap, HashMap};

use crate::report::{Report, entry};
use meterwatch_frame::HOUR;

/// At the fold a meter steps back by an hour less its interval. A shorter step is a late row.
const LEAST_STEP_BACK: f64 = 1200.0;
/// A year has one such night. Steps back in more hours than this have another cause.
const MOST_FOLDS: usize = 100;

/// A meter's first step back within an hour.
#[derive(Clone, Copy)]
struct Turn {
    /// The place of the report after it.
    at: usize,
    /// The time from the report before, if the clock did go back.
    interval: f64,
}

/// Moves the second of each repeated hour, and all that follows, an hour on. Each meter's reports
/// must be in the order in which they were made. It gives one that may be of either hour, if any is.
pub(crate) fn unfold(reports: &mut [Report], is_by_time: bool) -> Option<Report> {
    let turns = find_turns(reports);
    if turns.len() > MOST_FOLDS {
        return None;
    }
    let mut doubtful = None;
    // From the last, so that the earlier hours stay where they were found.
    for (&hour, turns) in turns.iter().rev() {
        if !is_fold(reports, hour, turns) {
            continue;
        }
        let mut places = steps_back(reports, hour);
        places.extend(turns.iter().map(|(&column, turn)| (column, turn.at)));
        // A meter that seldom reports may show no step, but the rows around it do.
        let shared_place = turns.values().map(|turn| turn.at).min();
        let shared_place = shared_place.filter(|_| is_by_time);
        for (at, report) in reports.iter_mut().enumerate() {
            let place = places.get(&report.column).copied();
            let is_past = match place.or(shared_place) {
                _ if hour_of(report.seconds) != hour => hour_of(report.seconds) > hour,
                Some(place) => at >= place,
                None => {
                    doubtful.get_or_insert_with(|| report.clone());
                    false
                }
            };
            if is_past {
                report.seconds += HOUR;
            }
        }
    }
    doubtful
}

/// The place of each column's first step back within an hour, however short it is.
fn steps_back(reports: &[Report], hour: i64) -> HashMap<usize, usize> {
    let mut places = HashMap::new();
    let mut latest: Vec<Option<f64>> = Vec::new();
    for (at, report) in reports.iter().enumerate() {
        let before = entry(&mut latest, report.column).replace(report.seconds);
        if hour_of(report.seconds) == hour && before > Some(report.seconds) {
            places.entry(report.column).or_insert(at);
        }
    }
    places
}

fn hour_of(seconds: f64) -> i64 {
    (seconds / HOUR).floor() as i64
}

/// By their hour, and then by their column.
fn find_turns(reports: &[Report]) -> BTreeMap<i64, HashMap<usize, Turn>> {
    let mut turns: BTreeMap<i64, HashMap<usize, Turn>> = BTreeMap::new();
    let mut latest: Vec<Option<f64>> = Vec::new();
    for (at, report) in reports.iter().enumerate() {
        let Some(before) = entry(&mut latest, report.column).replace(report.seconds) else {
            continue;
        };
        let step_back = before - report.seconds;
        if (LEAST_STEP_BACK..HOUR).contains(&step_back) {
            let turn = Turn {
                at,
                interval: HOUR - step_back,
            };
            let of_hour = turns.entry(hour_of(before - step_back / 2.0));
            of_hour.or_default().entry(report.column).or_insert(turn);
        }
    }
    turns
}

/// Whether most meters went over the same times again with new values. Exports that overlap have the
/// same values, and exports that are joined in the wrong order have other times.
fn is_fold(reports: &[Report], hour: i64, turns: &HashMap<usize, Turn>) -> bool {
    let mut counts: HashMap<usize, usize> = HashMap::new();
    let mut is_new: HashMap<usize, bool> = HashMap::new();
    for (at, report) in reports.iter().enumerate() {
        if report.is_control {
            continue;
        }
        let turn = turns.get(&report.column).filter(|turn| at < turn.at);
        if let Some(turn) = turn
            && (report.seconds - reports[turn.at].seconds).abs() <= turn.interval / 2.0
        {
            let differs = report.identity() != reports[turn.at].identity();
            *is_new.entry(report.column).or_insert(true) &= differs;
        }
        if hour_of(report.seconds) == hour {
            *counts.entry(report.column).or_default() += 1;
        }
    }
    // Coarse meters often have the same value an hour later, so a third of them will do.
    let meters = counts.values().filter(|&&count| count > 1).count();
    3 * is_new.values().filter(|&&is_new| is_new).count() > meters
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The minutes of one meter's reports, after it has gone over an hour twice.
    fn unfolded(second_value: f64) -> Vec<f64> {
        let hour = |value| [0.0, 20.0, 40.0].map(|minute| Report::at(0, 60.0 * minute, value));
        let mut reports = [hour(1.0), hour(second_value)].concat();
        assert!(unfold(&mut reports, true).is_none());
        reports.iter().map(|report| report.seconds / 60.0).collect()
    }

    #[test]
    fn an_hour_with_new_values_is_the_next_one() {
        assert_eq!(unfolded(2.0), [0.0, 20.0, 40.0, 60.0, 80.0, 100.0]);
    }

    #[test]
    fn an_hour_with_the_same_values_is_an_overlap_of_exports() {
        assert_eq!(unfolded(1.0), [0.0, 20.0, 40.0, 0.0, 20.0, 40.0]);
    }
}
