//! What an incident says to a person: who is to blame, and what to do about it.

use meterwatch_metering::System;
use meterwatch_monitor::{Action, Cause, Ending, Incident, Suspect, Symptom};
use meterwatch_words::{counted, figure, listed, printable};

use crate::phrases::{amount, signed_amount};
use crate::places;

// Each list is cut where it would no longer fit on a line or two.
pub(crate) const MOST_OF_A_SET: usize = 12;
const MOST_LIKELY: usize = 3;

/// A cause in a word or two.
pub fn cause(cause: Cause) -> &'static str {
    match cause {
        Cause::Meter => "false meter",
        Cause::Frozen => "frozen meter",
        Cause::Branch => "branch",
        Cause::Switch => "switch",
        Cause::Clock => "clock",
        Cause::Phase => "other phase",
        Cause::Station => "station",
        Cause::Replay => "replay",
        Cause::Stealth => "stealth attack",
        _ => "many meters",
    }
}

/// What a cause means, and where to look.
pub fn advice(cause: Cause) -> &'static str {
    match cause {
        Cause::Meter => {
            "False meter: one meter disagrees with the others. Check its transducer, its scale and who can \
             write to it."
        }
        Cause::Frozen => {
            "Frozen meter: one reading has stopped moving while the others go on. Check its transducer and its \
             link."
        }
        Cause::Branch => {
            "Branch: the meters around one branch agree with each other, and not with the model. Check \
             whether the branch has been switched, and whether its status is true."
        }
        Cause::Switch => {
            "Switch: the meters agree with each other, and with a breaker or a coupler in its other \
             position. Check whether it has moved, and whether its status is true."
        }
        Cause::Phase => {
            "Other phase: all the angles of one station are turned by a third of a cycle. Check which \
             phase it is wired to, and which of its channels the meter list names."
        }
        Cause::Clock => {
            "Clock: all the angles of one station are turned alike, and its magnitudes are right. Check its \
             satellite receiver and antenna, and whether its time is being spoofed."
        }
        Cause::Station => {
            "Station: the meters of one RTU or substation are wrong together. Check the RTU, its link and \
             its clock, and who can log in to it."
        }
        Cause::Replay => {
            "Replay: the feed is sending earlier readings again as new, so the grid's true state is unknown. \
             Check all that lies between the stations and here, and compare with another source."
        }
        Cause::Stealth => {
            "Stealth attack: the readings fit the physics, but the injections around one bus have moved \
             as a false angle would move them. This rests on how they moved in the baseline's history, and \
             not on physics. Ask whether that move was real."
        }
        _ => {
            "Many meters: no few culprits explain it. It may be an attack, or a model or sigmas that no \
             longer fit."
        }
    }
}

/// As in `off by +5 MW`.
pub fn error(suspect: &Suspect) -> String {
    if suspect.doubtful_size {
        "off by an amount that the other meters cannot tell".into()
    } else if suspect.steady {
        format!("off by {}", signed_amount(suspect.bias, &suspect.unit))
    } else {
        format!("erratic by {}", amount(suspect.bias.abs(), &suspect.unit))
    }
}

/// As one of a list.
fn suspect(suspect: &Suspect) -> String {
    format!("{} ({})", suspect.meter, error(suspect))
}

/// The same with its place, for one that stands alone.
fn culprit(culprit: &Suspect, system: &System) -> String {
    match places::of_meter(system, culprit.index) {
        Some(place) => format!("{} ({place}; {})", culprit.meter, error(culprit)),
        None => suspect(culprit),
    }
}

/// An incident's present bias, which is that of its first suspect.
pub fn bias_now(incident: &Incident) -> String {
    let (Some(first), Some(bias)) = (incident.suspects.first(), incident.bias_now) else {
        return String::new();
    };
    let bias = signed_amount(bias, &first.unit);
    match incident.cause {
        Cause::Meter | Cause::Frozen | Cause::Clock | Cause::Phase => bias,
        _ => format!("{bias} on {}", first.meter),
    }
}

/// Whether it blames something other than the meters that it lists.
pub(crate) fn is_of_part(incident: &Incident) -> bool {
    !matches!(incident.cause, Cause::Meter | Cause::Frozen | Cause::Wide)
}

/// As in `+2 degrees (92.6 µs behind)`.
pub(crate) fn clock_error(angle: f64, time_error: Option<f64>) -> String {
    let angle = signed_amount(angle, "degrees");
    let Some(seconds) = time_error else {
        return angle;
    };
    let way = if seconds > 0.0 { "ahead" } else { "behind" };
    format!("{angle} ({} {way})", amount(seconds.abs() * 1e6, "µs"))
}

/// As in `station 7 NORTH`.
pub(crate) fn station(name: &str, system: &System) -> String {
    format!("station {}", places::station(system, name))
}

pub(crate) fn symptom(symptom: Symptom) -> &'static str {
    match symptom {
        Symptom::Frozen => "has frozen",
        Symptom::Zero => "sends only zeros",
        Symptom::False => "sends false or late readings",
    }
}

fn switch(incident: &Incident, id: &str, name: &str, system: &System) -> String {
    // Some exports give all their switches one name.
    let others = incident.other_switches.iter();
    let has_namesake = |name: &str| others.clone().filter(|other| other.name == name).count();
    let title = |id: &str, name: &str, is_shared: bool| match is_shared {
        true => format!("{name} {id}"),
        false => name.into(),
    };
    let first = title(id, name, has_namesake(name) > 0);
    let mut phrase = format!("switch {}", places::switch(system, id, &first));
    if !incident.other_switches.is_empty() {
        let is_shared = |other: &str| other == name || has_namesake(other) > 1;
        let others = others
            .clone()
            .map(|it| title(&it.id, &it.name, is_shared(&it.name)));
        phrase += &format!(", or {},", printable(&listed(others, MOST_LIKELY)));
    }
    phrase += " is not as the model has it";
    match incident.branch.as_ref().filter(|branch| *branch != id) {
        Some(branch) => format!(
            "{phrase}, and so neither is {}",
            places::branch(system, branch)
        ),
        None => phrase,
    }
}

fn replay(incident: &Incident) -> String {
    let ago = counted(incident.lag.unwrap_or_default(), "frame") + " earlier";
    match &incident.replayed_time {
        Some(time) => format!("the feed is playing the readings of {time} again, from {ago}"),
        None => format!("the feed is playing the readings of {ago} again"),
    }
}

fn stealth(incident: &Incident, system: &System) -> String {
    let further = incident.further_buses.iter().map(|it| (it.bus, it.size));
    let turned = incident.bus.zip(incident.size).into_iter().chain(further);
    let turned = turned.map(|(bus, size)| {
        format!(
            "{} at bus {}",
            signed_amount(size, "MW"),
            places::numbered_bus(system, bus)
        )
    });
    let turned: Vec<String> = turned.collect();
    format!(
        "a false state that fits the physics, of {}; loads do not move so",
        turned.join(" and ")
    )
}

/// Who is to blame, in one phrase.
pub fn blame(incident: &Incident, system: &System) -> String {
    match incident.cause {
        Cause::Replay => return replay(incident),
        Cause::Stealth => return stealth(incident, system),
        _ => {}
    }
    if let (Some(name), Some(own)) = (&incident.station, incident.symptom) {
        return format!("{} {}", station(name, system), symptom(own));
    }
    if let (Some(bus), Some(angle)) = (incident.bus, incident.angle) {
        let bus = places::numbered_bus(system, bus);
        let error = clock_error(angle, incident.time_error);
        let mut phrase = match incident.cause {
            Cause::Phase => format!("the station at bus {bus} is on another phase, by {error}"),
            _ => format!("the clock at bus {bus} is out by {error}"),
        };
        if !incident.other_buses.is_empty() {
            let others = listed(
                incident
                    .other_buses
                    .iter()
                    .map(|&bus| places::numbered_bus(system, bus)),
                MOST_LIKELY,
            );
            phrase += &format!(", unless it is that at bus {others}");
        }
        return phrase;
    }
    if let Some((id, name)) = incident.switch.as_ref().zip(incident.name.as_ref()) {
        return switch(incident, id, name, system);
    }
    if let Some(branch) = &incident.branch {
        let mut name = places::branch(system, branch);
        if !incident.other_branches.is_empty() {
            let others = incident
                .other_branches
                .iter()
                .map(|it| places::branch_title(system, it));
            name += &format!(" (or {})", listed(others, MOST_LIKELY));
        }
        return format!("branch {name} is not as the model has it: switched, or falsely reported");
    }
    let Some(first) = incident.suspects.first() else {
        return "no meter stands out".into();
    };
    let first = culprit(first, system);
    if incident.cause == Cause::Frozen {
        return format!("{first} has stopped moving");
    }
    if let [_, others @ ..] = incident.indistinguishable.as_slice() {
        let others = listed(others, MOST_OF_A_SET);
        return format!("{first} or {others}, which no data can tell apart");
    }
    if incident.explained {
        return first;
    }
    let suspects = incident.suspects.iter().map(suspect);
    format!(
        "no one meter explains it; likeliest are {}",
        listed(suspects, MOST_LIKELY)
    )
}

/// What an alarm with this statistic and this threshold rests on.
pub fn evidence(incident: &Incident, statistic: f64, threshold: f64) -> String {
    let test = format!(
        "{} against a threshold of {}",
        figure(statistic),
        figure(threshold)
    );
    if incident.rests_on.is_some() {
        format!("{test}; this rests on habit, and not on physics")
    } else if statistic >= threshold || incident.cause == Cause::Replay {
        test
    } else if incident.symptom == Some(Symptom::Frozen) {
        "all its readings have repeated, for far longer than ever before".into()
    } else {
        "a step far beyond what the open incidents explain".into()
    }
}

/// How an incident stands. One that has ended with no `cleared` event has restarted the detector or stopped the run.
pub fn standing(is_open: bool, has_cleared: bool, reason: Option<Ending>) -> &'static str {
    match reason {
        _ if is_open => "open",
        Some(Ending::Merged) => "merged with its station's",
        Some(Ending::Lapsed) => "lapsed, with no step back",
        Some(Ending::Muted) => "ended by a muting",
        Some(Ending::Interrupted) => "not found again after a restart",
        Some(_) => "ended by a change of the model",
        None if has_cleared => "cleared",
        None => "not followed",
    }
}

/// What it blames, in as few words as name it.
pub fn subject(incident: &Incident, system: &System) -> String {
    let bus = || places::numbered_bus(system, incident.bus.unwrap_or_default());
    match (incident.cause, incident.suspects.first()) {
        (Cause::Meter | Cause::Frozen, Some(first)) => first.meter.clone(),
        (Cause::Branch, _) => {
            let name = incident.branch.as_deref().unwrap_or_default();
            format!("branch {}", places::branch_title(system, name))
        }
        (Cause::Switch, _) => format!(
            "switch {}",
            printable(incident.name.as_deref().unwrap_or_default())
        ),
        (Cause::Station, _) => station(incident.station.as_deref().unwrap_or_default(), system),
        (Cause::Clock | Cause::Phase | Cause::Stealth, _) => format!("bus {}", bus()),
        (Cause::Replay, _) => "the feed".into(),
        _ => "many meters".into(),
    }
}

/// The suspects that [`blame`] passes over.
pub(crate) fn runners_up(incident: &Incident) -> Vec<String> {
    let named = usize::from(!is_of_part(incident));
    let mut others = Vec::new();
    for other in incident.suspects.iter().skip(named) {
        if incident.explained && !incident.indistinguishable.contains(&other.meter) {
            others.push(suspect(other));
        }
    }
    others
}

/// What the monitor has done about it.
pub fn action(incident: &Incident) -> String {
    match (incident.action, incident.suspects.first()) {
        (Action::Restart, _) => "the detector starts afresh".into(),
        (Action::Stop, _) => "stopping".into(),
        _ if incident.cause == Cause::Replay => "nothing is checked until new readings come".into(),
        _ if incident.cause == Cause::Stealth => {
            "it stays open until the state steps back; every meter is still watched".into()
        }
        (Action::SetAside, _) if incident.station.is_some() => {
            "its meters are set aside until they agree again; the other stations are still watched"
                .into()
        }
        (Action::SetAside, _) if incident.branch.is_some() => {
            "its flow is taken as unknown until it fits again; the meters are still watched".into()
        }
        (Action::SetAside, _) if incident.switch.is_some() => {
            "the flows that it changes are taken as unknown until they fit again; the meters are still watched".into()
        }
        (Action::SetAside, _) if incident.bus.is_some() => {
            "its error is taken as unknown until it ends; the station's meters are still watched"
                .into()
        }
        (Action::SetAside, Some(first)) => {
            format!(
                "{} is set aside until it agrees again; the rest are still watched",
                first.meter
            )
        }
        _ => "it is allowed for until it ends; every meter is still watched".into(),
    }
}
