//! Hints about names that fall on a spare circuit, and were probably meant for the one in service.

use meterwatch_grid::{Case, Quantity};
use meterwatch_metering::Metering;
use meterwatch_model::LinearModel;

use meterwatch_words::{MOST_NAMES, Message};

/// A reading of more sigmas than this is not that of an idle branch.
const IDLE: f64 = 5.0;

/// `readings` are those of the opening frames, and `switches` the names of the status columns.
pub(crate) fn advice(
    metering: &Metering,
    readings: &[f64],
    model: &LinearModel,
    switches: &[String],
) -> Vec<Message> {
    let case = &metering.case;
    let mut advice = Vec::new();
    // An id cannot fall on the wrong circuit.
    if case.has_ids() {
        return advice;
    }
    for (meter, &quantity) in metering.meters.iter().enumerate() {
        let Quantity::Flow { power, branch, bus } = quantity else {
            continue;
        };
        let mut own = readings.iter().skip(meter).step_by(model.meters());
        let on = |branch| Quantity::Flow { power, branch, bus };
        if let Some(live) =
            live_circuits(case, branch).find(|&live| !metering.meters.contains(&on(live)))
            && own.any(|reading| reading.abs() > IDLE * model.sigma()[meter])
        {
            advice.push(words(&case.name(quantity), &case.name(on(live))));
        }
    }
    let status = |branch| format!("S{}", case.branch_name(branch));
    for branch in 0..case.branches().len() {
        if let Some(live) =
            live_circuits(case, branch).find(|&live| !switches.contains(&status(live)))
            && switches.contains(&status(branch))
        {
            advice.push(words(&status(branch), &status(live)));
        }
    }
    advice.truncate(MOST_NAMES);
    advice
}

/// The parallel circuits that are in service, of a branch that is not.
fn live_circuits(case: &Case, branch: usize) -> impl Iterator<Item = usize> {
    let is_live = |branch: usize| case.branches()[branch].closed;
    let circuits = (!is_live(branch)).then(|| case.parallel_circuits(branch));
    circuits
        .into_iter()
        .flatten()
        .filter(move |&live| is_live(live))
}

fn words(name: &str, meant: &str) -> Message {
    format!(
        "{name} names a circuit that is out of service in the case; if it is meant for the parallel \
         one that is in service, call it {meant}").into()
}
