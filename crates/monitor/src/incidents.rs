//! One alarm per incident: which meters are set aside, and when incidents open and clear.

use std::collections::BTreeMap;

use meterwatch_model::Residual;

use crate::diagnosis::{Diagnosis, Finding, QUIET, likeliest};
use crate::recovery::Recovery;
use crate::{Action, Event, Evidence, Incident};

/// Each meter set aside costs memory and time in every frame.
const MOST_ASIDE: usize = 64;
/// A wide incident clears after this many quiet frames, or four times its longest lull if that is more.
const LEAST_QUIET: u64 = 30;
/// During a wide incident a meter must stand out in this many alarms running to get an incident of its own.
const CONFIRMATIONS: u32 = 3;
/// This many faults that vanished at once mean that the attack is moving, and that setting meters aside is futile.
const MOST_FLASHES: usize = 2;
/// A fault within this many frames of the meter's last is a relapse.
const RELAPSE_FRAMES: u64 = 2000;

#[derive(Debug, Clone)]
pub(crate) struct Aside {
    pub(crate) meter: usize,
    pub(crate) recovery: Recovery,
    pub(crate) incident: Incident,
}

/// Trouble that setting aside does not end.
#[derive(Debug, Clone, Default)]
pub(crate) struct Unrest {
    pub(crate) incidents: Vec<Incident>,
    /// Frames that were checked since the detector last reached its threshold.
    pub(crate) quiet_frames: u64,
    pub(crate) longest_lull: u64,
    /// The meters that stood out last time, with how many times running.
    pub(crate) standing_out: BTreeMap<usize, u32>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Incidents {
    pub(crate) count: u64,
    pub(crate) aside: Vec<Aside>,
    pub(crate) unrest: Option<Unrest>,
    /// For each meter that has cleared: when it last did, and how many times in quick succession.
    pub(crate) relapses: BTreeMap<usize, (u64, u32)>,
}

impl Incidents {
    pub(crate) fn meters_aside(&self) -> impl Iterator<Item = usize> {
        self.aside.iter().map(|aside| aside.meter)
    }

    pub(crate) fn open(&self) -> Vec<Incident> {
        let wide = self.unrest.iter().flat_map(|unrest| &unrest.incidents);
        let all = self.aside.iter().map(|aside| &aside.incident).chain(wide);
        all.map(|incident| (incident.number, incident.clone()))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect()
    }

    /// Tests the meters that are set aside, and takes back those that agree again.
    pub(crate) fn test_aside(
        &mut self,
        frame: u64,
        residual: Residual<'_>,
        tolerance: f64,
        events: &mut Vec<Event>,
    ) {
        self.aside.retain_mut(|aside| {
            let deviation = residual.deviation(aside.meter);
            let recovered = deviation
                .is_some_and(|found| aside.recovery.step(found.value / found.spread, tolerance));
            if recovered {
                let times = relapses(&self.relapses, aside.meter, aside.incident.onset);
                self.relapses
                    .insert(aside.meter, (frame, times.saturating_add(1)));
                let meter = Some(residual.model().meter_name(aside.meter));
                events.push(Event::Cleared {
                    frame,
                    incident: aside.incident.number,
                    meter,
                });
            }
            !recovered
        });
    }

    /// Notes a checked frame below the threshold, and clears a wide incident that has been quiet for long enough.
    pub(crate) fn note_quiet(&mut self, frame: u64, evidence: &Evidence, events: &mut Vec<Event>) {
        let Some(unrest) = &mut self.unrest else {
            return;
        };
        unrest.quiet_frames = unrest.quiet_frames.saturating_add(1);
        let due = unrest.quiet_frames % LEAST_QUIET == 0
            && unrest.quiet_frames / 4 >= unrest.longest_lull;
        if due
            && evidence
                .likeliest_window()
                .is_none_or(|window| window.score < QUIET)
        {
            events.extend(unrest.incidents.iter().map(|incident| Event::Cleared {
                frame,
                incident: incident.number,
                meter: None,
            }));
            self.unrest = None;
        }
    }

    /// Describes an alarm about these findings.
    pub(crate) fn describe<'a>(
        &mut self,
        frame: u64,
        diagnosis: &Diagnosis,
        findings: impl Iterator<Item = &'a Finding> + Clone,
        action: Action,
        residual: Residual<'_>,
    ) -> Incident {
        self.count += 1;
        let first = findings.clone().next().filter(|first| first.distinct);
        let twins: Vec<String> = first
            .iter()
            .flat_map(|first| &first.twins)
            .map(|&m| residual.model().meter_name(m))
            .collect();
        let own_name = first
            .filter(|_| !twins.is_empty())
            .map(|first| first.suspect.meter.clone());
        Incident {
            number: self.count,
            onset: (frame + 1).saturating_sub(diagnosis.frames.max(1)),
            onset_time: diagnosis.onset_time.clone(),
            suspects: likeliest(findings),
            explained: first.is_some(),
            indistinguishable: own_name.into_iter().chain(twins.iter().cloned()).collect(),
            action,
            unchecked: if action == Action::SetAside {
                twins
            } else {
                Vec::new()
            },
        }
    }

    /// Responds to the detector reaching its threshold. Returns the incidents that this opens, which may be none.
    pub(crate) fn respond(
        &mut self,
        frame: u64,
        diagnosis: &Diagnosis,
        residual: Residual<'_>,
        whole_dof: usize,
        events: &mut Vec<Event>,
    ) -> Vec<Incident> {
        let moving = self
            .aside
            .iter()
            .filter(|aside| aside.recovery.was_a_flash())
            .count()
            >= MOST_FLASHES;
        let (mut opened, mut vague, mut unsettled) = (Vec::new(), Vec::new(), !diagnosis.complete);
        let (mut unrest, aside_before) = (self.unrest.take(), self.aside.len());
        let doubted = moving || unrest.is_some();
        let mut standing_out = BTreeMap::new();
        for finding in &diagnosis.findings {
            let meter = finding.suspect.index;
            let times = unrest
                .as_ref()
                .and_then(|unrest| unrest.standing_out.get(&meter))
                .map_or(1, |times| times.saturating_add(1));
            standing_out.extend(finding.distinct.then_some((meter, times)));
            if !finding.distinct || doubted && times < CONFIRMATIONS {
                vague.push(finding);
                unsettled = true;
            } else if self.aside.len() < (whole_dof / 4).min(MOST_ASIDE) {
                opened.extend(self.set_aside(frame, diagnosis, finding, residual, events));
            } else {
                let named = &mut unrest.get_or_insert_default().incidents;
                if !named.iter().any(|open| {
                    open.explained && open.suspects.iter().any(|suspect| suspect.index == meter)
                }) {
                    named.push(self.describe(
                        frame,
                        diagnosis,
                        [finding].into_iter(),
                        Action::Watch,
                        residual,
                    ));
                    opened.extend(named.last().cloned());
                }
            }
        }
        // Once a meter is set aside, what is left must reach the threshold by itself.
        if unrest.is_none() && unsettled && self.aside.len() == aside_before {
            let mut incident =
                self.describe(frame, diagnosis, vague.into_iter(), Action::Watch, residual);
            (incident.explained, incident.indistinguishable) = (false, Vec::new());
            opened.push(incident.clone());
            unrest = Some(Unrest {
                incidents: vec![incident],
                ..Unrest::default()
            });
        }
        self.unrest = unrest.map(|unrest| {
            let lull = if diagnosis.score > QUIET {
                diagnosis.frames
            } else {
                0
            };
            Unrest {
                quiet_frames: 0,
                longest_lull: unrest.longest_lull.max(unrest.quiet_frames).max(lull),
                standing_out,
                ..unrest
            }
        });
        opened
    }

    /// Returns the new incident, unless the meter was a suspect of an open one all along.
    fn set_aside(
        &mut self,
        frame: u64,
        diagnosis: &Diagnosis,
        finding: &Finding,
        residual: Residual<'_>,
        events: &mut Vec<Event>,
    ) -> Option<Incident> {
        let (suspect, meter) = (&finding.suspect, finding.suspect.index);
        let size = suspect.bias / residual.model().sigma()[meter]
            * residual.redundancy().values()[meter].sqrt();
        let recovery = Recovery::new(size, suspect.steady, relapses(&self.relapses, meter, frame));
        let suspected = |aside: &&Aside| {
            aside.incident.suspects[1..]
                .iter()
                .any(|other| other.index == meter)
        };
        if let Some(mut incident) = self
            .aside
            .iter()
            .find(suspected)
            .map(|aside| aside.incident.clone())
        {
            incident.suspects.retain(|other| other.index != meter);
            incident.suspects.insert(0, suspect.clone());
            events.push(Event::Revised {
                frame,
                incident: incident.number,
                meter: suspect.meter.clone(),
            });
            self.aside.push(Aside {
                meter,
                recovery,
                incident,
            });
            return None;
        }
        let incident = self.describe(
            frame,
            diagnosis,
            [finding].into_iter(),
            Action::SetAside,
            residual,
        );
        self.aside.push(Aside {
            meter,
            recovery,
            incident: incident.clone(),
        });
        Some(incident)
    }

    /// Whether incidents read from a file are safe to use with these sigmas.
    pub(crate) fn fit(&self, sigma: &[f64]) -> bool {
        let usable = |aside: &Aside| {
            sigma.get(aside.meter).is_some_and(|&sigma| sigma > 0.0)
                && !aside.incident.suspects.is_empty()
                && aside.recovery.is_valid()
        };
        let named_exist = self
            .open()
            .iter()
            .flat_map(|open| &open.suspects)
            .all(|suspect| suspect.index < sigma.len());
        self.count < 1 << 60
            && self.aside.len() <= MOST_ASIDE
            && self.aside.iter().all(usable)
            && named_exist
    }
}

fn relapses(history: &BTreeMap<usize, (u64, u32)>, meter: usize, frame: u64) -> u32 {
    history
        .get(&meter)
        .filter(|(cleared, _)| frame.saturating_sub(*cleared) < RELAPSE_FRAMES)
        .map_or(0, |entry| entry.1)
}
