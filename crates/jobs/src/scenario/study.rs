//! From a scenario to its measurements.

use anyhow::{Context, Result, ensure};
use meterwatch_eval::{Results, Simulation, Study};
use meterwatch_pipeline::{Assembly, Blueprint, System, Warning};

use super::Experiment;
use crate::ModelChoice;

impl Experiment {
    /// Reads the files that it names, and checks all of it. What is `given` of the model takes the
    /// place of the scenario's.
    ///
    /// # Errors
    ///
    /// If a file is unreadable or faulty, or an attack or a detector does not fit the model.
    pub fn study(&self, given: &ModelChoice, warn: &mut dyn FnMut(Warning)) -> Result<Study> {
        let mut scenario = self.scenario.clone();
        let assembly = self
            .assemble(given, warn)
            .map_err(|error| scenario.model_fault(&format!("{error:#}")))
            .with_context(|| self.study_name())?;
        scenario.tolerance = scenario.tolerance.max(assembly.tolerance);
        scenario.lends_tolerance |= assembly.is_conditioned;
        let study = Study::new(&scenario, &assembly.system, &self.folder);
        self.folder.warn(warn);
        study.with_context(|| self.study_name())
    }

    /// Runs its [`Experiment::study`] on rayon's threads. `progress` is told the share done.
    ///
    /// # Errors
    ///
    /// If a power flow or a detector fails.
    pub fn measure(&self, study: &Study, progress: &(dyn Fn(f64) + Sync)) -> Result<Results> {
        study.run(progress).with_context(|| self.study_name())
    }

    fn study_name(&self) -> String {
        self.name().unwrap_or("the scenario".into())
    }

    fn assemble(&self, given: &ModelChoice, warn: &mut dyn FnMut(Warning)) -> Result<Assembly> {
        let Self {
            scenario, folder, ..
        } = self;
        let spec = &scenario.model;
        let mut model = folder.model(scenario, given);
        ensure!(
            model.case.is_some() || model.matrix.is_some(),
            "[model] needs a case or a matrix"
        );
        if model.baseline.is_none() && spec.fit_frames.is_none() {
            model.baseline = spec
                .baseline
                .as_ref()
                .map(|name| folder.locate(name).into());
        }
        ensure!(
            model.sigma.is_some() || model.meters.is_some() || model.baseline.is_some(),
            "[model] needs a sigma"
        );
        let blueprint = Blueprint::read(model.to_model(), warn)?;
        let Some(frames) = spec.fit_frames else {
            return Ok(blueprint.assemble(warn)?);
        };
        let simulate = |system: &System, history: &mut [f64]| {
            let mut simulator = Simulation::new(scenario, system, folder)?.history();
            for frame in history.chunks_mut(system.model().meters()) {
                simulator.next_frame(frame, &mut [])?;
            }
            Ok(())
        };
        blueprint.assemble_fitted(frames as usize, simulate, warn)
    }
}
