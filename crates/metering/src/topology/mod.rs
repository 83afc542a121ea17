//! What the meters read when a branch or a switch is not as the model has it.

mod branches;
mod feeders;
mod switches;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use meterwatch_grid::{Case, Equipment, Power, Quantity, Wiring};
use meterwatch_model::Lists;

pub use branches::{Bay, FalseFlow};
pub use switches::FalseSwitch;

use crate::physics::{Metering, Physics};

/// Meters, each with what it reads of one unknown.
type Pattern = Vec<(usize, f64)>;

/// Finds the branches and the switches near a meter. [`System::branches`](crate::System::branches) makes it.
#[derive(Debug)]
pub struct Branches {
    metering: Arc<Metering>,
    /// Most runs never ask, so this waits for the first question.
    index: OnceLock<Index>,
}

/// What is at each bus.
#[derive(Debug)]
struct Index {
    /// With equipment, if it has any switches at all.
    case: Arc<Case>,
    is_ac: bool,
    wiring: Option<Wiring>,
    /// The case's branches at each of its buses, and its meters there with what they read.
    branches: Lists<usize>,
    meters: Vec<Vec<(usize, Quantity)>>,
    /// The meters of each quantity of the wired case.
    readers: HashMap<Quantity, Vec<usize>>,
    tree: OnceLock<feeders::Tree>,
}

impl Branches {
    pub(crate) fn new(metering: Arc<Metering>) -> Self {
        let index = OnceLock::new();
        Self { metering, index }
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::new(&self.metering))
    }

    /// A false flow on each branch that ends at a meter's bus, whether the case has it open or closed.
    ///
    /// # Panics
    ///
    /// If there is no such meter.
    pub fn near(&self, meter: usize) -> Vec<FalseFlow> {
        let index = self.index();
        let branches = index.branches[self.metering.meters[meter].bus()].iter();
        let flows = branches.map(|&branch| index.false_flow(branch));
        flows.filter(|flow| !flow.directions.is_empty()).collect()
    }

    /// The switches at a meter's bus, or at the far end of its branch, that would do more than take one branch out or
    /// put it in. For a voltmeter, also those that would leave it dead.
    ///
    /// # Panics
    ///
    /// If there is no such meter.
    pub fn switches_near(&self, meter: usize) -> Vec<FalseSwitch> {
        let index = self.index();
        if index.case.equipment().is_none() {
            return Vec::new();
        }
        let quantity = self.metering.meters[meter];
        let far = quantity
            .branch()
            .map(|it| index.case.branches()[it].other_end(quantity.bus()));
        let buses = [quantity.bus()].into_iter().chain(far);
        let errors = buses.flat_map(|bus| index.case.topology_errors(bus));
        let mut switches = Vec::new();
        let wired = index
            .wiring
            .as_ref()
            .map_or(quantity, |it| it.meters[meter]);
        if let Quantity::Voltage { bus } = wired {
            switches.extend(index.trips(bus));
        }
        switches.extend(errors.filter_map(|error| index.false_switch(&error)));
        switches
    }
}

impl Index {
    fn new(metering: &Metering) -> Self {
        let mut case = metering.case.clone();
        let wiring = case.wiring(&metering.meters);
        // In a plain case, a branch with no impedance can only be a coupler.
        if case.equipment().is_none() && case.has_switches() {
            let equipment = Equipment::of(case.buses().len(), case.branches());
            case = Case::clone(&case)
                .with_equipment(equipment)
                .map_or(case, Arc::new);
        }
        let mut meters = vec![Vec::new(); case.buses().len()];
        for (meter, &quantity) in metering.meters.iter().enumerate() {
            meters[quantity.bus()].push((meter, quantity));
        }
        let mut readers: HashMap<Quantity, Vec<usize>> = HashMap::new();
        let wired = wiring.as_ref().map_or(&metering.meters, |it| &it.meters);
        for (meter, &quantity) in wired.iter().enumerate() {
            readers.entry(quantity).or_default().push(meter);
        }
        Self {
            is_ac: metering.physics == Physics::Ac,
            branches: case.branches_at_buses(),
            case,
            wiring,
            meters,
            readers,
            tree: OnceLock::new(),
        }
    }

    fn wired(&self) -> &Case {
        self.wiring.as_ref().map_or(&self.case, |it| &it.case)
    }

    /// The meters of a quantity of the wired case.
    fn meters_of(&self, quantity: Quantity, sign: f64) -> Pattern {
        let meters = self.readers.get(&quantity).into_iter().flatten();
        meters.map(|&meter| (meter, sign)).collect()
    }

    /// The meters that read a further flow out of a wired bus, into something that they count as the network.
    fn drain(&self, bus: usize, power: Power, sign: f64) -> Pattern {
        let whole = Quantity::Injection {
            power,
            bus: self.wired().home_of(bus),
        };
        [
            self.meters_of(whole, sign * self.case.injection_sign()),
            self.meters_of(Quantity::Intake { power, bus }, -sign),
        ]
        .concat()
    }

    /// The meters of what flows into a wired branch at one end. An angle is not one, since it reads anything when there
    /// is no flow.
    fn flow_meters(&self, branch: usize, side: usize) -> Vec<usize> {
        let bus = self.wired().branches()[branch].ends()[side];
        let quantities = [
            Quantity::Flow {
                power: Power::Active,
                branch,
                bus,
            },
            Quantity::Flow {
                power: Power::Reactive,
                branch,
                bus,
            },
            Quantity::Current { branch, bus },
        ];
        let readers = quantities.iter().filter_map(|it| self.readers.get(it));
        readers.flatten().copied().collect()
    }
}
