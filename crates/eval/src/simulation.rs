//! Streams of frames: a trajectory, noise with its flaws, and attacks.

use std::sync::Arc;

use meterwatch_attack::{Attack, Attacker};
use meterwatch_detector::passage::stream_generator;
use meterwatch_metering::System;
use meterwatch_model::ModelError;
use rand_pcg::Pcg64Mcg;

use crate::angles::Angles;
use crate::attacks::Planner;
use crate::flaws::{Flaws, Meters};
use crate::trajectory::Trajectory;
use crate::{EvalError, Files, Scenario};

/// What a generator is for. Each has its own, so that changing one part of a scenario leaves the others' draws alone.
#[derive(Clone, Copy)]
enum Draws {
    Plans,
    State,
    Noise,
    Attack,
    Flaws,
    Drift,
    Seasons,
}

/// A scenario's trajectory and attacks on one system, ready to run.
#[derive(Debug, Clone)]
pub struct Simulation {
    seed: u64,
    trajectory: Trajectory,
    angles: Angles,
    sigma: Arc<[f64]>,
    flaws: Arc<Flaws>,
    pub(crate) attacks: Vec<(String, Attack)>,
}

impl Simulation {
    /// Checks the scenario's `[state]`, `[flaws]` and `[[attack]]` tables against the system.
    pub fn new(scenario: &Scenario, system: &System, files: &dyn Files) -> Result<Self, EvalError> {
        let (planner, seed) = (Planner::new(system, files), scenario.seed);
        let plan = |(table, number)| {
            planner.plan(
                table,
                &mut stream_generator(seed, &[Draws::Plans as u64, number]),
            )
        };
        let mut random = stream_generator(seed, &[Draws::Flaws as u64]);
        let flaws = Flaws::new(
            &scenario.flaws,
            system,
            &mut random,
            &mut stream_generator(seed, &[Draws::Drift as u64]),
        )?;
        let as_built = flaws.as_built(system, &mut random)?;
        let seasons = flaws.seasons(
            &as_built,
            &mut stream_generator(seed, &[Draws::Seasons as u64]),
        );
        Ok(Self {
            seed,
            flaws: Arc::new(flaws),
            attacks: scenario
                .attacks
                .iter()
                .zip(0..)
                .map(plan)
                .collect::<Result<_, _>>()?,
            trajectory: Trajectory::new(&scenario.state, &as_built, seasons, files)?,
            angles: Angles::new(&scenario.state, system)?,
            sigma: system.model().sigma().into(),
        })
    }

    /// The same with no noise in the readings. Wrong gains and lines, the seasons and drift stay.
    pub fn noise_free(self) -> Self {
        Self {
            sigma: Arc::new([]),
            ..self
        }
    }

    /// A stream under all of the attacks.
    pub fn stream(&self) -> Simulator {
        self.start(0, self.attacks.iter().map(|attack| &attack.1))
    }

    /// A clean stream that shares no noise with [`Simulation::stream`] or with any run of a study.
    pub fn history(&self) -> Simulator {
        self.start(u64::MAX, [])
    }

    pub(crate) fn start<'a>(
        &self,
        run: u64,
        attacks: impl IntoIterator<Item = &'a Attack>,
    ) -> Simulator {
        let generator =
            |draws: Draws, number: u64| stream_generator(self.seed, &[draws as u64, run, number]);
        Simulator {
            trajectory: self.trajectory.clone(),
            angles: self.angles.clone(),
            meters: Meters::new(self.flaws.clone(), self.sigma.clone()),
            attackers: attacks
                .into_iter()
                .zip(0..)
                .map(|(attack, n)| attack.start(generator(Draws::Attack, n)))
                .collect(),
            state_random: generator(Draws::State, 0),
            noise_random: generator(Draws::Noise, 0),
        }
    }
}

/// One stream.
#[derive(Debug, Clone)]
pub struct Simulator {
    pub(crate) trajectory: Trajectory,
    angles: Angles,
    meters: Meters,
    attackers: Vec<Attacker>,
    state_random: Pcg64Mcg,
    noise_random: Pcg64Mcg,
}

impl Simulator {
    /// Writes the next frame's readings, and the false data in them unless `truth` is empty.
    ///
    /// # Errors
    ///
    /// If a list has not one place per meter, or the power flow fails.
    pub fn next_frame(&mut self, readings: &mut [f64], truth: &mut [f64]) -> Result<(), EvalError> {
        let meters = self.trajectory.meters();
        ModelError::check_length("places for readings", meters, readings.len())?;
        if !truth.is_empty() {
            ModelError::check_length("places for the truth", meters, truth.len())?;
        }
        let elapsed = self.trajectory.frames();
        self.trajectory.advance(&mut self.state_random, readings)?;
        self.angles.turn(readings, elapsed);
        self.meters.read(readings, elapsed, &mut self.noise_random);
        truth
            .iter_mut()
            .zip(&*readings)
            .for_each(|(slot, honest)| *slot = *honest);
        self.attackers
            .iter_mut()
            .for_each(|attacker| attacker.tamper(readings));
        truth
            .iter_mut()
            .zip(&*readings)
            .for_each(|(slot, reading)| *slot = reading - *slot);
        self.angles.wrap(readings);
        if !truth.is_empty() {
            self.angles.wrap(truth);
        }
        Ok(())
    }
}
