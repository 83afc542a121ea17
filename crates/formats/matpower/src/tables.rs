//! From the bus, generator and branch tables to a checked case.

use std::collections::HashMap;

use crate::value::Value;
use meterwatch_grid::{Branch, Bus, BusKind, Case, GridError};

/// The columns that are used, by MATPOWER's names; an empty name is one that is not.
const BUS: &[&str] = &["BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "", "VM", "VA"];
const GENERATOR: &[&str] = &["GEN_BUS", "PG", "QG", "", "", "VG", "", "GEN_STATUS"];
const BRANCH: &[&str] = &[
    "F_BUS",
    "T_BUS",
    "BR_R",
    "BR_X",
    "BR_B",
    "",
    "",
    "",
    "TAP",
    "SHIFT",
    "BR_STATUS",
];

/// This column of the bus table may be absent or 0, since only currents need it.
const BASE_KV: usize = 9;

#[derive(Default)]
struct Assembly {
    buses: Vec<Bus>,
    by_number: HashMap<u64, usize>,
    faults: Vec<String>,
    place: &'static str,
}

/// `place` is what the tables' lines are called: `line`, or `row`.
pub(crate) fn assemble(
    fields: &HashMap<&str, Value>,
    place: &'static str,
) -> Result<Case, GridError> {
    let mut assembly = Assembly {
        place,
        ..Assembly::default()
    };
    let base_mva = fields
        .get("baseMVA")
        .and_then(Value::as_number)
        .filter(|base| *base > 0.0 && base.is_finite());
    if base_mva.is_none() {
        assembly
            .faults
            .push("mpc.baseMVA is missing, or is not a positive number".into());
    }
    let [buses, generators, branches] = [("bus", BUS), ("gen", GENERATOR), ("branch", BRANCH)]
        .map(|(name, used)| assembly.rows(fields, name, used));
    if buses.is_empty() {
        assembly.faults.push("the case has no buses".into());
        return Err(GridError::Case(assembly.faults));
    }
    buses
        .into_iter()
        .for_each(|(line, row)| assembly.add_bus(line, row));
    assembly.add_generators(generators);
    let branches = branches
        .into_iter()
        .filter_map(|(line, row)| assembly.branch(line, row))
        .collect();
    GridError::check(assembly.faults)?;
    Case::from_parts(base_mva.unwrap_or(1.0), assembly.buses, branches)
}

fn whole_number(value: f64) -> Option<u64> {
    (value.fract() == 0.0 && (0.0..9e15).contains(&value)).then_some(value as u64)
}

impl Assembly {
    /// A table's rows with their lines.
    fn rows<'a>(
        &mut self,
        fields: &'a HashMap<&str, Value>,
        name: &str,
        used: &[&str],
    ) -> Vec<(usize, &'a [f64])> {
        let place = self.place;
        let Some(Value::Table(table)) = fields.get(name) else {
            self.faults
                .push(format!("mpc.{name} is missing, or is not a table"));
            return Vec::new();
        };
        if let Some(line) = table.lines.first().filter(|_| table.columns < used.len()) {
            self.faults.push(format!(
                "{place} {line}: mpc.{name} has {} columns, and needs {}",
                table.columns,
                used.len()
            ));
            return Vec::new();
        }
        let rows: Vec<_> = table
            .lines
            .iter()
            .copied()
            .zip(table.cells.chunks(table.columns.max(1)))
            .collect();
        for (line, row) in &rows {
            let unusable = row
                .iter()
                .zip(used)
                .filter(|(cell, column)| !column.is_empty() && !cell.is_finite());
            self.faults.extend(
                unusable.map(|(cell, column)| {
                    format!("{place} {line}: {column} in mpc.{name} is {cell}")
                }),
            );
        }
        rows
    }

    fn add_bus(&mut self, line: usize, row: &[f64]) {
        let place = self.place;
        let Some(number) = whole_number(row[0]) else {
            return self.faults.push(format!(
                "{place} {line}: the bus number {} is not a whole number",
                row[0]
            ));
        };
        let kind = match whole_number(row[1]) {
            Some(1) => BusKind::Load,
            Some(2) => BusKind::Generator,
            Some(3) => BusKind::Reference,
            Some(4) => BusKind::Isolated,
            _ => {
                self.faults.push(format!(
                    "{place} {line}: bus {number} has the type {}, not 1, 2, 3 or 4",
                    row[1]
                ));
                BusKind::Load
            }
        };
        if self.by_number.insert(number, self.buses.len()).is_some() {
            self.faults
                .push(format!("{place} {line}: bus {number} is listed twice"));
        }
        let (load, shunt, magnitude) = (
            (row[2], row[3]),
            (row[4], row[5]),
            if row[7] > 0.0 { row[7] } else { 1.0 },
        );
        let base_kv = row.get(BASE_KV).copied();
        self.buses.push(Bus {
            kind,
            load,
            shunt,
            magnitude,
            angle: row[8].to_radians(),
            base_kv: base_kv.filter(|&kv| kv > 0.0 && kv.is_finite()),
            ..Bus::new(number)
        });
    }

    fn bus(&mut self, line: usize, what: &str, number: f64) -> Option<usize> {
        let index = whole_number(number).and_then(|number| self.by_number.get(&number).copied());
        if index.is_none() {
            let place = self.place;
            self.faults.push(format!(
                "{place} {line}: this {what} is at bus {number}, which mpc.bus lacks"
            ));
        }
        index
    }

    fn add_generators(&mut self, rows: Vec<(usize, &[f64])>) {
        let mut generating = vec![false; self.buses.len()];
        for (line, row) in rows {
            if let Some(index) = self.bus(line, "generator", row[0]).filter(|_| row[7] > 0.0) {
                let bus = &mut self.buses[index];
                bus.generation = (bus.generation.0 + row[1], bus.generation.1 + row[2]);
                bus.magnitude = if bus.kind != BusKind::Load && row[5] > 0.0 {
                    row[5]
                } else {
                    bus.magnitude
                };
                generating[index] = true;
            }
        }
        let idle = self
            .buses
            .iter_mut()
            .zip(generating)
            .filter(|(bus, on)| !on && bus.kind != BusKind::Isolated);
        idle.for_each(|(bus, _)| bus.kind = BusKind::Load);
    }

    fn branch(&mut self, line: usize, row: &[f64]) -> Option<Branch> {
        let (from, to) = self
            .bus(line, "branch", row[0])
            .zip(self.bus(line, "branch", row[1]))?;
        let closed = row[10] != 0.0
            && [from, to]
                .iter()
                .all(|&bus| self.buses[bus].kind != BusKind::Isolated);
        let mut branch = Branch::line([from, to], row[2], row[3], row[4]);
        if row[8] != 0.0 {
            branch.ratio = row[8];
        }
        branch.shift = row[9].to_radians();
        branch.line = line;
        branch.set_ends([closed; 2]);
        Some(branch)
    }
}
