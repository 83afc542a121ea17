//! Short names for models, which tie baselines and checkpoints to them.
//!
//! Stored files hold these, so the recipe must never change. It uses only what was read, nothing computed from it, and
//! leaves out loads and generation, which monitoring does not use.

use meterwatch_grid::BusKind;
use meterwatch_io::name_key;
use meterwatch_system::Physics;

use super::{Base, Blueprint, Measures, Meter};

/// FNV-1a.
fn hash(bytes: impl IntoIterator<Item = u8>) -> u64 {
    bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

fn hash_of(text: &str, numbers: impl IntoIterator<Item = f64>) -> u64 {
    // Adding zero turns −0 into 0.
    hash(
        name_key(text)
            .into_bytes()
            .into_iter()
            .chain(numbers.into_iter().flat_map(|x| (x + 0.0).to_le_bytes())),
    )
}

/// A hash of some hashes, whatever their order.
fn unordered(hashes: impl IntoIterator<Item = u64>) -> u64 {
    hash(hashes.into_iter().fold(0, u64::wrapping_add).to_le_bytes())
}

impl Blueprint {
    /// Of the grid or matrix, the physics, and what each meter reads, in any order.
    pub(crate) fn fingerprint(&self) -> String {
        let network = match &self.base {
            Base::Grid(case) => {
                let number = |bus: usize| case.buses()[bus].number as f64;
                let buses = case.buses().iter().flat_map(|bus| {
                    [
                        bus.number as f64,
                        bus.shunt.0,
                        bus.shunt.1,
                        f64::from(bus.kind == BusKind::Isolated),
                    ]
                });
                let branches = case.branches().iter().flat_map(|b| {
                    [
                        number(b.from),
                        number(b.to),
                        b.resistance,
                        b.reactance,
                        b.charging,
                        b.ratio,
                        b.shift,
                        b.closed.into(),
                    ]
                });
                hash_of(
                    if self.physics() == Physics::Ac {
                        "ac"
                    } else {
                        "dc"
                    },
                    buses.chain(branches).chain([case.base_mva()]),
                )
            }
            Base::Matrix(_) => 0,
        };
        format!(
            "{:016x}",
            unordered(
                self.meters
                    .iter()
                    .map(|meter| self.meter_hash(meter))
                    .chain([network])
            )
        )
    }

    fn meter_hash(&self, meter: &Meter) -> u64 {
        let measures = match (&self.base, meter.measures) {
            (Base::Grid(case), Measures::Quantity(quantity)) => hash_of(&case.name(quantity), []),
            (Base::Matrix(matrix), Measures::Row(row)) => unordered(
                matrix.rows[row]
                    .iter()
                    .map(|&(state, value)| hash_of(&matrix.states[state], [value])),
            ),
            _ => 0,
        };
        hash(
            [
                measures,
                hash_of(&meter.name, [meter.scale].into_iter().chain(meter.value)),
            ]
            .map(u64::to_le_bytes)
            .concat(),
        )
    }

    /// Of the meters' order, and of a sigma and an offset for each.
    pub(crate) fn order_fingerprint(&self, sigma: &[f64], offsets: &[f64]) -> String {
        let offsets = offsets
            .iter()
            .copied()
            .map(Some)
            .chain(std::iter::repeat(None));
        let meters = self.meters.iter().zip(sigma).zip(offsets);
        let hashes = meters.map(|((meter, &sigma), offset)| {
            hash_of(&meter.name, [sigma].into_iter().chain(offset))
        });
        format!("{:016x}", hash(hashes.flat_map(u64::to_le_bytes)))
    }
}
