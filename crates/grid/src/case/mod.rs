//! A grid's buses and branches.

pub(crate) mod changers;
pub(crate) mod circuits;
pub(crate) mod equipment;
pub(crate) mod index;
pub(crate) mod plant;

use std::collections::HashMap;
use std::sync::Arc;

use crate::GridError;
use crate::case::circuits::Circuits;
use crate::case::plant::{Plant, Source};

/// A bus's part in a power flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BusKind {
    /// Its active and reactive injections are given.
    Load,
    /// Its active injection and voltage magnitude are given.
    Generator,
    /// Its voltage is given, and it balances its island.
    Reference,
    /// It is left out, with its branches.
    Isolated,
}

/// A bus. Powers are `(MW, MVAr)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Bus {
    /// Its number in the case file.
    pub number: u64,
    /// Its part in a power flow. With no generator in service it is a load bus, whatever the file says.
    pub kind: BusKind,
    /// Its load.
    pub load: (f64, f64),
    /// The sum of its generators in service.
    pub generation: (f64, f64),
    /// The MW that its shunt takes and the MVAr that it gives, at a voltage of 1.
    pub shunt: (f64, f64),
    /// Its voltage magnitude in per unit: the set point, if it has one.
    pub magnitude: f64,
    /// Its voltage angle in radians.
    pub angle: f64,
    /// Its base voltage in kV, between phases, if the case gives one.
    pub base_kv: Option<f64>,
    /// Its name, if the case gives one.
    pub name: Option<Arc<str>>,
    /// The name of its substation, if the case gives one.
    pub substation: Option<Arc<str>>,
    /// Its longitude and latitude in degrees, or any other coordinates in which north is up, if the case gives them.
    pub location: Option<[f64; 2]>,
    /// Whether it is the centre of a three-winding transformer, whose windings are the three
    /// branches that lead to it. It has no injection, and no meter can be put there. See
    /// [`Case::centre_injections`].
    pub is_centre: bool,
}

/// A line or transformer, in per unit.
#[derive(Debug, Clone, PartialEq)]
pub struct Branch {
    /// The index of the bus at its tap end.
    pub from: usize,
    /// The index of the other bus.
    pub to: usize,
    /// Series resistance.
    pub resistance: f64,
    /// Series reactance.
    pub reactance: f64,
    /// Total charging susceptance.
    pub charging: f64,
    /// The tap ratio; 1 for a line.
    pub ratio: f64,
    /// The phase shift in radians.
    pub shift: f64,
    /// Whether it is in service, which needs both ends closed and [connected](Case::connected_ends).
    pub closed: bool,
    /// Its line in the case file, or 0.
    pub line: usize,
    /// Whether its breaker is closed at its from end, and at its to end. While only one is, it
    /// still draws its charging there.
    pub closed_ends: [bool; 2],
    /// A further shunt `(conductance, susceptance)` at its from end, and at its to end, such as a
    /// transformer's iron losses or a line's reactor. They lie between the breakers and the tap.
    pub end_shunts: [(f64, f64); 2],
    /// The id that tells it from parallel branches, as in `P4-5#B`. In a case that has none, they
    /// are counted in file order.
    pub circuit: Option<Arc<str>>,
}

impl Branch {
    /// A line in service between the buses with these indices, with no tap and no shunts but its
    /// charging.
    pub fn line(ends: [usize; 2], resistance: f64, reactance: f64, charging: f64) -> Self {
        Self {
            from: ends[0],
            to: ends[1],
            resistance,
            reactance,
            charging,
            ratio: 1.0,
            shift: 0.0,
            closed: true,
            line: 0,
            closed_ends: [true; 2],
            end_shunts: [(0.0, 0.0); 2],
            circuit: None,
        }
    }

    /// Closes or opens the breaker at its from end, and at its to end.
    pub fn set_ends(&mut self, closed_ends: [bool; 2]) {
        self.closed_ends = closed_ends;
        self.closed = closed_ends == [true; 2];
    }

    /// The buses at its from end and its to end.
    pub fn ends(&self) -> [usize; 2] {
        [self.from, self.to]
    }

    /// Given the bus at one end, that end's place among those.
    pub fn side_at(&self, bus: usize) -> usize {
        usize::from(bus != self.from)
    }

    /// Whether it has next to no impedance and nothing else, and so can only stand for a switch.
    pub fn is_bare_tie(&self) -> bool {
        /// Smaller figures than this, in per unit, only stand in for zero.
        const NOMINAL_IMPEDANCE: f64 = 1e-6;
        self.resistance.hypot(self.reactance) < NOMINAL_IMPEDANCE
            && (self.ratio, self.shift, self.charging) == (1.0, 0.0, 0.0)
    }

    /// Given the bus at one end, the bus at the other.
    pub fn other_end(&self, bus: usize) -> usize {
        if bus == self.from { self.to } else { self.from }
    }

    /// Its reactance times its ratio, as the DC model has it, but no nearer to 0 than `least`, so that a tie has some.
    pub fn dc_reactance(&self, least: f64) -> f64 {
        let reactance = self.reactance * self.ratio;
        reactance.abs().max(least).copysign(reactance)
    }
}

/// A grid with one dispatch.
#[derive(Debug, Clone)]
pub struct Case {
    base_mva: f64,
    /// Copies share these until one changes them, since each move of a switch makes several copies.
    pub(crate) buses: Arc<Vec<Bus>>,
    pub(crate) branches: Arc<Vec<Branch>>,
    by_number: Arc<HashMap<u64, usize>>,
    pub(crate) circuits: Arc<Circuits>,
    pub(crate) plant: Option<Plant>,
    /// Only the case of a wiring has one.
    pub(crate) source: Option<Arc<Source>>,
    injection_sign: f64,
    frequency: Option<f64>,
    pub(crate) warnings: Vec<String>,
}

impl Case {
    pub(crate) fn new(base_mva: f64, buses: Vec<Bus>, branches: Vec<Branch>) -> Self {
        let by_number = buses
            .iter()
            .enumerate()
            .map(|(index, bus)| (bus.number, index))
            .collect();
        Self {
            base_mva,
            circuits: Circuits::new(&buses, &branches).into(),
            buses: buses.into(),
            branches: branches.into(),
            by_number: Arc::new(by_number),
            plant: None,
            source: None,
            injection_sign: 1.0,
            frequency: None,
            warnings: Vec::new(),
        }
    }

    /// It leaves all naming to its source.
    pub(crate) fn wired(source: Source, buses: Vec<Bus>, branches: Vec<Branch>) -> Self {
        let case = &source.case;
        Self {
            base_mva: case.base_mva,
            buses: buses.into(),
            branches: branches.into(),
            by_number: case.by_number.clone(),
            circuits: case.circuits.clone(),
            plant: None,
            injection_sign: case.injection_sign,
            frequency: case.frequency,
            warnings: Vec::new(),
            source: Some(source.into()),
        }
    }

    /// The grid's nominal frequency in hertz, if its file gives one.
    pub fn frequency(&self) -> Option<f64> {
        self.frequency
    }

    /// The same grid with that. One that no grid has counts as none.
    #[must_use]
    pub fn with_frequency(self, hertz: Option<f64>) -> Self {
        let frequency = hertz.filter(|hertz| (1.0..=1000.0).contains(hertz));
        Self { frequency, ..self }
    }

    /// What its file has that could change the flows, and that the case lacks or had to guess at.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds to [`Case::warnings`].
    pub fn add_warning(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// The same grid, on which a meter such as `P4` reads load less generation, as in pandapower.
    #[must_use]
    pub fn with_loads_positive(self) -> Self {
        Self {
            injection_sign: -1.0,
            ..self
        }
    }

    /// What a meter such as `P4` reads for each MW that its bus injects: 1, or −1 after
    /// [`Case::with_loads_positive`]. The power flows take injections either way.
    pub fn injection_sign(&self) -> f64 {
        self.injection_sign
    }

    /// The MVA that is 1 per unit.
    pub fn base_mva(&self) -> f64 {
        self.base_mva
    }

    /// The buses, in file order. The centres of three-winding transformers count too.
    pub fn buses(&self) -> &[Bus] {
        &self.buses
    }

    /// The branches, in file order.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }

    pub(crate) fn buses_mut(&mut self) -> &mut [Bus] {
        Arc::make_mut(&mut self.buses).as_mut_slice()
    }

    pub(crate) fn branches_mut(&mut self) -> &mut [Branch] {
        Arc::make_mut(&mut self.branches).as_mut_slice()
    }

    /// The index of the bus with this number.
    pub fn bus_index(&self, number: u64) -> Option<usize> {
        self.by_number.get(&number).copied()
    }

    /// Each bus's generation less its load, in MW and in MVAr.
    pub fn injections(&self) -> (Vec<f64>, Vec<f64>) {
        self.buses
            .iter()
            .map(|bus| (bus.generation.0 - bus.load.0, bus.generation.1 - bus.load.1))
            .unzip()
    }

    /// The same grid with these branches open.
    ///
    /// # Panics
    ///
    /// If a branch does not exist.
    pub fn with_open(&self, branches: &[usize]) -> Self {
        let mut case = self.clone();
        for &branch in branches {
            case.branches_mut()[branch].set_ends([false; 2]);
        }
        case.settle_service();
        case
    }

    /// The same grid with each reactance multiplied by a factor, as someone with wrong data would have it.
    pub fn with_scaled_reactances(&self, mut factor: impl FnMut() -> f64) -> Self {
        let mut case = self.clone();
        case.branches_mut()
            .iter_mut()
            .for_each(|branch| branch.reactance *= factor());
        case
    }

    /// The same grid with each branch's resistance and reactance multiplied by the two factors
    /// that `factors` gives for its index.
    pub fn with_scaled_impedances(&self, mut factors: impl FnMut(usize) -> [f64; 2]) -> Self {
        let mut case = self.clone();
        for (index, branch) in case.branches_mut().iter_mut().enumerate() {
            let [of_resistance, of_reactance] = factors(index);
            branch.resistance *= of_resistance;
            branch.reactance *= of_reactance;
        }
        case
    }

    /// The same grid with other [`Branch::end_shunts`] on one branch.
    ///
    /// # Errors
    ///
    /// If there is no such branch, or a number is not finite.
    pub fn with_end_shunts(
        mut self,
        branch: usize,
        shunts: [(f64, f64); 2],
    ) -> Result<Self, GridError> {
        self.check_branch(branch).map_err(GridError::Name)?;
        if !shunts.iter().all(|(g, b)| g.is_finite() && b.is_finite()) {
            let name = self.branch_name(branch);
            let fault = format!("the shunts of branch {name} are not finite");
            return Err(GridError::Case(vec![fault]));
        }
        self.branches_mut()[branch].end_shunts = shunts;
        Ok(self)
    }
}
