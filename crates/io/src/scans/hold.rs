//! Readings that stand until the next, in a feed that reports only changes.

use super::{Scan, entry};

/// Each column's latest reading. Ages are counted in scans, which no clock can put back.
#[derive(Debug)]
pub(crate) struct Held {
    /// How long a reading stands, in the stamps' unit.
    hold: f64,
    /// Each with the number of its scan.
    readings: Vec<Option<(f64, u64)>>,
    scan: u64,
    /// The number of further scans for which a reading stands.
    lasts: u64,
}

impl Held {
    pub(crate) fn new(hold: f64) -> Self {
        Self {
            hold,
            readings: Vec::new(),
            scan: 0,
            lasts: 0,
        }
    }

    /// Moves on to the next of the empty scans before this one, if any reading stands in it.
    pub(crate) fn take_missed(&mut self, scan: &mut Scan) -> bool {
        if let Some(interval) = scan.interval {
            self.lasts = (self.hold / interval).round() as u64;
        }
        if scan.missed == 0 {
            return false;
        }
        scan.missed -= 1;
        self.scan += 1;
        self.standing().next().is_some()
    }

    pub(crate) fn take(&mut self, scan: &Scan) {
        self.scan += 1;
        for &(column, value) in &scan.readings {
            *entry(&mut self.readings, column) = (!value.is_nan()).then_some((value, self.scan));
        }
    }

    /// Each column that has a reading in the latest scan, with its value.
    pub(crate) fn standing(&self) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.readings.iter().enumerate();
        columns.filter_map(|(column, &reading)| {
            let (value, scan) = reading?;
            (self.scan - scan <= self.lasts).then_some((column, value))
        })
    }
}
