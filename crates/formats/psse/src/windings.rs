//! A transformer's figures, from the units that its codes choose to per unit of the system's base.

use meterwatch_grid::Tap;
use num_complex::Complex64;

use crate::NODES_VERSION;
use crate::lines::ratings;
use crate::network::Network;
use crate::reader::Reader;

const WATTS_PER_MW: f64 = 1e6;
/// `RMI`, `RMA` and `NTP`, where the file gives none.
const DEFAULT_RANGE: [f64; 3] = [0.9, 1.1, 33.0];
/// No tap changer has more positions. A file gives more for one that moves smoothly.
const MOST_POSITIONS: f64 = 200.0;

/// `CW`: what a winding's `WINDV` is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RatioUnit {
    OfBus,
    Kilovolts,
    OfNominal,
}

/// `CZ`: what an impedance is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ImpedanceUnit {
    OfSystem,
    OfWindings,
    /// The load loss in watts, and the impedance's size on the windings' base.
    Loss,
}

/// The names of the fields that give the impedance between two windings.
pub(crate) const PAIRS: [[&str; 3]; 3] = [
    ["R1-2", "X1-2", "SBASE1-2"],
    ["R2-3", "X2-3", "SBASE2-3"],
    ["R3-1", "X3-1", "SBASE3-1"],
];
/// Those of each winding's fields.
pub(crate) const WINDINGS: [[&str; 4]; 3] = [
    ["WINDV1", "NOMV1", "ANG1", "TAB1"],
    ["WINDV2", "NOMV2", "ANG2", "TAB2"],
    ["WINDV3", "NOMV3", "ANG3", "TAB3"],
];

/// What is measured between two windings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pair {
    pub(crate) impedance: Complex64,
    /// The windings' own base.
    pub(crate) base_mva: f64,
}

impl Pair {
    pub(crate) fn read(
        reader: &mut Reader<'_>,
        [r_name, x_name, base_name]: [&str; 3],
        unit: ImpedanceUnit,
        system_mva: f64,
    ) -> Self {
        let mut resistance = reader.number(r_name);
        let mut reactance = reader.needed(x_name).unwrap_or(0.0);
        let base_mva = match unit {
            // Programs write 0 for a base that they do not use.
            ImpedanceUnit::OfSystem => reader.if_positive(base_name),
            _ => reader.positive(base_name),
        };
        let base_mva = base_mva.unwrap_or(system_mva);
        if unit == ImpedanceUnit::Loss {
            resistance /= WATTS_PER_MW * base_mva;
            match other_side(reactance, resistance) {
                Some(side) => reactance = side.copysign(reactance),
                None => reader.fault(x_name, "is less than the resistance that its loss implies"),
            }
        }
        let mut impedance = Complex64::new(resistance, reactance);
        if unit != ImpedanceUnit::OfSystem {
            impedance *= system_mva / base_mva;
        }
        Self {
            impedance,
            base_mva,
        }
    }
}

/// Of a right triangle, if there is such a one.
fn other_side(hypotenuse: f64, side: f64) -> Option<f64> {
    let square = hypotenuse * hypotenuse - side * side;
    (square >= 0.0).then(|| square.sqrt())
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Winding {
    /// In per unit of its bus's base voltage.
    pub(crate) ratio: f64,
    /// Its nominal voltage, likewise.
    nominal: f64,
    /// Its phase shift in degrees.
    pub(crate) angle: f64,
    /// The number of its impedance correction table, or 0.
    pub(crate) table: u32,
    /// Its `WINDV`, which is in the unit of its range.
    stated: Option<f64>,
    range: Option<TapRange>,
}

/// The even steps of a tap changer.
#[derive(Debug, Clone, Copy)]
struct TapRange {
    least: f64,
    most: f64,
    positions: u32,
    is_of_angle: bool,
}

impl Winding {
    /// Takes the start of the line of the winding with this index. That is all that the second of
    /// two windings has.
    pub(crate) fn read_ratio(
        reader: &mut Reader<'_>,
        index: usize,
        unit: RatioUnit,
        base_kv: Option<f64>,
    ) -> Self {
        let [ratio_name, nominal_name, ..] = WINDINGS[index];
        let given = reader.positive_or_zero(ratio_name);
        let nominal_kv = reader.if_positive(nominal_name);
        let kilovolts = match unit {
            RatioUnit::OfBus => None,
            RatioUnit::Kilovolts => given,
            RatioUnit::OfNominal => nominal_kv.map(|nominal| nominal * given.unwrap_or(1.0)),
        };
        let ratio = match (kilovolts, base_kv) {
            (Some(kilovolts), Some(base_kv)) => kilovolts / base_kv,
            (Some(_), None) => {
                reader.fault(ratio_name, "rests on kV, but its bus has no BASKV");
                1.0
            }
            (None, _) => given.unwrap_or(1.0),
        };
        Self {
            ratio,
            nominal: nominal_kv.zip(base_kv).map_or(1.0, |(kv, base)| kv / base),
            angle: 0.0,
            table: 0,
            stated: given,
            range: None,
        }
    }

    /// Takes the rest of the line.
    pub(crate) fn read_rest(&mut self, reader: &mut Reader<'_>, index: usize, version: u32) {
        let [.., angle_name, table_name] = WINDINGS[index];
        self.angle = reader.number(angle_name);
        reader.skip(ratings(version));
        // Only a stream that reports positions needs these, so they are never a fault.
        let mode = reader.if_number().unwrap_or(0.0).abs();
        reader.skip(1); // CONT
        reader.skip(usize::from(version >= NODES_VERSION)); // NOD
        let [most, least] = [1, 0].map(|at| reader.if_number().unwrap_or(DEFAULT_RANGE[at]));
        reader.skip(2); // VMA, VMI
        let positions = reader.if_number().unwrap_or(DEFAULT_RANGE[2]);
        self.table = reader.code(table_name, 0..=u32::MAX, 0);

        let is_stated = mode != 0.0 || [least, most, positions] != DEFAULT_RANGE;
        self.range = (is_stated && least < most && (2.0..=MOST_POSITIONS).contains(&positions))
            .then_some(TapRange {
                least,
                most,
                positions: positions as u32,
                is_of_angle: mode == 3.0 || mode == 5.0,
            });
    }

    /// The position nearest to the file's figure, counting from 1 at `RMI`, and what each position does. That one
    /// keeps the very figure.
    pub(crate) fn taps(self) -> Option<(i32, Vec<Tap>)> {
        let range = self.range?;
        let own = if range.is_of_angle {
            self.angle
        } else {
            self.stated?
        };
        let step = (range.most - range.least) / f64::from(range.positions - 1);
        let nearest = ((own - range.least) / step).round();
        let tap = |at: u32| match range.least + step * f64::from(at) {
            _ if f64::from(at) == nearest => Tap::NEUTRAL,
            degrees if range.is_of_angle => Tap {
                shift: (degrees - own).to_radians(),
                ..Tap::NEUTRAL
            },
            // The magnetising admittance stands at the bus, and so does not move.
            ratio => Tap {
                ratio: ratio / own,
                admittance: [(ratio / own).powi(2); 2],
                ..Tap::NEUTRAL
            },
        };
        let taps: Vec<Tap> = (0..range.positions).map(tap).collect();
        let is_sound =
            (0.0..f64::from(range.positions)).contains(&nearest) && taps.iter().all(Tap::is_sound);
        is_sound.then_some((nearest as i32 + 1, taps))
    }
}

/// The magnetising admittance from the no-load loss in watts and the exciting current, which hold
/// at the first winding's nominal voltage. It says too whether the current can carry that loss.
pub(crate) fn magnetising_admittance(
    network: &Network,
    [loss, current]: [f64; 2],
    first_pair: Pair,
    first_winding: Winding,
) -> (Complex64, bool) {
    let conductance = loss / WATTS_PER_MW / network.base_mva;
    let size = current * first_pair.base_mva / network.base_mva;
    let susceptance = other_side(size, conductance);
    let at_nominal = Complex64::new(conductance, -susceptance.unwrap_or(0.0));
    let admittance = at_nominal / first_winding.nominal.powi(2);
    (admittance, susceptance.is_some())
}
