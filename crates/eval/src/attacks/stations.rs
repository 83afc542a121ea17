//! An attack on all the meters of one RTU or substation.

use meterwatch_attack::{Attack, AttackError};
use meterwatch_grid::Kind;

use super::Plan;
use super::keys::Symptom;
use crate::EvalError;
use crate::values::{Frames, Number, Word};

impl Plan<'_> {
    pub(super) fn station(
        &self,
        name: Word,
        symptom: Symptom,
        lag: Option<Frames>,
        factor: Option<Number>,
    ) -> Result<Result<Attack, AttackError>, EvalError> {
        let stations = self.system.stations();
        let names: Vec<String> = stations.keys().cloned().collect();
        let place = self.find("station", "station", [name.0], &names)?[0];
        let mut meters = stations[&names[place]].clone();
        Ok(match (symptom, lag, factor) {
            (Symptom::Frozen, None, None) => Ok(Attack::frozen(meters)),
            (Symptom::Zero, None, None) => Attack::scaled(meters, 0.0),
            (Symptom::Late, Some(lag), None) => Attack::replay(meters, lag.0),
            (Symptom::Scaled, None, Some(factor)) => {
                // As a wrong ratio of its current transformers would.
                if let Some(metering) = self.system.metering() {
                    meters.retain(|&at| {
                        !matches!(metering.meters[at].kind(), Kind::Voltage | Kind::Angle)
                    });
                }
                Attack::scaled(meters, factor.0)
            }
            _ => {
                let cause =
                    "`late` takes a lag, `scaled` a factor, and `frozen` and `zero` neither";
                return Err(self.table.fault("symptom", cause));
            }
        })
    }
}
