//! A scenario's detectors against its attacks: what is run, and how the runs become figures.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use meterwatch_attack::Attack;
use meterwatch_detector::passage::{Mean, Runs, expected_frames};
use meterwatch_detector::{DetectorError, Recipe, Setup};
use meterwatch_metering::{Physics, System};
use meterwatch_words::{counted, grouped};
use rayon::prelude::*;
use serde::Deserialize;

use crate::harness::{Bench, Entrant, Passage, Pulse};
use crate::table::Table;
use crate::values::{List, Tolerance, Word};
use crate::{Estimate, EvalError, Files, Point, Results, Scenario, Simulation};

/// Unless told otherwise, runs are followed for this many times the longest period.
const CAP_IN_PERIODS: f64 = 20.0;
/// The clean runs take most of the time, and fill this much of a part's progress.
const CLEAN_SHARE: f64 = 0.9;
/// Clean runs are numbered from here, so that a threshold is never tested on the noise that chose it.
const FIRST_CLEAN_RUN: u64 = 1 << 32;

/// A checked scenario, ready to measure.
pub struct Study {
    scenario: Scenario,
    system: System,
    bench: Bench,
    entrants: Vec<Entrant>,
}

impl Study {
    /// Checks all of the scenario against the system, and builds each detector once.
    pub fn new(scenario: &Scenario, system: &System, files: &dyn Files) -> Result<Self, EvalError> {
        scenario.check()?;
        let simulation = Simulation::new(scenario, system, files)?;
        let estimator = system.estimator()?;
        let setup = Setup::new(&*estimator);
        let mut tables = scenario.detectors.clone();
        let mut entrants = Vec::new();
        for table in &tables {
            let keys: DetectorKeys = table.read(&["set"])?;
            let recipe = recipe(table, &keys.name.0)?;
            entrants.push(entrant(
                table,
                recipe,
                (keys.label.map(|it| it.0), keys.tolerance),
                scenario,
                &setup,
            )?);
        }
        for (label, recipe) in &scenario.added_detectors {
            let table = Table::from_words(label, "")?;
            entrants.push(entrant(
                &table,
                recipe.clone(),
                (Some(label.clone()), None),
                scenario,
                &setup,
            )?);
            tables.push(table);
        }
        if entrants.is_empty() {
            return Err(EvalError::Scenario(
                "it has no [[detector]]; add one, with a name from `meterwatch detectors`".into(),
            ));
        }
        check_labels(
            &tables,
            entrants.iter().map(|entrant| &entrant.label).collect(),
        )?;
        check_labels(
            &scenario.attacks,
            simulation.attacks.iter().map(|attack| &attack.0).collect(),
        )?;
        let bench = Bench {
            simulation,
            estimator: Mutex::new(estimator),
        };
        Ok(Self {
            scenario: scenario.clone(),
            system: system.clone(),
            bench,
            entrants,
        })
    }

    /// The system that it studies.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// Measures everything, on rayon's threads. `progress` is told the share done, from 0 to 1, and
    /// is told it again while long runs last.
    pub fn run(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Results, EvalError> {
        let Scenario {
            title,
            seed,
            periods,
            cap,
            later_onset,
            ..
        } = &self.scenario;
        let labels = self
            .bench
            .simulation
            .attacks
            .iter()
            .map(|(label, _)| label.clone());
        let mut results = Results {
            title: title.clone(),
            seed: *seed,
            cap: cap.unwrap_or((CAP_IN_PERIODS * self.longest_period()) as u64),
            later_onset: later_onset.unwrap_or(
                (periods.first().map_or(0.0, |period| period / 2.0) as u64).clamp(2, 500),
            ),
            system: described(&self.system),
            attack_keys: labels
                .zip(self.scenario.attacks.iter().map(Table::to_words))
                .collect(),
            points: Vec::new(),
        };
        let mut attacks: Vec<_> = self
            .bench
            .simulation
            .attacks
            .iter()
            .map(|(label, plan)| (label.as_str(), Some(plan)))
            .collect();
        attacks.extend(attacks.is_empty().then_some(("", None)));
        for (number, entrant) in self.entrants.iter().enumerate() {
            let mut thresholds = Vec::new();
            for (at, &(label, attack)) in attacks.iter().enumerate() {
                let (done, parts) = (
                    (number * attacks.len() + at) as f64,
                    (self.entrants.len() * attacks.len()) as f64,
                );
                // What the oracle does with no attack depends on the attack that it looks for.
                if at == 0 || entrant.recipe.plugin().needs_truth() {
                    thresholds = self
                        .thresholds(entrant, attack, &|share| progress((done + share) / parts))?;
                }
                let levels: Vec<f64> = thresholds.iter().map(|entry| entry.0).collect();
                let pulse = || progress((done + CLEAN_SHARE) / parts);
                let passages =
                    |onset| self.passages(entrant, attack, onset, results.cap, &levels, &pulse);
                let fresh = passages(1)?;
                let later = passages(results.later_onset)?;
                for (level, (&target_period, &(threshold, period))) in
                    periods.iter().zip(&thresholds).enumerate()
                {
                    let alarms = fresh.iter().filter_map(|run| run[level].alarm());
                    results.points.push(Point {
                        detector: entrant.label.clone(),
                        attack: label.into(),
                        target_period,
                        threshold,
                        period,
                        delay: mean_delay(&fresh, level),
                        later_delay: mean_delay(&later, level),
                        overshoot: Mean::of(alarms.clone().map(|alarm| (alarm.0, false)))
                            .map(Estimate::from),
                        named: Estimate::share(
                            alarms.clone().filter(|alarm| alarm.1).count(),
                            alarms.count(),
                        ),
                    });
                }
                progress((done + 1.0) / parts);
            }
        }
        Ok(results)
    }

    fn longest_period(&self) -> f64 {
        self.scenario.periods.iter().copied().fold(2.0, f64::max)
    }

    /// For each period, the threshold and the period that it really gives.
    fn thresholds(
        &self,
        entrant: &Entrant,
        attack: Option<&Attack>,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<(f64, Estimate)>, EvalError> {
        let (
            Scenario {
                clean_runs,
                clean_cap,
                periods,
                ..
            },
            longest,
        ) = (&self.scenario, self.longest_period());
        let done = AtomicU64::new(0);
        let meters = self.system.model().meters();
        let expected = expected_frames(*clean_runs as usize, meters, longest);
        let count = |frames| {
            let done = done.fetch_add(frames, Ordering::Relaxed) + frames;
            progress((done as f64 / expected).min(CLEAN_SHARE));
        };
        let pulse = || count(0);
        let start = |run| {
            self.bench
                .clean_run(entrant, attack, FIRST_CLEAN_RUN + run, &pulse)
        };
        let runs = Runs::new(*clean_runs as usize, meters, &start);
        let cap = clean_cap.unwrap_or((CAP_IN_PERIODS * longest) as u64);
        let (found, thresholds) = match &entrant.promised {
            Some(promised) => {
                let highest = promised.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                (runs.to_threshold(highest, cap, &count)?, promised.clone())
            }
            None => {
                let found = runs.to_period(longest, cap, &count)?;
                let thresholds = periods
                    .iter()
                    .map(|&period| found.threshold(period))
                    .collect();
                (found, thresholds)
            }
        };
        Ok(thresholds
            .into_iter()
            .map(|threshold| (threshold, found.period(threshold).into()))
            .collect())
    }

    /// For each run, how it passed each threshold.
    fn passages(
        &self,
        entrant: &Entrant,
        attack: Option<&Attack>,
        onset: u64,
        cap: u64,
        thresholds: &[f64],
        pulse: Pulse<'_>,
    ) -> Result<Vec<Vec<Passage>>, EvalError> {
        let Some(attack) = attack else {
            return Ok(Vec::new());
        };
        let follow = |run| {
            self.bench
                .attacked_run(entrant, attack, run, onset, pulse)?
                .passages(thresholds, onset, cap)
        };
        // Collected in order, so that even the error reported does not depend on the threads.
        (0..self.scenario.runs)
            .into_par_iter()
            .map(follow)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }
}

fn mean_delay(runs: &[Vec<Passage>], level: usize) -> Option<Estimate> {
    Mean::of(runs.iter().filter_map(|run| run[level].delay())).map(Estimate::from)
}

/// Those of a `[[detector]]` table, but for its table `set`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DetectorKeys {
    name: Word,
    label: Option<Word>,
    tolerance: Option<Tolerance>,
}

fn recipe(table: &Table, name: &str) -> Result<Recipe, EvalError> {
    let mut recipe = Recipe::new(name).map_err(|cause| table.fault("name", cause))?;
    let parameters = table.clone().take_table("set")?;
    for (key, words) in parameters.read::<BTreeMap<String, List<Word>>>(&[])? {
        let words: Vec<String> = words.0.into_iter().map(|word| word.0).collect();
        recipe = recipe
            .with(&key, &words.join(","))
            .map_err(|cause| parameters.fault(&key, cause))?;
    }
    Ok(recipe)
}

fn entrant(
    table: &Table,
    mut recipe: Recipe,
    (label, tolerance): (Option<String>, Option<Tolerance>),
    scenario: &Scenario,
    setup: &Setup,
) -> Result<Entrant, EvalError> {
    let at_name = |cause: DetectorError| table.fault("name", cause);
    if scenario.lends_tolerance {
        recipe = recipe.lending_tolerance();
    }
    let usual = if recipe.plugin().honours_tolerance() || scenario.lends_tolerance {
        scenario.tolerance
    } else {
        0.0
    };
    let tolerance = tolerance.map_or(usual, |it| it.0);
    let detector = recipe
        .build(&setup.clone().with_tolerance(tolerance)?)
        .map_err(at_name)?;
    let promised: Option<Vec<f64>> = scenario
        .periods
        .iter()
        .map(|&period| detector.threshold(period))
        .collect();
    if scenario.promised && promised.is_none() {
        return Err(table.fault(
            "name",
            "this detector promises no threshold; use thresholds = \"measured\"",
        ));
    }
    let label = label.unwrap_or(recipe.plugin().name().into());
    Ok(Entrant {
        label,
        recipe,
        tolerance,
        promised: promised.filter(|_| scenario.promised),
    })
}

fn described(system: &System) -> String {
    let meters = counted(system.model().meters(), "meter");
    let Some(metering) = system.metering() else {
        return format!("{meters} on {}", counted(system.model().states(), "state"));
    };
    let physics = if metering.physics == Physics::Ac {
        "AC"
    } else {
        "DC"
    };
    format!(
        "{meters} on a grid of {} buses, under {physics} physics",
        grouped(metering.case.buses().len() as u64)
    )
}

fn check_labels(tables: &[Table], labels: Vec<&String>) -> Result<(), EvalError> {
    match (0..labels.len()).find(|&at| labels[..at].contains(&labels[at])) {
        Some(at) => Err(tables[at].fault(
            "label",
            format!(
                "'{}' appears twice; give each a label of its own",
                labels[at]
            ),
        )),
        None => Ok(()),
    }
}
