//! The lines' temperature through a year, and what that does to a grid.

use std::f64::consts::TAU;
use std::sync::Arc;

use meterwatch_grid::Case;
use meterwatch_metering::Metering;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// A conductor's resistance rises by this share for each degree.
const PER_DEGREE: f64 = 0.004;
/// Each line feels a share of the temperature's moves that is drawn from this range.
const EXPOSURES: std::ops::Range<f64> = 0.7..1.3;
/// The weather is drawn afresh this many times in a year, which is every three days.
const SPELLS: usize = 122;
/// The grid follows in steps of this many degrees, since each needs a new power flow.
const STEP: f64 = 0.25;

/// A year that begins at its coldest, and comes round again.
#[derive(Debug, Clone)]
pub(crate) struct Seasons {
    metering: Arc<Metering>,
    /// In frames.
    year: f64,
    /// These two are in degrees.
    swing: f64,
    weather: Arc<[f64]>,
    /// Each branch's.
    exposures: Arc<[f64]>,
    /// That of the latest grid.
    degrees: Option<f64>,
}

impl Seasons {
    /// The case is right at the year's mean temperature. `weather` is a standard deviation.
    pub(crate) fn new(
        metering: &Metering,
        year: f64,
        swing: f64,
        weather: f64,
        random: &mut Pcg64Mcg,
    ) -> Self {
        let wired = metering.wired();
        let case = wired.case.source();
        let exposure = |branch| {
            let drawn = random.random_range(EXPOSURES);
            if case.is_transformer(branch) {
                0.0
            } else {
                drawn
            }
        };
        Self {
            metering: Arc::new(Metering::clone(&wired)),
            year,
            swing,
            exposures: (0..case.branches().len()).map(exposure).collect(),
            weather: (0..SPELLS)
                .map(|_| weather * random.sample::<f64, _>(StandardNormal))
                .collect(),
            degrees: None,
        }
    }

    pub(crate) fn metering(&self) -> &Metering {
        &self.metering
    }

    /// The grid after this many frames, if it is another than the last.
    pub(crate) fn next_grid(&mut self, elapsed: u64) -> Option<Case> {
        let share = (elapsed as f64 / self.year).fract();
        let place = share * SPELLS as f64;
        let [before, after] = [0, 1].map(|ahead| self.weather[(place as usize + ahead) % SPELLS]);
        let exact = before + place.fract() * (after - before) - self.swing * libm::cos(TAU * share);
        let degrees = (exact / STEP).round() * STEP;
        if self.degrees.replace(degrees) == Some(degrees) {
            return None;
        }
        let mut exposures = self.exposures.iter();
        Some(self.metering.case.with_scaled_impedances(|_| {
            [
                1.0 + PER_DEGREE * degrees * exposures.next().unwrap_or(&0.0),
                1.0,
            ]
        }))
    }
}
