//! Noticing that scans keep lacking most of their meters.
//!
//! A scan is thin with under half of the meters. A feed of changes has thin scans from its start, in which
//! meters come back one by one. A dead link has none that do.

use crate::report::{Scan, entry};

/// A link that drops for a while leaves fewer thin scans running than this.
const THIN_SCANS: u32 = 24;
/// A feed of changes shows itself within this many scans. A later spell is a mishap, and must not
/// end a live run.
const OPENING_SCANS: u32 = 200;
/// It has at most one whole scan in this many, from its integrity polls,
const SCANS_PER_WHOLE: u32 = 8;
/// and meters that report out of a silence, which dead ones do not.
const LEAST_LONE_REPORTS: u32 = 3;

/// What thin scans come to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Thin {
    /// The feed has reported only changes from its start.
    Changes,
    /// Most meters have been missing for a while.
    Spell,
}

#[derive(Debug, Default)]
pub(crate) struct Thinness {
    /// The scan of each column's latest report, counted from 1.
    latest: Vec<u32>,
    meters: usize,
    scans: u32,
    thin: u32,
    thin_running: u32,
    lone_reports: u32,
    has_told_of_spell: bool,
}

impl Thinness {
    /// Takes the next scan. It tells of a spell only once.
    pub(crate) fn take(&mut self, scan: &Scan) -> Option<Thin> {
        if self.has_told_of_spell && self.scans >= OPENING_SCANS {
            return None;
        }
        self.scans = self.scans.saturating_add(1);
        let mut returned = 0;
        for &(column, _) in &scan.readings {
            let before = std::mem::replace(entry(&mut self.latest, column), self.scans);
            self.meters += usize::from(before == 0);
            returned += u32::from(before != 0 && before < self.scans - 1);
        }
        if 2 * scan.readings.len() >= self.meters {
            self.thin_running = 0;
            return None;
        }
        self.thin = self.thin.saturating_add(1);
        self.thin_running += 1;
        self.lone_reports = self.lone_reports.saturating_add(returned);
        let is_of_changes = (THIN_SCANS..=OPENING_SCANS).contains(&self.scans)
            && self.scans - self.thin <= self.scans / SCANS_PER_WHOLE
            && self.lone_reports >= LEAST_LONE_REPORTS;
        if is_of_changes {
            return Some(Thin::Changes);
        }
        let is_news = self.thin_running == THIN_SCANS && !self.has_told_of_spell;
        self.has_told_of_spell |= is_news;
        is_news.then_some(Thin::Spell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first thing that is said of a whole scan of ten meters, and then of scans with one each.
    fn first_word(column: impl Fn(usize) -> usize) -> Option<Thin> {
        let scan = |columns: std::ops::Range<usize>| Scan {
            readings: columns.map(|column| (column, 1.0)).collect(),
            ..Scan::default()
        };
        let mut thinness = Thinness::default();
        thinness.take(&scan(0..10));
        (0..100)
            .map(column)
            .find_map(|column| thinness.take(&scan(column..column + 1)))
    }

    #[test]
    fn meters_that_take_turns_report_by_exception() {
        assert_eq!(first_word(|scan| scan % 10), Some(Thin::Changes));
    }

    #[test]
    fn one_meter_that_outlives_the_rest_is_a_spell() {
        assert_eq!(first_word(|_| 0), Some(Thin::Spell));
    }
}
