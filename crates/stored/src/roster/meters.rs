//! The meters as a file records them, and finding them again.

use std::collections::{BTreeMap, HashMap};

use meterwatch_grid::{Identity, Kind};
use meterwatch_metering::{Measures, MeterTable, Network};
use meterwatch_model::Places;
use meterwatch_monitor::Edit;
use meterwatch_words::name_key;
use serde::{Deserialize, Serialize};

use super::{Comparison, edit, gone, is_default};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MeterRecord {
    #[serde(rename = "meter")]
    pub(crate) tag: String,
    pub(crate) id: Identity,
    #[serde(default, skip_serializing_if = "is_default")]
    reading: Reading,
    /// The one that its list gives it.
    #[serde(default, skip_serializing_if = "is_default")]
    station: Option<String>,
    /// Its list switches it off.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) is_off: bool,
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
    pub(crate) fn is_watched(&self) -> bool {
        !self.is_off && self.reading.value.is_none()
    }

    pub(crate) fn switched_on(self) -> Self {
        Self {
            is_off: false,
            ..self
        }
    }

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
            station: meter.station.clone(),
            is_off: meter.is_off,
        }
    }
}

/// Each present meter's place among the saved ones. Two meters may measure one thing, and then their tags tell them apart.
fn find(saved: &[MeterRecord], present: &[MeterRecord]) -> Vec<Option<usize>> {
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

    before
}

impl Reading {
    /// Each field, as an edit tells it.
    fn fields(&self) -> [(&'static str, String); 5] {
        let optional = |value: Option<f64>| value.map_or("none".into(), |value| value.to_string());
        let terms = |terms: Vec<String>| {
            if terms.is_empty() {
                "none".into()
            } else {
                terms.join(" ")
            }
        };
        let signed = |(column, &sign): (&Identity, &i8)| {
            format!("{}{column}", if sign < 0 { '-' } else { '+' })
        };
        [
            ("scale", self.scale.unwrap_or(1.0).to_string()),
            ("value", optional(self.value)),
            ("sum", terms(self.sum.iter().map(signed).collect())),
            (
                "row",
                terms(
                    self.row
                        .iter()
                        .map(|(state, value)| format!("{value:+}*{state}"))
                        .collect(),
                ),
            ),
            ("base voltage", optional(self.base_kv)),
        ]
    }
}

pub(super) fn compare(
    saved: &[MeterRecord],
    present: &[MeterRecord],
    comparison: &mut Comparison,
) -> Result<(), String> {
    let Comparison {
        heritage, change, ..
    } = comparison;
    let mut places =
        Places::new(find(saved, present), saved.len()).map_err(|error| error.to_string())?;
    let removed = gone(saved, &places).filter(|meter| !meter.is_off);
    change
        .removed_meters
        .extend(removed.map(|meter| meter.tag.clone()));
    for (at, meter) in present.iter().enumerate() {
        let before = places.before(at).map(|before| &saved[before]);
        let scale = |meter: &MeterRecord| meter.reading.scale.unwrap_or(1.0);
        heritage
            .scales
            .push(before.map_or(1.0, |before| scale(meter) / scale(before)));
        if let Some(before) = before {
            places.note_name(&before.tag, &meter.tag);
            if before.reading != meter.reading || before.is_off != meter.is_off {
                places.note_change(at);
            }
        }
        match (before.filter(|before| !before.is_off), meter.is_off) {
            (None, true) => {}
            (None, false) => change.added_meters.push(meter.tag.clone()),
            (Some(before), true) => change.removed_meters.push(before.tag.clone()),
            (Some(before), false) => {
                let edits = edits(before, meter);
                change
                    .changed_meters
                    .extend((!edits.is_empty()).then(|| meter.tag.clone()));
                change.edits.extend(edits);
            }
        }
    }
    heritage.update.meters = places;
    Ok(())
}

fn edits(before: &MeterRecord, now: &MeterRecord) -> Vec<Edit> {
    let mut edits = Vec::new();
    // A constant has no column, and the tag of a busbar's balance follows its substation's name.
    if now.is_watched() && before.tag != now.tag && name_key(&before.tag) != name_key(&now.tag) {
        edits.push(edit("meter", &now.tag, "tag", &before.tag, &now.tag));
    }
    if before.station != now.station {
        let [before, after] = [before, now].map(|it| it.station.as_deref().unwrap_or("none"));
        edits.push(edit("meter", &now.tag, "station", before, after));
    }
    if before.reading != now.reading {
        let pairs = before
            .reading
            .fields()
            .into_iter()
            .zip(now.reading.fields());
        let differing = pairs.filter(|(before, after)| before != after);
        edits
            .extend(differing.map(|((field, before), (_, after))| {
                edit("meter", &now.tag, field, before, after)
            }));
    }
    edits
}
