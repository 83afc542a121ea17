//! Learning the habits: a robust analysis of the injections' steps, with two factors.
//!
//! Those come out as the total load, and the way in which the generators share a change of it.

use meterwatch_grid::Case;
use meterwatch_model::median;
use meterwatch_model::simd::{add_scaled, dot};

use crate::habits::{Habit, Habits};
use crate::steps::{Step, Yardstick, solve, weight};
use crate::tail::Tail;

/// The frames of each span. One is learned if the history is this many times as long.
const SPANS: [usize; 4] = [1, 4, 16, 64];
const LEAST_STEPS: usize = 24;
/// No more steps are used than this, or fewer on a large grid.
const MOST_STEPS: usize = 3000;
const MOST_VALUES: usize = 4_000_000;
/// For the first guess at the factors, each step is cut off at this many of its typical size.
const CLIP: f64 = 4.0;
const POWER_ROUNDS: usize = 20;
const ROBUST_ROUNDS: usize = 4;
/// A factor may come to follow one bus exactly, so no scale is below this share of its typical step,
const LEAST_OWN_SHARE: f64 = 0.2;
/// nor below this share of the median bus's, as that of an exact zero injection would be.
const LEAST_COMMON_SHARE: f64 = 0.05;
/// A bus is idle if its injection is as a rule within this many of its typical steps.
const IDLE: f64 = 3.0;
/// A step of fewer MW than this is rounding.
const ROUNDING: f64 = 1e-6;

impl Habits {
    /// From runs of consecutive frames, each with the MW that every bus injects. There are none if the history is too
    /// short, or nothing moves in it. Until they are [calibrated](Habits::calibrate), the bars are the usual ones.
    ///
    /// # Panics
    ///
    /// If a frame has fewer values than the case has buses.
    pub fn learn(case: &Case, runs: &[Vec<Vec<f64>>]) -> Option<Self> {
        let frames = runs.iter().map(Vec::len).sum::<usize>() as u64;
        let buses = case.buses().len();
        let mut is_passive = Vec::new();
        let mut spans = Vec::new();
        for span in SPANS {
            let Some(steps) = steps_of(runs, span, buses) else {
                break;
            };
            let typical = median_sizes(&steps, buses);
            if span == 1 {
                is_passive = passive_buses(case, runs, &typical);
            }
            let mut habit = Habit {
                frames: span as u64,
                tail: Tail::usual(frames),
                typical: shortened(&typical),
                loadings: Default::default(),
                scale: Vec::new(),
            };
            let floors = floors(&typical, &is_passive)?;
            habit.set_scale(&typical, &floors);
            habit.loadings = principal_components(&steps, &habit.scale);
            for _ in 0..ROBUST_ROUNDS {
                habit.refine(&steps, &is_passive, &floors);
            }
            spans.push(habit);
        }
        Some(Self { is_passive, spans }).filter(Self::are_possible)
    }
}

fn shortened(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

fn steps_of(runs: &[Vec<Vec<f64>>], span: usize, buses: usize) -> Option<Vec<Vec<f64>>> {
    let pairs = runs
        .iter()
        .flat_map(|run| run.iter().zip(run.iter().skip(span)));
    let count = pairs.clone().count();
    if count < (LEAST_STEPS - 1) * span {
        return None;
    }
    let most = (MOST_VALUES / buses).clamp(LEAST_STEPS, MOST_STEPS);
    let step = |(before, now): (&Vec<f64>, &Vec<f64>)| {
        (0..buses).map(|bus| now[bus] - before[bus]).collect()
    };
    Some(pairs.step_by(count.div_ceil(most)).map(step).collect())
}

fn median_sizes(rows: &[Vec<f64>], buses: usize) -> Vec<f64> {
    let of_bus = |bus: usize| median(rows.iter().map(|row| row[bus].abs())).unwrap_or(0.0);
    (0..buses).map(of_bus).collect()
}

/// Those that have no injection in the case, nor any in the history.
fn passive_buses(case: &Case, runs: &[Vec<Vec<f64>>], typical: &[f64]) -> Vec<bool> {
    let is_passive = |(at, bus): (usize, &meterwatch_grid::Bus)| {
        let levels = runs.iter().flatten().map(|frame| frame[at].abs());
        bus.load.0 == 0.0
            && bus.generation.0 == 0.0
            && median(levels).is_some_and(|level| level <= IDLE * typical[at] + ROUNDING)
    };
    case.buses().iter().enumerate().map(is_passive).collect()
}

/// Each bus's least scale. It is 0 for a load whose estimate never moves, since no meter can be telling it.
fn floors(typical: &[f64], is_passive: &[bool]) -> Option<Vec<f64>> {
    let common = median(typical.iter().copied().filter(|&size| size > ROUNDING))?;
    let floor = |(&own, &is_passive): (&f64, &bool)| {
        if own <= ROUNDING && !is_passive {
            return 0.0;
        }
        (LEAST_OWN_SHARE * own).max(LEAST_COMMON_SHARE * common)
    };
    Some(typical.iter().zip(is_passive).map(floor).collect())
}

/// The first two, by subspace iteration, in MW.
fn principal_components(steps: &[Vec<f64>], scale: &[f32]) -> [Vec<f32>; 2] {
    let clipped = |(&size, &scale): (&f64, &f32)| match scale {
        0.0 => 0.0,
        _ => (size / f64::from(scale)).clamp(-CLIP, CLIP),
    };
    let rows = steps
        .iter()
        .map(|step| step.iter().zip(scale).map(clipped).collect());
    let rows: Vec<Vec<f64>> = rows.collect();
    let mut components = [rows[0].clone(), rows[rows.len() / 2].clone()];
    for _ in 0..POWER_ROUNDS {
        components = components.map(|component| {
            let mut next = vec![0.0; scale.len()];
            for row in &rows {
                add_scaled(&mut next, dot(row, &component), row);
            }
            next
        });
        let [first, second] = &mut components;
        normalise(first);
        let overlap = dot(first, second);
        add_scaled(second, -overlap, first);
        normalise(second);
    }
    components.map(|component| {
        let pairs = component.iter().zip(scale);
        pairs.map(|(&share, scale)| share as f32 * scale).collect()
    })
}

fn normalise(vector: &mut [f64]) {
    let length = dot(vector, vector).sqrt().max(f64::MIN_POSITIVE);
    vector.iter_mut().for_each(|entry| *entry /= length);
}

impl Habit {
    fn set_scale(&mut self, sizes: &[f64], floors: &[f64]) {
        let scale = |(size, &floor): (&f64, &f64)| match floor {
            0.0 => 0.0,
            _ => size.max(floor) as f32,
        };
        self.scale = sizes.iter().zip(floors).map(scale).collect();
    }

    /// Fits each step's factors, and then each bus's loadings and scale.
    fn refine(&mut self, steps: &[Vec<f64>], is_passive: &[bool], floors: &[f64]) {
        let yardstick = Yardstick::new(self, is_passive, |_| 0.0);
        let mut normal = vec![[0.0; 3]; floors.len()];
        let mut right = vec![[0.0; 2]; floors.len()];
        let mut step = Step::default();
        let mut factors = Vec::new();
        for megawatts in steps {
            let [a, b] = yardstick.measure(megawatts, &mut step);
            factors.push([a, b]);
            for (bus, &left) in step.left.iter().enumerate() {
                add_scaled(&mut normal[bus], weight(left), &[a * a, a * b, b * b]);
                add_scaled(&mut right[bus], weight(left) * megawatts[bus], &[a, b]);
            }
        }
        let mut sizes = Vec::new();
        for bus in 0..floors.len() {
            let [first, second] = solve(normal[bus], right[bus]);
            self.loadings[0][bus] = first as f32;
            self.loadings[1][bus] = second as f32;
            let pairs = steps.iter().zip(&factors);
            let left = pairs.map(|(step, [a, b])| (step[bus] - a * first - b * second).abs());
            sizes.push(median(left).unwrap_or(0.0));
        }
        self.set_scale(&sizes, floors);
    }
}
