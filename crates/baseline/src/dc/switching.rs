//! What a change of topology puts in doubt under DC.
//!
//! The terms stand for voltages and reactive flows, which nothing measures. Those change with the flows,
//! most of all near the branches whose flows have changed most.

use meterwatch_grid::{Case, Parameter};

/// The voltages at a branch's ends may move by this many per unit for each radian by which its angle has.
const SAG: f64 = 0.25;
/// Its losses may be out by this share of their change.
const LOSSES: f64 = 0.5;
/// Its flow may be out by this share of its change, as a reactance is.
const FLOW: f64 = 0.05;
/// A smaller flow than this share of the base power is taken as that, so that no doubt grows without bound.
const LEAST_FLOW: f64 = 0.05;

/// Each parameter's place, with the deviation of its logarithm. A branch that was open had no flow.
pub(super) fn doubts(case: &Case, before: &[f64], now: &[f64]) -> Vec<(usize, f64)> {
    let mut sags = vec![0.0_f64; case.buses().len()];
    let branches = &case.branches()[..now.len()];
    for (at, branch) in branches.iter().enumerate() {
        let angle = ((now[at] - before[at]) * branch.reactance).abs() / case.base_mva();
        for bus in [branch.from, branch.to] {
            sags[bus] = sags[bus].max(SAG * angle);
        }
    }
    let mut doubts = Vec::new();
    for (at, branch) in branches
        .iter()
        .enumerate()
        .filter(|(_, branch)| branch.closed)
    {
        let sag = sags[branch.from].max(sags[branch.to]);
        let size = now[at].abs().max(LEAST_FLOW * case.base_mva());
        let change = ((now[at] - before[at]).abs() / size).min(1.0);
        doubts.extend([
            (
                case.place_of(Parameter::Resistance(at)),
                LOSSES * change + 2.0 * sag,
            ),
            (
                case.place_of(Parameter::Reactance(at)),
                FLOW * change + 2.0 * sag,
            ),
            (case.place_of(Parameter::Ratio(at)), sag),
        ]);
    }
    doubts
}
