//! Devices whose clocks were never set, in a table that is sorted by time.
//!
//! The table is cut wherever a month passes with no report. A part with half of the fullest part's meters, or
//! fewer, is of a wrong clock.

use std::collections::HashMap;

use crate::report::{Gathered, Report};
use meterwatch_frame::DAY;

/// Readings with no others for this long on either side may be of a wrong clock.
pub(crate) const ERA_GAP: f64 = 30.0 * DAY;
/// Data by the month has such gaps everywhere, so a gap must also be this many intervals.
const LEAST_INTERVALS: f64 = 100.0;

/// Takes out each stretch of time that stands far apart, and in which few of the meters report.
pub(crate) fn drop_foreign_eras(
    sorted: &mut Vec<Report>,
    interval: f64,
    hold: f64,
) -> Vec<Gathered> {
    let gap = ERA_GAP.max(LEAST_INTERVALS * interval).max(hold);
    let eras: Vec<&[Report]> = sorted
        .chunk_by(|a, b| b.seconds - a.seconds < gap)
        .collect();
    if eras.len() < 2 {
        return Vec::new();
    }
    let sizes: Vec<usize> = eras.iter().map(|era| count_meters(era)).collect();
    let main = (0..eras.len()).max_by_key(|&era| sizes[era]);
    let Some(main) = main.filter(|&main| sizes[main] > 0) else {
        return Vec::new();
    };
    let mut refusals = Vec::new();
    let mut is_kept = Vec::with_capacity(sorted.len());
    for (era, &size) in eras.iter().zip(&sizes) {
        let counts = count_reports(*era);
        for report in *era {
            // A status's one report may well be old: it is of the last time that it moved.
            let is_last_known = report.is_control && counts[&report.column] == 1;
            let is_foreign = 2 * size <= sizes[main] && !is_last_known;
            is_kept.push(!is_foreign);
            if is_foreign {
                let usual = eras[main][0].stamp.clone();
                refusals.push(Gathered::Astray(report.clone(), usual));
            }
        }
    }
    let mut is_kept = is_kept.into_iter();
    sorted.retain(|_| is_kept.next().unwrap_or(true));
    refusals
}

fn count_reports<'a>(reports: impl IntoIterator<Item = &'a Report>) -> HashMap<usize, usize> {
    let mut counts = HashMap::new();
    for report in reports {
        *counts.entry(report.column).or_default() += 1;
    }
    counts
}

fn count_meters(era: &[Report]) -> usize {
    count_reports(era.iter().filter(|report| !report.is_control)).len()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many reports are dropped, from a scan of `early` meters and one of four, fifty days later.
    fn dropped(early: usize, interval: f64) -> usize {
        let first = (0..early).map(|column| Report::at(column, 0.0, 1.0));
        let mut reports = first
            .chain((0..4).map(|column| Report::at(column, 50.0 * DAY, 1.0)))
            .collect();
        let dropped = drop_foreign_eras(&mut reports, interval, 0.0).len();
        assert_eq!(reports.len() + dropped, early + 4);
        dropped
    }

    #[test]
    fn only_a_few_meters_far_from_the_rest_have_a_wrong_clock() {
        assert_eq!([1, 2, 3].map(|early| dropped(early, 4.0)), [1, 2, 0]);
    }

    #[test]
    fn data_by_the_month_has_no_such_gap() {
        assert_eq!(dropped(1, 30.0 * DAY), 0);
    }
}
