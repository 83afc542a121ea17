//! The means and the covariance of a table with gaps and outliers.
//!
//! Each round fills the gaps with what the other columns imply, and allows for the doubt in that:
//! it is expectation–maximisation for a Gaussian. Pairwise covariances would not do, since their
//! errors are larger than the small variances that matter here.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use meterwatch_model::simd::{add_scaled, dot};
use rayon::prelude::*;

use crate::FitError;
use crate::fit::history::{FOLDS, History};

/// No column's noise is less than this share of its spread.
pub(super) const LEAST_NOISE: f64 = 1e-4;
/// The variance that is added to each column, so that even exact relations have some.
pub(super) const RIDGE: f64 = LEAST_NOISE * LEAST_NOISE;
/// A reading is an outlier if it is this many deviations from what the other columns imply.
const OUTLYING: f64 = 6.0;
/// The rounds end when no column's unexplained variance changes by more than this share.
const SETTLED: f64 = 0.03;
const MOST_ROUNDS: usize = 40;

/// A column as it is learned from: less its centre, and over its scale.
#[derive(Debug, Clone, Copy)]
pub(super) struct Column {
    pub(super) meter: usize,
    pub(super) centre: f64,
    pub(super) scale: f64,
}

impl Column {
    /// Its value in a frame of all the readings.
    pub(super) fn value(&self, frame: &[f64]) -> f64 {
        (frame[self.meter] - self.centre) / self.scale
    }
}

/// Sums over frames. Matrices are square, and are stored row after row.
#[derive(Clone)]
pub(super) struct Sums {
    frames: f64,
    values: Vec<f64>,
    products: Vec<f64>,
}

pub(super) struct Moments {
    pub(super) frames: f64,
    pub(super) mean: Vec<f64>,
    pub(super) covariance: Mat<f64>,
}

/// The inverse of a covariance.
pub(super) fn inverse(covariance: &Mat<f64>) -> Result<Mat<f64>, FitError> {
    match covariance.llt(Side::Lower) {
        Ok(factor) => Ok(factor.inverse()),
        Err(_) => Err(FitError::History(
            "the columns' covariance cannot be factored; look for absurd values".into(),
        )),
    }
}

impl Sums {
    fn new(size: usize) -> Self {
        Self {
            frames: 0.0,
            values: vec![0.0; size],
            products: vec![0.0; size * size],
        }
    }

    /// Only the lower triangle is kept.
    fn add_frame(&mut self, frame: &[f64]) {
        self.frames += 1.0;
        add_scaled(&mut self.values, 1.0, frame);
        for (row, products) in self.products.chunks_mut(frame.len()).enumerate() {
            add_scaled(&mut products[..=row], frame[row], &frame[..=row]);
        }
    }
}

impl Moments {
    /// Of `size` columns, in all the folds but one, if one is held out.
    pub(super) fn of(folds: &[Sums], held_out: Option<usize>, size: usize) -> Self {
        let mut total = Sums::new(size);
        for (_, sums) in folds
            .iter()
            .enumerate()
            .filter(|(at, _)| held_out != Some(*at))
        {
            total.frames += sums.frames;
            add_scaled(&mut total.values, 1.0, &sums.values);
            add_scaled(&mut total.products, 1.0, &sums.products);
        }
        let frames = total.frames.max(1.0);
        let mean: Vec<f64> = total.values.iter().map(|sum| sum / frames).collect();
        let covariance = Mat::from_fn(size, size, |row, column| {
            let product = total.products[row.max(column) * size + row.min(column)] / frames;
            let ridge = if row == column { RIDGE } else { 0.0 };
            product - mean[row] * mean[column] + ridge
        });
        Self {
            frames,
            mean,
            covariance,
        }
    }
}

/// What the last round believes.
struct Belief {
    mean: Vec<f64>,
    /// The inverse of the covariance, row by row.
    precision: Vec<Vec<f64>>,
}

impl Belief {
    fn new(moments: Moments) -> Result<Self, FitError> {
        let inverse = inverse(&moments.covariance)?;
        let rows = inverse.row_iter().map(|row| row.iter().copied().collect());
        Ok(Self {
            mean: moments.mean,
            precision: rows.collect(),
        })
    }

    /// Fills the gaps of a frame that is less its mean and 0 there. Gives their covariance.
    fn fill(&self, frame: &mut [f64], gaps: &[usize]) -> Result<Mat<f64>, FitError> {
        if gaps.is_empty() {
            return Ok(Mat::new());
        }
        let own = Mat::from_fn(gaps.len(), gaps.len(), |a, b| {
            self.precision[gaps[a]][gaps[b]]
        });
        let doubt = inverse(&own)?;
        let pulls: Vec<f64> = gaps
            .iter()
            .map(|&gap| dot(&self.precision[gap], frame))
            .collect();
        for (at, &gap) in gaps.iter().enumerate() {
            let terms = doubt.row(at).iter().zip(&pulls);
            frame[gap] = -terms.map(|(a, b)| a * b).sum::<f64>();
        }
        Ok(doubt)
    }

    /// The reading of a filled frame that is furthest from what the others imply, if it is an outlier.
    fn outlier(&self, frame: &[f64]) -> Option<usize> {
        let size =
            |at: usize| dot(&self.precision[at], frame).abs() / self.precision[at][at].sqrt();
        let sizes = (0..frame.len()).map(|at| (at, size(at)));
        let worst = sizes.max_by(|a, b| a.1.total_cmp(&b.1))?;
        (worst.1 > OUTLYING).then_some(worst.0)
    }

    /// Sums some frames. If `may_blank`, an outlier becomes a gap for the next round.
    fn sum(&self, frames: &mut [f64], may_blank: bool) -> Result<Sums, FitError> {
        let size = self.mean.len();
        let mut sums = Sums::new(size);
        let mut filled = vec![0.0; size];
        for frame in frames.chunks_mut(size) {
            let gaps: Vec<usize> = (0..size).filter(|&at| frame[at].is_nan()).collect();
            if gaps.len() == size {
                continue;
            }
            for ((filled, value), mean) in filled.iter_mut().zip(&*frame).zip(&self.mean) {
                *filled = if value.is_nan() { 0.0 } else { value - mean };
            }
            let doubt = self.fill(&mut filled, &gaps)?;
            if may_blank && let Some(outlier) = self.outlier(&filled) {
                frame[outlier] = f64::NAN;
            }
            add_scaled(&mut filled, 1.0, &self.mean);
            sums.add_frame(&filled);
            for (a, &row) in gaps.iter().enumerate() {
                for (b, &column) in gaps[..=a].iter().enumerate() {
                    sums.products[row * size + column] += doubt[(a, b)];
                }
            }
        }
        Ok(sums)
    }

    fn is_near(&self, other: &Self) -> bool {
        let ratio = |at: usize| self.precision[at][at] / other.precision[at][at];
        (0..self.mean.len()).all(|at| (ratio(at) - 1.0).abs() < SETTLED)
    }
}

/// The sums of each fold.
pub(super) fn sum_folds(history: &History, columns: &[Column]) -> Result<Vec<Sums>, FitError> {
    let mut folds = Vec::new();
    for fold in 0..FOLDS {
        let mut values = Vec::new();
        for frame in history.fold(fold).map(|frame| history.frame(frame)) {
            values.extend(columns.iter().map(|column| column.value(frame)));
        }
        folds.push(values);
    }
    let size = columns.len();
    let mut belief = Belief::new(Moments {
        frames: 0.0,
        mean: vec![0.0; size],
        covariance: Mat::identity(size, size),
    })?;
    let mut sums = Vec::new();
    for round in 0..MOST_ROUNDS {
        // The first belief knows no relations, and would take every rare state for an outlier.
        let summed = folds
            .par_iter_mut()
            .map(|frames| belief.sum(frames, round > 0));
        sums = summed.collect::<Result<_, _>>()?;
        let next = Belief::new(Moments::of(&sums, None, size))?;
        // An outlier that one round blanks shows only in the next.
        if round > 1 && next.is_near(&belief) {
            break;
        }
        belief = next;
    }
    Ok(sums)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::testing::noise;

    #[test]
    fn the_noise_between_two_columns_is_found_through_gaps_and_outliers() {
        let mut history = History::new(2);
        for (frame, (state, error)) in noise(6, 6000, 0.0)
            .into_iter()
            .zip(noise(7, 6000, 0.0))
            .enumerate()
        {
            let second = match frame % 1000 {
                1 => state + 3.0,
                _ if frame % 5 == 0 => f64::NAN,
                _ => state + 0.01 * error,
            };
            history.push(&[state, second]).unwrap();
        }
        let columns = [0, 1].map(|meter| Column {
            meter,
            centre: 0.0,
            scale: 1.0,
        });
        let covariance = Moments::of(&sum_folds(&history, &columns).unwrap(), None, 2).covariance;
        let of_difference = covariance[(0, 0)] + covariance[(1, 1)] - 2.0 * covariance[(0, 1)];
        assert!(
            (of_difference.sqrt() / 0.01 - 1.0).abs() < 0.1,
            "{of_difference}"
        );
    }
}
