//! From the stored types to the working ones. A working field that a file lacks gets its value here.

use meterwatch_model::{Direction, Projector};

use super::{each, each_key, migrate, v1, v2};
use crate::evidence::{Recent, Span};
use crate::health::Health;
use crate::holds::Rhythm;
use crate::incidents::Incidents;
use crate::incidents::gauge::Gauge;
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

impl v2::Memory {
    /// Gives `None` if it does not fit the model.
    pub(crate) fn restore(self, whole: &Projector) -> Option<Memory> {
        let mut memory = Memory::new(whole.model().meters());
        memory.frames = self.frames;
        memory.positions.closed = self.closed;
        memory.positions.settings = self.settings;
        memory.evidence = self.evidence.into();
        memory.health = self.health.into();
        if let Some(additions) = self.since_v2 {
            memory.statistic = additions.statistic;
            memory.incidents = additions.incidents.into();
            memory.repeats = additions.repeats.into();
            memory.stalls = additions.stalls.into();
            if let Some(rhythms) = additions.rhythms {
                memory.holds.rhythms = each(rhythms);
            }
        } else {
            memory.incidents = migrate::incidents(self.incidents?, whole)?;
        }
        Some(memory)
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

impl From<v2::Incidents> for Incidents {
    fn from(incidents: v2::Incidents) -> Self {
        Self {
            count: incidents.count,
            open: each(incidents.open),
            unrest: incidents.unrest.map(Into::into),
            relapses: each_key(incidents.relapses),
        }
    }
}

impl From<v2::Culprit> for Culprit {
    fn from(culprit: v2::Culprit) -> Self {
        match culprit {
            v2::Culprit::Meter(meter) => Self::Meter(meter),
            v2::Culprit::Branch(name) => Self::Branch(name),
            v2::Culprit::Wide => Self::Wide,
            v2::Culprit::Clock(bus) => Self::Clock(bus),
        }
    }
}

impl From<v2::Shape> for Shape {
    fn from(shape: v2::Shape) -> Self {
        Self {
            error: shape.error,
            weight: shape.weight,
            renewed_at: shape.renewed_at,
        }
    }
}

impl From<v2::Told> for Told {
    fn from(told: v2::Told) -> Self {
        Self {
            size: told.size,
            former: told.former,
            lull: told.lull,
            patience: told.patience,
        }
    }
}

impl From<v2::Unrest> for Unrest {
    fn from(unrest: v2::Unrest) -> Self {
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

impl From<v2::Repeats> for Repeats {
    fn from(repeats: v2::Repeats) -> Self {
        Self {
            last: repeats
                .last
                .into_iter()
                .map(|x| x.unwrap_or(f64::NAN))
                .collect(),
            runs: repeats.runs,
            frames: repeats.frames,
            vigil: repeats.vigil,
        }
    }
}

impl From<v2::Rhythm> for Rhythm {
    fn from(v2::Rhythm(meter, repeats, holds, length, alike, pace): v2::Rhythm) -> Self {
        Self {
            meter,
            repeats,
            holds,
            length,
            alike,
            pace,
        }
    }
}

impl From<v2::Stalls> for Stalls {
    fn from(stalls: v2::Stalls) -> Self {
        Self {
            stale_frames: stalls.stale_frames,
            stall: stalls.stall,
            last_stall: stalls.last_stall,
            fresh_running: stalls.fresh_running,
            frozen_since: stalls.frozen_since,
        }
    }
}

impl From<v2::Open> for Open {
    fn from(open: v2::Open) -> Self {
        let mut incident = Incident::from(open.incident);
        match &open.culprit {
            v2::Culprit::Meter(_) if open.is_frozen => incident.cause = Cause::Frozen,
            v2::Culprit::Meter(_) => incident.cause = Cause::Meter,
            v2::Culprit::Wide => incident.cause = Cause::Wide,
            v2::Culprit::Branch(name) => {
                incident.cause = Cause::Branch;
                incident.branch = Some(name.clone());
                incident.other_branches = open.other_branches;
            }
            &v2::Culprit::Clock(bus) => {
                incident.cause = Cause::Clock;
                incident.bus = Some(bus);
            }
        }
        if let Some(clock) = open.clock {
            incident.other_buses = clock.other_buses;
            incident.cause = Cause::of_turn(clock.angle);
            incident.angle = Some(clock.angle);
            incident.time_error = clock.time_error;
        }
        Self {
            incident,
            culprit: open.culprit.into(),
            raised: open.raised,
            tracks: each(open.tracks),
            lead: open.lead,
            shape: open.shape.map(Into::into),
            recovery: open.recovery.into(),
            told: open.told.into(),
            has_room: open.has_room,
            is_sudden: false,
        }
    }
}

impl From<v2::Track> for Track {
    fn from(track: v2::Track) -> Self {
        Self {
            direction: Direction::new(track.direction),
            reach: track.reach,
            gauge: Gauge {
                size: track.size,
                doubt: track.doubt,
                jitter: track.jitter,
                spread: track.spread,
                jumps: track.jumps,
                calm_frames: track.calm_frames,
            },
            spikes: track.spikes,
            reading: None,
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
            steady: recovery.steady,
        }
    }
}

impl From<v1::Incident> for Incident {
    fn from(incident: v1::Incident) -> Self {
        Self {
            number: incident.incident,
            cause: Cause::Meter,
            branch: None,
            other_branches: Vec::new(),
            bus: None,
            other_buses: Vec::new(),
            angle: None,
            time_error: None,
            onset: incident.onset,
            onset_time: incident.onset_time,
            suspects: each(incident.suspects),
            explained: incident.explained,
            indistinguishable: incident.indistinguishable,
            action: incident.action.into(),
            unchecked: incident.unchecked,
            bias_now: None,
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
