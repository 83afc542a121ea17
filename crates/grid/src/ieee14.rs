//! The IEEE 14-bus test system: part of the American Electric Power network of 1962.
//!
//! The figures are those published in the University of Washington's Power Systems Test Case Archive, as MATPOWER's
//! `case14` gives them. The dispatch, 232.4 MW at bus 1 and 40 MW at bus 2, is the one that Zhang and Wang use.

use crate::{Branch, Bus, BusKind, Case};

/// MW and MVAr at buses 1 to 14.
const ACTIVE_LOADS: [f64; 14] = [
    0.0, 21.7, 94.2, 47.8, 7.6, 11.2, 0.0, 0.0, 29.5, 9.0, 3.5, 6.1, 13.5, 14.9,
];
const REACTIVE_LOADS: [f64; 14] = [
    0.0, 12.7, 19.0, -3.9, 1.6, 7.5, 0.0, 0.0, 16.6, 5.8, 1.8, 1.6, 5.8, 5.0,
];
/// Bus, MW and voltage set point.
const GENERATORS: [(u64, f64, f64); 5] = [
    (1, 232.4, 1.06),
    (2, 40.0, 1.045),
    (3, 0.0, 1.01),
    (6, 0.0, 1.07),
    (8, 0.0, 1.09),
];
/// The capacitor's bus and MVAr.
const CAPACITOR: (u64, f64) = (9, 19.0);
/// Buses, resistance, reactance, charging and tap ratio.
const BRANCHES: [(usize, usize, f64, f64, f64, f64); 20] = [
    (1, 2, 0.01938, 0.05917, 0.0528, 1.0),
    (1, 5, 0.05403, 0.22304, 0.0492, 1.0),
    (2, 3, 0.04699, 0.19797, 0.0438, 1.0),
    (2, 4, 0.05811, 0.17632, 0.034, 1.0),
    (2, 5, 0.05695, 0.17388, 0.0346, 1.0),
    (3, 4, 0.06701, 0.17103, 0.0128, 1.0),
    (4, 5, 0.01335, 0.04211, 0.0, 1.0),
    (4, 7, 0.0, 0.20912, 0.0, 0.978),
    (4, 9, 0.0, 0.55618, 0.0, 0.969),
    (5, 6, 0.0, 0.25202, 0.0, 0.932),
    (6, 11, 0.09498, 0.1989, 0.0, 1.0),
    (6, 12, 0.12291, 0.25581, 0.0, 1.0),
    (6, 13, 0.06615, 0.13027, 0.0, 1.0),
    (7, 8, 0.0, 0.17615, 0.0, 1.0),
    (7, 9, 0.0, 0.11001, 0.0, 1.0),
    (9, 10, 0.03181, 0.0845, 0.0, 1.0),
    (9, 14, 0.12711, 0.27038, 0.0, 1.0),
    (10, 11, 0.08205, 0.19207, 0.0, 1.0),
    (12, 13, 0.22092, 0.19988, 0.0, 1.0),
    (13, 14, 0.17093, 0.34802, 0.0, 1.0),
];

impl Case {
    /// The IEEE 14-bus test system, from the University of Washington's Power Systems Test Case Archive.
    pub fn ieee14() -> Self {
        let buses =
            (1..)
                .zip(ACTIVE_LOADS.into_iter().zip(REACTIVE_LOADS))
                .map(|(number, load)| {
                    let generator = GENERATORS.iter().find(|generator| generator.0 == number);
                    Bus {
                        number,
                        kind: generator.map_or(BusKind::Load, |_| {
                            if number == 1 {
                                BusKind::Reference
                            } else {
                                BusKind::Generator
                            }
                        }),
                        load,
                        generation: (generator.map_or(0.0, |generator| generator.1), 0.0),
                        shunt: (
                            0.0,
                            if number == CAPACITOR.0 {
                                CAPACITOR.1
                            } else {
                                0.0
                            },
                        ),
                        magnitude: generator.map_or(1.0, |generator| generator.2),
                        angle: 0.0,
                        base_kv: None,
                        name: None,
                        substation: None,
                        location: None,
                        is_centre: false,
                    }
                });
        let branches = BRANCHES.map(
            |(from, to, resistance, reactance, charging, ratio)| Branch {
                ratio,
                ..Branch::line([from - 1, to - 1], resistance, reactance, charging)
            },
        );
        Self::new(100.0, buses.collect(), branches.into())
    }
}
