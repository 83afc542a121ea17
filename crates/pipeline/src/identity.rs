//! Short names for models and runs, which tie baselines and checkpoints to them.
//!
//! Stored files hold these, so no recipe, key or spelling here may ever change. A fingerprint uses
//! only what was read, nothing computed from it, and leaves out loads and generation, which
//! monitoring does not use.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use meterwatch_grid::{BusKind, Case, Kind};
use meterwatch_io::name_key;
use meterwatch_metering::Physics;
use meterwatch_model::LinearModel;
use meterwatch_monitor::Checkpoint;

use crate::blueprint::{Base, Blueprint, Measures, Meter};

const STATUSES: &str = "set of status columns";
const MODEL: &str = "model";
const SIGMAS: &str = "set of sigmas, baseline or order of meters";

/// Fowler, Noll and Vo's FNV-1a, of 64 bits.
#[derive(Clone, Copy)]
struct Fnv(u64);

impl Fnv {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;

    fn new() -> Self {
        Self(Self::OFFSET_BASIS)
    }

    /// Begins with a name, however it is spelt.
    fn named(name: &str) -> Self {
        let mut hash = Self::new();
        hash.add_bytes(name_key(name).as_bytes());
        hash
    }

    /// Of some hashes, whatever their order.
    fn unordered(hashes: impl IntoIterator<Item = Self>) -> Self {
        let mut sum: u64 = 0;
        for hash in hashes {
            sum = sum.wrapping_add(hash.0);
        }
        let mut hash = Self::new();
        hash.add_hash(Self(sum));
        hash
    }

    fn add_bytes(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(Self::PRIME);
        }
    }

    fn add_numbers(&mut self, numbers: impl IntoIterator<Item = f64>) {
        for number in numbers {
            // Adding zero turns −0 into 0.
            self.add_bytes(&(number + 0.0).to_le_bytes());
        }
    }

    fn add_hash(&mut self, other: Self) {
        self.add_bytes(&other.0.to_le_bytes());
    }

    fn spelt(self) -> String {
        format!("{:016x}", self.0)
    }
}

impl Blueprint {
    /// Of the grid or matrix, the physics, and what each meter reads, in any order.
    pub(crate) fn fingerprint(&self) -> String {
        let meters = self
            .meters
            .iter()
            .map(|meter| meter_hash(&self.base, meter));
        // A matrix is in its meters' hashes, row by row.
        let grid = match &self.base {
            Base::Grid(case) => Some(grid_hash(case, self.physics())),
            Base::Matrix(_) | Base::Table => None,
        };
        Fnv::unordered(meters.chain(grid)).spelt()
    }
}

fn grid_hash(case: &Case, physics: Physics) -> Fnv {
    let mut hash = Fnv::named(if physics == Physics::Ac { "ac" } else { "dc" });
    for bus in case.buses() {
        let is_isolated = bus.kind == BusKind::Isolated;
        hash.add_numbers([
            bus.number as f64,
            bus.shunt.0,
            bus.shunt.1,
            f64::from(is_isolated),
        ]);
    }
    for branch in case.branches() {
        hash.add_numbers([
            case.buses()[branch.from].number as f64,
            case.buses()[branch.to].number as f64,
            branch.resistance,
            branch.reactance,
            branch.charging,
            branch.ratio,
            branch.shift,
            f64::from(branch.closed),
        ]);
        // These count only where a case has them, so that other cases keep their fingerprints.
        if branch.end_shunts != [(0.0, 0.0); 2] {
            hash.add_numbers(branch.end_shunts.iter().flat_map(|&(g, b)| [g, b]));
        }
        if branch.closed_ends[0] != branch.closed_ends[1] {
            hash.add_numbers(branch.closed_ends.map(f64::from));
        }
        if let Some(circuit) = &branch.circuit {
            hash.add_hash(Fnv::named(circuit));
        }
    }
    hash.add_numbers([case.base_mva()]);
    // Likewise.
    if case.injection_sign() < 0.0 {
        hash.add_numbers([case.injection_sign()]);
    }
    hash
}

fn meter_hash(base: &Base, meter: &Meter) -> Fnv {
    let measures = match (base, meter.measures) {
        (Base::Grid(case), Measures::Quantity(quantity)) => {
            let mut hash = Fnv::named(&case.name(quantity));
            if quantity.kind() == Kind::Current {
                hash.add_numbers(case.buses()[quantity.bus()].base_kv);
            }
            hash
        }
        (Base::Matrix(matrix), Measures::Row(row)) => {
            Fnv::unordered(matrix.rows[row].iter().map(|&(state, value)| {
                let mut entry = Fnv::named(&matrix.states[state]);
                entry.add_numbers([value]);
                entry
            }))
        }
        _ => Fnv(0),
    };
    let mut reading = Fnv::named(&meter.name);
    reading.add_numbers([meter.scale]);
    reading.add_numbers(meter.value);
    // This counts only where there is a sum, so that other lists keep their fingerprints.
    if !meter.sum.is_empty() {
        reading.add_hash(Fnv::unordered(meter.sum.iter().map(|term| {
            let mut hash = Fnv::named(&term.column);
            hash.add_numbers([f64::from(term.is_negative)]);
            hash
        })));
    }

    let mut hash = Fnv::new();
    hash.add_hash(measures);
    hash.add_hash(reading);
    hash
}

/// Of the meters' order and sigmas, and of their offsets if a baseline has moved those.
fn order_fingerprint(blueprint: &Blueprint, model: &LinearModel, sigma: &[f64]) -> String {
    let mut hash = Fnv::new();
    for (index, meter) in blueprint.meters.iter().enumerate() {
        let mut entry = Fnv::named(&meter.name);
        entry.add_numbers([sigma[index]]);
        if blueprint.has_baseline() {
            entry.add_numbers([model.offset()[index]]);
        }
        hash.add_hash(entry);
    }
    hash.spelt()
}

/// What a run must share with the one that made its checkpoint.
pub(crate) struct Identity {
    pub(crate) blueprint: Blueprint,
    /// As it was at the start, with the baseline.
    pub(crate) model: LinearModel,
    pub(crate) detector: String,
    pub(crate) parameters: BTreeMap<String, String>,
    pub(crate) settings: Vec<String>,
    pub(crate) tolerance: f64,
    /// Hashing a large grid would slow the start of runs that never ask for this.
    pub(crate) entries: OnceCell<BTreeMap<String, String>>,
}

impl Identity {
    /// With these status columns. Each key is worded to follow "the checkpoint is for another".
    pub(crate) fn entries(&self, statuses: &[String]) -> BTreeMap<String, String> {
        let mut entries = self.lasting_entries().clone();
        entries.insert(STATUSES.into(), format!("[{}]", statuses.join(" ")));
        entries
    }

    /// The same, for resuming. A checkpoint whose voltages had `--sigma` goes on with their default.
    pub(crate) fn entries_for(
        &self,
        saved: &Checkpoint,
        statuses: &[String],
    ) -> BTreeMap<String, String> {
        let mut entries = self.entries(statuses);
        let stored = saved.identity().get(SIGMAS);
        if stored != entries.get(SIGMAS)
            && let Some(sigma) = self
                .blueprint
                .sigma_with_no_defaults()
                .collect::<Option<Vec<f64>>>()
        {
            let earlier = order_fingerprint(&self.blueprint, &self.model, &sigma);
            if stored == Some(&earlier) {
                entries.insert(SIGMAS.into(), earlier);
            }
        }
        entries
    }

    /// The fingerprint of the model that a checkpoint was made with.
    pub(crate) fn fingerprint_of(saved: &Checkpoint) -> Option<&str> {
        let (_, rest) = saved.identity().get(MODEL)?.split_once('(')?;
        rest.strip_suffix(')')
    }

    /// The status columns that a checkpoint was made with.
    pub(crate) fn statuses_of(saved: &Checkpoint) -> Vec<String> {
        let list = saved.identity().get(STATUSES).map_or("", String::as_str);
        let names = list.trim_matches(['[', ']']).split_whitespace();
        names.map(String::from).collect()
    }

    fn lasting_entries(&self) -> &BTreeMap<String, String> {
        self.entries.get_or_init(|| {
            let fingerprint = self.blueprint.fingerprint();
            let mut entries = BTreeMap::new();
            let mut add = |key: &str, value: String| entries.insert(key.to_string(), value);
            add("detector", self.detector.clone());
            add(
                MODEL,
                format!("{} meters ({fingerprint})", self.model.meters()),
            );
            add(
                SIGMAS,
                order_fingerprint(&self.blueprint, &self.model, self.model.sigma()),
            );
            if !self.settings.is_empty() {
                add(
                    "set of tap and shunt columns",
                    format!("[{}]", self.settings.join(" ")),
                );
            }
            // Version 1 of the baseline has nothing that the keys above leave out.
            if let Some(baseline) = self.blueprint.conditioning_baseline() {
                let mut hash = Fnv::new();
                hash.add_numbers(baseline.numbers());
                add("baseline", hash.spelt());
            }
            add("tolerance", self.tolerance.to_string());
            for (name, value) in &self.parameters {
                add(&format!("value of {name}"), value.clone());
            }
            entries
        })
    }
}
