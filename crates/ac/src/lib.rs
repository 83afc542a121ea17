//! The full AC physics of a grid: its power flow, and an estimator that yields the same residual as a linear model.
//!
//! The state is every bus's angle in radians, then every bus's voltage magnitude in per unit. A case with
//! ties has further entries after those, for their currents.
//!
//! ```
//! use meterwatch_ac::{AcEstimator, AcFlow, Network, full_metering};
//! use meterwatch_grid::Case;
//! use meterwatch_model::Estimator;
//!
//! let case = Case::ieee14();
//! let meters = full_metering(&case);
//! let (active, reactive) = case.injections();
//! let mut readings = vec![0.0; meters.len()];
//! Network::new(&case, &meters)?.read(AcFlow::new(&case)?.solve(&active, &reactive)?, &mut readings);
//!
//! let sigma = meters.iter().map(|meter| if meter.power().is_some() { 1.0 } else { 0.004 }).collect();
//! let mut estimator = AcEstimator::new(&case, &meters, sigma)?;
//! assert!(estimator.estimate(readings.as_slice().into(), &[])?.energy() < 1e-3); // losses leave no residual
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod angle;
mod estimator;
mod flow;
mod islands;
mod network;
mod search;
mod start;
mod topology;

pub use estimator::AcEstimator;
pub use flow::AcFlow;
use meterwatch_grid::{Case, Power, Quantity};
pub use network::Network;

/// Full metering of `P`, then of `Q`, then `V` at each bus that has those.
pub fn full_metering(case: &Case) -> Vec<Quantity> {
    let powers = [Power::Active, Power::Reactive].map(|power| case.full_metering(power));
    [powers.concat(), case.full_voltage_metering()].concat()
}
