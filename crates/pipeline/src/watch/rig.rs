//! All of a watch that depends on its model, and so is built anew when that changes.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use meterwatch_columns::Layout;
use meterwatch_detector::{Detector, DetectorError, Recipe, Setup};
use meterwatch_gate::{Rules, Switchyard};
use meterwatch_metering::{Physics, System};
use meterwatch_model::ModelError;
use meterwatch_monitor::{ModelChange, Monitor, OnAlarm, Replays};
use meterwatch_stealth::Lookout;
use meterwatch_stored::{Baseline, CheckpointError, Present, Terms};
use meterwatch_words::Warn;

use super::present_grid::PresentGrid;
use super::{Check, Outline, parts};
use crate::blueprint::{Assembly, Blueprint};
use crate::error::{PipelineError, Result};
use crate::promise::Promise;
use crate::record::EstimatedColumns;
use crate::threshold::{Threshold, ThresholdSettings};

type Make = Box<dyn FnOnce(&Setup) -> Result<Box<dyn Detector>, DetectorError> + Send>;

/// A detector that is not built yet.
pub(super) enum Choice {
    Plugin(Recipe),
    Own(String, Make),
}

/// A detector, with what is known of it.
struct Chosen {
    detector: Box<dyn Detector>,
    name: String,
    recipe: Option<Recipe>,
}

/// The options that hold whatever the model is.
#[derive(Clone)]
pub(super) struct Options {
    pub(super) threshold: ThresholdSettings,
    pub(super) tolerance: Option<f64>,
    pub(super) on_alarm: OnAlarm,
    pub(super) without: Vec<Check>,
    pub(super) is_traced: bool,
    pub(super) frequency: Option<f64>,
    pub(super) rules: Rules,
    pub(super) threads: Option<usize>,
}

pub(super) struct Rig {
    pub(super) outline: Outline,
    pub(super) blueprint: Blueprint,
    pub(super) system: System,
    pub(super) layout: Arc<Layout>,
    pub(super) monitor: Monitor,
    /// That of a plugin, as it was built for this model.
    pub(super) recipe: Option<Recipe>,
    /// The detector's, as they are spelt.
    parameters: BTreeMap<String, String>,
    /// Recording a large grid would slow the start of runs that never ask for a checkpoint.
    terms: OnceLock<Arc<Terms>>,
    /// So would these.
    pub(super) estimated_columns: OnceLock<Arc<EstimatedColumns>>,
    /// A plain matrix has none.
    pub(super) grid: Option<Arc<PresentGrid>>,
}

impl Choice {
    /// A baseline has a tolerance that any plugin may borrow.
    fn build(self, setup: &Setup, is_conditioned: bool) -> Result<Chosen, DetectorError> {
        match self {
            Self::Plugin(mut recipe) => {
                if is_conditioned {
                    recipe = recipe.lending_tolerance();
                }
                Ok(Chosen {
                    detector: recipe.build(setup)?,
                    name: recipe.plugin().name().into(),
                    recipe: Some(recipe),
                })
            }
            Self::Own(name, make) => {
                setup.require_redundancy()?;
                Ok(Chosen {
                    detector: make(setup)?,
                    name,
                    recipe: None,
                })
            }
        }
    }
}

impl Rig {
    /// One that has had no frame, and how its model differs from its baseline's. `interval` gives the seconds
    /// between frames, and may have to wait for them.
    pub(super) fn new(
        mut blueprint: Blueprint,
        layout: Arc<Layout>,
        choice: Choice,
        options: &Options,
        interval: impl FnOnce() -> Result<Option<f64>>,
        warn: Warn<'_>,
    ) -> Result<(Self, ModelChange)> {
        blueprint.meet_baseline();
        let (assembly, change) = blueprint.assemble_and_compare(warn)?;
        let tolerance = options.tolerance.unwrap_or(assembly.tolerance);
        let estimator = assembly
            .system
            .controlled_estimator(layout.controls().controls().clone());
        let estimator = estimator.map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
        check_ac_redundancy(&blueprint, &setup)?;
        let Chosen {
            detector,
            name,
            recipe,
        } = choice.build(&setup, assembly.is_conditioned)?;
        let threshold = options.threshold.choose(
            &*detector,
            recipe.as_ref(),
            &setup,
            interval()?,
            options.threads,
            warn,
        )?;
        let promise = Promise::new(&blueprint, &threshold, tolerance >= assembly.tolerance);

        let meters = blueprint.table().meters();
        let unwatched: Vec<usize> = (0..meters.len())
            .filter(|&meter| !meters[meter].is_telemetered())
            .collect();
        let of_case = blueprint.table().case().and_then(|case| case.frequency());
        let grid = PresentGrid::new(&blueprint, &assembly.system, &layout).map(Arc::new);
        let mut monitor = Monitor::new(estimator, detector, threshold.value)
            .with_on_alarm(options.on_alarm)
            .with_trace(options.is_traced)
            .with_tolerance(tolerance)
            .with_standing_readings(options.rules.is_held)
            .with_learned_repeats(blueprint.has_baseline())
            .with_unwatched(&unwatched)
            .with_nameplates(parts::nameplates(&assembly.system))
            .with_parts(parts::of(&assembly.system, grid.clone()))
            .with_frequency(options.frequency.or(layout.header().frequency).or(of_case));
        monitor.check()?;
        monitor.set_period(threshold.period, threshold.interval);
        let mut outline = outline(
            &blueprint,
            &layout.header().name,
            &name,
            &setup,
            threshold,
            promise,
        );
        let monitor = with_checks(
            monitor,
            &blueprint,
            &assembly,
            &layout,
            options,
            &mut outline.checks,
        )?;
        let rig = Self {
            outline,
            blueprint,
            system: assembly.system,
            layout,
            monitor,
            parameters: recipe
                .as_ref()
                .map_or_else(BTreeMap::new, |recipe| recipe.parameters().spelt()),
            recipe,
            terms: OnceLock::new(),
            estimated_columns: OnceLock::new(),
            grid,
        };
        Ok((rig, change))
    }

    /// Puts the controls of one that has had no frame as they stand.
    pub(super) fn set_controls(&mut self, switchyard: &Switchyard) -> Result<(), CheckpointError> {
        // Detectors take any new model for a change of topology, so an equal one must not replace the first.
        if !switchyard.is_as_in_case() {
            self.follow(switchyard).map_err(CheckpointError::damaged)?;
        }
        Ok(())
    }

    /// Gives the monitor the network as it stands, and says how many degrees of freedom that leaves.
    pub(super) fn follow(&mut self, switchyard: &Switchyard) -> Result<usize, ModelError> {
        let dof = self
            .monitor
            .set_controls(&switchyard.closed(), switchyard.values())?;
        if let Some(grid) = &mut self.grid {
            *grid = grid.following(switchyard).into();
            // A plain branch's false flow is the same whether it is open or closed.
            if grid.has_switches() {
                self.monitor
                    .set_parts(parts::of(&self.system, Some(grid.clone())));
            }
        }
        Ok(dof)
    }

    pub(super) fn present(&self) -> Present<'_> {
        Present {
            table: self.blueprint.table(),
            roster: self.blueprint.roster(),
            sigma: self.system.model().sigma(),
            whole: self.monitor.estimator().whole(),
            corrections: self.blueprint.baseline().map(Baseline::corrections),
            earlier_model: self.blueprint.baseline().and_then(Baseline::earlier_model),
            detector: &self.outline.detector,
            parameters: &self.parameters,
            tolerance: self.outline.tolerance,
        }
    }

    pub(super) fn terms(&self) -> &Arc<Terms> {
        self.terms.get_or_init(|| Terms::new(self.present()).into())
    }
}

/// Gives a monitor the checks that are wanted and can be made, and notes those in `checks`.
fn with_checks(
    mut monitor: Monitor,
    blueprint: &Blueprint,
    assembly: &Assembly,
    layout: &Layout,
    options: &Options,
    checks: &mut Vec<Check>,
) -> Result<Monitor> {
    let mut makes = |check: Check, is_able: bool| {
        let makes = is_able && !options.without.contains(&check);
        checks.extend(makes.then_some(check));
        makes
    };
    let stations = parts::stations(&assembly.system);
    if makes(Check::Station, !stations.is_empty()) {
        monitor = monitor.with_stations(stations);
    }
    monitor = monitor.with_replays(match makes(Check::Replay, true) {
        true if assembly.is_conditioned => Replays::Noisy,
        true => Replays::Exact,
        false => Replays::Ignored,
    });
    let known = assembly.habits.clone().zip(assembly.system.metering());
    if let Some((habits, metering)) = known.filter(|_| makes(Check::Stealth, true)) {
        let longest_spike = monitor.estimator().spikes().map_or(0, |it| it.longest);
        let lookout = Lookout::new(
            habits,
            metering.case.clone(),
            &metering.meters,
            longest_spike,
        )
        .map_err(|cause| PipelineError::model(blueprint.name(), cause))?;
        monitor = monitor.with_lookout(Some(
            lookout.with_controls(layout.controls().controls().clone()),
        ));
    }
    Ok(monitor)
}

/// Adds to the usual refusal what the AC model needs.
fn check_ac_redundancy(blueprint: &Blueprint, setup: &Setup) -> Result<(), DetectorError> {
    let Err(refusal) = setup.require_redundancy() else {
        return Ok(());
    };
    if blueprint.table().physics() != Physics::Ac {
        return Ok(());
    }
    Err(DetectorError::Unsupported(format!(
        "{refusal}. The AC model has two unknowns at each bus, so it needs P and Q at the same \
         places, and a V meter; with P alone, use DC"
    )))
}

fn outline(
    blueprint: &Blueprint,
    stream: &str,
    detector: &str,
    setup: &Setup,
    threshold: Threshold,
    promise: Promise,
) -> Outline {
    let model = setup.model();
    let mut critical_meters = Vec::new();
    for (meter, &redundancy) in setup.redundancy().values().iter().enumerate() {
        let is_exact = model.sigma()[meter] == 0.0;
        if redundancy == 0.0 && !is_exact {
            critical_meters.push(model.meter_name(meter));
        }
    }
    Outline {
        stream: stream.into(),
        detector: detector.into(),
        meters: model.meters(),
        centre_meters: model.meters() - blueprint.table().own_meters().len(),
        dof: setup.redundancy().dof(),
        critical_meters,
        tolerance: setup.tolerance(),
        threshold,
        promise,
        checks: Vec::new(),
        first_frame: 1,
    }
}
