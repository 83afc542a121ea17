//! A frame's best estimates, as a user wants them: readings in the stream's units, and a state by bus.

use std::sync::Arc;

use meterwatch_frame::Frame;
use meterwatch_grid::{BusKind, Case, Quantity, dc_angles};
use meterwatch_metering::{Network, Physics};
use meterwatch_model::ModelError;

use super::Watch;
use crate::error::{PipelineError, Result};
use crate::record::{EstimatedColumns, Estimates, Output};

/// The buses that a user knows, unlike the centre of a three-winding transformer.
fn buses(case: &Case) -> impl Iterator<Item = usize> {
    (0..case.buses().len()).filter(|&bus| !case.buses()[bus].is_centre)
}

impl Watch {
    /// Has each frame from now on bring an [`Output::Estimates`], or no longer. That takes several times as long as
    /// to check it.
    pub fn give_estimates(&mut self, gives: bool) {
        self.gives_estimates = gives;
    }

    /// Their names under the present model.
    pub fn estimated_columns(&self) -> &Arc<EstimatedColumns> {
        self.rig.estimated_columns.get_or_init(|| {
            let table = self.rig.blueprint.table();
            let state = match table.network() {
                Network::Grid(case) => {
                    let is_ac = table.physics() == Physics::Ac;
                    let of_bus = |bus| {
                        is_ac
                            .then_some(Quantity::Voltage { bus })
                            .into_iter()
                            .chain([Quantity::Angle { bus }])
                    };
                    buses(case)
                        .flat_map(of_bus)
                        .map(|quantity| case.name(quantity))
                        .collect()
                }
                Network::Matrix(matrix) => matrix.states.clone(),
                Network::None => Vec::new(),
            };
            let readings = self.rig.blueprint.columns().map(String::from).collect();
            EstimatedColumns { readings, state }.into()
        })
    }

    /// The grid with its breakers as they stand now, if there is one.
    pub fn present_case(&self) -> Option<&Arc<Case>> {
        Some(self.rig.grid.as_ref()?.case())
    }

    /// Comes after a frame's test.
    pub(super) fn estimate(&mut self, frame: Frame<'_>) -> Result<()> {
        let failure = |cause: ModelError| PipelineError::Frame {
            place: self.gate.log().whole_place(frame.line),
            cause: cause.into(),
        };
        let found = self
            .rig
            .monitor
            .estimates(frame.readings)
            .map_err(failure)?;
        let columns = self.estimated_columns().clone();
        let mut state = match &self.rig.grid {
            Some(grid) => by_bus(
                grid.wired_case(),
                self.rig.blueprint.table().physics(),
                &found.state,
            ),
            None => found.state,
        };
        state.truncate(columns.state.len());
        self.outputs.push(Output::Estimates(Estimates {
            frame: self.rig.monitor.frames(),
            time: frame.stamp().map(String::from),
            columns,
            readings: self.rig.blueprint.row(&found.readings).collect(),
            state,
        }));
        Ok(())
    }
}

fn by_bus(case: &Case, physics: Physics, state: &[f64]) -> Vec<f64> {
    if physics == Physics::Dc {
        let angles = dc_angles(case, state);
        return buses(case.source())
            .map(|bus| angles[bus].to_degrees())
            .collect();
    }
    let of_bus = |bus: usize| match case.buses()[bus].kind {
        BusKind::Isolated => [f64::NAN; 2],
        _ => {
            let scale = case.source().scale_of_name(Quantity::Voltage { bus });
            [
                state[case.buses().len() + bus] / scale,
                state[bus].to_degrees(),
            ]
        }
    };
    buses(case.source()).flat_map(of_bus).collect()
}
