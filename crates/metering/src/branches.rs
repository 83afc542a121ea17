//! What the meters read when a branch is not as the model has it.

use std::sync::{Arc, OnceLock};

use meterwatch_grid::{Kind, Power, Quantity};
use meterwatch_model::Direction;

use crate::physics::{Metering, Physics};

/// The difference between a branch's true flow and the model's, as the meters see it.
#[derive(Debug, Clone)]
pub struct FalseFlow {
    /// The branch's name, such as `4-5`.
    pub branch: String,
    /// One per unknown, in MW or MVAr. Under DC that is the flow. Under AC it is P and Q at each
    /// end, which allows for the losses and the charging, and the kA and the degrees of each end's
    /// current.
    pub directions: Vec<Direction>,
    /// The same with no losses, so that the P which goes in at one end comes out at the other.
    pub lossless: Vec<Direction>,
    /// The meters of the branch's own flow.
    pub flow_meters: Vec<usize>,
}

/// Finds the branches near a meter. [`System::branches`](crate::System::branches) makes it.
#[derive(Debug)]
pub struct Branches {
    metering: Arc<Metering>,
    /// Most runs never ask, so this waits for the first question.
    index: OnceLock<Index>,
}

/// What is at each bus.
#[derive(Debug)]
struct Index {
    branches: Vec<Vec<usize>>,
    meters: Vec<Vec<usize>>,
}

impl Branches {
    pub(crate) fn new(metering: Arc<Metering>) -> Self {
        let index = OnceLock::new();
        Self { metering, index }
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let branches = self.metering.case.branches_at_buses();
            let mut meters = vec![Vec::new(); branches.len()];
            for (meter, quantity) in self.metering.meters.iter().enumerate() {
                meters[quantity.bus()].push(meter);
            }
            Index { branches, meters }
        })
    }

    /// A false flow on each branch that ends at a meter's bus, whether the case has it open or closed.
    ///
    /// # Panics
    ///
    /// If there is no such meter.
    pub fn near(&self, meter: usize) -> Vec<FalseFlow> {
        let bus = self.metering.meters[meter].bus();
        let branches = self.index().branches[bus].iter();
        let flows = branches.map(|&branch| self.false_flow(branch));
        flows.filter(|flow| !flow.directions.is_empty()).collect()
    }

    fn false_flow(&self, branch: usize) -> FalseFlow {
        let case = &self.metering.case;
        let from = case.branches()[branch].from;
        let to = case.branches()[branch].to;
        let into = |bus, power, sign| self.meters_of_flow(branch, bus, power, sign);
        let through = [
            into(from, Power::Active, 1.0),
            into(to, Power::Active, -1.0),
        ];
        let mut patterns = vec![through.concat()];
        let mut lossless = patterns.clone();
        if self.metering.physics == Physics::Ac {
            patterns = [from, to].map(|bus| into(bus, Power::Active, 1.0)).into();
            let mut others = Vec::from([from, to].map(|bus| into(bus, Power::Reactive, 1.0)));
            // A current's magnitude and angle are not linear in those, so each is an unknown.
            for bus in [from, to] {
                others.push(self.meters_of(Quantity::Current { branch, bus }, 1.0));
                others.push(self.meters_of(Quantity::CurrentAngle { branch, bus }, 1.0));
            }
            patterns.extend(others.iter().cloned());
            lossless.extend(others);
        }
        for patterns in [&mut patterns, &mut lossless] {
            patterns.retain(|pattern| !pattern.is_empty());
            // A branch may have both ends at one bus.
            patterns.dedup();
        }

        // An angle reads anything when there is no flow.
        let is_flow = |&meter: &usize| {
            let quantity = self.metering.meters[meter];
            quantity.branch().is_some() && quantity.kind() != Kind::Angle
        };
        let meters = patterns.iter().flatten().map(|entry| entry.0);
        FalseFlow {
            branch: case.branch_name(branch),
            flow_meters: meters.filter(is_flow).collect(),
            directions: patterns.into_iter().map(Direction::new).collect(),
            lossless: lossless.into_iter().map(Direction::new).collect(),
        }
    }

    /// The meters that read the flow into a branch at one end: its own first, then the injection.
    fn meters_of_flow(
        &self,
        branch: usize,
        bus: usize,
        power: Power,
        sign: f64,
    ) -> Vec<(usize, f64)> {
        let flow = Quantity::Flow { power, branch, bus };
        let injection = Quantity::Injection { power, bus };
        let at_bus = sign * self.metering.case.injection_sign();
        [
            self.meters_of(flow, sign),
            self.meters_of(injection, at_bus),
        ]
        .concat()
    }

    fn meters_of(&self, quantity: Quantity, sign: f64) -> Vec<(usize, f64)> {
        let mut entries = Vec::new();
        for &meter in &self.index().meters[quantity.bus()] {
            if self.metering.meters[meter] == quantity {
                entries.push((meter, sign));
            }
        }
        entries
    }
}
