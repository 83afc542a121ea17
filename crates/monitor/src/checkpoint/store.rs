//! From the working types to those of the format that this release writes.

use super::{each, each_key, v1, v2};
use crate::evidence::{Recent, Span};
use crate::health::Health;
use crate::holds::Rhythm;
use crate::incidents::Incidents;
use crate::incidents::open::Open;
use crate::incidents::recovery::Recovery;
use crate::incidents::shape::Shape;
use crate::incidents::told::Told;
use crate::incidents::track::Track;
use crate::incidents::unrest::Unrest;
use crate::memory::Memory;
use crate::part::Culprit;
use crate::repeats::Repeats;
use crate::stalls::Stalls;
use crate::{Action, Cause, Evidence, Incident, Suspect};

impl From<Memory> for v2::Memory {
    fn from(memory: Memory) -> Self {
        let additions = v2::Additions {
            statistic: memory.statistic,
            incidents: memory.incidents.into(),
            repeats: memory.repeats.into(),
            stalls: memory.stalls.into(),
            rhythms: Some(each(memory.holds.rhythms)),
        };
        Self {
            frames: memory.frames,
            closed: memory.positions.closed,
            evidence: memory.evidence.into(),
            incidents: None,
            health: memory.health.into(),
            since_v2: Some(additions),
            settings: memory.positions.settings,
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

impl From<Incidents> for v2::Incidents {
    fn from(incidents: Incidents) -> Self {
        Self {
            count: incidents.count,
            open: each(incidents.open),
            unrest: incidents.unrest.map(Into::into),
            relapses: each_key(incidents.relapses),
        }
    }
}

impl From<Culprit> for v2::Culprit {
    fn from(culprit: Culprit) -> Self {
        match culprit {
            Culprit::Meter(meter) => Self::Meter(meter),
            Culprit::Branch(name) => Self::Branch(name),
            Culprit::Wide => Self::Wide,
            Culprit::Clock(bus) => Self::Clock(bus),
        }
    }
}

impl From<Shape> for v2::Shape {
    fn from(shape: Shape) -> Self {
        Self {
            error: shape.error,
            weight: shape.weight,
            renewed_at: shape.renewed_at,
        }
    }
}

impl From<Told> for v2::Told {
    fn from(told: Told) -> Self {
        Self {
            size: told.size,
            former: told.former,
            lull: told.lull,
            patience: told.patience,
        }
    }
}

impl From<Unrest> for v2::Unrest {
    fn from(unrest: Unrest) -> Self {
        Self {
            energies: unrest.energies,
            level: unrest.level,
            usual: unrest.usual,
            lull: unrest.lull,
            level_lull: unrest.level_lull,
            patience: unrest.patience,
            calm: unrest.calm,
            standing_out: each_key(unrest.standing_out),
        }
    }
}

impl From<Repeats> for v2::Repeats {
    fn from(repeats: Repeats) -> Self {
        Self {
            last: repeats
                .last
                .into_iter()
                .map(|x| (!x.is_nan()).then_some(x))
                .collect(),
            runs: repeats.runs,
            frames: repeats.frames,
            vigil: repeats.vigil,
        }
    }
}

impl From<Rhythm> for v2::Rhythm {
    fn from(it: Rhythm) -> Self {
        Self(it.meter, it.repeats, it.holds, it.length, it.alike, it.pace)
    }
}

impl From<Stalls> for v2::Stalls {
    fn from(stalls: Stalls) -> Self {
        Self {
            stale_frames: stalls.stale_frames,
            stall: stalls.stall,
            last_stall: stalls.last_stall,
            fresh_running: stalls.fresh_running,
            frozen_since: stalls.frozen_since,
        }
    }
}

impl From<Open> for v2::Open {
    fn from(open: Open) -> Self {
        Self {
            is_frozen: open.incident.cause == Cause::Frozen,
            other_branches: open.incident.other_branches.clone(),
            clock: open.incident.angle.map(|angle| v2::Clock {
                other_buses: open.incident.other_buses.clone(),
                angle,
                time_error: open.incident.time_error,
            }),
            incident: open.incident.into(),
            culprit: open.culprit.into(),
            raised: open.raised,
            tracks: each(open.tracks),
            lead: open.lead,
            shape: open.shape.map(Into::into),
            recovery: open.recovery.into(),
            told: open.told.into(),
            has_room: open.has_room,
        }
    }
}

impl From<Track> for v2::Track {
    fn from(track: Track) -> Self {
        Self {
            direction: track.direction.entries().to_vec(),
            reach: track.reach,
            size: track.gauge.size,
            doubt: track.gauge.doubt,
            jitter: track.gauge.jitter,
            spread: track.gauge.spread,
            jumps: track.gauge.jumps,
            calm_frames: track.gauge.calm_frames,
            spikes: track.spikes,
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
            // Only version 1 had a use for this.
            largest: 0.0,
            steady: recovery.steady,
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
