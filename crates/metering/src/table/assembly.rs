//! From the table to a system.

use std::sync::Arc;

use meterwatch_grid::GridError;
use meterwatch_model::{LinearModel, ModelError, SparseMatrix};
use meterwatch_words::listed;

use super::MeterTable;
use crate::meter::{Measures, Meter};
use crate::network::Network;
use crate::physics::{Metering, Physics};
use crate::system::System;

/// Why a table gives no system.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    /// The meters with these tags have no sigma.
    #[error("there is no sigma for {}", listed(.0, 3))]
    NoSigma(Vec<String>),
    /// AC physics was chosen, for meters that cannot serve it.
    #[error("P meters alone cannot fix the voltages of the AC model")]
    OnlyActivePower,
    /// No model can be made.
    #[error(transparent)]
    Model(#[from] GridError),
}

impl MeterTable {
    /// The meters with their physics, and with these sigmas.
    ///
    /// # Errors
    ///
    /// If the physics cannot serve the meters, or there is not one valid sigma for each.
    pub fn system(&self, sigma: Vec<f64>) -> Result<System, TableError> {
        let tags: Arc<[String]> = self.meters.iter().map(|meter| meter.tag.clone()).collect();
        let Network::Grid(case) = &self.network else {
            let model = self.linear_model(sigma, tags).map_err(GridError::from)?;
            return Ok(System::matrix(model).with_stations(self.stations()));
        };
        if self.physics() == Physics::Ac && !self.needs_ac() {
            return Err(TableError::OnlyActivePower);
        }
        let metering = Metering {
            case: case.clone(),
            meters: self.meters.iter().filter_map(Meter::quantity).collect(),
            physics: self.physics(),
            names: Some(tags),
        };
        Ok(System::grid(metering, sigma)?.with_stations(self.stations()))
    }

    /// With no matrix, the model has no states.
    fn linear_model(
        &self,
        sigma: Vec<f64>,
        tags: Arc<[String]>,
    ) -> Result<LinearModel, ModelError> {
        let matrix = match &self.network {
            Network::Matrix(matrix) => matrix.clone(),
            _ => Arc::default(),
        };
        let mut rows = SparseMatrix::new(matrix.states.len());
        for meter in &self.meters {
            match meter.measures {
                Measures::Row(row) => rows.push_row(&mut matrix.rows[row].clone())?,
                _ => rows.push_row(&mut [])?,
            }
        }
        LinearModel::new(rows, sigma)?
            .with_meter_names(tags)?
            .with_state_names(matrix.states.clone())
    }
}
