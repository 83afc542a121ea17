//! A pattern of false data whose size is unknown.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{ModelError, Places};

/// How one fault moves the readings, per unit of its size. Cloning is cheap.
///
/// An estimator can [take directions out](crate::Estimator::set_directions) of its residuals, as it
/// sets meters aside.
///
/// ```
/// use meterwatch_model::{Direction, Estimator, LinearEstimator, LinearModel, SparseMatrix};
///
/// // Two of four thermometers share a supply, which can push both up alike.
/// let model = LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 4])?, vec![0.5; 4])?;
/// let mut estimator = LinearEstimator::new(model)?;
/// assert!(estimator.set_directions(&[Direction::new([(0, 1.0), (1, 1.0)])])?);
/// let residual = estimator.estimate([23.0, 23.0, 20.0, 20.0].as_slice().into(), &[])?;
/// assert!(residual.energy() < 1e-20);
/// assert!((residual.size(0).unwrap().value - 3.0).abs() < 1e-12);
/// # Ok::<(), meterwatch_model::ModelError>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Direction(Arc<[(usize, f64)]>);

impl Direction {
    /// From each meter that moves, with how far it moves in its own unit.
    pub fn new(entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        Self(entries.into_iter().collect())
    }

    /// The meters that move, and how far.
    pub fn entries(&self) -> &[(usize, f64)] {
        &self.0
    }

    /// How far one meter moves.
    pub fn entry(&self, meter: usize) -> f64 {
        let own = self.entries().iter().filter(|entry| entry.0 == meter);
        own.fold(0.0, |sum, entry| sum + entry.1)
    }

    /// Adds a fault of this size to a frame.
    ///
    /// # Panics
    ///
    /// If [`Direction::check`] would fail for that many readings.
    pub fn add_to(&self, readings: &mut [f64], size: f64) {
        for &(meter, entry) in self.entries() {
            readings[meter] += size * entry;
        }
    }

    /// Turns a saved one into that of the present model, without the meters that have gone.
    ///
    /// # Errors
    ///
    /// If it moves a meter that was not saved.
    pub fn follow(&mut self, places: &Places) -> Result<(), ModelError> {
        let mut entries = self.0.to_vec();
        places.follow(&mut entries, |entry| &mut entry.0)?;
        self.0 = entries.into();
        Ok(())
    }

    /// Checks that it suits a model with this many meters.
    ///
    /// # Errors
    ///
    /// If it moves another meter, or an entry is not finite.
    pub fn check(&self, meters: usize) -> Result<(), ModelError> {
        for &(meter, entry) in self.entries() {
            if meter >= meters || !entry.is_finite() {
                return Err(ModelError::Invalid(format!(
                    "a direction cannot move meter {meter} of {meters} by {entry}"
                )));
            }
        }
        Ok(())
    }
}

impl PartialEq for Direction {
    fn eq(&self, other: &Self) -> bool {
        // Estimators compare their directions in every frame, and those are nearly always clones.
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}
