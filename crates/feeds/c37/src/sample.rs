//! Data frames.

use crate::configuration::{Configuration, Format, Station};
use crate::frame::{Fields, Frame};

/// An integer angle counts in this share of a radian, and a frequency in this share of a hertz.
const ANGLE_STEP: f64 = 1e-4;
const FREQUENCY_STEP: f64 = 1e-3;
/// A clock within a microsecond turns an angle by 0.02 degrees at most, which is below its noise.
/// These are the codes for that: a station's, and a frame's.
const STATION_WITHIN_MICROSECOND: u16 = 2;
const FRAME_WITHIN_MICROSECOND: u8 = 4;

/// What one data frame holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    /// Its time, in microseconds since 1970 in UTC.
    pub micros: u64,
    /// One for each of the configuration's stations.
    pub readings: Vec<Reading>,
    /// The quality of its sender's clock: 0 if locked, 15 if it has failed, and else `n` for an error
    /// within 10ⁿ⁻¹⁰ seconds.
    pub time_quality: u8,
}

/// One station's part of a [`Sample`], as it was sent. A number that is absent or infinite is NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    /// Whether the rest is to be trusted.
    pub status: Status,
    /// One for each of the station's channels.
    pub phasors: Vec<Phasor>,
    /// The frequency.
    pub hertz: f64,
}

/// A voltage or a current.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Phasor {
    /// In volts or amperes.
    pub magnitude: f64,
    /// Its angle.
    pub degrees: f64,
}

/// A station's `STAT` word.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Status(pub u16);

impl Status {
    const INVALID: u16 = 1 << 15;
    const UNIT_ERROR: u16 = 1 << 14;
    const OUT_OF_SYNC: u16 = 1 << 13;
    const STAMPED_ON_ARRIVAL: u16 = 1 << 12;
    const CHANGING: u16 = 1 << 10;
    /// From 1 to 6, these put the clock's error within 10ⁿ⁻⁸ seconds. 7 is more, and 0 says nothing.
    const TIME_QUALITY: u16 = 0b111 << 6;
    /// These count how long the clock has been without its source, from ten seconds on.
    const TIME_UNLOCKED: u16 = 0b11 << 4;

    /// Whether the station says that its numbers may be used. It does not in its test mode, when it
    /// reports an error of its own, or when a concentrator has filled in for it.
    pub fn is_valid(self) -> bool {
        self.0 & (Self::INVALID | Self::UNIT_ERROR) == 0
    }

    /// Whether its clock has its source. See [`Sample::has_true_time`] for whether its angles serve.
    pub fn is_locked(self) -> bool {
        self.0 & (Self::OUT_OF_SYNC | Self::STAMPED_ON_ARRIVAL | Self::TIME_UNLOCKED) == 0
    }

    /// This is set for a minute: in 2005 after a change of the configuration, and in 2011 before it.
    /// A word that is marked invalid does not say.
    pub(crate) fn tells_of_change(self) -> Option<bool> {
        self.is_valid().then_some(self.0 & Self::CHANGING != 0)
    }
}

impl Sample {
    /// Whether one of its stations has a time so true that its angles can be compared with others'.
    ///
    /// A bound on the clock's error decides where one is stated, so a unit in holdover may pass.
    pub fn has_true_time(&self, status: Status) -> bool {
        if status.0 & Status::STAMPED_ON_ARRIVAL != 0 {
            return false;
        }
        match ((status.0 & Status::TIME_QUALITY) >> 6, self.time_quality) {
            (0, 0) => status.is_locked(),
            // A concentrator's own clock does not vouch for its stations'.
            (0, frame) => {
                frame <= FRAME_WITHIN_MICROSECOND
                    && (status.is_locked() || self.readings.len() == 1)
            }
            (station, _) => station <= STATION_WITHIN_MICROSECOND,
        }
    }

    /// There is none if the frame is not of the configuration's size.
    pub(crate) fn read(frame: &Frame, configuration: &Configuration) -> Option<Self> {
        let mut fields = frame.body();
        let mut readings = Vec::with_capacity(configuration.stations.len());
        for station in &configuration.stations {
            readings.push(Reading::read(&mut fields, station)?);
        }
        let micros = frame.micros(configuration.time_base)?;
        (fields.left() == 0).then_some(Self {
            micros,
            readings,
            time_quality: frame.time_quality(),
        })
    }
}

impl Reading {
    /// A valid one, for an [`Encoder`](crate::Encoder).
    pub fn new(phasors: Vec<Phasor>, hertz: f64) -> Self {
        Self {
            status: Status::default(),
            phasors,
            hertz,
        }
    }

    fn read(fields: &mut Fields<'_>, station: &Station) -> Option<Self> {
        let status = Status(fields.u16()?);
        let mut phasors = Vec::with_capacity(station.channels.len());
        for channel in &station.channels {
            phasors.push(Phasor::read(fields, station.format, channel.factor)?);
        }
        let hertz = if station.format.has_float_frequency() {
            float(fields)?
        } else {
            station.hertz + integer(fields)? * FREQUENCY_STEP
        };
        fields.take(station.unread_size())?;
        Some(Self {
            status,
            phasors,
            hertz,
        })
    }
}

impl Phasor {
    fn read(fields: &mut Fields<'_>, format: Format, factor: f64) -> Option<Self> {
        Some(match (format.has_float_phasors(), format.is_polar()) {
            (true, true) => Self::polar(float(fields)?, float(fields)?),
            (true, false) => Self::rectangular(float(fields)?, float(fields)?),
            (false, true) => {
                // Any count is a magnitude, so only the angle can mark the two as absent.
                let counts = f64::from(fields.u16()?);
                let radians = integer(fields)? * ANGLE_STEP;
                let counts = if radians.is_nan() { f64::NAN } else { counts };
                Self::polar(counts * factor, radians)
            }
            (false, false) => {
                Self::rectangular(integer(fields)? * factor, integer(fields)? * factor)
            }
        })
    }

    fn polar(magnitude: f64, radians: f64) -> Self {
        let degrees = radians.to_degrees();
        Self { magnitude, degrees }
    }

    fn rectangular(real: f64, imaginary: f64) -> Self {
        Self::polar(real.hypot(imaginary), imaginary.atan2(real))
    }
}

fn float(fields: &mut Fields<'_>) -> Option<f64> {
    let value = f64::from(fields.f32()?);
    Some(if value.is_finite() { value } else { f64::NAN })
}

/// The least integer stands for none.
fn integer(fields: &mut Fields<'_>) -> Option<f64> {
    Some(match fields.i16()? {
        i16::MIN => f64::NAN,
        counts => counts.into(),
    })
}
