//! Telling when a station marks its readings invalid, or its clock unlocked.

use crate::{Sample, Status};

/// A station that keeps falling into one trouble is told of once in this many microseconds.
const QUIET_MICROS: u64 = 60_000_000;

/// One kind of trouble, at each station.
pub(super) struct Trouble {
    is_in: fn(&Sample, Status) -> bool,
    stations: Vec<Told>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Told {
    /// Whether the last that was told of it is that it has the trouble.
    is_open: bool,
    /// The time of the latest sample for which that was told.
    at: Option<u64>,
}

/// The places of the stations of which there is something to tell.
#[derive(Default)]
pub(super) struct News {
    pub(super) begun: Vec<usize>,
    pub(super) ended: Vec<usize>,
}

impl Trouble {
    pub(super) fn new(is_in: fn(&Sample, Status) -> bool) -> Self {
        let stations = Vec::new();
        Self { is_in, stations }
    }

    /// For a new configuration, whose stations may be others.
    pub(super) fn forget(&mut self) {
        self.stations.clear();
    }

    pub(super) fn follow(&mut self, sample: &Sample) -> News {
        self.stations.resize(sample.readings.len(), Told::default());
        let mut news = News::default();
        let is_recent = |at: u64| sample.micros.abs_diff(at) < QUIET_MICROS;
        for (place, (told, reading)) in self.stations.iter_mut().zip(&sample.readings).enumerate() {
            let is_in = (self.is_in)(sample, reading.status);
            if told.is_open && !is_in {
                told.is_open = false;
                news.ended.push(place);
            } else if is_in && !told.is_open && !told.at.is_some_and(is_recent) {
                told.is_open = true;
                told.at = Some(sample.micros);
                news.begun.push(place);
            }
        }
        news
    }
}
