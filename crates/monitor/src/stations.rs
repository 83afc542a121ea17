//! Which meters share an RTU or a substation, and what their readings show with no residual at all.

use std::collections::BTreeMap;

use meterwatch_model::LinearModel;
use serde::{Deserialize, Serialize};

use crate::Symptom;
use crate::holds::is_round;
use crate::repeats::{LEAST_REPEATS, Repeats};

/// With no residual to show it, a station is frozen once it has paused this many times as long as it ever has.
const PAUSE_CONTRAST: u32 = 4;
/// That takes a past of this many frames,
const LEAST_PAST: u64 = 64;
/// in which it was still in at most one of this many.
const LIVELY: u64 = 4;
/// Readings that fell to zero up to this many frames before some trouble may be its cause.
const ZERO_LEAD: u64 = 16;

/// An RTU or a substation, whose meters may fail or be falsified together.
///
/// A monitor learns of stations through [`Monitor::with_stations`](crate::Monitor::with_stations).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Station {
    /// What events call it.
    pub name: String,
    /// Its meters' places in the model.
    pub meters: Vec<usize>,
}

/// The stations that have several meters, in the order of their names.
#[derive(Debug, Default)]
pub(crate) struct Stations {
    list: Vec<Station>,
    /// The first meter of each, in one piece of memory.
    witnesses: Vec<usize>,
    of_meter: Vec<Option<u32>>,
}

impl Stations {
    /// A meter that is exact, unknown or in an earlier station is left out.
    pub(crate) fn new(mut list: Vec<Station>, model: &LinearModel) -> Self {
        let mut is_free: Vec<bool> = model.sigma().iter().map(|&sigma| sigma > 0.0).collect();
        for station in &mut list {
            let take = |meter: &usize| is_free.get_mut(*meter).is_some_and(std::mem::take);
            station.meters.retain(take);
        }
        list.retain(|station| station.meters.len() > 1);
        list.sort_by(|a, b| a.name.cmp(&b.name));
        list.dedup_by(|later, earlier| {
            let is_same = later.name == earlier.name;
            if is_same {
                earlier.meters.append(&mut later.meters);
            }
            is_same
        });
        let mut of_meter = vec![None; model.meters()];
        for (station, at) in list.iter().zip(0..) {
            for &meter in &station.meters {
                of_meter[meter] = Some(at);
            }
        }
        let witnesses = list.iter().map(|station| station.meters[0]).collect();
        Self {
            list,
            witnesses,
            of_meter,
        }
    }

    pub(crate) fn of(&self, meter: usize) -> Option<&Station> {
        Some(&self.list[(*self.of_meter.get(meter)?)? as usize])
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Station> {
        let at = self.list.binary_search_by(|it| it.name.as_str().cmp(name));
        at.ok().map(|at| &self.list[at])
    }

    /// Those of some meters, each once.
    pub(crate) fn of_all(&self, meters: &[usize]) -> Vec<&Station> {
        let mut stations: Vec<&Station> = meters.iter().filter_map(|&at| self.of(at)).collect();
        stations.sort_by_key(|station| &station.name);
        stations.dedup_by_key(|station| &station.name);
        stations
    }
}

impl Station {
    /// Its meters that have a reading.
    pub(crate) fn present(&self, readings: &[f64]) -> impl Iterator<Item = usize> + Clone {
        let meters = self.meters.iter().copied();
        meters.filter(|&meter| !readings[meter].is_nan())
    }

    /// For how many frames running all its readings have repeated.
    pub(crate) fn still_for(&self, readings: &[f64], repeats: &Repeats) -> u32 {
        let mut shortest = None;
        for run in self.present(readings).map(|meter| repeats.runs[meter]) {
            if run == 0 {
                return 0;
            }
            shortest = Some(run.min(shortest.unwrap_or(run)));
        }
        shortest.unwrap_or(0)
    }

    pub(crate) fn is_zero(&self, readings: &[f64]) -> bool {
        let mut present = self.present(readings).peekable();
        present.peek().is_some() && present.all(|meter| readings[meter] == 0.0)
    }
}

/// How a station has held all its readings at once, as one that is polled slowly does.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Pause {
    /// The length of the latest, and that of the longest before it.
    latest: u32,
    longest: u32,
    /// Their frames, all told.
    frames: u64,
}

/// The pauses of each station that has had any.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Pauses(BTreeMap<String, Pause>);

impl Pauses {
    /// Takes a frame that `repeats` has taken. Gives the stations that it shows to be frozen, whatever the residual says.
    pub(crate) fn review<'a>(
        &mut self,
        stations: &'a Stations,
        readings: &[f64],
        repeats: &Repeats,
        sigma: &[f64],
    ) -> Vec<&'a Station> {
        let mut frozen = Vec::new();
        let mut still = 0;
        // One meter that has moved speaks for its station, and nearly always does.
        let witnesses = stations.list.iter().zip(&stations.witnesses);
        let is_doubtful = |(_, meter): &(&Station, &usize)| {
            repeats.runs[**meter] > 0 || readings[**meter].is_nan()
        };
        for (station, _) in witnesses.filter(is_doubtful) {
            let frames = station.still_for(readings, repeats);
            if frames == 0 {
                continue;
            }
            still += 1;
            // A coarse reading may hold still by itself, and so may one that has never moved.
            let is_telling = |&meter: &usize| {
                !is_round(readings[meter], sigma[meter]) && repeats.has_moved(meter)
            };
            if self.note(station, frames, repeats.frames)
                && station.present(readings).filter(is_telling).count() > 1
            {
                frozen.push(station);
            }
        }
        // Then it is the feed that has frozen, or that brings its stations in turns.
        if 2 * still > stations.list.len() {
            frozen.clear();
        }
        frozen
    }

    /// Notes that a station has been still for some `frames` of `all`. Says whether that has just become too long.
    fn note(&mut self, station: &Station, frames: u32, all: u64) -> bool {
        let pause = match self.0.get_mut(&station.name) {
            Some(pause) => pause,
            None => self.0.entry(station.name.clone()).or_default(),
        };
        if frames <= pause.latest {
            pause.longest = pause.longest.max(pause.latest);
        }
        pause.latest = frames;
        pause.frames = pause.frames.saturating_add(1);
        let too_long = LEAST_REPEATS.max(pause.longest.saturating_mul(PAUSE_CONTRAST));
        let past = all.saturating_sub(frames.into());
        let paused = pause.frames.saturating_sub(frames.into());
        frames == too_long && past >= LEAST_PAST && paused <= past / LIVELY
    }

    /// A pause that is an incident is no habit.
    pub(crate) fn forget_latest(&mut self, station: &str) {
        if let Some(pause) = self.0.get_mut(station) {
            pause.frames = pause.frames.saturating_sub(u64::from(pause.latest > 0));
            pause.latest = 0;
        }
    }

    /// What a station's readings show by themselves, amid trouble that has lasted for some `frames`.
    pub(crate) fn symptom(
        &self,
        station: &Station,
        readings: &[f64],
        repeats: &Repeats,
        frames: u64,
    ) -> Symptom {
        let live = station
            .present(readings)
            .filter(|&at| repeats.has_moved(at));
        if station.is_zero(readings) {
            let has_fallen = |&meter: &usize| u64::from(repeats.runs[meter]) < frames + ZERO_LEAD;
            if live.filter(has_fallen).count() > 1 {
                return Symptom::Zero;
            }
            return Symptom::False;
        }
        let still = station.still_for(readings, repeats);
        let longest = self.0.get(&station.name).map_or(0, |pause| pause.longest);
        // The onset is only an estimate.
        let is_throughout = 2 * u64::from(still) >= frames.min(LEAST_REPEATS.into());
        if is_throughout && still > longest && live.filter(|&at| readings[at] != 0.0).count() > 1 {
            return Symptom::Frozen;
        }
        Symptom::False
    }

    /// Forgets the stations that have gone.
    pub(crate) fn follow(&mut self, stations: &Stations) {
        self.0.retain(|name, _| stations.named(name).is_some());
    }
}
