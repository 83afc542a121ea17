//! Scenario files, and the studies that they describe.

mod folder;
mod profile;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use meterwatch_eval::{Scenario, Simulation, Study};
use meterwatch_io::Source;
use meterwatch_pipeline::{Assembly, Blueprint, System};

use crate::model::ModelOptions;
use crate::terminal;
pub(crate) use folder::Folder;

pub(crate) fn read_scenario(path: &Path) -> Result<(Scenario, Folder)> {
    let text = Source::open(path)?.text()?;
    // Old Macs end lines with a bare return, which TOML refuses.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let scenario = Scenario::parse(&text).with_context(|| path.display().to_string())?;
    Ok((scenario, Folder::beside(path)))
}

/// Reads a scenario and the files that it names, and checks all of it. `adjust` may first change its settings.
pub fn load_study(path: &Path, adjust: impl FnOnce(&mut Scenario)) -> Result<Study> {
    let (mut scenario, folder) = read_scenario(path)?;
    adjust(&mut scenario);
    let name = || path.display().to_string();
    let assembly = assemble(&scenario, &folder)
        .map_err(|error| scenario.model_fault(&format!("{error:#}")))
        .with_context(name)?;
    scenario.tolerance = scenario.tolerance.max(assembly.tolerance);
    scenario.lends_tolerance |= assembly.is_conditioned;
    Study::new(&scenario, &assembly.system, &folder).with_context(name)
}

fn assemble(scenario: &Scenario, folder: &Folder) -> Result<Assembly> {
    let spec = &scenario.model;
    ensure!(
        spec.case.is_some() || spec.matrix.is_some(),
        "[model] needs a case or a matrix"
    );
    ensure!(
        spec.sigma.is_some() || spec.meters.is_some() || spec.baseline.is_some(),
        "[model] needs a sigma"
    );
    let mut baseline = None;
    if spec.fit_frames.is_none() {
        baseline = spec.baseline.as_deref().map(|name| folder.locate(name));
    }
    let options = folder.model(scenario, &ModelOptions::default());
    let warn = &mut terminal::warn;
    let blueprint = Blueprint::read(options.to_model(baseline.as_deref()), warn)?;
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
