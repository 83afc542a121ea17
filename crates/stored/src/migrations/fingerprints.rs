//! The hashes by which earlier files knew their models.

use meterwatch_grid::{BusKind, Case, Kind};
use meterwatch_metering::{Measures, Meter, MeterTable, Network, Physics};

use crate::fnv::Fnv;

/// Of the grid or matrix, the physics, and what each meter reads, in any order.
pub(super) fn of_model(table: &MeterTable) -> String {
    let meters = table
        .meters()
        .iter()
        .map(|meter| of_meter(table.network(), meter));
    // A matrix is in its meters' hashes, row by row.
    let grid = table.case().map(|case| of_grid(case, table.physics()));
    Fnv::unordered(meters.chain(grid)).to_string()
}

/// Of the meters' order and sigmas, and of their offsets if a baseline has moved those.
pub(super) fn of_order(table: &MeterTable, sigma: &[f64], offsets: Option<&[f64]>) -> String {
    let mut hash = Fnv::new();
    for (at, meter) in table.meters().iter().enumerate() {
        let offset = offsets.map(|offsets| offsets[at]);
        hash = hash.with_hash(
            Fnv::named(super::released_tag(meter))
                .with_numbers([sigma[at]])
                .with_numbers(offset),
        );
    }
    hash.to_string()
}

/// What later releases added counts only where a case has it.
fn of_grid(case: &Case, physics: Physics) -> Fnv {
    let case = super::released_case::of(case);
    let mut hash = Fnv::named(if physics == Physics::Ac { "ac" } else { "dc" });
    for bus in case.buses() {
        hash = hash.with_numbers([
            bus.number as f64,
            bus.shunt.0,
            bus.shunt.1,
            f64::from(bus.kind == BusKind::Isolated),
        ]);
    }
    for branch in case.branches() {
        hash = hash
            .with_numbers([branch.from, branch.to].map(|bus| case.buses()[bus].number as f64))
            .with_numbers([branch.resistance, branch.reactance, branch.charging])
            .with_numbers([branch.ratio, branch.shift, f64::from(branch.closed)]);
        if branch.end_shunts != [(0.0, 0.0); 2] {
            hash = hash.with_numbers(branch.end_shunts.iter().flat_map(|&(g, b)| [g, b]));
        }
        if branch.closed_ends[0] != branch.closed_ends[1] {
            hash = hash.with_numbers(branch.closed_ends.map(f64::from));
        }
        if let Some(circuit) = &branch.circuit {
            hash = hash.with_hash(Fnv::named(circuit));
        }
    }
    hash.with_numbers([case.base_mva()])
        .with_numbers(Some(case.injection_sign()).filter(|&sign| sign < 0.0))
}

fn of_meter(network: &Network, meter: &Meter) -> Fnv {
    let measures = match (network, &meter.measures) {
        (Network::Grid(case), &Measures::Quantity(quantity)) => {
            let base_kv = case.buses()[quantity.bus()]
                .base_kv
                .filter(|_| quantity.kind() == Kind::Current);
            Fnv::named(&case.name(quantity)).with_numbers(base_kv)
        }
        (Network::Matrix(matrix), &Measures::Row(row)) => {
            let entry = |&(state, value): &(usize, f64)| {
                Fnv::named(&matrix.states[state]).with_numbers([value])
            };
            Fnv::unordered(matrix.rows[row].iter().map(entry))
        }
        _ => Fnv(0),
    };
    let mut reading = Fnv::named(&meter.tag)
        .with_numbers([meter.scale])
        .with_numbers(meter.value);
    if !meter.sum.is_empty() {
        let terms = meter
            .sum
            .iter()
            .map(|term| Fnv::named(&term.column).with_numbers([f64::from(term.is_negative)]));
        reading = reading.with_hash(Fnv::unordered(terms));
    }
    Fnv::new().with_hash(measures).with_hash(reading)
}

#[cfg(test)]
mod tests {
    use meterwatch_metering::{Listed, Matrix, MeterEntry, MeterList, Options};

    use super::*;

    fn both(network: Network, listed: Listed) -> [String; 2] {
        let options = Options {
            sigma: Some(1.0),
            sigma_v: Some(0.004),
            ..Options::default()
        };
        let table = MeterTable::new("", network, listed, options, &|_, _| false).unwrap();
        [
            of_model(&table),
            of_order(&table, &table.complete_sigma().unwrap(), None),
        ]
    }

    #[test]
    fn a_matrix_has_those_that_the_first_release_gave_it() {
        let rows = [
            &[(0, 1.0)][..],
            &[(0, 1.0)],
            &[(1, 1.0)],
            &[(1, 1.0)],
            &[(0, 1.0), (1, -1.0)],
            &[(0, 1.0), (1, 1.0)],
        ];
        let matrix = Matrix {
            meters: ["a", "b", "c", "d", "e", "zero"].map(String::from).into(),
            states: ["x", "y"].map(String::from).into(),
            rows: rows.map(Vec::from).into(),
        };
        let network = Network::Matrix(matrix.into());
        let mut list = MeterList::new(&network, "row");
        list.add(MeterEntry {
            measures: "a".into(),
            sigma: Some(2.0),
            scale: 0.001,
            ..MeterEntry::new("A_KW")
        })
        .unwrap();
        list.add(MeterEntry {
            value: Some(30.0),
            ..MeterEntry::new("zero")
        })
        .unwrap();
        assert_eq!(
            both(network.clone(), list.finish()),
            ["71de3daa6c688c0a", "3fca40d2b1ecb39e"]
        );
    }

    #[test]
    fn a_grid_has_those_that_the_first_release_gave_it() {
        let case = Case::ieee14();
        let meters = meterwatch_ac::full_metering(&case)
            .into_iter()
            .map(|it| Meter::on_grid(&case, it));
        let listed = Listed {
            meters: meters.collect(),
            ..Listed::default()
        };
        assert_eq!(
            both(Network::Grid(case.into()), listed),
            ["31a252794049f22e", "c9368cfc1af0fac6"]
        );
    }
}
