//! What a set of meters can and cannot see.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use meterwatch_audit::{
    Audit, NewMeter, StationLoss, StealthAttack, StealthStep, new_meters, station_losses,
    stealth_attack, stealth_steps,
};
use meterwatch_detector::Setup;
use meterwatch_files::Input;
use meterwatch_lists::read_meter_list;
use meterwatch_model::LinearModel;
use meterwatch_model::structure::completing_meters;
use meterwatch_pipeline::{
    Assembly, Blueprint, DEFAULT_DETECTOR, DecimalMark, Period, PipelineError, Recipe, System,
    Warning,
};
use meterwatch_words::{did_you_mean, name_key};
use serde::Serialize;

use crate::ModelChoice;

/// The share of attacks of the stated size that are caught in time.
const POWER: f64 = 0.9;
/// Working out the smallest bias takes longer with every frame.
const MOST_WITHIN: u64 = 10_000;

/// The options of `meterwatch audit`, with the same defaults.
#[derive(Debug, Clone)]
pub struct Questions {
    /// The frames within which the smallest bias is to be caught.
    pub within: u64,
    /// The period at which it is.
    pub false_alarm_period: Period,
    /// The seconds between frames, for a period that is a time.
    pub interval: Option<f64>,
    /// The monitor's tolerance, if it is not the baseline's.
    pub tolerance: Option<f64>,
    /// The meters that an attacker holds.
    pub compromised: Option<Selection>,
    /// To find the meters that are worth securing: those that are secured already.
    pub protect: Option<Selection>,
    /// The most new meters to suggest.
    pub new_meters: usize,
}

impl Default for Questions {
    fn default() -> Self {
        Self {
            within: 20,
            false_alarm_period: Period::default(),
            interval: None,
            tolerance: None,
            compromised: None,
            protect: None,
            new_meters: 5,
        }
    }
}

/// Some of a model's meters.
#[derive(Debug, Clone)]
pub enum Selection {
    /// The path of a file with the column `meter`, or else names with commas between them.
    Text(String),
    /// Their names.
    Names(Vec<String>),
}

/// An audit, with what it is of.
#[derive(Clone)]
pub struct Audited {
    /// What messages call the case or the matrix.
    pub name: String,
    /// The meters.
    pub system: System,
    /// The answers.
    pub findings: Findings,
}

/// Serialised, this is the output of `meterwatch audit --json`.
#[derive(Debug, Clone, Serialize)]
pub struct Findings {
    /// Each meter's standing, and the blind spots.
    #[serde(flatten)]
    pub audit: Audit,
    /// The frames within which each smallest bias is caught.
    pub within: u64,
    /// The period at which it is, in frames.
    pub false_alarm_period: f64,
    /// The share of the time that it is.
    pub power: f64,
    /// The tolerance under which it is.
    pub tolerance: f64,
    /// If not, all sigmas were taken to be equal, and sizes are in sigmas.
    pub sigma_given: bool,
    /// The meters that would help most, each added to those before it.
    pub new_meters: Vec<NewMeter>,
    /// What is lost with each station, worst first.
    pub stations: Vec<StationLoss>,
    /// With a baseline that knows how the injections move: each bus's smallest stealth step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stealth_steps: Option<Vec<StealthStep>>,
    /// The answer to [`Questions::compromised`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compromised: Option<Compromised>,
    /// The answer to [`Questions::protect`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protect: Option<Protection>,
}

/// What an attacker can do with some meters.
#[derive(Debug, Clone, Serialize)]
pub struct Compromised {
    /// Those meters.
    pub meters: Vec<String>,
    /// Whether false data on them can leave no residual.
    pub can_hide: bool,
    /// An example of such false data.
    pub attack: Option<StealthAttack>,
}

/// The meters that rule out every stealth attack, once they are secured.
#[derive(Debug, Clone, Serialize)]
pub struct Protection {
    /// Those that are secured already.
    pub secured: Vec<String>,
    /// The fewest that must join them.
    pub meters: Vec<String>,
}

/// Reads a model, and answers the questions about it. It needs no sigma.
///
/// # Errors
///
/// If an option is impossible, a file is unreadable or faulty, or a meter is unknown.
pub fn audit(
    model: &ModelChoice,
    questions: &Questions,
    warn: &mut dyn FnMut(Warning),
) -> Result<Audited> {
    let within = questions.within;
    ensure!(
        (1..=MOST_WITHIN).contains(&within),
        "--within is {within}; it must be from 1 to {MOST_WITHIN}"
    );
    let mut blueprint = Blueprint::read(model.to_model(), warn)?;
    let sigma_given = blueprint.has_sigma();
    if !sigma_given {
        // Which meters are critical does not depend on the sigmas, so that much can still be said.
        blueprint = blueprint.assuming_unit_sigma();
    }
    let assembly = blueprint.assemble(warn)?;
    Ok(Audited {
        name: blueprint.name().into(),
        findings: examine(questions, &assembly, sigma_given, model.decimal)?,
        system: assembly.system,
    })
}

fn examine(
    questions: &Questions,
    assembly: &Assembly,
    sigma_given: bool,
    decimal: Option<DecimalMark>,
) -> Result<Findings> {
    let system = &assembly.system;
    let model = system.model();
    let estimator = system.estimator()?;
    let projector = estimator.whole();
    let false_alarm_period = questions.false_alarm_period.in_frames(questions.interval)?;
    let tolerance = questions.tolerance.unwrap_or(assembly.tolerance);
    let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
    let shift = detectable_shift(&setup, false_alarm_period, questions.within)?;
    let audit = Audit::new(projector, shift);

    let find = |list| find_meters(list, decimal, model);
    let names = |meters: &[usize]| {
        meters
            .iter()
            .map(|&meter| model.meter_name(meter))
            .collect()
    };
    let mut protect = None;
    if let Some(list) = &questions.protect {
        let secured = find(list).context("--secured")?;
        protect = Some(Protection {
            secured: names(&secured),
            meters: names(&completing_meters(projector, &secured)),
        });
    }
    let mut compromised = None;
    if let Some(list) = &questions.compromised {
        let held = find(list).context("--compromised")?;
        let attack = stealth_attack(projector, &held)?;
        compromised = Some(Compromised {
            meters: names(&held),
            can_hide: attack.is_some(),
            attack,
        });
    }
    let blind_spots =
        audit.unobservable.len() + audit.critical_meters.len() + audit.critical_sets.len();
    let mut worth_adding = Vec::new();
    if blind_spots > 0 && questions.new_meters > 0 {
        worth_adding = new_meters(system, questions.new_meters)?;
    }
    let known = assembly.habits.as_ref().zip(system.metering());
    Ok(Findings {
        stations: station_losses(projector, system.stations())?,
        stealth_steps: known
            .map(|(habits, grid)| stealth_steps(habits, &grid.case, false_alarm_period)),
        audit,
        within: questions.within,
        false_alarm_period,
        power: POWER,
        tolerance,
        sigma_given,
        new_meters: worth_adding,
        compromised,
        protect,
    })
}

/// The least shift of a normalised residual that the default detector catches in time.
fn detectable_shift(setup: &Setup, period: f64, frames: u64) -> Result<Option<f64>> {
    if setup.redundancy().dof() == 0 {
        return Ok(None);
    }
    let detector = Recipe::new(DEFAULT_DETECTOR)?.build(setup)?;
    let threshold = detector.threshold(period);
    Ok(
        threshold
            .and_then(|threshold| detector.detectable_shift(threshold, frames as usize, POWER)),
    )
}

impl Selection {
    fn names(&self, decimal: Option<DecimalMark>) -> Result<Vec<String>> {
        match self {
            Self::Names(names) => Ok(names.clone()),
            Self::Text(path) if Path::new(path).is_file() => {
                let mut tags = Vec::new();
                let list = read_meter_list(Input::open(Path::new(path))?, decimal, |entry| {
                    tags.push(entry.meter);
                    Ok(())
                });
                list.map_err(PipelineError::from)?;
                Ok(tags)
            }
            Self::Text(list) => {
                let names = list
                    .split(',')
                    .map(str::trim)
                    .filter(|name| !name.is_empty());
                Ok(names.map(String::from).collect())
            }
        }
    }
}

/// The chosen meters, in the model's order.
fn find_meters(
    list: &Selection,
    decimal: Option<DecimalMark>,
    model: &LinearModel,
) -> Result<Vec<usize>> {
    let wanted = list.names(decimal)?;
    let names: Vec<String> = (0..model.meters())
        .map(|meter| model.meter_name(meter))
        .collect();
    let places: HashMap<String, usize> = names.iter().map(|name| name_key(name)).zip(0..).collect();
    let mut meters = Vec::new();
    for name in &wanted {
        let Some(&meter) = places.get(&name_key(name)) else {
            let hint = did_you_mean(name, names.iter().map(String::as_str));
            bail!("there is no meter or file '{name}'{hint}");
        };
        meters.push(meter);
    }
    meters.sort_unstable();
    meters.dedup();
    Ok(meters)
}
