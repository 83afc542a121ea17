//! From a calibration to a system whose estimators have it.

use std::sync::Arc;

use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::{Direction, ModelError};

use crate::calibration::Calibration;
use crate::conditioner::NoiseModel;
use crate::dc::DcEstimator;
use crate::estimator::{Fitted, Stages};
use crate::follower::Follower;
use crate::readout::Readout;

impl Calibration {
    /// The same system, whose estimators make these corrections and learn nothing, and condition their
    /// residuals if there is `noise`.
    pub(crate) fn attach(
        &self,
        plain: System,
        noise: Option<NoiseModel>,
    ) -> Result<System, ModelError> {
        self.attach_with(plain, noise, None)
    }

    /// The same, where a follower may go on learning.
    pub(crate) fn attach_with(
        &self,
        plain: System,
        noise: Option<NoiseModel>,
        follower: Option<Follower>,
    ) -> Result<System, ModelError> {
        ModelError::check_length("meters", self.gain.len(), plain.model().meters())?;
        let mut readout = None;
        let inner = match plain.metering().cloned() {
            Some(metering) if metering.physics == Physics::Ac => {
                readout = Some(self.readout());
                self.calibrated_grid(&metering)?
            }
            Some(metering) => {
                let calibration = self.clone();
                plain.clone().estimated_by(move |controls| {
                    Ok(Box::new(DcEstimator::new(
                        &metering,
                        calibration.clone(),
                        controls,
                    )?))
                })
            }
            None => System::matrix(self.apply(plain.model().clone())?),
        };
        if follower.as_ref().is_some_and(Follower::has_novices) {
            readout.get_or_insert_with(|| Readout::plain(self.gain.len()));
        }
        let stages = Stages {
            readout: readout.map(Arc::new),
            follower,
            reaches: self.reaches.as_slice().into(),
            noise: noise.map(Arc::new),
        };
        Ok(plain.estimated_by(move |controls| {
            Ok(Box::new(Fitted::new(
                inner.controlled_estimator(controls)?,
                stages.clone(),
            )?))
        }))
    }

    fn readout(&self) -> Readout {
        let mut directions = Vec::new();
        for direction in &self.directions {
            let entries = direction.iter().zip(&self.gain);
            let entries = entries.map(|(entry, gain)| entry / gain).enumerate();
            directions.push(Direction::new(entries.filter(|entry| entry.1 != 0.0)));
        }
        Readout {
            gain: self.gain.clone(),
            offset: self.offset.clone(),
            directions,
        }
    }

    /// The grid as it really is, for readings that have been divided by their gains.
    fn calibrated_grid(&self, metering: &Metering) -> Result<System, ModelError> {
        let mut calibrated = metering.clone();
        calibrated.case = Arc::new(metering.case.scaled(&self.factors));
        let sigmas = self.sigma.iter().zip(&self.gain);
        let sigma = sigmas.map(|(sigma, gain)| sigma / gain).collect();
        System::grid(calibrated, sigma).map_err(|error| ModelError::Invalid(error.to_string()))
    }
}
