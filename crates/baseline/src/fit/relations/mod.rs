//! Learning a model from a table alone.
//!
//! Each column is scaled by the noise that the others cannot explain. The principal directions with
//! far more variance than that are the states, and the rest are relations.

mod drift;
mod moments;

use faer::{Mat, Side};
use meterwatch_words::{counted, grouped};
use rayon::prelude::*;

use super::directions::noise_edge;
use super::findings::Doubts;
use super::history::{FOLDS, History};
use super::sigmas::Sigmas;
use super::spread::Spread;
use super::{Learned, Work};
use crate::FitError;
use crate::calibration::Calibration;
use drift::Drift;
use moments::{Column, LEAST_NOISE, Moments, RIDGE, inverse, sum_folds};

/// The most columns that a table with no model may have. The work grows with their cube.
pub const MOST_COLUMNS: usize = 500;
/// A covariance needs this many frames for each column.
const FRAMES_PER_COLUMN: usize = 5;
/// A column with fewer readings than this cannot be learned.
const LEAST_READINGS: usize = 50;
/// A column that never moved may move by about this share of its value, or of 1 if that is 0.
const CONSTANT_NOISE: f64 = 1e-3;
/// A column does not follow from the others if they leave more than this share of its variance.
const MOST_UNEXPLAINED: f64 = 0.5;
/// Its level is then all that can check it, and only if no more than this share of what they leave
/// is drift. In a week of five-minute frames, AR(1) noise of 0.8 has a tenth.
const MOST_DRIFT: f64 = 0.25;
/// A column whose variance is below this many times the ridge is as good as constant.
const STILL: f64 = 2.0;
/// A direction is a state if it has this many times the variance that noise could show.
const STATE_MARGIN: f64 = 2.0;

/// The columns, sorted by what can be learned of them.
struct Table {
    moving: Vec<Column>,
    constant: Vec<(usize, f64)>,
    /// They have too few readings.
    scant: Vec<usize>,
    floors: Vec<f64>,
}

impl Table {
    /// `given` is each column's sigma, or NaN.
    fn new(history: &History, given: &[f64]) -> Self {
        let mut table = Self {
            moving: Vec::new(),
            constant: Vec::new(),
            scant: Vec::new(),
            floors: Vec::new(),
        };
        for (meter, &given) in given.iter().enumerate() {
            let readings: Vec<f64> = history.column(meter).filter(|x| !x.is_nan()).collect();
            let spread = Spread::of(&readings);
            let centre = spread.centre;
            let size = if centre == 0.0 { 1.0 } else { centre.abs() };
            let mut floor = (CONSTANT_NOISE * size).max(given);
            if readings.len() < LEAST_READINGS {
                table.scant.push(meter);
            } else if readings.iter().all(|&reading| reading == centre) {
                table.constant.push((meter, centre));
            } else {
                let scale = scale(&readings, spread);
                floor = (LEAST_NOISE * scale).max(given);
                table.moving.push(Column {
                    meter,
                    centre,
                    scale,
                });
            }
            table.floors.push(floor);
        }
        table
    }
}

/// A column's usual distance from its centre, among the readings that are off it.
fn scale(readings: &[f64], spread: Spread) -> f64 {
    let distances = readings.iter().map(|x| (x - spread.centre).abs());
    let usual = meterwatch_model::median(distances.filter(|&distance| distance > 0.0));
    usual.unwrap_or(1.0).max(spread.deviation)
}

pub(super) fn learn(work: &Work<'_>) -> Result<Learned, FitError> {
    let history = work.history;
    check_size(history)?;
    let mut given = work.system.model().sigma().to_vec();
    for &meter in work.unknown_sigma {
        given[meter] = f64::NAN;
    }
    let table = Table::new(history, &given);
    if table.moving.len() < 2 {
        return Err(no_relations());
    }
    let sums = sum_folds(history, &table.moving)?;
    let drift = Drift::new(history, &table.moving);
    work.progress.advance();
    let of_fold = |held_out| {
        let moments = Moments::of(&sums, held_out, table.moving.len());
        Factors::new(&moments, &drift).map(|found| (found.calibration(work, &table), found))
    };
    let (mut calibration, factors) = of_fold(None)?;
    if factors.related.len() <= factors.variances.len().max(factors.steady.len()) {
        return Err(no_relations());
    }
    let folds = (0..FOLDS)
        .into_par_iter()
        .map(|fold| Ok(of_fold(Some(fold))?.0));
    let folds = folds.collect::<Result<_, FitError>>()?;
    let mut sigmas = Sigmas {
        values: calibration.sigma.clone(),
        floors: table.floors,
    };
    let survey = work.match_sigmas(&mut calibration, &mut sigmas)?;
    Ok(Learned {
        calibration,
        folds,
        sigmas,
        spreads: survey.spreads,
        overlap: survey.residuals.usual_overlap(),
        steady: factors
            .steady
            .iter()
            .map(|&at| table.moving[at].meter)
            .collect(),
        variances: factors.variances,
        doubts: Doubts::default(),
        constant: table.constant.iter().map(|entry| entry.0).collect(),
    })
}

fn no_relations() -> FitError {
    FitError::History(
        "no column follows from the others, so nothing could be checked; give columns that measure \
         related things, or a model"
            .into(),
    )
}

/// Refuses a table with no model that has too many columns, before any of it need be read.
///
/// # Errors
///
/// If they are more than [`MOST_COLUMNS`].
pub fn check_columns(columns: usize) -> Result<(), FitError> {
    if columns > MOST_COLUMNS {
        return Err(FitError::History(format!(
            "it has {}, and with no model the limit is {MOST_COLUMNS}; give a model, or fit and \
             watch groups of related columns apart",
            counted(columns, "column")
        )));
    }
    Ok(())
}

fn check_size(history: &History) -> Result<(), FitError> {
    let columns = history.meters();
    check_columns(columns)?;
    let needed = FRAMES_PER_COLUMN * columns;
    if history.frames() < needed {
        return Err(FitError::History(format!(
            "too little history: it has {}, and with no model {columns} columns need {}",
            counted(history.frames(), "frame"),
            grouped(needed as u64)
        )));
    }
    Ok(())
}

/// The states of the moving columns, which are given by their places among those.
struct Factors {
    mean: Vec<f64>,
    /// The columns that can be checked, and the deviation that the others leave of each.
    related: Vec<usize>,
    noise: Vec<f64>,
    /// Those of them that the others hardly explain, but that keep to one level.
    steady: Vec<usize>,
    /// The columns that cannot be checked.
    lone: Vec<usize>,
    /// Each state's effect on the related columns, and its variance over that of noise.
    loadings: Vec<Vec<f64>>,
    variances: Vec<f64>,
}

impl Factors {
    fn new(moments: &Moments, drift: &Drift) -> Result<Self, FitError> {
        let variance = |at: usize| moments.covariance[(at, at)];
        let is_moving = |&at: &usize| variance(at) > STILL * RIDGE;
        let mut factors = Self {
            mean: moments.mean.clone(),
            related: (0..moments.mean.len()).filter(is_moving).collect(),
            noise: Vec::new(),
            steady: Vec::new(),
            lone: Vec::new(),
            loadings: Vec::new(),
            variances: Vec::new(),
        };
        // A column may have leant on one that is then dropped.
        loop {
            let related = &factors.related;
            let precision = inverse(&part(&moments.covariance, related, |_| 1.0))?;
            // A regression flatters itself by one frame for each column.
            let flattery = moments.frames / (moments.frames - related.len() as f64).max(1.0);
            let unexplained = |at: usize| flattery / precision[(at, at)];
            let follows = |at: usize| unexplained(at) <= MOST_UNEXPLAINED * variance(related[at]);
            let is_steady = |at: usize| {
                let weight = |other: usize| precision[(at, other)] / precision[(at, at)];
                let terms: Vec<(usize, f64)> = (0..related.len())
                    .map(|other| (related[other], weight(other)))
                    .collect();
                drift.variance(&terms, &moments.mean) <= MOST_DRIFT * unexplained(at)
            };
            let (kept, lone): (Vec<usize>, Vec<usize>) =
                (0..related.len()).partition(|&at| follows(at) || is_steady(at));
            if lone.is_empty() {
                let steady = kept.iter().filter(|&&at| !follows(at));
                factors.steady = steady.map(|&at| related[at]).collect();
                factors.noise = kept.into_iter().map(|at| unexplained(at).sqrt()).collect();
                break;
            }
            factors.lone.extend(lone.into_iter().map(|at| related[at]));
            factors.related = kept.into_iter().map(|at| related[at]).collect();
        }
        if !factors.related.is_empty() {
            factors.find_states(moments)?;
        }
        Ok(factors)
    }

    fn find_states(&mut self, moments: &Moments) -> Result<(), FitError> {
        let size = self.related.len();
        let scaled = part(&moments.covariance, &self.related, |at| self.noise[at]);
        let Ok(eigen) = scaled.self_adjoint_eigen(Side::Lower) else {
            let cause = "the columns' principal directions cannot be found";
            return Err(FitError::History(cause.into()));
        };
        let least = STATE_MARGIN * noise_edge(size as f64, moments.frames);
        for state in (0..size)
            .rev()
            .take_while(|&state| eigen.S()[state] > least)
        {
            let entries = eigen.U().col(state).iter().zip(&self.noise);
            self.loadings
                .push(entries.map(|(x, noise)| x * noise).collect());
            self.variances.push(eigen.S()[state]);
        }
        Ok(())
    }

    fn calibration(&self, work: &Work<'_>, table: &Table) -> Calibration {
        let mut calibration = Calibration::blank(work.system);
        let zeros = vec![0.0; table.floors.len()];
        calibration.sigma.clone_from(&table.floors);
        for &(meter, value) in &table.constant {
            calibration.offset[meter] = value;
        }
        for (column, mean) in table.moving.iter().zip(&self.mean) {
            calibration.offset[column.meter] = column.centre + mean * column.scale;
        }
        for (&at, noise) in self.related.iter().zip(&self.noise) {
            let Column { meter, scale, .. } = table.moving[at];
            calibration.sigma[meter] = (noise * scale).max(table.floors[meter]);
        }
        for loading in &self.loadings {
            let mut direction = zeros.clone();
            for (&at, entry) in self.related.iter().zip(loading) {
                direction[table.moving[at].meter] = entry * table.moving[at].scale;
            }
            calibration.directions.push(direction);
        }
        // A state of its own lets a column read anything.
        let lone = self.lone.iter().map(|&at| table.moving[at].meter);
        for meter in lone.chain(table.scant.iter().copied()) {
            let mut direction = zeros.clone();
            direction[meter] = calibration.sigma[meter];
            calibration.directions.push(direction);
        }
        calibration
    }
}

/// Some rows and columns of a covariance, each divided by what `scale` gives for its new place.
fn part(covariance: &Mat<f64>, kept: &[usize], scale: impl Fn(usize) -> f64) -> Mat<f64> {
    Mat::from_fn(kept.len(), kept.len(), |row, column| {
        covariance[(kept[row], kept[column])] / (scale(row) * scale(column))
    })
}
