//! From columns named `STATION.CHANNEL.mag` and `.deg` to the stations that would send them.

use anyhow::{Result, bail};
use meterwatch_c37::{Channel, Phasor, Reading, Station};
use meterwatch_jobs::SimulatedStream;

const TURN: f64 = 360.0;

/// Where a column's value goes.
struct Place {
    station: usize,
    channel: usize,
    is_angle: bool,
}

pub(super) struct Stations {
    pub(super) list: Vec<Station>,
    places: Vec<Place>,
    /// Each station's first angle in the last frame.
    last_angles: Vec<f64>,
}

impl Stations {
    pub(super) fn new(stream: &SimulatedStream, hertz: f64) -> Result<Self> {
        let mut list: Vec<Station> = Vec::new();
        let mut places = Vec::new();
        for (column, unit) in stream.columns().zip(stream.units()) {
            let (station_name, channel_name, is_angle) = split(column)?;
            let station = list.iter().position(|known| known.name == station_name);
            let station = station.unwrap_or_else(|| {
                let id = u16::try_from(list.len() + 1).unwrap_or(u16::MAX);
                list.push(Station::new(station_name, id, hertz, Vec::new()));
                list.len() - 1
            });
            let channels = &mut list[station].channels;
            let channel = channels.iter().position(|known| known.name == channel_name);
            let channel = channel.unwrap_or_else(|| {
                channels.push(Channel::voltage(channel_name));
                channels.len() - 1
            });
            channels[channel].is_current |= unit == "kA";
            places.push(Place {
                station,
                channel,
                is_angle,
            });
        }
        Ok(Self {
            last_angles: vec![f64::NAN; list.len()],
            list,
            places,
        })
    }

    /// A row as they would send it, `interval` seconds after the last.
    pub(super) fn read(&mut self, row: impl Iterator<Item = f64>, interval: f64) -> Vec<Reading> {
        let absent = Phasor {
            magnitude: f64::NAN,
            degrees: f64::NAN,
        };
        let mut readings = Vec::new();
        for station in &self.list {
            let phasors = vec![absent; station.channels.len()];
            readings.push(Reading::new(phasors, station.hertz));
        }
        for (place, value) in self.places.iter().zip(row) {
            let phasor = &mut readings[place.station].phasors[place.channel];
            if place.is_angle {
                phasor.degrees = value;
            } else {
                phasor.magnitude = value;
            }
        }
        // A unit takes its frequency from how fast its angle turns.
        for (reading, last) in readings.iter_mut().zip(&mut self.last_angles) {
            let now = reading.phasors[0].degrees;
            let turns = (now - std::mem::replace(last, now)) / TURN;
            reading.hertz += (turns - turns.round()) / interval;
        }
        readings
    }
}

/// A column's station and channel, and whether it is the angle.
fn split(column: &str) -> Result<(&str, &str, bool)> {
    if let Some((stem, ending @ ("mag" | "deg"))) = column.rsplit_once('.')
        && let Some((station, channel)) = stem.split_once('.')
    {
        return Ok((station, channel, ending == "deg"));
    }
    bail!(
        "the meter {column} is no phasor's part; a list in --meters must name each as \
         STATION.CHANNEL.mag or STATION.CHANNEL.deg"
    )
}
