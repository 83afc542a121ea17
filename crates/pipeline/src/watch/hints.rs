//! Help with a first run whose opening frames are far off.

use meterwatch_analysis::{Hint, setup_hints};
use meterwatch_metering::System;
use meterwatch_model::Estimator;
use meterwatch_words::figure;

use super::twins;
use crate::blueprint::Meter;

/// An alarm or a frame with no state, within this many frames, casts doubt on the set-up.
const OPENING: usize = 30;
/// The hints wait for this many frames, and use no more.
const FRAMES_USED: usize = 8;
/// Sigmas that are out by more than this factor are seldom a mere guess gone wrong.
const UNIT_MIX_UP: f64 = 50.0;

/// What the hints are about.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) system: &'a System,
    pub(super) meters: &'a [Meter],
    /// The names of the status columns.
    pub(super) switches: &'a [String],
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Due {
    WhenReady,
    /// There will be no more frames.
    Now,
}

/// The opening frames, kept until it is clear whether hints are needed.
pub(super) struct Hints {
    estimator: Box<dyn Estimator>,
    readings: Vec<f64>,
    frames: usize,
    has_trouble: bool,
    has_advised: bool,
}

impl Hints {
    pub(super) fn new(estimator: Box<dyn Estimator>) -> Self {
        Self {
            estimator,
            readings: Vec::new(),
            frames: 0,
            has_trouble: false,
            has_advised: false,
        }
    }

    pub(super) fn take(&mut self, readings: &[f64], has_trouble: bool) {
        self.frames += 1;
        if self.frames <= FRAMES_USED {
            self.readings.extend(readings);
        }
        self.has_trouble |= has_trouble;
    }

    pub(super) fn is_done(&self) -> bool {
        self.has_advised || self.frames >= OPENING
    }

    /// The advice that is due, and has not been given.
    pub(super) fn give(&mut self, subject: Subject<'_>, due: Due) -> Vec<String> {
        if self.frames < FRAMES_USED && due == Due::WhenReady {
            return Vec::new();
        }
        if !self.has_trouble {
            return Vec::new();
        }
        self.has_advised = true;
        let system = subject.system;
        let mut advice = Vec::new();
        if let Some(metering) = system.metering() {
            advice = twins::advice(metering, &self.readings, system.model(), subject.switches);
        }
        // A hint that cannot be worked out is no loss: the alarm stands either way.
        let hints = setup_hints(system, &*self.estimator, &self.readings).unwrap_or_default();
        advice.extend(hints.iter().filter_map(|hint| advice_on(hint, subject)));
        advice
    }
}

fn advice_on(hint: &Hint, subject: Subject<'_>) -> Option<String> {
    let advice = match *hint {
        Hint::Scale { meter, factor, .. } => {
            let fault = match factor {
                -1.0 => "a flipped sign",
                0.0.. => "the wrong unit",
                _ => "a flipped sign and the wrong unit",
            };
            let meter = &subject.meters[meter];
            format!(
                "{} seems to have {fault}: it agrees with the others if you give it a scale of {} \
                 in --meters",
                meter.name,
                factor * meter.scale
            )
        }
        Hint::FlippedInjections if subject.system.metering()?.case.injection_sign() < 0.0 => {
            "the buses' powers seem to have a flipped sign: they must be load less generation"
                .into()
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
