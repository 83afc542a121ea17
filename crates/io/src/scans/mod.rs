//! Gathering single reports into scans. Nothing here knows of cells or files.
//!
//! ```text
//! reports ─sort, if held whole─▶ in time order ─sieve─▶ those that fit ─cutter─▶ scans ─hold─▶ frames
//! ```

mod cutter;
mod eras;
mod folds;
mod hold;
mod memory;
mod pauses;
mod rhythm;
mod sieve;
mod sort;
mod thinness;

use std::sync::Arc;

pub(crate) use cutter::Cutter;
pub(crate) use eras::{ERA_GAP, drop_foreign_eras};
pub(crate) use hold::Held;
pub(crate) use rhythm::{Rhythm, Rule};
pub(crate) use sieve::Sieve;
pub(crate) use sort::{Arrangement, Doubt, Tally, sort};
pub(crate) use thinness::{Thin, Thinness};

/// One value of one column, at one time.
#[derive(Debug, Clone)]
pub(crate) struct Report {
    pub(crate) line: u64,
    pub(crate) column: usize,
    /// It is of a status, a tap or a shunt, which stands until its next report and makes no scan.
    pub(crate) is_control: bool,
    /// In the stamps' own unit, if they are bare numbers.
    pub(crate) seconds: f64,
    pub(crate) stamp: Arc<str>,
    /// NaN if it says that there is no reading.
    pub(crate) value: f64,
}

impl Report {
    /// What it shares with itself when it is delivered again.
    fn identity(&self) -> Identity {
        (self.column, self.seconds.to_bits(), self.value.to_bits())
    }
}

type Identity = (usize, u64, u64);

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
pub(crate) fn entry<T: Default + Clone>(list: &mut Vec<T>, column: usize) -> &mut T {
    if column >= list.len() {
        list.resize(column + 1, T::default());
    }
    &mut list[column]
}
