//! Whether a frame brings an alarm, and what is done about it.

use crate::incidents::{Incidents, Moment, Room, of_frozen};
use crate::stations::Station;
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

impl OnAlarm {
    /// What is done about every alarm, unless it opens an incident and that decides.
    fn action(self) -> Option<Action> {
        match self {
            Self::SetAside => None,
            Self::Restart => Some(Action::Restart),
            Self::Stop => Some(Action::Stop),
        }
    }
}

pub(crate) struct Ruling<'a> {
    pub(crate) on_alarm: OnAlarm,
    pub(crate) statistic: f64,
    pub(crate) threshold: f64,
    pub(crate) room: Room,
    /// The stations that this frame shows to be frozen, whatever the detector says.
    pub(crate) frozen: Vec<&'a Station>,
}

impl Ruling<'_> {
    /// Says whether the evidence has been acted on, so that the detector must start afresh.
    pub(crate) fn apply(
        &self,
        incidents: &mut Incidents,
        evidence: &Evidence,
        moment: Moment<'_>,
        events: &mut Vec<Event>,
    ) -> bool {
        let has_frozen = self.raise_frozen(incidents, evidence, moment, events);
        let has_acted = if has_frozen {
            // The frame's evidence still holds those stations' readings.
            incidents.follow(moment, Some(0.0), events);
            true
        } else {
            self.heed_detector(incidents, evidence, moment, events)
        };
        incidents.follow_stations(moment, events);
        has_acted
    }

    fn raise_frozen(
        &self,
        incidents: &mut Incidents,
        evidence: &Evidence,
        moment: Moment<'_>,
        events: &mut Vec<Event>,
    ) -> bool {
        let mut has_raised = false;
        for station in &self.frozen {
            if incidents.has_station(station) {
                continue;
            }
            has_raised = true;
            let mut incident = of_frozen(station, moment, evidence);
            if let Some(action) = self.on_alarm.action() {
                (incident.number, incident.action) = (incidents.number_for(&incident), action);
                events.push(self.alarm(moment, incident));
            } else {
                let opened = incidents.open_station(moment, incident, f64::INFINITY, events);
                let opened = opened.and_then(|number| incidents.incident(number));
                events.extend(opened.map(|incident| self.alarm(moment, incident.clone())));
            }
        }
        has_raised
    }

    fn heed_detector(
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
        let Some(action) = self.on_alarm.action() else {
            return self.set_aside(incidents, evidence, moment, events);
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
