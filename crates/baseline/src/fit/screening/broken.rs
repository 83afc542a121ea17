//! Meters that are broken throughout a history: dead, flipped, or in another unit.
//!
//! The worst meters are set aside one by one, as in the largest normalised residual test. Each is
//! then compared with what the rest imply. Only an error that one gain explains counts as broken,
//! since a model's own errors are for the fit to learn.

use std::ops::Range;

use meterwatch_grid::{BusKind, Power, Quantity};
use meterwatch_metering::System;
use meterwatch_model::{ModelError, median};

use super::{Found, HistoryFault, mean};
use crate::fit::history::History;

/// This many frames, spread over the history, stand for it.
const SAMPLED_FRAMES: usize = 48;
/// Each suspect costs a pass over those.
const MOST_SUSPECTS: usize = 32;
/// A meter stands out at this many times the median meter's misfit, or its noise if that is more.
const STANDING_OUT: f64 = 6.0;
/// A gain explains an error if it leaves less than this share of it.
const MOST_LEFT: f64 = 0.2;
/// A gain this near to 0 or to −1 is that of a dead meter or a flipped one.
const NEAR: f64 = 0.1;
/// One outside these is that of another unit. Wrong lines can imply ten times a small flow.
const SAME_UNIT: Range<f64> = 0.03..8.0;
/// A model's error can pass for either of those on a small flow, unless it stands out this much further.
const GROSS: f64 = 3.0;

/// What the sampled frames show, with some meters set aside.
struct Look {
    /// The median size of each meter's normalised residuals, or 0.
    misfits: Vec<f64>,
    /// For each meter that is set aside: its readings, each with what the others imply.
    pairs: Vec<Vec<[f64; 2]>>,
    /// And the median size of its normalised deviations from them.
    deviations: Vec<f64>,
}

impl Look {
    fn new(system: &System, history: &History, aside: &[usize]) -> Result<Self, ModelError> {
        let mut player = history.player(system)?;
        let mut sizes = vec![Vec::new(); history.meters()];
        let mut pairs = vec![Vec::new(); aside.len()];
        let mut deviations = vec![Vec::new(); aside.len()];
        let stride = history.frames().div_ceil(SAMPLED_FRAMES);
        for frame in (0..history.frames()).step_by(stride) {
            let readings = history.frame(frame);
            player.seek(frame)?;
            let residual = player.estimator.estimate(readings.into(), aside)?;
            if !residual.converged() {
                continue;
            }
            let own = residual
                .values()
                .iter()
                .zip(residual.redundancy_bound().normalisers());
            for ((value, &normaliser), sizes) in own.zip(&mut sizes) {
                sizes.extend((normaliser > 0.0).then(|| (value * normaliser).abs()));
            }
            for (at, &meter) in aside.iter().enumerate() {
                if let Some(off) = residual.deviation(meter) {
                    let implied = readings[meter] - off.value * residual.model().sigma()[meter];
                    pairs[at].push([readings[meter], implied]);
                    deviations[at].push((off.value / off.spread).abs());
                }
            }
        }
        let usual = |sizes: Vec<f64>| median(sizes).unwrap_or(0.0);
        Ok(Self {
            misfits: sizes.into_iter().map(usual).collect(),
            pairs,
            deviations: deviations.into_iter().map(usual).collect(),
        })
    }

    fn usual_misfit(&self) -> f64 {
        let checked = self.misfits.iter().copied().filter(|&misfit| misfit > 0.0);
        median(checked).unwrap_or(0.0).max(1.0)
    }

    /// Of a critical set, whose misfits are equal, it takes one that never moves.
    fn worst(&self, history: &History) -> Option<usize> {
        let most = self.misfits.iter().copied().fold(0.0, f64::max);
        let is_worst = |&meter: &usize| self.misfits[meter] >= most * (1.0 - 1e-3);
        let moves = |&meter: &usize| !is_constant(history.column(meter));
        let worst = (0..self.misfits.len()).filter(is_worst).min_by_key(moves);
        worst.filter(|_| most > STANDING_OUT)
    }
}

pub(super) fn find(system: &System, history: &History) -> Result<Vec<Found>, ModelError> {
    let most = MOST_SUSPECTS.min(history.player(system)?.estimator.whole().redundancy().dof() / 2);
    let mut aside = Vec::new();
    let mut look = Look::new(system, history, &aside)?;
    // On a small model one gross fault lifts every meter, so the usual misfit is known only afterwards.
    while aside.len() < most
        && let Some(worst) = look.worst(history)
    {
        aside.push(worst);
        look = Look::new(system, history, &aside)?;
    }
    let bar = STANDING_OUT * look.usual_misfit();
    let mut found = Vec::new();
    for (at, &meter) in aside.iter().enumerate() {
        let pairs = &look.pairs[at];
        if look.deviations[at] > bar
            && !system.is_angle(meter)
            && !is_as_in_case(system, meter, pairs)
        {
            let is_gross = look.deviations[at] > GROSS * bar;
            found.extend(judge(meter, pairs, history, is_gross));
        }
    }
    Ok(found)
}

/// Whether the case's own injection sides with the meter. A wrong line, or losses under DC, can make
/// the others imply many times a small load.
fn is_as_in_case(system: &System, meter: usize, pairs: &[[f64; 2]]) -> bool {
    system.metering().is_some_and(|metering| {
        let Quantity::Injection { bus, power } = metering.meters[meter] else {
            return false;
        };
        let (active, reactive) = metering.case.injections();
        let stated = metering.case.injection_sign()
            * match power {
                Power::Active => active[bus],
                Power::Reactive => reactive[bus],
            };
        let [read, implied] = [0, 1].map(|side| mean(pairs.iter().map(|pair| pair[side]))[0]);
        // A case need not say what its reference bus gives.
        metering.case.buses()[bus].kind != BusKind::Reference
            && (read - stated).abs() < (implied - stated).abs()
    })
}

fn is_constant(readings: impl Iterator<Item = f64>) -> bool {
    let mut present = readings.filter(|reading| !reading.is_nan());
    let first = present.next();
    present.all(|reading| Some(reading) == first)
}

fn judge(meter: usize, pairs: &[[f64; 2]], history: &History, is_gross: bool) -> Option<Found> {
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        pairs
            .iter()
            .map(|&[read, implied]| term(read, implied))
            .sum()
    };
    let truths = sum(&|_, implied| implied * implied);
    let (gain, offset) = if is_constant(history.column(meter)) {
        (0.0, pairs.first()?[0])
    } else {
        (sum(&|read, implied| read * implied) / truths, 0.0)
    };
    let left = sum(&|read, implied| (read - gain * implied - offset).powi(2));
    let errors = sum(&|read, implied| (read - implied).powi(2));
    let is_explained = left <= MOST_LEFT * MOST_LEFT * errors;
    let does_follow = left < MOST_LEFT * MOST_LEFT * gain * gain * truths;
    let fault = match gain.abs() {
        _ if !is_explained => return None,
        0.0 => HistoryFault::Dead,
        _ if (gain + 1.0).abs() < NEAR => HistoryFault::Flipped,
        size if is_gross && size < NEAR && !does_follow => HistoryFault::Dead,
        size if is_gross && !SAME_UNIT.contains(&size) => HistoryFault::Scaled,
        _ => return None,
    };
    Some(Found {
        meter,
        fault,
        frames: 0..history.frames(),
        gain: [gain, (left / pairs.len() as f64 / truths).sqrt()],
        offset: [offset, 0.0],
        error: mean(pairs.iter().map(|[read, implied]| read - implied)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is made of a meter that reads this, of a flow that goes from 50 to 150.
    fn fault(read: impl Fn(f64) -> f64) -> Option<HistoryFault> {
        let pairs: Vec<[f64; 2]> = (50..150)
            .map(f64::from)
            .map(|flow| [read(flow), flow])
            .collect();
        let mut history = History::new(2);
        pairs.iter().for_each(|pair| history.push(pair).unwrap());
        judge(0, &pairs, &history, true).map(|found| found.fault)
    }

    #[test]
    fn one_gain_tells_how_a_meter_is_broken() {
        assert_eq!(fault(|flow| -flow), Some(HistoryFault::Flipped));
        assert_eq!(fault(|flow| 1000.0 * flow), Some(HistoryFault::Scaled));
        assert_eq!(fault(|flow| flow / 1000.0), Some(HistoryFault::Scaled));
        assert_eq!(fault(|_| 7.0), Some(HistoryFault::Dead));
        assert_eq!(fault(f64::sin), Some(HistoryFault::Dead));
    }

    #[test]
    fn what_a_wrong_model_could_do_is_left_for_the_fit() {
        assert_eq!(fault(|flow| 1.5 * flow), None);
        assert_eq!(fault(|flow| flow + 30.0), None);
    }
}
