//! A set of meters with its physics: a plain matrix, or a grid under the DC or the AC model.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use meterwatch_ac::AcEstimator;
use meterwatch_grid::{Case, Controls, GridError, dc_model};
use meterwatch_model::{Estimator, LinearEstimator, LinearModel, ModelError};

use crate::directory::Directory;
use crate::physics::{Metering, Physics};
use crate::topology::Branches;

/// Makes an estimator that follows some controls.
type MakeEstimator = Arc<dyn Fn(Controls) -> Result<Box<dyn Estimator>, ModelError> + Send + Sync>;

/// Meters with their physics. Monitoring, simulating and auditing all start from one, and need not know
/// which kind it is. Cloning is cheap.
#[derive(Clone)]
pub struct System {
    model: LinearModel,
    metering: Option<Arc<Metering>>,
    stations: Arc<BTreeMap<String, Vec<usize>>>,
    /// Made when a meter's station or range is first asked for, which a quiet run never does.
    directory: Arc<OnceLock<Directory>>,
    /// Factored once, and cloned for each user.
    ac: Option<Arc<Mutex<AcEstimator>>>,

    /// It takes the place of all the ways above to an estimator.
    make_estimator: Option<MakeEstimator>,
}

impl System {
    /// Any linear model.
    pub fn matrix(model: LinearModel) -> Self {
        Self {
            model,
            metering: None,
            stations: Arc::default(),
            directory: Arc::default(),
            ac: None,

            make_estimator: None,
        }
    }

    /// Meters on a grid, with a sigma each.
    ///
    /// # Errors
    ///
    /// If a meter is not on the grid or the physics lacks it, or there is not one valid sigma and one name per meter.
    pub fn grid(metering: Metering, sigma: Vec<f64>) -> Result<Self, GridError> {
        let Metering {
            case,
            meters,
            physics,
            names,
        } = &metering;
        case.check_meters(meters)?;
        let names = match names {
            Some(names) => names.clone(),
            None => meters.iter().map(|&meter| case.name(meter)).collect(),
        };
        let mut ac = None;
        let model = match physics {
            Physics::Dc => dc_model(case, meters, sigma)?.with_meter_names(names)?,
            Physics::Ac => {
                let estimator = AcEstimator::new(case, meters, sigma)?.with_meter_names(names)?;
                let model = estimator.whole().model().clone();
                ac = Some(Arc::new(Mutex::new(estimator)));
                model
            }
        };
        Ok(Self {
            model,
            metering: Some(Arc::new(metering)),
            stations: Arc::default(),
            directory: Arc::default(),
            ac,

            make_estimator: None,
        })
    }

    /// Makes its estimators come from `make`, whatever its physics. They must be for the same
    /// meters. [`System::model`] stays as it is.
    #[must_use]
    pub fn estimated_by(
        self,
        make: impl Fn(Controls) -> Result<Box<dyn Estimator>, ModelError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            make_estimator: Some(Arc::new(make)),
            ..self
        }
    }

    /// Gives each station's name, with the indices of the meters whose readings it sends.
    #[must_use]
    pub fn with_stations(self, stations: BTreeMap<String, Vec<usize>>) -> Self {
        Self {
            stations: stations.into(),
            directory: Arc::default(),
            ..self
        }
    }

    /// Those. A [table](crate::MeterTable::system) gives its system the stations of its meters.
    pub fn stations(&self) -> &BTreeMap<String, Vec<usize>> {
        &self.stations
    }

    /// The name of a meter's station. On a grid, a meter that no station sends has that of its bus.
    pub fn station(&self, meter: usize) -> Option<String> {
        self.directory()
            .station(meter)
            .map(String::from)
            .or_else(|| {
                let metering = self.metering()?;
                Some(metering.case.bus_label(metering.meters.get(meter)?.bus()))
            })
    }

    /// The true values that a meter could have at all, with a wide margin. Nothing bounds those of a plain matrix.
    pub fn range(&self, meter: usize) -> RangeInclusive<f64> {
        self.directory().range(self.metering(), meter)
    }

    /// The index of the meter with this tag, in any letter case.
    pub fn find(&self, tag: &str) -> Option<usize> {
        self.directory().find(&self.model, tag)
    }

    fn directory(&self) -> &Directory {
        let make = || Directory::new(self.model.meters(), &self.stations, self.metering());
        self.directory.get_or_init(make)
    }

    /// The model; for AC physics, its linearisation at the case's voltages.
    pub fn model(&self) -> &LinearModel {
        &self.model
    }

    /// The grid and what is read on it, unless it is a plain matrix.
    pub fn metering(&self) -> Option<&Metering> {
        self.metering.as_deref()
    }

    /// The grid's branches as causes of false data, unless it is a plain matrix.
    pub fn branches(&self) -> Option<Branches> {
        self.metering.clone().map(Branches::new)
    }

    /// The same with the switches as they stand in another state of its case.
    pub fn branches_of(&self, case: Arc<Case>) -> Option<Branches> {
        let metering = Metering {
            case,
            ..self.metering()?.clone()
        };
        Some(Branches::new(metering.into()))
    }

    /// A meter's unit, or nothing for a plain matrix or a meter that it lacks.
    pub fn unit(&self, meter: usize) -> &'static str {
        self.metering()
            .and_then(|metering| metering.meters.get(meter))
            .map_or("", |quantity| quantity.unit())
    }

    /// A new estimator, for the network as the case has it.
    ///
    /// # Errors
    ///
    /// If the model cannot be factored.
    pub fn estimator(&self) -> Result<Box<dyn Estimator>, ModelError> {
        self.controlled_estimator(Controls::default())
    }

    /// A new estimator that follows these switches and settings. See [`Estimator::set_controls`].
    ///
    /// # Errors
    ///
    /// If the case lacks one of the controls, a plain matrix is given any, or the model cannot be factored.
    pub fn controlled_estimator(
        &self,
        controls: Controls,
    ) -> Result<Box<dyn Estimator>, ModelError> {
        match self.metering() {
            Some(metering) => metering.case.check_controls(&controls)?,
            None if controls == Controls::default() => {}
            None => {
                return Err(ModelError::Invalid(
                    "a plain matrix has no branches to switch".into(),
                ));
            }
        }
        if let Some(make) = &self.make_estimator {
            return make(controls);
        }
        if let Some(ac) = &self.ac {
            let estimator = ac.lock().unwrap_or_else(PoisonError::into_inner).clone();
            return Ok(Box::new(estimator.with_controls(controls)?));
        }
        let estimator = LinearEstimator::new(self.model.clone())?;
        let system = self.clone();
        Ok(Box::new(estimator.with_controls(
            move |closed, settings| system.controlled_model(&controls, closed, settings),
        )))
    }

    fn controlled_model(
        &self,
        controls: &Controls,
        closed: &[bool],
        settings: &[f64],
    ) -> Result<LinearModel, ModelError> {
        let Some(metering) = self.metering() else {
            ModelError::check_length("switches", 0, closed.len())?;
            ModelError::check_length("settings", 0, settings.len())?;
            return Ok(self.model.clone());
        };
        let case = metering.case.controlled(controls, closed, settings)?;
        let model = dc_model(&case, &metering.meters, self.model.sigma().to_vec());
        let model = model.map_err(|error| ModelError::Invalid(error.to_string()))?;
        model.with_meter_names_of(&self.model)
    }
}
