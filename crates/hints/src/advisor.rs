//! Help with a run that has no baseline.

use std::sync::Arc;

use meterwatch_grid::Case;
use meterwatch_model::Estimator;
use meterwatch_monitor::{Event, Step};
use meterwatch_words::Message;

use crate::noise_hint::{JUDGED_EVERY, NoiseHint};
use crate::noise_sample::{NoiseFault, NoiseSample};
use crate::opening::Opening;
use crate::subject::{Due, Subject};

/// Watches a run that has no baseline. It gives one piece of advice at most, and keeps checking that the
/// noise is what a detector's guarantee assumes.
pub struct Advisor {
    opening: Option<Opening>,
    noise_hint: Option<NoiseHint>,
    noise: NoiseSample,
    first_fault: Option<NoiseFault>,
}

impl Advisor {
    /// With the `estimator` of a first run, an early alarm casts doubt on the set-up. One that has been
    /// resumed has proved itself, and gives none.
    pub fn new(estimator: Option<Box<dyn Estimator>>) -> Self {
        Self {
            opening: estimator.map(Opening::new),
            noise_hint: Some(NoiseHint::new()),
            noise: NoiseSample::default(),
            first_fault: None,
        }
    }

    /// Judges the noise afresh.
    pub fn begin_stream(&mut self) {
        self.first_fault = None;
    }

    /// Comes before a frame in which a switch or a tap has moved. `estimator` has followed that, and `case` gives the
    /// grid as it now stands.
    pub fn follow_controls(
        &mut self,
        estimator: &dyn Estimator,
        case: impl FnOnce() -> Option<Arc<Case>>,
    ) {
        if let Some(opening) = &mut self.opening {
            opening.follow_controls(estimator, case);
        }
    }

    /// Takes a frame, with what a monitor made of it.
    pub fn take(&mut self, readings: &[f64], step: Step<'_>, events: &[Event]) {
        if step.is_tested {
            self.noise.add(step.residual);
            if self.noise.frames().is_multiple_of(JUDGED_EVERY) {
                self.first_fault = self.first_fault.or_else(|| self.noise.fault());
            }
        }
        if let Some(hint) = &mut self.noise_hint {
            hint.take(step, events);
        }
        if let Some(opening) = &mut self.opening {
            opening.take(readings, events);
        }
    }

    /// The advice that is due, and has not been given. `statuses` gives the names of the status columns.
    pub fn advice(
        &mut self,
        subject: Subject<'_>,
        statuses: impl FnOnce() -> Vec<String>,
        due: Due,
    ) -> Vec<Message> {
        let mut advice = self
            .opening
            .as_mut()
            .map_or_else(Vec::new, |opening| opening.give(subject, statuses, due));
        self.opening.take_if(|opening| opening.is_done());
        // Under a faulty set-up, the noise says nothing.
        if advice.is_empty()
            && let Some(hint) = &self.noise_hint
        {
            advice.extend(hint.give(&self.noise, due));
        }
        if !advice.is_empty() {
            self.noise_hint = None;
        }
        advice
    }

    /// The first fault that this stream's noise has shown.
    pub fn first_fault(&self) -> Option<NoiseFault> {
        self.first_fault
    }

    /// That of the latest frames' noise.
    pub fn latest_fault(&self) -> Option<NoiseFault> {
        self.noise.fault()
    }
}
