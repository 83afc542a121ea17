//! The kinds of meter that a header brings only if they are asked for.
//!
//! Exports have long had columns such as `I4-5` or `A4` that were never meant for us.

use meterwatch_grid::{Case, Kind};

use super::Blueprint;

pub(super) struct Optional {
    pub(super) kind: Kind,
    pub(super) plural: &'static str,
    /// The option that gives their sigma, and so asks for them.
    pub(super) option: &'static str,
    pub(super) unit: &'static str,
}

pub(super) const OPTIONAL: [Optional; 2] = [
    Optional {
        kind: Kind::Current,
        plural: "currents",
        option: "--sigma-i",
        unit: "kA",
    },
    Optional {
        kind: Kind::Angle,
        plural: "angles",
        option: "--sigma-a",
        unit: "degrees",
    },
];

impl Blueprint {
    /// The kinds whose columns count only where a list names them.
    pub(super) fn unasked_kinds(&self) -> Vec<Kind> {
        let baseline = self.conditioning_baseline();
        let mut unasked = Vec::new();
        for Optional { kind, .. } in OPTIONAL {
            let is_of_kind = |name| Case::kind_of_name(name) == Some(kind);
            let is_fitted = baseline.is_some_and(|known| known.meters().any(is_of_kind));
            if self.sigma_of_kind(kind).is_none() && !is_fitted {
                unasked.push(kind);
            }
        }
        unasked
    }
}
