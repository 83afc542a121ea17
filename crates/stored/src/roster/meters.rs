//! The meters as a file records them, and finding them again.

use std::collections::{BTreeMap, HashMap};

use meterwatch_grid::{Identity, Kind};
use meterwatch_metering::{Measures, MeterTable, Network};
use meterwatch_model::Places;
use meterwatch_words::name_key;
use serde::{Deserialize, Serialize};

use super::is_default;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MeterRecord {
    #[serde(rename = "meter")]
    pub(crate) tag: String,
    pub(crate) id: Identity,
    #[serde(default, skip_serializing_if = "is_default")]
    reading: Reading,
}

/// How a meter's reading comes about, beyond what its identity says.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Reading {
    /// Unless it is 1.
    #[serde(skip_serializing_if = "is_default")]
    scale: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    value: Option<f64>,
    /// Each column of a sum, with its sign.
    #[serde(skip_serializing_if = "is_default")]
    sum: BTreeMap<Identity, i8>,
    /// Each state in a matrix's row, with its coefficient.
    #[serde(skip_serializing_if = "is_default")]
    row: BTreeMap<Identity, f64>,
    /// That of an ammeter's bus.
    #[serde(skip_serializing_if = "is_default")]
    base_kv: Option<f64>,
}

impl MeterRecord {
    pub(super) fn new(table: &MeterTable, at: usize) -> Self {
        let meter = &table.meters()[at];
        let terms = meter.sum.iter().map(|term| {
            (
                Identity::of_name(&term.column),
                if term.is_negative { -1 } else { 1 },
            )
        });
        let mut reading = Reading {
            scale: Some(meter.scale).filter(|&scale| scale != 1.0),
            value: meter.value,
            sum: terms.collect(),
            ..Reading::default()
        };
        match (table.network(), &meter.measures) {
            (Network::Matrix(matrix), &Measures::Row(row)) => {
                let entry = |&(state, value): &(usize, f64)| {
                    (Identity::of_name(&matrix.states[state]), value)
                };
                reading.row = matrix.rows[row].iter().map(entry).collect();
            }
            (Network::Grid(case), Measures::Quantity(quantity))
                if quantity.kind() == Kind::Current =>
            {
                reading.base_kv = case.buses()[quantity.bus()].base_kv;
            }
            _ => {}
        }
        Self {
            tag: meter.tag.clone(),
            id: table.identity(at),
            reading,
        }
    }
}

/// Where each saved meter is now. Two meters may measure one thing, and then their tags tell them apart.
pub(super) fn places(saved: &[MeterRecord], present: &[MeterRecord]) -> Result<Places, String> {
    let mut free: HashMap<&Identity, Vec<usize>> = HashMap::new();
    for (at, meter) in saved.iter().enumerate() {
        free.entry(&meter.id).or_default().push(at);
    }
    let mut before: Vec<Option<usize>> = vec![None; present.len()];
    // Those that keep their tags choose first.
    for is_tag_kept in [true, false] {
        for (meter, before) in present
            .iter()
            .zip(&mut before)
            .filter(|(_, before)| before.is_none())
        {
            let Some(fellows) = free.get_mut(&meter.id) else {
                continue;
            };
            let suits =
                |&at: &usize| !is_tag_kept || name_key(&saved[at].tag) == name_key(&meter.tag);
            *before = fellows
                .iter()
                .position(suits)
                .map(|found| fellows.remove(found));
        }
    }

    let mut now = vec![0; saved.len()];
    let mut new_tags = HashMap::new();
    for (at, (meter, before)) in present.iter().zip(before).enumerate() {
        let before = before.ok_or_else(|| format!("it has no meter {}", meter.tag))?;
        if saved[before].reading != meter.reading {
            return Err(format!(
                "it has another scale, value, sum or row for the meter {}",
                meter.tag
            ));
        }
        if saved[before].tag != meter.tag {
            new_tags.insert(saved[before].tag.clone(), meter.tag.clone());
        }
        now[before] = at;
    }
    if let Some(&other) = free.values().flatten().min() {
        return Err(format!("it also has the meter {}", saved[other].tag));
    }
    Ok(Places::new(now)
        .map_err(|error| error.to_string())?
        .with_new_tags(new_tags))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meters(tagged: &[(&str, &str)]) -> Vec<MeterRecord> {
        let record = |&(tag, id): &(&str, &str)| MeterRecord {
            tag: tag.into(),
            id: Identity::of_name(id),
            reading: Reading::default(),
        };
        tagged.iter().map(record).collect()
    }

    #[test]
    fn of_two_meters_on_one_line_the_one_that_keeps_its_tag_keeps_its_state() {
        let saved = meters(&[("main", "line"), ("check", "line"), ("bus", "bus")]);
        let places = places(
            &saved,
            &meters(&[("bus", "bus"), ("backup", "line"), ("MAIN", "line")]),
        )
        .unwrap();
        assert_eq!(places.now(), [2, 1, 0]);
        assert_eq!(places.new_tags()["check"], "backup");
    }

    #[test]
    fn a_tag_that_now_measures_something_else_is_another_meter() {
        let error = places(&meters(&[("a", "north")]), &meters(&[("a", "south")])).unwrap_err();
        assert_eq!(error, "it has no meter a");
    }
}
