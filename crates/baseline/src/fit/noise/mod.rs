//! Choosing how to condition the noise, and the sigmas and the tolerance that keep it quiet.
//!
//! Of all the choices that keep the held-out history quiet, the one that hears the faintest lasting
//! bias is taken.

mod envelope;
mod rehearsal;

use meterwatch_model::median;

use super::sigmas::Sigmas;
use super::spread::{Spread, usual_autocorrelation};
use super::{Learned, Work};
use crate::FitError;
use crate::conditioner::{NoiseModel, Tally, long_run_factor};
use envelope::Envelope;
pub(super) use envelope::bar;
use rehearsal::Rehearsal;

/// Whitening more than this would magnify every quick wiggle. The tolerance takes the rest.
const MOST_AUTOCORRELATION: f64 = 0.9;
/// An autocorrelation counts when it is this many standard errors from 0, or from the usual one.
const SIGNIFICANT: f64 = 2.5;
/// Making up for gaps adds a standard error of this share of the redundancy that they take.
const GAP_DOUBT: f64 = 0.2;
/// Where frames share less of their redundancy than this, too little of them is whitened to show
/// that a sigma may be less than its autocorrelation implies.
const LEAST_OVERLAP: f64 = 0.9;
/// Spikes may line up to look like a lasting fault in one frame of this many.
const LINE_UP_PERIOD: f64 = 1e6;
/// A far value is likelier by this factor near another, since a spike lifts its neighbours.
const NEIGHBOURS: f64 = 3.0;
/// The spikes that are tried, in frames, where bursts cost sensitivity.
const LONGER_SPIKES: [usize; 2] = [4, 8];
/// Each frame of that delays every gross fault, and must gain this share in sensitivity.
const PRICE_OF_DELAY: f64 = 0.03;
/// Whitening also helps against attacks that keep changing, so doing without must gain this share.
const PRICE_OF_NO_WHITENING: f64 = 0.1;
/// Other choices are tried only if the first needs this many times the bias that plain noise would,
const ROOM_TO_GAIN: f64 = 1.25;
/// and the history has no more readings than this, as each takes several passes.
const MOST_READINGS_TO_COMPARE: usize = 5_000_000;
/// Sensitivity is judged by the bias that is caught in this many frames.
const HORIZON: f64 = 64.0;
/// Room for a future that differs from the history, however long that is.
const LEAST_TOLERANCE: f64 = 0.1;
/// Each tolerance that is tried is this many times the last.
const TOLERANCE_STEP: f64 = 1.25;
const MOST_TOLERANCE: f64 = 8.0;
const MOST_ROUNDS: usize = 10;
/// After this many rounds the sigmas only rise, so that they cannot swing.
const FREE_ROUNDS: usize = 4;
/// The sigmas have settled when no need is above the first, and the usual one is above the second.
const MOST_NEED: f64 = 1.1;
const LEAST_NEED: f64 = 0.9;
/// Where every meter is within its envelope and yet there is an alarm, all sigmas rise by this.
const CAUTION: f64 = 1.05;

pub(super) struct Tuned {
    pub(super) noise: NoiseModel,
    pub(super) sigma: Vec<f64>,
    /// What the last rehearsal showed.
    pub(super) checked_frames: usize,
    pub(super) alarms: u64,
    pub(super) spikes: u64,
}

pub(super) fn tune(work: &Work<'_>, learned: &Learned) -> Result<Tuned, FitError> {
    let meters = work.history.meters();
    let frames = work.history.frames();
    let first = NoiseModel {
        autocorrelation: autocorrelations(&learned.spreads, learned.overlap),
        longest_spike: longest_spike(&learned.spreads, frames),
        spike_allowance: [f64::INFINITY; 2],
        tolerance: least_tolerance(meters, frames),
    };
    let mut best = settle(work, learned, first.clone())?;
    let start = first_sigmas(&learned.sigmas, &first);
    let dullness = |tuned: &Tuned| {
        let ratios = tuned.sigma.iter().zip(&start.values).map(|(a, b)| a / b);
        typical(ratios) * faintest_bias(tuned.noise.tolerance, meters)
    };
    let mut least = dullness(&best);
    let is_plain = least < ROOM_TO_GAIN * faintest_bias(first.tolerance, meters)
        && usual_autocorrelation(&learned.spreads) < MOST_AUTOCORRELATION
        && best.alarms == 0;
    if is_plain || frames * meters > MOST_READINGS_TO_COMPARE {
        return Ok(best);
    }
    for (noise, price) in other_choices(&first) {
        let tuned = settle(work, learned, noise)?;
        let cost = dullness(&tuned) * price;
        if (tuned.alarms, cost) < (best.alarms, least) {
            best = tuned;
            least = cost;
        }
    }
    Ok(best)
}

/// Each with the factor by which it must be more sensitive than the first.
fn other_choices(first: &NoiseModel) -> Vec<(NoiseModel, f64)> {
    let mut choices = vec![(first.clone(), 1.0)];
    for longest_spike in LONGER_SPIKES
        .into_iter()
        .filter(|&n| n > first.longest_spike)
    {
        let delay = (longest_spike - first.longest_spike) as f64;
        let noise = NoiseModel {
            longest_spike,
            ..first.clone()
        };
        choices.push((noise, 1.0 + PRICE_OF_DELAY * delay));
    }
    if first.autocorrelation.iter().any(|&rho| rho > 0.0) {
        for (mut noise, price) in choices.clone() {
            noise.autocorrelation.fill(0.0);
            choices.push((noise, price + PRICE_OF_NO_WHITENING));
        }
    }
    choices.split_off(1)
}

/// Each meter has the usual autocorrelation, but for as much as its own is plainly another.
fn autocorrelations(spreads: &[Spread], overlap: f64) -> Vec<f64> {
    let values: usize = spreads.iter().map(|spread| spread.count).sum();
    let mut usual = usual_autocorrelation(spreads);
    if usual < SIGNIFICANT / (values as f64).sqrt() {
        usual = 0.0;
    }
    let own = |spread: &Spread| {
        let sampling = ((1.0 - usual * usual) / spread.count.max(1) as f64).sqrt();
        let doubt = SIGNIFICANT * sampling.hypot(GAP_DOUBT * (1.0 - overlap));
        let rho = usual.clamp(
            spread.autocorrelation - doubt,
            spread.autocorrelation + doubt,
        );
        rho.clamp(0.0, MOST_AUTOCORRELATION)
    };
    spreads.iter().map(own).collect()
}

/// The frames for which to hold a far value back, if spikes come one by one and at random.
fn longest_spike(spreads: &[Spread], frames: usize) -> usize {
    let far_values: usize = spreads.iter().map(|spread| spread.far_values).sum();
    let per_frame = far_values.max(1) as f64 / frames as f64;
    let again = NEIGHBOURS * per_frame / spreads.len() as f64;
    let mut longest = 1;
    while longest < LONGER_SPIKES[0]
        && per_frame * again.powi(longest as i32) > 1.0 / LINE_UP_PERIOD
    {
        longest += 1;
    }
    longest
}

/// The offsets are themselves estimated, and this is about their largest error over the meters.
fn least_tolerance(meters: usize, frames: usize) -> f64 {
    let error = (2.0 * (2.0 * meters as f64).ln() / frames as f64).sqrt();
    rounded(error.max(LEAST_TOLERANCE))
}

/// To two decimals, as it will be shown.
fn rounded(tolerance: f64) -> f64 {
    (100.0 * tolerance).round() / 100.0
}

/// The bias in a normalised residual that is caught within the horizon.
fn faintest_bias(tolerance: f64, meters: usize) -> f64 {
    tolerance + bar(meters) / HORIZON.sqrt()
}

/// The geometric mean of the positive factors, on which a few large ones have little effect.
fn typical(factors: impl Iterator<Item = f64>) -> f64 {
    let logarithms: Vec<f64> = factors.filter(|&x| x > 0.0).map(f64::ln).collect();
    (logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64).exp()
}

fn first_sigmas(one_frame: &Sigmas, noise: &NoiseModel) -> Sigmas {
    let mut sigmas = one_frame.clone();
    for (sigma, &rho) in sigmas.values.iter_mut().zip(&noise.autocorrelation) {
        *sigma *= long_run_factor(rho);
    }
    sigmas
}

fn envelopes(rehearsal: &Rehearsal, learned: &Learned, noise: &NoiseModel) -> Vec<Envelope> {
    let meters = noise.autocorrelation.len();
    let mut envelopes = rehearsal
        .residuals
        .study(|series| Envelope::of(series, meters));
    for (meter, envelope) in envelopes.iter_mut().enumerate() {
        // What a frame does not share with the last is not whitened, and so is quieter.
        let quieter = long_run_factor(noise.autocorrelation[meter]).powi(-2);
        envelope.allow_for_gaps(learned.overlap + (1.0 - learned.overlap) * quieter);
    }
    envelopes
}

/// Finds the sigmas and the tolerance for one way of conditioning.
fn settle(work: &Work<'_>, learned: &Learned, mut noise: NoiseModel) -> Result<Tuned, FitError> {
    let meters = work.history.meters();
    let least_tolerance = noise.tolerance;
    let mut sigmas = first_sigmas(&learned.sigmas, &noise);
    if learned.overlap < LEAST_OVERLAP {
        sigmas.floors.clone_from(&sigmas.values);
    }
    let mut caution = 1.0;
    for round in 1.. {
        let rehearsal = Rehearsal::new(work, &learned.folds, &sigmas.values, &noise)?;
        let envelopes = envelopes(&rehearsal, learned, &noise);
        let needs_at = |tolerance: f64| -> Vec<f64> {
            let needs = envelopes.iter().map(|own| own.need(tolerance, bar(meters)));
            needs.map(|need| need * caution).collect()
        };
        let is_free = round <= FREE_ROUNDS;
        let mut tolerance = noise.tolerance;
        if is_free {
            tolerance = best_tolerance(least_tolerance, meters, |tolerance| {
                let needs = needs_at(tolerance).into_iter().enumerate();
                typical(needs.map(|(m, need)| sigmas.possible(m, need)))
            });
        }
        let mut needs = needs_at(tolerance);
        let is_covered = !needs.iter().any(|&need| need > MOST_NEED);
        let possible = needs
            .iter()
            .enumerate()
            .map(|(m, &need)| sigmas.possible(m, need));
        let is_tight = !is_free || median(possible).is_none_or(|need| need > LEAST_NEED);
        let has_settled = is_covered && is_tight && tolerance == noise.tolerance;
        // The first sigmas are a guess, with no room for their own errors.
        let is_done = round > 1 && has_settled && rehearsal.alarms == 0;
        if is_done || round == MOST_ROUNDS {
            noise.spike_allowance = Tally::allowance(rehearsal.thickest);
            return Ok(Tuned {
                noise,
                sigma: sigmas.values,
                checked_frames: rehearsal.residuals.checked_frames,
                alarms: rehearsal.alarms,
                spikes: rehearsal.spikes,
            });
        }
        let more_caution = if has_settled && rehearsal.alarms > 0 {
            CAUTION
        } else {
            1.0
        };
        caution *= more_caution;
        for need in needs.iter_mut().filter(|need| !need.is_nan()) {
            if round > 1 && is_tight {
                *need = need.max(1.0);
            }
            *need *= more_caution;
        }
        sigmas.scale(&needs, &rehearsal.residuals);
        noise.tolerance = tolerance;
    }
    unreachable!("the last round returns")
}

/// `growth` gives the factor by which a tolerance needs the typical sigma to grow.
fn best_tolerance(least: f64, meters: usize, growth: impl Fn(f64) -> f64) -> f64 {
    let mut best = (f64::INFINITY, least);
    let mut tolerance = least;
    while tolerance <= MOST_TOLERANCE {
        let bias = growth(tolerance) * faintest_bias(tolerance, meters);
        if bias < best.0 {
            best = (bias, tolerance);
        }
        tolerance = rounded(tolerance * TOLERANCE_STEP);
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spread(autocorrelation: f64, far_values: usize) -> Spread {
        Spread {
            count: 2000,
            deviation: 1.0,
            autocorrelation,
            far_values,
            ..Spread::default()
        }
    }

    #[test]
    fn a_meter_has_the_usual_autocorrelation_unless_its_own_is_significantly_another() {
        let spreads = [0.6, 0.62, 0.58, 0.6, 0.1].map(|rho| spread(rho, 0));
        let found = autocorrelations(&spreads, 1.0);
        assert_eq!(found[..4], [0.6; 4]);
        assert!((0.1..0.15).contains(&found[4]), "{found:?}");
        assert_eq!(autocorrelations(&[spread(0.01, 0); 5], 1.0), [0.0; 5]);
    }

    #[test]
    fn the_thicker_the_spikes_the_longer_one_is_held_back() {
        let longest = |far_values| longest_spike(&[spread(0.0, far_values); 50], 2000);
        assert!(longest(0) < longest(2) && longest(2) < longest(20));
    }
}
