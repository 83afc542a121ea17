//! What hints are about, and when they are given.

use meterwatch_metering::{Meter, System};

/// A set-up is judged by this many opening frames.
pub const OPENING_FRAMES: usize = 8;

/// What the readings are of.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The physics.
    pub system: &'a System,
    /// Its meters.
    pub meters: &'a [Meter],
}

/// When advice is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Due {
    /// Once there have been enough frames for it.
    WhenReady,
    /// There will be no more frames.
    Now,
}
