//! Configuration frames 1 and 2, which say what a stream's data frames hold.

use crate::frame::{Fields, Frame, HEAD, LOW_24_BITS, MICROS, TAIL};

/// Every name has this many bytes.
pub(crate) const NAME: usize = 16;
/// A digital word has a name for each of its bits.
const NAMES_PER_WORD: usize = 16;
/// The bytes of the unit of an analog channel or a digital word.
const UNIT: usize = 4;
/// A phasor's factor counts in this share of a volt or an ampere.
const FACTOR_STEP: f64 = 1e-5;

/// What a stream's data frames hold.
#[derive(Debug, Clone, PartialEq)]
pub struct Configuration {
    /// The stream's IDCODE.
    pub id: u16,
    /// Frames per second, or if it is negative, seconds per frame.
    pub rate: i16,
    /// In the order of their readings.
    pub stations: Vec<Station>,
    /// The ticks in a second.
    pub(crate) time_base: u32,
}

/// One phasor measurement unit. A concentrator's stream has many.
#[derive(Debug, Clone, PartialEq)]
pub struct Station {
    /// Its name, without the padding. It may be empty, or be another station's too.
    pub name: String,
    /// Its own IDCODE.
    pub id: u16,
    /// Its grid's nominal frequency: 50 or 60.
    pub hertz: f64,
    /// In the order of its phasors.
    pub channels: Vec<Channel>,
    pub(crate) format: Format,
    pub(crate) analogs: usize,
    pub(crate) digital_words: usize,
}

/// One of a station's phasors.
#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    /// Its name, as a [`Station::name`] is.
    pub name: String,
    /// Whether it is in amperes, and not in volts.
    pub is_current: bool,
    /// What one count of an integer stands for.
    pub(crate) factor: f64,
}

/// How a station writes its numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Format(pub(crate) u16);

impl Format {
    pub(crate) const POLAR_FLOATS: Self = Self(0b1111);

    pub(crate) fn is_polar(self) -> bool {
        self.0 & 0b0001 != 0
    }

    pub(crate) fn has_float_phasors(self) -> bool {
        self.0 & 0b0010 != 0
    }

    fn has_float_analogs(self) -> bool {
        self.0 & 0b0100 != 0
    }

    pub(crate) fn has_float_frequency(self) -> bool {
        self.0 & 0b1000 != 0
    }
}

/// The bytes of one number.
fn width(is_float: bool) -> usize {
    if is_float { 4 } else { 2 }
}

impl Configuration {
    /// One for an [`Encoder`](crate::Encoder).
    pub fn new(id: u16, rate: i16, stations: Vec<Station>) -> Self {
        Self {
            id,
            rate,
            stations,
            time_base: MICROS as u32,
        }
    }

    /// The seconds between frames, unless the rate is 0.
    pub fn interval(&self) -> Option<f64> {
        match self.rate {
            0 => None,
            1.. => Some(1.0 / f64::from(self.rate)),
            _ => Some(-f64::from(self.rate)),
        }
    }

    /// The bytes of each of its data frames.
    pub(crate) fn data_size(&self) -> usize {
        HEAD + self.stations.iter().map(Station::data_size).sum::<usize>() + TAIL
    }

    /// The error says what is wrong with the frame.
    pub(crate) fn read(frame: &Frame) -> Result<Self, String> {
        const TOO_SHORT: &str = "it is too short";
        let mut fields = frame.body();
        let time_base = fields.u32().ok_or(TOO_SHORT)? & LOW_24_BITS;
        let count = fields.u16().ok_or(TOO_SHORT)?;
        if time_base == 0 {
            return Err("its time base is 0".into());
        }
        if count == 0 {
            return Err("it has no station".into());
        }
        let mut stations = Vec::new();
        for number in 1..=count {
            let Some(station) = Station::read(&mut fields) else {
                return Err(format!("it ends within station {number} of {count}"));
            };
            stations.push(station);
        }
        let rate = fields.i16().ok_or(TOO_SHORT)?;
        if fields.left() > 0 {
            return Err("it is longer than its counts say".into());
        }
        Ok(Self {
            id: frame.label.id,
            rate,
            stations,
            time_base,
        })
    }
}

impl Station {
    /// One for an [`Encoder`](crate::Encoder).
    pub fn new(name: impl Into<String>, id: u16, hertz: f64, channels: Vec<Channel>) -> Self {
        Self {
            name: name.into(),
            id,
            hertz,
            channels,
            format: Format::POLAR_FLOATS,
            analogs: 0,
            digital_words: 0,
        }
    }

    /// The bytes of its part of a data frame: its status, its phasors, its frequency and the rest.
    fn data_size(&self) -> usize {
        let phasors = self.channels.len() * 2 * width(self.format.has_float_phasors());
        2 + phasors + width(self.format.has_float_frequency()) + self.unread_size()
    }

    /// The bytes after its frequency: the rate at which that changes, and the other channels.
    pub(crate) fn unread_size(&self) -> usize {
        width(self.format.has_float_frequency())
            + self.analogs * width(self.format.has_float_analogs())
            + self.digital_words * 2
    }

    fn read(fields: &mut Fields<'_>) -> Option<Self> {
        let name = read_name(fields.take(NAME)?);
        let id = fields.u16()?;
        let format = Format(fields.u16()?);
        let phasors = usize::from(fields.u16()?);
        let analogs = usize::from(fields.u16()?);
        let digital_words = usize::from(fields.u16()?);

        let names = fields.take(phasors * NAME)?;
        fields.take((analogs + digital_words * NAMES_PER_WORD) * NAME)?;
        let mut channels = Vec::new();
        for name in names.chunks(NAME) {
            let unit = fields.u32()?;
            channels.push(Channel {
                name: read_name(name),
                is_current: unit >> 24 == 1,
                factor: f64::from(unit & LOW_24_BITS) * FACTOR_STEP,
            });
        }
        fields.take((analogs + digital_words) * UNIT)?;
        let hertz = if fields.u16()? & 1 == 1 { 50.0 } else { 60.0 };
        // The count of changes says nothing that the rest does not.
        fields.u16()?;
        Some(Self {
            name,
            id,
            hertz,
            channels,
            format,
            analogs,
            digital_words,
        })
    }
}

impl Channel {
    /// One in volts, for an [`Encoder`](crate::Encoder).
    pub fn voltage(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            is_current: false,
            factor: 0.0,
        }
    }

    /// The same in amperes.
    pub fn current(name: impl Into<String>) -> Self {
        Self {
            is_current: true,
            ..Self::voltage(name)
        }
    }
}

/// The standard has ASCII, padded with spaces. Devices also pad with zeros, and use UTF-8 or Latin-1.
fn read_name(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or(bytes);
    match str::from_utf8(bytes) {
        Ok(name) => name.trim().into(),
        Err(_) => {
            let name: String = bytes.iter().map(|&byte| char::from(byte)).collect();
            name.trim().into()
        }
    }
}
