//! Likely faults of set-up, judged from opening frames that are far off. Each hint is tested on those frames before it
//! is given, so an ordinary attack gets none.

use std::sync::Arc;

use meterwatch_grid::{Case, Power, Quantity, dc_model};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::simd::{add_scaled, dot};
use meterwatch_model::{Estimator, ModelError, median, robust_spread};

/// The factors that mix-ups of W, kW, MW, GW and per unit call for.
const UNIT_FACTORS: [f64; 7] = [1.0, 1e-3, 1e3, 1e-6, 1e6, 1e2, 1e-2];
const MOST_METERS_BLAMED: usize = 8;
/// A normalised residual beyond this, frame after frame, is more than noise.
const GROSS: f64 = 6.0;
/// A frame with less energy than this for each degree of freedom has nothing to mend.
const UNFIT_ENERGY: f64 = 2.0;
/// A change has mended a frame if it leaves less than this share of the energy.
const MENDED_SHARE: f64 = 0.05;

/// A likely fault of set-up.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Hint {
    /// A meter agrees with the others once it is multiplied by this factor, which is negative for a flipped sign.
    Scale {
        /// The meter.
        meter: usize,
        /// The factor.
        factor: f64,
    },
    /// The injections are load less generation.
    FlippedInjections,
    /// The noise is about this many times the sigmas.
    SmallSigmas(f64),
    /// The residuals have the pattern of line losses, which the DC model lacks.
    Losses,
    /// Every power is in a unit that this factor turns into MW or MVAr: per unit, kW or W.
    PowerUnit(f64),
    /// Every voltage is in a unit that this factor turns into kV, and is not in per unit.
    VoltageUnit(f64),
    /// Every current is in amperes.
    Amperes,
    /// Every voltage is from phase to earth, in a unit that this factor turns into kV; or with none, in
    /// shares of a base that is from phase to phase.
    PhaseVoltages(Option<f64>),
    /// Every angle is in radians.
    Radians,
    /// Every current's angle is that of the current out of its branch.
    ReversedCurrents,
    /// This meter reads a counter of energy, and no power.
    EnergyCounter(usize),
}

/// The residuals of the opening frames.
struct Opening {
    /// Normalised, frame after frame.
    normalised: Vec<Vec<f64>>,
    mean: Vec<f64>,
    /// Each frame's. Nothing fits worse than a frame with no state, so that one's is infinite.
    energies: Vec<f64>,
    /// For each meter set aside: its reading, what the others imply, and the spread of that, frame after frame.
    comparisons: Vec<Vec<[f64; 3]>>,
}

impl Opening {
    fn new(estimator: &dyn Estimator, frames: &[f64], aside: &[usize]) -> Result<Self, ModelError> {
        let (mut estimator, sigma) = (estimator.fork(), estimator.whole().model().sigma());
        let (mean, comparisons) = (vec![0.0; sigma.len()], vec![Vec::new(); aside.len()]);
        let mut opening = Self {
            normalised: Vec::new(),
            mean,
            energies: Vec::new(),
            comparisons,
        };
        for readings in frames.chunks_exact(sigma.len()) {
            let residual = estimator.estimate(readings.into(), aside)?;
            if !residual.converged() {
                opening.energies.push(f64::INFINITY);
                continue;
            }
            let pairs = residual
                .values()
                .iter()
                .zip(residual.redundancy().normalisers());
            opening.normalised.push(
                pairs
                    .map(|(r, &n)| if n > 0.0 { r * n } else { f64::NAN })
                    .collect(),
            );
            add_scaled(
                &mut opening.mean,
                sigma.len() as f64 / frames.len() as f64,
                residual.values(),
            );
            opening.energies.push(residual.energy());
            for (&meter, comparisons) in aside.iter().zip(&mut opening.comparisons) {
                let (reading, sigma) = (readings[meter], sigma[meter]);
                comparisons.extend(
                    residual
                        .deviation(meter)
                        .map(|d| [reading, reading - d.value * sigma, d.spread * sigma]),
                );
            }
        }
        Ok(opening)
    }

    /// The frame of median energy, with that energy.
    fn typical_frame(&self) -> (usize, f64) {
        let mut frames: Vec<(usize, f64)> = self.energies.iter().copied().enumerate().collect();
        frames.sort_by(|a, b| a.1.total_cmp(&b.1));
        frames[frames.len() / 2]
    }

    /// The meter that is furthest off in most frames, if it is grossly so.
    fn worst_meter(&self) -> Option<usize> {
        let size = |meter: usize| {
            Some((
                median(self.normalised.iter().map(|frame| frame[meter].abs()))?,
                meter,
            ))
        };
        let worst = (0..self.mean.len())
            .filter_map(size)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        (worst.0 > GROSS).then_some(worst.1)
    }

    /// The size of the noise in sigmas: from changes between frames, in which a steady error cancels, if there are any.
    fn noise(&self) -> Option<f64> {
        let changes = self
            .normalised
            .windows(2)
            .flat_map(|pair| pair[0].iter().zip(&pair[1]).map(|(a, b)| a - b));
        robust_spread(changes)
            .map(|spread| spread * 0.5_f64.sqrt())
            .or_else(|| robust_spread(self.normalised.concat()))
    }
}

/// What is likely to be wrong with the set-up, given some opening frames and an estimator in its first state.
/// `switched` is the grid as that has it, unless it is the system's.
pub(crate) fn setup_hints(
    system: &System,
    switched: Option<&Arc<Case>>,
    estimator: &dyn Estimator,
    frames: &[f64],
) -> Result<Vec<Hint>, ModelError> {
    let model = system.model();
    ModelError::check_length(
        "meters in the estimator",
        model.meters(),
        estimator.whole().model().meters(),
    )?;
    if frames.is_empty() {
        return Ok(Vec::new());
    }
    let whole_frames = frames.len().next_multiple_of(model.meters());
    ModelError::check_length("readings", whole_frames, frames.len())?;
    let mut frames = frames.to_vec();
    let mut hints = Vec::new();
    let mut opening = Opening::new(estimator, &frames, &[])?;
    if let Some(flipped) = flipped_injections(system, estimator, &frames, &opening)? {
        frames = flipped;
        opening = Opening::new(estimator, &frames, &[])?;
        hints.push(Hint::FlippedInjections);
    }
    let mut aside = Vec::new();
    while aside.len() < MOST_METERS_BLAMED.min(estimator.whole().redundancy().dof().div_ceil(3))
        && let Some(meter) = opening.worst_meter()
    {
        aside.push(meter);
        opening = Opening::new(estimator, &frames, &aside)?;
    }
    for (&meter, comparisons) in aside.iter().zip(&opening.comparisons) {
        if let Some(factor) = mending_factor(comparisons) {
            rescale(&mut frames, model.meters(), meter, factor);
            hints.push(Hint::Scale { meter, factor });
        }
    }
    hints.extend(
        opening
            .noise()
            .filter(|&noise| noise > 1.5)
            .map(Hint::SmallSigmas),
    );
    hints.extend(looks_like_losses(system, switched, estimator, &frames)?.then_some(Hint::Losses));
    Ok(hints)
}

fn rescale(frames: &mut [f64], meters: usize, meter: usize, factor: f64) {
    for reading in frames[meter..].iter_mut().step_by(meters) {
        *reading *= factor;
    }
}

/// The frames with the sign of every injection turned, if that mends them.
fn flipped_injections(
    system: &System,
    estimator: &dyn Estimator,
    frames: &[f64],
    opening: &Opening,
) -> Result<Option<Vec<f64>>, ModelError> {
    let Some(metering) = system.metering() else {
        return Ok(None);
    };
    // An AC frame that nothing fits is slow to estimate, so a typical one stands for all.
    let (frame, energy) = opening.typical_frame();
    let dof = estimator.whole().redundancy().dof();
    if energy < UNFIT_ENERGY * dof as f64 {
        return Ok(None);
    }
    let meters = metering.meters.len();
    let mut flipped = frames.to_vec();
    let mut injections = 0;
    for (meter, quantity) in metering.meters.iter().enumerate() {
        let is_of_device =
            matches!(quantity, Quantity::Terminal { .. }) && quantity.power().is_some();
        if is_of_device || matches!(quantity, Quantity::Injection { .. }) {
            rescale(&mut flipped, meters, meter, -1.0);
            injections += 1;
        }
    }
    if injections < 2 {
        return Ok(None);
    }
    let trial = Opening::new(estimator, &flipped[frame * meters..][..meters], &[])?;
    let is_mended = trial.energies[0] < MENDED_SHARE * energy;
    Ok(is_mended.then_some(flipped))
}

fn mending_factor(comparisons: &[[f64; 3]]) -> Option<f64> {
    let size = |term: &dyn Fn(&[f64; 3]) -> f64| {
        comparisons
            .iter()
            .map(|c| term(c).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let misfit = |factor: f64| size(&|[reading, implied, _]| factor * reading - implied);
    let (signal, noise) = (size(&|c| c[1]), size(&|c| c[2]));
    let factors = UNIT_FACTORS
        .into_iter()
        .flat_map(|factor| [factor, -factor]);
    let best = factors.min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))?;
    // Where the others imply about zero, any small factor would seem to mend it.
    (misfit(best) < (2.0 * noise).max(0.05 * signal)
        && misfit(best) < 0.2 * misfit(1.0).min(2.0 * signal))
    .then_some(best)
}

/// Each branch's MW at a state of the DC model, in which a tie's flow stands in for an angle.
fn branch_flows(case: &Case, state: &[f64]) -> Result<Vec<f64>, ModelError> {
    let mut meters = Vec::new();
    for (branch, ends) in case.branches().iter().enumerate() {
        meters.push(Quantity::Flow {
            power: Power::Active,
            branch,
            bus: ends.from,
        });
    }
    let model = dc_model(case, &meters, vec![1.0; meters.len()])
        .map_err(|error| ModelError::Invalid(error.to_string()))?;
    let mut flows = vec![0.0; meters.len()];
    // A baseline or a switch may have changed the number of states after the angles.
    let mut state = state.to_vec();
    state.resize(model.states(), 0.0);
    model.read(&state, &mut flows);
    Ok(flows)
}

/// Whether the mean residual points the way that the losses of the estimated flows would push it.
fn looks_like_losses(
    system: &System,
    switched: Option<&Arc<Case>>,
    estimator: &dyn Estimator,
    frames: &[f64],
) -> Result<bool, ModelError> {
    let Some(metering) = system
        .metering()
        .filter(|metering| metering.physics == Physics::Dc)
    else {
        return Ok(false);
    };
    let metering = Metering {
        case: switched.unwrap_or(&metering.case).clone(),
        ..metering.clone()
    };
    let metering = metering.wired();
    let (whole, case, first) = (
        estimator.whole(),
        &metering.case,
        &frames[..metering.meters.len().min(frames.len())],
    );
    let absent: Vec<usize> = (0..first.len())
        .filter(|&meter| !first[meter].is_finite())
        .collect();
    let flows = branch_flows(case, &whole.without(&absent)?.state(first))?;
    let at = case.branches_at_buses();
    let half_loss = |&branch: &usize| {
        0.5 * case.branches()[branch].resistance * flows[branch].powi(2) / case.base_mva()
    };
    let excess = |(quantity, weight): (&Quantity, f64)| match quantity {
        Quantity::Flow { branch, .. } => weight * half_loss(branch),
        Quantity::Intake { bus, .. } => -weight * at[*bus].iter().map(half_loss).sum::<f64>(),
        other => weight * at[other.bus()].iter().map(half_loss).sum::<f64>(),
    };
    let pattern = whole.projected(
        &metering
            .meters
            .iter()
            .zip(whole.model().weights())
            .map(excess)
            .collect::<Vec<_>>(),
    );
    let opening = Opening::new(estimator, frames, &[])?;
    let (overlap, length) = (dot(&pattern, &opening.mean), dot(&pattern, &pattern).sqrt());
    let is_significant = overlap / length * (opening.normalised.len() as f64).sqrt() > 4.0;
    let cosine = overlap / length / dot(&opening.mean, &opening.mean).sqrt();
    Ok(is_significant && cosine > 0.5 && (0.5..2.0).contains(&(overlap / (length * length))))
}
