//! The open incidents. Each is a few directions, along which its cause moves the readings.
//!
//! With those taken out, the residual is noise again, so the detector goes on with its guarantee,
//! and the size along them is known in every frame. Room is limited, so the smallest incidents may
//! only have their present size taken off the readings.
//!
//! | Question | Test | Module |
//! |---|---|---|
//! | Is a finding new trouble? | It stands out, and no open incident has its culprit | `respond` |
//! | Has a step hidden among open incidents? | The diagnosis again, with their sizes subtracted | `steps` |
//! | How large is it now? | A Kalman filter with a test for jumps | `gauge` |
//! | Has it worsened? | Re-alarm hysteresis | `hysteresis` |
//! | Has it gone? | Three CUSUMs | `recovery` |
//! | What if it is a whole station's? | Its meters are left out, and tested against the rest | `station` |
//! | What becomes of it in a new model? | Its culprit is found again, or it ends | `update` |
//! | What if no few culprits explain it? | A learned direction, and variance inflation | `wide`, `shape`, `inflation` |

mod gauge;
mod hysteresis;
mod inflation;
mod open;
mod recovery;
mod respond;
mod shape;
mod station;
mod steps;
mod track;
mod update;
mod wide;

use std::collections::BTreeMap;

use meterwatch_model::{Direction, Projector, Residual};
use serde::{Deserialize, Serialize};

use crate::part::{Culprit, FindParts};
use crate::recall::Recalled;
use crate::repeats::Repeats;
use crate::stations::{Pauses, Stations};
use crate::{Ending, Event, Incident};
use inflation::Inflation;
use open::{Open, Weather};
use station::FalseStation;
pub(crate) use station::{Withheld, of_frozen};
pub(crate) use update::Heir;

/// Each direction that is taken out costs memory and time in every frame.
const MOST_DIRECTIONS: usize = 64;
/// An incident takes another's room only if it is larger by this factor and this many sigmas, so
/// that two do not keep changing places.
const TENURE_FACTOR: f64 = 1.5;
const TENURE_SIGMAS: f64 = 1.0;
/// A sigma of change from frame to frame needs room as much as this many steady ones.
const WANDER_WEIGHT: f64 = 1000.0;
/// A fault within this many frames of the culprit's last is a relapse.
const RELAPSE_FRAMES: u64 = 2000;

/// One frame, as the incidents see it.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub(crate) frame: u64,
    pub(crate) time: Option<&'a str>,
    pub(crate) readings: &'a [f64],
    /// With the open incidents taken out.
    pub(crate) residual: Residual<'a>,
    /// That as the detector saw it, and what it was divided by on the way.
    pub(crate) seen: Residual<'a>,
    pub(crate) scale: f64,
    pub(crate) tolerance: f64,
    pub(crate) is_linear: bool,
    /// The most frames for which the estimator holds back a spike.
    pub(crate) longest_spike: usize,
    /// The grid's, in hertz, if it is known.
    pub(crate) frequency: Option<f64>,
    pub(crate) repeats: &'a Repeats,
    pub(crate) find_parts: &'a FindParts,
    pub(crate) stations: &'a Stations,
    pub(crate) pauses: &'a Pauses,
    /// The meters that are set aside for their stations' sake.
    pub(crate) withheld: &'a [usize],
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Incidents {
    /// The alarms so far.
    pub(crate) count: u64,
    /// The highest number that has been given, which is higher if an earlier monitor gave some.
    #[serde(default)]
    pub(crate) numbered: u64,
    /// Whoever keeps the history knows of these after any restart, so no checkpoint need.
    #[serde(skip)]
    pub(crate) recalled: Recalled,
    /// In the order of their numbers.
    pub(crate) open: Vec<Open>,
    /// Those of whole stations, which have no directions and take no room.
    #[serde(default)]
    pub(crate) stations: Vec<FalseStation>,
    /// There is one while a wide incident is open.
    pub(crate) inflation: Option<Inflation>,
    /// For each culprit that has cleared of late: when, and how many times in quick succession.
    pub(crate) relapses: BTreeMap<Culprit, (u64, u32)>,
}

/// What the estimator is to leave out.
#[derive(Debug, Clone, Default)]
pub(crate) struct Aside {
    pub(crate) meters: Vec<usize>,
    pub(crate) directions: Vec<Direction>,
}

impl Aside {
    fn add(&mut self, open: &Open) {
        if let Culprit::Meter(meter) = open.culprit {
            self.meters.push(meter);
        } else {
            let directions = open.tracks.iter().map(|track| track.direction.clone());
            self.directions.extend(directions);
        }
    }
}

/// How many directions may be taken out.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Room {
    /// The model's degrees of freedom, of which half must stay to watch the rest.
    pub(crate) dof: usize,
    /// Whether the estimator can take out anything but single meters.
    pub(crate) takes_directions: bool,
}

impl Incidents {
    /// Gives the room to the incidents that change most, and then to the largest.
    pub(crate) fn share_out(&mut self, room: Room) {
        let mut left = (room.dof / 2).min(MOST_DIRECTIONS);
        let is_able =
            |open: &Open| room.takes_directions || matches!(open.culprit, Culprit::Meter(_));
        // As a rule there is room for all, and then no frame need pay for a sort.
        let wanted: usize = self.open.iter().map(|open| open.tracks.len()).sum();
        if wanted <= left {
            for open in &mut self.open {
                open.set_room(is_able(open));
            }
            return;
        }
        let mut queue: Vec<&mut Open> = self.open.iter_mut().collect();
        queue.sort_by(|a, b| claim(b).total_cmp(&claim(a)));
        for open in queue {
            let has_room = is_able(open) && open.tracks.len() <= left;
            if has_room {
                left -= open.tracks.len();
            }
            open.set_room(has_room);
        }
    }

    pub(crate) fn list_aside(&self, aside: &mut Aside) {
        aside.meters.clear();
        aside.directions.clear();
        for open in self.open.iter().filter(|open| open.has_room) {
            aside.add(open);
        }
    }

    pub(crate) fn is_crowded(&self) -> bool {
        self.open.iter().any(|open| !open.has_room)
    }

    /// Takes the sizes of the incidents that have no room off a frame.
    pub(crate) fn mend(&self, readings: &mut [f64]) {
        for open in self.open.iter().filter(|open| !open.has_room) {
            for track in &open.tracks {
                track.direction.add_to(readings, -track.gauge.size);
            }
        }
    }

    /// Takes each incident's readings from a frame's residual, whose estimator holds back spikes of
    /// up to `longest_spike` frames.
    pub(crate) fn read(&mut self, residual: Residual<'_>, longest_spike: usize) {
        let mut place = 0;
        for open in &mut self.open {
            open.read(residual, &mut place);
            for track in &mut open.tracks {
                track.hold_spike(longest_spike);
            }
        }
    }

    /// Writes each meter's false data in this frame, but for the meters that are set aside. It leaves
    /// the list empty if there is none.
    pub(crate) fn explain(&self, meters: usize, explained: &mut Vec<f64>) {
        explained.clear();
        for open in &self.open {
            if open.has_room && matches!(open.culprit, Culprit::Meter(_)) {
                continue;
            }
            explained.resize(meters, 0.0);
            for track in &open.tracks {
                track.direction.add_to(explained, open.taken_out(track));
            }
        }
    }

    pub(crate) fn level(&self) -> f64 {
        self.inflation
            .as_ref()
            .map_or(1.0, |inflation| inflation.level)
    }

    /// Ends a frame: follows each incident's size, and tells of those that worsen or clear.
    /// `disturbance` is the amplitude of any trouble in it that was not taken out.
    pub(crate) fn follow(
        &mut self,
        moment: Moment<'_>,
        disturbance: Option<f64>,
        events: &mut Vec<Event>,
    ) {
        let frame = moment.frame;
        self.learn_wide(moment, disturbance.is_some());
        let level = self.level();
        let weather = Weather {
            level,
            // A jump is eight deviations, so this lets through one that is four times the trouble.
            blur: disturbance.map(|amplitude| level.max(amplitude / 2.0)),
            missing: moment.residual.missing(),
            is_tangled: self.is_tangled(),
        };
        let inflation = self.inflation.as_ref();
        // Inflation keeps a wide incident open, unless another is there to take the blame for it.
        let is_calm = inflation.is_none_or(Inflation::is_calm) || self.has_standing_wide();
        let relapses = &mut self.relapses;
        self.open.retain_mut(|open| {
            let has_worsened = open.follow(weather);
            if has_worsened
                && !inflation.is_some_and(|inflation| inflation.is_usual(open.strength()))
            {
                events.push(open.worsened(frame, moment.residual.whole(), level));
            }
            open.review_cause(moment.repeats);
            let has_recovered = open.has_recovered(weather, open.tolerated(moment));
            let is_restless = open.culprit == Culprit::Wide && !is_calm;
            if !has_recovered || is_restless || open.is_still_stuck(moment.repeats) {
                return true;
            }
            note_cleared(relapses, &open.culprit, &open.incident, open.raised, frame);
            events.push(open.incident.cleared(frame, None));
            false
        });
        if self.open.iter().all(|open| open.culprit != Culprit::Wide) {
            self.inflation = None;
        }
    }

    /// An incident as its alarm tells it.
    pub(crate) fn incident(&self, number: u64) -> Option<&Incident> {
        let of_stations = self.stations.iter().map(|open| &open.incident);
        let incidents = self.open.iter().map(|open| &open.incident);
        incidents
            .chain(of_stations)
            .find(|incident| incident.number == number)
    }

    /// Counts an alarm, and gives its incident's number, which is an old one if it has been told before.
    pub(crate) fn number_for(&mut self, incident: &Incident) -> u64 {
        let told = self.recalled.claim(incident);
        self.numbered = self.latest_number() + u64::from(told.is_none());
        self.count += 1;
        told.unwrap_or(self.numbered)
    }

    pub(crate) fn latest_number(&self) -> u64 {
        self.numbered.max(self.count)
    }

    /// Ends those that blame a meter alone, since nothing can clear them while it is muted.
    pub(crate) fn end_muted(&mut self, muted: &[usize], frame: u64, events: &mut Vec<Event>) {
        let is_muted = |meter: usize| muted.binary_search(&meter).is_ok();
        let of_muted =
            |open: &mut Open| matches!(open.culprit, Culprit::Meter(meter) if is_muted(meter));
        let ended = self.open.extract_if(.., of_muted);
        events.extend(ended.map(|open| open.incident.cleared(frame, Some(Ending::Muted))));
    }

    /// Adds to each meter what the branches that are not as the model has them account for, in a residual from which
    /// [`Incidents::list_aside`]'s directions were taken out. The meters are right in that, and the model is wrong.
    pub(crate) fn add_branch_flows(&self, residual: Residual<'_>, readings: &mut [f64]) {
        let mut places = 0..;
        for open in &self.open {
            if matches!(open.culprit, Culprit::Meter(_)) {
                continue;
            }
            for track in &open.tracks {
                let place = open.has_room.then(|| places.next()).flatten();
                let size = match place {
                    Some(place) => residual.size(place).map_or(0.0, |size| size.value),
                    None => track.gauge.size,
                };
                if open.culprit.is_of_topology() {
                    track.direction.add_to(readings, size);
                }
            }
        }
    }

    /// Each open one, with its first suspect's bias now.
    pub(crate) fn sizes<'a>(
        &'a self,
        whole: &'a Projector,
    ) -> impl Iterator<Item = (&'a Incident, Option<f64>)> {
        let of_stations = self
            .stations
            .iter()
            .map(|open| (&open.incident, open.incident.bias_now));
        let open = self.open.iter();
        open.map(|open| (&open.incident, open.bias_now(whole, self.level())))
            .chain(of_stations)
    }

    pub(crate) fn incidents_mut(&mut self) -> impl Iterator<Item = &mut Incident> {
        let of_stations = self.stations.iter_mut().map(|open| &mut open.incident);
        self.open
            .iter_mut()
            .map(|open| &mut open.incident)
            .chain(of_stations)
    }

    /// Whether incidents read from a file are safe to use with these sigmas.
    pub(crate) fn fit(&self, sigma: &[f64]) -> bool {
        self.latest_number() < 1 << 60
            && self.open.iter().all(|open| open.fits(sigma))
            && self.stations.iter().all(FalseStation::is_valid)
            && self.inflation.as_ref().is_none_or(Inflation::is_valid)
    }
}

/// How much an incident needs room. Taking its size off the readings fails as far as that moves.
fn claim(open: &Open) -> f64 {
    let need = open.strength() + WANDER_WEIGHT * open.wander();
    if open.has_room {
        return need * TENURE_FACTOR + TENURE_SIGMAS;
    }
    need
}

/// `raised` is the frame of the incident's alarm.
fn note_cleared(
    history: &mut BTreeMap<Culprit, (u64, u32)>,
    culprit: &Culprit,
    incident: &Incident,
    raised: u64,
    frame: u64,
) {
    let mut times = times_relapsed(history, culprit, incident.onset);
    // Wide incidents that were open together are one bout.
    let last = history.get(culprit);
    if last.is_none_or(|&(cleared, _)| cleared < raised) {
        times = times.saturating_add(1);
    }
    history.retain(|_, entry| frame.saturating_sub(entry.0) < RELAPSE_FRAMES);
    history.insert(culprit.clone(), (frame, times));
}

fn times_relapsed(history: &BTreeMap<Culprit, (u64, u32)>, culprit: &Culprit, frame: u64) -> u32 {
    match history.get(culprit) {
        Some(&(cleared, times)) if frame.saturating_sub(cleared) < RELAPSE_FRAMES => times,
        _ => 0,
    }
}
