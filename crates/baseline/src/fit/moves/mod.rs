//! What has moved since the previous baseline, and keeping the meters that have from being learned as normal.

mod grid;
mod meters;

use meterwatch_model::median;

use super::findings::{MovedMeter, Moves};
use super::history::History;
use super::noise::Tuned;
use super::previous::Previous;
use super::survey::Learned;
use super::work::Work;
use crate::FitError;
use crate::calibration::Calibration;
use meters::Strayed;

/// With no model, a column's bias in a frame is its median over this many frames on either side.
const NEIGHBOURS: usize = 16;

/// The meters that the previous baseline finds biased in a history.
pub(super) struct Strays<'a> {
    previous: &'a Previous,
    meters: Vec<Strayed>,
}

impl<'a> Strays<'a> {
    /// `learned` is what the history teaches, if the fit started from the previous baseline.
    pub(super) fn find(
        work: &Work<'_>,
        previous: &'a Previous,
        learned: Option<&Learned>,
    ) -> Result<Self, FitError> {
        let mut judge = previous.calibration.clone();
        if let Some(learned @ Learned { calibration, .. }) = learned {
            for place in grid::drifting(work, learned) {
                judge.factors[place] = calibration.factors[place];
            }
            judge.directions.extend(grid::directions(work, learned)?);
            for meter in (0..judge.gain.len()).filter(|&meter| !previous.knows_meter[meter]) {
                judge.gain[meter] = calibration.gain[meter];
                judge.offset[meter] = calibration.offset[meter];
            }
        }
        let system = judge.attach(work.system.clone(), None)?;
        let mut strays = meters::find(work, &system, previous.corrections.tolerance)?;
        strays.retain(|strayed| previous.knows_meter[strayed.meter]);
        Ok(Self {
            previous,
            meters: strays,
        })
    }

    fn refused(&self) -> impl Iterator<Item = &Strayed> {
        self.meters
            .iter()
            .filter(|strayed| !self.previous.accepts[strayed.meter])
    }

    /// The history without the biases that are not accepted, if it has any.
    pub(super) fn taken_out(&self, work: &Work<'_>) -> Option<History> {
        self.refused().next()?;
        let mut history = work.history.clone();
        for strayed in self.refused() {
            // With no model, only a column's readings can tell how it is related to the rest.
            if work.has_no_model() {
                subtract(&mut history, strayed);
            } else {
                history.blank(strayed.meter, 0..history.frames());
            }
        }
        Some(history)
    }

    /// Gives each meter of which the history has told nothing, or too little, the noise and the reach that it had.
    pub(super) fn inherit(
        &self,
        learned: &mut Learned,
        tuned: &mut Tuned,
        calibration: &mut Calibration,
    ) {
        let previous = self.previous;
        let unseen = (0..tuned.sigma.len())
            .filter(|&meter| previous.knows_meter[meter] && !learned.spreads[meter].has_values());
        for meter in unseen.chain(self.refused().map(|strayed| strayed.meter)) {
            let before = &previous.corrections.meters[meter];
            tuned.sigma[meter] = tuned.sigma[meter].max(before.working_sigma);
            learned.sigmas.values[meter] = previous.corrections.sigma[meter];
            tuned.noise.autocorrelation[meter] = before.autocorrelation;
            if let Some((reach, before)) = calibration.reaches.get_mut(meter).zip(before.reach) {
                *reach = before;
            }
        }
    }

    pub(super) fn moves(&self, work: &Work<'_>, learned: &Learned) -> Moves {
        let meters = self.meters.iter().map(|strayed| MovedMeter {
            meter: work.system.model().meter_name(strayed.meter),
            index: strayed.meter,
            bias: strayed.bias,
            bias_sd: strayed.bias_sd,
            is_accepted: self.previous.accepts[strayed.meter],
        });
        let (resistances, parameters) = grid::moves(work, learned);
        Moves {
            meters: meters.collect(),
            parameters: parameters.into_iter().map(|(_, moved)| moved).collect(),
            resistances,
        }
    }
}

fn subtract(history: &mut History, strayed: &Strayed) {
    let frames = history.frames();
    for frame in 0..frames {
        let near = frame.saturating_sub(NEIGHBOURS)..frames.min(frame + NEIGHBOURS + 1);
        let bias = median(
            strayed.deviations[near]
                .iter()
                .copied()
                .filter(|it| !it.is_nan()),
        );
        history.frame_mut(frame)[strayed.meter] -= bias.unwrap_or(f64::NAN);
    }
}
