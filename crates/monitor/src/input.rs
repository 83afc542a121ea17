//! What goes into one step of a monitor, and what comes out besides events.

use meterwatch_model::{Estimate, Readings, Residual};

/// One frame for a monitor.
#[derive(Debug, Clone, Copy)]
pub struct Input<'a> {
    pub(crate) readings: Readings<'a>,
    pub(crate) time: Option<&'a str>,

    pub(crate) truth: Option<&'a [f64]>,
}

impl<'a> Input<'a> {
    /// Readings alone.
    pub fn new(readings: Readings<'a>) -> Self {
        Self {
            readings,
            time: None,

            truth: None,
        }
    }

    /// Adds the frame's time, which is only echoed.
    pub fn with_time(self, time: Option<&'a str>) -> Self {
        Self { time, ..self }
    }

    /// Adds the true attack, for a detector that needs it.
    pub fn with_truth(self, truth: Option<&'a [f64]>) -> Self {
        Self { truth, ..self }
    }
}

/// What one frame came to, besides its events.
#[derive(Debug, Clone, Copy)]
pub struct Step<'a> {
    /// The frame's number.
    pub frame: u64,
    /// The detector's statistic. A frame that it has not seen has that of the frame before.
    pub statistic: f64,
    /// The residual, with the open incidents taken out.
    pub residual: Residual<'a>,
    /// The estimate that it belongs to, in which their meters have no say.
    pub estimate: Estimate<'a>,
    /// For each meter, the false data that open incidents account for, in its unit. It leaves out
    /// the meters that the residual has set aside, and is empty if there is none.
    pub explained: &'a [f64],
    /// The slow meters whose readings were only repeats, the false stations' that were left out with no test, and the
    /// muted ones, in rising order. The residual has them among the missing.
    pub repeated: &'a [usize],
    /// Whether the detector saw the frame, which it does unless that is stale, diverged or replayed.
    pub is_tested: bool,
    /// Whether it is part of a replay.
    pub is_replayed: bool,
}
