//! What a set of meters can and cannot see.

use meterwatch_model::{ModelError, Projector, structure};
use serde::Serialize;

/// The blind spots of a set of meters. Exact meters stay out of both critical lists.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Audit {
    /// The degrees of freedom: how many independent checks each frame gets.
    pub dof: usize,
    /// The states that the meters do not determine.
    pub unobservable: Vec<String>,
    /// The meters that nothing checks.
    pub critical_meters: Vec<String>,
    /// Groups within which an error is seen but cannot be pinned on one meter.
    pub critical_sets: Vec<Vec<String>>,
    /// Every meter, in the model's order.
    pub meters: Vec<MeterAudit>,
}

/// How well one meter is checked.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct MeterAudit {
    /// Its name.
    pub meter: String,
    /// Its sigma.
    pub sigma: f64,
    /// The share of its error that shows in its own residual.
    pub redundancy: f64,
    /// The smallest steady bias that is caught, in its unit. There is none for a critical or exact meter.
    pub smallest_bias: Option<f64>,
}

impl Audit {
    /// Audits a model. `detectable_shift` is a detector's answer to `Detector::detectable_shift`.
    pub fn new(projector: &Projector, detectable_shift: Option<f64>) -> Self {
        let (model, redundancy) = (projector.model(), projector.redundancy());
        let names = |meters: Vec<usize>| {
            meters
                .into_iter()
                .map(|meter| model.meter_name(meter))
                .collect()
        };
        let describe = |(meter, (&sigma, &k)): (usize, (&f64, &f64))| MeterAudit {
            meter: model.meter_name(meter),
            sigma,
            redundancy: k,
            smallest_bias: detectable_shift
                .filter(|_| k > 0.0)
                .map(|shift| shift * sigma / k.sqrt()),
        };
        Self {
            dof: redundancy.dof(),
            unobservable: structure::unobservable_states(projector)
                .into_iter()
                .map(|s| model.state_name(s))
                .collect(),
            critical_meters: names(structure::critical_meters(projector)),
            critical_sets: structure::critical_sets(projector)
                .into_iter()
                .map(names)
                .collect(),
            meters: model
                .sigma()
                .iter()
                .zip(redundancy.values())
                .enumerate()
                .map(describe)
                .collect(),
        }
    }
}

/// False data that leaves no residual. Any multiple of it hides as well.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StealthAttack {
    /// What to add to each meter, in its unit. The largest is ten of its sigmas.
    pub meters: Vec<Shift>,
    /// How that moves the estimated state.
    pub states: Vec<Shift>,
}

/// A change to one meter or state.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Shift {
    /// Its name.
    pub name: String,
    /// Its place in the model.
    pub index: usize,
    /// The change.
    pub by: f64,
}

/// An attack with which someone who holds these meters hides completely, if there is one.
pub fn stealth_attack(
    projector: &Projector,
    held: &[usize],
) -> Result<Option<StealthAttack>, ModelError> {
    let model = projector.model();
    if let Some(&exact) = held
        .iter()
        .find(|&&meter| model.sigma().get(meter) == Some(&0.0))
    {
        return Err(ModelError::Invalid(format!(
            "{} is exact, so no attacker can hold it",
            model.meter_name(exact)
        )));
    }
    let Some(change) = structure::hidden_change(projector, held)? else {
        return Ok(None);
    };
    let added = model.matrix().times(&change);
    let in_sigmas = |meter: usize| added[meter] / model.sigma()[meter];
    let largest = held
        .iter()
        .map(|&meter| in_sigmas(meter))
        .max_by(|a, b| a.abs().total_cmp(&b.abs()))
        .unwrap_or(1.0);
    let shift = |name, index, by: f64| Shift {
        name,
        index,
        by: 10.0 * by / largest,
    };
    let meters = (0..added.len())
        .filter(|meter| (in_sigmas(*meter) / largest).abs() > 1e-9 && held.contains(meter));
    let states = (0..change.len()).filter(|&state| change[state] != 0.0);
    Ok(Some(StealthAttack {
        meters: meters
            .map(|meter| shift(model.meter_name(meter), meter, added[meter]))
            .collect(),
        states: states
            .map(|state| shift(model.state_name(state), state, change[state]))
            .collect(),
    }))
}
