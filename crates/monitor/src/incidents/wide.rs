//! Trouble that no few culprits explain.
//!
//! Its steady part is a direction that is learned, and the rest is a level of noise. A disturbance
//! that is neither gross nor unlike the last ones is taken into the incident that is open.

use meterwatch_model::Residual;
use meterwatch_model::simd::add_scaled;

use super::hysteresis::Hysteresis;
use super::inflation::Inflation;
use super::open::Open;
use super::recovery::LARGEST_SIZE;
use super::respond::{Sorted, describe};
use super::shape::{Sketch, add_in_sigmas};
use super::track::Track;
use super::{Incidents, Moment, times_relapsed};
use crate::Event;
use crate::diagnosis::{Diagnosis, Fault, GROSS, Leftover, Scene};
use crate::part::Culprit;

/// With this many open, a further one is told as a worsening of the largest.
const MOST_WIDE: usize = 4;

impl Open {
    /// A wide incident's size in this frame, before its gauge has followed the reading.
    pub(super) fn present_size(&self) -> f64 {
        let track = &self.tracks[0];
        let reading = track.reading.filter(|_| self.is_followed());
        track.gauge.present(reading)
    }

    /// The size, in deviations, that tolerated biases may give it. A wide direction is learned from
    /// the residuals, so it comes to add up those of every meter.
    pub(super) fn tolerated(&self, moment: Moment<'_>) -> f64 {
        if self.shape.is_none() || moment.tolerance == 0.0 {
            return moment.tolerance;
        }
        let whole = moment.residual.whole();
        let (weights, redundancy) = (whole.model().weights(), whole.redundancy().values());
        let entries = self.tracks[0].direction.entries().iter();
        let shares =
            entries.map(|&(meter, entry)| entry.abs() * weights[meter] * redundancy[meter].sqrt());
        moment.tolerance * shares.sum::<f64>()
    }
}

impl Incidents {
    pub(super) fn wide(&self) -> impl Iterator<Item = &Open> {
        self.open.iter().filter(|open| open.shape.is_some())
    }

    /// The wide incident that takes in what has no other place.
    fn largest_wide(&mut self) -> Option<&mut Open> {
        let wide = self.open.iter_mut().filter(|open| open.shape.is_some());
        wide.max_by(|a, b| a.present_size().abs().total_cmp(&b.present_size().abs()))
    }

    /// Makes noise of a residual that wide incidents still disturb. Gives what it was divided by,
    /// or `None` if it is noise as it is.
    pub(crate) fn condition(&self, residual: Residual<'_>, values: &mut Vec<f64>) -> Option<f64> {
        self.inflation.as_ref()?;
        residual.values().clone_into(values);
        let scale = self.subtract_wide(residual, Open::present_size, values);
        let factor = 1.0 / scale;
        for value in values {
            *value *= factor;
        }
        Some(scale)
    }

    /// Takes off what the wide directions are known to leave. Gives the factor by which the rest is
    /// wider than noise.
    pub(super) fn subtract_wide(
        &self,
        residual: Residual<'_>,
        size: impl Fn(&Open) -> f64,
        values: &mut [f64],
    ) -> f64 {
        let mut variance = self.level().powi(2);
        for open in self.wide() {
            if let Some(shape) = &open.shape {
                shape.subtract(size(open), residual, values);
                variance += shape.doubt(size(open));
            }
        }
        variance.sqrt()
    }

    /// Learns the level from a frame, and the shapes too unless the frame was disturbed.
    pub(super) fn learn_wide(&mut self, moment: Moment<'_>, is_disturbed: bool) {
        let level = self.level();
        let dof = moment.seen.dof();
        let Some(inflation) = self.inflation.as_mut().filter(|_| dof > 0) else {
            return;
        };
        let expected = dof as f64 * (1.0 + moment.tolerance.powi(2));
        inflation.note_frame(moment.seen.energy() * level * level / expected, dof);
        if is_disturbed {
            return;
        }
        for open in &mut self.open {
            let size = open.present_size();
            let Some(shape) = &mut open.shape else {
                continue;
            };
            shape.learn(size, moment.seen.values(), moment.scale);
            if shape.is_due() {
                let sigma = moment.residual.model().sigma();
                let track = &mut open.tracks[0];
                let growth = shape.renew(&mut track.direction, sigma);
                track.gauge.size *= growth;
                if let Some(reading) = &mut track.reading {
                    reading.value *= growth;
                }
            }
        }
    }

    /// Whether a wide incident's direction still shows a fault.
    pub(super) fn has_standing_wide(&self) -> bool {
        self.wide().map(|open| &open.tracks[0]).any(|track| {
            let is_shown = track.reading.is_none_or(|reading| !reading.is_nothing());
            is_shown && !track.gauge.is_nothing()
        })
    }

    pub(super) fn is_familiar(&self, amplitude: f64) -> bool {
        let inflation = self.inflation.as_ref();
        inflation.is_some_and(|inflation| inflation.is_familiar(amplitude))
    }

    pub(super) fn times_out(&self, culprit: &Culprit) -> u32 {
        let inflation = self.inflation.as_ref();
        inflation.map_or(0, |inflation| inflation.times_out(culprit))
    }

    /// Deals with what a diagnosis could not name. Gives the number of the incident, if it opens one.
    pub(super) fn take_as_wide(
        &mut self,
        moment: Moment<'_>,
        diagnosis: &Diagnosis,
        scene: Scene<'_>,
        sorted: &Sorted<'_>,
        is_gross: bool,
        events: &mut Vec<Event>,
    ) -> Option<u64> {
        let named = [sorted.known.as_slice(), &sorted.unconfirmed].concat();
        let leftover = diagnosis.leftover(&named, scene);
        let is_left_gross = named.is_empty() && is_gross || leftover.score > GROSS;
        if !sorted.known.is_empty() && sorted.unconfirmed.is_empty() && !is_left_gross {
            return None;
        }
        let count = self.wide().count();
        let has_standing = self.has_standing_wide();
        let is_expected = self.is_familiar(diagnosis.amplitude);
        // Beside an open wide incident, only gross trouble of a new size is worth another alarm.
        let is_news = count == 0 || is_gross && is_left_gross && !is_expected;
        let mut opened = None;
        if is_news && count < MOST_WIDE {
            let open = self.new_wide(moment, diagnosis, sorted, leftover);
            opened = Some(self.admit(open));
        } else if is_news || diagnosis.is_steady && leftover.score > 0.0 {
            self.absorb(moment, &leftover);
            let level = self.level();
            if let Some(open) = self.largest_wide().filter(|_| is_news) {
                open.hysteresis = Hysteresis::new(open.strength());
                events.push(open.worsened(moment.frame, moment.residual.whole(), level));
            }
        }
        // A second attack beside one that still stands says nothing of how the first comes and goes.
        let is_unrelated = is_news && has_standing;
        self.note_disturbance(diagnosis, sorted, is_unrelated);
        opened
    }

    /// A culprit that was named may yet have been a hop of a moving attack, after a longer lull.
    pub(super) fn note_named(&mut self, diagnosis: &Diagnosis) {
        let has_standing = self.has_standing_wide();
        if let Some(inflation) = self.inflation.as_mut().filter(|_| !has_standing) {
            inflation.allow_for_lull(diagnosis.amplitude);
        }
    }

    fn note_disturbance(&mut self, diagnosis: &Diagnosis, sorted: &Sorted<'_>, is_unrelated: bool) {
        let mut standing_out = Vec::new();
        for culprit in sorted.standing_out() {
            let times = self.times_out(culprit).saturating_add(1);
            standing_out.push((culprit.clone(), times));
        }
        let first = || Inflation::new(diagnosis.amplitude, diagnosis.frames);
        let inflation = self.inflation.get_or_insert_with(first);
        if !is_unrelated {
            inflation.allow_for_lull(diagnosis.amplitude);
        }
        inflation.note_disturbance(diagnosis.amplitude);
        inflation.standing_out = standing_out;
    }

    fn new_wide(
        &self,
        moment: Moment<'_>,
        diagnosis: &Diagnosis,
        sorted: &Sorted<'_>,
        mut leftover: Leftover,
    ) -> Open {
        if diagnosis.frames == 1 && sorted.unconfirmed.is_empty() {
            self.add_moves(moment, &mut leftover.mean);
        }
        let sketch = sketch(&leftover.mean, leftover.noise, moment);
        let findings = [sorted.unconfirmed.as_slice(), &sorted.vague].concat();
        let mut open = Open::new(
            describe(moment, diagnosis, &findings, false),
            Culprit::Wide,
            moment.frame,
            vec![track(&sketch, diagnosis.frames)],
            true,
            times_relapsed(&self.relapses, &Culprit::Wide, moment.frame),
        );
        // Unless it is steady, the direction is mere noise, and only calm can say that it is over.
        if !diagnosis.is_steady || leftover.score <= 0.0 {
            open.recovery = open.recovery.resized(LARGEST_SIZE);
        }
        open.hysteresis = Hysteresis::new(sketch.length.max(diagnosis.amplitude));
        open.shape = Some(sketch.shape);
        open
    }

    /// Part of a wide attack lies along the open incidents' directions, and must not pass for theirs.
    fn add_moves(&self, moment: Moment<'_>, mean: &mut [f64]) {
        let sigma = moment.residual.model().sigma();
        for open in self.open.iter().filter(|open| open.is_followed()) {
            for track in &open.tracks {
                let has_ended = track.reading.is_some_and(|reading| reading.is_nothing());
                if !track.gauge.is_restless() && (!has_ended || track.gauge.is_nothing()) {
                    let moved = track.value() - track.gauge.size;
                    add_in_sigmas(mean, &track.direction, moved, sigma);
                }
            }
        }
    }

    /// Adds a steady leftover to the largest wide incident's direction.
    fn absorb(&mut self, moment: Moment<'_>, leftover: &Leftover) {
        let Some(open) = self.largest_wide() else {
            return;
        };
        let Some(shape) = &open.shape else { return };
        let sigma = moment.residual.model().sigma();
        let mut mean = shape.at_size(&open.tracks[0].direction, open.present_size(), sigma);
        add_scaled(&mut mean, 1.0, &leftover.mean);
        let sketch = sketch(&mean, leftover.noise, moment);
        open.tracks[0] = track(&sketch, 1);
        open.recovery = open.recovery.resized(sketch.size);
        open.shape = Some(sketch.shape);
    }
}

fn sketch(mean: &[f64], noise: f64, moment: Moment<'_>) -> Sketch {
    let dof = moment.residual.dof();
    Sketch::new(mean, noise, dof, moment.residual.model().sigma())
}

pub(crate) fn track(sketch: &Sketch, frames: u64) -> Track {
    let fault = Fault {
        direction: sketch.direction.clone(),
        size: sketch.size,
        reach: 1.0,
    };
    Track::new(&fault, frames, true)
}
