//! Help with a first run whose opening frames are far off.

use std::sync::Arc;

use meterwatch_grid::Case;
use meterwatch_model::Estimator;
use meterwatch_monitor::{Cause, Event};
use meterwatch_words::{Message, Remedy, figure};

use crate::circuits;
use crate::setup::{Hint, setup_hints};
use crate::subject::{Due, OPENING_FRAMES, Subject};

/// An alarm or a frame with no state, within this many frames, casts doubt on the set-up.
const EARLY: usize = 30;

/// Sigmas that are out by more than this factor are seldom a mere guess gone wrong.
const UNIT_MIX_UP: f64 = 50.0;

/// The opening frames, kept until it is clear whether hints are needed.
pub(crate) struct Opening {
    estimator: Box<dyn Estimator>,
    /// The grid as that has it, if the first frame had moved any of its controls.
    case: Option<Arc<Case>>,
    readings: Vec<f64>,
    /// How many frames' readings are kept. Those after a later move are of another grid.
    most_frames: usize,
    frames: usize,
    has_trouble: bool,
    /// Whether an alarm has been laid to a branch or a switch.
    has_topology_error: bool,
    has_advised: bool,
}

impl Opening {
    pub(crate) fn new(estimator: Box<dyn Estimator>) -> Self {
        Self {
            estimator,
            case: None,
            readings: Vec::new(),
            most_frames: OPENING_FRAMES,
            frames: 0,
            has_trouble: false,
            has_topology_error: false,
            has_advised: false,
        }
    }

    pub(crate) fn follow_controls(
        &mut self,
        estimator: &dyn Estimator,
        case: impl FnOnce() -> Option<Arc<Case>>,
    ) {
        match self.frames {
            0 => (self.estimator, self.case) = (estimator.fork(), case()),
            frames => self.most_frames = self.most_frames.min(frames),
        }
    }

    pub(crate) fn take(&mut self, readings: &[f64], events: &[Event]) {
        self.frames += 1;
        if self.frames <= self.most_frames {
            self.readings.extend(readings);
        }
        for event in events {
            self.has_trouble |= matches!(event, Event::Alarm(_) | Event::Diverged { .. });
            if let Event::Alarm(alarm) = event {
                self.has_topology_error |=
                    matches!(alarm.incident.cause, Cause::Branch | Cause::Switch);
            }
        }
    }

    pub(crate) fn is_done(&self) -> bool {
        self.has_advised || self.frames >= EARLY
    }

    /// The advice that is due, and has not been given.
    pub(crate) fn give(
        &mut self,
        subject: Subject<'_>,
        statuses: impl FnOnce() -> Vec<String>,
        due: Due,
    ) -> Vec<Message> {
        if self.frames < OPENING_FRAMES && due == Due::WhenReady {
            return Vec::new();
        }
        if !self.has_trouble {
            return Vec::new();
        }
        self.has_advised = true;
        let system = subject.system;
        let mut advice = Vec::new();
        if let Some(metering) = system.metering() {
            advice = circuits::advice(metering, &self.readings, system.model(), &statuses());
        }
        // A hint that cannot be worked out is no loss: the alarm stands either way.
        let hints = setup_hints(system, self.case.as_ref(), &*self.estimator, &self.readings);
        let mut hints = hints.unwrap_or_default();
        // It takes two frames to tell noise from such a steady error, which moves most residuals of a small grid.
        if self.frames.min(self.most_frames) == 1 && self.has_topology_error {
            hints.retain(|hint| !matches!(hint, Hint::SmallSigmas(_)));
        }
        advice.extend(hints.iter().filter_map(|hint| advice_on(hint, subject)));
        advice
    }
}

fn advice_on(hint: &Hint, subject: Subject<'_>) -> Option<Message> {
    Some(match *hint {
        Hint::Scale { meter, factor, .. } => {
            let fault = match factor {
                -1.0 => "a flipped sign",
                0.0.. => "the wrong unit",
                _ => "a flipped sign and the wrong unit",
            };
            let meter = &subject.meters[meter];
            let advice = format!(
                "{} seems to have {fault}: it agrees with the others if you give it a scale of {}",
                meter.tag,
                factor * meter.scale
            );
            Message::mended_by(advice, Remedy::MeterList)
        }
        Hint::FlippedInjections if subject.system.metering()?.case.injection_sign() < 0.0 => {
            "the buses' powers seem to have a flipped sign: they must be load less generation"
                .into()
        }
        Hint::FlippedInjections => Message::mended_by(
            "the injections seem to have a flipped sign: they must be generation less load; give each a \
             scale of -1",
            Remedy::MeterList,
        ),
        Hint::SmallSigmas(factor) => {
            let or_unit = if factor > UNIT_MIX_UP {
                "; check the readings' unit"
            } else {
                ""
            };
            let advice = format!(
                "the sigmas seem too small by a factor of about {}{or_unit}",
                figure(factor)
            );
            Message::mended_by(advice, Remedy::LargerSigma)
        }
        Hint::Losses => Message::mended_by(
            "this looks like AC data in a DC model: the residuals have the pattern of line losses",
            Remedy::BaselineOrAc,
        ),
        _ => return None,
    })
}
