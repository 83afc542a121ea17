//! The latest reports, so that one which is delivered again is known.

use std::collections::HashSet;

use crate::report::{Identity, Report, entry};

/// A report is known again for at least this many reports, or this many scans if that is more.
const LEAST_REPORTS: usize = 1 << 15;
const LEAST_SCANS: usize = 4;

/// Reports are hashed only once one is looked for, which in a clean feed is never.
#[derive(Default)]
struct Generation {
    unhashed: Vec<Identity>,
    hashed: HashSet<Identity>,
}

#[derive(Default)]
pub(crate) struct Memory {
    size: usize,
    /// The latest reports, and those before them.
    generations: [Generation; 2],
    /// Each column's latest time, after which nothing can be a repeat.
    newest: Vec<Option<f64>>,
}

impl Memory {
    pub(crate) fn new(meters: usize) -> Self {
        Self {
            size: LEAST_REPORTS.max(LEAST_SCANS * meters),
            ..Self::default()
        }
    }

    pub(crate) fn add(&mut self, report: &Report) {
        let latest = &self.generations[0];
        if latest.unhashed.len() + latest.hashed.len() >= self.size {
            self.generations.swap(0, 1);
            self.generations[0].unhashed.clear();
            self.generations[0].hashed.clear();
        }
        self.generations[0].unhashed.push(report.identity());
        let newest = entry(&mut self.newest, report.column);
        if *newest < Some(report.seconds) {
            *newest = Some(report.seconds);
        }
    }

    pub(crate) fn has(&mut self, report: &Report) -> bool {
        if *entry(&mut self.newest, report.column) < Some(report.seconds) {
            return false;
        }
        self.generations.iter_mut().any(|generation| {
            generation.hashed.extend(generation.unhashed.drain(..));
            generation.hashed.contains(&report.identity())
        })
    }

    pub(crate) fn clear(&mut self) {
        self.generations = Default::default();
        self.newest.clear();
    }
}
