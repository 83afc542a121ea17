//! Help with a first run whose opening frames are far off.

use meterwatch_analysis::{Hint, setup_hints};
use meterwatch_model::Estimator;
use meterwatch_system::System;
use meterwatch_words::figure;

use super::twins;
use crate::blueprint::Meter;
use crate::warning::{Warning, WarningKind};

/// An alarm within this many frames casts doubt on the set-up.
const OPENING: usize = 30;
/// The hints wait for this many frames, and use no more.
const FRAMES_USED: usize = 8;
/// Sigmas that are out by more than this factor are seldom a mere guess gone wrong.
const UNIT_MIX_UP: f64 = 50.0;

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

    pub(super) fn take(&mut self, readings: &[f64], has_alarm: bool) {
        self.frames += 1;
        if self.frames <= FRAMES_USED {
            self.readings.extend(readings);
        }
        self.has_alarm |= has_alarm;
    }

    pub(super) fn has_seen_enough(&self) -> bool {
        self.frames >= if self.has_alarm { FRAMES_USED } else { OPENING }
    }

    pub(super) fn give(
        self,
        system: &System,
        meters: &[Meter],
        switches: &[String],
    ) -> Vec<Warning> {
        if !self.has_alarm {
            return Vec::new();
        }
        // A hint that cannot be worked out is no loss: the alarm stands either way.
        let hints = setup_hints(system, &*self.estimator, &self.readings).unwrap_or_default();
        let advice = hints.iter().filter_map(|hint| advice(hint, meters));
        let twins = system
            .metering()
            .map(|metering| twins::advice(metering, &self.readings, system.model(), switches));
        twins
            .into_iter()
            .flatten()
            .chain(advice)
            .map(|message| Warning::new(WarningKind::Hint, message))
            .collect()
    }
}

fn advice(hint: &Hint, meters: &[Meter]) -> Option<String> {
    let advice = match *hint {
        Hint::Scale { meter, factor, .. } => {
            let fault = match factor {
                -1.0 => "a flipped sign",
                0.0.. => "the wrong unit",
                _ => "a flipped sign and the wrong unit",
            };
            let meter = &meters[meter];
            format!(
                "{} seems to have {fault}: it agrees with the others if you give it a scale of {} \
                 in --meters",
                meter.name,
                factor * meter.scale
            )
        }
        Hint::FlippedInjections => String::from(
            "the injections seem to have a flipped sign: they must be generation less load; give \
             each a scale of -1 in --meters",
        ),
        Hint::SmallSigmas(factor) => {
            let or_unit = if factor > UNIT_MIX_UP {
                ", check the readings' unit"
            } else {
                ""
            };
            format!(
                "the sigmas seem too small by a factor of about {}; raise --sigma{or_unit}, or let \
                 `meterwatch fit` estimate them",
                figure(factor)
            )
        }
        Hint::Losses => String::from(
            "this looks like AC data in a DC model: the residuals have the pattern of line losses. \
             Learn them from clean history with `meterwatch fit` and pass --baseline, or add Q and \
             V meters and use --physics ac",
        ),
        _ => return None,
    };
    Some(advice)
}
