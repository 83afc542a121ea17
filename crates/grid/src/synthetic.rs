//! Made-up grids of any size, for experiments and benchmarks that must need no files.

use rand::{RngExt, SeedableRng};

use crate::{Branch, Bus, BusKind, Case};

/// One bus in this many has a generator, which supplies that group's load.
const GROUP: usize = 5;
/// The share of a lattice's rungs that are kept. It gives about 1.4 branches per bus, as real grids have.
const RUNGS_KEPT: f64 = 0.45;
/// The loads and impedances suit a network of about this voltage.
const BASE_KV: f64 = 138.0;

impl Case {
    /// A connected grid with this many buses (at least 2): a square lattice with rungs left out at random. It is the
    /// same in every release.
    pub fn synthetic(buses: usize) -> Self {
        let (size, mut random) = (buses.max(2), rand_pcg::Pcg64Mcg::seed_from_u64(14));
        let loads: Vec<f64> = (0..size).map(|_| random.random_range(10.0..50.0)).collect();
        let bus = |index: usize| {
            let generates = index.is_multiple_of(GROUP);
            let supplied: f64 = if generates {
                loads[index..].iter().take(GROUP).sum()
            } else {
                0.0
            };
            Bus {
                kind: match (index, generates) {
                    (0, _) => BusKind::Reference,
                    (_, true) => BusKind::Generator,
                    _ => BusKind::Load,
                },
                load: (loads[index], 0.3 * loads[index]),
                // The surplus roughly covers the losses of an AC flow.
                generation: (1.01 * supplied, 0.0),
                magnitude: 1.02,
                base_kv: Some(BASE_KV),
                ..Bus::new(index as u64 + 1)
            }
        };
        let (width, mut branches) = (size.isqrt().max(2), Vec::new());
        for to in 1..size {
            let starts_row = to.is_multiple_of(width);
            let has_rung = to >= width && (starts_row || random.random_bool(RUNGS_KEPT));
            for from in [(!starts_row).then(|| to - 1), has_rung.then(|| to - width)]
                .into_iter()
                .flatten()
            {
                let reactance = random.random_range(0.03..0.15);
                let (resistance, charging) = (reactance / 4.0, 0.02);
                branches.push(Branch::line([from, to], resistance, reactance, charging));
            }
        }
        Self::new(100.0, (0..size).map(bus).collect(), branches)
    }
}
