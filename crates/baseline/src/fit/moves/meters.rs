//! The meters that have a lasting bias, by the largest normalised residual test on the history's means.

use std::borrow::Cow;

use meterwatch_metering::System;
use meterwatch_model::{ModelError, Projector};

use crate::fit::findings::worst_first;
use crate::fit::history::History;
use crate::fit::noise::bar;
use crate::fit::residuals::Residuals;
use crate::fit::spread::Spread;
use crate::fit::work::Work;

/// The means are over the history's last part, of one in each of these. A bias that creeps is largest at the end.
const PARTS: [usize; 5] = [1, 2, 4, 8, 16];
const LEAST_VALUES: usize = 24;
/// What is under this share of the largest bias may be its echo, and waits for the next pass.
const ECHO: f64 = 0.3;
const MOST_PASSES: usize = 8;

pub(super) struct Strayed {
    pub(super) meter: usize,
    /// In its unit: its reading in each frame less what the others imply, and what that has come to.
    pub(super) deviations: Vec<f64>,
    pub(super) bias: f64,
    pub(super) bias_sd: f64,
}

/// The mean of normalised residuals over one part.
#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    count: usize,
    /// The size at which a monitor would raise an alarm.
    bar: f64,
}

impl Mean {
    fn of_parts(series: &[f64], tolerance: f64, meters: usize) -> [Self; PARTS.len()] {
        PARTS.map(|parts| {
            let Spread {
                mean: value, count, ..
            } = Spread::of(&series[series.len() - series.len() / parts..]);
            let noise = if count < LEAST_VALUES {
                f64::INFINITY
            } else {
                bar(meters) / (count as f64).sqrt()
            };
            Self {
                value,
                count,
                bar: tolerance + noise,
            }
        })
    }

    fn is_bias(&self) -> bool {
        self.value.abs() > self.bar
    }
}

/// Worst first. `system` has the calibration that they are judged by.
pub(super) fn find(
    work: &Work<'_>,
    system: &System,
    tolerance: f64,
) -> Result<Vec<Strayed>, ModelError> {
    let meters = work.history.meters();
    let projector = work.history.player(system)?.estimator.whole().clone();
    let mut history = Cow::Borrowed(work.history);
    let mut aside: Vec<usize> = Vec::new();
    for _ in 0..MOST_PASSES {
        let means = Residuals::of(system, &history, work.progress)?
            .study(|series| Mean::of_parts(series, tolerance, meters));
        let biases = means.iter().flatten().filter(|mean| mean.is_bias());
        let largest = biases.fold(0.0, |largest: f64, mean| largest.max(mean.value.abs()));
        let known = aside.len();
        for part in 0..PARTS.len() {
            let own = means.iter().map(|means| Mean {
                bar: means[part].bar.max(ECHO * largest),
                ..means[part]
            });
            for meter in culprits(own.collect(), &projector) {
                if !aside.contains(&meter) {
                    aside.push(meter);
                    history.to_mut().blank(meter, 0..work.history.frames());
                }
            }
        }
        if aside.len() == known {
            break;
        }
    }
    confirmed(work.history, system, &aside, tolerance)
}

/// Takes the largest bias and its echoes out of some means, until none is left.
fn culprits(mut means: Vec<Mean>, projector: &Projector) -> Vec<usize> {
    let redundancy = projector.redundancy();
    let mut culprits = Vec::new();
    loop {
        let biased = (0..means.len()).filter(|&meter| means[meter].is_bias());
        let Some(worst) =
            biased.max_by(|&a, &b| means[a].value.abs().total_cmp(&means[b].value.abs()))
        else {
            return culprits;
        };
        let mut bias = vec![0.0; means.len()];
        bias[worst] = means[worst].value * redundancy.normalisers()[worst];
        let echoes = projector.projected(&bias);
        for ((mean, echo), normaliser) in means.iter_mut().zip(echoes).zip(redundancy.normalisers())
        {
            mean.value -= echo * normaliser;
        }
        means[worst].bar = f64::INFINITY;
        culprits.push(worst);
    }
}

/// Those of the suspects that still have a bias, when all are compared with the rest.
fn confirmed(
    history: &History,
    system: &System,
    aside: &[usize],
    tolerance: f64,
) -> Result<Vec<Strayed>, ModelError> {
    let mut player = history.player(system)?;
    let mut series = vec![(Vec::new(), Vec::new()); aside.len()];
    for frame in (0..history.frames()).take_while(|_| !aside.is_empty()) {
        player.seek(frame)?;
        let residual = player
            .estimator
            .estimate(history.frame(frame).into(), aside)?;
        for (&meter, (deviations, spreads)) in aside.iter().zip(&mut series) {
            let sigma = residual.model().sigma()[meter];
            let off = residual.deviation(meter).filter(|_| residual.converged());
            deviations.push(off.map_or(f64::NAN, |off| off.value * sigma));
            spreads.push(off.map_or(f64::NAN, |off| off.spread * sigma));
        }
    }
    let mut strays = Vec::new();
    for (&meter, (deviations, spreads)) in aside.iter().zip(series) {
        let unit = Spread::of(&spreads).centre;
        let normalised: Vec<f64> = deviations
            .iter()
            .map(|deviation| deviation / unit)
            .collect();
        let means = Mean::of_parts(&normalised, tolerance, history.meters());
        if let Some(latest) = means.into_iter().rfind(Mean::is_bias) {
            let bias_sd = unit / (latest.count as f64).sqrt();
            strays.push((
                latest.value.abs(),
                Strayed {
                    meter,
                    deviations,
                    bias: latest.value * unit,
                    bias_sd,
                },
            ));
        }
    }
    Ok(worst_first(strays))
}
