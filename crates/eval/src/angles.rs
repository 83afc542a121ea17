//! Angle readings, which turn together off the nominal frequency, and wrap.

use meterwatch_grid::nearest_angle;
use meterwatch_metering::System;
use serde::Deserialize;

use crate::EvalError;
use crate::table::Table;
use crate::values::Degrees;

#[derive(Deserialize)]
struct Keys {
    turn: Option<Degrees>,
}

#[derive(Debug, Clone)]
pub(crate) struct Angles {
    meters: Vec<usize>,
    /// The degrees by which they all turn in each frame.
    rate: f64,
}

impl Angles {
    /// `table` is the scenario's `[state]`.
    pub(crate) fn new(table: &Table, system: &System) -> Result<Self, EvalError> {
        let mut meters: Vec<usize> = (0..system.model().meters()).collect();
        meters.retain(|&meter| system.is_angle(meter));
        let rate = table.read::<Keys>(&[])?.turn.map(|it| it.0);
        if rate.is_some() && meters.is_empty() {
            return Err(table.fault("turn", "the model has no angle meters to turn"));
        }
        let rate = rate.unwrap_or(0.0);
        Ok(Self { meters, rate })
    }

    /// Turns the angles as far as the grid has gone in this many frames.
    pub(crate) fn turn(&self, readings: &mut [f64], elapsed: u64) {
        for &meter in &self.meters {
            readings[meter] += self.rate * elapsed as f64;
        }
        self.wrap(readings);
    }

    /// Brings the angles within half a turn of zero.
    pub(crate) fn wrap(&self, readings: &mut [f64]) {
        for &meter in &self.meters {
            readings[meter] = nearest_angle(readings[meter], 0.0);
        }
    }
}
