//! The incident of a whole station.
//!
//! While its readings repeat or are zero, they are gaps. Once they move, they are set aside and tested against the
//! other stations'. It has recovered when the worst of them agrees. Or when all the others have for long, and then
//! that one may have an incident of its own.

use std::collections::VecDeque;

use meterwatch_model::{Deviation, ModelError, Residual};
use serde::{Deserialize, Serialize};

use super::gauge::NOTHING;
use super::hysteresis::Hysteresis;
use super::open::Open;
use super::recovery::{LARGEST_SIZE, Recovery};
use super::{Aside, Heir, Incidents, Moment, note_cleared, times_relapsed};
use crate::diagnosis::SUDDEN_FRAMES;
use crate::part::Culprit;
use crate::repeats::{LEAST_REPEATS, Repeats};
use crate::stations::{Station, Stations};
use crate::{Action, Cause, Ending, Event, Evidence, Incident, Suspect, Symptom};

/// A meter that is set aside costs two passes over each frame, and a gap none. So only this many are tested.
const MOST_TESTED: usize = 48;
const MOST_SUSPECTS: usize = 12;
/// A meter's incident may be the first sign of its station's for this many frames.
const FIRST_SIGN_FRAMES: u64 = 256;
/// The meters are ranked by their deviations over about this many frames.
const MEMORY: f64 = 8.0;
/// The worst meter has about this share of the station's deviation.
const WORST_SHARE: f64 = 0.7;
/// The second worst needs the proof of this many more relapses.
const SECOND_DOUBT: u32 = 4;
/// Its error follows the load, so only a leap by this factor can be news.
const LEAP: f64 = 2.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FalseStation {
    pub(crate) incident: Incident,
    pub(crate) name: String,
    /// The frame of its alarm.
    raised: u64,
    /// The meters that are tested, each with the running mean of its normalised deviation's size.
    tested: Vec<(usize, f64)>,
    /// The tests of the worst of them, and of the second worst.
    recoveries: [Recovery; 2],
    /// The worst deviation's size in the latest frames, and the size that the operator knows of.
    latest: VecDeque<f64>,
    hysteresis: Option<Hysteresis>,
}

/// The false stations' meters in one frame.
#[derive(Debug, Default)]
pub(crate) struct Withheld {
    pub(crate) aside: Vec<usize>,
    pub(crate) gaps: Vec<usize>,
}

impl Incidents {
    /// The meters whose incidents may be the first signs of a station's.
    pub(super) fn blamed_of_late(&self, frame: u64) -> Vec<usize> {
        let open = self.open.iter();
        open.filter_map(|open| open.first_sign(frame)).collect()
    }

    /// Gives the new incident's number, unless a meter's incident turns into it. `size` is the length of
    /// its residual, in sigmas.
    pub(crate) fn open_station(
        &mut self,
        moment: Moment<'_>,
        mut incident: Incident,
        size: f64,
        events: &mut Vec<Event>,
    ) -> Option<u64> {
        let frame = moment.frame;
        let station = moment.stations.named(incident.station.as_deref()?)?;
        let is_sign = |open: &mut Open| {
            let meter = open.first_sign(frame);
            meter.is_some_and(|meter| station.meters.contains(&meter))
        };
        let signs: Vec<Open> = self.open.extract_if(.., is_sign).collect();
        for earlier in signs
            .iter()
            .filter_map(|sign| sign.incident.suspects.first())
        {
            if incident.suspects.iter().all(|it| it.index != earlier.index) {
                incident
                    .suspects
                    .insert(incident.suspects.len().min(1), earlier.clone());
            }
        }
        let tested = tested(station, incident.suspects.iter().map(|it| it.index));
        incident.suspects.truncate(MOST_SUSPECTS);
        incident.action = Action::SetAside;

        // A sudden step is news, whatever came before it.
        let is_step =
            incident.symptom == Some(Symptom::False) && frame - incident.onset < SUDDEN_FRAMES;
        let mut signs = signs.iter().map(|sign| &sign.incident);
        let first = if is_step { None } else { signs.next() };
        let mut opened = None;
        match first {
            Some(first) => events.push(incident.succeed(first, frame)),
            None => incident.number = *opened.insert(self.number_for(&incident)),
        }
        events.extend(signs.map(|sign| sign.cleared(frame, Some(Ending::Merged))));
        let culprit = Culprit::Station(station.name.clone());
        let is_steady = incident.suspects.iter().all(|suspect| suspect.steady);
        // A station that moves again is as a rule right at once.
        let size = match incident.symptom {
            Some(Symptom::False) => WORST_SHARE * size,
            _ => LARGEST_SIZE,
        };
        let relapses = times_relapsed(&self.relapses, &culprit, frame);
        self.stations.push(FalseStation {
            incident,
            name: station.name.clone(),
            raised: frame,
            tested,
            recoveries: [
                Recovery::new(size, is_steady, relapses),
                Recovery::new(LARGEST_SIZE, true, relapses.saturating_add(SECOND_DOUBT)),
            ],
            latest: VecDeque::new(),
            hysteresis: None,
        });
        opened
    }

    /// Whether a station's incident is open.
    pub(crate) fn has_station(&self, station: &Station) -> bool {
        self.stations.iter().any(|open| open.name == station.name)
    }

    /// Settles which of the coming frame's meters are left out for their stations' sake, and adds to `aside`.
    pub(crate) fn withhold(
        &self,
        stations: &Stations,
        readings: &[f64],
        repeats: &Repeats,
        aside: &mut Aside,
        withheld: &mut Withheld,
    ) {
        withheld.aside.clear();
        withheld.gaps.clear();
        for open in &self.stations {
            let Some(station) = stations.named(&open.name) else {
                continue;
            };
            let present = station.present(readings);
            let is_still = station.is_zero(readings)
                || present.clone().all(|at| readings[at] == repeats.last[at]);
            for meter in present {
                let is_tested = open.tested.iter().any(|tested| tested.0 == meter);
                // One that is aside already has an older incident of its own.
                match (aside.meters.contains(&meter), is_tested) {
                    (true, _) if !is_still => {}
                    (false, true) if !is_still => withheld.aside.push(meter),
                    _ => withheld.gaps.push(meter),
                }
            }
        }
        aside.meters.extend(&withheld.aside);
    }

    /// Ends a frame: tells of the stations that have worsened or recovered.
    pub(crate) fn follow_stations(&mut self, moment: Moment<'_>, events: &mut Vec<Event>) {
        let (frame, readings, level) = (moment.frame, moment.readings, self.level());
        let relapses = &mut self.relapses;
        self.stations.retain_mut(|open| {
            let station = moment.stations.named(&open.name);
            let Some(station) = station.filter(|_| open.raised < frame) else {
                return true;
            };
            if station.is_zero(readings) {
                open.incident.symptom = Some(Symptom::Zero);
            } else if station.still_for(readings, moment.repeats) >= LEAST_REPEATS {
                open.incident.symptom = Some(Symptom::Frozen);
            }
            if !station.meters.iter().any(|at| moment.withheld.contains(at)) {
                return true;
            }
            let deviations = open.test(moment.residual, level, moment.tolerance);
            if open.has_worsened(deviations[0].abs(), moment.longest_spike) {
                open.lead_with_worst(moment.residual);
                events.push(open.incident.worsened(frame, open.incident.bias_now));
            }
            let mut has_recovered = false;
            for (recovery, deviation) in open.recoveries.iter_mut().zip(deviations) {
                has_recovered |= recovery.step(deviation, 0.0, LARGEST_SIZE, moment.tolerance);
            }
            if !has_recovered {
                return true;
            }
            let culprit = Culprit::Station(open.name.clone());
            note_cleared(relapses, &culprit, &open.incident, open.raised, frame);
            events.push(open.incident.cleared(frame, None));
            false
        });
    }
}

impl Open {
    /// Its meter, if it is a meter's and is new.
    fn first_sign(&self, frame: u64) -> Option<usize> {
        match self.culprit {
            Culprit::Meter(meter) if frame.saturating_sub(self.raised) <= FIRST_SIGN_FRAMES => {
                Some(meter)
            }
            _ => None,
        }
    }
}

impl FalseStation {
    /// Takes a frame in which its meters were set aside. Gives the normalised deviations of the worst and the second
    /// worst. Where nothing checks the station, it is enough that it moves, and both are 0.
    fn test(&mut self, residual: Residual<'_>, level: f64, tolerance: f64) -> [f64; 2] {
        let normalised = |found: Deviation| found.value / (found.spread * level);
        let mut found: Vec<(f64, f64)> = Vec::new();
        for (meter, mean) in &mut self.tested {
            if let Some(deviation) = residual.size_of_meter(*meter).map(normalised) {
                found.push((*mean, deviation));
                *mean += (deviation.abs().min(LARGEST_SIZE) - *mean) / MEMORY;
            }
        }
        self.incident.bias_now = self.incident.suspects.first().and_then(|first| {
            Some(residual.deviation(first.index)?.value * residual.model().sigma()[first.index])
        });

        let Some(last) = found.len().checked_sub(1) else {
            return [0.0; 2];
        };
        let mut now: Vec<f64> = found.iter().map(|it| it.1).collect();
        now.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let is_plain = |rank: usize| now[rank].abs() > NOTHING + tolerance;
        if is_plain(last.min(1)) {
            self.incident.symptom = Some(Symptom::False);
        }
        // Ranked by this frame, even honest meters would seem off. So that is done only if they plainly are.
        [0, last.min(1)].map(|rank| {
            if is_plain(rank) {
                now[rank]
            } else {
                found[rank].1
            }
        })
    }

    /// Only what has outlasted a spike counts.
    fn has_worsened(&mut self, deviation: f64, longest_spike: usize) -> bool {
        let lasting = |latest: &VecDeque<f64>| latest.iter().copied().fold(f64::INFINITY, f64::min);
        let before = lasting(&self.latest);
        self.latest.truncate(longest_spike);
        self.latest.push_front(deviation);
        let size = lasting(&self.latest);
        let is_leap = size > LEAP * before;
        let hysteresis = self.hysteresis.get_or_insert_with(|| Hysteresis::new(size));
        hysteresis.is_outgrown(size, 1.0, true) && is_leap
    }

    /// Makes the meter that is worst in this frame the first suspect, since a leap may be on one that was not.
    fn lead_with_worst(&mut self, residual: Residual<'_>) {
        let found = self.tested.iter();
        let found = found.filter_map(|it| Some((it.0, residual.size_of_meter(it.0)?)));
        let size = |deviation: &Deviation| (deviation.value / deviation.spread).abs();
        let worst = found.max_by(|a, b| size(&a.1).total_cmp(&size(&b.1)));
        let Some((index, deviation)) = worst.filter(|worst| !worst.1.is_shared) else {
            return;
        };
        let bias = deviation.value * residual.model().sigma()[index];
        let suspects = &mut self.incident.suspects;
        let known = suspects.iter().position(|it| it.index == index);
        let worst = match known {
            Some(at) => suspects.remove(at),
            None => Suspect::new(residual.model(), index, bias, true),
        };
        suspects.insert(0, worst);
        suspects.truncate(MOST_SUSPECTS);
        self.incident.bias_now = Some(bias);
    }

    /// Turns a saved one into that of the present model, and says whether that still has its station.
    pub(super) fn carry_over(&mut self, heir: Heir<'_>) -> Result<bool, ModelError> {
        let Some(station) = heir.stations.named(&self.name) else {
            return Ok(false);
        };
        self.incident.rename(heir.update)?;
        let mut before = std::mem::take(&mut self.tested);
        heir.update.meters.follow(&mut before, |it| &mut it.0)?;
        self.tested = tested(station, before.iter().map(|it| it.0));
        for (meter, mean) in &mut self.tested {
            *mean = before
                .iter()
                .find(|it| it.0 == *meter)
                .map_or(0.0, |it| it.1);
        }
        Ok(true)
    }

    /// Whether one that was read from a file is safe to use.
    pub(super) fn is_valid(&self) -> bool {
        self.recoveries.iter().all(Recovery::is_valid)
            && self.tested.iter().all(|it| it.1.is_finite())
    }
}

/// As many of a station's meters as can be tested, beginning with some that are `telling`.
fn tested(station: &Station, telling: impl Iterator<Item = usize>) -> Vec<(usize, f64)> {
    let mut tested: Vec<(usize, f64)> = Vec::new();
    let telling = telling.filter(|meter| station.meters.contains(meter));
    for meter in telling.chain(station.meters.iter().copied()) {
        if tested.len() < MOST_TESTED && tested.iter().all(|it| it.0 != meter) {
            tested.push((meter, 0.0));
        }
    }
    tested
}

/// An incident with no number yet, of a station that has frozen though the residual may not show it.
pub(crate) fn of_frozen(station: &Station, moment: Moment<'_>, evidence: &Evidence) -> Incident {
    let still = station.still_for(moment.readings, moment.repeats);
    let onset = (moment.frame + 1).saturating_sub(still.into());
    Incident {
        station: Some(station.name.clone()),
        symptom: Some(Symptom::Frozen),
        suspects: as_they_stand(station, moment.residual),
        ..Incident::new(
            Cause::Station,
            onset,
            evidence.time_of_latest(still as usize),
        )
    }
}

/// A station's meters with the biases that one frame shows, worst first.
fn as_they_stand(station: &Station, residual: Residual<'_>) -> Vec<Suspect> {
    let (values, redundancy) = (residual.values(), residual.redundancy_bound());
    let deviation = |meter: usize| values[meter] * redundancy.normalisers()[meter];
    let mut meters = station.meters.clone();
    meters.retain(|meter| !residual.set_aside().contains(meter));
    meters.sort_by(|&a, &b| deviation(b).abs().total_cmp(&deviation(a).abs()));
    let suspect = |index: usize| {
        let in_sigmas = deviation(index) * redundancy.normalisers()[index];
        let model = residual.model();
        Suspect::new(model, index, in_sigmas * model.sigma()[index], true)
    };
    meters.into_iter().map(suspect).collect()
}
