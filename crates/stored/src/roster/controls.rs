//! The columns that a list names as statuses, taps and shunts.

use std::collections::BTreeMap;

use meterwatch_grid::{Identity, Named};
use meterwatch_metering::{ListedControl, MeterTable};
use meterwatch_monitor::ModelChange;
use serde::{Deserialize, Serialize};

use super::edit;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ControlRecord {
    id: Identity,
    column: String,
    scale: f64,
}

pub(super) fn of(table: &MeterTable) -> Vec<ControlRecord> {
    let record = |control: &ListedControl| {
        let case = table.case()?;
        let id = match control.named {
            Named::Status(switch) => case.switch_identity(switch),
            Named::Setting(setting) => case.setting_identity(setting),
            Named::Meter(_) => return None,
        };
        Some(ControlRecord {
            id,
            column: control.column.clone(),
            scale: control.scale,
        })
    };
    table.controls().iter().filter_map(record).collect()
}

pub(super) fn compare(saved: &[ControlRecord], now: &[ControlRecord], change: &mut ModelChange) {
    let mut pairs: BTreeMap<&Identity, [Option<&ControlRecord>; 2]> = BTreeMap::new();
    for (side, records) in [saved, now].into_iter().enumerate() {
        for record in records {
            pairs.entry(&record.id).or_default()[side] = Some(record);
        }
    }
    for (id, pair) in pairs {
        let [before, after] = pair.map(|record| record.map_or("none", |record| &record.column));
        if before != after || pair.contains(&None) {
            change
                .edits
                .push(edit("control", id, "column", before, after));
        }
        if let [Some(before), Some(after)] = pair
            && before.scale != after.scale
        {
            change
                .edits
                .push(edit("control", id, "scale", before.scale, after.scale));
        }
    }
}
