//! What a run's events say to a person.

use meterwatch_metering::System;
use meterwatch_monitor::{Alarm, Cause, Event, Remark};
use meterwatch_words::{counted, listed, printable};

use crate::blame::{
    MOST_OF_A_SET, action, blame, cause, clock_error, evidence, is_of_part, runners_up, station,
    symptom,
};
use crate::phrases::{lapse, moment, onset, signed_amount};
use crate::{change, places};

/// More would no longer fit on a line or two.
const MOST_RUNNERS_UP: usize = 4;
const MOST_NAMES: usize = 6;

fn alarm(
    alarm: &Alarm,
    time: Option<&str>,
    system: &System,
    alarming: fn(&str) -> String,
) -> String {
    let incident = &alarm.incident;
    let evidence = evidence(incident, alarm.statistic, alarm.threshold);
    let mut lines = vec![
        format!(
            "{} {} at {}: {}",
            alarming("ALARM"),
            incident.number,
            moment(alarm.frame, time),
            blame(incident, system)
        ),
        format!("  since     about {}", onset(incident)),
        format!("  evidence  {evidence}"),
    ];
    let others = runners_up(incident);
    if !others.is_empty() {
        let label = if is_of_part(incident) {
            "meters"
        } else {
            "next"
        };
        lines.push(format!("  {label:<8}  {}", listed(others, MOST_RUNNERS_UP)));
    }
    lines.push(format!("  action    {}", action(incident)));
    if !incident.unchecked.is_empty() {
        let unchecked = listed(&incident.unchecked, MOST_OF_A_SET);
        lines.push(format!("  beware    nothing checks {unchecked} meanwhile"));
    }
    lines.join("\n") + "\n\n"
}

/// What an event says of who is to blame.
struct Culprit<'a> {
    cause: Cause,
    meter: Option<&'a String>,
    branch: Option<&'a String>,
    /// That of a switch.
    name: Option<&'a String>,
    bus: Option<u64>,
    station: Option<&'a String>,
}

impl<'a> Culprit<'a> {
    fn of(event: &'a Event) -> Option<Self> {
        let (cause, meter, branch, name, bus, station) = match event {
            Event::Revised {
                cause,
                meter,
                branch,
                name,
                bus,
                station,
                ..
            } => (cause, Some(meter), branch, name, bus, station),
            Event::Worsened {
                cause,
                meter,
                branch,
                name,
                bus,
                station,
                ..
            }
            | Event::Cleared {
                cause,
                meter,
                branch,
                name,
                bus,
                station,
                ..
            } => (cause, meter.as_ref(), branch, name, bus, station),
            _ => return None,
        };
        Some(Self {
            cause: *cause,
            meter,
            branch: branch.as_ref(),
            name: name.as_ref(),
            bus: *bus,
            station: station.as_ref(),
        })
    }

    fn name(&self, system: &System) -> Option<String> {
        Some(
            match (
                self.cause,
                self.bus.map(|bus| places::bus_label(system, bus)),
            ) {
                (Cause::Phase, Some(bus)) => format!("the phase of bus {bus}"),
                (Cause::Clock, Some(bus)) => format!("the clock at bus {bus}"),
                (Cause::Stealth, Some(bus)) => format!("the false state at bus {bus}"),
                (Cause::Replay, _) => "the replay".into(),
                (Cause::Station, _) => station(self.station?, system),
                (Cause::Branch, _) => {
                    format!("branch {}", places::branch_title(system, self.branch?))
                }
                (Cause::Switch, _) => format!("switch {}", printable(self.name?)),
                _ => self.meter?.clone(),
            },
        )
    }

    fn recovery(&self) -> &'static str {
        match self.cause {
            Cause::Phase | Cause::Clock => "it is right again",
            Cause::Branch | Cause::Switch => "it fits the model again",
            Cause::Stealth => "it has stepped back",
            Cause::Replay => "the readings are new again",
            Cause::Meter | Cause::Frozen | Cause::Station => "it agrees with the others again",
            _ => "the residuals are quiet again",
        }
    }
}

/// What has come of an open incident, with the frame.
fn sequel<'a>(event: &'a Event, system: &System) -> Option<(&'a u64, String)> {
    let culprit = Culprit::of(event)?;
    let name = culprit.name(system);
    let whom = name.as_deref().unwrap_or("many meters");
    Some(match event {
        Event::Revised {
            frame,
            incident,
            angle,
            time_error,
            symptom: own,
            ..
        } => {
            let mut news = format!("incident {incident} is now laid to {whom}");
            if let Some(angle) = angle {
                news += &format!(", which is out by {}", clock_error(*angle, *time_error));
            }
            if let Some(own) = own {
                news += &format!(", which {}", symptom(*own));
            }
            (frame, news)
        }
        Event::Worsened {
            frame,
            incident,
            suspect,
            ..
        } => {
            let mut news = format!("incident {incident}, of {whom}, is much larger");
            if let Some(suspect) = suspect.as_ref().filter(|it| !it.doubtful_size) {
                let bias = signed_amount(suspect.bias, &suspect.unit);
                news += &format!("; {} is now off by {bias}", suspect.meter);
            }
            (frame, news)
        }
        Event::Cleared {
            frame,
            incident,
            reason: Some(reason),
            ..
        } => {
            let why = change::of_ending(*reason, culprit.meter, culprit.branch);
            (frame, format!("incident {incident} has ended, since {why}"))
        }
        Event::Cleared {
            frame, incident, ..
        } => {
            let whose = name.map(|name| name + " of ").unwrap_or_default();
            (
                frame,
                format!("cleared {whose}incident {incident}; {}", culprit.recovery()),
            )
        }
        _ => return None,
    })
}

/// Some meters, after the stations that they are all of.
fn senders(meters: &[String], stations: &[String], system: &System) -> String {
    let meters = listed(meters, MOST_NAMES);
    if stations.is_empty() {
        return meters;
    }
    let stations = listed(
        stations.iter().map(|name| station(name, system)),
        MOST_NAMES,
    );
    format!("all of {stations} ({meters})")
}

/// As in `, by Ann: under repair`, on one line.
fn remarked(Remark { note, by }: &Remark) -> String {
    let mut text = String::new();
    for (lead, words) in [(", by ", by), (": ", note)] {
        let words: Vec<&str> = words.split_whitespace().collect();
        if !words.is_empty() {
            text += &format!("{lead}{}", printable(&words.join(" ")));
        }
    }
    text
}

/// An event's lines for a terminal. `alarming` makes a word stand out, such as by its colour.
pub fn lines(
    event: &Event,
    time: Option<&str>,
    system: &System,
    alarming: fn(&str) -> String,
) -> String {
    if let Event::Alarm(raised) = event {
        return alarm(raised, time, system, alarming);
    }
    let Some((&frame, mut news)) = news(event, system) else {
        return String::new();
    };
    if let Event::Worsened { .. } = event {
        news = format!("{} {news}", alarming("WORSE:"));
    }
    format!("{}: {news}\n", moment(frame, time))
}

/// An event in one sentence, which can stand alone in a chat room.
pub fn sentence(event: &Event, system: &System) -> String {
    let mut text = match event {
        Event::Alarm(Alarm { incident, .. }) => {
            let (number, cause) = (incident.number, cause(incident.cause));
            format!("incident {number}, {cause}: {}", blame(incident, system))
        }
        Event::ModelChanged(changed) => change::clauses(changed),
        _ => news(event, system)
            .map(|(_, news)| news)
            .unwrap_or_default(),
    };
    // These begin with a name, which must stay as it is.
    let is_named = matches!(event, Event::Switch { .. } | Event::Setting { .. });
    if let Some(initial) = text.get_mut(..1).filter(|_| !is_named) {
        initial.make_ascii_uppercase();
    }
    if !text.ends_with(['.', '!', '?']) {
        text.push('.');
    }
    text
}

/// What any event but an alarm tells, with its frame.
fn news<'a>(event: &'a Event, system: &System) -> Option<(&'a u64, String)> {
    Some(match event {
        Event::Muted {
            frame,
            meter,
            until,
            remark,
        } => (
            frame,
            format!("muted {meter} until {until}{}", remarked(remark)),
        ),
        Event::Unmuted {
            frame,
            meter,
            expired,
            remark,
        } => {
            let how = if *expired { "has run out" } else { "is ended" };
            (
                frame,
                format!("the muting of {meter} {how}{}", remarked(remark)),
            )
        }
        Event::Acknowledged {
            frame,
            incident,
            remark,
        } => (
            frame,
            format!("incident {incident} is acknowledged{}", remarked(remark)),
        ),
        Event::Noted {
            frame,
            incident,
            remark,
        } => (
            frame,
            format!("incident {incident} has a note{}", remarked(remark)),
        ),
        Event::Frame {
            frame, statistic, ..
        } => (frame, format!("statistic {statistic:.6}")),
        Event::ModelChanged(changed) => (&changed.frame, change::lines(changed)),
        Event::ModelRefused { frame, cause, .. } => (
            frame,
            format!("the new model is refused, and the old one stands: {cause}"),
        ),
        Event::Switch {
            frame,
            switch,
            name,
            closed,
            dof,
            ..
        } => {
            let switch = printable(name.as_ref().unwrap_or(switch));
            let position = if *closed { "closed" } else { "open" };
            let degrees = counted(*dof, "degree");
            (
                frame,
                format!("{switch} is now {position}; {degrees} of freedom"),
            )
        }
        Event::Setting {
            frame,
            setting,
            name,
            value,
            ..
        } => match name {
            Some(name) => (frame, format!("{} is now at step {value}", printable(name))),
            None => (frame, format!("{} is now {value}", printable(setting))),
        },
        Event::Silent {
            frame,
            since,
            meters,
            stations,
            ..
        } => (
            frame,
            format!(
                "silent since frame {since}: {}",
                senders(meters, stations, system)
            ),
        ),
        Event::Returned {
            frame,
            meters,
            stations,
            ..
        } => (
            frame,
            format!("reporting again: {}", senders(meters, stations, system)),
        ),
        Event::NoRedundancy { frame, .. } => (
            frame,
            "no redundancy is left, so nothing is checked until readings return".into(),
        ),
        Event::Diverged { frame, .. } => (
            frame,
            "no state of the grid fits the readings, so nothing is checked until one does".into(),
        ),
        Event::Frozen { frame, since, .. } => (
            frame,
            format!("the feed seems frozen; nothing has been checked since frame {since}"),
        ),
        Event::Recovered { frame, since, .. } => (
            frame,
            format!("frames are fully checked again, for the first time since frame {since}"),
        ),
        Event::FeedStopped { frame, seconds, .. } => (
            frame,
            format!(
                "the feed has stopped; no frame has come for {}, and nothing is checked",
                lapse(*seconds)
            ),
        ),
        Event::FeedResumed { frame, seconds, .. } => (
            frame,
            format!("the feed is back, after {}", lapse(*seconds)),
        ),
        other => return sequel(other, system),
    })
}
