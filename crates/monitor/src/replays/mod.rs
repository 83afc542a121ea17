//! A feed that plays earlier frames again. They fit the physics, so only memory can tell.

mod archive;
mod exact;
mod noisy;

use meterwatch_model::{ModelError, Places, Residual};
use serde::{Deserialize, Serialize};

use crate::{Alarm, Cause, Event, Incident};
use archive::{Archive, Entry, REMEMBERED};
use exact::Exact;
use noisy::Noisy;

/// A sender may repeat a frame or two by mishap,
const LEAST_FRAMES: u64 = 3;
/// or go back once over up to this many, as after a lost link.
const LONGEST_REDELIVERY: u64 = 16;
/// The incident clears after this many frames that are new, so that a loop is one incident.
const NEW_FRAMES: u64 = 32;
/// Its false alarms come this many times as seldom as the run's may.
const RARITY: f64 = 10.0;

/// Which replays a monitor looks for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Replays {
    /// None.
    Ignored,
    /// Those in which every reading is as it was.
    #[default]
    Exact,
    /// Those with new noise too. This needs residuals that are mostly noise, as a baseline's are.
    Noisy,
}

/// One frame that is not stale.
#[derive(Clone, Copy)]
pub(crate) struct Showing<'a> {
    pub(crate) frame: u64,
    pub(crate) time: Option<&'a str>,
    pub(crate) readings: &'a [f64],
    /// Each meter's reading before.
    pub(crate) last: &'a [f64],
    /// As the state leaves it.
    pub(crate) residual: Residual<'a>,
}

/// Whether a frame has come before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Novelty {
    New,
    /// It has, and may be the start of a replay.
    Old,
    Replayed,
}

/// The latest frames, as a stretch of the archive.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Match {
    /// The place of the latest one's original.
    source: u64,
    frames: u64,
    /// The log-likelihood ratio against chance.
    score: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ReplayWatch {
    archive: Archive,
    exact: Exact,
    noisy: Noisy,
    pub(crate) open: Option<Incident>,
    /// The frames since one was last replayed.
    new_frames: u64,
    pub(crate) replayed_frames: u64,
}

impl ReplayWatch {
    /// Takes a frame. An alarm has its number from `raise`.
    pub(crate) fn take(
        &mut self,
        frame: Showing<'_>,
        replays: Replays,
        period: f64,
        raise: impl FnOnce(&mut Incident),
        events: &mut Vec<Event>,
    ) -> Novelty {
        if replays == Replays::Ignored {
            events.extend(self.open.take().map(|open| open.cleared(frame.frame, None)));
            return Novelty::New;
        }
        let bar = (RARITY * period * REMEMBERED as f64).ln();
        let lookup = self.exact.look_up(frame, &self.archive, bar);
        let is_sketched = replays == Replays::Noisy && frame.residual.converged();
        let sketch = is_sketched.then(|| self.noisy.sketch(frame.residual.values()));
        let mut found = lookup.found;
        if is_sketched && found.is_none() {
            found = self.noisy.look_up(&self.archive, bar, self.open.is_some());
        }

        if let Some(found) = found.filter(|&found| self.is_replay(frame, found)) {
            self.note_replayed(frame, found, bar, raise, events);
            return Novelty::Replayed;
        }
        self.archive.push(Entry {
            frame: frame.frame,
            time: frame.time,
            hash: lookup.hash,
            sketch,
        });
        self.new_frames = self.new_frames.saturating_add(1);
        let ended = self.open.take_if(|_| self.new_frames >= NEW_FRAMES);
        events.extend(ended.map(|open| open.cleared(frame.frame, None)));
        found.map_or(Novelty::New, |_| Novelty::Old)
    }

    /// Whether the latest frame was replayed.
    pub(crate) fn is_playing(&self) -> bool {
        self.open.is_some() && self.new_frames == 0
    }

    /// Whether a match is more than frames that were delivered twice.
    fn is_replay(&self, frame: Showing<'_>, found: Match) -> bool {
        if frame.time.is_some() && frame.time == self.archive.time(found.source) {
            return false;
        }
        let lag = self.archive.end().saturating_sub(found.source);
        let has_gone_on = lag > LONGEST_REDELIVERY || found.frames > LONGEST_REDELIVERY;
        self.open.is_some() || found.frames >= LEAST_FRAMES && has_gone_on
    }

    fn note_replayed(
        &mut self,
        frame: Showing<'_>,
        found: Match,
        bar: f64,
        raise: impl FnOnce(&mut Incident),
        events: &mut Vec<Event>,
    ) {
        self.new_frames = 0;
        self.replayed_frames = self.replayed_frames.saturating_add(1);
        let archive = &self.archive;
        let is_new = self.open.is_none();
        let incident = self.open.get_or_insert_with(|| {
            let first = (archive.end() + 1).saturating_sub(found.frames);
            let onset = archive.frame(first).unwrap_or(frame.frame);
            Incident::new(Cause::Replay, onset, archive.time(first).map(String::from))
        });
        let played = archive.frame(found.source);
        incident.lag = played.map(|played| frame.frame.saturating_sub(played));
        incident.replayed_time = archive.time(found.source).map(String::from);
        if is_new {
            raise(incident);
            events.push(Event::Alarm(Alarm {
                frame: frame.frame,
                statistic: found.score,
                threshold: bar,
                incident: incident.clone(),
            }));
        }
    }

    /// Turns a saved one into that of the present model.
    pub(crate) fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        if !self.archive.index() {
            return Err(ModelError::Invalid(
                "its archive of frames is impossible".into(),
            ));
        }
        self.exact.follow(places)?;
        self.noisy.follow(places)
    }
}

/// The finaliser of SplitMix64, whose bits look random. Checkpoints rest on it, so no library's may take its place.
fn scrambled(number: u64) -> u64 {
    let mut bits = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
