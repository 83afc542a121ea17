//! Help with a first run whose opening frames are far off.

use meterwatch_analysis::{Hint, setup_hints};
use meterwatch_model::Estimator;
use meterwatch_monitor::Event;
use meterwatch_report::figure;
use meterwatch_system::System;

use crate::terminal::tell;

/// An alarm within this many frames casts doubt on the set-up.
const OPENING: usize = 30;
/// The hints wait for this many frames, and use no more.
const FRAMES_USED: usize = 8;

/// The opening frames, kept until it is clear whether hints are needed.
pub(super) struct Hints {
    estimator: Box<dyn Estimator>,
    readings: Vec<f64>,
    frames: usize,
    has_alarm: bool,
}

impl Hints {
    pub(super) fn new(estimator: Box<dyn Estimator>) -> Self {
        Self {
            estimator,
            readings: Vec::new(),
            frames: 0,
            has_alarm: false,
        }
    }

    /// Takes a frame, and says whether it has seen enough.
    pub(super) fn take(&mut self, readings: &[f64], events: &[Event]) -> bool {
        self.frames += 1;
        if self.frames <= FRAMES_USED {
            self.readings.extend(readings);
        }
        self.has_alarm |= events.iter().any(|event| matches!(event, Event::Alarm(_)));
        self.frames >= if self.has_alarm { FRAMES_USED } else { OPENING }
    }

    pub(super) fn give(self, system: &System, scales: &[f64]) {
        if self.has_alarm {
            // A hint that cannot be worked out is no loss: the alarm stands either way.
            let hints = setup_hints(system, &*self.estimator, &self.readings).unwrap_or_default();
            hints
                .iter()
                .filter_map(|hint| advice(hint, system, scales))
                .for_each(|advice| tell("hint", advice));
        }
    }
}

fn advice(hint: &Hint, system: &System, scales: &[f64]) -> Option<String> {
    Some(match *hint {
        Hint::Scale { meter, factor, .. } => {
            let fault = match factor {
                -1.0 => "a flipped sign",
                0.0.. => "the wrong unit",
                _ => "a flipped sign and the wrong unit",
            };
            let (name, scale) = (system.model().meter_name(meter), factor * scales[meter]);
            format!(
                "{name} seems to have {fault}: it agrees with the others if you give it a scale of {scale} in \
                --meters"
            )
        }
        Hint::FlippedInjections => {
            "the injections seem to have a flipped sign: they must be generation less load; give each a scale of -1 \
             in --meters"
                .into()
        }
        Hint::SmallSigmas(factor) => format!(
            "the sigmas seem too small by a factor of about {}; raise --sigma{}, or let `meterwatch fit` estimate them",
            figure(factor),
            if factor > 50.0 { ", check the readings' unit" } else { "" }
        ),
        Hint::Losses => "this looks like AC data in a DC model: the residuals have the pattern of line losses. Learn \
            them from clean history with `meterwatch fit` and pass --baseline, or add Q and V meters and use \
            --physics ac"
            .into(),
        _ => return None,
    })
}
