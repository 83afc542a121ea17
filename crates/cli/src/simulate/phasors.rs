//! A stream being written as IEEE C37.118, to a file or to a client.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::TcpListener;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use meterwatch_c37::{Address, Configuration, Device, Encoder};
use meterwatch_jobs::SimulatedStream;

use super::stations::Stations;
use crate::output::{self, cannot_write};
use crate::terminal;

/// A file's stream has this IDCODE.
const FILE_ID: u16 = 1;
/// Thirty frames a second may be written as `33.3ms`, which is out by less than this share.
const RATE_ROUNDING: f64 = 0.002;
/// The standard's rates for 50 hertz are multiples of this, and those for 60 are not.
const RATE_STEP_AT_50: i16 = 25;
/// A device that is later than this has been waiting for a client, and does not catch up.
const MOST_LATE: Duration = Duration::from_secs(1);

/// The address, if that is what `--out` gives.
pub(super) fn address(out: &Path) -> Option<&str> {
    out.to_str().filter(|text| Address::is_meant(text))
}

pub(super) fn is_wanted(out: &Path) -> bool {
    let ending = out.extension();
    address(out).is_some() || ending.is_some_and(|ending| ending.eq_ignore_ascii_case("c37"))
}

enum Target {
    File(BufWriter<File>),
    /// With the time at which the next frame is due.
    Device(Device, Instant),
}

pub(super) struct PhasorSink<'a> {
    out: &'a Path,
    stations: Stations,
    encoder: Encoder,
    interval: f64,
    target: Target,
}

impl<'a> PhasorSink<'a> {
    pub(super) fn new(out: &'a Path, stream: &SimulatedStream, interval: f64) -> Result<Self> {
        let failed = || cannot_write(out);
        let address = address(out).map(str::parse::<Address>).transpose();
        let address = address.with_context(failed)?;
        let rate = rate(interval).with_context(failed)?;
        let is_at_50 = rate > 0 && rate % RATE_STEP_AT_50 == 0;
        let hertz = if is_at_50 { 50.0 } else { 60.0 };
        let stations = Stations::new(stream, hertz).with_context(failed)?;
        let id = address.as_ref().map_or(FILE_ID, |address| address.id);
        let configuration = Configuration::new(id, rate, stations.list.clone());
        let encoder = Encoder::new(configuration).with_context(failed)?;
        let target = match address {
            Some(address) => Target::Device(listen(address, &encoder)?, Instant::now()),
            None => {
                let mut file = BufWriter::new(output::create(out)?);
                let written = file.write_all(encoder.configuration_frame());
                written.with_context(failed)?;
                Target::File(file)
            }
        };
        Ok(Self {
            out,
            stations,
            encoder,
            interval,
            target,
        })
    }

    pub(super) fn add(&mut self, seconds: f64, row: impl Iterator<Item = f64>) -> Result<()> {
        let failed = || cannot_write(self.out);
        let readings = self.stations.read(row, self.interval);
        let micros = (seconds * 1e6).round() as u64;
        let frame = self.encoder.data_frame(micros, &readings);
        let frame = frame.with_context(failed)?;
        match &mut self.target {
            Target::File(file) => file.write_all(&frame).with_context(failed),
            Target::Device(device, due) => {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                device.send(&frame).with_context(failed)?;
                if due.elapsed() > MOST_LATE {
                    *due = Instant::now();
                }
                *due += Duration::from_secs_f64(self.interval);
                Ok(())
            }
        }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        match &mut self.target {
            Target::File(file) => file.flush().with_context(|| cannot_write(self.out)),
            Target::Device(..) => Ok(()),
        }
    }
}

/// Frames per second, or if it is negative, seconds per frame.
fn rate(interval: f64) -> Result<i16> {
    let exact = if interval > 1.0 {
        -interval
    } else {
        1.0 / interval
    };
    let rate = exact.round() as i16;
    ensure!(
        (f64::from(rate) / exact - 1.0).abs() < RATE_ROUNDING,
        "C37.118 has a whole number of frames a second, or of seconds a frame, up to 32,767; give \
         an --interval such as 20ms or 33.333ms"
    );
    Ok(rate)
}

fn listen(mut address: Address, encoder: &Encoder) -> Result<Device> {
    let listener = TcpListener::bind((address.host.as_str(), address.port));
    let listener = listener.with_context(|| format!("cannot listen at {address}"))?;
    // Port 0 asks for any that is free.
    address.port = listener.local_addr()?.port();
    let words = format!("Sending at {address}. The frames pause while there is no client.\n");
    terminal::aside(&words);
    Ok(Device::new(listener, encoder))
}
