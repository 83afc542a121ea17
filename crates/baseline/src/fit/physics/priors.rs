//! What is believed of the fixed errors before the history is seen.

use meterwatch_grid::{Parameter, Power, Quantity, Setting};
use meterwatch_metering::{Metering, Physics, System};

use crate::calibration::Calibration;
use crate::fit::work::Work;
use crate::priors::{of_meter, of_parameter};

/// The priors are Student's, with this many degrees of freedom.
const DOF: f64 = 3.0;
/// The prior deviation of what must not move, such as an exact meter's offset.
const HELD: f64 = 1e-20;
/// Since a previous fit, what no weather changes has this share of its usual prior. With more, it would take up a part
/// of each meter's new bias.
const STEADY_SHARE: f64 = 0.3;

/// Each list has the meters' gains, then their offsets, then the logarithms of the grid's parameters.
#[derive(Clone)]
pub(in crate::fit) struct Priors {
    centres: Vec<f64>,
    deviations: Vec<f64>,
    /// Those of a first fit.
    first_deviations: Vec<f64>,
}

impl Priors {
    /// The gain and the offset of a meter whose `sigma` is 0 are known to be right.
    pub(in crate::fit) fn new(work: &Work<'_>, sigma: &[f64]) -> Self {
        let of_meters = |part: usize| {
            (0..sigma.len())
                .map(move |meter| of_meter(sigma[meter], work.system.is_angle(meter))[part])
        };
        let mut first_deviations: Vec<f64> = of_meters(0).chain(of_meters(1)).collect();
        let mut deviations = first_deviations.clone();
        if let Some(metering) = work.system.metering() {
            for (place, parameter) in metering.case.parameters().enumerate() {
                let first = first_deviation(work, metering, parameter);
                let share = match parameter {
                    _ if !work
                        .start()
                        .is_some_and(|previous| previous.knows_parameter[place]) =>
                    {
                        1.0
                    }
                    Parameter::Resistance(_) if metering.physics == Physics::Ac => 1.0,
                    Parameter::Shunt(bus)
                        if metering.case.value_of(parameter) != 0.0
                            && lone_meter_of_shunt(work.system, bus).is_some() =>
                    {
                        0.0
                    }
                    _ => STEADY_SHARE,
                };
                first_deviations.push(first);
                deviations.push(share * first);
            }
        }
        Self {
            centres: parameters(&work.blank()),
            deviations,
            first_deviations,
        }
    }

    /// How far some parameters are from the centres.
    pub(super) fn away(&self, parameters: &[f64]) -> Vec<f64> {
        parameters
            .iter()
            .zip(&self.centres)
            .map(|(value, centre)| value - centre)
            .collect()
    }

    /// The Gaussian priors that stand for Student's, near the parameters after a change.
    pub(super) fn precisions(&self, from: &[f64], change: &[f64]) -> Vec<f64> {
        precisions(&self.deviations, &self.away(from), change)
    }

    /// The same, as wide as those of a first fit.
    pub(super) fn first_precisions(&self, from: &[f64], change: &[f64]) -> Vec<f64> {
        precisions(&self.first_deviations, &self.away(from), change)
    }
}

fn first_deviation(work: &Work<'_>, metering: &Metering, parameter: Parameter) -> f64 {
    match (metering.physics, parameter) {
        // Its column takes the place of the case's value.
        (Physics::Ac, Parameter::Ratio(branch)) if work.history.follows(Setting::Tap(branch)) => {
            0.0
        }
        (_, Parameter::Shunt(bus)) if work.history.follows(Setting::Shunt(bus)) => 0.0,
        _ => of_parameter(&metering.case, parameter, metering.physics, work.has_losses),
    }
}

fn precisions(deviations: &[f64], away: &[f64], change: &[f64]) -> Vec<f64> {
    let mut precisions = Vec::with_capacity(deviations.len());
    for ((deviation, away), change) in deviations.iter().zip(away).zip(change) {
        let squares = DOF * deviation.max(HELD).powi(2) + (away + change).powi(2);
        precisions.push((DOF + 1.0) / squares);
    }
    precisions
}

/// A calibration's fixed errors, in the order of the priors.
pub(super) fn parameters(calibration: &Calibration) -> Vec<f64> {
    let mut values: Vec<f64> = calibration.gain.iter().map(|gain| gain - 1.0).collect();
    values.extend(&calibration.offset);
    values.extend(calibration.factors.iter().map(|x| x.ln()));
    values
}

/// The one meter that reads a bus's shunt, if there is just one. A bias on it looks nearly like a wrong shunt.
pub(super) fn lone_meter_of_shunt(system: &System, bus: usize) -> Option<usize> {
    let meters = &system.metering()?.meters;
    let injection = Quantity::Injection {
        power: Power::Reactive,
        bus,
    };
    let mut own = (0..meters.len()).filter(|&meter| meters[meter] == injection);
    own.next()
        .filter(|&meter| own.next().is_none() && system.model().sigma()[meter] > 0.0)
}
