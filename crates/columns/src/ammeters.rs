//! Ammeters that phasors alone must check.
//!
//! A magnitude fits a current and its reverse alike. With no power meter and no angle beside it, as
//! when clocks are unlocked, an estimate can settle on the wrong way round and blame an honest meter.

use std::collections::HashMap;

use meterwatch_grid::{Kind, Quantity};
use meterwatch_metering::MeterTable;

/// Each such ammeter, with the angle meters at the ends of its branch.
#[derive(Debug, Default)]
pub(crate) struct Ammeters(Vec<(usize, Vec<usize>)>);

impl Ammeters {
    /// There are none if any meter measures a power.
    pub(crate) fn new(table: &MeterTable) -> Self {
        let Some(case) = table.case() else {
            return Self::default();
        };
        let read = table
            .meters()
            .iter()
            .enumerate()
            .filter(|(_, meter)| meter.is_telemetered());
        let meters = read.filter_map(|(at, meter)| Some((at, meter.quantity()?)));

        let mut angles_at: HashMap<usize, Vec<usize>> = HashMap::new();
        for (meter, quantity) in meters.clone() {
            match quantity.kind() {
                Kind::Active | Kind::Reactive => return Self::default(),
                Kind::Angle => angles_at.entry(quantity.bus()).or_default().push(meter),
                _ => {}
            }
        }
        let mut ammeters = Vec::new();
        for (meter, quantity) in meters {
            if let Quantity::Current { branch, .. } = quantity {
                let ends = &case.branches()[branch];
                let angles = [ends.from, ends.to].map(|bus| angles_at.get(&bus));
                let angles: Vec<usize> = angles.into_iter().flatten().flatten().copied().collect();
                ammeters.extend((!angles.is_empty()).then_some((meter, angles)));
            }
        }
        Self(ammeters)
    }

    /// Makes gaps of those whose angles are all missing.
    pub(crate) fn blank_undirected(&self, frame: &mut [f64]) {
        for (ammeter, angles) in &self.0 {
            if angles.iter().all(|&angle| frame[angle].is_nan()) {
                frame[*ammeter] = f64::NAN;
            }
        }
    }
}
