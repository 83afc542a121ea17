//! Help with a run that has no baseline, and alarms because its noise is not the textbook's.

use meterwatch_model::Residual;
use meterwatch_monitor::{Alarm, Cause, Event, Step};
use meterwatch_words::{Message, Remedy, figure};

use crate::noise_sample::{NoiseFault, NoiseSample};
use crate::subject::Due;

/// The noise is judged for this many frames after an alarm,
const FRAMES_JUDGED: usize = 256;
/// once in this many. The set-up's hints come before that.
pub(crate) const JUDGED_EVERY: usize = 16;
/// A fault of one frame has gone if less than this share of it is left in the next.
const GONE: f64 = 0.4;
/// It was a spike if it was this many sigmas.
const LEAST_SPIKE: f64 = 5.0;
/// This many incidents from the very first frame are the model's own errors.
const STANDING_INCIDENTS: usize = 3;

pub(crate) struct NoiseHint {
    /// The frames since the latest alarm, while they are few.
    since_alarm: Option<usize>,
    /// The incidents that date from the first frame. A wide one counts as many.
    standing: usize,
    /// The meters that the last frame alone made suspects, with their biases in sigmas.
    sudden: Vec<(usize, f64)>,
    spiked_meter: Option<String>,
}

impl NoiseHint {
    pub(crate) fn new() -> Self {
        Self {
            since_alarm: None,
            standing: 0,
            sudden: Vec::new(),
            spiked_meter: None,
        }
    }

    pub(crate) fn take(&mut self, step: Step<'_>, events: &[Event]) {
        let since_alarm = self.since_alarm.map(|frames| frames + 1);
        self.since_alarm = since_alarm.filter(|&frames| frames <= FRAMES_JUDGED);
        for (meter, bias) in self.sudden.drain(..) {
            if bias_now(step.residual, meter).is_some_and(|now| now.abs() < GONE * bias.abs()) {
                self.spiked_meter = Some(step.residual.model().meter_name(meter));
            }
        }
        for event in events {
            if let Event::Alarm(alarm) = event {
                self.note_alarm(alarm, step.residual);
            }
        }
    }

    fn note_alarm(&mut self, alarm: &Alarm, residual: Residual<'_>) {
        let incident = &alarm.incident;
        self.since_alarm = Some(0);
        if incident.onset == 1 {
            self.standing += if incident.explained {
                1
            } else {
                STANDING_INCIDENTS
            };
        }
        if let Some(suspect) = incident.suspects.first()
            && incident.cause == Cause::Meter
            && incident.onset == alarm.frame
        {
            let bias = suspect.bias / residual.model().sigma()[suspect.index];
            if bias.abs() > LEAST_SPIKE {
                self.sudden.push((suspect.index, bias));
            }
        }
    }

    /// The advice, if any is due.
    pub(crate) fn give(&self, sample: &NoiseSample, due: Due) -> Option<Message> {
        if let Some(meter) = &self.spiked_meter {
            let finding = format!(
                "{meter} was far out for only one frame, and Gaussian noise has no such spikes"
            );
            return Some(Message::mended_by(finding, Remedy::Baseline));
        }
        let is_ready = sample.frames().is_multiple_of(JUDGED_EVERY);
        if self.since_alarm.is_none() || !is_ready && due == Due::WhenReady {
            return None;
        }
        let finding = match sample.fault() {
            // So short a sample shows that it is, but not by how much.
            Some(NoiseFault::Autocorrelation(_)) => {
                "the noise is not white: it is autocorrelated from frame to frame".into()
            }
            Some(NoiseFault::TooLarge(factor)) => {
                format!("the noise is at least {} times the sigmas", figure(factor))
            }
            Some(NoiseFault::HeavyTails) => {
                "the noise is not Gaussian: far more readings are far out than it allows".into()
            }
            _ if self.standing >= STANDING_INCIDENTS => String::from(
                "many meters disagree from the first frame on, as they do when gains or the \
                 model's parameters are slightly out",
            ),
            _ => return None,
        };
        Some(Message::mended_by(finding, Remedy::Baseline))
    }
}

/// A meter's reading less what the others imply, in its sigmas.
fn bias_now(residual: Residual<'_>, meter: usize) -> Option<f64> {
    let redundancy = residual.redundancy().values()[meter];
    if !residual.converged() {
        return None;
    }
    if redundancy > 0.0 {
        return Some(residual.values()[meter] / redundancy);
    }
    residual.deviation(meter).map(|deviation| deviation.value)
}
