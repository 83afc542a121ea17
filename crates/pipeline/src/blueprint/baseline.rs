//! What a model's baseline settles, before any stream is opened.

use meterwatch_baseline::{Baseline, BaselineError};
use meterwatch_grid::Case;

use super::centres::centre_names;
use super::{Base, Blueprint, Followed, Meter};
use crate::error::{PipelineError, Result};
use crate::origin::{Opened, Origin};

pub(super) struct NamedBaseline {
    /// What messages call it.
    pub(super) name: String,
    pub(super) baseline: Baseline,
}

impl NamedBaseline {
    pub(super) fn read(origin: Origin<Baseline>) -> Result<Self> {
        let name = origin.name("the baseline");
        let baseline = match origin.open()? {
            Opened::Ready(baseline) => baseline,
            Opened::Unread(file) => Baseline::from_json(&file.text()?)
                .map_err(|cause| PipelineError::baseline(&name, cause))?,
        };
        Ok(Self { name, baseline })
    }

    fn refusal(&self, cause: &str) -> PipelineError {
        PipelineError::baseline(&self.name, BaselineError::Baseline(cause.into()))
    }
}

impl Blueprint {
    /// The baseline, unless it is of version 1, which only amends a linear model.
    pub(crate) fn conditioning_baseline(&self) -> Option<&Baseline> {
        let baseline = &self.baseline.as_ref()?.baseline;
        baseline.held_out().is_some().then_some(baseline)
    }

    pub(crate) fn is_conditioned(&self) -> bool {
        self.conditioning_baseline().is_some()
    }

    pub(super) fn baseline_fingerprint(&self) -> Option<&str> {
        Some(self.baseline.as_ref()?.baseline.fingerprint())
    }

    /// The taps and shunts that the baseline knows of, if there is one.
    pub(crate) fn followed_by_baseline(&self) -> Option<Followed> {
        Some(Followed::Only {
            names: self.baseline.as_ref()?.baseline.settings().to_vec(),
            why: "the baseline was made without such a column, so run `fit` again to follow it",
        })
    }

    /// Only a fit can do with neither a model nor a baseline.
    pub(crate) fn require_model(&self) -> Result<()> {
        if matches!(self.base, Base::Table) && !self.has_baseline() {
            return Err(PipelineError::Setting(
                "there is no model: give --case FILE, --case ieee14 or --matrix FILE.csv, or a \
                 --baseline that `meterwatch fit` made with none"
                    .into(),
            ));
        }
        Ok(())
    }

    /// With no model and no list, the meters are the baseline's.
    pub(super) fn settle_by_baseline(&mut self) -> Result<()> {
        let Some(named) = &self.baseline else {
            return Ok(());
        };
        let baseline = &named.baseline;
        match (&self.base, baseline.is_own_model()) {
            (Base::Table, true) => {
                self.name.clone_from(&named.name);
                if self.meters.is_empty() {
                    self.settle(Meter::all_in_table(baseline.meters().map(String::from)));
                }
            }
            (Base::Table, false) => {
                let cause =
                    "the baseline was fitted to a model, so give that --case or --matrix too";
                return Err(named.refusal(cause));
            }
            (_, true) => {
                let cause = "the baseline is its own model, so give no --case or --matrix";
                return Err(named.refusal(cause));
            }
            _ => {}
        }
        Ok(())
    }

    /// The baseline's meters, if each has the name of something on the grid. Version 1 does not
    /// tell, since its checkpoints have the meters in another order.
    pub(super) fn meters_of_baseline(&self, case: &Case) -> Option<Vec<Meter>> {
        let meter = |name| Some(Meter::on_grid(case, case.quantity(name).ok()?));
        let centres = centre_names(case);
        let names = self.conditioning_baseline()?.meters();
        let own = names.filter(|&name| !centres.contains(name));
        own.map(meter).collect()
    }
}
