//! How the grid has moved between two fits.

use meterwatch_grid::{Case, Parameter};
use meterwatch_metering::Physics;
use meterwatch_model::ModelError;

use crate::calibration::Calibration;
use crate::fit::findings::{MovedParameter, worst_first};
use crate::fit::physics::{SIGNIFICANT, usual_error};
use crate::fit::survey::Learned;
use crate::fit::work::Work;

/// A move is worth telling from this share of the error that makes a case doubtful.
const TOLD_SHARE: f64 = 0.5;

/// The places of the resistances that follow the weather.
fn conductors(case: &Case) -> impl Iterator<Item = usize> {
    let lines = (0..case.branches().len()).filter(|&branch| !case.is_transformer(branch));
    lines.map(|branch| case.place_of(Parameter::Resistance(branch)))
}

/// What a rise of all the lines' resistances does to the readings. A long history has seasons in it, which
/// must not pass for the meters' biases.
pub(super) fn warming(
    work: &Work<'_>,
    calibration: &Calibration,
) -> Result<Option<Vec<f64>>, ModelError> {
    let Some(metering) = work.system.metering() else {
        return Ok(None);
    };
    let mut rise = vec![0.0; calibration.factors.len()];
    conductors(&metering.case).for_each(|place| rise[place] = 1.0);
    let mut estimator = calibration.attach(work.system.clone(), None)?.estimator()?;
    let frame = work.typical_frame();
    let slopes = estimator
        .estimate(frame.as_slice().into(), &[])?
        .parameter_slopes();
    let moves = slopes.map(|slopes| {
        (0..frame.len())
            .map(|meter| slopes.row_times(meter, &rise))
            .collect::<Vec<f64>>()
    });
    Ok(moves.filter(|moves| moves.iter().any(|&moved| moved != 0.0)))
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
