//! The extrapolation allowance: room for error in a meter that reads far beyond anything in its history.
//!
//! A narrow range of readings leaves a gain in doubt. That does no harm until an outage or a new
//! peak takes the reading far out of that range. An error as large as the doubt then allows is
//! learned as it shows, and is taken off the residual.

use std::sync::Arc;

use meterwatch_model::simd::add_scaled;
use meterwatch_model::{ModelError, Places, Residual, Saved};

/// Beyond its range, a gain may be out by this many of its standard deviations.
pub(crate) const GAIN_DEVIATIONS: f64 = 3.0;
/// The share of a meter's residual that each frame lays to its error.
const RATE: f64 = 0.125;
/// Less room than this many sigmas is well within any tolerance, and is not worth a solve.
const LEAST_ROOM: f64 = 0.05;

/// The name of its part in a checkpoint.
const PART: &str = "extrapolation_errors";

/// What a history showed of one meter.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Reach {
    /// Its least and greatest readings.
    pub range: [f64; 2],
    /// The error to put up with, as a share of a reading's distance from that range.
    pub doubt: f64,
}

impl Reach {
    fn room(self, reading: f64) -> f64 {
        let beyond = (self.range[0] - reading).max(reading - self.range[1]);
        self.doubt * beyond.max(0.0)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Allowance {
    reaches: Arc<[Reach]>,
    /// The errors that are allowed for, in sigmas.
    errors: Vec<f64>,
    /// Buffers that are kept between frames.
    rooms: Vec<f64>,
    effect: Vec<f64>,
    values: Vec<f64>,
}

impl Allowance {
    pub(crate) fn new(reaches: Arc<[Reach]>) -> Self {
        let zeros = vec![0.0; reaches.len()];
        Self {
            reaches,
            errors: zeros.clone(),
            rooms: zeros.clone(),
            effect: zeros.clone(),
            values: zeros,
        }
    }

    pub(crate) fn set_reach(&mut self, meter: usize, reach: Reach) {
        Arc::make_mut(&mut self.reaches)[meter] = reach;
    }

    pub(crate) fn ease<'a>(&'a mut self, readings: &[f64], raw: Residual<'a>) -> Residual<'a> {
        if !raw.converged() || !self.find_rooms(readings, raw) {
            return raw;
        }
        // Learning from this very frame keeps the errors from adding to the noise.
        self.subtract(raw);
        for ((error, left), &room) in self.errors.iter_mut().zip(&self.values).zip(&self.rooms) {
            *error = (*error + RATE * left).clamp(-room, room);
        }
        self.subtract(raw);
        raw.with_values(&self.values)
    }

    /// Says whether any meter has room. One with no say in this frame keeps its error.
    fn find_rooms(&mut self, readings: &[f64], raw: Residual<'_>) -> bool {
        let mut has_any = false;
        let redundancies = raw.redundancy_bound().values();
        let sigmas = raw.model().sigma();
        for (meter, (room, error)) in self.rooms.iter_mut().zip(&mut self.errors).enumerate() {
            let redundancy = redundancies[meter];
            if redundancy == 0.0 {
                *room = error.abs();
                continue;
            }
            let own_room = self.reaches[meter].room(readings[meter]);
            if own_room == 0.0 {
                (*room, *error) = (0.0, 0.0);
                continue;
            }
            // False data must not make room for itself, so the other meters must agree.
            let sigma = sigmas[meter];
            let implied = readings[meter] - sigma * raw.values()[meter] / redundancy;
            *room = self.reaches[meter].room(implied) / sigma;
            *room = room.min(own_room / sigma);
            if *room < LEAST_ROOM {
                *room = 0.0;
            }
            *error = error.clamp(-*room, *room);
            has_any |= *room > 0.0;
        }
        has_any
    }

    fn subtract(&mut self, raw: Residual<'_>) {
        raw.project(&self.errors, &mut self.effect);
        self.values.copy_from_slice(raw.values());
        add_scaled(&mut self.values, -1.0, &self.effect);
    }

    pub(crate) fn save(&self, saved: &mut Saved) {
        saved.put(PART, &self.errors);
    }

    pub(crate) fn restore(&mut self, saved: &Saved, places: &Places) -> Result<(), ModelError> {
        let mut errors: Vec<f64> = saved.get(PART)?;
        places.arrange(&mut errors, 0.0)?;
        if !errors.iter().all(|error| error.is_finite()) {
            return Err(ModelError::Invalid(
                "what was saved of the meters' errors is impossible".into(),
            ));
        }
        self.errors = errors;
        Ok(())
    }
}
