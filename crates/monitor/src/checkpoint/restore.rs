//! From the stored types to the working ones. A working field that a file lacks gets its value here.

use super::{each, v1};
use crate::evidence::{Recent, Span};
use crate::health::Health;
use crate::incidents::{Aside, Incidents, Unrest};
use crate::monitor::Memory;
use crate::recovery::Recovery;
use crate::{Action, Evidence, Incident, Suspect};

impl From<v1::Memory> for Memory {
    fn from(memory: v1::Memory) -> Self {
        Self {
            frames: memory.frames,
            closed: memory.closed,
            evidence: memory.evidence.into(),
            incidents: memory.incidents.into(),
            health: memory.health.into(),
        }
    }
}

impl From<v1::Evidence> for Evidence {
    fn from(stored: v1::Evidence) -> Self {
        let mut evidence = Self::new(stored.meters, stored.tolerance);
        evidence.recent = each(stored.recent).into();
        evidence.spans = each(stored.spans);
        evidence
    }
}

impl From<v1::Recent> for Recent {
    fn from(frame: v1::Recent) -> Self {
        Self {
            residuals: frame.residuals,
            redundancy: frame.redundancy,
            dof: frame.dof,
            time: frame.time,
        }
    }
}

impl From<v1::Span> for Span {
    fn from(span: v1::Span) -> Self {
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

impl From<v1::Incidents> for Incidents {
    fn from(incidents: v1::Incidents) -> Self {
        Self {
            count: incidents.count,
            aside: each(incidents.aside),
            unrest: incidents.unrest.map(Into::into),
            relapses: incidents.relapses,
        }
    }
}

impl From<v1::Aside> for Aside {
    fn from(aside: v1::Aside) -> Self {
        Self {
            meter: aside.meter,
            recovery: aside.recovery.into(),
            incident: aside.incident.into(),
        }
    }
}

impl From<v1::Recovery> for Recovery {
    fn from(recovery: v1::Recovery) -> Self {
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

impl From<v1::Unrest> for Unrest {
    fn from(unrest: v1::Unrest) -> Self {
        Self {
            incidents: each(unrest.incidents),
            quiet_frames: unrest.quiet_frames,
            longest_lull: unrest.longest_lull,
            standing_out: unrest.standing_out,
        }
    }
}

impl From<v1::Incident> for Incident {
    fn from(incident: v1::Incident) -> Self {
        Self {
            number: incident.incident,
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

impl From<v1::Suspect> for Suspect {
    fn from(suspect: v1::Suspect) -> Self {
        Self {
            meter: suspect.meter,
            index: suspect.index,
            bias: suspect.bias,
            steady: suspect.steady,
        }
    }
}

impl From<v1::Health> for Health {
    fn from(health: v1::Health) -> Self {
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

impl From<v1::Action> for Action {
    fn from(action: v1::Action) -> Self {
        match action {
            v1::Action::SetAside => Self::SetAside,
            v1::Action::Watch => Self::Watch,
            v1::Action::Restart => Self::Restart,
            v1::Action::Stop => Self::Stop,
        }
    }
}
