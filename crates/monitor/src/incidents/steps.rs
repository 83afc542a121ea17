//! Sudden changes, judged with all the redundancy that the meters have.
//!
//! Taking directions out blurs the meters near them, and may hide some altogether. But an incident
//! that holds still can be taken off a frame at its known size instead. What is left is the step
//! since the last frame, and no open incident hides any of it.

use meterwatch_model::{Estimator, LinearEstimator, Residual};

use super::open::Open;
use super::respond::{Response, is_gross};
use super::track::Track;
use super::{Aside, Incidents, Moment};
use crate::diagnosis::{Diagnosis, FEW, Finding, GROSS, Scene};
use crate::glr::scores_above;
use crate::{Event, Evidence};

/// A new culprit with less than this share of the step may be part of something wider.
const LEAST_SHARE: f64 = 0.25;
/// A size that is this many deviations from its reading has moved, if not jumped.
const MOVED: f64 = 3.0;
/// A step that the detector cannot see must score this, which for one meter is about 8 deviations.
const PLAIN: f64 = 30.0;
/// How often to ask whether all trouble has ended, while some sizes cannot be measured.
const REVIEW_FRAMES: u64 = 32;
/// A fault of this many sigmas cannot be there if the frame as a whole is not gross.
const UNMISSABLE: f64 = 20.0;

/// What is made of sizes that have just fallen to nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ends {
    Believed,
    Doubted,
}

/// A frame made from a residual, with some incidents put back in.
struct Remake {
    readings: Vec<f64>,
    aside: Aside,
    estimator: LinearEstimator,
    scale: f64,
}

impl Remake {
    /// `values` is a residual in sigmas, and all that goes in is divided by `scale`.
    fn new(moment: Moment<'_>, values: &[f64], scale: f64) -> Self {
        let residual = moment.residual;
        let model = residual.model();
        let mut readings = model.offset().to_vec();
        for (meter, reading) in readings.iter_mut().enumerate() {
            *reading += values[meter] * model.sigma()[meter] / scale;
        }
        for &meter in residual.missing().iter().chain(moment.withheld) {
            readings[meter] = f64::NAN;
        }
        Self {
            readings,
            aside: Aside::default(),
            estimator: residual.whole().clone().into(),
            scale,
        }
    }

    fn add(&mut self, track: &Track, size: f64) {
        track
            .direction
            .add_to(&mut self.readings, size / self.scale);
    }

    /// There is none if this frame's gaps cannot be factored out.
    fn residual(&mut self) -> Option<Residual<'_>> {
        self.estimator.set_directions(&self.aside.directions).ok()?;
        let readings = self.readings.as_slice().into();
        Some(
            self.estimator
                .estimate(readings, &self.aside.meters)
                .ok()?
                .residual,
        )
    }
}

impl Incidents {
    /// Looks into a frame whose residual is quiet, in case a new fault lies along the directions
    /// that were taken out. It then moves several incidents' sizes at once.
    pub(super) fn respond_to_hidden(
        &mut self,
        moment: Moment<'_>,
        events: &mut Vec<Event>,
    ) -> Option<Response> {
        let level = self.level();
        // One incident that jumps alone is only a change of its own size.
        let has_jump = self.tracks_with_room().any(|track| track.has_jumped(level));
        if has_jump && (self.moved() > 1 || self.is_tangled()) {
            return self.respond_to_step(moment, false, events);
        }
        if moment.frame.is_multiple_of(REVIEW_FRAMES) && self.drop_phantoms(moment) {
            return Some(Response::default());
        }
        None
    }

    /// Acts on the step since the last frame, if a few culprits explain it and that is news.
    /// `is_heard` says whether the step shows in the residual.
    pub(super) fn respond_to_step(
        &mut self,
        moment: Moment<'_>,
        is_heard: bool,
        events: &mut Vec<Event>,
    ) -> Option<Response> {
        if self.open.is_empty() {
            return None;
        }
        if self.drop_phantoms(moment) {
            return Some(Response::default());
        }
        self.drop_ended_tangle();
        // A size that falls to nothing has probably ended, but a new fault nearby may do that too.
        let level = self.level();
        let jumped = self
            .tracks_with_room()
            .filter(|track| track.has_jumped(level));
        let (ended, others): (Vec<_>, Vec<_>) = jumped.partition(|track| track.has_ended(level));
        if !ended.is_empty()
            && (is_heard || !others.is_empty())
            && let Some(response) = self.try_step(moment, is_heard, Ends::Doubted, events)
        {
            return Some(response);
        }
        self.try_step(moment, is_heard, Ends::Believed, events)
    }

    fn try_step(
        &mut self,
        moment: Moment<'_>,
        is_heard: bool,
        ends: Ends,
        events: &mut Vec<Event>,
    ) -> Option<Response> {
        let mut remake = self.remake_step(moment, ends);
        let scale = remake.scale;
        let step = remake.residual()?;
        if !is_heard && !scores_above(step, moment.tolerance, PLAIN) {
            return None;
        }
        let mut evidence = Evidence::new(step.values().len(), moment.tolerance);
        evidence.record(step, moment.time);
        let known = self.culprits();
        let scene = Scene {
            residual: step,
            scale,
            ..moment.scene(&known)
        };
        let diagnosis = Diagnosis::new(&evidence, scene);
        if !self.is_convincing(&diagnosis, is_heard) {
            return None;
        }
        let is_gross = diagnosis.score > GROSS;
        Some(self.apply(moment, &diagnosis, scene, is_gross, events))
    }

    fn is_convincing(&self, diagnosis: &Diagnosis, is_heard: bool) -> bool {
        let findings = &diagnosis.findings;
        let new = || {
            findings
                .iter()
                .filter(|finding| self.find(&finding.culprit).is_none())
        };
        // Incidents that each changed by themselves are as simple a story, unless there are more.
        let is_simplest = is_heard || findings.len() < self.moved() || new().count() == 0;
        let is_plain = |finding: &Finding| finding.length() > LEAST_SHARE * diagnosis.amplitude;
        diagnosis.is_complete
            && findings.len() <= FEW
            && is_simplest
            && new().all(is_plain)
            && !findings.iter().all(|finding| self.follows(finding))
    }

    fn tracks_with_room(&self) -> impl Iterator<Item = &Track> {
        let with_room = self.open.iter().filter(|open| open.has_room);
        with_room.flat_map(|open| &open.tracks)
    }

    /// The number of incidents whose readings are not what their sizes foretold.
    fn moved(&self) -> usize {
        let has_moved = |track: &Track| {
            track.reading.is_some_and(|reading| {
                (reading.value - track.gauge.size).abs() > MOVED * reading.spread * self.level()
            })
        };
        let with_room = self.open.iter().filter(|open| open.has_room);
        with_room
            .filter(|open| open.tracks.iter().any(has_moved))
            .count()
    }

    /// Whether some incidents cannot be measured apart from the others.
    pub(super) fn is_tangled(&self) -> bool {
        let mut readings = self.tracks_with_room().filter_map(|track| track.reading);
        self.is_crowded() || readings.any(|reading| reading.is_shared)
    }

    fn remake_step(&self, moment: Moment<'_>, ends: Ends) -> Remake {
        let mut values = moment.residual.values().to_vec();
        // A jump is what has to be explained, so it must not be taken for the size.
        let size = |open: &Open| match &open.tracks[0] {
            track if track.has_jumped(self.level()) => track.gauge.size,
            _ => open.present_size(),
        };
        let scale = self.subtract_wide(moment.residual, size, &mut values);
        let mut remake = Remake::new(moment, &values, scale);
        for open in self.open.iter().filter(|open| open.has_room) {
            // A size that cannot be foretold cannot be subtracted, so it stays projected out.
            if open.tracks.iter().any(|track| track.gauge.is_restless()) {
                remake.aside.add(open);
                continue;
            }
            for track in &open.tracks {
                let has_ended = ends == Ends::Believed && track.has_ended(self.level());
                let foretold = if has_ended { 0.0 } else { track.gauge.size };
                remake.add(track, track.value() - foretold);
            }
        }
        remake
    }

    /// If all that tangled incidents share is nothing, then each of them is nothing.
    fn drop_ended_tangle(&mut self) {
        let readings = self.tracks_with_room().filter_map(|track| track.reading);
        let shared: Vec<_> = readings.filter(|reading| reading.is_shared).collect();
        if shared.is_empty() || !shared.iter().all(|reading| reading.is_nothing()) {
            return;
        }
        for open in self.open.iter_mut().filter(|open| open.has_room) {
            for track in open.tracks.iter_mut().filter(|track| !track.is_measured()) {
                track.gauge.size = 0.0;
            }
        }
    }

    /// Sizes that are not measured apart can come to cancel each other, and so outlast their causes.
    /// If the frame fits with no incident at all, this ends them, and says so.
    fn drop_phantoms(&mut self, moment: Moment<'_>) -> bool {
        let missing = moment.residual.missing();
        let is_phantom = |open: &Open| {
            !open.is_followed()
                && !open.has_gap(missing)
                && open.strength() > UNMISSABLE * moment.scale
        };
        if !self.is_tangled() || !self.open.iter().any(is_phantom) {
            return false;
        }
        let mut remake = Remake::new(moment, moment.residual.values(), self.level());
        for open in &self.open {
            for track in &open.tracks {
                remake.add(track, open.taken_out(track));
            }
        }
        let whole = remake.residual();
        if whole.is_none_or(|whole| is_gross(whole, moment.tolerance)) {
            return false;
        }
        for open in self.open.iter_mut().filter(|open| is_phantom(open)) {
            for track in &mut open.tracks {
                track.gauge.end();
                track.reading = None;
            }
        }
        true
    }
}
