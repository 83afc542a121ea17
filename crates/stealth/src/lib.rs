//! Stealth attacks: false data that fits the physics, and so leaves the residual as it was.
//!
//! Such data must move the estimated injections. Turning one bus's angle moves its own injection one way and its
//! neighbours' the other, in fixed proportions, and loads seldom do that. [`Habits`] are how the injections moved in a
//! clean history, and a [`Lookout`] tells the steps and the ramps that are far likelier to be turned angles.
//!
//! ```
//! use std::sync::Arc;
//!
//! use meterwatch_grid::Case;
//! use meterwatch_stealth::{Habits, Reach};
//! use rand::{RngExt, SeedableRng};
//!
//! // Each injection of IEEE 14 moves by up to a megawatt in each frame.
//! let case = Arc::new(Case::ieee14());
//! let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
//! let mut injections = case.injections().0;
//! let mut history = Vec::new();
//! for _ in 0..500 {
//!     injections.iter_mut().for_each(|injection| *injection += random.random_range(-1.0..1.0));
//!     history.push(injections.clone());
//! }
//! let habits = Habits::learn(&case, &[history]).expect("that is history enough");
//!
//! let mut reach = Reach::new(&habits, case, 1e6);
//! assert!(reach.smallest_step(3).is_some_and(|megawatts| megawatts < 50.0));
//! // Bus 8 has one neighbour, so turning it only moves load between two buses.
//! assert_eq!(reach.smallest_step(7), None);
//! ```

mod habits;
mod learning;
mod lookout;
pub mod pattern;
mod reach;
mod recheck;
mod screen;
mod search;
mod signatures;
mod snapshot;
mod steps;
mod tail;

pub use habits::Habits;
pub use lookout::{Lookout, Memory, News, Sighting};
pub use reach::Reach;
pub use tail::Peaks;
