//! The estimator of a system that has a baseline.

use std::sync::Arc;

use meterwatch_model::{
    Direction, Estimate, Estimator, ModelError, Projector, Readings, Saved, Spikes, Update,
};

use crate::conditioner::{Conditioner, NoiseModel, fingerprint};
use crate::extrapolation::{Allowance, Reach};
use crate::follower::Follower;
use crate::readout::Readout;

/// What a frame goes through around its estimate, in order.
#[derive(Clone)]
pub(crate) struct Stages {
    pub(crate) readout: Option<Arc<Readout>>,
    pub(crate) follower: Option<Follower>,
    pub(crate) reaches: Arc<[Reach]>,
    pub(crate) noise: Option<Arc<NoiseModel>>,
}

pub(crate) struct Fitted {
    inner: Box<dyn Estimator>,
    /// As the baseline has it, and with what has been learned of new meters.
    first_readout: Option<Arc<Readout>>,
    readout: Option<Arc<Readout>>,
    follower: Option<Follower>,
    allowance: Option<Allowance>,
    conditioner: Option<Conditioner>,
    /// Buffers that are kept between frames.
    corrected: Vec<f64>,
    directions: Vec<Direction>,
}

impl Fitted {
    pub(crate) fn new(inner: Box<dyn Estimator>, stages: Stages) -> Result<Self, ModelError> {
        let is_linear = inner.is_linear();
        let mut fitted = Self {
            inner,
            first_readout: stages.readout.clone(),
            readout: stages.readout,
            follower: stages.follower,
            allowance: (!stages.reaches.is_empty()).then(|| Allowance::new(stages.reaches)),
            conditioner: stages.noise.map(|noise| Conditioner::new(noise, is_linear)),
            corrected: Vec::new(),
            directions: Vec::new(),
        };
        fitted.set_directions(&[])?;
        Ok(fitted)
    }

    /// Puts to use what the frames so far have taught.
    fn catch_up(&mut self) -> Result<(), ModelError> {
        let Some(follower) = &mut self.follower else {
            return Ok(());
        };
        if follower.has_novices()
            && let (Some(first), Some(readout)) = (&self.first_readout, &mut self.readout)
        {
            follower.calibrate(first, Arc::make_mut(readout), self.allowance.as_mut());
        }
        follower
            .take_move()
            .map_or(Ok(()), |logarithms| self.inner.set_parameters(&logarithms))
    }
}

impl Estimator for Fitted {
    fn estimate<'a>(
        &'a mut self,
        readings: Readings<'a>,
        set_aside: &[usize],
    ) -> Result<Estimate<'a>, ModelError> {
        self.catch_up()?;
        let mut corrected = readings;
        if let Some(readout) = &self.readout {
            readout.correct(readings.values(), &mut self.corrected)?;
            corrected = self.corrected.as_slice().into();
        }
        let mut estimate = self.inner.estimate(corrected, set_aside)?;
        if let Some(readout) = &self.readout {
            estimate = estimate.calibrated(&readout.gain, &readout.offset);
        }
        let readings = readings.values();
        let fingerprint = fingerprint(readings);
        let (mut residual, will_leap) = match &mut self.follower {
            Some(follower) => follower.learn(readings, fingerprint, estimate),
            None => (estimate.residual, false),
        };
        if let Some(allowance) = &mut self.allowance {
            residual = allowance.ease(readings, residual);
        }
        if let Some(conditioner) = &mut self.conditioner {
            residual = conditioner.condition(fingerprint, residual, !will_leap);
        }
        Ok(estimate.with_residual(residual))
    }

    fn whole(&self) -> &Arc<Projector> {
        self.inner.whole()
    }

    fn fork(&self) -> Box<dyn Estimator> {
        Box::new(Self {
            inner: self.inner.fork(),
            first_readout: self.first_readout.clone(),
            readout: self.readout.clone(),
            follower: self.follower.clone(),
            allowance: self.allowance.clone(),
            conditioner: self.conditioner.clone(),
            corrected: Vec::new(),
            directions: Vec::new(),
        })
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }

    fn lookahead(&self) -> Option<&Arc<Projector>> {
        self.inner.lookahead().filter(|_| self.readout.is_none())
    }

    fn set_controls(&mut self, closed: &[bool], settings: &[f64]) -> Result<(), ModelError> {
        if let Some(conditioner) = &mut self.conditioner {
            conditioner.note_new_model();
        }
        if let Some(follower) = &mut self.follower {
            follower.note_controls(closed);
        }
        self.inner.set_controls(closed, settings)
    }

    fn set_directions(&mut self, directions: &[Direction]) -> Result<bool, ModelError> {
        // The caller finds its directions' sizes by their places, so ours come last.
        directions.clone_into(&mut self.directions);
        if let Some(readout) = &self.readout {
            self.directions.extend_from_slice(&readout.directions);
        }
        self.inner.set_directions(&self.directions)
    }

    fn set_parameters(&mut self, logarithms: &[f64]) -> Result<(), ModelError> {
        self.inner.set_parameters(logarithms)
    }

    fn note_break(&mut self) {
        if let Some(conditioner) = &mut self.conditioner {
            conditioner.note_break();
        }
    }

    fn spikes(&self) -> Option<Spikes<'_>> {
        self.conditioner.as_ref().map(Conditioner::spikes)
    }

    fn save(&self) -> Saved {
        let mut saved = self.inner.save();
        if let Some(follower) = &self.follower {
            follower.save(&mut saved);
        }
        if let Some(allowance) = &self.allowance {
            allowance.save(&mut saved);
        }
        if let Some(conditioner) = &self.conditioner {
            conditioner.save(&mut saved);
        }

        saved
    }

    fn restore(&mut self, saved: &Saved, update: &Update) -> Result<(), ModelError> {
        // All of these are about the errors that one baseline leaves.
        if !update.has_new_baseline {
            if let Some(follower) = &mut self.follower
                && let Some(logarithms) = follower.restore(saved, update)?
            {
                self.inner.set_parameters(&logarithms)?;
            }
            if let Some(allowance) = &mut self.allowance {
                allowance.restore(saved, &update.meters)?;
            }
            if let Some(conditioner) = &mut self.conditioner {
                conditioner.restore(saved, &update.meters)?;
            }
        }
        self.inner.restore(saved, update)
    }
}
