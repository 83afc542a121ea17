//! The case, as far as it has been read.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use meterwatch_words::listed;
use num_complex::Complex64;

use crate::equipment::Inventory;
use crate::fields::Field;
use crate::header::Header;
use crate::reader::Reader;
use meterwatch_grid::{Branch, Bus, BusKind, Case, Duty, FIRST_CIRCUIT, GridError};

/// A warning names no more records than this.
const MOST_LISTED: usize = 5;

pub(crate) struct Network {
    pub(crate) version: u32,
    pub(crate) base_mva: f64,
    pub(crate) buses: Vec<Bus>,
    pub(crate) branches: Vec<Branch>,
    pub(crate) corrections: Corrections,
    pub(crate) inventory: Inventory,
    frequency: Option<f64>,
    by_number: HashMap<u64, usize>,
    /// The voltage that something in service holds, by the index of its bus.
    held: Vec<(usize, f64)>,
    /// The buses with a generator in service.
    generating: Vec<usize>,
    /// The records of which each warning is true.
    remarks: BTreeMap<&'static str, Vec<String>>,
    /// Most ids are this one, so they share it.
    first_circuit: Arc<str>,
}

/// The letter of a device's type, the index of its bus, and its id.
pub(crate) type Key<'a> = (char, usize, &'a str);

/// A bus's number, which is a fault if it is missing.
pub(crate) fn bus_number(reader: &mut Reader<'_>, field: &str) -> Option<u64> {
    if let Field::Quoted(_) = reader.fields.peek() {
        reader.skip(1);
        reader.fault(field, "is a text; save the case with its buses by number");
        return None;
    }
    let number = reader.needed(field)?;
    if number.fract() != 0.0 {
        reader.fault(field, format_args!("is {number}, not a bus's number"));
        return None;
    }
    // A minus only marks the end at which a branch is metered.
    Some(number.abs() as u64)
}

impl Network {
    pub(crate) fn new(header: Header) -> Self {
        let mut remarks = BTreeMap::new();
        if header.is_guessed {
            let remark = "its header has no version, so it is read as its first bus suggests";
            remarks.insert(remark, vec![format!("version {}", header.version)]);
        }
        Self {
            version: header.version,
            base_mva: header.base_mva,
            buses: Vec::new(),
            branches: Vec::new(),
            corrections: Corrections::default(),
            inventory: Inventory::default(),
            frequency: header.frequency,
            by_number: HashMap::new(),
            held: Vec::new(),
            generating: Vec::new(),
            remarks,
            first_circuit: FIRST_CIRCUIT.into(),
        }
    }

    /// Says whether its number is new.
    pub(crate) fn add_bus(&mut self, bus: Bus) -> bool {
        if self.by_number.contains_key(&bus.number) {
            return false;
        }
        self.by_number.insert(bus.number, self.buses.len());
        self.buses.push(bus);
        true
    }

    /// Takes a field that names a bus, and gives that bus's index.
    pub(crate) fn bus(&self, reader: &mut Reader<'_>, field: &str) -> Option<usize> {
        let number = bus_number(reader, field)?;
        let index = self.by_number.get(&number).copied();
        if index.is_none() {
            reader.lack_bus(field, number);
        }
        index
    }

    /// The same where 0 says that there is no further bus. One that is faulty is `Some(None)`.
    pub(crate) fn further_bus(
        &self,
        reader: &mut Reader<'_>,
        field: &str,
    ) -> Option<Option<usize>> {
        if reader.skip_zero() {
            return None;
        }
        Some(self.bus(reader, field))
    }

    /// The index of the bus with a number, where it is no fault if there is none.
    pub(crate) fn known_bus(&self, number: &str) -> Option<usize> {
        self.by_number.get(&number.parse().ok()?).copied()
    }

    /// Takes a circuit's id.
    pub(crate) fn circuit(&self, reader: &mut Reader<'_>) -> Arc<str> {
        match reader.text("CKT") {
            "" | FIRST_CIRCUIT => self.first_circuit.clone(),
            id => id.into(),
        }
    }

    fn add_device(&mut self, key: Key<'_>, duty: Duty) {
        let bus = &mut self.buses[key.1];
        bus.add_duty(duty, 1.0);
        self.inventory.add_device(key, bus.number, duty);
    }

    /// In MVA. One that is out of service is added with none, since its meter may yet show some.
    pub(crate) fn add_load(&mut self, key: Key<'_>, power: Complex64) {
        self.add_device(key, Duty::Load((power.re, power.im)));
    }

    /// Likewise.
    fn add_generation(&mut self, key: Key<'_>, power: Complex64, holds_voltage: bool) {
        let power = (power.re, power.im);
        self.add_device(
            key,
            Duty::Generator {
                power,
                holds_voltage,
            },
        );
    }

    /// What a device feeds in is generation, and what it takes is load, so that the two still
    /// balance when a simulation scales both.
    pub(crate) fn add_injection(&mut self, key: Key<'_>, power: Complex64) {
        if power.re < 0.0 {
            self.add_load(key, -power);
        } else {
            self.add_generation(key, power, false);
        }
    }

    pub(crate) fn add_shunt(&mut self, key: Key<'_>, admittance: Complex64) {
        self.add_device(key, Duty::Shunt((admittance.re, admittance.im)));
    }

    /// For a generator in service. Its bus holds a voltage only if the bus's own type says so.
    pub(crate) fn add_generator(&mut self, key: Key<'_>, power: Complex64, set_point: Option<f64>) {
        let bus = key.1;
        let holds_voltage = self.buses[bus].kind != BusKind::Load;
        self.add_generation(key, power, holds_voltage);
        self.generating.push(bus);
        self.held.extend(
            set_point
                .filter(|_| holds_voltage)
                .map(|voltage| (bus, voltage)),
        );
    }

    /// For a converter that gives whatever MVAr keep its bus at the file's voltage.
    pub(crate) fn hold_voltage(&mut self, key: Key<'_>) {
        let bus = key.1;
        self.add_generation(key, Complex64::ZERO, true);
        self.generating.push(bus);
        if self.buses[bus].kind == BusKind::Load {
            self.buses[bus].kind = BusKind::Generator;
        }
    }

    /// Records with the same `remark` share one warning.
    pub(crate) fn warn(&mut self, remark: &'static str, record: &str, place: &str) {
        let records = self.remarks.entry(remark).or_default();
        records.push(format!("{record} ({place})"));
    }

    /// For a record that is out of service, and one of whose buses the case lacks.
    pub(crate) fn warn_of_lost_bus(&mut self, record: &str, place: &str) {
        let remark = "what is out of service, and ends at a bus that the case lacks, is left out";
        self.warn(remark, record, place);
    }

    pub(crate) fn into_case(mut self) -> Result<Case, GridError> {
        self.settle_kinds();
        let equipment = self.inventory.finish(self.buses.len(), &mut self.branches);
        let case = Case::from_parts(self.base_mva, self.buses, self.branches)?;
        let mut case = case
            .with_equipment(equipment)?
            .with_frequency(self.frequency);
        for (remark, mut records) in self.remarks {
            // Several parts of one record may earn the same remark.
            records.dedup();
            let records = listed(records, MOST_LISTED);
            case.add_warning(format!("{remark}: {records}"));
        }
        Ok(case)
    }

    fn settle_kinds(&mut self) {
        let mut is_generating = vec![false; self.buses.len()];
        for &bus in &self.generating {
            is_generating[bus] = true;
        }
        for (bus, is_generating) in self.buses.iter_mut().zip(is_generating) {
            if !is_generating && bus.kind != BusKind::Isolated {
                bus.kind = BusKind::Load;
            }
        }
        for &(bus, voltage) in &self.held {
            self.buses[bus].magnitude = voltage;
        }
    }
}

/// Takes two fields that are 0 by default, as the parts of one number.
pub(crate) fn complex(reader: &mut Reader<'_>, real: &str, imaginary: &str) -> Complex64 {
    Complex64::new(reader.number(real), reader.number(imaginary))
}

/// Ratios or angles in rising order, each with its factor.
pub(crate) type Table = Vec<(f64, Complex64)>;

/// A winding that names a table.
pub(crate) struct Reference {
    pub(crate) transformer: String,
    pub(crate) place: String,
    pub(crate) branch: usize,
    pub(crate) table: u32,
    pub(crate) ratio: f64,
    pub(crate) angle: f64,
}

#[derive(Default)]
pub(crate) struct Corrections {
    /// The tables come later in the file.
    pub(crate) references: Vec<Reference>,
    pub(crate) tables: HashMap<u32, Table>,
}
