//! From one layout of a feed to the next, for the frames that were on their way when its model changed.

use std::collections::HashMap;

use meterwatch_frame::{Batch, Control, Role};

use super::Layout;

/// The columns that a reading is made of, each with whether it is taken away.
type Source = Vec<(usize, bool)>;

impl Layout {
    /// Each meter's, if the feed brings it.
    fn sources(&self) -> Vec<Option<Source>> {
        let mut columns = vec![None; self.binding.width];
        for (column, role) in self.binding.roles.iter().enumerate() {
            if let Role::Reading(slot) = *role {
                columns[slot] = Some(column);
            }
        }
        let mut sources: Vec<Option<Source>> = columns[..self.meters]
            .iter()
            .map(|column| Some(vec![((*column)?, false)]))
            .collect();
        for sum in &self.sums {
            sources[sum.meter] = sum
                .terms
                .iter()
                .map(|&(slot, sign)| Some((columns[slot]?, sign < 0.0)))
                .collect();
        }
        sources
    }

    /// What each meter's cells are multiplied by.
    fn factors(&self) -> Vec<f64> {
        let mut factors = vec![1.0; self.binding.width];
        for &(slot, factor) in self.conversions.iter().chain(&self.scales) {
            factors[slot] *= factor;
        }
        factors
    }

    /// Turns a batch that an `earlier` layout of the same feed has converted into one of this layout. A column that
    /// was not read then is missing.
    pub fn take_over(&self, earlier: &Self, batch: &mut Batch, readings: &mut Vec<f64>) {
        let had: HashMap<Source, usize> = earlier
            .sources()
            .into_iter()
            .zip(0..)
            .filter_map(|(source, meter)| Some((source?, meter)))
            .collect();
        let (factors, earlier_factors) = (self.factors(), earlier.factors());
        let origin = |(meter, source): (usize, Option<Source>)| {
            let before = *had.get(&source?)?;
            Some((before, factors[meter] / earlier_factors[before]))
        };
        let origins: Vec<Option<(usize, f64)>> =
            self.sources().into_iter().enumerate().map(origin).collect();
        let mut converted = Vec::new();
        for frame in readings.chunks(earlier.meters.max(1)) {
            let start = converted.len();
            converted.extend(
                origins
                    .iter()
                    .map(|origin| origin.map_or(f64::NAN, |(meter, factor)| frame[meter] * factor)),
            );
            for &(meter, value) in &self.constants {
                converted[start + meter] = value;
            }
        }
        *readings = converted;

        let role_now = |role: Role| {
            let column = earlier
                .binding
                .roles
                .iter()
                .position(|&other| other == role)?;
            self.binding.roles.get(column).copied()
        };
        batch.rebind(self.binding.clone(), |control| match control {
            Control::Status { switch, code } => match role_now(Role::Status(switch)) {
                Some(Role::Status(switch)) => Some(Control::Status { switch, code }),
                Some(_) => None,
                // It came late, under its standard name.
                None => Some(Control::Status {
                    switch: self
                        .controls
                        .find_status(&earlier.controls.status_name(switch))?,
                    code,
                }),
            },
            Control::Setting { setting, value } => match role_now(Role::Setting(setting))? {
                Role::Setting(setting) => Some(Control::Setting { setting, value }),
                _ => None,
            },
        });
    }
}
