//! Learning what a model misses: its fixed errors first, and then the wander that meters share.

use meterwatch_metering::System;
use meterwatch_model::median;
use rayon::prelude::*;

use super::directions::{Cloud, in_units};
use super::physics::{GaussNewton, Pass, Priors};
use super::sigmas::Sigmas;
use super::{Learned, Work};
use crate::FitError;
use crate::calibration::Calibration;

const MOST_STEPS: usize = 7;
/// A step leaves about this share of its own length undone, and more where gaps thin the residuals.
const LEFT_BY_STEP: f64 = 0.1;
/// The search ends when what is undone moves no residual by this many deviations, and the sigmas'
/// logarithms change by less than the next.
const SETTLED_ERRORS: f64 = 0.07;
const SETTLED_SIGMAS: f64 = 0.08;
/// An exact meter shows a wrong impedance only through its residual, so meanwhile it is given this
/// share of its fellows' sigma.
const NEARLY_EXACT: f64 = 0.05;

pub(super) fn learn(work: &Work<'_>, mut sigmas: Sigmas) -> Result<Learned, FitError> {
    let (mut calibration, search) = calibrate(work, &mut sigmas)?;
    let mut folds = search.held_out_calibrations(&calibration);
    work.progress.advance();
    let doubts = search.doubts(work.system, &calibration, &work.stated(&sigmas));

    work.progress.advance();

    calibration.sigma.clone_from(&sigmas.values);
    let mut survey = work.match_sigmas(&mut calibration, &mut sigmas)?;
    let frames = work.history.frames();
    let mut found = Cloud::new(&survey.residuals, &survey.spreads, frames).directions(0..0);
    if !found.is_empty() {
        // The sigmas have grown to cover that wander, which blurs it. So it is sought again.
        calibration.directions = in_units(&found, &calibration.sigma);
        work.match_sigmas(&mut calibration, &mut sigmas)?;
        calibration.directions.clear();
        survey = work.survey(&calibration)?;
        let cloud = Cloud::new(&survey.residuals, &survey.spreads, frames);
        found = cloud.directions(0..0);
        calibration.directions = in_units(&found, &calibration.sigma);
        folds.par_iter_mut().enumerate().for_each(|(fold, own)| {
            own.directions = in_units(
                &cloud.directions(work.history.fold(fold)),
                &calibration.sigma,
            );
        });
        drop(cloud);
        survey = work.match_sigmas(&mut calibration, &mut sigmas)?;
    }
    Ok(Learned {
        calibration,
        folds,
        sigmas,
        spreads: survey.spreads,
        overlap: survey.residuals.usual_overlap(),
        variances: found.iter().map(|found| found.variance).collect(),
        doubts,
        constant: Vec::new(),
        steady: Vec::new(),
    })
}

fn calibrate(work: &Work<'_>, sigmas: &mut Sigmas) -> Result<(Calibration, GaussNewton), FitError> {
    let mut calibration = work.blank();
    let mut search = None;
    for steps in 1.. {
        calibration.sigma = softened(work.system, &sigmas.values);
        let survey = work.survey(&calibration)?;
        let change = sigmas.match_spreads(&survey.spreads, &survey.residuals);
        let pass = Pass {
            history: work.history,
            calibration: &calibration,
            system: &survey.system,
            residuals: &survey.residuals,
            spreads: &survey.spreads,
        };
        let pairs = calibration.sigma.iter().zip(&sigmas.floors);
        let noisy: Vec<f64> = pairs
            .map(|(&sigma, &floor)| if floor == 0.0 { 0.0 } else { sigma })
            .collect();
        let step = GaussNewton::step(search.take(), pass, Priors::new(work, &noisy))?;
        calibration = step.applied_to(&calibration);
        work.progress.advance();

        let undone = step.length() * (LEFT_BY_STEP + 1.0 - survey.residuals.usual_overlap());
        let has_settled = undone < SETTLED_ERRORS && change < SETTLED_SIGMAS;
        if steps == MOST_STEPS || has_settled {
            return Ok((calibration, step));
        }
        search = Some(step);
    }
    unreachable!("the last step returns")
}

fn softened(system: &System, sigma: &[f64]) -> Vec<f64> {
    if system.metering().is_none() || !sigma.contains(&0.0) {
        return sigma.to_vec();
    }
    let mut softened = sigma.to_vec();
    let mut units: Vec<&str> = (0..sigma.len()).map(|meter| system.unit(meter)).collect();
    units.sort_unstable();
    units.dedup();
    for unit in units {
        let fellows = (0..sigma.len()).filter(|&meter| system.unit(meter) == unit);
        let usual = median(
            fellows
                .clone()
                .map(|m| sigma[m])
                .filter(|&sigma| sigma > 0.0),
        );
        for meter in fellows.filter(|&meter| sigma[meter] == 0.0) {
            softened[meter] = NEARLY_EXACT * usual.unwrap_or(0.0);
        }
    }
    softened
}
