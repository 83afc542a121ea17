//! Whether a frame brings an alarm, and what is done about it.

use crate::incidents::{Incidents, Moment, Room};
use crate::{Action, Alarm, Event, Evidence, Incident};

/// What to do on an alarm.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OnAlarm {
    /// Open an incident, take its trouble out of the residuals, and keep watching the rest.
    #[default]
    SetAside,
    /// Put the detector back in its first state.
    Restart,
    /// Ask the caller to stop.
    Stop,
}

pub(crate) struct Ruling {
    pub(crate) on_alarm: OnAlarm,
    pub(crate) statistic: f64,
    pub(crate) threshold: f64,
    pub(crate) room: Room,
}

impl Ruling {
    /// Says whether the evidence has been acted on, so that the detector must start afresh.
    pub(crate) fn apply(
        &self,
        incidents: &mut Incidents,
        evidence: &Evidence,
        moment: Moment<'_>,
        events: &mut Vec<Event>,
    ) -> bool {
        let has_reached = self.statistic >= self.threshold;
        if !has_reached && incidents.open.is_empty() {
            return false;
        }
        let action = match self.on_alarm {
            OnAlarm::SetAside => return self.set_aside(incidents, evidence, moment, events),
            OnAlarm::Restart => Action::Restart,
            OnAlarm::Stop => Action::Stop,
        };
        // A checkpoint may have brought open incidents.
        incidents.follow(moment, None, events);
        if has_reached {
            events.push(self.alarm(moment, incidents.report(moment, evidence, action)));
        }
        has_reached
    }

    fn set_aside(
        &self,
        incidents: &mut Incidents,
        evidence: &Evidence,
        moment: Moment<'_>,
        events: &mut Vec<Event>,
    ) -> bool {
        let has_reached = self.statistic >= self.threshold;
        let Some(response) = incidents.respond(moment, evidence, has_reached, events) else {
            incidents.follow(moment, None, events);
            return false;
        };
        // Alarms come first, but must wait to learn whether their incidents have room.
        let first_place = events.len();
        incidents.follow(moment, Some(response.disturbance), events);
        incidents.share_out(self.room);
        let opened = response.opened.iter();
        let opened = opened.filter_map(|&number| incidents.incident(number));
        let alarms = opened.map(|incident| self.alarm(moment, incident.clone()));
        events.splice(first_place..first_place, alarms);
        true
    }

    fn alarm(&self, moment: Moment<'_>, incident: Incident) -> Event {
        Event::Alarm(Alarm {
            frame: moment.frame,
            statistic: self.statistic,
            threshold: self.threshold,
            incident,
        })
    }
}
