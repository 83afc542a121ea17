//! What a fit learned, and what it costs.

use meterwatch_detector::Setup;
use meterwatch_model::{LinearModel, Projector, median};
use meterwatch_words::{counted, figure, listed};
use serde::Serialize;

use super::findings::{DoubtfulBranch, DoubtfulMeter, DoubtfulShunt, Moves};
use super::noise::{Tuned, bar};
use super::spread::usual_autocorrelation;
use super::{Learned, Work};
use crate::FitError;
use crate::calibration::Calibration;

/// Sensitivity is the bias that is caught within this many frames, with this chance, at this period.
const FRAMES: usize = 100;
const POWER: f64 = 0.9;
const PERIOD: f64 = 1e6;
/// A meter is dull if the baseline costs it this many times what it costs the median one.
const DULL: f64 = 3.0;
/// Beyond this cost to the median meter, the baseline as a whole is hard of hearing.
const DEAF: f64 = 10.0;
/// Noise that is this many times its sigmas gets a word.
const NOISY: f64 = 1.5;
/// A history should hold this many stretches that are independent of each other.
const LEAST_STRETCHES: f64 = 30.0;
const MOST_NAMES: usize = 5;

/// What a fit learned, and what it costs.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct FitReport {
    /// Frames in the history.
    pub frames: usize,
    /// Readings that were missing or unusable.
    pub missing_readings: usize,
    /// Readings left out as spikes.
    pub outliers: usize,
    /// The least, median and greatest of the sigmas that were estimated, if any were.
    pub estimated_sigma: Option<[f64; 3]>,
    /// The meter with the largest offset in sigmas, and that offset in its unit.
    pub largest_offset: (String, f64),
    /// The variance along each direction that the model missed, where noise alone has 1. With no
    /// model, these are the hidden causes.
    pub directions: Vec<f64>,
    /// The degrees of freedom with the baseline. With no model, this is the number of relations,
    /// and one more for each constant or steady column.
    pub dof: usize,
    /// The tolerance chosen.
    pub tolerance: f64,
    /// Whether every held-out part of the history stays quiet.
    pub held_out_quiet: bool,
    /// By what factor the directions raise the bias needed for a given residual, for the median meter.
    pub median_cost: f64,
    /// The meter for which that factor is largest, and the factor; `None` if it is no longer checked at all.
    pub worst_cost: (String, Option<f64>),
    /// The steady bias that the tolerance ignores on the median meter, in its sigmas.
    pub ignored_bias: f64,
    /// What limits the baseline's worth.
    pub warnings: Vec<String>,
    /// Frames that repeated the last or were all zeros, and were left out.
    pub stale_frames: usize,
    /// Frames of a long history that are not in the sample that was learned from.
    pub unsampled_frames: usize,
    /// Frames that were checked with what the rest of the history taught.
    pub held_out_frames: usize,
    /// The alarms that they raised.
    pub held_out_alarms: u64,
    /// How the noise behaves.
    pub noise: NoiseReport,
    /// The branches that are not as the case has them, worst first. Only AC physics can tell.
    pub doubtful_branches: Vec<DoubtfulBranch>,
    /// The same for the shunts.
    pub doubtful_shunts: Vec<DoubtfulShunt>,
    /// The meters with an unusual gain or offset, worst first. The baseline takes those as normal,
    /// but for the first, which were [left out](DoubtfulMeter::left_out).
    pub doubtful_meters: Vec<DoubtfulMeter>,
    /// What has moved, if there was a previous baseline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub moved: Option<Moves>,
    /// That of the meter to which the baseline's cost is the median one.
    pub sensitivity: Sensitivity,
    /// The meters to which it costs far more, worst first.
    pub dull_meters: Vec<Sensitivity>,
    /// The meters that nothing checks.
    pub unchecked_meters: Vec<String>,
    /// With no model, the columns that never moved. Any lasting change in one raises an alarm.
    pub constant_meters: Vec<String>,
    /// With no model, the columns that the others hardly explain, but that hover about one level.
    /// They are checked against it.
    pub steady_meters: Vec<String>,
}

/// How a history's noise behaves.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NoiseReport {
    /// The median meter's autocorrelation, from one frame to the next.
    pub carry_over: f64,
    /// The median meter's noise in one frame, over its given or estimated sigma.
    pub size: f64,
    /// A far reading is held back for this many frames, and counts in full from the next.
    pub longest_spike: usize,
}

/// The faintest lasting bias that is caught on one meter.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Sensitivity {
    /// The meter's name.
    pub meter: String,
    /// Its place in the model.
    pub index: usize,
    /// The bias, in its unit, that is caught nine times in ten within 100 frames, at the usual
    /// false-alarm period.
    pub bias: f64,
    /// That over what a right model and plain noise of its sigma would need.
    pub cost: f64,
}

/// A system with every meter present, and the faintest bias that shows in its normalised residuals.
struct Hearing {
    whole: std::sync::Arc<Projector>,
    redundancy: Vec<f64>,
    dof: usize,
    shift: f64,
}

impl Hearing {
    fn new(work: &Work<'_>, calibration: &Calibration, tolerance: f64) -> Result<Self, FitError> {
        let mut estimator = calibration.attach(work.system.clone(), None)?.estimator()?;
        let setup = Setup::new(&*estimator).with_tolerance(tolerance)?;
        let whole = estimator.whole().clone();
        let detector = work.detector.build(&setup)?;
        let shift = detector
            .threshold(PERIOD)
            .and_then(|threshold| detector.detectable_shift(threshold, FRAMES, POWER));
        let rough_shift = tolerance + bar(calibration.sigma.len()) / (FRAMES as f64).sqrt();
        // Under AC physics the directions are taken out of each frame, and not of the model.
        let mut redundancy = whole.redundancy().clone();
        if !estimator.is_linear() && !calibration.directions.is_empty() {
            let frame = work.typical_frame();
            redundancy = estimator
                .estimate(frame.as_slice().into(), &[])?
                .redundancy()
                .clone();
        }
        Ok(Self {
            whole,
            dof: redundancy.dof(),
            redundancy: redundancy.values().to_vec(),
            shift: shift.unwrap_or(rough_shift),
        })
    }

    /// The bias on a meter that gives a normalised residual of 1.
    fn unit_bias(&self, meter: usize) -> f64 {
        self.whole.model().sigma()[meter] / self.redundancy[meter].sqrt()
    }
}

pub(super) fn report(
    work: &Work<'_>,
    learned: Learned,
    tuned: &Tuned,
    stated: &LinearModel,
    moved: Option<Moves>,
) -> Result<FitReport, FitError> {
    let sigma = stated.sigma();
    let tolerance = tuned.noise.tolerance;
    let mut calibration = learned.calibration.clone();
    calibration.sigma.clone_from(&tuned.sigma);
    let fitted = Hearing::new(work, &calibration, tolerance)?;
    calibration.sigma = sigma.to_vec();
    let widened = Hearing::new(work, &calibration, 0.0)?;
    if !work.has_no_model() {
        calibration.directions.clear();
    }
    let plain = Hearing::new(work, &calibration, 0.0)?;

    let noisy = (0..sigma.len()).filter(|&meter| sigma[meter] > 0.0);
    let (checked, unchecked): (Vec<usize>, Vec<usize>) =
        noisy.partition(|&meter| fitted.redundancy[meter] > 0.0 && plain.redundancy[meter] > 0.0);
    let (checked, unseen): (Vec<usize>, Vec<usize>) = checked
        .into_iter()
        .partition(|&meter| learned.spreads[meter].has_values());
    let names = |meters: &[usize]| -> Vec<String> {
        meters.iter().map(|&m| stated.meter_name(m)).collect()
    };
    let over = |value: &dyn Fn(usize) -> f64| median(checked.iter().map(|&m| value(m)));
    let sensitivities = sensitivities(&checked, &fitted, &plain, stated);
    let Some(sensitivity) = sensitivities.get(sensitivities.len() / 2).cloned() else {
        let cause = "no meter is checked in enough of its frames";
        return Err(FitError::History(cause.into()));
    };
    let is_dull = |own: &Sensitivity| own.cost > DULL * sensitivity.cost;
    let cost = |meter: usize| widened.unit_bias(meter) / plain.unit_bias(meter);
    let costliest = greatest(&plain, cost);
    let offset = |meter: usize| {
        if work.has_no_model() {
            0.0
        } else {
            calibration.offset[meter]
        }
    };
    let furthest = greatest(&plain, |meter| (offset(meter) / sigma[meter]).abs());
    // With no model, an unchecked column's sigma means nothing.
    let has_meaning = |meter: &&usize| !work.has_no_model() || checked.contains(meter);
    let estimated = work.unknown_sigma.iter().filter(has_meaning);
    let mut report = FitReport {
        frames: work.history.frames()
            + work.history.stale_frames()
            + work.history.unsampled_frames(),
        unsampled_frames: work.history.unsampled_frames(),
        moved,
        missing_readings: work.missing_readings,
        outliers: tuned.spikes as usize,
        estimated_sigma: range(estimated.map(|&meter| sigma[meter])),
        largest_offset: (stated.meter_name(furthest), offset(furthest)),
        dof: fitted.dof,
        tolerance,
        held_out_quiet: tuned.alarms == 0,
        median_cost: over(&cost).unwrap_or(1.0),
        worst_cost: (
            stated.meter_name(costliest),
            Some(cost(costliest)).filter(|cost| cost.is_finite()),
        ),
        ignored_bias: tolerance * over(&|m| fitted.unit_bias(m) / sigma[m]).unwrap_or(0.0),
        warnings: Vec::new(),
        stale_frames: work.history.stale_frames(),
        held_out_frames: tuned.checked_frames,
        held_out_alarms: tuned.alarms,
        noise: NoiseReport {
            carry_over: usual_autocorrelation(&learned.spreads),
            size: over(&|m| learned.spreads[m].deviation * learned.sigmas.values[m] / sigma[m])
                .unwrap_or(1.0),
            longest_spike: tuned.noise.longest_spike,
        },
        dull_meters: sensitivities.into_iter().filter(is_dull).collect(),
        sensitivity,
        unchecked_meters: names(&unchecked),
        constant_meters: names(&learned.constant),
        steady_meters: names(&learned.steady),
        directions: learned.variances,
        doubtful_branches: learned.doubts.branches,
        doubtful_shunts: learned.doubts.shunts,
        doubtful_meters: learned.doubts.meters,
    };
    report.warnings = warnings(&report, work.unknown_sigma.len() < sigma.len());
    let left_out = report
        .doubtful_meters
        .iter()
        .filter(|it| it.left_out.is_some());
    let mut left_out: Vec<usize> = left_out.map(|doubtful| doubtful.index).collect();
    left_out.sort_unstable();
    left_out.dedup();
    if !left_out.is_empty() {
        report.warnings.push(format!(
            "the history holds false data, which is left out, on {}",
            listed(names(&left_out), MOST_NAMES)
        ));
    }
    let moved = report.moved.iter().flat_map(|moved| &moved.meters);
    let refused: Vec<usize> = moved
        .filter(|meter| !meter.is_accepted)
        .map(|meter| meter.index)
        .collect();
    if !refused.is_empty() {
        report.warnings.push(format!(
            "there is a new bias, which is not taken as normal, on {}",
            listed(names(&refused), MOST_NAMES)
        ));
    }
    let mut unseen = unseen;
    unseen.retain(|&meter| {
        !left_out.contains(&meter)
            && !work
                .previous
                .is_some_and(|previous| previous.knows_meter[meter])
    });
    if !unseen.is_empty() {
        report.warnings.push(format!(
            "no frame of the history checks {}, so any error there is not allowed for",
            listed(names(&unseen), MOST_NAMES)
        ));
    }
    Ok(report)
}

/// Worst first.
fn sensitivities(
    meters: &[usize],
    fitted: &Hearing,
    plain: &Hearing,
    stated: &LinearModel,
) -> Vec<Sensitivity> {
    let mut all = Vec::new();
    for &meter in meters {
        let bias = fitted.shift * fitted.unit_bias(meter);
        all.push(Sensitivity {
            meter: stated.meter_name(meter),
            index: meter,
            bias,
            cost: bias / (plain.shift * plain.unit_bias(meter)),
        });
    }
    all.sort_by(|a, b| b.cost.total_cmp(&a.cost));
    all
}

/// The checked meter with the greatest value.
fn greatest(hearing: &Hearing, value: impl Fn(usize) -> f64) -> usize {
    let meters = 0..hearing.redundancy.len();
    let checked = meters.filter(|&meter| hearing.redundancy[meter] > 0.0);
    checked
        .max_by(|&a, &b| value(a).total_cmp(&value(b)))
        .unwrap_or(0)
}

/// The least, the median and the greatest.
fn range(values: impl Iterator<Item = f64> + Clone) -> Option<[f64; 3]> {
    let middle = median(values.clone())?;
    let least = values.clone().fold(middle, f64::min);
    Some([least, middle, values.fold(middle, f64::max)])
}

fn warnings(report: &FitReport, has_given_sigmas: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    if !report.held_out_quiet {
        warnings.push(format!(
            "the held-out history cannot be made quiet, and still raises {}; expect more. It may \
             hold false data, or the model may be wrong",
            counted(report.held_out_alarms, "alarm")
        ));
    }
    let autocorrelation = report.noise.carry_over;
    let stretches =
        report.held_out_frames as f64 * (1.0 - autocorrelation) / (1.0 + autocorrelation);
    if stretches < LEAST_STRETCHES {
        warnings.push(format!(
            "the history is short for residuals that move so slowly: it is worth about {} fresh \
             frames, so later wander may well raise alarms; give more history",
            stretches.ceil()
        ));
    }
    let fresh_frames = report.frames - report.stale_frames - report.unsampled_frames;
    if report.held_out_frames < fresh_frames / 2 {
        warnings.push(format!(
            "only {} of the history's {} could be checked",
            report.held_out_frames,
            counted(fresh_frames, "frame")
        ));
    }
    if has_given_sigmas && report.noise.size > NOISY {
        warnings.push(format!(
            "the noise is about {} times the sigmas, and the baseline allows for that",
            figure(report.noise.size)
        ));
    }
    if report.sensitivity.cost > DEAF * report.noise.size.max(1.0) {
        warnings.push(format!(
            "to stay quiet, the baseline needs {} times the bias that plain noise would, on the \
             median meter; the history may hold false data, or the model may be wrong",
            figure(report.sensitivity.cost)
        ));
    }
    if !report.dull_meters.is_empty() {
        let names = report.dull_meters.iter().map(|dull| &dull.meter);
        warnings.push(format!(
            "the history is unsteady on {}, so only a larger bias is caught there: {}",
            counted(report.dull_meters.len(), "meter"),
            listed(names, MOST_NAMES)
        ));
    }
    warnings
}
