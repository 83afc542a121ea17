//! Writing frames, as a device does.

use crate::configuration::{Format, NAME};
use crate::frame::{self, Kind, MICROS};
use crate::{Configuration, Reading, Station};

/// Why a frame cannot be written.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum EncodeError {
    /// This name does not fit its field.
    #[error("the name '{0}' is longer than the 16 bytes that C37.118 allows")]
    LongName(String),
    /// There are no stations, or too many channels.
    #[error("a configuration needs a station, and must fit in 65,535 bytes")]
    Size,
    /// The readings are not for the configuration's stations and channels.
    #[error("a data frame needs a reading for each station, with a phasor for each channel")]
    Shape,
    /// The seconds since 1970 need more than 32 bits.
    #[error("C37.118 has no time beyond the year 2106")]
    Time,
}

/// Writes one stream's frames. Its phasors are polar floats, and it has no other channels.
#[derive(Debug, Clone)]
pub struct Encoder {
    pub(crate) configuration: Configuration,
    configuration_frame: Vec<u8>,
}

impl Encoder {
    /// For these stations, whatever their format was.
    ///
    /// # Errors
    ///
    /// If a name or the whole is too long, or there is no station.
    pub fn new(configuration: Configuration) -> Result<Self, EncodeError> {
        let mut body = Vec::new();
        body.extend((MICROS as u32).to_be_bytes());
        body.extend(count(configuration.stations.len())?);
        for station in &configuration.stations {
            write_station(station, &mut body)?;
        }
        body.extend(configuration.rate.to_be_bytes());
        let frame = frame::write(Kind::Configuration2, configuration.id, 0, &body);
        let frame = frame.filter(|_| !configuration.stations.is_empty());
        Ok(Self {
            configuration,
            configuration_frame: frame.ok_or(EncodeError::Size)?,
        })
    }

    /// Its configuration frame 2.
    pub fn configuration_frame(&self) -> &[u8] {
        &self.configuration_frame
    }

    /// A data frame for a time in microseconds since 1970. NaN stands for a number that is absent.
    ///
    /// # Errors
    ///
    /// If the readings do not suit the configuration, or the time is too late.
    pub fn data_frame(&self, micros: u64, readings: &[Reading]) -> Result<Vec<u8>, EncodeError> {
        let stations = self.configuration.stations.iter();
        let wanted = stations.map(|station| station.channels.len());
        if !wanted.eq(readings.iter().map(|reading| reading.phasors.len())) {
            return Err(EncodeError::Shape);
        }
        let mut body = Vec::new();
        for reading in readings {
            body.extend(reading.status.0.to_be_bytes());
            for phasor in &reading.phasors {
                body.extend((phasor.magnitude as f32).to_be_bytes());
                body.extend((phasor.degrees.to_radians() as f32).to_be_bytes());
            }
            body.extend((reading.hertz as f32).to_be_bytes());
            // The rate at which the frequency changes is not known.
            body.extend(f32::NAN.to_be_bytes());
        }
        frame::write(Kind::Data, self.configuration.id, micros, &body).ok_or(EncodeError::Time)
    }
}

fn write_station(station: &Station, body: &mut Vec<u8>) -> Result<(), EncodeError> {
    const NO_ANALOGS_OR_DIGITALS: [u8; 4] = [0; 4];
    const NO_CHANGES: [u8; 2] = [0; 2];
    write_name(&station.name, body)?;
    body.extend(station.id.to_be_bytes());
    body.extend(Format::POLAR_FLOATS.0.to_be_bytes());
    body.extend(count(station.channels.len())?);
    body.extend(NO_ANALOGS_OR_DIGITALS);
    for channel in &station.channels {
        write_name(&channel.name, body)?;
    }
    for channel in &station.channels {
        // Floats need no factor.
        body.extend([u8::from(channel.is_current), 0, 0, 0]);
    }
    body.extend(u16::from(station.hertz == 50.0).to_be_bytes());
    body.extend(NO_CHANGES);
    Ok(())
}

fn write_name(name: &str, body: &mut Vec<u8>) -> Result<(), EncodeError> {
    if name.len() > NAME {
        return Err(EncodeError::LongName(name.into()));
    }
    body.extend(name.bytes().chain([b' '; NAME]).take(NAME));
    Ok(())
}

fn count(count: usize) -> Result<[u8; 2], EncodeError> {
    let count = u16::try_from(count).map_err(|_| EncodeError::Size)?;
    Ok(count.to_be_bytes())
}
