//! States from which to start an iteration. Each is every angle, and then every magnitude.

use meterwatch_grid::{Branch, Case};
use meterwatch_model::{LeastSquares, LinearModel, ModelError, SparseMatrix};

use crate::angle::wrapped;
use crate::islands::walk;
use crate::network::impedance;
use crate::network::ties::short_impedance;

/// The angle across a branch's impedance.
pub(crate) fn angle_across(branch: &Branch, angles: &[f64]) -> f64 {
    wrapped(angles[branch.from] - angles[branch.to] - branch.shift)
}

/// The fall of the magnitude along a branch's impedance.
pub(crate) fn drop_across(branch: &Branch, magnitudes: &[f64]) -> f64 {
    magnitudes[branch.from] / branch.ratio - magnitudes[branch.to]
}

/// Whether the case file has one angle throughout, and so was never solved.
pub(crate) fn is_flat(case: &Case) -> bool {
    let mut pairs = case.buses().windows(2);
    pairs.all(|pair| pair[0].angle == pair[1].angle)
}

/// The case's voltages. If it is flat, they are turned by its phase shifts.
pub(crate) fn stored(case: &Case) -> Result<Vec<f64>, ModelError> {
    let mut state: Vec<f64> = case.buses().iter().map(|bus| bus.angle).collect();
    if is_flat(case) {
        for (angle, turn) in state.iter_mut().zip(unloaded_angles(case)?) {
            *angle += turn;
        }
    }
    state.extend(case.buses().iter().map(|bus| bus.magnitude));
    Ok(state)
}

/// The grid at rest, whatever voltages its file has.
pub(crate) fn unloaded(case: &Case) -> Result<Vec<f64>, ModelError> {
    let mut state = unloaded_angles(case)?;
    state.resize(2 * case.buses().len(), 1.0);
    Ok(state)
}

/// The angles that the phase shifts alone would cause, with each island's anchor at zero.
fn unloaded_angles(case: &Case) -> Result<Vec<f64>, ModelError> {
    let mut angles = vec![0.0; case.buses().len()];
    if case.branches().iter().all(|branch| branch.shift == 0.0) {
        return Ok(angles);
    }
    // Following a tree first settles which whole turn each shift means.
    for (bus, branch) in walk(case) {
        let Some(branch) = branch else { continue };
        let branch = &case.branches()[branch];
        let turn = if bus == branch.to {
            -branch.shift
        } else {
            branch.shift
        };
        angles[bus] = angles[branch.other_end(bus)] + turn;
    }

    // What is left around a loop is shared by impedance, as a circulating current would share it.
    let shortest = short_impedance(case);
    let mut matrix = SparseMatrix::new(angles.len());
    let mut sigma = Vec::new();
    let mut left = Vec::new();
    for branch in case.branches().iter().filter(|branch| branch.closed) {
        matrix.push_row(&mut [(branch.from, 1.0), (branch.to, -1.0)])?;
        sigma.push(impedance(branch).norm().max(shortest).sqrt());
        left.push(angle_across(branch, &angles));
    }
    let model = LinearModel::new(matrix, sigma)?.with_references(case.island_anchors())?;
    let excess = LeastSquares::new(model)?.state(&left);
    for (angle, excess) in angles.iter_mut().zip(excess) {
        *angle -= excess;
    }
    Ok(angles)
}
