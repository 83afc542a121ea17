//! The scenario file: its settings, and the tables that wait for a system.

use meterwatch_detector::Recipe;
use meterwatch_metering::Physics;

use crate::EvalError;
use crate::section::Section;

/// The most frames that any setting may ask for.
pub(crate) const MOST_FRAMES: f64 = 1e12;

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
    pub(crate) top: Section,
    pub(crate) state: Section,
    pub(crate) flaws: Section,
    pub(crate) attacks: Vec<Section>,
    /// Those that a program has added to the file's, each with a table that has its label.
    pub(crate) added_detectors: Vec<(Section, Recipe)>,
}

pub(crate) fn physics(section: &Section) -> Result<Option<Physics>, EvalError> {
    Ok(section.choice("physics", &["dc", "ac"])?.map(|word| {
        if word == "ac" {
            Physics::Ac
        } else {
            Physics::Dc
        }
    }))
}

impl Scenario {
    /// Reads TOML. What depends on the model is checked when a simulation or a study is made.
    pub fn parse(text: &str) -> Result<Self, EvalError> {
        Self::of(Section::from_toml(text)?)
    }

    /// Reads the same keys from a JSON object, as a program would write them. Null is no value, and
    /// errors name a key's path in place of its line.
    ///
    /// # Errors
    ///
    /// If it is no object, or has an unknown key or an impossible value.
    pub fn parse_json(text: &str) -> Result<Self, EvalError> {
        Self::of(Section::from_json(text)?)
    }

    fn of(top: Section) -> Result<Self, EvalError> {
        top.allow(
            "a scenario",
            "title seed frames runs clean_runs periods thresholds cap clean_cap later_onset model state flaws \
             attack detector",
        )?;
        let model = top.table("model")?;
        model.allow(
            "[model]",
            "case matrix meters sigma sigma_v sigma_i sigma_a physics baseline fit_frames",
        )?;
        let file = |key| model.word(key).map(|name| name.map(str::to_string));
        for (one, other) in [("case", "matrix"), ("baseline", "fit_frames")] {
            if file(one)?.and(file(other)?).is_some() {
                return Err(model.fault(other, format!("give {one} or {other}, not both")));
            }
        }
        let runs = top.count("runs", 2.0..=1e6)?.unwrap_or(200);
        let mut periods = top
            .numbers("periods", 2.0..=1e9)?
            .unwrap_or(vec![100.0, 300.0, 1000.0]);
        periods.sort_by(f64::total_cmp);
        periods.dedup();
        Ok(Self {
            title: top
                .word("title")?
                .unwrap_or("Delay against false-alarm period")
                .into(),
            seed: top.count("seed", 0.0..=9e15)?.unwrap_or(1),
            model: ModelSpec {
                case: file("case")?,
                matrix: file("matrix")?,
                meters: file("meters")?,
                sigma: model.number("sigma", 1e-50..=1e50)?,
                sigma_v: model.number("sigma_v", 1e-50..=1e50)?,
                sigma_i: model.number("sigma_i", 1e-50..=1e50)?,
                sigma_a: model.number("sigma_a", 1e-50..=1e50)?,
                physics: physics(&model)?,
                baseline: file("baseline")?,
                fit_frames: model.count("fit_frames", 100.0..=1e6)?,
            },
            frames: top.count("frames", 1.0..=MOST_FRAMES)?,
            runs,
            clean_runs: top
                .count("clean_runs", 2.0..=1e5)?
                .unwrap_or(runs.min(100_000)),
            periods,
            tolerance: 0.0,
            lends_tolerance: false,
            cap: top.count("cap", 1.0..=MOST_FRAMES)?,
            clean_cap: top.count("clean_cap", 1.0..=MOST_FRAMES)?,
            promised: top.choice("thresholds", &["measured", "promised"])? == Some("promised"),
            later_onset: top.count("later_onset", 2.0..=MOST_FRAMES)?,
            state: top.table("state")?,
            flaws: top.table("flaws")?,
            attacks: top.tables("attack")?.to_vec(),
            added_detectors: Vec::new(),
            top,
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
        Section::from_words(place, words).map(|state| self.state = state)
    }

    /// Replaces the `[flaws]` table with `key=value ...`. Errors will name `place`.
    ///
    /// # Errors
    ///
    /// If a key is given twice.
    pub fn set_flaws(&mut self, place: &str, words: &str) -> Result<(), EvalError> {
        self.flaws = Section::from_words(place, words)?;
        Ok(())
    }

    /// Makes the readings follow the AC flow whatever the model's physics, unless the `[state]` table says otherwise.
    pub fn prefer_ac_readings(&mut self) {
        self.state.set_default("physics", "ac");
    }

    /// Adds an `[[attack]]` table from `KIND key=value ...`. Errors will name `place`.
    pub fn add_attack(&mut self, place: &str, words: &str) -> Result<(), EvalError> {
        Section::from_words(place, words).map(|attack| self.attacks.push(attack))
    }

    /// Adds a detector after those of the `[[detector]]` tables. It need not be a registered plugin.
    pub fn add_detector(&mut self, label: &str, recipe: Recipe) {
        let mut section = Section::empty(label);
        section.set_default("label", label);
        self.added_detectors.push((section, recipe));
    }

    /// An error at the line of the `[model]` table, for a fault that the caller found in it.
    pub fn model_fault(&self, cause: &str) -> EvalError {
        self.top.fault("model", cause)
    }
}
