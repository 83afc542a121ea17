//! False data for simulations: added to the readings, or made from them.
//!
//! ```
//! use meterwatch_attack::{Attack, Size, Timing};
//! use meterwatch_model::{LinearModel, Projector, SparseMatrix};
//! use rand::SeedableRng;
//!
//! let projector = Projector::new(LinearModel::new(SparseMatrix::from_dense(&[[1.0]; 3])?, vec![1.0; 3])?)?;
//! let bias = Size::Reading(2.0).apply(&projector, vec![0.0, 1.0, 0.0])?;
//! let mut attacker = Attack::cycle(vec![bias], Timing::Steady)?.during(2, None).start(rand_pcg::Pcg64Mcg::seed_from_u64(1));
//! let mut readings = [5.0; 3];
//! attacker.tamper(&mut readings);
//! assert_eq!(readings, [5.0, 5.0, 5.0]);
//! attacker.tamper(&mut readings);
//! assert_eq!(readings, [5.0, 7.0, 5.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod attacker;
mod shapes;

pub use attacker::{Attack, Attacker, Timing};
/// The crate of the generator that [`Attack::start`] takes, in the version that it takes.
pub use rand_pcg;
pub use shapes::{Size, bounded_vector};

/// Why an attack cannot be made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct AttackError(String);

fn require(holds: bool, otherwise: &str) -> Result<(), AttackError> {
    if holds {
        Ok(())
    } else {
        Err(AttackError(otherwise.into()))
    }
}
