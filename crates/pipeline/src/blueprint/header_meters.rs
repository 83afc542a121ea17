//! A grid's meters as a stream's header names them, where no list does.

use meterwatch_grid::{Kind, Named, Quantity};
use meterwatch_metering::Physics;

use super::headings::{Found, Header};
use super::{Base, Blueprint, Meter};

/// A column that names a meter.
#[derive(Clone, Copy)]
struct Candidate {
    quantity: Quantity,
    column: usize,
    is_loosely_spelt: bool,
}

/// The columns that a stored baseline or checkpoint may have been made without.
const OPTIONAL: [fn(&Candidate) -> bool; 3] = [
    |it| it.quantity.kind() == Kind::Current,
    |it| it.quantity.kind() == Kind::Angle,
    |it| it.is_loosely_spelt,
];

impl Blueprint {
    /// `stored` is the fingerprint of the model that a checkpoint was made with.
    pub(super) fn settle_by_header(&mut self, header: &mut Header, stored: Option<&str>) {
        if !matches!(self.base, Base::Grid(_)) || !self.meters.is_empty() {
            return;
        }
        let mut candidates = Vec::new();
        for (column, found) in header.found.iter().enumerate() {
            if let Some(Found::Named(Named::Meter(quantity))) = *found {
                candidates.push(Candidate {
                    quantity,
                    column,
                    is_loosely_spelt: header.loosely_spelt.contains(&column),
                });
            }
        }
        // In one fixed order, so that the order of the columns changes no result.
        candidates.sort_unstable_by_key(|it| (it.quantity, it.column));
        self.drop_those_beyond_dc(&mut candidates);
        let stored = self.baseline_fingerprint().or(stored).map(String::from);
        if let Some(stored) = stored {
            candidates = self.those_of(&stored, &candidates).unwrap_or(candidates);
        }
        self.take_as_meters(&candidates);
        for (meter, candidate) in candidates.iter().enumerate() {
            header.found[candidate.column] = Some(Found::Meter(meter));
        }
    }

    /// Beside P alone, a few currents or angles would call for an AC model that nothing can check.
    fn drop_those_beyond_dc(&self, candidates: &mut Vec<Candidate>) {
        let has = |kind| candidates.iter().any(|it| it.quantity.kind() == kind);
        let is_dc = match self.settings.physics {
            Some(physics) => physics == Physics::Dc,
            None => has(Kind::Active) && !has(Kind::Reactive) && !has(Kind::Voltage),
        };
        if is_dc && !self.has_baseline() {
            candidates.retain(|it| match it.quantity.kind() {
                Kind::Current => self.settings.sigma_i.is_some(),
                Kind::Angle => self.settings.sigma_a.is_some(),
                _ => true,
            });
        }
    }

    /// The candidates that make a model with this fingerprint, if leaving out some kinds does that.
    fn those_of(&mut self, stored: &str, candidates: &[Candidate]) -> Option<Vec<Candidate>> {
        let mut optional = OPTIONAL.to_vec();
        optional.retain(|is_of_kind| candidates.iter().any(is_of_kind));
        (1..1_usize << optional.len()).find_map(|choice| {
            let mut rest = candidates.to_vec();
            for (bit, is_of_kind) in optional.iter().enumerate() {
                rest.retain(|it| choice >> bit & 1 == 0 || !is_of_kind(it));
            }
            self.take_as_meters(&rest);
            (self.fingerprint() == stored).then_some(rest)
        })
    }

    fn take_as_meters(&mut self, candidates: &[Candidate]) {
        let Base::Grid(case) = &self.base else { return };
        let meter = |it: &Candidate| Meter::on_grid(case, it.quantity);
        self.meters = candidates.iter().map(meter).collect();
        self.add_those_off_in_baseline();
        self.hold_centres();
    }
}
