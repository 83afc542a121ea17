//! What a set of meters can and cannot see, found without forming any large dense matrix.

mod losses;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::elimination::pivots;
use crate::simd::{add_scaled, dot};
use crate::{ModelError, Projector};
pub use losses::{Loss, Losses};

const PROBES: usize = 8;
/// Two residuals count as proportional when the squared sine of the angle between them is below this.
const PARALLEL: f64 = 1e-10;

/// The noisy meters that nothing checks.
pub fn critical_meters(projector: &Projector) -> Vec<usize> {
    let (redundancy, sigma) = (projector.redundancy().values(), projector.model().sigma());
    let present = |meter: &usize| projector.absent().binary_search(meter).is_err();
    (0..sigma.len())
        .filter(|&meter| redundancy[meter] == 0.0 && sigma[meter] > 0.0)
        .filter(present)
        .collect()
}

/// The groups of meters whose residuals are perfectly correlated: an error in one is seen, but cannot be pinned on it.
pub fn critical_sets(projector: &Projector) -> Vec<Vec<usize>> {
    let meters = projector.model().meters();
    let probes = projector.random_residuals(PROBES);
    let mut rows: Vec<(usize, [f64; PROBES])> = (0..meters)
        .filter(|&meter| projector.redundancy().values()[meter] > 0.0)
        .map(|meter| {
            let row: [f64; PROBES] = std::array::from_fn(|probe| probes[probe * meters + meter]);
            let length = dot(&row, &row).sqrt();
            (meter, row.map(|entry| entry / length))
        })
        .collect();
    // Proportional rows have first entries of one size, so sorting brings them close.
    rows.sort_by(|a, b| a.1[0].abs().total_cmp(&b.1[0].abs()));
    let mut taken = vec![false; rows.len()];
    let mut sets = Vec::new();
    for (at, (meter, row)) in rows.iter().enumerate() {
        if taken[at] {
            continue;
        }
        let mut set = vec![*meter];
        for other in (at + 1..rows.len())
            .take_while(|&other| rows[other].1[0].abs() - row[0].abs() < PARALLEL.sqrt())
        {
            if !taken[other] && 1.0 - dot(row, &rows[other].1).powi(2) < PARALLEL {
                taken[other] = true;
                set.push(rows[other].0);
            }
        }
        if set.len() > 1 {
            set.sort_unstable();
            sets.push(set);
        }
    }
    sets.sort();
    sets
}

/// The part of a change of state that the projector's meters cannot see, with rounding error cleared.
fn unseen_part(projector: &Projector, change: &[f64]) -> Vec<f64> {
    let model = projector.model();
    let mut readings = vec![0.0; model.meters()];
    let mut unseen = change.to_vec();
    // The second round removes the rounding error of the first.
    for _ in 0..2 {
        model.read(&unseen, &mut readings);
        add_scaled(&mut unseen, -1.0, &projector.state(&readings));
    }
    let largest = unseen
        .iter()
        .fold(0.0_f64, |largest, entry| largest.max(entry.abs()));
    unseen
        .iter()
        .map(|&entry| {
            if entry.abs() > 1e-8 * largest {
                entry
            } else {
                0.0
            }
        })
        .collect()
}

/// The states that the meters do not determine, relative to the model's references.
pub fn unobservable_states(projector: &Projector) -> Vec<usize> {
    let unseen = unseen_change(projector);
    (0..unseen.len())
        .filter(|&state| unseen[state] != 0.0)
        .collect()
}

/// A change of all those states at once, and of no others, that moves no reading.
pub fn unseen_change(projector: &Projector) -> Vec<f64> {
    let mut free = vec![0.0; projector.model().states()];
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for state in (0..free.len()).filter(|&state| projector.is_dropped(state)) {
        free[state] = random.random_range(1.0..2.0);
    }
    projector
        .model()
        .references()
        .iter()
        .for_each(|&state| free[state] = 0.0);
    unseen_part(projector, &free)
}

/// A change of state that moves some of the `held` meters and no other, if there is one. `H` times it is a stealth
/// attack.
pub fn hidden_change(
    projector: &Projector,
    held: &[usize],
) -> Result<Option<Vec<f64>>, ModelError> {
    let model = projector.model();
    let rest = projector.without(held)?;
    let dropped = |projector: &Projector| {
        (0..model.states())
            .filter(|&state| projector.is_dropped(state))
            .count()
    };
    if dropped(&rest) == dropped(projector) {
        return Ok(None);
    }
    // Each dropped state gives a change that the rest cannot see, but some of those move no meter at all.
    let mut free: Vec<usize> = (0..model.states())
        .filter(|&state| rest.is_dropped(state))
        .collect();
    free.sort_by_key(|&state| projector.is_dropped(state));
    let change_of = |state: usize| {
        let mut change = vec![0.0; model.states()];
        change[state] = 1.0;
        unseen_part(&rest, &change)
    };
    let moves = |meter: usize, change: &[f64]| {
        let size: f64 = model
            .matrix()
            .row(meter)
            .map(|(state, value)| (value * change[state]).abs())
            .sum();
        model.matrix().row_times(meter, change).abs() > 1e-6 * size
    };
    Ok(free
        .into_iter()
        .map(change_of)
        .find(|change| held.iter().any(|&meter| moves(meter, change))))
}

/// A smallest set of further meters whose rows, with those of `secured` and the exact meters, span all of `H`'s rows.
/// No change of state can then move a meter without moving a secured one.
///
/// # Panics
///
/// If `secured` has a meter that the model lacks.
pub fn completing_meters(projector: &Projector, secured: &[usize]) -> Vec<usize> {
    let model = projector.model();
    let mut given: Vec<bool> = model.sigma().iter().map(|&sigma| sigma == 0.0).collect();
    secured.iter().for_each(|&meter| given[meter] = true);
    let pivots = pivots(
        model.matrix(),
        projector.state_scales(),
        (0..model.meters()).collect(),
        |meter| given[meter],
    );
    let mut chosen: Vec<usize> = pivots
        .into_iter()
        .map(|pivot| pivot.0)
        .filter(|&meter| !given[meter])
        .collect();
    chosen.sort_unstable();
    chosen
}
