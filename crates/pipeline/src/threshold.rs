//! From a false-alarm period to a threshold.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use meterwatch_detector::{Calibration, Detector, Recipe, Setup, calibrate};
use meterwatch_frame::parse_duration;
use meterwatch_words::{Warn, Warning, WarningKind, figure};

use crate::error::{PipelineError, Result};
use crate::feed::Feed;

/// The periods that make sense, in frames. The end keeps a threshold that grows with it finite.
const PERIODS: RangeInclusive<f64> = 1.0..=1e100;
/// A million frames are under five hours of a phasor unit's, so the default is a year at least.
const USUAL_FRAMES: f64 = 1e6;
const YEAR: f64 = 365.25 * 86_400.0;
/// A simulated threshold below this is only the rounding error of a statistic that stayed at 0.
const ROUNDING: f64 = 1e-9;

/// The least mean wait between false alarms.
///
/// ```
/// use meterwatch_pipeline::Period;
///
/// let period: Period = "30d".parse()?;
/// assert_eq!(period.in_frames(Some(3600.0))?, 720.0);
/// # Ok::<(), meterwatch_pipeline::PipelineError>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Period {
    /// A number of frames.
    Frames(f64),
    /// A length of time.
    Seconds(f64),
    /// A year, or a million frames if that is longer or the interval is not known.
    #[default]
    Usual,
}

impl Period {
    /// In frames, given the seconds between frames if they are known.
    ///
    /// # Errors
    ///
    /// If it is a time and the interval is not known, or it is not from 1 to 1e100 frames.
    pub fn in_frames(self, interval: Option<f64>) -> Result<f64> {
        let (frames, each) = match (self, interval) {
            (Self::Frames(frames), _) => (frames, String::new()),
            (Self::Usual, _) => {
                let year = interval.map_or(0.0, |interval| YEAR / interval);
                (year.clamp(USUAL_FRAMES, *PERIODS.end()), String::new())
            }
            (Self::Seconds(seconds), Some(interval)) => {
                (seconds / interval, format!(" of {interval} s"))
            }
            (Self::Seconds(_), None) => {
                return Err(PipelineError::Setting(
                    "--false-alarm-period is a length of time, but no times show how far apart the \
                     frames are, or they are too coarse; give --interval, such as 4s"
                        .into(),
                ));
            }
        };
        if !PERIODS.contains(&frames) {
            return Err(PipelineError::Setting(format!(
                "--false-alarm-period must be 1 to 1e100 frames{each}"
            )));
        }
        Ok(frames)
    }
}

/// From a number of frames such as `1e6`, or a time such as `30d`.
impl FromStr for Period {
    type Err = PipelineError;

    fn from_str(text: &str) -> Result<Self> {
        if let Ok(frames) = text.parse()
            && PERIODS.contains(&frames)
        {
            return Ok(Self::Frames(frames));
        }
        match parse_duration(text) {
            Some(seconds) => Ok(Self::Seconds(seconds)),
            None => Err(PipelineError::Setting(
                "give a number of frames from 1 to 1e100, or a time such as 12h, 30d or 1y".into(),
            )),
        }
    }
}

/// A threshold, and what it promises.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Threshold {
    /// The statistic at which an alarm is raised.
    pub value: f64,
    /// The false-alarm period in frames, or `None` if the threshold itself was given.
    pub period: Option<f64>,
    /// The seconds between frames, if they are known.
    pub interval: Option<f64>,
    /// How it was found, if by simulation and not by the detector's formula.
    pub calibration: Option<Calibration>,
}

/// The options that lead to a threshold.
#[derive(Clone)]
pub(crate) struct ThresholdSettings {
    pub(crate) given: Option<f64>,
    pub(crate) period: Period,
    pub(crate) seed: u64,
    pub(crate) on_progress: Arc<dyn Fn(f64) + Send + Sync>,
}

impl Default for ThresholdSettings {
    fn default() -> Self {
        Self {
            given: None,
            period: Period::default(),
            seed: 1,
            on_progress: Arc::new(|_| {}),
        }
    }
}

impl ThresholdSettings {
    /// Checks what needs no file.
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(threshold) = self.given
            && !threshold.is_finite()
        {
            return Err(PipelineError::range("--threshold", threshold, "finite"));
        }
        Ok(())
    }

    /// The seconds between frames: as they are `known`, or from the stream's first
    /// times. A live feed's first frame waits for those only if the period is a time.
    pub(crate) fn interval(&self, known: Option<f64>, feed: &mut Feed) -> Result<Option<f64>> {
        let known = known.or(feed.told_interval());
        let is_needed = self.given.is_none() && matches!(self.period, Period::Seconds(_));
        if known.is_some() || feed.is_live() && !is_needed {
            return Ok(known);
        }
        feed.learn_interval(is_needed)
    }

    /// Whether this interval calls for another threshold than the present one.
    pub(crate) fn is_outdated(&self, present: &Threshold, interval: f64) -> bool {
        self.given.is_none() && self.period.in_frames(Some(interval)).ok() != present.period
    }

    /// Only a detector with a `recipe` can have its threshold simulated.
    pub(crate) fn choose(
        &self,
        detector: &dyn Detector,
        recipe: Option<&Recipe>,
        setup: &Setup,
        interval: Option<f64>,
        threads: Option<usize>,
        warn: Warn<'_>,
    ) -> Result<Threshold> {
        if let Some(value) = self.given {
            return Ok(Threshold {
                value,
                period: None,
                interval,
                calibration: None,
            });
        }
        let period = self.period.in_frames(interval)?;
        let mut calibration = None;
        let value = match (detector.threshold(period), recipe) {
            (Some(value), _) => value,
            (None, Some(recipe)) => {
                let found = self.simulate(recipe, setup, period, threads)?;
                warn(simulation_note(&found));
                calibration = Some(found);
                found.threshold
            }
            (None, None) => {
                return Err(PipelineError::Setting(
                    "the detector has no formula for its threshold, and only a plugin's can be \
                     simulated; give --threshold"
                        .into(),
                ));
            }
        };
        if !value.is_finite() {
            return Err(PipelineError::Setting(
                "that false-alarm period has no finite threshold; give a shorter one".into(),
            ));
        }
        Ok(Threshold {
            value,
            period: Some(period),
            interval,
            calibration,
        })
    }

    fn simulate(
        &self,
        recipe: &Recipe,
        setup: &Setup,
        period: f64,
        threads: Option<usize>,
    ) -> Result<Calibration> {
        let work = || calibrate(recipe, setup, period, self.seed, &*self.on_progress);
        // A caller's own pool serves, if it is of that size.
        let is_in_pool = rayon::current_thread_index().is_some();
        let is_served = |&threads: &usize| is_in_pool && threads == rayon::current_num_threads();
        let Some(threads) = threads.filter(|threads| !is_served(threads)) else {
            return work().map_err(PipelineError::Calibration);
        };
        match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
            Ok(pool) => pool.install(work).map_err(PipelineError::Calibration),
            Err(cause) => Err(PipelineError::Setting(format!(
                "cannot start {threads} threads: {cause}"
            ))),
        }
    }
}

fn simulation_note(found: &Calibration) -> Warning {
    if found.threshold.abs() < ROUNDING {
        let message = format!(
            "the statistic hardly ever left 0 in {} simulated runs, so any rise at all will raise an \
             alarm, and the false-alarm period is not known. The detector may also be deaf to faults: \
             `meterwatch detectors` lists the parameters to --set, and --threshold overrides this",
            found.runs
        );
        return Warning::new(WarningKind::SimulatedThreshold, message);
    }
    let (low, high) = found.interval;
    let mut message = format!(
        "the threshold {} comes from {} simulated runs (95% interval {} to {})",
        figure(found.threshold),
        found.runs,
        figure(low),
        figure(high)
    );
    if let Some(simulated) = found.extrapolated_from {
        message += &format!(
            ". It is extrapolated from a period of {} frames, so it is no guarantee; --threshold \
             overrides it",
            figure(simulated)
        );
    }
    Warning::new(WarningKind::SimulatedThreshold, message)
}
