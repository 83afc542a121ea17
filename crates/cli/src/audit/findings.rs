//! The questions that the options ask, and their answers.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use meterwatch_analysis::{Audit, NewMeter, StealthAttack, new_meters, stealth_attack};
use meterwatch_detector::{Setup, did_you_mean};
use meterwatch_io::{Source, convert_meter_list, name_key};
use meterwatch_model::LinearModel;
use meterwatch_model::structure::completing_meters;
use meterwatch_pipeline::{Assembly, DEFAULT_DETECTOR, DecimalMark, Recipe};
use serde::Serialize;

use super::options::Options;

/// The share of attacks of the stated size that are caught in time.
const POWER: f64 = 0.9;

/// Serialised, this is the output of `--json`.
#[derive(Serialize)]
pub(super) struct Findings {
    #[serde(flatten)]
    pub(super) audit: Audit,
    pub(super) within: u64,
    pub(super) false_alarm_period: f64,
    pub(super) power: f64,
    pub(super) tolerance: f64,
    /// If not, all sigmas were taken to be equal, and sizes are in sigmas.
    pub(super) sigma_given: bool,
    pub(super) new_meters: Vec<NewMeter>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) compromised: Option<Compromised>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) protect: Option<Protection>,
}

#[derive(Serialize)]
pub(super) struct Compromised {
    pub(super) meters: Vec<String>,
    pub(super) can_hide: bool,
    pub(super) attack: Option<StealthAttack>,
}

#[derive(Serialize)]
pub(super) struct Protection {
    pub(super) secured: Vec<String>,
    pub(super) meters: Vec<String>,
}

pub(super) fn examine(
    options: &Options,
    assembly: &Assembly,
    sigma_given: bool,
) -> Result<Findings> {
    let system = &assembly.system;
    let model = system.model();
    let estimator = system.estimator(&[])?;
    let projector = estimator.whole();
    let false_alarm_period = options.false_alarm_period.in_frames(options.interval)?;
    let tolerance = options.tolerance.unwrap_or(assembly.tolerance);
    let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
    let shift = detectable_shift(&setup, false_alarm_period, options.within)?;
    let audit = Audit::new(projector, shift);

    let find = |list: &str| find_meters(list, options.model.decimal, model);
    let names = |meters: &[usize]| {
        meters
            .iter()
            .map(|&meter| model.meter_name(meter))
            .collect()
    };
    let mut protect = None;
    if options.protect {
        let secured = find(options.secured.as_deref().unwrap_or("")).context("--secured")?;
        protect = Some(Protection {
            secured: names(&secured),
            meters: names(&completing_meters(projector, &secured)),
        });
    }
    let mut compromised = None;
    if let Some(list) = &options.compromised {
        let held = find(list).context("--compromised")?;
        let attack = stealth_attack(projector, &held)?;
        compromised = Some(Compromised {
            meters: names(&held),
            can_hide: attack.is_some(),
            attack,
        });
    }
    let has_weak_meters = !audit.critical_meters.is_empty() || !audit.critical_sets.is_empty();
    let mut worth_adding = Vec::new();
    if has_weak_meters && options.new_meters > 0 {
        worth_adding = new_meters(system, options.new_meters)?;
    }
    Ok(Findings {
        audit,
        within: options.within,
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

/// The meters in a file's list, or in one with commas, in the model's order.
fn find_meters(
    list: &str,
    decimal: Option<DecimalMark>,
    model: &LinearModel,
) -> Result<Vec<usize>> {
    let mut wanted: Vec<String>;
    if Path::new(list).is_file() {
        let file = Source::open(Path::new(list))?.with_decimal_mark(decimal);
        (wanted, _) = convert_meter_list(file, |entry| Ok(entry.meter))?;
    } else {
        wanted = list.split(',').map(|name| name.trim().into()).collect();
        wanted.retain(|name| !name.is_empty());
    }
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
