//! The case, as far as it has been read.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use meterwatch_words::listed;
use num_complex::Complex64;

use crate::fields::Field;
use crate::header::Header;
use crate::reader::Reader;
use meterwatch_grid::{Branch, Bus, BusKind, Case, FIRST_CIRCUIT, GridError};

/// A warning names no more records than this.
const MOST_LISTED: usize = 5;

pub(crate) struct Network {
    pub(crate) version: u32,
    pub(crate) base_mva: f64,
    pub(crate) buses: Vec<Bus>,
    pub(crate) branches: Vec<Branch>,
    pub(crate) corrections: Corrections,
    /// The names that substations have had.
    pub(crate) substations: HashSet<String>,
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
        Self {
            version: header.version,
            base_mva: header.base_mva,
            buses: Vec::new(),
            branches: Vec::new(),
            corrections: Corrections::default(),
            substations: HashSet::new(),
            by_number: HashMap::new(),
            held: Vec::new(),
            generating: Vec::new(),
            remarks: BTreeMap::new(),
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
            reader.fault(field, format_args!("is bus {number}, which the case lacks"));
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

    /// In MVA.
    pub(crate) fn add_load(&mut self, bus: usize, power: Complex64) {
        add(&mut self.buses[bus].load, power);
    }

    /// Likewise.
    pub(crate) fn add_generation(&mut self, bus: usize, power: Complex64) {
        add(&mut self.buses[bus].generation, power);
    }

    /// What a device feeds in is generation, and what it takes is load, so that the two still
    /// balance when a simulation scales both.
    pub(crate) fn add_injection(&mut self, bus: usize, power: Complex64) {
        if power.re < 0.0 {
            self.add_load(bus, -power);
        } else {
            self.add_generation(bus, power);
        }
    }

    pub(crate) fn add_shunt(&mut self, bus: usize, admittance: Complex64) {
        add(&mut self.buses[bus].shunt, admittance);
    }

    /// For a generator in service. Its bus holds a voltage only if the bus's own type says so.
    pub(crate) fn add_generator(&mut self, bus: usize, set_point: Option<f64>) {
        self.generating.push(bus);
        if self.buses[bus].kind != BusKind::Load {
            self.held.extend(set_point.map(|voltage| (bus, voltage)));
        }
    }

    /// For a converter that gives whatever MVAr keep its bus at the file's voltage.
    pub(crate) fn hold_voltage(&mut self, bus: usize) {
        self.generating.push(bus);
        if self.buses[bus].kind == BusKind::Load {
            self.buses[bus].kind = BusKind::Generator;
        }
    }

    /// Records with the same `remark` share one warning.
    pub(crate) fn warn(&mut self, remark: &'static str, record: &str, line: usize) {
        let records = self.remarks.entry(remark).or_default();
        records.push(format!("{record} (line {line})"));
    }

    pub(crate) fn into_case(mut self) -> Result<Case, GridError> {
        self.settle_kinds();
        let mut case = Case::from_parts(self.base_mva, self.buses, self.branches)?;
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

fn add(sum: &mut (f64, f64), more: Complex64) {
    sum.0 += more.re;
    sum.1 += more.im;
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
