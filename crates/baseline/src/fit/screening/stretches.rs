//! Stretches of a history in which one meter has stepped away from the others, or stuck.
//!
//! A model's own errors rise and fall with the load. A fault begins or ends with a step.

use std::borrow::Cow;
use std::ops::Range;

use meterwatch_metering::System;
use meterwatch_model::{ModelError, median, robust_spread};

use super::{Found, HistoryFault, mean};
use crate::fit::history::History;
use crate::fit::progress::Progress;
use crate::fit::residuals::Residuals;

/// A level is the median of a value and this many on either side, which one or two spikes do not move.
const NEIGHBOURS: usize = 2;
/// Anything shorter than this is a spike, and a fit must know how long those last.
pub(super) const LEAST_LENGTH: usize = 10;
/// A stretch is at least this many deviations from the meter's usual level,
const LEAST_SIZE: f64 = 4.0;
/// and this many over the root of its length. Real noise has shorter bursts, which a fit must know.
const LEAST_WEIGHT: f64 = 20.0;
/// Real sensors drift apart now and then, so it is also this many times as far as the meter goes otherwise.
const BEYOND_WANDER: f64 = 2.0;
/// A fault of half the history widens the deviation, so it counts as no more than this many steps.
const STEPS_IN_DEVIATION: f64 = 2.0;
/// A meter's usual level and spread are the medians of those of this many parts of the history.
const PARTS: usize = 9;
/// A meter is stuck if it gives one reading this many times running,
const LEAST_STUCK: usize = 30;
/// and its residuals then spread this many times as widely as at other times.
const STUCK_SPREAD: f64 = 2.0;
/// Faults that overlap are told apart one by one, and each costs a pass over the history.
const MOST_PASSES: usize = 8;

#[derive(Clone)]
struct Stretch {
    fault: HistoryFault,
    frames: Range<usize>,
    /// Its normalised residuals, less the meter's usual one.
    excess: Vec<f64>,
    size: f64,
}

/// Makes gaps of them, worst first. The system weighs its meters by `sigma`.
pub(super) fn take_out(
    system: &System,
    sigma: &[f64],
    history: &mut Cow<'_, History>,
    progress: &Progress<'_>,
) -> Result<Vec<Found>, ModelError> {
    let mut found = Vec::new();
    for _ in 0..MOST_PASSES {
        let residuals = Residuals::of(system, history, progress)?;
        let mut stretches = Vec::new();
        for (meter, steps) in residuals.study(steps_of).into_iter().enumerate() {
            let own = stuck(history, &residuals, meter).map_or(steps, |stuck| vec![stuck]);
            // A topology has errors of its own.
            let unswitched = own
                .into_iter()
                .filter(|it| !history.is_topology(&it.frames));
            stretches.extend(unswitched.map(|stretch| (meter, stretch)));
        }
        stretches.sort_by(|a, b| b.1.size.abs().total_cmp(&a.1.size.abs()));

        let mut taken: Vec<Range<usize>> = Vec::new();
        let count = stretches.len();
        for (meter, stretch) in stretches {
            // One that overlaps a larger may only be its echo.
            let frames = stretch.frames;
            if taken
                .iter()
                .any(|it| it.start < frames.end && frames.start < it.end)
            {
                continue;
            }
            let unit = sigma[meter] / residuals.redundancy(meter).sqrt();
            let bias = mean(stretch.excess.iter().map(|excess| excess * unit));
            history.to_mut().blank(meter, frames.clone());
            taken.push(frames.clone());
            found.push(Found {
                meter,
                fault: stretch.fault,
                frames,
                gain: [1.0, 0.0],
                offset: bias,
                error: bias,
            });
        }
        if taken.len() == count {
            break;
        }
    }
    Ok(found)
}

/// The longest run of one reading, if the meter otherwise moves and the others drew away from it.
fn stuck(history: &History, residuals: &Residuals, meter: usize) -> Option<Stretch> {
    let readings: Vec<f64> = history.column(meter).collect();
    let (mut longest, mut start, mut runs) = (0..0, 0, 0);
    for run in readings.chunk_by(|a, b| a == b) {
        if run.len() > longest.len() {
            longest = start..start + run.len();
        }
        start += run.len();
        runs += 1;
    }
    if longest.len() < LEAST_STUCK || 2 * runs < readings.len() - longest.len() {
        return None;
    }
    let own = |frame: usize| f64::from(residuals.frame(frame)[meter]);
    let present = |value: &f64| !value.is_nan();
    let others = (0..longest.start).chain(longest.end..readings.len());
    let others: Vec<f64> = others.map(own).filter(present).collect();
    let usual = median(others.iter().copied())?;
    let deviation = robust_spread(others.iter().map(|value| value - usual))?;
    let excess = longest.clone().map(|frame| own(frame) - usual);
    let excess: Vec<f64> = excess.filter(present).collect();
    let size = robust_spread(excess.iter().copied())?;
    (others.len() >= LEAST_STUCK && size > STUCK_SPREAD * deviation).then_some(Stretch {
        fault: HistoryFault::Stuck,
        frames: longest,
        // Its echoes in other meters' residuals have steps of their own, and must rank below it.
        size: excess
            .iter()
            .fold(size, |most, value| most.max(value.abs())),
        excess,
    })
}

/// Of one meter's normalised residuals, with NaN for its gaps.
fn steps_of(series: &[f64]) -> Vec<Stretch> {
    let present = series
        .iter()
        .enumerate()
        .filter(|(_, value)| !value.is_nan());
    let (frames, values): (Vec<usize>, Vec<f64>) = present.unzip();
    // A fault moves a median over all values a little, and one over the parts' own not at all.
    let parts = || values.chunks(values.len().div_ceil(PARTS).max(1));
    let Some(mut usual) = median(parts().filter_map(|part| median(part.iter().copied()))) else {
        return Vec::new();
    };
    let steps = robust_spread(values.windows(2).map(|pair| pair[1] - pair[0])).unwrap_or(0.0);
    let spreads = parts().filter_map(|part| robust_spread(part.iter().map(|value| value - usual)));
    let spread = median(spreads).unwrap_or(0.0);
    // Coarse readings may have no spread at all, and then the sigma is what counts.
    let deviation = spread.min(STEPS_IN_DEVIATION * steps).max(steps.min(1.0));
    let deviation = if deviation > 0.0 { deviation } else { 1.0 };

    let mut found = departures(&values, usual, deviation);
    // Where the fault has most of the history, it is the stretch that agrees with the others.
    let levels = found.iter().map(|(_, size)| usual + size);
    if let Some(level) = levels.min_by(|a, b| a.abs().total_cmp(&b.abs()))
        && level.abs() < LEAST_SIZE * deviation
        && usual.abs() > LEAST_SIZE * deviation
    {
        usual = level;
        found = departures(&values, usual, deviation);
    }
    let stretch = |(places, size): (Range<usize>, f64)| Stretch {
        fault: HistoryFault::Biased,
        frames: frames[places.start]..frames[places.end - 1] + 1,
        excess: values[places].iter().map(|value| value - usual).collect(),
        size,
    };
    found.into_iter().map(stretch).collect()
}

/// The places where values stand far from their usual level after a step, each with how far.
fn departures(values: &[f64], usual: f64, deviation: f64) -> Vec<(Range<usize>, f64)> {
    let excess = |places: Range<usize>| {
        let level = median(
            values[places.start..places.end.min(values.len())]
                .iter()
                .copied(),
        );
        level.map_or(0.0, |level| level - usual)
    };
    let level = |at: usize| excess(at.saturating_sub(NEIGHBOURS)..at + NEIGHBOURS + 1);
    let far = LEAST_SIZE * deviation;
    let mut found = Vec::new();
    let mut done = 0;
    while let Some(seed) =
        (done..values.len()).find(|&at| (values[at] - usual).abs() > far && level(at).abs() > far)
    {
        // It reaches as far as its level stays beyond half of that at the seed.
        let first_size = level(seed);
        let is_within = |&at: &usize| {
            level(at) / first_size > 0.5 || level(at) / far.copysign(first_size) > 1.0
        };
        let start = seed - (done..seed).rev().take_while(is_within).count();
        let end = seed + 1 + (seed + 1..values.len()).take_while(is_within).count();
        done = end;

        let size = excess(start..end);
        let side = 2 * NEIGHBOURS + 1;
        let step_at = |edge: usize| {
            let before = edge.saturating_sub(side)..edge;
            let is_inner = edge > 0 && edge < values.len();
            is_inner
                && (excess(edge..edge + side) - excess(before)).abs() > far.max(size.abs() / 2.0)
        };
        let weight = size.abs() / deviation * ((end - start) as f64).sqrt();
        if end - start >= LEAST_LENGTH
            && size.abs() > far
            && weight > LEAST_WEIGHT
            && (step_at(start) || step_at(end))
        {
            found.push((start..end, size));
        }
    }
    if !found.is_empty() {
        let is_outside = |at: &usize| !found.iter().any(|(places, _)| places.contains(at));
        let others = (0..values.len()).filter(is_outside);
        let bar = BEYOND_WANDER * nearly_largest(others.map(|at| level(at).abs()).collect());
        found.retain(|(_, size)| size.abs() > bar);
    }
    found
}

/// The value that one in a thousand exceeds.
fn nearly_largest(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(|a, b| b.total_cmp(a));
    values.get(values.len() / 1000).copied().unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    /// The stretches of 2,000 frames of noise with this added.
    fn found(added: impl Fn(usize) -> f64) -> Vec<Range<usize>> {
        let series: Vec<f64> = noise(5, 2000, 0.0)
            .iter()
            .enumerate()
            .map(|(frame, z)| z + added(frame))
            .collect();
        steps_of(&series)
            .into_iter()
            .map(|stretch| stretch.frames)
            .collect()
    }

    fn step(frames: Range<usize>, size: f64) -> impl Fn(usize) -> f64 {
        move |frame| if frames.contains(&frame) { size } else { 0.0 }
    }

    #[test]
    fn a_step_is_found_to_the_frame_even_if_it_has_most_of_the_history() {
        for frames in [700..760, 300..2000] {
            assert_eq!(found(step(frames.clone(), 20.0)), [frames]);
        }
    }

    #[test]
    fn noise_bursts_and_a_swing_with_the_load_are_no_faults() {
        assert_eq!(found(|_| 0.0), []);
        assert_eq!(found(step(700..705, 20.0)), []);
        assert_eq!(found(step(700..712, 5.0)), []);
        assert_eq!(found(|frame| 20.0 * (frame as f64 / 46.0).sin()), []);
    }

    #[test]
    fn a_step_is_no_fault_on_a_meter_that_wanders_as_far_by_itself() {
        let wander = |frame: usize| 12.0 * (-((frame as f64 - 1500.0) / 60.0).powi(2)).exp();
        assert_eq!(
            found(|frame| wander(frame) + step(700..760, 15.0)(frame)),
            []
        );
    }
}
