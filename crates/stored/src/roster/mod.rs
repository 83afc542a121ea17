//! The model that a file was made for, and how the present one differs. Users' files hold the fields of
//! every record here.
//!
//! It has only what was read, and leaves out loads and generation, which monitoring does not use.

mod controls;
mod grid;
mod meters;

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use meterwatch_baseline::Heritage;
use meterwatch_grid::{Case, Identity, Named};
use meterwatch_metering::{Meter, MeterTable, Network, Physics};
use meterwatch_model::{Places, Update};
use meterwatch_monitor::{Edit, ModelChange};
use serde::{Deserialize, Serialize};

pub(crate) use controls::ControlRecord;
use grid::GridRecord;
pub(crate) use meters::MeterRecord;

/// What the meters are on. A matrix's rows are in its meters' records.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum NetworkRecord {
    Grid(GridRecord),
    Matrix,
    None,
}

impl NetworkRecord {
    pub(crate) fn of(case: &Case, physics: Physics) -> Self {
        Self::Grid(GridRecord::new(case, physics))
    }
}

/// A model, as a file records it. It takes a while to make on a large grid, so keep it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Roster {
    pub(crate) network: NetworkRecord,
    pub(crate) meters: Vec<MeterRecord>,
    /// The statuses, taps and shunts that the list names, if the file says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) controls: Option<Vec<ControlRecord>>,
}

/// All that differs between a recorded model and the present one.
pub(crate) struct Comparison {
    pub(crate) heritage: Heritage,
    pub(crate) change: ModelChange,
    /// The switches, taps and shunts that the case has in other positions.
    pub(crate) moved: Vec<Named>,
}

impl Roster {
    /// Of these meters, and of what they are on.
    pub fn new(table: &MeterTable) -> Self {
        let network = match table.network() {
            Network::Grid(case) => NetworkRecord::of(case, table.physics()),
            Network::Matrix(_) => NetworkRecord::Matrix,
            Network::None => NetworkRecord::None,
        };
        let meters = (0..table.meters().len()).map(|meter| MeterRecord::new(table, meter));
        Self {
            network,
            meters: meters.collect(),
            controls: Some(controls::of(table)),
        }
    }

    /// The tags of the meters whose readings a stream should bring.
    pub fn watched_tags(&self) -> impl Iterator<Item = &str> {
        let watched = self.meters.iter().filter(|meter| meter.is_watched());
        watched.map(|meter| meter.tag.as_str())
    }

    /// Its meters that have standard names, as far as an empty table's grid still has them.
    pub fn named_meters(&self, empty: &MeterTable) -> Vec<Meter> {
        let named = |record: &MeterRecord| {
            let case = empty.case()?;
            let meter = Meter::on_grid(case, case.quantity(&record.tag).ok()?);
            let is_centre = case.buses()[meter.quantity()?.bus()].is_centre;
            (!is_centre && empty.identity_of(&meter) == record.id).then_some(meter)
        };
        self.meters
            .iter()
            .filter(|record| !record.is_off)
            .filter_map(named)
            .collect()
    }

    /// With the roster of a table. The error says why that is plainly of another system.
    pub(crate) fn compare(&self, now: &Self, table: &MeterTable) -> Result<Comparison, String> {
        let mut comparison = Comparison {
            heritage: Heritage {
                update: Update::none(0),
                scales: Vec::new(),
                parameters: Vec::new(),
                is_reversed: Vec::new(),
                is_rewired: false,
            },
            change: ModelChange::default(),
            moved: Vec::new(),
        };
        match (&self.network, &now.network, table.case()) {
            (NetworkRecord::Grid(saved), NetworkRecord::Grid(now), Some(case)) => {
                saved.compare(now, case, &mut comparison)?
            }
            (saved, now, _) if saved != now => {
                return Err("its meters are on another kind of network".into());
            }
            _ => {}
        }
        meters::compare(&self.meters, &now.meters, &mut comparison)?;
        // On a grid it is the branches that tell, since all its meters may be replaced.
        let places = &comparison.heritage.update.meters;
        if places.pairs().count() == 0 || table.case().is_none() && is_mostly_other(places) {
            return Err(overlap(places, "meters", &comparison.change.removed_meters));
        }
        if let (Some(saved), Some(now)) = (&self.controls, &now.controls) {
            controls::compare(saved, now, &mut comparison.change);
        }
        Ok(comparison)
    }
}

impl Comparison {
    /// Adds the meters whose sigmas are others. One that has `None` now is not compared.
    pub(crate) fn note_sigmas(
        &mut self,
        table: &MeterTable,
        saved: &[f64],
        now: impl IntoIterator<Item = Option<f64>>,
    ) {
        let places = &self.heritage.update.meters;
        let listed: HashSet<String> = self.change.changed_meters.iter().cloned().collect();
        for ((at, meter), now) in table.meters().iter().enumerate().zip(now) {
            if let (Some(saved), Some(now)) =
                (places.before(at).and_then(|before| saved.get(before)), now)
                && *saved != now
                && !meter.is_off
            {
                self.change
                    .edits
                    .push(edit("meter", &meter.tag, "sigma", saved, now));
                self.change
                    .changed_meters
                    .extend((!listed.contains(&meter.tag)).then(|| meter.tag.clone()));
            }
        }
    }
}

pub(crate) fn edit(
    of: &'static str,
    name: impl Display,
    field: &'static str,
    before: impl Display,
    after: impl Display,
) -> Edit {
    Edit {
        of,
        name: name.to_string(),
        field,
        before: before.to_string(),
        after: after.to_string(),
    }
}

/// Each present item's place among the saved ones, where no identity comes twice.
fn find_by_identity<T>(saved: &[T], now: &[T], id: fn(&T) -> &Identity) -> Vec<Option<usize>> {
    let mut places: HashMap<&Identity, usize> = saved.iter().map(id).zip(0..).collect();
    now.iter().map(|item| places.remove(id(item))).collect()
}

/// The saved items that have no place now.
fn gone<'a, T>(saved: &'a [T], places: &Places) -> impl Iterator<Item = &'a T> {
    saved
        .iter()
        .zip(0..)
        .filter(|&(_, at)| places.now(at) == Ok(None))
        .map(|(item, _)| item)
}

/// Whether most of the saved items have gone, or they are only a small part of the present ones.
fn is_mostly_other(places: &Places) -> bool {
    let shared = places.pairs().count();
    2 * shared < places.saved() || 4 * shared < places.present()
}

fn overlap(places: &Places, nouns: &str, gone: &[String]) -> String {
    let (saved, present, shared) = (places.saved(), places.present(), places.pairs().count());
    let mut text = format!(
        "it has {saved} {nouns} and this one has {present}, of which they share only {shared}"
    );
    if !gone.is_empty() {
        text += &format!(" (this one lacks {})", meterwatch_words::listed(gone, 3));
    }
    text
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
