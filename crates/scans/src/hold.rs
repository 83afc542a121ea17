//! Readings that stand until the next, in a feed that reports only changes.

use std::sync::Arc;

use crate::report::{Scan, entry};
use meterwatch_frame::{HeldReading, HeldReadings, Moment};

/// Each column's latest reading. Ages are counted in scans, which no clock can put back.
#[derive(Debug)]
pub(crate) struct Held {
    /// How long a reading stands, in the stamps' unit.
    hold: f64,
    /// Each with the number of its scan. NaN says that the column has no reading.
    readings: Vec<Option<(f64, i64)>>,
    scan: i64,
    /// Those of the latest scan that had any report.
    stamp: Arc<str>,
    interval: Option<f64>,
    /// An earlier run's, with their columns, until the stream has passed their time.
    earlier: Option<(HeldReadings, Vec<Option<usize>>)>,
}

impl Held {
    pub(crate) fn new(hold: f64) -> Self {
        Self {
            hold,
            readings: Vec::new(),
            scan: 0,
            stamp: Arc::default(),
            interval: None,
            earlier: None,
        }
    }

    /// Goes on from an earlier run. `column_of` finds a name's column.
    pub(crate) fn resume(
        &mut self,
        earlier: HeldReadings,
        column_of: impl Fn(&str) -> Option<usize>,
    ) {
        let columns = earlier.readings.iter().map(|held| column_of(&held.column));
        let columns = columns.collect();
        self.interval = earlier.interval;
        self.earlier = Some((earlier, columns));
    }

    /// Moves on to the next of the empty scans before this one, if any reading stands in it.
    pub(crate) fn take_missed(&mut self, scan: &mut Scan) -> bool {
        self.interval = scan.interval.or(self.interval);
        if scan.missed == 0 {
            return false;
        }
        scan.missed -= 1;
        self.scan += 1;
        self.standing().next().is_some()
    }

    pub(crate) fn take(&mut self, scan: &Scan) {
        self.scan += 1;
        self.stamp.clone_from(&scan.stamp);
        self.take_earlier_if_due();
        for &(column, value) in &scan.readings {
            *entry(&mut self.readings, column) = Some((value, self.scan));
        }
    }

    /// A stream that begins before their time must not see them early.
    fn take_earlier_if_due(&mut self) {
        let Some((earlier, columns)) = &self.earlier else {
            return;
        };
        let times = Moment::parse(&self.stamp).zip(Moment::parse(&earlier.time));
        // Labels have no distances, so the stream is taken to go straight on.
        let elapsed = match times.map(|(now, then)| now.step_from(then)) {
            Some(step) if step <= 0.0 => return,
            Some(step) => (step / self.interval.unwrap_or(step)).round() as u32,
            None => 1,
        };
        for (held, &column) in earlier.readings.iter().zip(columns) {
            if let Some(column) = column {
                let scan = self.scan - i64::from(elapsed) - i64::from(held.age);
                entry(&mut self.readings, column).get_or_insert((held.value, scan));
            }
        }
        self.earlier = None;
    }

    /// Ends a column's hold, since its meter has reported something that cannot be placed.
    pub(crate) fn release(&mut self, column: usize) {
        *entry(&mut self.readings, column) = Some((f64::NAN, self.scan));
    }

    /// Each column that has a reading in the latest scan, with its value and its age.
    pub(crate) fn standing(&self) -> impl Iterator<Item = (usize, f64, u32)> {
        let lasts = self.interval.map_or(0.0, |interval| self.hold / interval);
        let lasts = lasts.round() as u32;
        let columns = self.readings.iter().enumerate();
        columns.filter_map(move |(column, &reading)| {
            let (value, scan) = reading?;
            let age = u32::try_from(self.scan - scan).ok()?;
            (age <= lasts && !value.is_nan()).then_some((column, value, age))
        })
    }

    /// For a run that goes on from here. There is nothing new while an earlier run's still wait.
    pub(crate) fn snapshot(&self, names: &[String]) -> Option<HeldReadings> {
        let reading = |(column, value, age): (usize, f64, u32)| HeldReading {
            column: names[column].clone(),
            value,
            age,
        };
        self.earlier.is_none().then(|| HeldReadings {
            time: self.stamp.to_string(),
            interval: self.interval,
            readings: self.standing().map(reading).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_stands_for_as_many_scans_as_its_hold_has_intervals() {
        let mut held = Held::new(12.0);
        held.take(&Scan {
            readings: vec![(1, 7.0)],
            ..Scan::default()
        });
        let mut next = Scan {
            missed: 10,
            interval: Some(4.0),
            ..Scan::default()
        };
        let mut standing = Vec::new();
        while held.take_missed(&mut next) {
            standing.extend(held.standing());
        }
        assert_eq!(standing, [(1, 7.0, 1), (1, 7.0, 2), (1, 7.0, 3)]);
    }
}
