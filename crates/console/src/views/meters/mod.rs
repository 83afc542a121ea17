//! The meters, in a list and on a page of their own.

mod query;

use std::collections::HashMap;

use meterwatch_history::{Entry, Muting};
use meterwatch_narration::places;
use meterwatch_pipeline::Severity;
use serde::Serialize;

use super::grid::Place;
use crate::account::Account;
use crate::recording::{Chart, Recording, Row, rounded};
pub(crate) use query::Query;

/// A meter's bias is its mean over this many frames, as the live verdict is about them.
const LATEST_FRAMES: usize = 30;

/// How a meter stands, worst first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Condition {
    /// An open incident blames it.
    Suspect,
    Silent,
    Watched,
    /// Nothing checks it.
    Unchecked,
    Muted,
}

/// An element of `/api/meters`.
#[derive(Debug, Serialize)]
pub(crate) struct Line {
    pub(crate) meter: String,
    pub(crate) index: usize,
    station: Option<String>,
    bus: Option<String>,
    unit: &'static str,
    sigma: f64,
    condition: Condition,
    /// The gravest open incident that blames it.
    incident: Option<u64>,
    severity: Option<Severity>,
    /// In the latest frame, and what the other meters imply for that.
    reading: Option<f32>,
    estimate: Option<f32>,
    bias: Option<f32>,
    /// The size of that, in the standard deviations of one frame's.
    deviation: Option<f32>,
    /// The share of this run's frames in which it had a reading.
    availability: Option<f32>,
    muted: bool,
    muting: Option<Muting>,
}

/// What a meter's own page has besides.
#[derive(Serialize)]
pub(crate) struct Detail {
    /// Its standard name, and where it is by the case's names.
    measures: Option<String>,
    location: Option<String>,
    place: Place,
    chart: Chart,
}

/// What is needed for any meter's line.
pub(crate) struct Meters<'a> {
    account: &'a Account,
    recording: &'a Recording,
    conditions: HashMap<usize, Condition>,
    /// Each suspect's incident, and its bias by that incident's own measure.
    blame: HashMap<usize, (u64, Severity, Option<f64>)>,
    mutings: HashMap<usize, Muting>,
    /// Whether the latest frame is too old to stand for now.
    is_stale: bool,
}

impl<'a> Meters<'a> {
    /// `open` are the open incidents, gravest first.
    pub(crate) fn new(
        account: &'a Account,
        recording: &'a Recording,
        open: &[Entry],
        mutings: &[Muting],
    ) -> Self {
        let (summary, system) = (&account.status.summary, &recording.system);
        let mut blame = HashMap::new();
        // The gravest come last, and so stand.
        for entry in open.iter().rev() {
            let incident = &entry.story.incident;
            let open = account.open_incident(incident.number);
            let mut bias = open.and_then(|open| open.bias_now);
            for suspect in incident.blamed() {
                let charge = (incident.number, entry.story.severity, bias.take());
                blame.extend(system.find(&suspect.meter).map(|meter| (meter, charge)));
            }
        }
        let mutings = mutings.iter().cloned();
        let mutings: HashMap<usize, Muting> = mutings
            .filter_map(|it| Some((system.find(&it.meter)?, it)))
            .collect();
        let found = |tags: &'_ [String]| -> Vec<usize> {
            tags.iter().filter_map(|tag| system.find(tag)).collect()
        };
        let groups = [
            (
                found(&summary.coverage.unchecked_meters),
                Condition::Unchecked,
            ),
            (blame.keys().copied().collect(), Condition::Suspect),
            (found(&summary.silent_meters), Condition::Silent),
            (mutings.keys().copied().collect(), Condition::Muted),
        ];
        let each = |(meters, condition): (Vec<usize>, Condition)| {
            meters.into_iter().map(move |meter| (meter, condition))
        };
        Self {
            account,
            recording,
            conditions: groups.into_iter().flat_map(each).collect(),
            blame,
            mutings,
            is_stale: account.live.is_some() && account.status.feed_stopped,
        }
    }

    /// Those whose readings a stream should bring, and any other that is blamed, as a wrong constant may be.
    pub(crate) fn indices(&self) -> impl Iterator<Item = usize> {
        let meters = 0..self.recording.system.model().meters();
        meters.filter(|meter| self.account.is_watched(*meter) || self.blame.contains_key(meter))
    }

    pub(crate) fn line(&self, meter: usize) -> Line {
        let system = &self.recording.system;
        let condition = self
            .conditions
            .get(&meter)
            .copied()
            .unwrap_or(Condition::Watched);
        let blame = self.blame.get(&meter);
        let (reading, estimate, mut bias) = self.now(meter);
        let mut deviation = self.mean_of_late(|row| row.deviations[meter]).map(f32::abs);
        if condition == Condition::Silent {
            (bias, deviation) = (None, None);
        } else if let Some(&(.., Some(own))) = blame {
            bias = Some(own as f32);
        }
        // Where a meter is barely checked, the others may imply what it could never read.
        let is_possible =
            estimate.is_none_or(|estimate| system.range(meter).contains(&estimate.into()));
        Line {
            meter: system.model().meter_name(meter),
            index: meter,
            station: system.station(meter),
            bus: system
                .metering()
                .map(|metering| metering.case.bus_label(metering.meters[meter].bus())),
            unit: system.unit(meter),
            sigma: system.model().sigma()[meter],
            condition,
            incident: blame.map(|blame| blame.0),
            severity: blame.map(|blame| blame.1),
            reading: reading.filter(|_| !self.is_stale),
            estimate: estimate.filter(|_| is_possible && !self.is_stale),
            bias: bias.filter(|_| is_possible).map(rounded),
            deviation: deviation.map(rounded),
            availability: self.availability(meter).map(rounded),
            muted: condition == Condition::Muted,
            muting: self.mutings.get(&meter).cloned(),
        }
    }

    /// Its reading, its estimate and its bias.
    fn now(&self, meter: usize) -> (Option<f32>, Option<f32>, Option<f32>) {
        let known = |value: f32| value.is_finite().then_some(value);
        let Some(latest) = self.recording.latest.back() else {
            return Default::default();
        };
        let reading = latest.readings[meter];
        let of_gap = || known(self.recording.implied.of(meter)?);
        let estimate = known(reading - latest.biases[meter]).or_else(of_gap);
        (
            known(reading),
            estimate,
            self.mean_of_late(|row| row.biases[meter]),
        )
    }

    fn mean_of_late(&self, value: impl Fn(&Row) -> f32) -> Option<f32> {
        let latest = self.recording.latest.iter().rev().take(LATEST_FRAMES);
        let values = latest
            .map(|row| value(row))
            .filter(|value| value.is_finite());
        let (count, sum) =
            values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
        (count > 0.0).then_some(sum / count)
    }

    fn availability(&self, meter: usize) -> Option<f32> {
        let bins = self.recording.whole_run.bins.iter();
        let (readings, frames) = bins.fold((0, 0), |(readings, frames), bin| {
            (
                readings + u64::from(bin.readings.count(meter)),
                frames + bin.frames,
            )
        });
        (frames > 0).then_some(readings as f32 / frames as f32)
    }

    pub(crate) fn detail(&self, meter: usize) -> Detail {
        let system = &self.recording.system;
        Detail {
            measures: system
                .metering()
                .map(|metering| metering.case.name(metering.meters[meter])),
            location: places::of_meter(system, meter),
            place: Place::of_meters([meter], system),
            chart: self.recording.chart(&[meter]),
        }
    }
}
