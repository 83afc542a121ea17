//! The keys of an `[[attack]]` table.

use serde::Deserialize;

use crate::values::{Choice, Frames, List, ModelError, Number, Pause, Positive, Sigmas, Word};

pub(super) type Names = List<Word>;

/// Those that every kind has, and then the two for its size, which most have.
pub(super) const SHARED: [&str; 6] = ["kind", "label", "onset", "end", "size", "residual_size"];

#[derive(Deserialize)]
pub(super) struct Shared {
    pub(super) kind: Word,
    pub(super) label: Option<Word>,
    pub(super) onset: Option<Frames>,
    pub(super) end: Option<Frames>,
    pub(super) size: Option<Number>,
    pub(super) residual_size: Option<Number>,
}

/// What a station does.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Symptom {
    Frozen,
    Zero,
    Late,
    Scaled,
}

/// Each kind, with its own keys.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Kind {
    Constant {
        meters: Option<Names>,
        values: Option<List<Number>>,
        file: Option<Word>,
        columns: Option<Names>,
    },
    Cycling {
        meters: Option<Names>,
        file: Option<Word>,
        columns: Option<Names>,
        growth: Option<Number>,
    },
    Bias {
        meters: Names,
    },
    Ramp {
        meters: Names,
        frames: Frames,
    },
    Intermittent {
        meters: Names,
        on: Frames,
        off: Pause,
    },
    RandomSign {
        meters: Names,
    },
    Hopping {
        meters: Option<Names>,
    },
    Bounded {
        rho_l: Positive,
        rho_u: Positive,
    },
    Scaled {
        meters: Names,
        factor: Number,
    },
    Frozen {
        meters: Names,
    },
    Replay {
        meters: Option<Names>,
        lag: Frames,
        noise: Option<Sigmas>,
    },
    Station {
        station: Word,
        symptom: Choice<Symptom>,
        lag: Option<Frames>,
        factor: Option<Number>,
    },
    Noise {
        meters: Names,
    },
    Clock {
        bus: Word,
        frames: Option<Frames>,
    },
    Stealth {
        states: Option<Names>,
        buses: Option<List<Word>>,
        frames: Option<Frames>,
    },
    Redistribution {
        buses: List<Word>,
        values: List<Number>,
        frames: Option<Frames>,
    },
    WrongModel {
        states: Names,
        error: Option<ModelError>,
    },
}
