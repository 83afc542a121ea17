//! What the targets for cases share.

use meterwatch_grid::{Case, Controls, Power, Switch, dc_model};

/// Every meter's name leads back to it, and a DC model is made or refused, also with the switches the other way round.
pub fn check(case: &Case) {
    let mut meters = case.full_metering(Power::Active);
    for &meter in &meters {
        assert_eq!(case.quantity(&case.name(meter)), Ok(meter));
    }
    meters.extend(case.centre_injections(Power::Active));
    meters.extend(case.balances(&meters, Power::Active));
    model(case, &meters);

    let switches = case.equipment().map_or(&[][..], |it| &it.switches);
    let controls = Controls {
        switches: (0..switches.len()).map(Switch::Node).collect(),
        settings: Vec::new(),
    };
    let closed: Vec<bool> = switches.iter().map(|it| !it.closed).collect();
    if !closed.is_empty() {
        model(&case.controlled(&controls, &closed, &[]).unwrap(), &meters);
    }
}

fn model(case: &Case, meters: &[meterwatch_grid::Quantity]) {
    let wiring = case.wiring(meters);
    let (case, meters) = wiring
        .as_ref()
        .map_or((case, meters), |it| (&it.case, &it.meters));
    _ = dc_model(case, meters, vec![1.0; meters.len()]);
}
