//! From a diagnosis to incidents: which findings are news, and which belong to what is open.

use meterwatch_model::{LinearModel, Residual};

use super::open::Open;
use super::track::Track;
use super::{Incidents, Moment, times_relapsed};
use crate::diagnosis::{
    Diagnosis, Finding, GROSS, SUDDEN_FRAMES, Scene, is_same_size, suspects_of, suspects_of_all,
};
use crate::glr::scores_above;
use crate::part::Culprit;
use crate::{Action, Cause, Event, Evidence, Incident, Suspect};

/// The evidence is kept in single precision, so taking a gross fault out leaves this share behind.
const ROUNDING: f64 = 1e-5;
/// A gross fault drags a nonlinear estimate along, and the curvature leaves up to this share.
const CURVATURE: f64 = 0.1;
/// Amid restless trouble, a culprit must stand out this many times running to get an incident.
const CONFIRMATIONS: u32 = 3;
/// This many faults that vanished at once mean that the attack is moving, and that setting meters
/// aside is futile.
const MOST_FLASHES: usize = 2;
/// Gaps may hide a fault for this many frames.
const HIDDEN_FRAMES: u64 = 16;
/// The degrees of one cycle of the grid.
const CYCLE: f64 = 360.0;

/// What came of a diagnosis.
#[derive(Debug, Default)]
pub(crate) struct Response {
    /// The numbers of the incidents that it opened.
    pub(crate) opened: Vec<u64>,
    /// The amplitude of the trouble.
    pub(crate) disturbance: f64,
}

impl<'a> Moment<'a> {
    pub(crate) fn scene(self, known: &'a [Culprit]) -> Scene<'a> {
        Scene {
            residual: self.residual,
            readings: self.readings,
            find_parts: self.find_parts,
            known,
            stations: self.stations,
            pauses: self.pauses,
            repeats: self.repeats,
            blamed_of_late: &[],
            wild: self.residual.wild(),
            is_linear: self.is_linear,
            leak: if self.is_linear { ROUNDING } else { CURVATURE },
            scale: self.scale,
        }
    }
}

/// Whether noise could never give this frame.
pub(super) fn is_gross(residual: Residual<'_>, tolerance: f64) -> bool {
    scores_above(residual, tolerance, GROSS)
}

impl Incidents {
    /// Looks into a frame if the detector has reached its threshold, or if the frame is far beyond
    /// what the open incidents explain. Gives `None` if there was nothing to it.
    pub(crate) fn respond(
        &mut self,
        moment: Moment<'_>,
        evidence: &Evidence,
        has_reached: bool,
        events: &mut Vec<Event>,
    ) -> Option<Response> {
        let is_gross = !self.open.is_empty() && is_gross(moment.seen, moment.tolerance);
        if !has_reached && !is_gross {
            return self.respond_to_hidden(moment, events);
        }
        let known = self.culprits();
        let blamed_of_late = self.blamed_of_late(moment.frame);
        let scene = Scene {
            blamed_of_late: &blamed_of_late,
            ..moment.scene(&known)
        };
        let diagnosis = Diagnosis::new(evidence, scene);
        // A step is judged as if the open incidents were right, so it cannot put one right.
        if diagnosis.frames == 1
            && !diagnosis.blames_station()
            && !self.is_revision(moment, &diagnosis)
            && let Some(response) = self.respond_to_step(moment, true, events)
        {
            return Some(response);
        }
        Some(self.apply(moment, &diagnosis, scene, is_gross, events))
    }

    pub(super) fn culprits(&self) -> Vec<Culprit> {
        self.open.iter().map(|open| open.culprit.clone()).collect()
    }

    pub(super) fn find(&self, culprit: &Culprit) -> Option<usize> {
        self.open.iter().position(|open| open.culprit == *culprit)
    }

    pub(super) fn apply(
        &mut self,
        moment: Moment<'_>,
        diagnosis: &Diagnosis,
        scene: Scene<'_>,
        is_gross: bool,
        events: &mut Vec<Event>,
    ) -> Response {
        let mut response = Response {
            opened: Vec::new(),
            disturbance: self.disturbance(diagnosis),
        };
        let is_moving = self.is_moving(moment.frame);
        let mut sorted = Sorted::default();
        let mut has_named = false;
        for finding in &diagnosis.findings {
            let is_familiar = self.is_familiar(finding.length());
            let is_confirmed = self.times_out(&finding.culprit) >= CONFIRMATIONS - 1;
            // When a wide incident drifts, the first sign of it always looks like a meter or two. But
            // one that stands out again after it was taken in has a fault of its own.
            let is_drift = is_familiar && diagnosis.frames > SUDDEN_FRAMES && !is_confirmed;
            if let Some(at) = self.find(&finding.culprit)
                && (finding.is_distinct || self.open[at].is_eased_by(&finding.faults))
            {
                self.open[at].resize(&finding.faults);
                sorted.known.push(finding);
            } else if finding.symptom.is_some_and(|it| !is_drift || it.is_still()) {
                has_named = true;
                let incident = describe(moment, diagnosis, &[finding], true);
                let opened = self.open_station(moment, incident, finding.length(), events);
                response.opened.extend(opened);
            } else if !finding.is_distinct || is_drift {
                sorted.vague.push(finding);
            } else if (is_familiar || is_moving) && !is_confirmed {
                sorted.unconfirmed.push(finding);
            } else {
                has_named = true;
                let opened = self.open_or_revise(moment, diagnosis, finding, events);
                response.opened.extend(opened);
            }
        }
        let is_settled = diagnosis.is_complete && sorted.known.len() == diagnosis.findings.len();
        if has_named {
            // Once a culprit is taken out, what is left must make itself heard.
            self.note_named(diagnosis);
        } else if !is_settled {
            let opened = self.take_as_wide(moment, diagnosis, scene, &sorted, is_gross, events);
            response.opened.extend(opened);
        }
        response
    }

    /// The amplitude of the trouble that no gauge follows by itself.
    fn disturbance(&self, diagnosis: &Diagnosis) -> f64 {
        if !diagnosis.is_complete {
            return diagnosis.amplitude;
        }
        let findings = diagnosis.findings.iter();
        let others = findings.filter(|finding| !self.follows(finding));
        others.map(Finding::length).fold(0.0, f64::hypot)
    }

    /// Whether a finding is a change in an open incident, which its gauges will follow.
    pub(super) fn follows(&self, finding: &Finding) -> bool {
        let at = self.find(&finding.culprit);
        at.is_some_and(|at| self.open[at].is_followed())
    }

    fn is_moving(&self, frame: u64) -> bool {
        let named = self.open.iter().filter(|open| open.shape.is_none());
        named.filter(|open| open.is_flash(frame)).count() >= MOST_FLASHES
    }

    /// Gives the new incident's number, unless the finding is an open incident's true culprit.
    fn open_or_revise(
        &mut self,
        moment: Moment<'_>,
        diagnosis: &Diagnosis,
        finding: &Finding,
        events: &mut Vec<Event>,
    ) -> Option<u64> {
        let frame = moment.frame;
        let common = self.common_culprit(moment, diagnosis, finding);
        let (first_sign, pooled) = self.first_sign(finding).unzip();
        let finding = common.as_ref().or(pooled.as_ref()).unwrap_or(finding);
        let is_same = |open: &Open| {
            let mut suspects = finding.suspects.iter();
            suspects.any(|suspect| is_same_trouble(open, frame, diagnosis, suspect))
        };
        let same = first_sign.or_else(|| self.open.iter().position(is_same));
        let mut incident = describe(moment, diagnosis, &[finding], true);
        incident.suspects = suspects_of(finding);
        // With thin metering, some of a part's directions add nothing to the others.
        let faults = finding.faults.iter().filter(|fault| fault.reach > 0.0);
        let tracks = faults.map(|fault| Track::new(fault, diagnosis.frames, diagnosis.is_steady));
        let mut open = Open::new(
            incident,
            finding.culprit.clone(),
            frame,
            tracks.collect(),
            diagnosis.is_steady,
            times_relapsed(&self.relapses, &finding.culprit, frame),
        );
        let Some(at) = same else {
            return Some(self.admit(open));
        };
        events.push(open.incident.succeed(&self.open[at].incident, frame));
        self.open[at] = open;
        None
    }

    /// The place of a meter's incident that was only the first sign of a clock's, and the finding with
    /// that meter counted in.
    ///
    /// A clock that drifts shows in its most exact meter long before the others, so it is the
    /// present size that must match.
    fn first_sign(&self, finding: &Finding) -> Option<(usize, Finding)> {
        if !matches!(finding.culprit, Culprit::Clock(_)) {
            return None;
        }
        let clock = &finding.faults[0];
        for (at, open) in self.open.iter().enumerate() {
            let Culprit::Meter(meter) = open.culprit else {
                continue;
            };
            let track = &open.tracks[open.lead];
            let sigma = track.direction.entry(meter);
            let degrees = track.gauge.size * sigma;
            if clock.direction.entry(meter) != 0.0 && is_same_size(clock.size, degrees) {
                return Some((at, finding.pooled_with(degrees, track.reach / sigma)));
            }
        }
        None
    }

    /// Whether meters that open incidents already suspect explain all of a diagnosis.
    fn is_revision(&self, moment: Moment<'_>, diagnosis: &Diagnosis) -> bool {
        let revises = |finding| self.common_culprit(moment, diagnosis, finding).is_some();
        diagnosis.is_complete && diagnosis.findings.iter().all(revises)
    }

    /// The finding as laid to a meter that an open incident suspects too, and so explains both.
    ///
    /// Gaps may put a false meter in a critical set. If another of the set is set aside for it, it shows
    /// again in another set.
    fn common_culprit(
        &self,
        moment: Moment<'_>,
        diagnosis: &Diagnosis,
        finding: &Finding,
    ) -> Option<Finding> {
        let is_meter = |culprit: &Culprit| matches!(culprit, Culprit::Meter(_));
        if !is_meter(&finding.culprit) {
            return None;
        }
        let was_suspected = |suspect: &Suspect| {
            let is_free = self.find(&Culprit::Meter(suspect.index)).is_none();
            let mut of_meters = self.open.iter().filter(|open| is_meter(&open.culprit));
            is_free && of_meters.any(|open| is_same_trouble(open, moment.frame, diagnosis, suspect))
        };
        finding.narrowed(was_suspected, moment.residual.model().sigma())
    }

    pub(super) fn admit(&mut self, mut open: Open) -> u64 {
        let number = self.number_for(&open.incident);
        open.incident.number = number;
        self.open.push(open);
        number
    }

    /// Counts an alarm that opens nothing, and describes it.
    pub(crate) fn report(
        &mut self,
        moment: Moment<'_>,
        evidence: &Evidence,
        action: Action,
    ) -> Incident {
        let diagnosis = Diagnosis::new(evidence, moment.scene(&[]));
        let findings: Vec<&Finding> = diagnosis.findings.iter().collect();
        let is_explained = findings.first().is_some_and(|first| first.is_distinct);
        let incident = describe(moment, &diagnosis, &findings, is_explained);
        Incident {
            number: self.number_for(&incident),
            action,
            ..incident
        }
    }
}

/// The findings of a diagnosis that get no incident of their own.
#[derive(Default)]
pub(super) struct Sorted<'a> {
    /// Changes in open incidents.
    pub(super) known: Vec<&'a Finding>,
    /// Those that stand out, but may only be the latest hop of a moving attack.
    pub(super) unconfirmed: Vec<&'a Finding>,
    /// Those that do not stand out, or may only be the first sign of a wide incident's drift.
    pub(super) vague: Vec<&'a Finding>,
}

impl Sorted<'_> {
    pub(super) fn standing_out(&self) -> impl Iterator<Item = &Culprit> {
        let findings = self.unconfirmed.iter().chain(&self.vague);
        findings
            .filter(|finding| finding.is_distinct)
            .map(|finding| &finding.culprit)
    }
}

/// Whether a suspect was listed when an incident was raised, at about its present size.
fn is_same_trouble(open: &Open, frame: u64, diagnosis: &Diagnosis, new: &Suspect) -> bool {
    // The longer a fault took to show, the less certain is its onset.
    let latest_onset = open
        .raised
        .saturating_add(diagnosis.frames.max(HIDDEN_FRAMES));
    let is_alike = |old: &Suspect| old.index == new.index && is_same_size(new.bias, old.bias);
    open.shape.is_none()
        && open.raised < frame
        && diagnosis.onset(frame) <= latest_onset
        && open.incident.suspects.iter().any(is_alike)
}

/// An incident about these findings, with no number yet. If `is_explained`, the first is to blame.
pub(super) fn describe(
    moment: Moment<'_>,
    diagnosis: &Diagnosis,
    findings: &[&Finding],
    is_explained: bool,
) -> Incident {
    let onset = diagnosis.onset(moment.frame);
    let mut incident = Incident {
        suspects: suspects_of_all(findings),
        explained: is_explained,
        ..Incident::new(Cause::Wide, onset, diagnosis.onset_time.clone())
    };
    let Some(first) = findings.first().filter(|_| is_explained) else {
        return incident;
    };
    match &first.culprit {
        &Culprit::Meter(meter) => {
            let is_stuck = moment.repeats.is_stuck_for(meter, diagnosis.frames);
            incident.cause = if is_stuck {
                Cause::Frozen
            } else {
                Cause::Meter
            };
            incident.indistinguishable = critical_set(meter, first, moment.residual.model());
        }
        Culprit::Branch(_) | Culprit::Switch(..) => {
            let branch_of = |culprit: &Culprit| match culprit {
                Culprit::Branch(name) => Some(name.clone()),
                _ => None,
            };
            incident.cause = Cause::Branch;
            incident.branch = branch_of(&first.culprit);
            incident.other_branches = first.equals.iter().filter_map(branch_of).collect();
            incident.name.clone_from(&first.name);
            incident.suspects = suspects_of(first);
            if let [switch, others @ ..] = first.switches.as_slice() {
                incident.cause = Cause::Switch;
                incident.switch = Some(switch.id.clone());
                incident.name = Some(switch.name.clone());
                incident.other_switches = others.to_vec();
            }
        }
        &Culprit::Clock(bus) => {
            let angle = first.faults[0].size;
            incident.cause = Cause::of_turn(angle);
            incident.bus = Some(bus);
            incident.angle = Some(angle);
            let frequency = moment.frequency.filter(|_| incident.cause == Cause::Clock);
            incident.time_error = frequency.map(|hertz| -angle / (CYCLE * hertz));
            incident.suspects = suspects_of(first);
            for other in &first.equals {
                if let &Culprit::Clock(bus) = other {
                    incident.other_buses.push(bus);
                }
            }
        }
        Culprit::Station(name) => {
            incident.cause = Cause::Station;
            incident.station = Some(name.clone());
            incident.symptom = first.symptom;
            incident.suspects.clone_from(&first.suspects);
        }
        Culprit::Wide => {}
    }
    incident
}

/// A meter and the rest of its critical set, or nothing if it is in none.
fn critical_set(meter: usize, finding: &Finding, model: &LinearModel) -> Vec<String> {
    if finding.critical_set.is_empty() {
        return Vec::new();
    }
    let set = std::iter::once(&meter).chain(&finding.critical_set);
    set.map(|&meter| model.meter_name(meter)).collect()
}
