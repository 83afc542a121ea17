//! The options of a watch.

use std::path::PathBuf;
use std::sync::Arc;

use meterwatch_detector::{Detector, DetectorError, Recipe, Setup};
use meterwatch_frame::Missing;
use meterwatch_monitor::OnAlarm;
use meterwatch_stored::Checkpoint;
use meterwatch_table::QualityCoding;
use meterwatch_words::{Warn, Warning};

use super::rig::Choice;
use super::run::Run;
use super::setup::Settings;
use super::{Check, Watch};
use crate::blueprint::Blueprint;
use crate::error::Result;
use crate::feed::{Feed, Frames, Readings, Source};
use crate::model::Model;
use crate::record::Output;
use crate::remedies::spelling;
use crate::threshold::Period;

type OnWarning = Box<dyn FnMut(Warning) + Send>;

/// Gathers the options of `meterwatch monitor`, with the same defaults. They are checked when the
/// watch is made.
#[must_use]
pub struct Builder {
    model: Stage,
    settings: Settings,
    on_warning: Option<OnWarning>,
    /// The set-up's warnings, if nothing takes them as they arise.
    kept: Vec<Output>,
}

enum Stage {
    Unread(Box<Model>),
    Read(Box<Blueprint>),
}

impl Stage {
    fn read(self, warn: Warn<'_>) -> Result<Blueprint> {
        let blueprint = match self {
            Self::Unread(model) => Blueprint::read_unsettled(*model, warn)?,
            Self::Read(blueprint) => *blueprint,
        };
        blueprint.require_model()?;
        Ok(blueprint)
    }
}

impl Builder {
    /// For this model.
    pub fn new(model: Model) -> Self {
        Self {
            model: Stage::Unread(model.into()),
            settings: Settings::default(),
            on_warning: None,
            kept: Vec::new(),
        }
    }

    /// A plugin with its parameters. The default is [`DEFAULT_DETECTOR`](crate::DEFAULT_DETECTOR).
    pub fn detector(mut self, recipe: Recipe) -> Self {
        self.settings.detector = Some(Choice::Plugin(recipe));
        self
    }

    /// A detector that is no plugin, made once the model is known.
    ///
    /// It must honour [`Setup::tolerance`] or refuse it, and unless it has a formula for its
    /// threshold, it needs [`Builder::threshold`]. A checkpoint knows it by `name` alone, so put any
    /// parameters in that.
    pub fn detector_with(
        mut self,
        name: impl Into<String>,
        make: impl FnOnce(&Setup) -> Result<Box<dyn Detector>, DetectorError> + Send + 'static,
    ) -> Self {
        self.settings.detector = Some(Choice::Own(name.into(), Box::new(make)));
        self
    }

    /// The least mean wait between false alarms. The default is [`Period::Usual`].
    pub fn false_alarm_period(mut self, period: Period) -> Self {
        self.settings.threshold.period = period;
        self
    }

    /// The seconds between frames, for a period that is a time, and for gathering a long table's
    /// readings into scans. The default is what the stream's times show. For the period, the
    /// checkpoint's stands while they roughly agree with it.
    pub fn interval(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.settings.intake.logging.scanning.interval = seconds.into();
        self
    }

    /// For a table that reports only changes: the most seconds for which a reading stands.
    pub fn hold(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.settings.intake.logging.scanning.hold = seconds.into();
        self
    }

    /// Numbers or words that stand for no reading, such as `32767`.
    pub fn missing(mut self, markers: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.settings.intake.missing = Missing::new(markers);
        self
    }

    /// Which of the table's quality codes are good. The default is what they and their readings show.
    pub fn quality(mut self, coding: impl Into<Option<QualityCoding>>) -> Self {
        self.settings.intake.logging.quality = coding.into();
        self
    }

    /// The threshold itself, in place of the period.
    pub fn threshold(mut self, threshold: impl Into<Option<f64>>) -> Self {
        self.settings.threshold.given = threshold.into();
        self
    }

    /// The seed for a threshold that is found by simulation. The default is 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.threshold.seed = seed;
        self
    }

    /// The bias to put up with in each normalised residual. The default is 0, or the baseline's.
    pub fn tolerance(mut self, tolerance: impl Into<Option<f64>>) -> Self {
        self.settings.tolerance = tolerance.into();
        self
    }

    /// What to do on an alarm. The default sets the meter aside.
    pub fn on_alarm(mut self, on_alarm: OnAlarm) -> Self {
        self.settings.on_alarm = on_alarm;
        self
    }

    /// Leaves some checks out, as for test data that is played in a loop.
    pub fn without(mut self, checks: impl IntoIterator<Item = Check>) -> Self {
        self.settings.without = checks.into_iter().collect();
        self
    }

    /// Gives a record of every frame's statistic.
    pub fn trace(mut self, is_traced: bool) -> Self {
        self.settings.is_traced = is_traced;
        self
    }

    /// Stops at a bad cell, a ragged row or a meter with no column, and ends with an error if the
    /// verdict is partial or unchecked.
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.settings.is_strict = is_strict;
        self
    }

    /// The false data in each frame, for a detector that must be told it.
    pub fn truth(mut self, truth: impl Into<Readings>) -> Self {
        self.settings.truth = Some(truth.into());
        self
    }

    /// Resumes from this file if it exists, and keeps it current. No other watch can have the file
    /// until this one has finished or is dropped. The [history](Watch::history) is kept beside it.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings.checkpoint = Some(path.into());
        self
    }

    /// The seconds between writes of that file while frames arrive. The default is 30.
    pub fn checkpoint_every(mut self, seconds: f64) -> Self {
        self.settings.checkpoint_every = seconds;
        self
    }

    /// Resumes from what [`Watch::checkpoint`] gave, for a program that stores it by itself.
    pub fn resume(mut self, checkpoint: Checkpoint) -> Self {
        self.settings.resume = Some(checkpoint);
        self
    }

    /// Keeps a [history](Watch::history) even with no checkpoint's file. It is then in memory.
    pub fn history(mut self, has_history: bool) -> Self {
        self.settings.has_history = has_history;
        self
    }

    /// Keeps the events of incidents and of the feed's health in an [outbox](Watch::outbox), for a webhook. That is
    /// part of the history.
    pub fn outbox(mut self, has_outbox: bool) -> Self {
        self.settings.has_outbox = has_outbox;
        self
    }

    /// Frames that have been seen are always passed over. This says that stamps which are bare numbers
    /// never start again, so that they too can tell of frames whose readings are forgotten.
    pub fn skip_seen(mut self, skips_seen: bool) -> Self {
        self.settings.skips_seen = skips_seen;
        self
    }

    /// Lets the checkpoint replace a file that is no checkpoint.
    pub fn force(mut self, is_forced: bool) -> Self {
        self.settings.is_forced = is_forced;
        self
    }

    /// Tries a device that is down at the start again until it answers, as the command does. By
    /// default that is an error, since nothing could stop the wait.
    pub fn wait_for_device(mut self, waits: bool) -> Self {
        self.settings.intake.waits_for_device = waits;
        self
    }

    /// The seconds with no frame after which [`Watch::check_feed`] says that the feed has stopped.
    /// The default is five intervals, or longer for a feed that comes in bursts.
    pub fn feed_timeout(mut self, seconds: impl Into<Option<f64>>) -> Self {
        self.settings.feed_timeout = seconds.into();
        self
    }

    /// The grid's nominal frequency in hertz, by which a clock's angle is told as a time too. The
    /// default is what a phasor stream's configuration says.
    pub fn frequency(mut self, hertz: impl Into<Option<f64>>) -> Self {
        self.settings.frequency = hertz.into();
        self
    }

    /// The threads for finding a threshold, and for [`Feed::drive`] on a file. It changes no result.
    pub fn threads(mut self, threads: impl Into<Option<usize>>) -> Self {
        self.settings.intake.pace.threads = threads.into();
        self
    }

    /// The most frames to take at a time. It changes no result.
    pub fn batch(mut self, frames: impl Into<Option<usize>>) -> Self {
        self.settings.intake.pace.batch = frames.into();
        self
    }

    /// Hands over the set-up's warnings as they arise, and not with the first outputs. They are
    /// then seen even if the set-up goes on to fail, or to wait for a live feed.
    pub fn on_setup_warning(mut self, handler: impl FnMut(Warning) + Send + 'static) -> Self {
        self.on_warning = Some(Box::new(handler));
        self
    }

    /// Tells the share that is done, from 0 to 1, while a threshold is found by simulation.
    pub fn on_setup_progress(mut self, handler: impl Fn(f64) + Send + Sync + 'static) -> Self {
        self.settings.threshold.on_progress = Arc::new(handler);
        self
    }

    /// Checks the options so far, and reads the model's files now and not with the stream.
    ///
    /// # Errors
    ///
    /// If an option is impossible, or a file is unreadable or faulty.
    pub fn read_model(mut self) -> Result<Self> {
        self.settings.check()?;
        let blueprint = self
            .model
            .read(&mut handler(&mut self.on_warning, &mut self.kept))?;
        self.model = Stage::Read(blueprint.into());
        Ok(self)
    }

    /// Opens a stream, and makes the watch for it.
    ///
    /// # Errors
    ///
    /// If an option is impossible, a file is unreadable or faulty, or the stream, the baseline, the
    /// checkpoint or the detector does not fit the model.
    pub fn open(self, readings: impl Into<Readings>) -> Result<Run> {
        let (watch, feed) = self.start(|_| readings.into())?;
        Ok(Run::new(watch, feed))
    }

    /// Makes a watch for [`Watch::push`], whose rows hold [`Blueprint::columns`]: the model's
    /// meters in its order, without the constant ones.
    ///
    /// # Errors
    ///
    /// Those of [`Builder::open`].
    pub fn build(self) -> Result<Watch> {
        let (watch, _) = self.start(|blueprint| {
            blueprint.settle_without_header();
            let columns = blueprint.columns().map(String::from).collect();
            Readings::source(Pushed { columns })
        })?;
        Ok(watch)
    }

    /// Makes a watch for [`Watch::push`], whose rows hold these columns. They are matched as a
    /// table's header is, so they may be in any order, and may include statuses.
    ///
    /// # Errors
    ///
    /// Those of [`Builder::open`].
    pub fn build_for(self, columns: &[impl AsRef<str>]) -> Result<Watch> {
        let columns = columns.iter().map(|name| name.as_ref().into()).collect();
        let (watch, _) = self
            .open(Readings::source(Pushed { columns }))?
            .into_parts();
        Ok(watch)
    }

    fn start(mut self, readings: impl FnOnce(&mut Blueprint) -> Readings) -> Result<(Watch, Feed)> {
        self.settings.check()?;
        let mut warn = handler(&mut self.on_warning, &mut self.kept);
        let mut blueprint = self.model.read(&mut warn)?;
        let readings = readings(&mut blueprint);
        let (mut watch, feed) = self.settings.start(blueprint, readings, &mut warn)?;
        drop(warn);
        watch.outputs.splice(..0, self.kept);
        Ok((watch, feed))
    }
}

fn handler(own: &mut Option<OnWarning>, kept: &mut Vec<Output>) -> impl FnMut(Warning) {
    spelling(move |warning| match own {
        Some(handler) => handler(warning),
        None => kept.push(Output::Warning(warning)),
    })
}

/// The header of rows that the caller will push.
struct Pushed {
    columns: Vec<String>,
}

impl Source for Pushed {
    fn name(&self) -> &str {
        "the readings"
    }

    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&mut self, _: &mut Frames, _: usize) -> Result<()> {
        Ok(())
    }
}
