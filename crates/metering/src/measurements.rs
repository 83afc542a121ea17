//! The meter list that a case gives, by its own measurements.

use std::collections::HashMap;

use meterwatch_grid::Case;
use meterwatch_words::{name_key, printable};

use crate::entry::MeterEntry;

impl MeterEntry {
    /// One for each of a case's [measurements](meterwatch_grid::Equipment::measurements). Its tag is its name, or its
    /// id if another has that name too, and its column may go by either.
    pub fn of_measurements(case: &Case) -> Vec<Self> {
        let measurements = case.equipment().map_or(&[][..], |it| &it.measurements);
        let mut counts: HashMap<String, usize> = HashMap::new();
        for measurement in measurements {
            *counts.entry(name_key(&measurement.label.name)).or_default() += 1;
        }
        let entry = |measurement: &meterwatch_grid::Measurement| {
            let label = &measurement.label;
            let is_own = counts[&name_key(&label.name)] == 1;
            Self {
                aliases: vec![label.id.to_string(), format!("_{}", label.id)],
                measures: measurement.measures.clone(),
                scale: measurement.scale,
                ..Self::new(printable(if is_own { &label.name } else { &label.id }))
            }
        };
        measurements.iter().map(entry).collect()
    }
}
