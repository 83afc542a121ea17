//! From the incidents of version 1, which had no directions, to today's. Each starts as a new incident of
//! version 2 would have.

use std::collections::BTreeMap;

use ciborium::Value;
use meterwatch_model::Projector;
use meterwatch_model::simd::dot;
use meterwatch_monitor::{Cause, Incident};
use serde::Deserialize;

use super::fields;

/// Version 1 did not know how large a wide incident was. Starting from a size that nothing exceeds,
/// whatever the first frames show is taken for the old trouble, and not for news.
const UNKNOWN_SIZE: f64 = 1e15;

/// In deviations: any larger fault is tested for recovery as one of this size.
const LARGEST_SIZE: f64 = 10.0;

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Incidents {
    count: u64,
    aside: Vec<Aside>,
    unrest: Option<Watched>,
    relapses: BTreeMap<usize, (u64, u32)>,
}

#[derive(Debug, Clone, Deserialize)]
struct Aside {
    meter: usize,
    recovery: Value,
    incident: Incident,
}

/// The incidents whose meters stayed in use.
#[derive(Debug, Clone, Deserialize)]
struct Watched {
    incidents: Vec<Incident>,
}

impl Incidents {
    /// Gives `None` if they do not fit the model.
    pub(super) fn migrate(self, whole: &Projector) -> Option<Value> {
        let mut by_number = BTreeMap::new();
        // A revised incident had an entry for each of its culprits, and the last is the one blamed.
        for aside in self.aside {
            by_number.insert(
                aside.incident.number,
                of_meter(&aside.incident, aside.meter, Some(aside.recovery), whole)?,
            );
        }
        let mut inflation = None;
        for incident in self
            .unrest
            .into_iter()
            .flat_map(|watched| watched.incidents)
        {
            if incident.explained {
                by_number.insert(
                    incident.number,
                    of_meter(&incident, incident.suspects.first()?.index, None, whole)?,
                );
                continue;
            }
            by_number.insert(incident.number, of_many(incident, whole)?);
            inflation = Some(fields! {
                energies: [1.0; 9], level: 1.0, usual: UNKNOWN_SIZE, lull: 0, level_lull: 0, patience: 3, calm: 30,
                standing_out: Value::Array(Vec::new()),
            });
        }
        let relapses = self
            .relapses
            .into_iter()
            .map(|(meter, times)| (fields! { meter: meter }, super::value(&times)));
        Some(fields! {
            count: self.count,
            open: by_number.into_values().collect::<Vec<Value>>(),
            inflation: inflation,
            relapses: Value::Map(relapses.collect()),
        })
    }
}

/// Only a meter that was set aside has its test of recovery.
fn of_meter(
    incident: &Incident,
    meter: usize,
    recovery: Option<Value>,
    whole: &Projector,
) -> Option<Value> {
    let sigma = *whole.model().sigma().get(meter)?;
    let suspect = incident.suspects.first()?;
    let size = suspect.bias / sigma;
    let reach = whole.redundancy().values()[meter].sqrt().max(1e-6);
    Some(fields! {
        incident: incident,
        culprit: fields! { meter: meter },
        raised: incident.onset,
        tracks: [track(&[(meter, sigma)], size, reach, suspect.steady)],
        lead: 0,
        has_room: recovery.is_some(),
        recovery: recovery.unwrap_or_else(|| fresh_recovery(size * reach, suspect.steady)),
        hysteresis: hysteresis(size.abs() * reach),
    })
}

/// Its direction starts as that of its suspects, and the first frames put it right.
fn of_many(incident: Incident, whole: &Projector) -> Option<Value> {
    let model = whole.model();
    let weights = model.weights();
    let mut biases = vec![0.0; model.meters()];
    for suspect in &incident.suspects {
        *biases.get_mut(suspect.index)? = suspect.bias * weights[suspect.index];
    }
    let residual = whole.projected(&biases);
    let energy = dot(&residual, &residual);
    let length = energy.sqrt().max(f64::EPSILON);
    let signal = (energy - whole.redundancy().dof() as f64).max(0.1 * energy);
    let weight = (signal / 2.0).max(1.0);
    let entries = residual
        .iter()
        .zip(model.sigma())
        .map(|(value, sigma)| value * sigma / length);
    Some(fields! {
        raised: incident.onset,
        incident: Incident { cause: Cause::Wide, ..incident },
        culprit: "wide",
        tracks: [track(&entries.enumerate().collect::<Vec<_>>(), signal / length, 1.0, true)],
        lead: 0,
        shape: fields! { error: vec![0.0; model.meters()], weight: weight, renewed_at: weight },
        recovery: fresh_recovery(LARGEST_SIZE, true),
        hysteresis: hysteresis(UNKNOWN_SIZE),
        has_room: false,
    })
}

fn track(direction: &[(usize, f64)], size: f64, reach: f64, is_steady: bool) -> Value {
    let spread = 1.0 / reach;
    fields! {
        direction: direction, reach: reach, size: size, doubt: spread * spread, spread: spread,
        jitter: if is_steady { 0.0 } else { 2.0 * size * size }, jumps: 1.0, calm_frames: 0,
    }
}

fn fresh_recovery(deviations: f64, is_steady: bool) -> Value {
    let mean = deviations.clamp(-LARGEST_SIZE, LARGEST_SIZE);
    fields! { mean: mean, square: 1.0 + mean * mean, sums: [0.0; 3], needed: 11.0, tested: 0, steady: is_steady }
}

fn hysteresis(size: f64) -> Value {
    fields! { size: size, former: 0.0, lull: 0, patience: 5 }
}
