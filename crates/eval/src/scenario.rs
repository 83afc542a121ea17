//! The scenario file: its settings, and the tables that wait for a system.

use meterwatch_detector::Recipe;
use meterwatch_metering::Physics;
use serde::Deserialize;

use crate::EvalError;
use crate::table::Table;
use crate::values::{
    Choice, CleanRuns, Frames, HistoryFrames, LaterFrame, List, Period, Positive, Runs, Seed, Word,
};

/// The `[model]` table. Its files are for the caller to read.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ModelSpec {
    /// A MATPOWER or PSS/E RAW case, or the name of a built-in one.
    pub case: Option<String>,
    /// A matrix file.
    pub matrix: Option<String>,
    /// A meter list.
    pub meters: Option<String>,
    /// The sigma of each meter that the list gives none.
    pub sigma: Option<f64>,
    /// The same for V meters.
    pub sigma_v: Option<f64>,
    /// The same for I meters.
    pub sigma_i: Option<f64>,
    /// The same for A and IA meters.
    pub sigma_a: Option<f64>,
    /// The physics that the detectors assume.
    pub physics: Option<Physics>,
    /// A baseline file.
    pub baseline: Option<String>,
    /// The length of a simulated clean history to fit a baseline to.
    pub fit_frames: Option<u64>,
}

/// An experiment, as its file describes it.
#[derive(Debug, Clone)]
pub struct Scenario {
    /// What it is about.
    pub title: String,
    /// Everything random follows from this.
    pub seed: u64,
    /// The model.
    pub model: ModelSpec,
    /// The length of a stream, for `simulate`.
    pub frames: Option<u64>,
    /// The number of attacked runs.
    pub runs: u64,
    /// The number of clean runs.
    pub clean_runs: u64,
    /// The false-alarm periods, in rising order.
    pub periods: Vec<f64>,
    /// The tolerance of each detector that honours one and is given none.
    pub tolerance: f64,
    /// Whether the other detectors get it too, as they do from a baseline that conditions residuals.
    pub lends_tolerance: bool,
    /// The most frames for which an attacked run is followed.
    pub cap: Option<u64>,
    /// The most frames for which a clean run is followed.
    pub clean_cap: Option<u64>,
    /// Whether thresholds come from each detector's formula, and not from measurement.
    pub(crate) promised: bool,
    pub(crate) later_onset: Option<u64>,
    model_table: Table,
    pub(crate) state: Table,
    pub(crate) flaws: Table,
    pub(crate) attacks: Vec<Table>,
    pub(crate) detectors: Vec<Table>,
    /// Those that a program has added to the file's, each with its label.
    pub(crate) added_detectors: Vec<(String, Recipe)>,
}

const TABLES: [&str; 5] = ["model", "state", "flaws", "attack", "detector"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TopKeys {
    title: Option<Word>,
    seed: Option<Seed>,
    frames: Option<Frames>,
    runs: Option<Runs>,
    clean_runs: Option<CleanRuns>,
    periods: Option<List<Period>>,
    thresholds: Option<Choice<Thresholds>>,
    cap: Option<Frames>,
    clean_cap: Option<Frames>,
    later_onset: Option<LaterFrame>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Thresholds {
    Measured,
    Promised,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelKeys {
    case: Option<Word>,
    matrix: Option<Word>,
    meters: Option<Word>,
    sigma: Option<Positive>,
    sigma_v: Option<Positive>,
    sigma_i: Option<Positive>,
    sigma_a: Option<Positive>,
    physics: Option<Choice<Physics>>,
    baseline: Option<Word>,
    fit_frames: Option<HistoryFrames>,
}

impl ModelSpec {
    fn read(table: &Table) -> Result<Self, EvalError> {
        let keys: ModelKeys = table.read(&[])?;
        if keys.case.is_some() && keys.matrix.is_some() {
            return Err(table.fault("matrix", "give case or matrix, not both"));
        }
        if keys.baseline.is_some() && keys.fit_frames.is_some() {
            return Err(table.fault("fit_frames", "give baseline or fit_frames, not both"));
        }
        Ok(Self {
            case: keys.case.map(|it| it.0),
            matrix: keys.matrix.map(|it| it.0),
            meters: keys.meters.map(|it| it.0),
            sigma: keys.sigma.map(|it| it.0),
            sigma_v: keys.sigma_v.map(|it| it.0),
            sigma_i: keys.sigma_i.map(|it| it.0),
            sigma_a: keys.sigma_a.map(|it| it.0),
            physics: keys.physics.map(|it| it.0),
            baseline: keys.baseline.map(|it| it.0),
            fit_frames: keys.fit_frames.map(|it| it.0),
        })
    }
}

impl Scenario {
    /// Reads TOML. What depends on the model is checked when a simulation or a study is made.
    pub fn parse(text: &str) -> Result<Self, EvalError> {
        Self::of(Table::from_toml(text)?)
    }

    /// Reads the same keys from a JSON object, as a program would write them. Null is no value, and
    /// errors name a key's path in place of its line.
    ///
    /// # Errors
    ///
    /// If it is no object, or has an unknown key or an impossible value.
    pub fn parse_json(text: &str) -> Result<Self, EvalError> {
        Self::of(Table::from_json(text)?)
    }

    fn of(mut top: Table) -> Result<Self, EvalError> {
        let keys: TopKeys = top.read(&TABLES)?;
        let model_table = top.take_table("model")?;
        let runs = keys.runs.map_or(200, |it| it.0);
        let mut periods = keys.periods.map_or(vec![100.0, 300.0, 1000.0], |list| {
            list.0.iter().map(|it| it.0).collect()
        });
        periods.sort_by(f64::total_cmp);
        periods.dedup();
        Ok(Self {
            title: keys
                .title
                .map_or("Delay against false-alarm period".into(), |it| it.0),
            seed: keys.seed.map_or(1, |it| it.0),
            model: ModelSpec::read(&model_table)?,
            frames: keys.frames.map(|it| it.0),
            runs,
            clean_runs: keys.clean_runs.map_or(runs.min(100_000), |it| it.0),
            periods,
            tolerance: 0.0,
            lends_tolerance: false,
            cap: keys.cap.map(|it| it.0),
            clean_cap: keys.clean_cap.map(|it| it.0),
            promised: matches!(keys.thresholds, Some(Choice(Thresholds::Promised))),
            later_onset: keys.later_onset.map(|it| it.0),
            model_table,
            state: top.take_table("state")?,
            flaws: top.take_table("flaws")?,
            attacks: top.take_tables("attack")?,
            detectors: top.take_tables("detector")?,
            added_detectors: Vec::new(),
        })
    }

    /// Checks the public fields that a study rests on, which a program may have changed since they were read.
    pub(crate) fn check(&self) -> Result<(), EvalError> {
        let are_periods_usable = !self.periods.is_empty()
            && self.periods.is_sorted()
            && self
                .periods
                .iter()
                .all(|&period| period >= 1.0 && period.is_finite());
        let cause = if !are_periods_usable {
            "the periods must be one or more numbers from 1 up, in rising order"
        } else if self.runs == 0 {
            "runs must be 1 or more"
        } else if self.clean_runs < 2 {
            "clean_runs must be 2 or more"
        } else if self.cap == Some(0) || self.clean_cap == Some(0) {
            "a cap must be 1 frame or more"
        } else {
            return Ok(());
        };
        Err(EvalError::Scenario(cause.into()))
    }

    /// Replaces the `[state]` table with `KIND key=value ...`. Errors will name `place`.
    pub fn set_state(&mut self, place: &str, words: &str) -> Result<(), EvalError> {
        Table::from_words(place, words).map(|state| self.state = state)
    }

    /// Replaces the `[flaws]` table with `key=value ...`. Errors will name `place`.
    ///
    /// # Errors
    ///
    /// If a key is given twice.
    pub fn set_flaws(&mut self, place: &str, words: &str) -> Result<(), EvalError> {
        self.flaws = Table::from_words(place, words)?;
        Ok(())
    }

    /// Makes the readings follow the AC flow whatever the model's physics, unless the `[state]` table says otherwise.
    pub fn prefer_ac_readings(&mut self) {
        self.state.set_default("physics", "ac");
    }

    /// Adds an `[[attack]]` table from `KIND key=value ...`. Errors will name `place`.
    pub fn add_attack(&mut self, place: &str, words: &str) -> Result<(), EvalError> {
        Table::from_words(place, words).map(|attack| self.attacks.push(attack))
    }

    /// Adds a detector after those of the `[[detector]]` tables. It need not be a registered plugin.
    pub fn add_detector(&mut self, label: &str, recipe: Recipe) {
        self.added_detectors.push((label.into(), recipe));
    }

    /// An error at the line of the `[model]` table, for a fault that the caller found in it.
    pub fn model_fault(&self, cause: &str) -> EvalError {
        self.model_table.fault("", cause)
    }
}
