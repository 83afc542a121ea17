//! Ammeters that phasors alone must check.
//!
//! A magnitude fits a current and its reverse alike. With no power meter and no angle beside it, as
//! when clocks are unlocked, an estimate can settle on the wrong way round and blame an honest meter.

use std::collections::HashMap;

use meterwatch_grid::{Case, Kind, Quantity};

/// Each such ammeter, with the angle meters at the ends of its branch.
#[derive(Debug, Default)]
pub(crate) struct Ammeters(Vec<(usize, Vec<usize>)>);

impl Ammeters {
    /// `meters` has what each meter measures. There are none if any measures a power.
    pub(crate) fn new(case: &Case, meters: &[(usize, Quantity)]) -> Self {
        let mut angles_at: HashMap<usize, Vec<usize>> = HashMap::new();
        for &(meter, quantity) in meters {
            match quantity.kind() {
                Kind::Active | Kind::Reactive => return Self::default(),
                Kind::Angle => angles_at.entry(quantity.bus()).or_default().push(meter),
                _ => {}
            }
        }
        let mut ammeters = Vec::new();
        for &(meter, quantity) in meters {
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
    pub(super) fn blank_undirected(&self, frame: &mut [f64]) {
        for (ammeter, angles) in &self.0 {
            if angles.iter().all(|&angle| frame[angle].is_nan()) {
                frame[*ammeter] = f64::NAN;
            }
        }
    }
}
