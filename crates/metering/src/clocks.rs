//! The angle meters, and the clocks that they share.

use meterwatch_grid::Kind;

use crate::system::System;

/// The angle meters at one bus. One clock serves them all, so its error turns them all alike.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Clock {
    /// The bus's number.
    pub bus: u64,
    /// The meters, in rising order.
    pub meters: Vec<usize>,
}

impl System {
    /// Whether a meter reads an angle, in degrees, which is the same after a whole turn.
    pub fn is_angle(&self, meter: usize) -> bool {
        let quantity = self.metering().and_then(|grid| grid.meters.get(meter));
        quantity.is_some_and(|quantity| quantity.kind() == Kind::Angle)
    }

    /// A clock for each bus that has angle meters, in the order of the case's buses.
    pub fn clocks(&self) -> Vec<Clock> {
        let Some(metering) = self.metering() else {
            return Vec::new();
        };
        let bus_of = |meter: &usize| metering.meters[*meter].bus();
        let mut angles: Vec<usize> = (0..metering.meters.len()).collect();
        angles.retain(|&meter| self.is_angle(meter));
        angles.sort_by_key(bus_of);
        let clock = |meters: &[usize]| Clock {
            bus: metering.case.buses()[bus_of(&meters[0])].number,
            meters: meters.to_vec(),
        };
        let at_buses = angles.chunk_by(|a, b| bus_of(a) == bus_of(b));
        at_buses.map(clock).collect()
    }
}
