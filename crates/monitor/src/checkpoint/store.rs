//! From the working types to those of the format that this release writes.

use super::{each, v1};
use crate::evidence::{Recent, Span};
use crate::health::Health;
use crate::incidents::{Aside, Incidents, Unrest};
use crate::monitor::Memory;
use crate::recovery::Recovery;
use crate::{Action, Evidence, Incident, Suspect};

impl From<Memory> for v1::Memory {
    fn from(memory: Memory) -> Self {
        Self {
            frames: memory.frames,
            closed: memory.closed,
            evidence: memory.evidence.into(),
            incidents: memory.incidents.into(),
            health: memory.health.into(),
        }
    }
}

impl From<Evidence> for v1::Evidence {
    fn from(evidence: Evidence) -> Self {
        Self {
            meters: evidence.meters,
            tolerance: evidence.tolerance,
            recent: each(evidence.recent),
            spans: each(evidence.spans),
        }
    }
}

impl From<Recent> for v1::Recent {
    fn from(frame: Recent) -> Self {
        Self {
            residuals: frame.residuals,
            redundancy: frame.redundancy,
            dof: frame.dof,
            time: frame.time,
        }
    }
}

impl From<Span> for v1::Span {
    fn from(span: Span) -> Self {
        Self {
            frames: span.frames,
            time: span.time,
            residuals: span.residuals,
            redundancy: span.redundancy,
            squares: span.squares,
            dof: span.dof,
        }
    }
}

impl From<Incidents> for v1::Incidents {
    fn from(incidents: Incidents) -> Self {
        Self {
            count: incidents.count,
            aside: each(incidents.aside),
            unrest: incidents.unrest.map(Into::into),
            relapses: incidents.relapses,
        }
    }
}

impl From<Aside> for v1::Aside {
    fn from(aside: Aside) -> Self {
        Self {
            meter: aside.meter,
            recovery: aside.recovery.into(),
            incident: aside.incident.into(),
        }
    }
}

impl From<Recovery> for v1::Recovery {
    fn from(recovery: Recovery) -> Self {
        Self {
            mean: recovery.mean,
            square: recovery.square,
            sums: recovery.sums,
            needed: recovery.needed,
            tested: recovery.tested,
            largest: recovery.largest,
            steady: recovery.steady,
        }
    }
}

impl From<Unrest> for v1::Unrest {
    fn from(unrest: Unrest) -> Self {
        Self {
            incidents: each(unrest.incidents),
            quiet_frames: unrest.quiet_frames,
            longest_lull: unrest.longest_lull,
            standing_out: unrest.standing_out,
        }
    }
}

impl From<Incident> for v1::Incident {
    fn from(incident: Incident) -> Self {
        Self {
            incident: incident.number,
            onset: incident.onset,
            onset_time: incident.onset_time,
            suspects: each(incident.suspects),
            explained: incident.explained,
            indistinguishable: incident.indistinguishable,
            action: incident.action.into(),
            unchecked: incident.unchecked,
        }
    }
}

impl From<Suspect> for v1::Suspect {
    fn from(suspect: Suspect) -> Self {
        Self {
            meter: suspect.meter,
            index: suspect.index,
            bias: suspect.bias,
            steady: suspect.steady,
        }
    }
}

impl From<Health> for v1::Health {
    fn from(health: Health) -> Self {
        Self {
            missing_readings: health.missing_readings,
            unchecked_frames: health.unchecked_frames,
            diverged_frames: health.diverged_frames,
            missing_since: health.missing_since,
            unchecked_since: health.unchecked_since,
            diverged_since: health.diverged_since,
        }
    }
}

impl From<Action> for v1::Action {
    fn from(action: Action) -> Self {
        match action {
            Action::SetAside => Self::SetAside,
            Action::Watch => Self::Watch,
            Action::Restart => Self::Restart,
            Action::Stop => Self::Stop,
        }
    }
}
