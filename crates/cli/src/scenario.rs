//! Scenario files, and the files that they name, which lie beside them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use meterwatch_detector::Recipe;
use meterwatch_eval::{Files, Scenario, Sheet, Simulation, Study};
use meterwatch_grid::Case;
use meterwatch_io::{Batch, DecimalMark, LARGEST_FILE, Role, Source, Stream, read_matrix};
use meterwatch_system::System;

use crate::model::{ALL_METERS, Blueprint, ModelOptions, built_in_case, read_case};

/// Where a scenario's files are.
#[derive(Default)]
pub(crate) struct Folder {
    path: PathBuf,
    decimal: Option<DecimalMark>,
}

impl Folder {
    pub(crate) fn with_decimal(self, decimal: Option<DecimalMark>) -> Self {
        Self { decimal, ..self }
    }

    /// A built-in name stays as it is.
    fn locate(&self, name: &str) -> PathBuf {
        if name == ALL_METERS || built_in_case(Path::new(name)).is_some() {
            name.into()
        } else {
            self.path.join(name)
        }
    }

    fn open(&self, name: &str) -> Result<Source> {
        Ok(Source::open(&self.locate(name))?.with_decimal_mark(self.decimal))
    }

    /// The scenario's model, wherever the command line does not say otherwise.
    pub(crate) fn model(&self, scenario: &Scenario, given: &ModelOptions) -> ModelOptions {
        let (spec, locate) = (&scenario.model, |name: &Option<String>| {
            name.as_deref().map(|name| self.locate(name))
        });
        let has_base = given.case.is_some() || given.matrix.is_some();
        ModelOptions {
            case: if has_base {
                given.case.clone()
            } else {
                locate(&spec.case)
            },
            matrix: if has_base {
                given.matrix.clone()
            } else {
                locate(&spec.matrix)
            },
            meters: given.meters.clone().or(locate(&spec.meters)),
            sigma: given.sigma.or(spec.sigma),
            sigma_v: given.sigma_v.or(spec.sigma_v),
            physics: given.physics.or(spec.physics),
            decimal: given.decimal,
        }
    }

    fn read_profile(&self, name: &str, is_wanted: &dyn Fn(&str) -> bool) -> Result<Sheet> {
        let mut stream = Stream::open(self.open(name)?, is_wanted, &[])
            .context("a load profile has the column `scale`, or columns such as `load4`")?;
        let mut sheet = Sheet::default();
        let mut role = |heading: &String| {
            sheet
                .columns
                .extend(is_wanted(heading).then(|| heading.clone()));
            if is_wanted(heading) {
                Role::Value(sheet.columns.len() - 1)
            } else {
                Role::Ignore
            }
        };
        let roles: Vec<Role> = stream.columns().iter().map(&mut role).collect();
        let width = sheet.columns.len();
        ensure!(
            width > 0,
            "{name}: a load profile has the column `scale`, or columns such as `load4`"
        );
        if let Some(at) = (0..width).find(|&at| {
            sheet.columns[..at]
                .iter()
                .any(|other| other.eq_ignore_ascii_case(&sheet.columns[at]))
        }) {
            anyhow::bail!("{name}: {} heads two columns", sheet.columns[at]);
        }
        let (parser, mut batch, mut values) =
            (stream.bind(&roles, width, 0), Batch::default(), Vec::new());
        while stream.read(&mut batch, &mut values, 256)? {
            parser.parse(&mut batch, &mut values);
            batch.problems().first().map_or(Ok(()), |problem| {
                Err(anyhow::anyhow!("{name}: {}", problem.message))
            })?;
            for (at, row) in values.chunks(width).enumerate() {
                let gap = row.iter().position(|value| !value.is_finite());
                ensure!(
                    gap.is_none(),
                    "{name}: line {}: {} has no value",
                    batch.line(at),
                    sheet.columns[gap.unwrap_or(0)]
                );
                sheet.values.push(row.into());
            }
            ensure!(
                sheet.values.len() * (width + 3) * 8 <= LARGEST_FILE,
                "{name}: it holds more than {} MB",
                LARGEST_FILE >> 20
            );
        }
        Ok(sheet)
    }
}

impl Files for Folder {
    fn case(&self, name: &str) -> Result<Case, String> {
        read_case(&self.locate(name)).map_err(|error| format!("{error:#}"))
    }

    fn vectors(&self, name: &str) -> Result<Sheet, String> {
        let matrix = self
            .open(name)
            .and_then(|source| Ok(read_matrix(source)?))
            .map_err(|error| format!("{error:#}"))?;
        let mut sheet = Sheet::default();
        sheet.values = vec![vec![0.0; matrix.states.len()]; matrix.rows.len()];
        for (dense, row) in sheet.values.iter_mut().zip(&matrix.rows) {
            row.iter()
                .for_each(|&(column, value)| dense[column] = value);
        }
        (sheet.rows, sheet.columns) = (matrix.meters, matrix.states);
        Ok(sheet)
    }

    fn profile(&self, name: &str, is_wanted: &dyn Fn(&str) -> bool) -> Result<Sheet, String> {
        self.read_profile(name, is_wanted)
            .map_err(|error| format!("{error:#}"))
    }
}

pub(crate) fn read_scenario(path: &Path) -> Result<(Scenario, Folder)> {
    // Old Macs end lines with a bare return, which TOML refuses.
    let text = Source::open(path)?
        .text()?
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let scenario = Scenario::parse(&text).with_context(|| path.display().to_string())?;
    Ok((
        scenario,
        Folder {
            path: path.parent().unwrap_or(Path::new("")).into(),
            decimal: None,
        },
    ))
}

/// Reads a scenario and the files that it names, and checks all of it. `adjust` may first change its settings.
pub fn load_study(path: &Path, adjust: impl FnOnce(&mut Scenario)) -> Result<Study> {
    let (mut scenario, folder) = read_scenario(path)?;
    adjust(&mut scenario);
    let mut build = || {
        let (system, tolerance) = system(&scenario, &folder)
            .map_err(|error| scenario.model_fault(&format!("{error:#}")))?;
        scenario.tolerance = scenario.tolerance.max(tolerance);
        Study::new(&scenario, &system, &folder)
    };
    build().with_context(|| path.display().to_string())
}

/// The scenario's system, with the tolerance of its baseline.
fn system(scenario: &Scenario, folder: &Folder) -> Result<(System, f64)> {
    let spec = &scenario.model;
    ensure!(
        spec.case.is_some() || spec.matrix.is_some(),
        "[model] needs a case or a matrix"
    );
    ensure!(
        spec.sigma.is_some() || spec.meters.is_some() || spec.baseline.is_some(),
        "[model] needs a sigma"
    );
    let blueprint =
        Blueprint::read(&folder.model(scenario, &ModelOptions::default()))?.fully_metered();
    let Some(frames) = spec.fit_frames else {
        return blueprint.system_with_baseline(
            spec.baseline
                .as_deref()
                .map(|name| folder.locate(name))
                .as_deref(),
        );
    };
    let (plain, meters) = (blueprint.system(None)?, blueprint.meters.len());
    crate::fit::check_size(&plain, frames as usize * meters)?;
    let (mut simulator, mut history) = (
        Simulation::new(scenario, &plain, folder)?.history(),
        vec![0.0; frames as usize * meters],
    );
    history
        .chunks_mut(meters)
        .try_for_each(|frame| simulator.next_frame(frame, &mut []))?;
    blueprint.amended(
        meterwatch_analysis::fit(
            plain.model(),
            &[],
            history,
            &Recipe::new(crate::DEFAULT_DETECTOR)?,
            "",
        )?
        .0,
    )
}
