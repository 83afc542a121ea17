//! Following a stream's times.

use meterwatch_frame::{Moment, Scale, Time};
use serde::{Deserialize, Serialize};

use crate::cadence::{Advance, Cadence};

/// What one frame's time comes to.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tick {
    /// How it fails to follow the one before, if it does.
    pub(crate) disorder: Option<&'static str>,
    /// The seconds between frames, if that is new.
    pub(crate) interval: Option<f64>,
}

/// Follows a stream's times.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Clock {
    /// The latest that could be read.
    last: Option<Moment>,
    pub(crate) cadence: Cadence,
}

impl Clock {
    /// The seconds between frames that these first times show, and whether the last of them bear that
    /// out.
    pub fn opening<'a>(times: impl IntoIterator<Item = Option<Time<'a>>>) -> (Option<f64>, bool) {
        let mut clock = Self::default();
        for time in times {
            clock.take(time.and_then(|time| time.moment), |_| {});
        }
        (clock.cadence.shown(), clock.cadence.is_steady())
    }

    pub(crate) fn take(&mut self, now: Option<Moment>, on_hole: impl FnMut(u64)) -> Tick {
        let pair = now.and_then(|now| Some((self.last.replace(now)?, now)));
        let advance = pair
            .filter(|(last, now)| last.scale == now.scale)
            .map(|(last, now)| Advance {
                length: now.step_from(last),
                is_in_seconds: now.scale != Scale::Unknown,
            });
        let disorder = match advance.map(|advance| advance.length) {
            Some(0.0) => Some("repeats"),
            Some(..0.0) => Some("runs backwards from"),
            _ => None,
        };
        Tick {
            disorder,
            interval: self.cadence.take(advance, on_hole),
        }
    }
}
