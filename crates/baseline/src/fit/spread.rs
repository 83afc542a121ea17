//! Where a series lies, how widely, and its autocorrelation, all unmoved by spikes.
//!
//! These are the moments of the series once it is winsorised at a few deviations from its median.

use meterwatch_model::{median, robust_spread};

/// Values are cut off at this many deviations from the centre, which Gaussian ones seldom reach.
const CUT: f64 = 4.0;
/// Beyond this many deviations a value is a spike, or is lifted by one.
const FAR: f64 = 6.0;
/// The deviation is found when a round changes it by less than this share.
const SETTLED: f64 = 0.01;
const MOST_ROUNDS: usize = 30;
/// The usual autocorrelation is taken as no more than this, lest a history count for nothing.
const MOST_AUTOCORRELATION: f64 = 0.99;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Spread {
    pub(super) count: usize,
    /// The median, and the mean of the tamed values.
    pub(super) centre: f64,
    pub(super) mean: f64,
    pub(super) deviation: f64,
    /// The correlation of each value with the next.
    pub(super) autocorrelation: f64,
    pub(super) far_values: usize,
}

impl Spread {
    /// The series has NaN for its gaps.
    pub(super) fn of(series: &[f64]) -> Self {
        let values: Vec<f64> = series.iter().copied().filter(|x| !x.is_nan()).collect();
        let Some(centre) = median(values.iter().copied()) else {
            return Self::default();
        };
        let mut spread = Self {
            count: values.len(),
            centre,
            deviation: deviation(&values, centre),
            ..Self::default()
        };
        let is_far = |value: &&f64| (*value - centre).abs() > FAR * spread.deviation;
        spread.far_values = values.iter().filter(is_far).count();
        spread.mean = values.iter().map(|&x| spread.tamed(x)).sum::<f64>() / values.len() as f64;
        spread.autocorrelation = spread.correlation(series);
        spread
    }

    /// Of a series' steps from each value to the next one that there is.
    pub(super) fn of_steps(series: &[f64]) -> Self {
        let values: Vec<f64> = series.iter().copied().filter(|x| !x.is_nan()).collect();
        let steps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        Self::of(&steps)
    }

    fn correlation(&self, series: &[f64]) -> f64 {
        let mut squares = 0.0;
        let mut products = 0.0;
        for pair in series.windows(2) {
            let before = self.tamed(pair[0]) - self.mean;
            let now = self.tamed(pair[1]) - self.mean;
            if !(before * now).is_nan() {
                squares += (before * before + now * now) / 2.0;
                products += before * now;
            }
        }
        if squares > 0.0 {
            products / squares
        } else {
            0.0
        }
    }

    /// A value, cut off at a few deviations from the centre.
    pub(super) fn tamed(&self, value: f64) -> f64 {
        let reach = CUT * self.deviation;
        value.clamp(self.centre - reach, self.centre + reach)
    }

    pub(super) fn has_values(&self) -> bool {
        self.count > 1
    }
}

/// The root mean square of the values, once they are cut off at a few times itself.
fn deviation(series: &[f64], centre: f64) -> f64 {
    let sizes = series.iter().map(|value| (value - centre).abs());
    let cut_at = |limit: f64| {
        let squares = sizes.clone().map(|size| size.min(limit).powi(2));
        (squares.sum::<f64>() / series.len() as f64).sqrt()
    };
    let mut deviation = robust_spread(sizes.clone()).unwrap_or(0.0);
    // A coarse sensor may read one value in most frames.
    if deviation == 0.0 {
        deviation = cut_at(f64::INFINITY);
    }
    for _ in 0..MOST_ROUNDS {
        let before = deviation;
        deviation = cut_at(CUT * before);
        if (deviation - before).abs() <= SETTLED * before {
            break;
        }
    }
    deviation
}

/// The autocorrelation of the median meter.
pub(super) fn usual_autocorrelation(spreads: &[Spread]) -> f64 {
    let moving = spreads.iter().filter(|spread| spread.deviation > 0.0);
    let usual = median(moving.map(|spread| spread.autocorrelation)).unwrap_or(0.0);
    usual.clamp(0.0, MOST_AUTOCORRELATION)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    #[test]
    fn spikes_and_gaps_move_neither_the_deviation_nor_the_autocorrelation() {
        let mut series: Vec<f64> = noise(1, 20_000, 0.7)
            .iter()
            .map(|z| 5.0 + 2.0 * z)
            .collect();
        series
            .iter_mut()
            .step_by(7)
            .for_each(|value| *value = f64::NAN);
        series
            .iter_mut()
            .step_by(2000)
            .for_each(|value| *value = 1e6);
        let spread = Spread::of(&series);
        assert!(
            (spread.mean - 5.0).abs() < 0.1 && (spread.deviation - 2.0).abs() < 0.06,
            "{spread:?}"
        );
        assert!((spread.autocorrelation - 0.7).abs() < 0.03, "{spread:?}");
        assert_eq!(spread.far_values, 10);
    }

    #[test]
    fn a_coarse_sensor_that_mostly_reads_one_value_has_a_deviation() {
        let spread = Spread::of(&[0.0, 0.0, 0.0, 1.0].repeat(25));
        assert_eq!((spread.centre, spread.deviation), (0.0, 0.5));
    }
}
