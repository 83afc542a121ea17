//! From a scenario to a stream of readings.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use meterwatch_detector::passage::stream_generator;
use meterwatch_eval::{Simulation, Simulator};
use meterwatch_pipeline::{Blueprint, Physics, Warning};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::Experiment;
use crate::{ModelChoice, OutputKind, check_outputs};

/// The first frame's time: midnight on 1 January 2026.
const START_SECONDS: f64 = 1_767_225_600.0;
/// A quarter of an hour, so that the usual day of 96 frames is one.
const INTERVAL_SECONDS: f64 = 900.0;

/// The options of `meterwatch simulate`, with the same defaults. They take the place of the
/// scenario's, but attacks are added to its own.
#[derive(Debug, Clone)]
pub struct StreamOptions {
    /// The number of frames.
    pub frames: Option<u64>,
    /// Whether to add no noise, and so need no sigma.
    pub noise_free: bool,
    /// Everything random follows from this.
    pub seed: Option<u64>,
    /// How the true state moves, as `KIND KEY=VALUE ...`.
    pub state: Option<String>,
    /// The flaws of the readings, as `KEY=VALUE ...`.
    pub flaws: Option<String>,
    /// Attacks, each as `KIND KEY=VALUE ...`.
    pub attacks: Vec<String>,
    /// The share of readings to leave out at random.
    pub missing: f64,
    /// The seconds between frames.
    pub interval: f64,
    /// Whether each frame is to come with its false data.
    pub wants_truth: bool,
}

impl Default for StreamOptions {
    fn default() -> Self {
        Self {
            frames: None,
            noise_free: false,
            seed: None,
            state: None,
            flaws: None,
            attacks: Vec::new(),
            missing: 0.0,
            interval: INTERVAL_SECONDS,
            wants_truth: false,
        }
    }
}

/// Frames that are made as they are asked for.
pub struct SimulatedStream {
    blueprint: Blueprint,
    simulator: Simulator,
    frames: u64,
    frames_made: u64,
    interval: f64,
    missing: f64,
    gaps: Pcg64Mcg,
    readings: Vec<f64>,
    /// The simulator takes an empty list to mean that the truth is not wanted.
    truth: Vec<f64>,
}

/// One of them, in the columns and units that `monitor` would read it in.
pub struct SimulatedFrame<'a> {
    stream: &'a SimulatedStream,
    /// Its time, since 1970.
    pub seconds: f64,
}

impl Experiment {
    /// Checks a simulation's outputs as [`check_outputs`] does, against its model and its own file.
    ///
    /// # Errors
    ///
    /// For the first output that cannot be written, or would replace a file.
    pub fn check_outputs(
        &self,
        given: &ModelChoice,
        outputs: [Option<&Path>; 2],
        is_forced: bool,
    ) -> Result<()> {
        let model = self.folder.model(&self.scenario, given);
        let outputs = outputs.map(|path| (path, OutputKind::Readings));
        check_outputs(
            &outputs,
            model.files().chain(self.path.as_deref()),
            is_forced,
        )
    }

    /// Its readings, with all of its attacks. What is `given` of the model takes the place of the
    /// scenario's.
    ///
    /// # Errors
    ///
    /// If an option is impossible, a file is unreadable or faulty, or an attack does not fit the
    /// model.
    pub fn stream(
        mut self,
        given: &ModelChoice,
        options: &StreamOptions,
        warn: &mut dyn FnMut(Warning),
    ) -> Result<SimulatedStream> {
        self.apply(options)?;
        let frames = options.frames.or(self.scenario.frames);
        let frames = frames.context("give --frames, or `frames` in the scenario")?;
        let mut model = self.folder.model(&self.scenario, given);
        // Readings need no estimate, and P meters alone could not support an AC one.
        if model.case.is_some() && model.physics == Some(Physics::Ac) {
            model.physics = None;
            self.scenario.prefer_ac_readings();
        }
        let mut blueprint = Blueprint::read(model.to_model(), warn)?;
        if options.noise_free {
            blueprint = blueprint.assuming_unit_sigma();
        }
        let system = blueprint.assemble(warn)?.system;
        let name = self.name().unwrap_or(blueprint.name().into());
        let folder = self.folder.with_decimal(given.decimal);
        let mut simulation = Simulation::new(&self.scenario, &system, &folder).context(name)?;
        folder.warn(warn);
        if options.noise_free {
            simulation = simulation.noise_free();
        }
        let meters = system.model().meters();
        Ok(SimulatedStream {
            blueprint,
            simulator: simulation.stream(),
            frames,
            frames_made: 0,
            interval: options.interval,
            missing: options.missing,
            gaps: stream_generator(self.scenario.seed, &[]),
            readings: vec![0.0; meters],
            truth: vec![0.0; if options.wants_truth { meters } else { 0 }],
        })
    }

    fn apply(&mut self, options: &StreamOptions) -> Result<()> {
        let missing = options.missing;
        ensure!(
            (0.0..=1.0).contains(&missing),
            "--missing is {missing}; it must be from 0 to 1"
        );
        let scenario = &mut self.scenario;
        scenario.seed = options.seed.unwrap_or(scenario.seed);
        if let Some(words) = &options.state {
            scenario.set_state("--state", words)?;
        }
        if let Some(words) = &options.flaws {
            scenario.set_flaws("--flaws", words)?;
        }
        for words in &options.attacks {
            scenario.add_attack("--attack", words)?;
        }
        Ok(())
    }
}

impl SimulatedStream {
    /// The number of frames in all.
    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// The names of a frame's columns.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.blueprint.columns()
    }

    /// The unit of what each column measures, before its scale.
    pub fn units(&self) -> impl Iterator<Item = &'static str> {
        self.blueprint.column_units()
    }

    /// There is none after the last.
    ///
    /// # Errors
    ///
    /// If a power flow fails.
    pub fn next_frame(&mut self) -> Result<Option<SimulatedFrame<'_>>> {
        if self.frames_made == self.frames {
            return Ok(None);
        }
        let seconds = START_SECONDS + self.frames_made as f64 * self.interval;
        self.frames_made += 1;
        self.simulator
            .next_frame(&mut self.readings, &mut self.truth)
            .with_context(|| format!("frame {}", self.frames_made))?;
        if self.missing > 0.0 {
            for reading in &mut self.readings {
                if self.gaps.random_bool(self.missing) {
                    *reading = f64::NAN;
                }
            }
        }
        Ok(Some(SimulatedFrame {
            stream: self,
            seconds,
        }))
    }
}

impl SimulatedFrame<'_> {
    /// One for each column, with NaN for a gap.
    pub fn readings(&self) -> impl Iterator<Item = f64> {
        self.stream.blueprint.row(&self.stream.readings)
    }

    /// The false data in each column, if [`StreamOptions::wants_truth`] was set.
    pub fn truth(&self) -> Option<impl Iterator<Item = f64>> {
        let truth = &self.stream.truth;
        (!truth.is_empty()).then(|| self.stream.blueprint.row(truth))
    }
}
