//! The centres of three-winding transformers. Exact, constant meters hold their injections at zero,
//! and follow the model's own meters.

use std::collections::HashSet;

use meterwatch_grid::{Case, Power, Quantity};

use super::{Base, Blueprint, Meter};

impl Blueprint {
    /// Adds those meters, once the others are settled.
    pub(super) fn hold_centres(&mut self) {
        let Base::Grid(case) = &self.base else { return };
        if self.meters.is_empty() {
            return;
        }
        // A Q meter would turn the DC model of P meters alone into an AC one.
        let mut injections = case.centre_injections(Power::Active);
        if self.needs_ac() {
            injections.extend(case.centre_injections(Power::Reactive));
        }
        for injection in injections {
            self.meters.push(Meter {
                sigma: Some(0.0),
                value: Some(0.0),
                ..Meter::on_grid(case, injection)
            });
        }
    }

    /// The meters before those, which are all that a list or a stream knows of.
    pub(crate) fn own_meters(&self) -> &[Meter] {
        let Base::Grid(case) = &self.base else {
            return &self.meters;
        };
        let is_at_centre = |quantity: Quantity| case.buses()[quantity.bus()].is_centre;
        let is_own = |meter: &Meter| !meter.quantity().is_some_and(is_at_centre);
        &self.meters[..self.meters.partition_point(is_own)]
    }
}

/// The names that those meters have, as in a baseline.
pub(super) fn centre_names(case: &Case) -> HashSet<String> {
    let injections = [Power::Active, Power::Reactive].map(|power| case.centre_injections(power));
    let injections = injections.into_iter().flatten();
    injections.map(|injection| case.name(injection)).collect()
}
