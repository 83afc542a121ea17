//! The offset, the missed directions and the sigmas.
//!
//! A gap bends a frame's residual, by an amount in proportion to whatever the model still misses. So each is learned in
//! rounds, from the residuals of the model as it stands.

use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{LinearModel, ModelError};
use rand::{RngExt, SeedableRng};

use super::history::Residuals;
use crate::baseline::with_state;
use crate::{AnalysisError, median};

const MOST_DIRECTIONS: usize = 12;
const POWER_ITERATIONS: usize = 40;
const SIGMA_ROUNDS: usize = 25;
/// No two estimated sigmas differ by more than this factor.
const WIDEST_RATIO: f64 = 1000.0;
/// A meter's sigma stops shrinking at this redundancy, below which the history says next to nothing about it.
const FAINT_REDUNDANCY: f64 = 0.02;

/// Moves each meter's offset by a number of its sigmas.
fn shifted(model: LinearModel, by: impl Fn(usize) -> f64) -> Result<LinearModel, ModelError> {
    let offset = (0..model.meters())
        .map(|meter| model.offset()[meter] + model.sigma()[meter] * by(meter))
        .collect();
    model.with_offset(offset)
}

/// A first offset, which outliers cannot move.
pub(super) fn centre_on_medians(
    model: LinearModel,
    history: &[f64],
) -> Result<LinearModel, ModelError> {
    (0..3).try_fold(model, |model, _| {
        let residuals = Residuals::of(&model, &[history])?;
        shifted(model, |meter| {
            median(residuals.normalised(meter)).unwrap_or(0.0) * residuals.redundancy[meter].sqrt()
        })
    })
}

/// The model with the mean residual taken out and a state for each direction with more variance than noise has, and
/// those variances.
pub(super) fn offset_and_directions(
    mut model: LinearModel,
    stretches: &[&[f64]],
) -> Result<(LinearModel, Vec<f64>), ModelError> {
    let (meters, mut variances) = (model.meters(), Vec::new());
    loop {
        let mut residuals = Residuals::of(&model, stretches)?;
        let (frames, mut mean) = ((residuals.values.len() / meters) as f64, vec![0.0; meters]);
        residuals
            .values
            .chunks(meters)
            .for_each(|frame| add_scaled(&mut mean, 1.0 / frames, frame));
        residuals
            .values
            .chunks_mut(meters)
            .for_each(|frame| add_scaled(frame, -1.0, &mean));
        model = shifted(model, |meter| mean[meter])?;
        let (variance, direction) = principal_direction(&residuals.values, meters);
        // If the sigmas are all too small, no direction is to blame for it.
        let noise =
            median((0..meters).filter_map(|m| crate::robust_spread(residuals.normalised(m))))
                .unwrap_or(1.0);
        let is_affordable =
            variances.len() < MOST_DIRECTIONS.min((residuals.dof + variances.len()) / 3);
        if !is_affordable
            || variance <= noise_edge(residuals.dof as f64, frames) * noise.max(1.0).powi(2)
        {
            return Ok((model, variances));
        }
        let column: Vec<f64> = direction
            .iter()
            .zip(model.sigma())
            .map(|(entry, sigma)| entry * sigma)
            .collect();
        model = with_state(model, &column)?;
        variances.push(variance);
    }
}

/// The largest variance that noise shows along any direction: the Marchenko–Pastur edge, plus twice its own scatter.
fn noise_edge(dof: f64, frames: f64) -> f64 {
    let width = frames.sqrt() + dof.sqrt();
    (width * width + 2.0 * width * (1.0 / frames.sqrt() + 1.0 / dof.sqrt()).cbrt()) / frames
}

/// The largest variance of centred frames and its direction, by power iteration, which never forms their covariance.
fn principal_direction(frames: &[f64], meters: usize) -> (f64, Vec<f64>) {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let (mut direction, mut variance) = (
        (0..meters)
            .map(|_| random.random_range(-1.0..1.0))
            .collect::<Vec<f64>>(),
        0.0,
    );
    for _ in 0..POWER_ITERATIONS {
        let mut image = vec![0.0; meters];
        frames
            .chunks(meters)
            .for_each(|frame| add_scaled(&mut image, dot(frame, &direction), frame));
        let length = dot(&image, &image).sqrt();
        if length == 0.0 {
            break;
        }
        variance = length / (frames.len() / meters) as f64;
        direction = image.iter().map(|entry| entry / length).collect();
    }
    (variance, direction)
}

/// Estimates some meters' sigmas: first from changes between frames, in which a slow error of the model cancels, and
/// then from the frames themselves, with the missed directions taken out.
pub(super) fn estimate_sigma(
    model: LinearModel,
    unknown: &[usize],
    history: &[f64],
) -> Result<LinearModel, AnalysisError> {
    let later = &history[model.meters()..];
    let changes: Vec<f64> = later
        .iter()
        .zip(history)
        .map(|(now, before)| (now - before) * 0.5_f64.sqrt())
        .collect();
    let rough = match_variances(
        model.clone().with_offset(vec![0.0; model.meters()])?,
        unknown,
        &changes,
    )?;
    drop(changes);
    let (widened, _) = offset_and_directions(model.clone().with_sigma(rough)?, &[history])?;
    let mut sigma = match_variances(widened, unknown, history)?;
    // A sigma that is too small costs false alarms, so each is raised by about two standard errors.
    let margin = 1.0 + (2.0 * model.meters() as f64 / history.len() as f64).sqrt();
    unknown.iter().for_each(|&meter| sigma[meter] *= margin);
    Ok(model.with_sigma(sigma)?)
}

/// Rescales sigmas until each normalised residual has a mean square of 1.
fn match_variances(
    mut model: LinearModel,
    unknown: &[usize],
    frames: &[f64],
) -> Result<Vec<f64>, AnalysisError> {
    for round in 0..SIGMA_ROUNDS {
        let residuals = Residuals::of(&model, &[frames])?;
        let spread = |&meter: &usize| {
            let seen = residuals.normalised(meter).filter(|z| !z.is_nan());
            (seen.clone().map(|z| z * z).sum::<f64>() / seen.count() as f64).sqrt()
        };
        let spreads: Vec<f64> = unknown.iter().map(spread).collect();
        let typical = median(spreads.iter().copied()).unwrap_or(1.0);
        if round == 0 && typical < 1e-9 {
            return Err(AnalysisError::History(
                "the history shows no noise, so no sigma can be estimated; give one".into(),
            ));
        }
        let mut sigma = model.sigma().to_vec();
        for (&meter, &spread) in unknown.iter().zip(&spreads) {
            let is_faint = residuals.redundancy[meter] < FAINT_REDUNDANCY && spread < 1.0;
            sigma[meter] *= match round {
                0 => typical,
                _ if spread.is_nan() || is_faint => 1.0,
                _ => spread.clamp(0.5, 4.0),
            };
        }
        // Reports that agree to the last digit would drive their sigmas to zero.
        let floor = unknown
            .iter()
            .map(|&meter| sigma[meter])
            .fold(0.0, f64::max)
            / WIDEST_RATIO;
        unknown
            .iter()
            .for_each(|&meter| sigma[meter] = sigma[meter].max(floor));
        model = model.with_sigma(sigma)?;
        if round > 0
            && spreads
                .iter()
                .all(|spread| spread.is_nan() || (spread - 1.0).abs() < 0.003)
        {
            break;
        }
    }
    Ok(model.sigma().to_vec())
}
