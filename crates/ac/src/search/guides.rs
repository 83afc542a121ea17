//! Linear stand-ins for the meters of a current whose angle is read.
//!
//! A magnitude is the same for a current and its reverse, and an angle tells nothing of the way from
//! one to the other. But a current's parts along the angle that is read, and across it, are linear in
//! the voltages. So they lead from any start to one state, from which the true readings take over.

use meterwatch_model::Direction;
use num_complex::Complex64;

use crate::network::{Network, Phasor};

/// With no ammeter, a current is weighed as if it were at least this, in per unit.
const LEAST_CURRENT: f64 = 0.1;

/// In a meter's place: the real part of `factor` times an end's current should be `target`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guide {
    pub(super) end: usize,
    pub(super) factor: Complex64,
    pub(super) target: f64,
}

/// One frame's readings, and what is known to be wrong with them.
pub(super) struct Frame<'a> {
    pub(super) readings: &'a [f64],
    /// It is infinite for a meter that is not in use.
    pub(super) sigma: &'a [f64],
    pub(super) directions: &'a [Direction],
}

impl Frame<'_> {
    /// Each meter's guide, if it has one. The network must have read the start last.
    pub(super) fn guides(&self, network: &Network) -> Vec<Option<Guide>> {
        let mut guides = vec![None; self.readings.len()];
        for phasor in &network.phasors {
            let Phasor { meter, end, .. } = *phasor;
            let guide = |factor, target| {
                Some(Guide {
                    end,
                    factor,
                    target,
                })
            };
            if !self.is_trusted(meter) {
                guides[meter] = guide(Complex64::ZERO, 0.0);
                continue;
            }
            let heading = Complex64::cis(self.readings[meter].to_radians());
            let mut size = network.current(end).norm();
            size = size.max(LEAST_CURRENT * network.base_mva);
            if let Some((ammeter, per_mva)) = phasor.ammeter
                && self.is_trusted(ammeter)
            {
                guides[ammeter] = guide(heading.conj() * per_mva, self.readings[ammeter]);
                size = self.readings[ammeter].abs() / per_mva;
            }
            guides[meter] = guide(network.degrees_per_mva(heading * size), 0.0);
        }
        guides
    }

    fn is_trusted(&self, meter: usize) -> bool {
        let mut directions = self.directions.iter();
        self.sigma[meter].is_finite() && directions.all(|direction| direction.entry(meter) == 0.0)
    }
}
