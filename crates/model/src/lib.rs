//! Any linear measurement model `x = Hθ + offset + noise`, and the part of a frame that no state can explain.
//!
//! A [`LinearModel`] describes the meters. An [`Estimator`] turns each frame of readings into an [`Estimate`]: the state,
//! the fitted readings and the [`Residual`]. That is `N(0, P)` with no attack, whatever the state does. `P` is never formed, and `H` may lack full rank.
//!
//! ```
//! use meterwatch_model::{Estimator, LinearEstimator, LinearModel, SparseMatrix};
//!
//! // Three thermometers in one room, each good to half a degree.
//! let matrix = SparseMatrix::from_dense(&[[1.0], [1.0], [1.0]])?;
//! let mut estimator = LinearEstimator::new(LinearModel::new(matrix, vec![0.5; 3])?)?;
//! let residual = estimator.estimate([20.0, 20.0, 23.0].as_slice().into(), &[])?;
//! assert_eq!(residual.redundancy().dof(), 2);
//! assert!((residual.values()[2] - 4.0).abs() < 1e-12); // two degrees above the mean is four sigmas
//! # Ok::<(), meterwatch_model::ModelError>(())
//! ```

mod block;
mod correction;
mod direction;
mod elimination;
mod error;
mod estimator;
mod factor;
mod kernel;
mod least_squares;
mod linear;
mod lists;
mod normal;
mod places;
mod projector;
mod redundancy;
mod robust;
mod saved;
pub mod simd;
mod sparse;
mod square;
pub mod structure;

pub use block::{Block, Readings};
pub use direction::Direction;
pub use error::ModelError;
pub use estimator::linear::LinearEstimator;
pub use estimator::linear::estimate::{Estimate, Solution};
pub use estimator::linear::residual::Residual;
pub use estimator::{Estimator, Spikes};
pub use least_squares::LeastSquares;
pub use linear::LinearModel;
pub use lists::Lists;
pub use places::{GridUpdate, Places, Update};
pub use projector::Projector;
pub use redundancy::{Deviation, Redundancy};
pub use robust::{median, robust_spread};
pub use saved::Saved;
pub use sparse::SparseMatrix;
pub use square::SquareSolver;

/// The largest usable reading, in sigmas. Beyond it rounding would drown the noise, so the reading counts as missing.
pub const LARGEST_READING: f64 = 1e12;
