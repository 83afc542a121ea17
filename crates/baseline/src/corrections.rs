//! All that a fit has learned, with an entry for each meter in the model's order.

use std::ops::RangeInclusive;

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::{Physics, System};
use meterwatch_model::{LinearModel, ModelError};
use meterwatch_stealth::Habits;
use serde::{Deserialize, Serialize};

use crate::calibration::Calibration;
use crate::conditioner::NoiseModel;
use crate::extrapolation::Reach;
use crate::follower::{Follower, Following};

/// A file with numbers beyond these is damaged. A fit keeps well within them.
const FACTORS: RangeInclusive<f64> = 0.01..=100.0;
const AUTOCORRELATIONS: RangeInclusive<f64> = 0.0..=0.999;
const SPIKE_FRAMES: RangeInclusive<usize> = 1..=100;

/// What clean history showed that a model misses.
#[derive(Debug, Clone, PartialEq)]
pub struct Corrections {
    /// Each meter's sigma: as it was given, or as one frame's noise was estimated.
    pub sigma: Vec<f64>,
    /// The rest of what is known of each.
    pub meters: Vec<MeterCorrection>,
    /// What is known of the grid, if there is one.
    pub grid: GridCorrections,
    /// The bias to put up with in each normalised residual.
    pub tolerance: f64,
    /// What held-out history showed. Without it, residuals are neither whitened nor held back.
    pub trial: Option<Trial>,
}

/// How a grid differs from its case. Each list is empty if nothing of it was learned.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct GridCorrections {
    /// The true value of each branch's [parameters](Parameter::OF_BRANCH) over the case's. Under DC a
    /// resistance stands for the losses, and a ratio for that of the voltages at the branch's ends.
    pub branches: Vec<[f64; 4]>,
    /// The same for each bus's shunt.
    pub shunts: Vec<f64>,
    /// Under DC, whether the history had losses.
    pub has_losses: bool,
    /// Under DC, each branch's flow at the end of the history, unless it was open.
    pub flows: Vec<Option<f64>>,
    /// How its injections move, by which a stealth attack is told.
    pub habits: Option<Habits>,
}

impl GridCorrections {
    /// Those of all a case's parameters, in their order.
    pub(crate) fn factors(&self, case: &Case) -> Result<Vec<f64>, ModelError> {
        let mut factors = vec![1.0; case.parameters().count()];
        let (of_branches, of_buses) = factors.split_at_mut(case.place_of(Parameter::Shunt(0)));
        for (what, all, known) in [
            (
                "branches' factors",
                of_branches,
                self.branches.as_flattened(),
            ),
            ("shunts", of_buses, &self.shunts),
        ] {
            if !known.is_empty() {
                ModelError::check_length(what, all.len(), known.len())?;
                all.copy_from_slice(known);
            }
        }
        Ok(factors)
    }

    pub(crate) fn set_factors(&mut self, case: &Case, factors: &[f64]) {
        let (of_branches, of_buses) = factors.split_at(case.place_of(Parameter::Shunt(0)));
        self.branches = of_branches.as_chunks().0.to_vec();
        self.shunts = of_buses.to_vec();
    }
}

/// How one meter errs. Users' baselines hold these fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MeterCorrection {
    /// What it reads at a true value of 0, in its unit.
    pub offset: f64,
    /// Its share in each pattern of wander, in its unit.
    pub directions: Vec<f64>,
    /// Its true gain over the stated one.
    pub gain: f64,
    /// That of its noise, from one frame to the next.
    #[serde(rename = "carry_over")]
    pub autocorrelation: f64,
    /// The sigma of its whitened noise, with room for its wander.
    pub working_sigma: f64,
    /// There is none with no model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reach: Option<Reach>,
    /// The gain and the offset that were last accepted, where later fits have refined them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchor: Option<[f64; 2]>,
}

/// What held-out history showed. Users' baselines hold these fields.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The frames that were checked with what the rest of the history taught.
    pub held_out_frames: u64,
    /// The alarms that they raised.
    pub held_out_alarms: u64,
    /// The most frames that a spike may last.
    pub longest_spike: usize,
    /// How thick spikes may come: on all meters together, and on one.
    pub spike_allowance: [f64; 2],
}

impl MeterCorrection {
    fn is_possible(&self, sigma: f64, first: &Self) -> bool {
        LinearModel::is_valid_sigma(sigma)
            && LinearModel::is_valid_sigma(self.working_sigma)
            && (sigma == 0.0) == (self.working_sigma == 0.0)
            && self.directions.len() == first.directions.len()
            && FACTORS.contains(&self.gain)
            && AUTOCORRELATIONS.contains(&self.autocorrelation)
            && self.reach.is_some() == first.reach.is_some()
            && self
                .reach
                .is_none_or(|reach| (0.0..=1.0).contains(&reach.doubt))
    }
}

impl Corrections {
    pub(crate) fn new(
        system: &System,
        sigma: Vec<f64>,
        calibration: &Calibration,
        noise: &NoiseModel,
        trial: Trial,
    ) -> Self {
        let of_meter = |meter: usize| MeterCorrection {
            offset: calibration.offset[meter],
            directions: calibration
                .directions
                .iter()
                .map(|all| all[meter])
                .collect(),
            gain: calibration.gain[meter],
            autocorrelation: noise.autocorrelation[meter],
            working_sigma: calibration.sigma[meter],
            reach: calibration.reaches.get(meter).copied(),
            anchor: None,
        };
        let mut grid = GridCorrections::default();
        if let Some(metering) = system.metering() {
            grid.set_factors(&metering.case, &calibration.factors);
            if metering.physics == Physics::Dc {
                grid = GridCorrections {
                    shunts: Vec::new(),
                    has_losses: calibration.has_losses,
                    flows: calibration.flows.clone(),
                    ..grid
                };
            }
        }
        Self {
            meters: (0..sigma.len()).map(of_meter).collect(),
            sigma,
            grid,
            tolerance: noise.tolerance,
            trial: Some(trial),
        }
    }

    /// Checks what was read from a file. `tag` gives a meter's.
    ///
    /// # Errors
    ///
    /// The first entry that no fit could have given.
    pub fn check(&self, tag: impl Fn(usize) -> String) -> Result<(), String> {
        let first = self.meters.first().ok_or("it has no meters")?;
        let mut meters = self.meters.iter().zip(&self.sigma);
        if let Some(meter) = meters.position(|(meter, &sigma)| !meter.is_possible(sigma, first)) {
            return Err(format!("the entry for {} is impossible", tag(meter)));
        }
        let is_possible =
            |factors: &[f64; 4]| factors.iter().all(|factor| FACTORS.contains(factor));
        if let Some(branch) = self.grid.branches.iter().position(|own| !is_possible(own)) {
            return Err(format!("impedance {} is impossible", branch + 1));
        }
        if let Some(bus) = self
            .grid
            .shunts
            .iter()
            .position(|factor| !FACTORS.contains(factor))
        {
            return Err(format!("shunt {} is impossible", bus + 1));
        }
        if self
            .trial
            .is_some_and(|trial| !SPIKE_FRAMES.contains(&trial.longest_spike))
        {
            return Err("its `longest_spike` is impossible".into());
        }
        if !self.grid.habits.as_ref().is_none_or(Habits::are_possible) {
            return Err("its `habits` are impossible".into());
        }
        if self.tolerance < 0.0 {
            return Err("its `tolerance` is negative".into());
        }
        Ok(())
    }

    /// Makes a system's estimators correct their readings and physics, condition their residuals, and go on
    /// learning.
    ///
    /// # Errors
    ///
    /// If it has another number of meters, buses or branches.
    pub fn attach(&self, system: System, following: Following) -> Result<System, ModelError> {
        let calibration = self.calibration(&system, &following)?;
        let noise = self.trial.map(|trial| NoiseModel {
            autocorrelation: self
                .meters
                .iter()
                .map(|meter| meter.autocorrelation)
                .collect(),
            longest_spike: trial.longest_spike,
            spike_allowance: trial.spike_allowance,
            tolerance: self.tolerance,
        });
        let follower = Follower::new(system.metering(), &following);
        calibration.attach_with(system, noise, Some(follower))
    }

    pub(crate) fn calibration(
        &self,
        system: &System,
        following: &Following,
    ) -> Result<Calibration, ModelError> {
        let blank = Calibration::blank(system);
        let factors = system
            .metering()
            .map(|metering| self.grid.factors(&metering.case))
            .transpose()?;
        let flows = if self.grid.flows.is_empty() {
            &blank.flows
        } else {
            &self.grid.flows
        };
        ModelError::check_length("flows", blank.flows.len(), flows.len())?;
        let each = |value: &dyn Fn(&MeterCorrection) -> f64| -> Vec<f64> {
            self.meters.iter().map(value).collect()
        };
        let directions = self
            .meters
            .first()
            .map_or(0, |meter| meter.directions.len());
        Ok(Calibration {
            gain: each(&|meter| meter.gain),
            offset: each(&|meter| meter.offset),
            directions: (0..directions)
                .map(|at| each(&|meter| meter.directions[at]))
                .collect(),
            sigma: each(&|meter| meter.working_sigma),
            factors: factors.unwrap_or_default(),
            has_losses: self.grid.has_losses,
            flows: flows.clone(),
            has_lost_branch: following.has_lost_branch,
            reaches: self.meters.iter().filter_map(|meter| meter.reach).collect(),
        })
    }
}
