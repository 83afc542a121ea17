//! One scan of the meters.

use serde::{Deserialize, Serialize};

use crate::{Moment, Time};

/// One scan of the meters, borrowed from its [`Batch`](crate::Batch).
#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    /// The line or the row on which it starts.
    pub line: u64,
    /// Its time, if it has one.
    pub time: Option<Time<'a>>,
    /// A reading for each meter, with NaN for a gap.
    pub readings: &'a [f64],
    /// What it says of switches, taps and shunts, oldest first. The others stand as they were.
    pub controls: &'a [Control],
}

impl<'a> Frame<'a> {
    /// Its time as it was written.
    pub fn stamp(&self) -> Option<&'a str> {
        Some(self.time?.stamp)
    }

    /// Its place in time, if its stamp shows one.
    pub fn moment(&self) -> Option<Moment> {
        self.time?.moment
    }
}

/// A report of something that changes the network.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Control {
    /// Of a breaker.
    Status {
        /// The number in its [`Role::Status`](crate::Role::Status).
        switch: usize,
        /// 0, 1 or 2. A single point has 1 for closed, and a double point 2.
        code: u8,
    },
    /// Of a tap or a shunt.
    Setting {
        /// The number in its [`Role::Setting`](crate::Role::Setting).
        setting: usize,
        /// As it was sent.
        value: f64,
    },
}

/// The readings that stand after some scan of a feed of changes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HeldReadings {
    /// That scan's time, as written.
    pub time: String,
    /// The time between scans, in the stamps' unit.
    pub interval: Option<f64>,
    /// The readings.
    pub readings: Vec<HeldReading>,
}

/// One of them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HeldReading {
    /// Its column's name.
    pub column: String,
    /// Its value.
    pub value: f64,
    /// The number of scans since it was reported.
    pub age: u32,
}
