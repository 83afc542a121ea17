//! What a study measured.

use meterwatch_detector::passage::Mean;
use std::collections::BTreeMap;

use serde::Serialize;

/// A measured figure with its 95% interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Estimate {
    /// The figure. With any run censored it is only a lower bound, and so is the top of its interval.
    pub value: f64,
    /// The bottom of the interval.
    pub low: f64,
    /// The top of the interval.
    pub high: f64,
    /// The number of runs that it rests on.
    pub runs: usize,
    /// How many of them hit the frame cap, and count with that length.
    pub censored: usize,
}

impl From<Mean> for Estimate {
    fn from(
        Mean {
            value,
            margin,
            runs,
            censored,
            ..
        }: Mean,
    ) -> Self {
        Self {
            value,
            low: (value - margin).max(0.0),
            high: value + margin,
            runs,
            censored,
        }
    }
}

impl Estimate {
    /// A share, with Wilson's interval.
    pub(crate) fn share(hits: usize, runs: usize) -> Option<Self> {
        let (n, z) = (runs as f64, 1.96);
        let value = hits as f64 / n;
        let centre = value + z * z / (2.0 * n);
        let margin = z * (value * (1.0 - value) / n + z * z / (4.0 * n * n)).sqrt();
        let [low, high] =
            [centre - margin, centre + margin].map(|end| (end / (1.0 + z * z / n)).clamp(0.0, 1.0));
        (runs > 0).then_some(Self {
            value,
            low,
            high,
            runs,
            censored: 0,
        })
    }
}

/// One detector against one attack at one threshold. A figure is absent if fewer than two runs bear on it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Point {
    /// The detector's label.
    pub detector: String,
    /// The attack's label; empty if the scenario has no attack.
    pub attack: String,
    /// The false-alarm period that the threshold was chosen for.
    pub target_period: f64,
    /// The threshold.
    pub threshold: f64,
    /// The mean number of frames to a false alarm.
    pub period: Estimate,
    /// The mean number of attacked frames to the alarm, when the detector starts with the attack.
    pub delay: Option<Estimate>,
    /// The same from the later onset, over the runs with no false alarm before it.
    pub later_delay: Option<Estimate>,
    /// How far the statistic passes the threshold, over the runs from a fresh start that raised an alarm.
    pub overshoot: Option<Estimate>,
    /// The share of those runs whose likeliest meter was one under attack.
    pub named: Option<Estimate>,
}

/// All that a study measured.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Results {
    /// The scenario's title.
    pub title: String,
    /// Its seed.
    pub seed: u64,
    /// The most frames for which an attacked run was followed.
    pub cap: u64,
    /// The frame of the later onset.
    pub later_onset: u64,
    /// What was watched, in words.
    pub system: String,
    /// Each attack's keys as `meterwatch simulate --attack` takes them, by its label.
    pub attack_keys: BTreeMap<String, String>,
    /// By detector, then attack, then period.
    pub points: Vec<Point>,
}

impl Results {
    /// The points of one detector against one attack, by rising period.
    pub fn curve(&self, detector: &str, attack: &str) -> Vec<&Point> {
        self.points
            .iter()
            .filter(|point| point.detector == detector && point.attack == attack)
            .collect()
    }

    /// The detectors' labels, in the scenario's order.
    pub fn detectors(&self) -> Vec<&str> {
        self.distinct(|point| &point.detector)
    }

    /// The attacks' labels, in the scenario's order.
    pub fn attacks(&self) -> Vec<&str> {
        self.distinct(|point| &point.attack)
    }

    fn distinct(&self, label: fn(&Point) -> &str) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        self.points
            .iter()
            .map(label)
            .filter(|label| seen.insert(*label))
            .collect()
    }
}
