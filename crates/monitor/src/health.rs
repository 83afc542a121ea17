//! Trouble that is no attack but weakens the watch: silent meters, and frames that cannot be checked.

use meterwatch_model::{LinearModel, Residual};
use serde::{Deserialize, Serialize};

use crate::Event;
use crate::stations::{Station, Stations};

/// A meter is reported silent after this many frames in a row without a reading.
const SILENT_AFTER: u64 = 30;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Health {
    pub(crate) missing_readings: u64,
    pub(crate) unchecked_frames: u64,
    pub(crate) diverged_frames: u64,
    /// Each meter missing in the last frame, in rising order, with its first frame without a reading.
    pub(crate) missing_since: Vec<(usize, u64)>,
    /// The first frame of the current run with no redundancy, and of that with no convergence.
    pub(crate) unchecked_since: Option<u64>,
    pub(crate) diverged_since: Option<u64>,
}

impl Health {
    pub(crate) fn step(&mut self, frame: u64, residual: Residual<'_>, events: &mut Vec<Event>) {
        let conditions = [
            (
                residual.converged() && residual.dof() == 0,
                &mut self.unchecked_since,
                &mut self.unchecked_frames,
                Event::NoRedundancy { frame },
            ),
            (
                !residual.converged(),
                &mut self.diverged_since,
                &mut self.diverged_frames,
                Event::Diverged { frame },
            ),
        ];
        for (holds, since, count, event) in conditions {
            *count = count.saturating_add(holds.into());
            match (holds, *since) {
                (true, None) => events.push(event),
                (false, Some(since)) => events.push(Event::Recovered { frame, since }),
                _ => {}
            }
            *since = holds.then(|| since.unwrap_or(frame));
        }
    }

    /// `repeated` are the residual's gaps that did have a reading.
    pub(crate) fn track_missing(
        &mut self,
        frame: u64,
        residual: Residual<'_>,
        repeated: &[usize],
        stations: &Stations,
        events: &mut Vec<Event>,
    ) {
        if residual.missing().is_empty() && self.missing_since.is_empty() {
            return;
        }
        let mut missing = residual.missing().to_vec();
        missing.retain(|meter| repeated.binary_search(meter).is_err());
        self.missing_readings = self.missing_readings.saturating_add(missing.len() as u64);
        let names = |meters: &[usize]| {
            let names = meters.iter().map(|&at| residual.model().meter_name(at));
            names.collect()
        };

        let back = self.meters_where(|meter, since| {
            frame - since >= SILENT_AFTER && missing.binary_search(&meter).is_err()
        });
        if !back.is_empty() {
            events.push(Event::Returned {
                frame,
                meters: names(&back),
                stations: self.silent_stations(&back, stations, frame - SILENT_AFTER),
            });
        }
        let with_since = |&meter: &usize| (meter, self.since(meter).unwrap_or(frame));
        self.missing_since = missing.iter().map(with_since).collect();

        let since = (frame + 1).saturating_sub(SILENT_AFTER);
        self.join_fellows(since, stations);
        let silent = self.meters_where(|_, own| own == since);
        if !silent.is_empty() {
            events.push(Event::Silent {
                frame,
                since,
                meters: names(&silent),
                stations: self.silent_stations(&silent, stations, since),
            });
        }
    }

    /// A missing meter's first frame without a reading.
    fn since(&self, meter: usize) -> Option<u64> {
        let at = self.missing_since.binary_search_by_key(&meter, |it| it.0);
        at.ok().map(|at| self.missing_since[at].1)
    }

    fn meters_where(&self, holds: impl Fn(usize, u64) -> bool) -> Vec<usize> {
        let entries = self.missing_since.iter().filter(|it| holds(it.0, it.1));
        entries.map(|entry| entry.0).collect()
    }

    /// Whether a station has had no reading from a frame on.
    fn is_mute(&self, station: &Station, from: u64) -> bool {
        let mut meters = station.meters.iter();
        meters.all(|&meter| self.since(meter).is_some_and(|since| since <= from))
    }

    fn silent_stations(&self, meters: &[usize], stations: &Stations, from: u64) -> Vec<String> {
        let stations = stations.of_all(meters).into_iter();
        let mute = stations.filter(|station| self.is_mute(station, from));
        mute.map(|station| station.name.clone()).collect()
    }

    /// A station's meters may be polled in turns, and then fall silent in turns. They are told with the first.
    fn join_fellows(&mut self, since: u64, stations: &Stations) {
        for station in stations.of_all(&self.meters_where(|_, own| own == since)) {
            if self.is_mute(station, since + SILENT_AFTER / 2) {
                let entries = self.missing_since.iter_mut();
                for (_, own) in entries.filter(|it| station.meters.contains(&it.0)) {
                    *own = since.min(*own);
                }
            }
        }
    }

    pub(crate) fn is_silent(&self, meter: usize, frame: u64) -> bool {
        self.since(meter)
            .is_some_and(|since| is_silence(since, frame))
    }

    pub(crate) fn silent_meters(&self, frame: u64, model: &LinearModel) -> Vec<String> {
        let silent = self
            .missing_since
            .iter()
            .filter(|entry| is_silence(entry.1, frame));
        silent.map(|entry| model.meter_name(entry.0)).collect()
    }

    /// Whether a record read from a file is safe to use after this many frames.
    pub(crate) fn fits(&self, frames: u64) -> bool {
        self.missing_since.iter().all(|entry| entry.1 <= frames)
    }
}

/// Whether a gap from one frame through another is long enough to be told.
fn is_silence(since: u64, frame: u64) -> bool {
    frame + 1 - since >= SILENT_AFTER
}
