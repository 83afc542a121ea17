//! Looking up a meter by its tag, and its station and its range by its index.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use meterwatch_grid::{Case, Kind};
use meterwatch_model::LinearModel;
use meterwatch_words::name_key;

use crate::physics::Metering;

/// In per unit. No insulation stands twice its voltage for long.
const HIGHEST_VOLTAGE: f64 = 2.0;
/// A case may show its grid at night, and years ago.
const LOAD_MARGIN: f64 = 10.0;

pub(crate) struct Directory {
    stations: Vec<String>,
    /// Each meter's place among those.
    station_of: Vec<Option<usize>>,
    /// The MVA that nothing in the grid can exceed.
    most_power: f64,
    by_tag: OnceLock<HashMap<String, usize>>,
}

impl Directory {
    pub(crate) fn new(
        meters: usize,
        stations: &BTreeMap<String, Vec<usize>>,
        metering: Option<&Metering>,
    ) -> Self {
        let mut station_of = vec![None; meters];
        for (place, sent) in stations.values().enumerate() {
            for &meter in sent.iter().filter(|&&meter| meter < meters) {
                station_of[meter] = Some(place);
            }
        }
        Self {
            stations: stations.keys().cloned().collect(),
            station_of,
            most_power: metering.map_or(f64::INFINITY, |metering| most_power(&metering.case)),
            by_tag: OnceLock::new(),
        }
    }

    pub(crate) fn station(&self, meter: usize) -> Option<&str> {
        Some(&self.stations[(*self.station_of.get(meter)?)?])
    }

    pub(crate) fn range(&self, metering: Option<&Metering>, meter: usize) -> RangeInclusive<f64> {
        let quantity = metering.and_then(|metering| metering.meters.get(meter));
        match quantity.map(|quantity| quantity.kind()) {
            Some(Kind::Active | Kind::Reactive) => -self.most_power..=self.most_power,
            Some(Kind::Voltage) => 0.0..=HIGHEST_VOLTAGE,
            Some(Kind::Current) => {
                let bus = metering
                    .zip(quantity)
                    .map(|(it, at)| &it.case.buses()[at.bus()]);
                let base_kv = bus.and_then(|bus| bus.base_kv).unwrap_or(0.0);
                // An idle line's current may be estimated a little below zero.
                let most = self.most_power / base_kv;
                -most / 1000.0..=most
            }
            Some(Kind::Angle) | None => f64::NEG_INFINITY..=f64::INFINITY,
        }
    }

    pub(crate) fn find(&self, model: &LinearModel, tag: &str) -> Option<usize> {
        let keyed = |meter: usize| (name_key(&model.meter_name(meter)), meter);
        let by_tag = self
            .by_tag
            .get_or_init(|| (0..model.meters()).map(keyed).collect());
        by_tag.get(&name_key(tag)).copied()
    }
}

/// A case with no loads bounds nothing.
fn most_power(case: &Case) -> f64 {
    let size = |(active, reactive): (f64, f64)| active.hypot(reactive);
    let buses = case.buses().iter();
    let load: f64 = buses.clone().map(|bus| size(bus.load)).sum();
    let generation: f64 = buses.map(|bus| size(bus.generation)).sum();
    if load == 0.0 {
        return f64::INFINITY;
    }
    LOAD_MARGIN * load.max(generation)
}
