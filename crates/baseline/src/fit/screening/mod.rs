//! Leaving out the history's own false data, which a fit would otherwise learn as normal.

mod broken;
mod stretches;

use std::borrow::Cow;
use std::ops::Range;

use super::findings::{DoubtfulMeter, HistoryFault, LeftOut};
use super::history::History;
use super::sigmas::Sigmas;
use super::work::Work;
use crate::FitError;

/// A figure, and its standard deviation.
type Measured = [f64; 2];

/// A meter that read `gain × truth + offset` in some frames.
struct Found {
    meter: usize,
    fault: HistoryFault,
    frames: Range<usize>,
    gain: Measured,
    offset: Measured,
    error: Measured,
}

impl Found {
    /// Whether it is the step of a meter that its user says is right as it reads now.
    fn is_replacement(&self, work: &Work<'_>) -> bool {
        let lasts = work
            .history
            .column(self.meter)
            .skip(self.frames.end)
            .filter(|it| !it.is_nan())
            .count()
            < stretches::LEAST_LENGTH;
        work.accepts(self.meter) && self.fault == HistoryFault::Biased && lasts
    }

    /// Puts its readings back, and gives the earlier ones its bias too.
    fn extend_backwards(&self, original: &History, history: &mut History) {
        for frame in 0..self.frames.start {
            history.frame_mut(frame)[self.meter] += self.error[0];
        }
        for frame in self.frames.clone() {
            history.frame_mut(frame)[self.meter] = original.frame(frame)[self.meter];
        }
    }
}

/// A modelled history with gaps for its false data, and a list of that. With none, there is no copy.
pub(super) fn screen(work: Work<'_>) -> Result<Option<(History, Vec<DoubtfulMeter>)>, FitError> {
    let mut calibration = work.blank();
    let sigma = Sigmas::first(&work).values;
    calibration.sigma.clone_from(&sigma);
    let system = calibration.attach(work.system.clone(), None)?;
    let mut history = Cow::Borrowed(work.history);
    let mut found = broken::find(&system, &history)?;
    for broken in &found {
        history.to_mut().blank(broken.meter, broken.frames.clone());
    }
    found.extend(stretches::take_out(
        &system,
        &sigma,
        &mut history,
        work.progress,
    )?);
    let has_changed = !found.is_empty();
    for replaced in found.extract_if(.., |found| found.is_replacement(&work)) {
        replaced.extend_backwards(work.history, history.to_mut());
    }
    let listed = found.into_iter().map(|found| DoubtfulMeter {
        meter: system.model().meter_name(found.meter),
        index: found.meter,
        gain: found.gain[0],
        gain_sd: found.gain[1],
        offset: found.offset[0],
        offset_sd: found.offset[1],
        error: found.error[0],
        error_sd: found.error[1],
        is_beyond_fit: !matches!(found.fault, HistoryFault::Biased | HistoryFault::Stuck),
        left_out: Some(LeftOut {
            fault: found.fault,
            first_frame: history.number(found.frames.start),
            last_frame: history.number(found.frames.end - 1),
        }),
    });
    let listed: Vec<DoubtfulMeter> = listed.collect();
    Ok(has_changed.then(|| (history.into_owned(), listed)))
}

/// The mean of some values, and the deviation of that.
fn mean(values: impl Iterator<Item = f64> + Clone) -> Measured {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    let squares: f64 = values.map(|value| (value - mean).powi(2)).sum();
    [mean, squares.sqrt() / count]
}
