//! What turning one bus's angle does to the injections.
//!
//! The textbook attack turns that bus alone, which gives a column of the DC model's Laplacian. A careful one also turns
//! the passive buses around it, so that their injections stay at zero. That gives a column of the Kron-reduced Laplacian.

use std::collections::BTreeMap;
use std::sync::Arc;

use meterwatch_grid::{Branch, Case};
use meterwatch_model::Lists;
use meterwatch_model::{SparseMatrix, SquareSolver};

/// Passive buses beyond the nearest so many are taken as active.
const MOST_PASSIVE: usize = 32;
/// A bus with less than this share of the turned one's step is left out.
const LEAST_SHARE: f64 = 0.01;
/// A tie counts as a branch of this reactance.
const LEAST_REACTANCE: f64 = 1e-5;

/// For one MW more at a bus.
#[derive(Debug, Clone)]
pub(crate) struct Signature {
    pub(crate) bus: usize,
    /// The MW at each bus that moves, in the buses' order.
    pub(crate) injections: Vec<(usize, f64)>,
    /// The radians at each bus that is turned.
    pub(crate) angles: Vec<(usize, f64)>,
}

/// Those of one topology. Each is worked out when it is first needed.
#[derive(Debug, Clone)]
pub(crate) struct Signatures {
    pub(crate) case: Arc<Case>,
    branches: Lists<usize>,
    is_passive: Vec<bool>,
    known: Vec<Option<Arc<[Signature]>>>,
}

/// The MW that flow on a branch for each radian across it.
pub(crate) fn susceptance(case: &Case, branch: &Branch) -> f64 {
    f64::from(branch.closed) * case.base_mva() / branch.dc_reactance(LEAST_REACTANCE)
}

impl Signatures {
    pub(crate) fn new(case: Arc<Case>, is_passive: &[bool]) -> Self {
        Self {
            branches: case.branches_at_buses(),
            is_passive: is_passive.to_vec(),
            known: vec![None; is_passive.len()],
            case,
        }
    }

    /// The careful attack's first, and then the textbook one's if that differs.
    pub(crate) fn of(&mut self, bus: usize) -> &Arc<[Signature]> {
        let signatures = self.known[bus].take().unwrap_or_else(|| {
            let passive = self.passive_around(bus);
            let careful = (!passive.is_empty()).then(|| self.signature(bus, &passive));
            let both = careful
                .flatten()
                .into_iter()
                .chain(self.signature(bus, &[]));
            both.collect()
        });
        self.known[bus].insert(signatures)
    }

    /// Each bus at the far end of a closed branch, with that one's susceptance.
    fn neighbours(&self, bus: usize) -> impl Iterator<Item = (usize, f64)> {
        let branches = self.branches[bus]
            .iter()
            .map(|&at| &self.case.branches()[at]);
        let branches = branches.filter(|branch| branch.closed && branch.from != branch.to);
        branches.map(move |branch| (branch.other_end(bus), susceptance(&self.case, branch)))
    }

    /// Those that an active bus reaches with no other active one between, nearest first.
    fn passive_around(&self, bus: usize) -> Vec<usize> {
        let mut reached = vec![bus];
        let mut next = 0;
        while !self.is_passive[bus] && next < reached.len() && reached.len() <= MOST_PASSIVE {
            for (other, _) in self.neighbours(reached[next]) {
                if self.is_passive[other] && !reached.contains(&other) {
                    reached.push(other);
                }
            }
            next += 1;
        }
        reached.split_off(1)
    }

    /// There is none if the bus has no closed branch, or reactances cancel.
    fn signature(&self, bus: usize, passive: &[usize]) -> Option<Signature> {
        let mut angles = vec![(bus, 1.0)];
        if !passive.is_empty() {
            angles.extend(passive.iter().copied().zip(self.following(bus, passive)?));
        }
        let mut injections: BTreeMap<usize, f64> = BTreeMap::new();
        for &(turned, angle) in &angles {
            for (other, susceptance) in self.neighbours(turned) {
                *injections.entry(turned).or_default() += susceptance * angle;
                *injections.entry(other).or_default() -= susceptance * angle;
            }
        }
        let own = injections
            .get(&bus)
            .copied()
            .filter(|own| own.abs() > 1e-6)?;
        let per_megawatt = |(at, value): (usize, f64)| (at, value / own);
        let injections = injections.into_iter().map(per_megawatt);
        Some(Signature {
            bus,
            injections: injections.filter(|it| it.1.abs() >= LEAST_SHARE).collect(),
            angles: angles.into_iter().map(per_megawatt).collect(),
        })
    }

    /// The angles at which some passive buses inject nothing, when a bus is turned by one radian.
    fn following(&self, bus: usize, passive: &[usize]) -> Option<Vec<f64>> {
        let mut balances = SparseMatrix::new(passive.len());
        let mut angles = vec![0.0; passive.len()];
        for (at, &own) in passive.iter().enumerate() {
            let mut row = Vec::new();
            for (other, susceptance) in self.neighbours(own) {
                row.push((at, susceptance));
                if let Some(place) = passive.iter().position(|&it| it == other) {
                    row.push((place, -susceptance));
                } else if other == bus {
                    angles[at] += susceptance;
                }
            }
            balances.push_row(&mut row).ok()?;
        }
        SquareSolver::new(&balances).ok()?.solve(&mut angles).ok()?;
        angles
            .iter()
            .all(|angle| angle.is_finite())
            .then_some(angles)
    }
}

#[cfg(test)]
mod tests {
    use meterwatch_grid::DcFlow;

    use super::*;

    #[test]
    fn the_dc_flow_of_a_signatures_injections_turns_its_angles_and_no_others() {
        let case = Arc::new(Case::ieee14());
        let is_passive: Vec<bool> = (0..14).map(|bus| bus == 6).collect();
        let mut signatures = Signatures::new(case.clone(), &is_passive);
        let flow = DcFlow::new(&case).unwrap();
        let rest = flow.angles(&[0.0; 14]).unwrap();
        // Bus 4 is next to bus 7, which is passive.
        let both = signatures.of(3).clone();
        let at_passive = |signature: &Signature| signature.injections.iter().any(|it| it.0 == 6);
        assert!(both.len() == 2 && !at_passive(&both[0]) && at_passive(&both[1]));
        for signature in both.iter() {
            let mut injections = [0.0; 14];
            signature
                .injections
                .iter()
                .for_each(|&(bus, share)| injections[bus] = share);
            let mut angles = flow.angles(&injections).unwrap();
            signature
                .angles
                .iter()
                .for_each(|&(bus, angle)| angles[bus] -= angle);
            assert!(angles.iter().zip(&rest).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }
}
