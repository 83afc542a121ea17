//! What a table's first reports show of its scans.
//!
//! The interval is the mode of each meter's own steps, found by mean shift from a short one. Stamps scatter if
//! different meters' stamps lie closer than half of that.

use crate::report::{Report, entry};

/// If more than one step in this many stands still, the stamps are coarser than the scans.
const STEPS_PER_REPEAT: usize = 8;

/// The interval is sought near the shortest steps, since a meter that skips scans has long ones. A
/// few of the very shortest may be accidents.
const SHORT_STEPS: f64 = 0.05;
/// Each round takes the mean of the steps up to this many times the last. The first starts from a
/// short step, so it reaches further, but not as far as a skipped scan.
const REACHES: [f64; 6] = [1.9, 1.5, 1.5, 1.5, 1.5, 1.5];

/// How readings are shared out among scans.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// Each stamp is a scan. They are at least this far apart, if that is known.
    Stamp(Option<f64>),
    /// Stamps scatter. A scan ends at a pause, when a meter comes again, or after this interval.
    Pause(f64),
    /// Only changes are reported, so scans are slots of this length, and may be empty.
    Slot(f64),
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rhythm {
    /// The time from one scan to the next, if any meter is read twice.
    pub(crate) interval: Option<f64>,
    /// Whether the readings of one scan have different stamps.
    pub(crate) is_scattered: bool,
    /// Whether several scans share a stamp, so that the interval is only the stamps'.
    pub(crate) is_coarse: bool,
}

impl Rhythm {
    pub(crate) fn of<'a>(reports: impl Iterator<Item = &'a Report>) -> Self {
        let mut latest: Vec<Option<&Report>> = Vec::new();
        let mut steps = Vec::new();
        let mut repeats = 0;
        let mut stamps = Vec::new();
        for report in reports.filter(|report| !report.is_control) {
            stamps.push((report.seconds, report.column));
            let Some(before) = entry(&mut latest, report.column).replace(report) else {
                continue;
            };
            if report.seconds > before.seconds {
                steps.push(report.seconds - before.seconds);
            } else if report.seconds == before.seconds && report.identity() != before.identity() {
                repeats += 1;
            }
        }
        let is_coarse = repeats * STEPS_PER_REPEAT > steps.len();
        let (gaps, least_inner_gap) = find_gaps(stamps);
        let own_step = usual_short_step(steps);
        let is_scattered = own_step.is_some_and(|step| least_inner_gap < step / 2.0);
        Self {
            interval: match own_step {
                Some(_) if !is_scattered => usual_short_step(gaps),
                _ => own_step,
            },
            is_scattered,
            is_coarse,
        }
    }

    /// `given` is the user's interval.
    pub(crate) fn rule(self, given: Option<f64>, is_held: bool) -> Rule {
        let scattered = self.interval.filter(|_| self.is_scattered);
        match (given, scattered) {
            (Some(interval), _) | (None, Some(interval)) if is_held => Rule::Slot(interval),
            // Stamps that come more often than was said are still a scan each.
            (Some(given), None) => Rule::Pause(given.min(self.interval.unwrap_or(given))),
            (Some(interval), _) | (None, Some(interval)) => Rule::Pause(interval),
            (None, None) => Rule::Stamp(self.interval),
        }
    }
}

/// The gaps from each stamp to the next, from each reading's time and column. Also the least one
/// that may be within a scan, since no meter has both of its stamps.
fn find_gaps(mut readings: Vec<(f64, usize)>) -> (Vec<f64>, f64) {
    readings.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut gaps = Vec::new();
    let mut least_inner = f64::INFINITY;
    let mut latest: Vec<Option<f64>> = Vec::new();
    let mut before = None;
    for group in readings.chunk_by(|a, b| a.0 == b.0) {
        let now = group[0].0;
        let mut shares_meter = false;
        for &(_, column) in group {
            shares_meter |= entry(&mut latest, column).replace(now) == before;
        }
        if let Some(before) = before.replace(now) {
            gaps.push(now - before);
            if !shares_meter {
                least_inner = least_inner.min(now - before);
            }
        }
    }
    (gaps, least_inner)
}

fn usual_short_step(mut steps: Vec<f64>) -> Option<f64> {
    steps.sort_by(f64::total_cmp);
    let mut usual = *steps.get((SHORT_STEPS * steps.len() as f64) as usize)?;
    for reach in REACHES {
        let start = steps.partition_point(|&step| step < 0.5 * usual);
        let end = steps.partition_point(|&step| step <= reach * usual);
        let near = &steps[start..end];
        usual = near.iter().sum::<f64>() / near.len() as f64;
    }
    Some(usual).filter(|usual| usual.is_normal())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rhythm(seconds: impl Fn(f64, f64) -> f64) -> Rhythm {
        let mut reports = Vec::new();
        // Every fifth scan is skipped.
        for scan in (0..100).filter(|scan| scan % 5 != 4).map(f64::from) {
            reports.extend(
                (0..3).map(|column| Report::at(column, seconds(scan, column as f64), scan)),
            );
        }
        Rhythm::of(reports.iter())
    }

    #[test]
    fn skipped_scans_do_not_lengthen_the_interval() {
        assert_eq!(
            rhythm(|scan, _| 4.0 * scan).rule(None, false),
            Rule::Stamp(Some(4.0))
        );
    }

    #[test]
    fn meters_that_are_polled_in_turn_are_cut_at_pauses() {
        let rhythm = rhythm(|scan, column| 4.0 * scan + 0.25 * column);
        assert_eq!(
            [false, true].map(|is_held| rhythm.rule(None, is_held)),
            [Rule::Pause(4.0), Rule::Slot(4.0)]
        );
    }

    #[test]
    fn a_few_accidents_are_not_the_interval() {
        assert_eq!(
            usual_short_step([vec![0.1; 2], vec![4.0; 98]].concat()),
            Some(4.0)
        );
    }

    #[test]
    fn stamps_in_whole_minutes_are_coarse() {
        assert!(rhythm(|scan, _| (scan / 15.0).floor() * 60.0).is_coarse);
    }
}
