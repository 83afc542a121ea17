//! From a blueprint to a system, with its baseline if it has one.

use meterwatch_baseline::{Corrections, Following, Habits, Previous};
use meterwatch_metering::{System, TableError};
use meterwatch_monitor::ModelChange;
use meterwatch_stored::Baseline;
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, listed};

use super::Blueprint;
use super::baseline::NamedBaseline;
use crate::error::{PipelineError, Result};
use crate::origin::Origin;
use crate::remedies::spelling;

/// A model, ready for use.
#[derive(Clone)]
pub struct Assembly {
    /// The meters with their physics. Its estimators allow for the baseline.
    pub system: System,
    /// The baseline's tolerance, or 0.
    pub tolerance: f64,
    /// Whether it has a baseline. That tolerance is then meant for every detector; see
    /// [`Recipe::lending_tolerance`](crate::Recipe::lending_tolerance).
    pub is_conditioned: bool,
    /// How the grid's injections move, if the baseline has learned that.
    pub habits: Option<Habits>,
}

impl Blueprint {
    /// Builds the system, with the model's baseline if it has one.
    ///
    /// # Errors
    ///
    /// If a meter has no sigma, the physics cannot serve the meters, or the baseline is plainly for
    /// another system.
    pub fn assemble(&self, warn: &mut dyn FnMut(Warning)) -> Result<Assembly> {
        let warn = &mut spelling(warn);
        let (assembly, change) = self.assemble_and_compare(warn)?;
        if let Some(named) = &self.baseline {
            warn_of_change(&named.name, change, warn);
        }
        Ok(assembly)
    }

    /// An earlier baseline, for a new fit of this model, whose plain `system` that is.
    pub(crate) fn read_previous(
        &self,
        origin: Origin<Baseline>,
        system: &System,
        warn: Warn<'_>,
    ) -> Result<Previous> {
        let named = NamedBaseline::read(origin, self.table.network())?;
        let matched = named
            .baseline
            .matched_to(&self.table, self.roster())
            .map_err(|cause| PipelineError::baseline(&named.name, cause))?;
        warn_of_change(&named.name, matched.change, warn);
        Previous::new(system, matched.corrections, &matched.following)
            .map_err(|cause| PipelineError::baseline(&named.name, cause))
    }

    /// The same, with how the model differs from the one that the baseline was fitted to.
    pub(crate) fn assemble_and_compare(&self, warn: Warn<'_>) -> Result<(Assembly, ModelChange)> {
        let Some(named) = &self.baseline else {
            let sigma = self
                .table
                .complete_sigma()
                .map_err(|cause| self.refusal(cause))?;
            let assembly = Assembly {
                system: self.system(sigma, warn)?,
                tolerance: 0.0,
                is_conditioned: false,
                habits: None,
            };
            return Ok((assembly, ModelChange::default()));
        };
        let matched = named
            .baseline
            .matched_to(&self.table, self.roster())
            .map_err(|cause| PipelineError::baseline(&named.name, cause))?;
        Ok((
            self.assemble_with(&matched.corrections, matched.following, &named.name, warn)?,
            matched.change,
        ))
    }

    /// Builds the system with corrections whose meters are these, in this order.
    pub(crate) fn assemble_with(
        &self,
        corrections: &Corrections,
        mut following: Following,
        name: &str,
        warn: Warn<'_>,
    ) -> Result<Assembly> {
        following.is_frozen = self.is_frozen;
        let system = corrections.attach(self.system(corrections.sigma.clone(), warn)?, following);
        Ok(Assembly {
            system: system.map_err(|cause| PipelineError::baseline(name, cause))?,
            tolerance: corrections.tolerance,
            is_conditioned: true,
            habits: corrections.grid.habits.clone(),
        })
    }

    fn system(&self, sigma: Vec<f64>, warn: Warn<'_>) -> Result<System> {
        if !self.is_sigma_assumed {
            self.warn_of_sigmas(&sigma, warn);
        }
        self.table
            .system(sigma)
            .map_err(|cause| self.refusal(cause))
    }

    fn warn_of_sigmas(&self, sigma: &[f64], warn: Warn<'_>) {
        // One meter stands for them all.
        if let Some((meter, sigma)) = self.table.deaf_meters(sigma).next() {
            let remedy = if self.has_baseline() {
                "run `meterwatch fit` again"
            } else {
                "see --sigma-v"
            };
            let message = format!(
                "{} has a sigma of {sigma} per unit, which is huge for a voltage, so it counts as \
                 passed over; {remedy}",
                meter.tag
            );
            warn(Warning::new(WarningKind::DoubtfulSigma, message));
        }
        if !self.has_baseline()
            && let Some(note) = self.table.note_of_default_sigmas()
        {
            warn(Warning::new(WarningKind::DefaultSigma, note));
        }
    }

    fn refusal(&self, cause: TableError) -> PipelineError {
        match cause {
            TableError::NoSigma(meters) => PipelineError::NoSigma { meters },
            TableError::OnlyActivePower => PipelineError::Setting(format!(
                "{}: {cause}; add Q or V meters, or use DC with `meterwatch fit`",
                self.name()
            )),
            TableError::Model(cause) => PipelineError::model(self.name(), cause),
        }
    }
}

fn warn_of_change(baseline: &str, change: ModelChange, warn: Warn<'_>) {
    if change.is_empty() {
        return;
    }
    let lists = [
        change.added_meters,
        change.removed_meters,
        change.changed_meters,
        change.added_branches,
        change.removed_branches,
        change.changed_branches,
    ];
    let mut message = format!("{baseline}: the model has changed since it was fitted");
    if lists.iter().any(|names| !names.is_empty()) {
        message += &format!(", in {}", listed(lists.concat(), MOST_NAMES));
    }
    warn(Warning::new(WarningKind::ChangedModel, message));
}
