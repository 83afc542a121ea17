//! Help with a run that has no baseline, and alarms because its noise is not the textbook's.

use meterwatch_analysis::{NoiseFault, NoiseSample};
use meterwatch_model::Residual;
use meterwatch_monitor::{Alarm, Cause, Event, Step};
use meterwatch_words::figure;

use super::hints::Due;

/// The residuals of this many frames are kept, from the start and from an alarm on.
const FRAMES_KEPT: usize = 256;
/// They are judged at each power of two from this many frames. The set-up's hints come before that.
const FIRST_JUDGEMENT: usize = 16;
/// Keeping residuals takes time, so a run whose noise has passed this often is left alone.
const MOST_SAMPLES: u32 = 4;
/// A fault of one frame has gone if less than this share of it is left in the next.
const GONE: f64 = 0.4;
/// It was a spike if it was this many sigmas.
const LEAST_SPIKE: f64 = 5.0;
/// This many incidents from the very first frame are the model's own errors.
const STANDING_INCIDENTS: usize = 3;

const REMEDY: &str = "If that is usual for this feed, let `meterwatch fit` learn it from clean \
    history, and pass --baseline";

pub(super) struct NoiseHint {
    sample: NoiseSample,
    samples_taken: u32,
    has_alarm: bool,
    /// The incidents that date from the first frame. A wide one counts as many.
    standing: usize,
    /// The meters that the last frame alone made suspects, with their biases in sigmas.
    sudden: Vec<(usize, f64)>,
    spiked_meter: Option<String>,
}

impl NoiseHint {
    pub(super) fn new() -> Self {
        Self {
            sample: NoiseSample::default(),
            samples_taken: 1,
            has_alarm: false,
            standing: 0,
            sudden: Vec::new(),
            spiked_meter: None,
        }
    }

    pub(super) fn take(&mut self, step: Step<'_>, events: &[Event]) {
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
        if self.sample.frames() < FRAMES_KEPT {
            self.sample.add(step.residual);
        }
    }

    fn note_alarm(&mut self, alarm: &Alarm, residual: Residual<'_>) {
        let incident = &alarm.incident;
        self.has_alarm = true;
        if self.sample.frames() == FRAMES_KEPT && self.samples_taken < MOST_SAMPLES {
            self.sample = NoiseSample::default();
            self.samples_taken += 1;
        }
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
    pub(super) fn give(&mut self, due: Due) -> Option<String> {
        if let Some(meter) = &self.spiked_meter {
            return Some(format!(
                "{meter} was far out for only one frame, and Gaussian noise has no such spikes. \
                 {REMEDY}"
            ));
        }
        let frames = self.sample.frames();
        let is_ready = frames >= FIRST_JUDGEMENT && frames.is_power_of_two();
        if !self.has_alarm || !is_ready && due == Due::WhenReady {
            return None;
        }
        // A full sample is judged once.
        self.has_alarm = frames < FRAMES_KEPT;
        let finding = match self.sample.fault() {
            Some(NoiseFault::CarryOver(share)) => format!(
                "the noise is not white: about {} of it carries over from frame to frame",
                figure(share)
            ),
            Some(NoiseFault::HeavyTails) => {
                "the noise is not Gaussian: far more readings are far out than it allows".into()
            }
            _ if self.standing >= STANDING_INCIDENTS => String::from(
                "many meters disagree from the first frame on, as they do when gains or the \
                 model's parameters are slightly out",
            ),
            _ => return None,
        };
        Some(format!("{finding}. {REMEDY}"))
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
