//! Incidents that were told after the state that a monitor resumes from, as happens when it is killed.
//!
//! The feed may deliver the lost frames again, or go on from later. Either way, trouble that is found again keeps its
//! number. An incident that was open ends once the stream is well past its alarm with no sign of it.
//! They count towards no verdict meanwhile, since a user may have put back an old checkpoint to try again from there.

use meterwatch_frame::Moment;

use crate::{Ending, Event, Incident};

/// Trouble that goes on is found again within this many frames, or twice as many as it took before.
const LEAST_PATIENCE: u64 = 100;
const MOST_PATIENCE: u64 = 10_000;

/// A frame's place in its stream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mark {
    /// Its number.
    pub frame: u64,
    /// Its time as it was given, if it had one.
    pub time: Option<String>,
}

impl Mark {
    /// Frames that were lost leave their numbers to later ones, so times are the better guide.
    fn is_before(&self, frame: u64, time: Option<&str>) -> bool {
        let moments = self.time.as_deref().and_then(Moment::parse);
        match moments.zip(time.and_then(Moment::parse)) {
            Some((own, other)) => other.step_from(own) > 0.0,
            None => self.frame < frame,
        }
    }
}

/// An incident that somebody has been told of. See [`Monitor::recall`](crate::Monitor::recall).
#[derive(Debug, Clone, PartialEq)]
pub struct Told {
    /// As it was told last.
    pub incident: Incident,
    /// The [culprit](Incident::culprit) of its alarm, which may have been revised since.
    pub first_culprit: String,
    /// The frame of its alarm.
    pub raised: Mark,
    /// That of its end, unless it was open.
    pub ended: Option<Mark>,
}

/// Those that have not been found again, oldest first, each with the frames that have come since the stream passed it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Recalled(pub(crate) Vec<(Told, u64)>);

impl Recalled {
    /// The number of the one that a new incident is, which is then no longer awaited.
    pub(crate) fn claim(&mut self, new: &Incident) -> Option<u64> {
        if self.0.is_empty() {
            return None;
        }
        let culprit = new.culprit();
        let at = self.0.iter().position(|(told, _)| {
            let has_ended_before = |end: &Mark| end.is_before(new.onset, new.onset_time.as_deref());
            (told.first_culprit == culprit || told.incident.culprit() == culprit)
                && !told.ended.as_ref().is_some_and(has_ended_before)
        })?;
        Some(self.0.remove(at).0.incident.number)
    }

    /// Takes a frame that is tested, and gives up those that are overdue.
    pub(crate) fn wait(&mut self, frame: u64, time: Option<&str>, events: &mut Vec<Event>) {
        self.0.retain_mut(|(told, waited)| {
            let last = told.ended.as_ref().unwrap_or(&told.raised);
            *waited += u64::from(*waited > 0 || last.is_before(frame, time));
            let delay = told.raised.frame.saturating_sub(told.incident.onset);
            let is_overdue = *waited > delay.saturating_mul(2).clamp(LEAST_PATIENCE, MOST_PATIENCE);
            if is_overdue && told.ended.is_none() {
                events.push(told.incident.cleared(frame, Some(Ending::Interrupted)));
            }
            !is_overdue
        });
    }
}
