//! A baseline from a history that a scenario makes.

use meterwatch_baseline::{Following, History, Learner};
use meterwatch_detector::Recipe;
use meterwatch_metering::System;
use meterwatch_words::{Warning, grouped};

use super::warn_of_report;
use crate::DEFAULT_DETECTOR;
use crate::blueprint::{Assembly, Blueprint};
use crate::error::{PipelineError, Result};
use crate::remedies::spelling;

/// All of it is made before any is sampled.
const MOST_READINGS: usize = 100_000_000;

impl Blueprint {
    /// Builds the system with a baseline that is learned from a simulated history. `simulate` is
    /// given the plain system, and fills `frames` frames with a reading of each of its meters.
    ///
    /// # Errors
    ///
    /// Those of [`Blueprint::assemble`], of `simulate`, and of a fit.
    pub fn assemble_fitted<E: From<PipelineError>>(
        &self,
        frames: usize,
        simulate: impl FnOnce(&System, &mut [f64]) -> Result<(), E>,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<Assembly, E> {
        const NAME: &str = "the simulated history";
        let detector = Recipe::new(DEFAULT_DETECTOR).map_err(PipelineError::from)?;
        self.refuse_baseline()?;
        let system = self.assemble(warn)?.system;
        let meters = system.model().meters();
        if frames.saturating_mul(meters) > MOST_READINGS {
            let cause = format!(
                "it would have more than {} readings",
                grouped(MOST_READINGS as u64)
            );
            return Err(PipelineError::baseline(NAME, cause).into());
        }
        let mut readings = vec![0.0; frames * meters];
        simulate(&system, &mut readings)?;

        let mut history = History::new(meters);
        for frame in readings.chunks(meters) {
            history
                .push(frame)
                .map_err(|cause| PipelineError::baseline(NAME, cause))?;
        }
        drop(readings);
        let (corrections, report) = Learner::new(&system, &detector)
            .run(history)
            .map_err(|cause| PipelineError::baseline(NAME, cause))?;
        warn_of_report(NAME, &report, warn);
        Ok(self.assemble_with(
            &corrections,
            Following::default(),
            NAME,
            &mut spelling(warn),
        )?)
    }
}
