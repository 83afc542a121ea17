//! A monitor with everything around it: its builder, its checkpoints, and its run over a stream.

mod builder;
mod checks;
mod estimates;
mod history;
mod keeper;
mod parts;
mod present_grid;
mod reload;
mod rig;
mod run;
mod saving;
mod sequel;
mod setup;
mod step;
mod store;
mod timing;
mod truth;
mod verdict;

use std::sync::Arc;

use meterwatch_detector::Recipe;
use meterwatch_frame::Calendar;
use meterwatch_gate::{Gate, Pulse};
use meterwatch_hints::{Advisor, Due, UnitCheck};
use meterwatch_history::Muting;
use meterwatch_metering::System;
use meterwatch_monitor::{Event, ModelChange, Step};
use meterwatch_words::{InputError, Warning};

use crate::blueprint::Blueprint;
use crate::error::Result;
use crate::feed::{CurrentLayout, Frames, Intake};
use crate::promise::Promise;
use crate::record::Output;
use crate::remedies::spelling;
use crate::threshold::Threshold;

pub use builder::Builder;
pub use checks::Check;
use keeper::Keeper;
pub use reload::{Prepared, Reload};
use rig::{Options, Rig};
pub use run::Run;
use store::Store;
use truth::Truth;

/// What a watch set out to do.
#[derive(Debug, Clone, PartialEq)]
pub struct Outline {
    /// What messages call the stream.
    pub stream: String,
    /// The detector's name.
    pub detector: Arc<str>,
    /// The number of meters.
    pub meters: usize,
    /// How many of those only hold the centres of three-winding transformers at zero.
    pub centre_meters: usize,
    /// The degrees of freedom, with every meter present and the branches as the case has them.
    pub dof: usize,
    /// The meters that nothing checks then.
    pub critical_meters: Vec<String>,
    /// The bias that is put up with in each normalised residual.
    pub tolerance: f64,
    /// The threshold, and what it promises. It follows an interval that changes.
    pub threshold: Threshold,
    /// What stands behind that.
    pub promise: Promise,
    /// The checks that it makes besides the detector's. That for stealth attacks needs a baseline with habits.
    pub checks: Vec<Check>,
    /// The number of the first frame: 1, unless it resumed from a checkpoint.
    pub first_frame: u64,
}

/// One frame as it was tested, for those who plot a run.
#[derive(Debug, Clone, Copy)]
pub struct Seen<'a> {
    /// Its number, statistic and residual.
    pub step: Step<'a>,
    /// What happened in it.
    pub events: &'a [Event],
    /// Each meter's reading, in the model's units.
    pub readings: &'a [f64],
    /// Its time as it was given, if it had one.
    pub time: Option<&'a str>,
    /// Where the stream stands in time with it.
    pub calendar: &'a Calendar,
}

/// A running monitor. A [`Builder`](crate::Builder) makes it.
///
/// ```
/// use meterwatch_mixture as _;
/// use meterwatch_pipeline::{Builder, Model};
///
/// let model = Model::case("ieee14").sigma(1.0);
/// let mut watch = Builder::new(model).build_for(&["P1", "P1-2", "P1-5"])?;
/// assert!(watch.push(Some("08:00"), &[219.0, 148.0, 71.0])?.is_empty());
/// let outputs = watch.push(Some("08:15"), &[219.0, 148.0, 91.0])?;
/// assert_eq!((outputs.len(), watch.status().summary.alarms), (1, 1));
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
pub struct Watch {
    rig: Rig,
    /// What is needed to build that again: the recipe as it was given, if the detector has one, and the options.
    recipe: Option<Recipe>,
    options: Options,
    store: Option<Store>,
    keeper: Option<Keeper>,
    /// As it was last warned of.
    is_history_failing: bool,
    mutings: Vec<Muting>,
    calendar: Calendar,
    gives_estimates: bool,
    /// For a stream that follows the first.
    intake: Intake,
    /// That of the present stream.
    current: CurrentLayout,
    gate: Gate,
    truth: Option<Truth>,
    pulse: Pulse,
    /// A baseline has settled the set-up and knows its noise, so with one there is none.
    advisor: Option<Advisor>,
    /// For a live feed, until it has had enough frames; and then what they were refused for.
    unit_check: Option<UnitCheck>,
    unit_fault: Option<InputError>,

    /// What the caller has not taken yet.
    outputs: Vec<Output>,
    /// Buffers that are kept between frames.
    events: Vec<Event>,
    pushed: Option<Frames>,
    rows_pushed: u64,
}

/// A handler that leaves each warning among some outputs.
fn warning_into(outputs: &mut Vec<Output>) -> impl FnMut(Warning) {
    spelling(|warning| outputs.push(Output::Warning(warning)))
}

impl Watch {
    /// The records and warnings that have arisen since they were last taken. Any history has them by then.
    #[must_use]
    pub fn take_outputs(&mut self) -> Vec<Output> {
        self.commit();
        std::mem::take(&mut self.outputs)
    }

    /// The detector's latest statistic.
    pub fn statistic(&self) -> f64 {
        self.rig.monitor.statistic()
    }

    /// Ends the run: writes and frees the checkpoint file if there is one, and leaves in
    /// [`Watch::take_outputs`] any hints that were waiting for more frames.
    ///
    /// Deliver all records first. Once they are in a checkpoint, they are not raised again.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn finish(&mut self) -> Result<()> {
        self.gate.end_stream(&mut warning_into(&mut self.outputs));
        self.count_losses();
        self.judge_units();
        let mut saved = Ok(());
        // What was made of readings in the wrong unit must not outlast them.
        if self.unit_fault.is_none() {
            self.give_advice(Due::Now);
            saved = self.save();
        }
        self.release_checkpoint();
        saved
    }

    /// Tells how the model has changed, if it has, and of the incidents that have ended with that.
    fn tell_of_change(&mut self, mut change: ModelChange, endings: Vec<Event>) {
        change.frame = self.rig.monitor.frames() + 1;
        let change = (!change.is_empty()).then(|| Event::ModelChanged(change.into()));
        for event in change.into_iter().chain(endings) {
            self.tell(event, None);
            self.store.iter_mut().for_each(Store::fall_behind);
        }
    }

    /// The time of the last frame that came, as it was given, even if that was before its checkpoint.
    pub fn last_time(&self) -> Option<&str> {
        self.gate.last_stamp()
    }

    /// What it set out to do.
    pub fn outline(&self) -> &Outline {
        &self.rig.outline
    }

    /// The model as it was read, with its meters settled.
    pub fn blueprint(&self) -> &Blueprint {
        &self.rig.blueprint
    }

    /// For each meter, whether a stream should bring its readings. An exact or constant one, or one that is switched
    /// off, has none.
    pub fn watched(&self) -> &[bool] {
        self.rig.monitor.watched()
    }

    /// The meters with their physics, for their names, sigmas and units.
    pub fn system(&self) -> &System {
        &self.rig.system
    }
}
