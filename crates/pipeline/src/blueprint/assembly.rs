//! From a blueprint to a system, with its baseline if it has one.

use meterwatch_baseline::Corrections;
use meterwatch_metering::{System, TableError};
use meterwatch_model::Places;
use meterwatch_words::{MOST_NAMES, Warn, Warning, WarningKind, listed, name_key};

use super::Blueprint;
use crate::error::{PipelineError, Result};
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
}

impl Blueprint {
    /// Builds the system, with the model's baseline if it has one.
    ///
    /// # Errors
    ///
    /// If a meter has no sigma, the physics cannot serve the meters, or the baseline is for
    /// another model.
    pub fn assemble(&self, warn: &mut dyn FnMut(Warning)) -> Result<Assembly> {
        let warn = &mut spelling(warn);
        let Some(named) = &self.baseline else {
            let sigma = self
                .table
                .complete_sigma()
                .map_err(|cause| self.refusal(cause))?;
            return Ok(Assembly {
                system: self.system(sigma, warn)?,
                tolerance: 0.0,
                is_conditioned: false,
            });
        };
        let (corrections, places) = named
            .baseline
            .matched_to(&self.table)
            .map_err(|cause| PipelineError::baseline(&named.name, cause))?;
        Self::warn_of_new_tags(&named.name, &places, warn);
        self.assemble_with(&corrections, &named.name, warn)
    }

    /// Builds the system with corrections whose meters are these, in this order.
    pub(crate) fn assemble_with(
        &self,
        corrections: &Corrections,
        name: &str,
        warn: Warn<'_>,
    ) -> Result<Assembly> {
        let sigmas = self.table.given_sigma().zip(&corrections.sigma);
        for (meter, (given, &fitted)) in self.table.meters().iter().zip(sigmas) {
            if given.is_some_and(|given| given != fitted) {
                let cause = format!(
                    "the baseline has a sigma of {fitted} for {}, which is not this run's; give no \
                     sigma, or run `fit` again",
                    meter.tag
                );
                return Err(PipelineError::baseline(name, cause));
            }
        }
        let system = corrections.attach(self.system(corrections.sigma.clone(), warn)?);
        Ok(Assembly {
            system: system.map_err(|cause| PipelineError::baseline(name, cause))?,
            tolerance: corrections.tolerance,
            is_conditioned: true,
        })
    }

    /// An edited list is a way to attack, so no new tag on what a stored file knows goes untold.
    pub(crate) fn warn_of_new_tags(file: &str, places: &Places, warn: Warn<'_>) {
        let renamed = places
            .new_tags()
            .iter()
            .filter(|(old, new)| name_key(old) != name_key(new));
        let mut renamed: Vec<String> = renamed
            .map(|(old, new)| format!("{old} as {new}"))
            .collect();
        if !renamed.is_empty() {
            renamed.sort_unstable();
            let message = format!(
                "{file}: its meters are known by what they measure, so it goes on with {}",
                listed(renamed, MOST_NAMES)
            );
            warn(Warning::new(WarningKind::RelabelledMeters, message));
        }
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
