//! Hints about names that fall on a spare circuit, and were probably meant for its twin in service.

use meterwatch_grid::{Case, Quantity};
use meterwatch_metering::Metering;
use meterwatch_model::LinearModel;

use crate::warning::MOST_NAMES;

/// A reading of more sigmas than this is not that of an idle branch.
const IDLE: f64 = 5.0;

/// `readings` are those of the opening frames, and `switches` the names of the status columns.
pub(super) fn advice(
    metering: &Metering,
    readings: &[f64],
    model: &LinearModel,
    switches: &[String],
) -> Vec<String> {
    let case = &metering.case;
    let mut advice = Vec::new();
    for (meter, &quantity) in metering.meters.iter().enumerate() {
        let Quantity::Flow { power, branch, bus } = quantity else {
            continue;
        };
        let mut own = readings.iter().skip(meter).step_by(model.meters());
        let on = |branch| Quantity::Flow { power, branch, bus };
        if let Some(twin) =
            live_twins(case, branch).find(|&twin| !metering.meters.contains(&on(twin)))
            && own.any(|reading| reading.abs() > IDLE * model.sigma()[meter])
        {
            advice.push(words(&case.name(quantity), &case.name(on(twin))));
        }
    }
    let status = |branch| format!("S{}", case.branch_name(branch));
    for branch in 0..case.branches().len() {
        if let Some(twin) = live_twins(case, branch).find(|&twin| !switches.contains(&status(twin)))
            && switches.contains(&status(branch))
        {
            advice.push(words(&status(branch), &status(twin)));
        }
    }
    advice.truncate(MOST_NAMES);
    advice
}

/// The twins that are in service, of a branch that is not.
fn live_twins(case: &Case, branch: usize) -> impl Iterator<Item = usize> {
    let is_live = |branch: usize| case.branches()[branch].closed;
    let twins = (!is_live(branch)).then(|| case.parallel_circuits(branch));
    twins
        .into_iter()
        .flatten()
        .filter(move |&twin| is_live(twin))
}

fn words(name: &str, meant: &str) -> String {
    format!(
        "{name} names a circuit that is out of service in the case; if it is meant for the parallel \
         one that is in service, call it {meant}"
    )
}
