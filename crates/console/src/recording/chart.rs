//! Series as the application draws them. Histories keep this JSON, so it may only gain fields.

use meterwatch_frame::Calendar;
use meterwatch_metering::System;
use serde::{Deserialize, Serialize};

use super::strip::{Bin, Tallies};

/// Where a stream stands in time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Present {
    pub(crate) calendar: Calendar,
    /// The latest frame's time, as given, or nothing.
    pub(crate) stamp: String,
}

/// Some meters and the statistic, over the same points.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Chart {
    /// Each point's first frame, and how many it stands for.
    frame: Vec<u64>,
    frames: Vec<u64>,
    /// Its time in seconds, if the frames have times.
    time: Option<Vec<Option<f64>>>,
    /// Whether those are since 1970. If not, only their times of day are right.
    dated: bool,
    /// A time as the stream writes it, which shows its zone.
    stamp: String,
    statistic: Series,
    meters: Vec<MeterSeries>,
}

#[derive(Debug, Serialize, Deserialize)]
struct MeterSeries {
    meter: String,
    unit: String,
    reading: Series,
    bias: Series,
}

#[derive(Debug, Serialize, Deserialize)]
struct Series {
    mean: Vec<Option<f32>>,
    /// These are empty if each point is one frame.
    low: Vec<Option<f32>>,
    high: Vec<Option<f32>>,
}

impl Series {
    /// The mean, the least and the most at a point.
    fn figures(&self, at: usize) -> [f32; 3] {
        let figure = |part: &[Option<f32>]| part.get(at).or(self.mean.get(at)).copied().flatten();
        [&self.mean, &self.low, &self.high].map(|part| figure(part).unwrap_or(f32::NAN))
    }
}

impl Chart {
    /// `bins` have these meters, in this order.
    pub(super) fn new(bins: &[&Bin], meters: &[usize], system: &System, present: &Present) -> Self {
        let is_pooled = bins.iter().any(|bin| bin.frames > 1);
        let series = |tallies: fn(&Bin) -> &Tallies, place: usize, shorten: fn(f32) -> f32| {
            let part = |part: usize| {
                let wanted = bins.iter().filter(|_| is_pooled || part == 0);
                let values = wanted.map(|bin| shorten(tallies(bin).of(place)[part]));
                values
                    .map(|value| value.is_finite().then_some(value))
                    .collect()
            };
            Series {
                mean: part(0),
                low: part(1),
                high: part(2),
            }
        };
        let kept = meters
            .iter()
            .enumerate()
            .filter(|&(_, &meter)| meter < system.model().meters());
        let meters = kept.map(|(place, &meter)| MeterSeries {
            meter: system.model().meter_name(meter),
            unit: system.unit(meter).into(),
            reading: series(|bin| &bin.readings, place, |reading| reading),
            bias: series(|bin| &bin.biases, place, rounded),
        });
        let time = |bin: &&Bin| Some((bin.seconds[0]? + bin.seconds[1]?) / 2.0);
        let times: Vec<Option<f64>> = bins.iter().map(time).collect();
        Self {
            frame: bins.iter().map(|bin| bin.first_frame).collect(),
            frames: bins.iter().map(|bin| bin.frames).collect(),
            time: times.iter().any(Option::is_some).then_some(times),
            dated: present.calendar.is_dated(),
            stamp: present.stamp.clone(),
            statistic: series(|bin| &bin.statistic, 0, rounded),
            meters: meters.collect(),
        }
    }

    /// Its meters' present indices, and its points before a frame as bins, so that a later process can go on from it.
    pub(super) fn into_bins(self, before: u64, system: &System) -> (Vec<usize>, Vec<Bin>) {
        let points = self.frame.iter().zip(&self.frames).enumerate();
        let bins = points.take_while(|&(_, (&first, _))| first < before).map(
            |(at, (&first_frame, &frames))| {
                let of_meters = |series: fn(&MeterSeries) -> &Series| {
                    Tallies::from_figures(
                        self.meters.iter().map(|meter| series(meter).figures(at)),
                        frames,
                    )
                };
                Bin {
                    first_frame,
                    frames,
                    seconds: [self.time.as_ref().and_then(|times| *times.get(at)?); 2],
                    statistic: Tallies::from_figures(
                        [self.statistic.figures(at)].into_iter(),
                        frames,
                    ),
                    readings: of_meters(|meter| &meter.reading),
                    biases: of_meters(|meter| &meter.bias),
                }
            },
        );
        let meters = self
            .meters
            .iter()
            .map(|meter| system.find(&meter.meter).unwrap_or(usize::MAX));
        (meters.collect(), bins.collect())
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain data always serialises")
    }
}

/// To four digits, which halves the JSON. A bias is the difference of two noisy figures, so it has no more.
pub(crate) fn rounded(value: f32) -> f32 {
    if !value.is_normal() {
        return value;
    }
    let factor = 10_f64.powi(3 - value.abs().log10().floor() as i32);
    ((f64::from(value) * factor).round() / factor) as f32
}
