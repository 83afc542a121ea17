//! How grave an incident, an event or a verdict is.

use meterwatch_metering::System;
use meterwatch_monitor::{Cause, Event, Incident, Severity, Suspect, Verdict};

/// A bias of this many sigmas pulls an EMS's estimate well off, where a smaller one is a matter for the next repair.
const GROSS_SIGMAS: f64 = 10.0;

/// It is 0 for a meter that has left the model since.
fn in_sigmas((meter, bias): (usize, f64), system: &System) -> f64 {
    let sigma = system.model().sigma().get(meter);
    sigma.map_or(0.0, |sigma| bias.abs() / sigma)
}

/// A suspect's index and bias, unless that is in doubt.
fn sure(suspect: &Suspect) -> Option<(usize, f64)> {
    (!suspect.doubtful_size).then_some((suspect.index, suspect.bias))
}

/// The same for an incident's first suspect, as it is now if that is known.
fn present(incident: &Incident) -> Option<(usize, f64)> {
    let first = incident.suspects.first()?;
    incident
        .bias_now
        .map(|bias| (first.index, bias))
        .or(sure(first))
}

/// How far off that suspect is, in its sigmas. Nothing is worse than a replay, in which every reading is false.
pub fn size(incident: &Incident, system: &System) -> f64 {
    if incident.cause == Cause::Replay {
        return f64::INFINITY;
    }
    present(incident).map_or(0.0, |error| in_sigmas(error, system))
}

/// That of trouble with this cause, whose first suspect has this index and this bias.
pub fn of_trouble(cause: Cause, error: Option<(usize, f64)>, system: &System) -> Severity {
    let is_widespread = matches!(
        cause,
        Cause::Station | Cause::Replay | Cause::Stealth | Cause::Wide
    );
    if is_widespread || error.is_some_and(|error| in_sigmas(error, system) >= GROSS_SIGMAS) {
        return Severity::Critical;
    }
    Severity::Warning
}

/// That of an incident, as it is now if that is known.
pub fn of_incident(incident: &Incident, system: &System) -> Severity {
    of_trouble(incident.cause, present(incident), system)
}

/// That of an event.
pub fn of_event(event: &Event, system: &System) -> Severity {
    match event {
        Event::Alarm(alarm) => of_incident(&alarm.incident, system),
        Event::Revised { successor, .. } => of_incident(successor, system),
        Event::Worsened { cause, suspect, .. } => {
            of_trouble(*cause, suspect.as_ref().and_then(sure), system)
        }
        // Nothing at all is being checked.
        Event::NoRedundancy { .. }
        | Event::Diverged { .. }
        | Event::Frozen { .. }
        | Event::FeedStopped { .. } => Severity::Critical,
        Event::Silent { .. }
        | Event::Muted { .. }
        | Event::ModelChanged(_)
        | Event::ModelRefused { .. } => Severity::Warning,
        _ => Severity::Info,
    }
}

/// That of a verdict.
pub fn of_verdict(verdict: Verdict) -> Severity {
    match verdict {
        Verdict::Clear => Severity::Info,
        Verdict::Partial => Severity::Warning,
        _ => Severity::Critical,
    }
}
