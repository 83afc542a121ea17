//! Single readings, and the scans that they make.

use std::sync::Arc;

/// One value of one column, at one time.
#[derive(Debug, Clone)]
pub struct Report {
    /// The line or the row that it is on.
    pub line: u64,
    /// Its place among the feed's columns.
    pub column: usize,
    /// It is of a status, a tap or a shunt, which stands until its next report and makes no scan.
    pub is_control: bool,
    /// Its place on a [`Timeline`](crate::Timeline).
    pub seconds: f64,
    /// Its time as it was written.
    pub stamp: Arc<str>,
    /// NaN if it says that there is no reading.
    pub value: f64,
}

impl Report {
    /// What it shares with itself when it is delivered again.
    pub(crate) fn identity(&self) -> Identity {
        (self.column, self.seconds.to_bits(), self.value.to_bits())
    }
}

pub(crate) type Identity = (usize, u64, u64);

#[derive(Debug, Default)]
pub(crate) struct Scan {
    pub(crate) line: u64,
    /// That of its earliest reading.
    pub(crate) stamp: Arc<str>,
    /// Each column that was read, with its value.
    pub(crate) readings: Vec<(usize, f64)>,
    /// Oldest first.
    pub(crate) controls: Vec<Report>,
    /// The number of scans before it in which nothing was reported.
    pub(crate) missed: u64,
    /// The number of readings that a later one of their meter has replaced.
    pub(crate) discarded: u64,
    /// The time between scans, as far as it is known.
    pub(crate) interval: Option<f64>,
}

/// What comes of gathering.
#[derive(Debug)]
pub(crate) enum Gathered {
    Scan(Scan),
    /// A reading that is too far from this stamp, which the others have.
    Astray(Report, Arc<str>),
    /// A second and different reading for one scan.
    Second(Report),
}

/// A column's entry, in a list that grows as columns appear.
pub fn entry<T: Default + Clone>(list: &mut Vec<T>, column: usize) -> &mut T {
    if column >= list.len() {
        list.resize(column + 1, T::default());
    }
    &mut list[column]
}

#[cfg(test)]
impl Report {
    /// A meter's reading, whose stamp is its seconds.
    pub(crate) fn at(column: usize, seconds: f64, value: f64) -> Self {
        Self {
            line: 1,
            column,
            is_control: false,
            seconds,
            stamp: seconds.to_string().into(),
            value,
        }
    }
}
