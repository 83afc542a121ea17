//! A stamp's place in time, as far as the stamp shows it.

use serde::{Deserialize, Serialize};

/// In seconds.
pub const HOUR: f64 = 3600.0;
/// In seconds.
pub const DAY: f64 = 86_400.0;

/// The ways to read a date such as `03/04/05`: month first, day first and year first.
pub const ORDERS: usize = 3;

/// How much of the calendar a stamp shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    /// A whole date.
    Calendar,
    /// A day and a month, as in a system log.
    Yearless,
    /// No date.
    TimeOfDay,
    /// A spreadsheet's `mm:ss.0`.
    TimeOfHour,
    /// A bare number, which may be seconds or a count of frames.
    Unknown,
}

impl Scale {
    /// What must be added to a step, if the stamps have come round and begun again.
    pub fn wrap(self, step: f64) -> f64 {
        /// A step forward by this share of the cycle is a small one backward.
        const NEARLY_ALL: f64 = 0.9;
        let cycle = match self {
            Self::Yearless => 366.0 * DAY,
            Self::TimeOfDay => DAY,
            Self::TimeOfHour => HOUR,
            Self::Calendar | Self::Unknown => return 0.0,
        };
        if step < -cycle / 2.0 {
            cycle
        } else if step > NEARLY_ALL * cycle {
            -cycle
        } else {
            0.0
        }
    }
}

/// A stamp's place in time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moment {
    /// By each of the [`ORDERS`]. One that is impossible has the value of another.
    pub seconds: [f64; ORDERS],
    /// How much of the calendar it shows.
    pub scale: Scale,
}

impl Moment {
    /// One that reads the same in every order.
    pub fn plain(seconds: f64, scale: Scale) -> Self {
        Self {
            seconds: [seconds; ORDERS],
            scale,
        }
    }

    /// From the microseconds since 1970.
    pub fn from_micros(micros: i64) -> Self {
        Self::plain(micros as f64 / 1e6, Scale::Calendar)
    }

    /// The order of day, month and year that puts it nearest to another.
    pub fn nearest_order(self, other: Self) -> usize {
        let is_plain = |moment: Self| moment.seconds == [moment.seconds[0]; ORDERS];
        if is_plain(self) && is_plain(other) {
            return 0;
        }
        let distance = |order| self.step_in(order, other).abs();
        let mut nearest = 0;
        for order in 1..ORDERS {
            if distance(order) < distance(nearest) {
                nearest = order;
            }
        }
        nearest
    }

    /// The seconds since an earlier moment, by that order.
    pub fn step_from(self, earlier: Self) -> f64 {
        self.step_in(self.nearest_order(earlier), earlier)
    }

    /// The same by a given order.
    pub fn step_in(self, order: usize, earlier: Self) -> f64 {
        let step = self.seconds[order] - earlier.seconds[order];
        step + self.scale.wrap(step)
    }
}
