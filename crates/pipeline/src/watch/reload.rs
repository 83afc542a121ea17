//! Taking another case, meter list or baseline without a stop, and taking up columns that come late.
//!
//! The new model's monitor is built apart, which is most of the work, and then takes over from the old one as it
//! would from a checkpoint. So a run that reloads equals one that restarts.

use std::collections::HashSet;
use std::sync::Arc;

use meterwatch_columns::Layout;
use meterwatch_detector::Recipe;
use meterwatch_frame::{Header, Problem, ProblemKind, Shape};
use meterwatch_gate::SavedGate;
use meterwatch_hints::Advisor;
use meterwatch_metering::Physics;
use meterwatch_monitor::Event;
use meterwatch_stored::{CheckpointError, EarlierModel, Roster};
use meterwatch_words::{Warning, WarningKind, name_key};

use super::rig::{Choice, Options, Rig};

use super::{Watch, warning_into};
use crate::blueprint::{Blueprint, Past};
use crate::error::{PipelineError, Result};
use crate::feed::{CurrentLayout, Intake, check_absent};
use crate::model::Model;
use crate::record::Output;

/// What is needed of a watch to prepare another model for it, on any thread, while it goes on taking frames.
///
/// ```
/// use meterwatch_mixture as _;
/// use meterwatch_pipeline::{Builder, Model};
///
/// let mut watch = Builder::new(Model::case("ieee14").sigma(1.0)).build_for(&["P1", "P1-2", "P1-5"])?;
/// let reload = watch.plan_reload();
/// let prepared = std::thread::spawn(|| reload.prepare(Model::case("ieee14").sigma(2.0)));
/// watch.push(None, &[219.0, 148.0, 71.0])?;
/// watch.adopt(prepared.join().unwrap())?;
/// assert_eq!(watch.system().model().sigma(), [2.0; 3]);
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
pub struct Reload {
    /// The error says why this watch can take no other model.
    recipe: Result<Recipe, &'static str>,
    options: Options,
    intake: Intake,
    layout: Arc<Layout>,
    roster: Arc<Roster>,
    earlier_model: Option<EarlierModel>,
    gate: SavedGate,
    interval: Option<f64>,
}

/// A model that has been read and built for [`Watch::adopt`], or found faulty.
pub struct Prepared {
    model: Model,
    /// The layout that the watch had.
    layout: Arc<Layout>,
    candidate: Result<Candidate>,
}

/// A rig that has yet to take over.
pub(super) struct Candidate {
    rig: Rig,
    pub(super) passed_over: Vec<String>,
    warnings: Vec<Output>,
}

/// The columns that a candidate is for.
pub(super) enum Columns {
    /// A stream's, and whether it must stay under DC.
    Of(Header, bool),
    /// Its own meters'.
    Own,
}

impl Reload {
    /// Reads a model's files, and builds all that can be built before it takes over.
    pub fn prepare(self, model: Model) -> Prepared {
        let header = self.layout.header().clone();
        let candidate = self.read(model.clone(), Columns::Of(header, false));
        Prepared {
            model,
            layout: self.layout,
            candidate,
        }
    }

    fn read(&self, model: Model, columns: Columns) -> Result<Candidate> {
        let mut warnings = Vec::new();
        let mut blueprint = Blueprint::read_unsettled(model, &mut warning_into(&mut warnings))?;
        blueprint.require_model()?;
        blueprint.recall_baseline_model(self.earlier_model.as_ref());
        let mut candidate = self.build(blueprint, columns)?;
        candidate.warnings.splice(..0, warnings);
        Ok(candidate)
    }

    pub(super) fn build(&self, mut blueprint: Blueprint, columns: Columns) -> Result<Candidate> {
        let recipe = self
            .recipe
            .clone()
            .map_err(|cause| PipelineError::Setting(cause.into()))?;
        let mut warnings = Vec::new();
        let mut warn = warning_into(&mut warnings);
        let controls = blueprint
            .table()
            .case()
            .map(|case| self.gate.controls(case))
            .unwrap_or_default();
        let mut past = Past {
            roster: Some(&self.roster),
            controls: &controls,
            ..Past::default()
        };
        let header = match columns {
            Columns::Of(header, stays_dc) => {
                past.stays_dc = stays_dc;
                match header.shape {
                    Shape::Channels(_) => header.with_columns(&blueprint.expected(past)),
                    _ => header,
                }
            }
            Columns::Own => blueprint.own_header(&self.layout.header().name, past),
        };
        let matching = blueprint.match_header(header, &self.intake, past, &mut warn)?;
        check_absent(&matching.layout, self.options.rules.is_strict, &mut warn)?;
        let (rig, _) = Rig::new(
            blueprint,
            matching.layout,
            Choice::Plugin(recipe),
            &self.options,
            || Ok(self.interval),
            &mut warn,
        )?;
        // It is slow to make, and the first checkpoint will need it.
        rig.terms();
        drop(warn);
        Ok(Candidate {
            rig,
            passed_over: matching.passed_over,
            warnings,
        })
    }
}

impl Watch {
    /// Goes on under another case, meter list or baseline, with the same stream and the same columns. No frame is
    /// lost, and all that is unchanged keeps what was learned. What has changed waits in [`Watch::take_outputs`], as
    /// [`Event::ModelChanged`].
    ///
    /// # Errors
    ///
    /// If the model is unreadable or faulty, does not fit the stream, or is plainly of another system; or if the
    /// detector is no plugin or needs the truth. The watch then goes on as it was, and tells of that as
    /// [`Event::ModelRefused`].
    pub fn reload(&mut self, model: Model) -> Result<()> {
        self.adopt(self.plan_reload().prepare(model))
    }

    /// The same between two streams, where the next may have other columns. Until [`Watch::follow`] or
    /// [`Watch::change_columns`] gives those, the rows of [`Watch::push`] hold the model's own.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::reload`].
    pub fn reload_between_streams(&mut self, model: Model) -> Result<()> {
        let outcome = self
            .plan_reload()
            .read(model, Columns::Own)
            .and_then(|candidate| self.take_over(candidate));
        if outcome.is_ok() {
            self.current = CurrentLayout::new(self.rig.layout.clone());
            self.pushed = None;
        }
        self.tell_of_reload(outcome)
    }

    /// The first half of [`Watch::reload`], for a program whose frames must not wait while files are read.
    pub fn plan_reload(&self) -> Reload {
        let recipe = match (&self.recipe, &self.truth) {
            (Some(recipe), None) => Ok(recipe.clone()),
            (None, _) => Err("only a plugin's detector can be built again for another model"),
            (_, Some(_)) => Err("a run with --truth cannot take another model"),
        };
        Reload {
            recipe,
            options: self.options.clone(),
            intake: self.intake.clone(),
            layout: self.rig.layout.clone(),
            roster: self.rig.blueprint.roster().clone(),
            earlier_model: self
                .rig
                .blueprint
                .baseline()
                .and_then(|baseline| baseline.earlier_model())
                .cloned(),
            gate: self.gate.save(),
            interval: self.rig.outline.threshold.interval,
        }
    }

    pub(super) fn can_reload(&self) -> bool {
        self.recipe.is_some() && self.truth.is_none()
    }

    /// The second half.
    ///
    /// # Errors
    ///
    /// Those of [`Watch::reload`].
    pub fn adopt(&mut self, prepared: Prepared) -> Result<()> {
        // The stream has brought other columns meanwhile.
        if !Arc::ptr_eq(&prepared.layout, &self.rig.layout) {
            return self.reload(prepared.model);
        }
        let outcome = prepared
            .candidate
            .and_then(|candidate| self.take_over(candidate));
        self.current.set(self.rig.layout.clone());
        self.tell_of_reload(outcome)
    }

    /// `outcome` says whether anything has changed.
    fn tell_of_reload(&mut self, outcome: Result<bool>) -> Result<()> {
        match &outcome {
            Ok(true) => {}
            Ok(false) => warning_into(&mut self.outputs)(Warning::new(
                WarningKind::SameModel,
                "the model was read again, and nothing in it has changed",
            )),
            Err(error) => {
                let event = Event::ModelRefused {
                    frame: self.rig.monitor.frames(),
                    cause: error.to_string(),
                };
                self.tell_between_frames(event);
            }
        }
        outcome.map(drop)
    }

    /// Puts a candidate in the rig's place, unless that fails, and says whether its model differs. The feed has
    /// yet to hear of its layout.
    pub(super) fn take_over(&mut self, candidate: Candidate) -> Result<bool> {
        let Candidate {
            mut rig,
            passed_over,
            warnings,
        } = candidate;
        let name = rig.blueprint.name().to_owned();
        let refusal = |cause: CheckpointError| match cause {
            CheckpointError::Mismatch(how) => PipelineError::input(
                &name,
                format!("the monitor has been watching another {how}"),
            ),
            cause => PipelineError::input(&name, cause),
        };
        let succession = self
            .rig
            .terms()
            .succeeded_by(rig.present())
            .map_err(refusal)?;
        let gate = self
            .gate
            .carried_over(rig.layout.controls().clone(), &succession.update.meters);
        let mut gate = gate.map_err(|cause| refusal(CheckpointError::damaged(cause)))?;
        gate.follow_case(rig.layout.header(), &succession.moved);
        gate.change_columns(rig.layout.header(), rig.layout.binding());
        let mut endings = Vec::new();
        rig.set_controls(gate.switchyard()).map_err(refusal)?;
        let taken = rig
            .monitor
            .take_over(&self.rig.monitor, &succession.update, &mut endings);
        taken.map_err(|cause| refusal(CheckpointError::damaged(cause)))?;
        // The interval may have changed meanwhile, and the threshold with it.
        let interval = self.rig.outline.threshold.interval;
        rig.outline.first_frame = self.rig.outline.first_frame;

        (self.rig, self.gate) = (rig, gate);
        if let Some(interval) = interval {
            _ = self.retune(interval);
        }
        self.advisor = (!self.rig.blueprint.has_baseline()).then(|| Advisor::new(None));
        // Its frames so far were of other meters.
        self.unit_check = None;
        self.note_passed_over(passed_over);
        self.outputs.extend(warnings);
        self.rig
            .blueprint
            .record_baseline_model(&mut warning_into(&mut self.outputs));
        let places = Arc::new(succession.update.meters);
        self.outputs.push(Output::Rearranged(places.clone()));
        let has_changed = !succession.change.is_empty();
        self.tell_of_change(succession.change, endings);
        self.follow_mutings(Some(&places));
        Ok(has_changed)
    }

    /// A candidate for this model as it was read, whose meters and controls are those of a header too.
    pub(super) fn candidate_for(&self, header: Header) -> Result<Candidate> {
        let stays_dc = self.rig.blueprint.table().physics() == Physics::Dc;
        self.plan_reload()
            .build(self.rig.blueprint.as_read(), Columns::Of(header, stays_dc))
    }

    /// Takes up the meters and the taps that a feed has brought late, and gives the rest of its problems.
    pub(super) fn take_up_late_columns(&mut self, problems: &[Problem]) -> Vec<Problem> {
        let late = problems
            .iter()
            .filter(|problem| problem.kind == ProblemKind::LateColumn);
        let names = late.map(|problem| problem.message.text.clone()).collect();
        let names = self.rig.blueprint.worth_taking_up(names, &self.rig.layout);
        if !names.is_empty() {
            let header = self.rig.layout.header().clone().with_columns(&names);
            match self.candidate_for(header) {
                Ok(mut candidate) => {
                    // The start of the run has given them.
                    candidate.warnings.clear();
                    _ = self
                        .take_over(candidate)
                        .map_err(|error| self.warn_of_late(&error));
                }
                Err(error) => self.warn_of_late(&error),
            }
            self.current.set(self.rig.layout.clone());
        }
        let added: HashSet<String> = self
            .rig
            .layout
            .header()
            .added_columns()
            .iter()
            .map(|name| name_key(name))
            .collect();
        let is_taken = |problem: &&Problem| {
            problem.kind == ProblemKind::LateColumn
                && added.contains(&name_key(&problem.message.text))
        };
        problems
            .iter()
            .filter(|problem| !is_taken(problem))
            .cloned()
            .collect()
    }

    fn warn_of_late(&mut self, error: &PipelineError) {
        let message = format!("a column that has come late cannot be taken up: {error}");
        warning_into(&mut self.outputs)(Warning::new(WarningKind::IgnoredColumns, message));
    }
}
