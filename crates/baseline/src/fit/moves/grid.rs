//! How the grid has moved between two fits.

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::Physics;
use meterwatch_model::ModelError;

use crate::fit::findings::{MovedParameter, worst_first};
use crate::fit::physics::{SIGNIFICANT, usual_error};
use crate::fit::survey::Learned;
use crate::fit::work::Work;

/// A move is worth telling from this share of the error that makes a case doubtful.
const TOLD_SHARE: f64 = 0.5;
/// Each direction costs two passes over a frame.
const MOST_DIRECTIONS: usize = 24;

/// The places of the resistances that follow the weather.
fn conductors(case: &Case) -> impl Iterator<Item = usize> {
    let lines = (0..case.branches().len()).filter(|&branch| !case.is_transformer(branch));
    lines.map(|branch| case.place_of(Parameter::Resistance(branch)))
}

/// What the readings do as the grid moves in the ways that must not pass for the meters' biases: with the seasons, which a
/// long history has in it, and with each parameter that has moved, whose new value is in some doubt.
pub(super) fn directions(work: &Work<'_>, learned: &Learned) -> Result<Vec<Vec<f64>>, ModelError> {
    let mut estimator = learned
        .calibration
        .attach(work.system.clone(), None)?
        .estimator()?;
    let frame = work.typical_frame();
    let slopes = estimator
        .estimate(frame.as_slice().into(), &[])?
        .parameter_slopes();
    let (Some(metering), Some(slopes)) = (work.system.metering(), slopes) else {
        return Ok(Vec::new());
    };
    let direction = |places: Vec<usize>| -> Vec<f64> {
        let mut rise = vec![0.0; learned.calibration.factors.len()];
        places.into_iter().for_each(|place| rise[place] = 1.0);
        (0..frame.len())
            .map(|meter| slopes.row_times(meter, &rise))
            .collect()
    };
    let moved = moves(work, learned)
        .1
        .into_iter()
        .take(MOST_DIRECTIONS)
        .map(|(place, _)| vec![place]);
    let all = moved
        .chain([conductors(&metering.case).collect()])
        .map(direction);
    Ok(all
        .filter(|direction| direction.iter().any(|&entry| entry != 0.0))
        .collect())
}

/// The places of the parameters whose new values the meters are judged on. Any other has moved only a little, and that
/// may well be the fit's way to explain a meter's bias.
pub(super) fn drifting(work: &Work<'_>, learned: &Learned) -> Vec<usize> {
    let (Some(metering), Some(previous)) = (work.system.metering(), work.start()) else {
        return Vec::new();
    };
    let is_free = |&(place, parameter): &(usize, Parameter)| {
        // Under DC, a branch's parameters follow the voltages too.
        matches!(parameter, Parameter::Resistance(_))
            || metering.physics == Physics::Dc
            || !previous.knows_parameter[place]
    };
    let free = metering
        .case
        .parameters()
        .enumerate()
        .filter(is_free)
        .map(|(place, _)| place);
    free.chain(moves(work, learned).1.into_iter().map(|(place, _)| place))
        .collect()
}

/// The factor that the lines' resistances share, if that is not 1, and the parameters that have moved otherwise, each
/// with its place.
pub(super) fn moves(
    work: &Work<'_>,
    learned: &Learned,
) -> (Option<f64>, Vec<(usize, MovedParameter)>) {
    let (Some(metering), Some(previous)) = (work.system.metering(), work.start()) else {
        return (None, Vec::new());
    };
    let case = &metering.case;
    let deviations = &learned.doubts.parameters;
    let pairs = learned
        .calibration
        .factors
        .iter()
        .zip(&previous.calibration.factors);
    let changes: Vec<f64> = pairs.map(|(now, before)| (now / before).ln()).collect();
    // Under DC the other parameters stand for losses and voltages.
    let is_told =
        |parameter| metering.physics == Physics::Ac || matches!(parameter, Parameter::Reactance(_));

    let (mut sum, mut weight) = (0.0, 0.0);
    for place in conductors(case)
        .filter(|&place| previous.knows_parameter[place] && metering.physics == Physics::Ac)
    {
        sum += changes[place] / deviations[place].powi(2);
        weight += deviations[place].powi(-2);
    }
    let shared = Some(sum / weight).filter(|shared| shared.abs() * weight.sqrt() > SIGNIFICANT);
    let mut own = changes.clone();
    conductors(case).for_each(|place| own[place] -= shared.unwrap_or(0.0));

    let mut moved = Vec::new();
    for (place, parameter) in case.parameters().enumerate() {
        // A resistance that the history cannot tell stays as it was, whatever the rest do.
        let size = own[place].abs().min(changes[place].abs());
        let least = TOLD_SHARE * usual_error(parameter);
        if is_told(parameter)
            && previous.knows_parameter[place]
            && size > least.max(SIGNIFICANT * deviations[place])
        {
            let factor = changes[place].exp();
            let (of, name) = case.owner_of(parameter);
            let found = MovedParameter {
                of,
                name,
                field: parameter.noun(),
                factor,
                factor_sd: factor * deviations[place],
            };
            moved.push((size / least, (place, found)));
        }
    }
    (shared.map(f64::exp), worst_first(moved))
}
